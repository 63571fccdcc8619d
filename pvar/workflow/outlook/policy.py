"""The responses that a briefing shows: to the policy rate, or to another shock."""

from dataclasses import dataclass
from typing import Self

from pvar.briefing.figures import Responses
from pvar.briefing.quoting import Quote, leading
from pvar.core import checks
from pvar.core.messages import Message
from pvar.data.catalogue import Role, is_interest_rate
from pvar.posterior.compat import InferenceData
from pvar.posterior.dynamics.shocks import Identification
from pvar.posterior.forecasts.reporting.units import GROWTH, LEVELS
from pvar.posterior.parts.identities import whole_sample
from pvar.posterior.structural import Cholesky, impulse_responses
from pvar.posterior.structural.responses import STANDS_FOR
from pvar.workflow.arguments import settings
from pvar.workflow.inputs.identification import choose_identification, how_identified, shock_names
from pvar.workflow.outlook.plan import ProjectionPlan
from pvar.workflow.summaries import summarize_draws

POLICY = "policy"  # names the shock to the policy rate, unless a shock has that name
_YEARS, _PERIODS = 5, 20
_FAST = (Role.POLICY_RATE, Role.RATE, Role.QUOTE)


@dataclass(frozen=True, eq=False)
class Impulse:
    """A shock to follow, which moves any `rate` by one point, and else has its usual size."""

    identification: Identification
    shock: str
    rate: Quote | None
    plan: ProjectionPlan

    @classmethod
    def prepare(
        cls,
        idata: InferenceData,
        asked: bool | str,
        identifying: settings.Identifying,
        plan: ProjectionPlan,
    ) -> Self:
        """Check the arguments against a fit or its stand-in."""
        sample, quotes = whole_sample(idata), plan.quotes
        policy_rate = leading(quotes).get(Role.POLICY_RATE)
        identification: Identification
        if plan.driving:
            identification = plan.driving.identification
        elif identifying.typed.among(settings.names_in(settings.Identifying)):
            identification = choose_identification(identifying, sample.design.variables)
        else:
            fitted = [quotes[name] for name in sample.fitted.design.variables]
            identification = _slow_series_first(fitted, policy_rate)
        known = shock_names(identification, idata)
        shock = POLICY if asked is True else str(asked)
        if shock == POLICY and POLICY not in (known or []):
            if known and len(known) == 1:
                shock = known[0]
            elif policy_rate and policy_rate.name in (known or []):
                shock = policy_rate.name
            else:
                raise ValueError(
                    Message(
                        "No shock is known as the policy rate's. Set {responses} to its name. {}",
                        checks.choices(POLICY, known or ["the factors' names"]),
                    )
                )
        if known:
            checks.positions(Message("{responses}"), shock, known)
        rate = quotes.get(shock, policy_rate if shock == POLICY else None)
        is_rate = rate and is_interest_rate(rate.name) and _is_level(rate, plan)
        return cls(identification, shock, rate if is_rate else None, plan)

    def responses(self, idata: InferenceData, seed: int) -> Responses:
        """Return the responses of the series on the page, with growth as its level."""
        request, quotes = self.plan.own, self.plan.quotes
        measures = [x for x in request.measures if x.name in self.plan.shown]
        measures = measures or request.measures[:1]
        units = {x.name: LEVELS if x.unit == GROWTH else x.unit for x in request.measures}
        scale = None
        if self.rate:
            scale = {self.shock: {self.rate.name: 0.01 if self.rate.is_fraction else 1.0}}
        draws = impulse_responses(
            idata,
            _YEARS * request.periods.per_year or _PERIODS,
            self.identification,
            shocks=self.shock,
            variables=[each.name for each in measures],
            units=units,
            scale=scale,
            random_seed=seed,
        )
        labels = {x.name: quotes[x.name].units(x) for x in measures}
        if "unit_label" in draws.coords:
            restated = draws["unit_label"].to_series()
            labels |= {x.name: restated[x.name] for x in measures if x.code > 3}
        table = summarize_draws(draws)
        table["units"] = table["variable"].map(labels)
        notes = how_identified(self.identification, dict(draws.attrs))
        if STANDS_FOR in draws.coords:
            notes.append("A rate with a lower bound responds in its shadow rate.")
        size = f"one point in {self.rate.title}" if self.rate else "one standard deviation"
        subject = "a shock" if self.rate else f"the shock {self.shock}"
        return Responses(table, f"{subject} of {size}", notes)


def _is_level(quote: Quote, plan: ProjectionPlan) -> bool:
    measure = next((x for x in plan.own.measures if x.name == quote.name), None)
    return measure is not None and measure.code <= 3


def _slow_series_first(quotes: list[Quote], policy_rate: Quote | None) -> Cholesky:
    """Order the policy rate after activity and prices, and before what markets set."""
    slow = [x.name for x in quotes if x.role not in _FAST or x.role is Role.UNEMPLOYMENT]
    return Cholesky([*slow, *([policy_rate.name] if policy_rate in quotes and policy_rate else [])])
