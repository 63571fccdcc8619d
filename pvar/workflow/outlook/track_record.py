"""A backtest of a briefing's model, of a bounded cost."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Self

import pandas as pd

from pvar.briefing.outlook import Outlook
from pvar.briefing.record import BENCHMARKS, Record
from pvar.briefing.view import View
from pvar.core.messages import Message
from pvar.data.coding import Coding
from pvar.data.estimation import scales
from pvar.data.estimation.bounds import bounds_of, obstacle_to
from pvar.data.subsets import list_names
from pvar.data.transforms import GROWTH_CODE
from pvar.evaluation import backtest
from pvar.models import VAR, Imputed, LowerBound, Model
from pvar.posterior.compat import InferenceData
from pvar.posterior.results import design_of
from pvar.workflow.outlook.scores import benchmarks, scored
from pvar.workflow.outlook.words import specification_of

_log = logging.getLogger("pvar.models")
DRAWS = TUNE = 250
_ORIGINS, _FEWER_ORIGINS, _LARGE_PANEL = 24, 8, 40
_YEARS, _FEWEST_PERIODS = 15, 16
Fitted = tuple[Model, pd.DataFrame, dict[str, int] | None]  # a model, its levels and their codes


@dataclass(frozen=True, eq=False)
class Trial:
    """A backtest of bounded cost, checked before any sampling.

    Attributes
    ----------
    model, levels, codes, exclude
        What is fitted at each origin, up to that date.
    left_out
        The series that begin too late for the first origin.
    firsts, every
        The first period that each origin forecasts, and how many periods lie between two.
    """

    model: Model
    levels: pd.DataFrame
    codes: dict[str, int] | None
    exclude: list[tuple[pd.Period, pd.Period]]
    left_out: list[str]
    targets: list[str]
    firsts: pd.Index
    every: int
    horizons: list[int]

    @classmethod
    def plan(
        cls,
        outlook: Outlook,
        idata: InferenceData,
        origins: int | None,
        fitted: Fitted | None,
    ) -> Self:
        """Choose origins for the model, levels and codes that are `fitted`, or else the fit's."""
        view, design = outlook.main, design_of(idata)
        model, levels, codes = fitted or _as_saved(outlook, idata)
        if hasattr(model, "choose"):  # which might choose other lags for fewer series
            model = model.choose(design)
        ends = view.periods.ends(view.known.index)
        dates = view.known.index[ends < len(outlook.published.levels.loc[: levels.index[-1]])]
        wanted = origins or (_ORIGINS if levels.shape[1] <= _LARGE_PANEL else _FEWER_ORIGINS)
        per_year = view.periods.per_year or 4
        span = min(max(_YEARS * per_year, wanted), len(dates) // 2)
        if len(dates) < _FEWEST_PERIODS:
            raise ValueError(
                Message(
                    "{track_record} needs {} {}s of data, and there are {}. Leave it out.",
                    _FEWEST_PERIODS,
                    view.noun,
                    len(dates),
                )
            )
        horizons = [1, max(per_year, 2)]
        every = max(span // wanted, 1)
        if every > 1 and per_year > 1 and every % per_year == 0:  # not always the same season
            every -= 1
        last = len(dates) - min(horizons[-1], span // 2)  # so that both horizons have an outcome
        firsts = dates[max(last - every * (wanted - 1), len(dates) // 2) : last + 1 : every]

        before = outlook.published.levels.index[view.periods.ends(firsts[:1] - 1)[0]]
        usable = levels.loc[:before].count() >= scales.FEWEST_VALUES + 2
        kept = list(levels.columns[usable])
        if isinstance(model, VAR) and model.missing and (kinds := model.missing.kinds_by_series()):
            aggregates = {name: kind for name, kind in kinds.items() if name in kept}
            model = replace(model, missing=Imputed(aggregates or None))
        if isinstance(model, VAR) and model.lower_bound:
            model = _with_usable_bounds(model, model.lower_bound, levels.loc[:before, kept], codes)
        targets = [name for name in outlook.shown if name in kept and _is_scored(view, name)]
        if not targets:
            raise ValueError(
                Message(
                    "{track_record} can score none of {} by {} from {} on. Choose other series "
                    "with {show}.",
                    list_names(outlook.shown),
                    view.noun,
                    firsts[0],
                )
            )
        return cls(
            model,
            levels[kept],
            codes and {name: codes[name] for name in kept},
            [(date, date) for date in design.data.index[design.excluded]],
            list(levels.columns[~usable]),
            targets,
            firsts,
            every,
            horizons,
        )

    @property
    def cost(self) -> str:
        """What is run, in words."""
        return (
            f"{len(self.firsts)} fits of {self.levels.shape[1]} series, each one chain of {DRAWS} "
            f"draws after a warm-up of at most {TUNE} sweeps"
        )

    def run(self, view: View, **options: Any) -> Record:
        """Return each forecast, its outcome and the benchmarks'. `options` go to `backtest`."""
        if view.periods.length > 1:
            options |= {"frequency": view.periods.frequency, "month": view.periods.length}
        results = backtest(
            self.model,
            self.levels,
            self.firsts[0],
            self.horizons,
            self.targets,
            end=self.firsts[-1],
            every=self.every,
            exclude=self.exclude,
            draws=DRAWS,
            tune=TUNE,
            codes=self.codes,
            units={name: view.measures[name].unit for name in self.targets},
            **options,
        )
        results, rows = results.isel(model=0), []
        for name, horizon in product(self.targets, self.horizons):
            own = results.sel(variable=name, horizon=horizon)
            columns = [own[key].values for key in ("actual", "mean", "pit")]
            for origin, *values in zip(self.firsts - 1, *columns, strict=True):
                simple = benchmarks(view.known[name].loc[:origin], horizon)
                rows.append((name, horizon, origin, origin + horizon, *values, *simple))
        keys = ["variable", "horizon", "origin", "date", "actual", "model", "pit", *BENCHMARKS]
        return scored(pd.DataFrame(rows, columns=keys), self.every, self.cost, self.left_out)


def _is_scored(view: View, name: str) -> bool:
    measure = view.measures[name]
    is_linear = measure.code != GROWTH_CODE and not (measure.logged and measure.unit == "change")
    return is_linear and view.known[name].notna().any()


def _as_saved(outlook: Outlook, idata: InferenceData) -> Fitted:
    entries = specification_of(idata)
    if entries.get("type") != "VAR" or entries["prior"]["type"] == "CustomPrior":
        raise ValueError(
            Message(
                "{track_record} must fit the model again, and this saved fit does not hold all "
                "that takes. Give the data and {model} in its place."
            )
        )
    coding, last = outlook.published, design_of(idata).data.index[-1]
    return Model.from_dict(entries), coding.levels.loc[:last], coding.given_codes


def _with_usable_bounds(
    model: VAR, given: LowerBound, window: pd.DataFrame, codes: Mapping[str, int] | None
) -> VAR:
    """Drop the bounds that the first window cannot fit, as it lacks the rate or sits at them."""
    limits = {name: limit for name, limit in given.bounds.items() if name in window}
    rates = window[list(limits)]
    if limits:
        coding = Coding.prepare(rates, codes and {name: codes[name] for name in rates}, {})
        bounds = bounds_of(coding, limits)
        if stuck := [rates.columns[i] for i, x in bounds.items() if obstacle_to(x, coding, i)]:
            _log.warning(
                f"The track record has no lower bound on {list_names(stuck)}, which its first "
                "sample hardly leaves."
            )
        limits = {name: limit for name, limit in limits.items() if name not in stuck}
    return replace(model, lower_bound=LowerBound(limits) if limits else None)
