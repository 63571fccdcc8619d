"""Draws from the predictive distribution."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from pvar.core import checks
from pvar.core.messages import Message
from pvar.core.threads import single_thread
from pvar.core.warning import warn
from pvar.data.coding import Coding
from pvar.data.tables import Table
from pvar.dates import calendar
from pvar.posterior.compat import InferenceData, make_result
from pvar.posterior.dynamics.future import futures
from pvar.posterior.dynamics.overflow import mark_overflow, overflow_allowed
from pvar.posterior.dynamics.shocks import Identification
from pvar.posterior.dynamics.stability import growth_summary
from pvar.posterior.forecasts.conditions.at_bounds import Shadows
from pvar.posterior.forecasts.conditions.conditioning import simulate
from pvar.posterior.forecasts.conditions.restrictions import Statement
from pvar.posterior.forecasts.derived import record
from pvar.posterior.forecasts.derived.definitions import Derived
from pvar.posterior.forecasts.derived.formulas import Formula, history_of
from pvar.posterior.forecasts.later import with_data
from pvar.posterior.forecasts.nowcast import all_published, later_statements
from pvar.posterior.forecasts.paths import Paths
from pvar.posterior.forecasts.reporting import conversion, seasonal
from pvar.posterior.forecasts.reporting.censoring import coming_levels
from pvar.posterior.forecasts.reporting.periods import Periods, coding_of
from pvar.posterior.forecasts.reporting.units import Measure, Units, answer_measures
from pvar.posterior.forecasts.scenarios.drivers import Drivers, Given
from pvar.posterior.forecasts.scenarios.plan import Plan
from pvar.posterior.forecasts.scenarios.rounds import Rounds
from pvar.posterior.parts.alignment import align_factors
from pvar.posterior.parts.identities import whole_sample
from pvar.posterior.sample import Sample

# What forecasts of one fit under one seed have in common. It starts empty.
Shared: TypeAlias = dict[Hashable, Any]
_ROUNDING = 1e-8


def forecast(
    idata: InferenceData,
    horizon: int = 8,
    *,
    data: Table | None = None,
    units: Units = "transformed",
    frequency: str | None = None,
    derived: Mapping[str, str] | None = None,
    assumptions: Any = None,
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
    derived
        Further series by name, as expressions such as "GS10 - FEDFUNDS". A bare name is that series
        in `units`, and `level`, `growth`, `annual_growth`, `change`, `lag`, `log` and `exp` take a
        name or an expression. Conditions and events may name them.
    assumptions
        Conditions that make the baseline. `conditions` then correct each of its paths: they replace
        the assumptions on the same series and periods, and the others stay at baseline values.
    conditions
        Values that the paths must take, as a table of any series at any later dates, with NaN
        where a value is free. Or `Exactly`, `Between`, `Around`, `Shifted` or `AddFactors`, or a
        list of any of these. The whole path is conditioned at once, so a later condition moves
        earlier dates too, and the imputed cells at the ragged edge. Parameters, volatilities and
        drift are not updated.
    condition_units
        The units of the conditions and assumptions, given like `units`. By default, and for any
        series that a mapping leaves out, they are those of the forecast.
    identification, driving
        For a structural scenario: how shocks are identified, and those that alone may meet the
        conditions, or the assumptions if there are no conditions. The others keep their
        distribution. A table may name its own. If none does, conditions have all named shocks.
    nowcast
        Whether the paths meet the partly published rows that a fit saved by a command has kept.
        Those are then the first periods of the forecast.
    exog
        The future values of the model's exogenous series, if it has any.
    random_seed
        A seed or a NumPy Generator. With one seed and horizon, a forecast under conditions shares
        its random numbers with its baseline, so that their difference is the effect alone.

    Returns
    -------
    InferenceData
        `predictions["y"]` has dims (chain, draw, time, variable). `constant_data` has the `data`
        in the same units and, unless all are as fitted, each series' `units`. A scenario also
        has `shock_distance`: how many standard deviations of driving shocks each draw needs. Its
        attributes give their median, and the `largest_shock` with its name and date. With several
        groups of shocks they give each one's `group_series`, `group_driving` and `group_distance`.

    Notes
    -----
    Under a scenario, each assumption that it does not replace stays at the path's baseline value,
    also one given by `Between` or `Around`. The first of these that applies holds it there:

    - the assumption's own driving shocks;
    - the error of its own equation, if the scenario has only add-factors;
    - all shocks, if the scenario has no driving ones;
    - the shocks that the scenario has for the same series at other dates;
    - a shock that bears the series' name, as under `Cholesky`;
    - the shocks that the scenario does not name.

    `Between` can have driving shocks only with one group of them, plain values and no assumptions.
    Time grows in proportion to the conditions, but with their cube under layers or on top of
    assumptions.

    Code 7 takes conditions only on transformed values or an unbroken run of levels. Values of a
    slower series that all sit in the last rows of its periods are its aggregate, unless they are
    transformed. Conditions get a warning beyond 10 standard deviations from the free forecast, and
    transformed ones beyond 4 if that is so at three dates or they look like levels.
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
    definitions = Derived.of(derived, sample.design.variables)
    given = Given(assumptions, conditions, condition_units, definitions, exog)
    shocks = identification, driving, random_seed
    plan = plan_for(sample, periods, measures, given, nowcast, *shocks)
    with overflow_allowed(sample):
        return forecast_at(plan, periods, ends, measures, given, rng)


def plan_for(
    sample: Sample,
    periods: Periods,
    measures: Sequence[Measure],
    given: Given,
    nowcast: bool,
    identification: Identification | None,
    driving: Sequence[str] | str | None,
    random_seed: Any,
) -> Plan:
    """Read the arguments of `forecast` that say what its paths meet."""
    for slip in given.derived.slips(coding_of(sample.design), [x.unit for x in measures], periods):
        warn(slip)
    drivers = Drivers.of(sample, given, identification, driving, random_seed)
    published = all_published(sample, checks.flag("nowcast", nowcast))
    with overflow_allowed(sample):
        return Plan.of(sample, published, periods, measures, given, drivers)


def forecast_at(
    plan: Plan,
    periods: Periods,
    ends: np.ndarray,
    measures: Sequence[Measure],
    given: Given,
    rng: np.random.Generator,
    shared: Shared | None = None,
) -> InferenceData:
    """Return `forecast` for the consecutive periods with these ends, which may be fitted rows.

    Calls with one `shared` simulate once for all periods and measures that end at the same row.
    """
    sample, published, coding = plan.sample, plan.published, coding_of(plan.sample.design)
    formulas = given.derived.formulas(coding, [each.unit for each in measures], periods)
    n_dates = checks.horizon(max(int(ends[-1]) + 1 - len(coding.levels), 1))
    shared = {} if shared is None else shared
    if (key := (n_dates, plan.key)) not in shared:
        shadows, levels = shadow_paths(plan, n_dates, rng, given.exog)
        shadows.censor(levels)
        shared[key] = shadows
    paths: Paths = shared[key]

    values, columns = paths.in_units(measures, periods, ends, published), [*measures, *formulas]
    if formulas:
        derived = paths.derived(formulas, periods, ends, published)
        if not sample.is_prior:
            _warn_of_undefined(derived, formulas, np.isfinite(values).all(axis=(2, 3)))
        values = np.concatenate([values, derived], axis=-1)
    places = {each: i for i, each in enumerate(columns)}
    for each in plan.values():  # those that hold do so but for rounding
        if each.measure in places and each.end in ends:
            own = values[:, :, int(np.searchsorted(ends, each.end)), places[each.measure]]
            close = np.abs(own - each.low) <= _ROUNDING * (1.0 + abs(each.low))
            np.copyto(own, each.low, where=close | (not plan.is_layered))

    time, attrs = periods.labels(ends), dict[str, Any](paths.growth)
    if not all(each.as_fitted for each in columns):
        attrs["units"] = conversion.summary_of(columns)
    attrs |= (of_prior := mark_overflow(sample, values))
    names = [each.name for each in columns]
    labelled = sample.label(values, "y", time=calendar.as_coordinate(time), variable=names)
    predictions = labelled.assign_attrs(of_prior).to_dataset()
    if paths.effort:
        predictions, attrs = (
            paths.effort.with_distances(predictions),
            attrs | paths.effort.summary(),
        )
    predictions = predictions.assign_attrs(attrs)
    if sample.design.incomplete:
        predictions[conversion.EDGE_LEVELS] = paths.edge_levels()
        if formulas and periods.length == 1:
            predictions[record.EDGE] = _derived_edge(paths, formulas, periods, published)
    constants = _constants(sample, periods, ends, measures, formulas)
    return make_result(
        {"predictions": predictions, "constant_data": constants}, sample.attrs | attrs
    )


def require_reach(plan: Plan) -> None:
    """Refuse conditions that their shocks cannot move in the first few draws, and simulate none."""
    rounds = plan.rounds(later_of(plan), None)
    for each in rounds:
        with single_thread():
            each.examine(next(futures(plan.sample, each.n_dates, np.random.default_rng(0))))


def later_of(plan: Plan, shadows: Shadows | None = None) -> list[Statement]:
    """Return what is published after the fitted rows, as statements on the VAR's own series."""
    shadows = shadows or Shadows(plan.sample.design, plan.published)
    return shadows.of_later_rows(later_statements(plan.published, plan.sample.design))


