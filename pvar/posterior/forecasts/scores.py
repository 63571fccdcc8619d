"""The predictive density at what happened."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pvar.core import checks
from pvar.data.estimation.design import Design
from pvar.posterior.compat import InferenceData
from pvar.posterior.forecasts.censored_scores import Censoring, stays_at_bound
from pvar.posterior.forecasts.conditions import future_tables
from pvar.posterior.forecasts.conditions.at_bounds import Shadows
from pvar.posterior.forecasts.conditions.conditioning import simulate
from pvar.posterior.forecasts.conditions.curvature import Curvature
from pvar.posterior.forecasts.conditions.imputed_edge import Edge
from pvar.posterior.forecasts.conditions.meeting import Demands
from pvar.posterior.forecasts.conditions.quantities import Quantities, predictive_moments
from pvar.posterior.forecasts.conditions.restrictions import Statement
from pvar.posterior.forecasts.densities import log_mean_exp
from pvar.posterior.forecasts.nowcast import all_published, later_statements
from pvar.posterior.forecasts.reporting.periods import Periods, coding_of
from pvar.posterior.forecasts.reporting.units import (
    Measure,
    Units,
    measure_of,
    published_values,
    units_by_series,
)
from pvar.posterior.parts.contracts import bounds_in
from pvar.posterior.parts.identities import whole_sample
from pvar.posterior.sample import Sample

_log = logging.getLogger(__name__)


def log_score(
    idata: InferenceData,
    actual: pd.DataFrame,
    variables: Sequence[str] | str | None = None,
    *,
    units: Units = "transformed",
    frequency: str | None = None,
    nowcast: bool = True,
    exog: Any = None,
    random_seed: Any = 0,
) -> pd.Series:
    """Return the joint log predictive density of the series at each date of `actual`.

    Given a draw and its simulated volatility and drift, the forecast is Gaussian at every horizon.
    The score is the log of the average of those densities. Each date is forecast from the end of
    the fitted data, not from earlier rows of `actual`.

    An outcome at a lower bound is scored by its probability, which does not compare with a density.
    The result's attribute `at_bound` then lists each such series and date. A derived series adds
    nothing to the series that it follows from, so it is then `left_out`, as that attribute says.

    Parameters
    ----------
    idata
        The result of a fit.
    actual
        What happened, in `units`, at any dates that a forecast has. A value that is missing, or
        that the fit was given, is left out of its date's score.
    variables
        The series to score together. By default, all that `actual` has.
    units, frequency
        As in `forecast`. The density is that of the values in these units. They must suit every
        scored series, and be linear in it: not "change" under a log code, and not code 7.
    nowcast
        As in `forecast`: the density is given the partly published rows that the fit has kept.
    exog
        The values of the model's exogenous series up to the last date of `actual`, if it has any.
    random_seed
        Seeds the simulation. It is fixed by default, so that one fit has one score.

    Returns
    -------
    pandas.Series
        Indexed like `actual`.

    Notes
    -----
    Under a log code, only the geometric mean of a quarter or a year has a density in closed form.
    So each outcome is first reduced by the median amount by which the paths' true means exceed
    their geometric ones.
    """
    sample = whole_sample(idata)
    coding = coding_of(sample.design)
    periods = Periods.of(coding.levels.index, frequency)
    table = future_tables.as_table(actual, coding, periods, "actual")
    ends = future_tables.ends_of(table.index, periods, "actual")
    future_tables.require_open(ends, coding, periods, "actual")
    unit_of, dates = units_by_series(units, sample.design.variables), periods.labels(ends)
    rows = _scored_rows(sample.design, table, variables)
    measures = [measure_of(coding, row, unit_of[row], periods) for row in rows]

    published = all_published(sample, checks.flag("nowcast", nowcast))

    linear, log_slopes = np.empty((2, len(table), len(rows)))
    bounds, stays = bounds_in(sample), np.zeros(linear.shape, dtype=bool)
    for i, measure in enumerate(measures):
        measure.require_linear("in actual")
        values = table[measure.name].set_axis(dates)
        for date, value in values[values <= measure.floor].items():
            measure.require_possible(value, f"at {date} in actual")
        if measure.series in bounds and measure.reach:
            marks = stays_at_bound(bounds[measure.series], published, measure, periods, values)
            stays[:, i] = marks[dates]
        if ends.min() < len(published.levels):
            known_values = published_values(published, measure, periods.over(published))
            given = known_values.reindex(dates).notna()
            for date in dates[given & values.notna()]:
                _log.warning("The fit was given %r at %s, so it is not scored.", measure.name, date)
            values = values.mask(given)
        linear[:, i], log_slopes[:, i] = measure.linear(values), measure.log_slope(values)
    known = ~np.isnan(linear)

    densities, rng = np.empty((*sample.shape, len(table))), checks.generator(random_seed)
    later = Shadows(sample.design, published).of_later_rows(
        later_statements(published, sample.design)
    )
    # The linear form needs geometric means. The rows behind an outcome are not given, so it loses
    # the paths' usual excess. A published aggregate loses none, as in the fit.
    joins = [x.curved and x.aggregate.length > coding.aggregates[x.series].length for x in measures]
    if any(joins):
        excess = drawn_quantities(sample, measures, ends, rng.spawn(1)[0], exog, later)[1]
        linear -= np.where(joins, np.median(excess, axis=0), 0.0)
    zeros = _published_zeros(sample, later, rng, exog) if later else None
    outcomes = Censoring(sample, published, measures, ends, linear, stays)
    laws = predictive_moments(sample, outcomes.measures, ends, rng, exog, zeros)
    for chunk, means, covariances in laws:
        for date in range(len(ends)):
            score = outcomes.log_score(date, means[:, date], covariances[:, date], rng)
            densities[(*chunk.index, date)] = score
    scores = log_mean_exp(densities.reshape(-1, len(table))) + np.nansum(log_slopes, axis=1)
    result = pd.Series(np.where(known.any(axis=1), scores, np.nan), table.index, name="log_score")
    result.attrs["units"] = {measure.name: measure.unit for measure in measures}
    if outcomes.left_out:
        result.attrs["left_out"] = outcomes.left_out
    if len(met := np.argwhere(~np.isnan(outcomes.limits_met()))):
        result.attrs["at_bound"] = [(measures[i].name, str(dates[date])) for date, i in met]
    return result


def _published_zeros(
    sample: Sample, later: Sequence[Statement], rng: np.random.Generator, exog: Any
) -> Quantities:
    """Return quantities that the `later` rows make zero. Each draw has its own under a bound."""
    quantities, design = Demands.of(later, Edge(sample, None)).reduced.quantities, sample.design
    if all(each.exact for each in later):
        return quantities
    paths = simulate(sample, quantities.n_dates, later, [], rng.spawn(1)[0], exog)[0]
    start = quantities.start.copy()
    for chunk in sample.chunks(quantities.n_dates * len(quantities)):
        path = (paths[chunk.index] - design.center) / design.scale
        start[chunk.index] -= quantities.values(chunk, path)
    return replace(quantities, start=start)


def drawn_quantities(
    sample: Sample,
    measures: Sequence[Measure],
    ends: np.ndarray,
    rng: np.random.Generator,
    exog: Any,
    later: Sequence[Statement] = (),
) -> tuple[np.ndarray, np.ndarray]:
    """Return the linear quantities of one path for each draw, and the true ones' excess.

    Both are over (draw, period, measure). The paths meet the values that were published `later`.
    """
    design = sample.design
    n_dates = max(ends.max() + 1 - len(coding_of(design).levels), 1)
    paths, edge, _ = simulate(sample, n_dates, later, [], rng, exog)
    paths = (paths - design.center) / design.scale
    linear, excess = np.empty((2, *sample.shape, len(ends), len(measures)))
    for period, end in enumerate(ends):
        quantities = Quantities.of(edge, measures, [end] * len(measures))
        curvature = Curvature.of(edge, measures, [end] * len(measures))
        for chunk in sample.chunks(n_dates * (len(quantities) + len(curvature.heights))):
            path, at = paths[chunk.index], (*chunk.index, period)
            linear[at] = quantities.values(chunk, path)
            excess[at] = curvature.excess(curvature.heights.values(chunk, path))
    return np.concatenate(linear), np.concatenate(excess)


def _scored_rows(design: Design, table: pd.DataFrame, variables: Any) -> list[int]:
    if variables is None and not set(design.variables) <= set(table.columns):
        return checks.positions("actual", table.columns, design.variables)
    rows = checks.positions("variables", variables, design.variables)
    for name in (design.variables[row] for row in rows):
        if name not in table.columns:
            raise ValueError(f"actual has no column {name!r}. Add it, or take it out of variables.")
    return rows
