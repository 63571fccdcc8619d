"""A forecast as the sum of its baseline, past shocks, exogenous series and future shocks."""

from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np
import xarray as xr

from pvar.core import checks
from pvar.core.threads import single_thread
from pvar.data.estimation.design import Design
from pvar.data.tables import Table
from pvar.dates import calendar
from pvar.posterior.compat import InferenceData
from pvar.posterior.dynamics.future import Future, futures
from pvar.posterior.dynamics.overflow import mark_overflow, overflow_allowed
from pvar.posterior.dynamics.shocks import Identification, Shocks
from pvar.posterior.forecasts.conditions.conditioning import up_to
from pvar.posterior.forecasts.derived.definitions import Derived
from pvar.posterior.forecasts.derived.formulas import Formula
from pvar.posterior.forecasts.forecasting import later_of, plan_for, shadow_paths
from pvar.posterior.forecasts.later import with_data
from pvar.posterior.forecasts.reporting.periods import Periods, coding_of
from pvar.posterior.forecasts.reporting.units import TRANSFORMED, Units, answer_measures
from pvar.posterior.forecasts.scenarios.drivers import Given
from pvar.posterior.parts.alignment import align_factors
from pvar.posterior.parts.identities import whole_sample
from pvar.posterior.sample import Sample
from pvar.posterior.structural.contributions import Period, Split
from pvar.posterior.structural.derived_parts import derived_parts, series_in
from pvar.posterior.structural.history import fitted_periods, identify_past
from pvar.posterior.structural.responses import Names, with_meanings

FORECAST_START = "forecast_start"  # the attribute with the first date that is forecast


