"""Draws from the predictive distribution."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pvar.core import checks
from pvar.core.messages import Message
from pvar.core.threads import single_thread
from pvar.data.coding import Coding
from pvar.data.tables import Table
from pvar.dates import calendar
from pvar.posterior.compat import InferenceData, make_result
from pvar.posterior.dynamics.overflow import mark_overflow, overflow_allowed
from pvar.posterior.dynamics.shocks import Identification
from pvar.posterior.dynamics.stability import growth_summary
from pvar.posterior.forecasts.conditions.at_bounds import Shadows
from pvar.posterior.forecasts.conditions.conditioning import simulate
from pvar.posterior.forecasts.conditions.driving import Scenario
from pvar.posterior.forecasts.conditions.imputed_edge import Edge
from pvar.posterior.forecasts.conditions.restrictions import made_linear, statements_of
from pvar.posterior.forecasts.later import with_data
from pvar.posterior.forecasts.nowcast import all_published, later_statements
from pvar.posterior.forecasts.reporting import conversion, seasonal
from pvar.posterior.forecasts.reporting.censoring import censored_paths, changes_of_derived
from pvar.posterior.forecasts.reporting.periods import Periods, coding_of, edge_start
from pvar.posterior.forecasts.reporting.units import (
    Measure,
    Units,
    answer_measures,
    published_spans,
    published_values,
    units_by_series,
)
from pvar.posterior.parts.alignment import align_factors
from pvar.posterior.parts.contracts import bounds_in, censored_in
from pvar.posterior.parts.gaps import levels_of, values_of
from pvar.posterior.parts.identities import whole_sample
from pvar.posterior.sample import Sample


class Paths(NamedTuple):
    """The published series' transformed paths, the ragged edge, its moves, and `growth_summary`."""

    values: np.ndarray
    edge: Edge
    moves: np.ndarray
    growth: dict[str, float]


def forecast(
    idata: InferenceData,
    horizon: int = 8,
    *,
    data: Table | None = None,
    units: Units = "transformed",
    frequency: str | None = None,
    conditions: Any = None,
    condition_units: Units | None = None,
    identification: Identification | None = None,
    driving: Sequence[str] | str | None = None,
    nowcast: bool = True,
    exog: Any = None,
    random_seed: Any = None,
) -> InferenceData:
    """Simulate one joint path of all series for each posterior draw.

    Shocks, volatilities and drift are simulated forward. Explosive draws are kept, and their share
    is in the attribute `explosive_share`. Whether they matter is in `growth_median`, `growth_q95`
    and `growth_max`: the factor by which a draw's largest root multiplies over the horizon.
    A series with a lower bound runs in its shadow rate, and is then censored.

    Parameters
    ----------
    idata
        The result of a fit, or of `sample_prior`.
    horizon
        The number of periods to forecast.
    data
        Later data, in the form that was given to `fit`, to forecast from at the same parameters.
    units
        "transformed", "levels", "change", "growth" (annualised percent) or "annual-growth": one
        for all series, or a mapping in which those left out stay transformed. All but the first
        need a fit with `codes`. A single "growth" leaves series with codes 1 to 3 in levels.
    frequency
        "Q" or "Y", to answer in longer periods than the data's: by a series' own aggregate, or
        else its mean. The first period is then the first that is not published to its end.
    conditions
        Values that the paths must take, as a table of any series at any later dates, with NaN
        where a value is free. Or `Exactly`, `Between` or `Around`, or a list of any of these.
        The whole path is conditioned at once, so a later condition moves earlier dates too, and
        the imputed cells at the ragged edge. Parameters, volatilities and drift are not updated.
    condition_units
        The units of the conditions, given like `units`. By default, and for any series that a
        mapping leaves out, they are those of the forecast.
    identification, driving
        For a structural scenario: how shocks are identified, and those that alone may meet the
        conditions. By default these are all that it names. The others keep their distribution.
    nowcast
        Whether the paths meet the partly published rows that a fit saved by a command has kept.
        Those are then the first periods of the forecast.
    exog
        The future values of the model's exogenous series, if it has any.
    random_seed
        A seed or a NumPy Generator. With one seed and horizon, a forecast under conditions shares
        its random numbers with the free one, so that their difference is the effect alone.

    Returns
    -------
    InferenceData
        `predictions["y"]` has dims (chain, draw, time, variable). `constant_data` has the `data`
        in the same units and, unless all are as fitted, each series' `units`. A scenario also
        has `shock_distance`: how many standard deviations of driving shocks each draw needs. Its
        attributes give their median, and the `largest_shock` with its name and date.
    """
    if data is not None:
        idata = with_data(idata, data)
    sample = whole_sample(idata if identification is None else align_factors(idata), or_prior=True)
    horizon = checks.horizon(horizon)
    rng = checks.generator(random_seed)
    coding = coding_of(sample.design)
    periods = Periods.of(coding.levels.index, frequency)
    measures = answer_measures(coding, units, periods)
    ends = periods.first_open(coding) + periods.length * np.arange(horizon)
    scenario = Scenario.of(sample, conditions, identification, driving, random_seed)
    published = all_published(sample, checks.flag("nowcast", nowcast))
    stated = (conditions, condition_units, exog)
    with overflow_allowed(sample):
        return forecast_at(sample, published, periods, ends, measures, *stated, rng, scenario)


