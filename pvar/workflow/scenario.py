"""A structural scenario: the shocks that alone may meet the conditions."""

from dataclasses import dataclass
from typing import Any, Self

from pvar.core import checks
from pvar.core.messages import Message
from pvar.posterior.compat import InferenceData
from pvar.posterior.dynamics.shocks import OTHER, Identification
from pvar.posterior.forecasts.conditions.driving import Scenario
from pvar.posterior.forecasts.conditions.kinds import Conditions
from pvar.posterior.results import design_of
from pvar.posterior.sample import Sample
from pvar.workflow.arguments import settings
from pvar.workflow.arguments.parsing import split_names
from pvar.workflow.inputs.identification import (
    choose_identification,
    how_identified,
    shock_names,
)


@dataclass(frozen=True)
class Driving:
    """The shocks that alone may meet the conditions. Without `names`, all that are identified."""

    identification: Identification
    names: list[str] | None

    @classmethod
    def prepare(
        cls, idata: InferenceData, asked: settings.Forecasting, given: settings.Identifying
    ) -> Self | None:
        """Check the arguments against a fit or its stand-in. An ordinary forecast has none."""
        if not (flags := given.typed.among(["driving", *settings.names_in(settings.Identifying)])):
            return None
        if asked.conditions is None:
            raise ValueError(
                Message("A scenario with {} needs {conditions} for its shocks to meet.", flags)
            )
        identification = choose_identification(given, design_of(idata).variables)
        identification.require_orthogonal("some cannot move while the others stay as they are")
        known = shock_names(identification, idata)
        names = split_names(asked.driving, known or []) if asked.driving else None
        if names and known:
            checks.positions(Message("{driving}"), names, [*known, OTHER])
        return cls(identification, names)

    def scenario(self, sample: Sample, conditions: Conditions, seed: int | None) -> Scenario | None:
        """Identify a fit's shocks, as ``pvar irf`` does with the same seed."""
        return Scenario.of(sample, conditions, self.identification, self.names, seed or 0)

    def in_words(self, attrs: dict[str, Any]) -> list[str]:
        """Say how unusual the shocks are that the forecast needed."""
        lines = how_identified(self.identification, attrs)
        lines.append(
            f"Driven by: {attrs['driving']}. The conditions need shocks of "
            f"{attrs['shock_distance']:.3g} standard deviations in all."
        )
        if attrs["shock_distance"]:
            lines.append(
                f"The largest single shock is {attrs['largest_shock']:.3g} standard deviations, in "
                f"{attrs['largest_shock_date']} ({attrs['largest_shock_name']})."
            )
        return lines