def forecast_decomposition(
    idata: InferenceData,
    horizon: int = 8,
    identification: Identification | None = None,
    *,
    shocks: Names = None,
    variables: Names = None,
    start: Any = None,
    cumulative: bool = False,
    data: Table | None = None,
    derived: Mapping[str, str] | None = None,
    assumptions: Any = None,
    conditions: Any = None,
    condition_units: Units | None = None,
    driving: Sequence[str] | str | None = None,
    nowcast: bool = True,
    exog: Any = None,
    date: Any = None,
    random_seed: Any = 0,
) -> xr.Dataset:
    """Split a forecast into a baseline and the contributions of shocks and exogenous series.

    It carries on `historical_decomposition(by_exog=True)`, so a past shock contributes what is
    left of its effect. A free forecast is each draw's path without further shocks. One that meets
    conditions, or partly published rows, has the paths of `forecast`, and their future shocks.

    Parameters
    ----------
    idata, identification, shocks, variables, date
        As in `historical_decomposition`.
    horizon, data, assumptions, conditions, condition_units, driving, nowcast, exog
        As in `forecast`, in transformed units. Add-factors count among the future shocks.
    derived
        As in `forecast`. They are split too, and `variables` may name them.
    start
        A fitted date from which to include the history too.
    cumulative
        Whether to sum all over the dates, from the first fitted one.
    random_seed
        Seeds both the identification and the forecast.

    Returns
    -------
    xarray.Dataset
        `contribution` over (chain, draw, time, variable, shock), where `shock` has the shocks, the
        exogenous series, and any future shocks as "future NAME". With `baseline` it adds up to
        `forecast`, which at fitted dates holds the data as each draw completes them. A series with
        a lower bound is split in its shadow rate.

    Notes
    -----
    The bands of a free forecast leave out future shocks. Under conditions each future shock has a
    random part, so read their means, which are what meeting the conditions takes. With one seed, a
    scenario's `contribution` less its baseline's splits the scenario's effect by shock. The errors
    of any rows after the fitted ones count as future shocks. Under `FactorShocks` a future factor
    is its mean given the errors, so a scenario that one factor drives shows in part under "other".

    A derived series f(y) has the baseline f(b), and each part counts by the mean slope of f on the
    line from b to y. So `annual_growth(cpi)` has contributions in percentage points. The baseline
    of a level runs from the first fitted date, and may end far from the data. Dates that reach
    before the data are NaN, and levels under code 7 are refused.
    """
    idata = idata if data is None else with_data(idata, data)
    fit, horizon = whole_sample(align_factors(idata), or_prior=True), checks.horizon(horizon)
    design, rng = fit.design, checks.generator(random_seed)
    coding, first = coding_of(design), _first_position(start, design)
    periods = Periods.of(coding.levels.index)
    measures = answer_measures(coding, TRANSFORMED, periods)
    definitions = Derived.of(derived, design.variables)
    names = checks.select("variables", variables, design.variables + definitions.names)
    rows = [design.variables.index(name) for name in names if name not in definitions.names]
    formulas = definitions.formulas(coding, [TRANSFORMED] * design.n_series, periods)
    formulas = [each for each in formulas if each.name in names]
    for each in formulas:
        each.require_linear("which is to be split")
    given = Given(assumptions, conditions, condition_units, definitions, exog)
    dates = design.dates[first:].append(calendar.following(design.dates, horizon))

    with single_thread(), overflow_allowed(fit):
        sample, found = identify_past(fit, identification, date, random_seed, additive=True)
        scheme = _Found(found) if driving is not None or given.names_shocks else None
        plan = plan_for(sample, periods, measures, given, nowcast, scheme, driving, None)
        later = later_of(plan)
        is_given = bool(later or plan.stages)
        split = Split.of(
            design, found, shocks, None, by_exog=True, cumulative=cumulative, future=is_given
        )
        split = replace(split, rows=rows)
        parts = sample.allocate("The decomposition", len(dates), len(names), 1 + len(split.labels))
        paths = shadow_paths(plan, horizon, deepcopy(rng), exog)[0]
        n_shared = max([horizon, *(x.end + 1 - len(coding.levels) for x in later)])
        n_held = design.lags + (len(design.dates) + horizon if formulas else 0)
        for drawn in futures(sample, n_shared, rng, 0, exog):  # the very ones behind the paths
            for covariance in drawn.covariances:
                covariance.draw(rng)
            for _, future in drawn.parts(1 + n_held * parts.shape[-1] // horizon):
                at = future.chunk.index
                moved = replace(future, chunk=paths.edge.moved(future.chunk, paths.moves[at]))
                own = (paths.values[at] - design.center) / design.scale if is_given else None
                _fill(parts[at], split, formulas, up_to(moved, horizon), own, found)
        total = parts.sum(axis=-1)
    mark_overflow(sample, total)
    time = calendar.as_coordinate(dates)
    result = split.labelled(sample, parts, time, [each.name for each in formulas])
    result["forecast"] = result["baseline"].copy(data=total)
    if formulas:
        result = result.sel(variable=names)
    attrs = found.attrs | {FORECAST_START: str(time[-horizon])}
    return with_meanings(result, sample, formulas).assign_attrs(attrs)


def _fill(
    parts: np.ndarray,
    split: Split,
    formulas: Sequence[Formula],
    future: Future,
    path: np.ndarray | None,
    found: Shocks,
) -> None:
    """Write the last dates' parts over (draw, date, the split's rows and the formulas, part)."""

    def walk(split: Split) -> Iterator[np.ndarray]:
        past = fitted_periods(future.chunk, found, split.columns)
        return split.walk(chain(past, _coming_periods(future, path, found, split.columns)))

    n_rows, first = len(split.rows), len(split.design.dates) + len(future.coefs) - parts.shape[1]
    if n_rows:
        for position, values in enumerate(islice(walk(split), first, None)):
            parts[:, position, :n_rows] = values
    if formulas:
        of_series = walk(replace(split, rows=series_in(formulas), cumulative=False))
        derived = derived_parts(formulas, future.chunk, np.stack(list(of_series), axis=1))
        if split.cumulative:  # from the first date that the data give a value
            derived = np.where(np.isnan(derived), np.nan, np.nancumsum(derived, axis=1))
        parts[:, :, n_rows:] = derived[:, first:]


class _Found(Identification):
    """The shocks of the history, for a scenario on the draws that they have kept."""

    def __init__(self, found: Shocks) -> None:
        self._found = replace(found, source=None)

    def shocks(self, sample: Sample, date: int, random_seed: Any) -> Shocks:
        return self._found


def _first_position(start: Any, design: Design) -> int:
    """Return how many of the fitted dates come before a user's `start`."""
    dates = design.dates
    if start is None:
        return len(dates)
    label = calendar.as_label(start, dates, "start", "start")
    if label > dates[-1]:
        raise ValueError(
            f"start={start!r} is after the data, which end at {dates[-1]}. Give a fitted date, or "
            "leave it out for the forecast alone."
        )
    return int((dates < label).sum())


def _coming_periods(
    future: Future, path: np.ndarray | None, found: Shocks, columns: list[int]
) -> Iterator[Period]:
    """Yield each coming date, with the shocks that lead to a path. Without one they are zero."""
    for date, (x, values) in enumerate(future.walk()):
        coef, covariance = future.coefs[date], future.covariances[date]
        errors = np.zeros_like(values) if path is None else path[:, date] - values
        values += errors  # so that the walk goes on from the path
        impact = found.impact_under(future.chunk, covariance, coef)[..., columns]
        # A future factor is not stored as a past one is, so every kind is inferred from the errors.
        sizes = Shocks.realised(found, future.chunk, date, covariance, impact, errors, columns)
        yield Period(coef, x, values, errors, impact, sizes)