def forecast_at(
    sample: Sample,
    published: Coding,
    periods: Periods,
    ends: np.ndarray,
    measures: Sequence[Measure],
    conditions: Any,
    condition_units: Units | None,
    exog: Any,
    rng: np.random.Generator,
    scenario: Scenario | None = None,
    free_paths: dict[int, Paths] | None = None,
) -> InferenceData:
    """Return `forecast` for the consecutive periods with these ends, which may be fitted rows.

    The paths meet all that is `published`, which begins with the fitted table. Calls that differ
    only in their periods and measures may share `free_paths`, so that those are simulated once.
    """
    sample = scenario.sample if scenario else sample
    design, coding = sample.design, coding_of(sample.design)
    names, usual = design.variables, [each.unit for each in measures]
    stated_in = units_by_series(condition_units, names, Message("{condition_units}"), usual)
    statements = statements_of(
        conditions, dict(zip(names, stated_in, strict=True)), coding, periods, published
    )
    shadows = Shadows(design, published)
    later = shadows.of_later_rows(later_statements(published, design))
    driven = scenario is not None and scenario.partial
    linear = shadows.of_conditions(made_linear(statements, published), driven)
    n_dates = checks.horizon(max(int(ends[-1]) + 1 - len(coding.levels), 1))
    kept = {} if free_paths is None or statements or scenario else free_paths
    if n_dates not in kept:
        with single_thread():
            paths, edge, moves = simulate(sample, n_dates, later, linear, rng, exog, scenario)
        _censor(paths, edge, moves, shadows)
        kept[n_dates] = Paths(paths, edge, moves, growth_summary(sample, n_dates))
    paths, edge, moves, growth = kept[n_dates]

    time, constants = periods.labels(ends), sample.groups["constant_data"]
    attrs: dict[str, Any] = dict(growth)
    as_fitted = all(measure.as_fitted for measure in measures)
    if not as_fitted or ends[0] < len(coding.levels):
        paths = _in_units(edge, moves, paths, measures, ends, published)
        known = pd.DataFrame({x.name: published_values(coding, x, periods) for x in measures})
        first = coding.lead if periods.length == 1 else 0
        history = known.loc[periods.index[first] : time[0] - 1]
        constants = conversion.with_history(constants, history, measures)
        if as_fitted:
            constants = constants.drop_vars([conversion.UNITS, conversion.UNIT_LABEL])
        else:
            attrs["units"] = conversion.summary_of(measures)
    elif kept is free_paths:
        paths = paths.copy()
    if ends[0] < len(published.levels):  # what is known holds already, but for rounding
        given = [published_values(published, x, periods.over(published)) for x in measures]
        values = pd.concat(given, axis=1).reindex(time).to_numpy()
        np.copyto(paths, values, where=~np.isnan(values))
    for each in statements:
        if each.exact and each.measure == measures[each.measure.series]:
            paths[:, :, ends == each.end, each.measure.series] = each.low

    attrs |= (of_prior := mark_overflow(sample, paths))
    labelled = sample.label(
        paths, "y", time=calendar.as_coordinate(time), variable=design.variables
    )
    predictions = labelled.assign_attrs(of_prior).to_dataset()
    if scenario:
        predictions, attrs = scenario.with_distances(predictions), attrs | scenario.summary()
    predictions = predictions.assign_attrs(attrs)
    if design.incomplete:
        predictions[conversion.EDGE_LEVELS] = _edge_levels(edge, moves, coding)
    constants = constants.assign(seasonal.adjustment(sample, coding, periods, measures))
    groups = {"predictions": predictions, "constant_data": constants}
    return make_result(groups, sample.attrs | attrs)


