"""A forecast as the sum of its baseline, past shocks, exogenous series and future shocks."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np
import xarray as xr

from pvar.core import checks
from pvar.core.messages import Message
from pvar.core.threads import single_thread
from pvar.data.estimation.design import Design
from pvar.data.tables import Table
from pvar.dates import calendar
from pvar.posterior.compat import InferenceData
from pvar.posterior.dynamics.future import Future, futures
from pvar.posterior.dynamics.overflow import mark_overflow, overflow_allowed
from pvar.posterior.dynamics.shocks import Identification, Shocks
from pvar.posterior.forecasts.conditions.at_bounds import Shadows
from pvar.posterior.forecasts.conditions.conditioning import simulate
from pvar.posterior.forecasts.conditions.driving import Scenario
from pvar.posterior.forecasts.conditions.restrictions import made_linear, statements_of
from pvar.posterior.forecasts.later import with_data
from pvar.posterior.forecasts.nowcast import all_published, later_statements
from pvar.posterior.forecasts.reporting.periods import Periods, coding_of
from pvar.posterior.forecasts.reporting.units import TRANSFORMED, Units, units_by_series
from pvar.posterior.parts.alignment import align_factors
from pvar.posterior.parts.identities import whole_sample
from pvar.posterior.sample import Sample
from pvar.posterior.structural.contributions import Period, Split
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
    horizon, data, conditions, condition_units, driving, nowcast, exog
        As in `forecast`, in transformed units.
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
    """
    idata = idata if data is None else with_data(idata, data)
    fit, horizon = whole_sample(align_factors(idata), or_prior=True), checks.horizon(horizon)
    design, first, rng = (
        fit.design,
        _first_position(start, fit.design),
        checks.generator(random_seed),
    )
    with single_thread(), overflow_allowed(fit):
        sample, found = identify_past(fit, identification, date, random_seed, additive=True)
        coding, names = coding_of(design), design.variables
        published = all_published(sample, checks.flag("nowcast", nowcast))
        stated_in = units_by_series(
            condition_units, names, Message("{condition_units}"), [TRANSFORMED] * len(names)
        )
        statements = statements_of(
            conditions,
            dict(zip(names, stated_in, strict=True)),
            coding,
            Periods.of(coding.levels.index),
            published,
        )
        shadows = Shadows(design, published)
        later = shadows.of_later_rows(later_statements(published, design))
        scheme = None if driving is None else _Found(found)
        scenario = Scenario.of(sample, conditions, scheme, driving, None)
        driven = scenario is not None and scenario.partial
        linear = shadows.of_conditions(made_linear(statements, published), driven)
        is_given = bool(later or linear)
        split = Split.of(
            design, found, shocks, variables, by_exog=True, cumulative=cumulative, future=is_given
        )
        n_shared = max([horizon, *(x.end + 1 - len(coding.levels) for x in later)])
        paths, edge, moves = simulate(sample, horizon, later, linear, deepcopy(rng), exog, scenario)
        dates = design.dates[first:].append(calendar.following(design.dates, horizon))
        parts = sample.allocate(
            "The decomposition", len(dates), len(split.rows), 1 + len(split.labels)
        )
        for drawn in futures(sample, n_shared, rng, 0, exog):
            for covariance in drawn.covariances:
                covariance.draw(rng)
            for _, future in drawn.parts(1 + design.lags * parts.shape[-1] // horizon):
                at = future.chunk.index
                moved = replace(future, chunk=edge.moved(future.chunk, moves[at]))
                own = (paths[at] - design.center) / design.scale if is_given else None
                periods = chain(
                    fitted_periods(moved.chunk, found, split.columns),
                    islice(_coming_periods(moved, own, found, split.columns), horizon),
                )
                for position, values in enumerate(islice(split.walk(periods), first, None)):
                    parts[at][:, position] = values
        total = parts.sum(axis=-1)
    mark_overflow(sample, total)
    time = calendar.as_coordinate(dates)
    result = split.labelled(sample, parts, time)
    result["forecast"] = result["baseline"].copy(data=total)
    return with_meanings(result, sample).assign_attrs(
        found.attrs | {FORECAST_START: str(time[-horizon])}
    )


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