def shadow_paths(
    plan: Plan, n_dates: int, rng: np.random.Generator, exog: Any
) -> tuple[Paths, Mapping[int, np.ndarray]]:
    """Return the paths before any bound censors them, and the levels that `censor` is given."""
    sample, scenario = plan.sample, plan.scenario()
    shadows, coding = Shadows(sample.design, plan.published), coding_of(sample.design)
    later = later_of(plan, shadows)
    plain = shadows.of_conditions(plan.plain, scenario is not None and scenario.partial)
    rounds = plan.rounds(later, plain)
    sequel = Rounds(rounds, shadows.known, n_dates) if rounds else None
    with single_thread():
        values, edge, moves = simulate(sample, n_dates, later, plain, rng, exog, scenario, sequel)
    for each in rounds:
        each.report()
    efforts = [each.effort for each in (scenario, *rounds) if each and each.effort]
    for each_effort in efforts:
        efforts[-1].unidentified |= each_effort.unidentified
    paths = Paths(values, edge, moves, growth_summary(sample, n_dates), *efforts[-1:])
    known = {i: coming_levels(levels, coding, n_dates) for i, levels in shadows.known.items()}
    return paths, sequel.given if sequel else known


def _constants(
    sample: Sample,
    periods: Periods,
    ends: np.ndarray,
    measures: Sequence[Measure],
    formulas: Sequence[Formula],
) -> xr.Dataset:
    """Return `constant_data`, with the data before the forecast in its units."""
    constants, coding = sample.groups["constant_data"], coding_of(sample.design)
    as_fitted = all(measure.as_fitted for measure in measures) and not formulas
    seasons = seasonal.adjustment(sample, coding, periods, measures)
    if as_fitted and ends[0] >= len(coding.levels):
        return constants.assign(seasons)
    known = pd.DataFrame({x.name: history_of(coding, x, periods) for x in (*measures, *formulas)})
    first = coding.lead if periods.length == 1 else 0
    history = known.loc[periods.index[first] : periods.labels(ends)[0] - 1]
    constants = conversion.with_history(constants, history.iloc[:, : len(measures)], measures)
    if as_fitted:
        constants = constants.drop_vars([conversion.UNITS, conversion.UNIT_LABEL])
    constants = constants.assign(seasons)
    return record.with_formulas(constants, history, formulas) if formulas else constants


def _derived_edge(
    paths: Paths, formulas: Sequence[Formula], periods: Periods, published: Coding
) -> xr.DataArray:
    """Return each path's derived series at the ragged edge, where the run of an event may begin."""
    rows = paths.edge_rows()
    dates = calendar.as_coordinate(periods.labels(rows))
    coords = {record.EDGE_DATE: dates, record.EDGE_SERIES: [each.name for each in formulas]}
    values = paths.derived(formulas, periods, rows, published)
    return paths.edge.sample.label(values, record.EDGE, **coords)


def _warn_of_undefined(values: np.ndarray, formulas: Sequence[Formula], finite: np.ndarray) -> None:
    """Warn of derived series that have no value on some of the `finite` paths."""
    counts = (~np.isfinite(values[finite])).any(axis=1).sum(axis=0)
    for each, count in zip(formulas, counts.tolist(), strict=True):
        if count:
            warn(
                Message(
                    "{derived} has {!r} as {!r}, which is undefined on {:,} of the {:,} paths. It "
                    "divides by zero, takes the log or the growth of what is not positive, or "
                    "needs a value that the data lack.",
                    each.name,
                    each.text,
                    count,
                    finite.size,
                )
            )