def _censor(paths: np.ndarray, edge: Edge, moves: np.ndarray, shadows: Shadows) -> None:
    """Turn the transformed paths of the VAR's series into those of the published ones."""
    coding = coding_of(edge.design)
    if not shadows.bounds:
        return
    for chunk in edge.sample.chunks(len(coding.levels) + len(edge.design.gap_cells[0])):
        moved, own = edge.moved(chunk, moves[chunk.index]), paths[chunk.index]
        changes = {}
        for i, bound in shadows.bounds.items():
            published = censored_paths(moved, i, bound, own[..., i], shadows.known[i], coding)
            changes[i], own[..., i] = published - own[..., i], published
        for i in edge.design.censored_parts:
            own[..., i] += changes_of_derived(moved, i, changes, coding)


def _in_units(
    edge: Edge,
    moves: np.ndarray,
    paths: np.ndarray,
    measures: Sequence[Measure],
    ends: np.ndarray,
    published: Coding,
) -> np.ndarray:
    """Return transformed paths as measures of the periods with these ends."""
    sample, design, coding = edge.sample, edge.design, coding_of(edge.design)
    values = sample.allocate("The forecast", len(ends), len(measures))
    spans = [published_spans(coding, measure) for measure in measures]
    later = published.levels.to_numpy()[len(coding.levels) :].T.tolist()
    n_coming, bounds = max(ends[-1] + 1 - len(coding.levels), 0), bounds_in(sample)
    for chunk in sample.chunks(len(coding.levels) + n_coming + len(edge.design.gap_cells[0])):
        moved, out = edge.moved(chunk, moves[chunk.index]), values[chunk.index]
        for i, measure in enumerate(measures):
            path = paths[chunk.index][:, :n_coming, i]
            if measure.as_fitted and ends[0] < len(coding.levels) and i not in censored_in(sample):
                rows = ends[: len(ends) - n_coming] - coding.lead
                past = design.center[i] + design.scale[i] * values_of(moved, rows)[..., i]
                path = np.hstack([np.broadcast_to(past, (len(path), len(rows))), path])
            elif not measure.as_fitted or ends[0] < len(coding.levels):
                past = conversion.past_heights(moved, coding, i)[:, : ends[-1] + 1]
                path = conversion.restated(
                    measure, past, path, len(ends), spans[i], later[i], bounds.get(i)
                )
            out[..., i] = path
    return values


def _edge_levels(edge: Edge, moves: np.ndarray, coding: Coding) -> xr.DataArray:
    """Return the levels that each path starts from: the ragged edge, and at least a year."""
    sample, levels = edge.sample, coding.levels
    first = min(edge_start(coding), len(levels) - max(Periods.of(levels.index).per_year, 2))
    recent = levels.iloc[max(first, 0) :]
    values = sample.allocate("The ragged edge", *recent.shape)
    values[...] = recent.to_numpy()
    for chunk in sample.chunks(len(levels) + len(edge.design.gap_cells[0])):
        moved = edge.moved(chunk, moves[chunk.index])
        for i in np.flatnonzero(recent.isna().any()).tolist():
            values[chunk.index][..., i] = levels_of(moved, i)[:, -len(recent) :]
    coords = {conversion.EDGE_DATE: calendar.as_coordinate(recent.index), "variable": list(levels)}
    return sample.label(values, conversion.EDGE_LEVELS, **coords)
