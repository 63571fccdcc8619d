"""Impulse responses, and the shares of shocks in the variance of forecast errors."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from pvar.core import checks
from pvar.core.checks import RandomSeed
from pvar.core.threads import single_thread
from pvar.dates import calendar
from pvar.posterior.compat import InferenceData
from pvar.posterior.dynamics.future import frozen_at
from pvar.posterior.dynamics.overflow import mark_overflow, overflow_allowed, prior_attrs
from pvar.posterior.dynamics.shocks import shock_positions
from pvar.posterior.estimates.parameters import at_dates
from pvar.posterior.forecasts.derived.formulas import Formula
from pvar.posterior.forecasts.reporting.units import Units
from pvar.posterior.parts.alignment import align_factors
from pvar.posterior.parts.contracts import meanings_in
from pvar.posterior.parts.identities import AT_SHADOWS, whole_sample
from pvar.posterior.sample import Sample
from pvar.posterior.structural.identification import Identification, Shocks, identify
from pvar.posterior.structural.moving_average import propagate
from pvar.posterior.structural.response_units import ResponseUnits, ShockSizes

Names = Sequence[str] | str | None
STANDS_FOR = "stands_for"
ESTIMATOR = "estimator"  # an attribute of responses that are not a VAR's
Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)


def impulse_responses(
    idata: InferenceData,
    horizon: int = 20,
    identification: Identification | None = None,
    *,
    shocks: Names = None,
    variables: Names = None,
    units: Units = "transformed",
    cumulative: bool = False,
    scale: Mapping[str, Any] | None = None,
    date: Any = None,
    random_seed: RandomSeed = 0,
) -> xr.DataArray:
    """Return the responses to shocks, in the data's units.

    Parameters
    ----------
    idata
        The result of a fit, or of `sample_prior`.
    horizon
        The last period to follow. Impact is horizon zero.
    identification
        `Cholesky`, `SignRestrictions`, `Instrument`, `LongRun`, `MaxShare`, `Generalized`,
        `VolatilityShocks` or `FactorShocks`. By default, Cholesky in the order of the data's
        columns, with any exogenous block first.
    shocks, variables
        The shocks and the responding series to compute. By default, all.
    units
        As in `forecast`. Responses in "levels" are cumulated as often as a code differences. Under
        codes 4 to 7 all but "transformed" are in percent, as 100 times the response of the log.
    cumulative
        Whether to sum the responses over the horizons, which turns growth rates into levels.
    scale
        A series' response on impact, in its `units`, such as `{"rate": 0.25}`. It sets the size
        of the only shock, or else of the shock of that name. For any other shock, write
        `{"policy": {"rate": 0.25}}`. Shocks without a scale have one standard deviation.
    date
        The date whose covariance and coefficients hold throughout. By default, the last. A list
        of dates, or "all", adds the dim `time`. Outliers at a date do not enlarge its shocks.
    random_seed
        Seeds rotations and an instrument's first stage. One seed gives every structural function
        the same shocks, except for an `Instrument`'s responses with a `scale`.

    Returns
    -------
    xarray.DataArray
        With dims (chain, draw, horizon, variable, shock). Unless all are transformed, the
        coordinates `units` and `unit_label` give each series' units. A series with a lower bound
        responds in its shadow rate, as the coordinate `stands_for` then says.
    """
    fit = whole_sample(align_factors(idata), or_prior=True)
    design, horizon = fit.design, checks.horizon_from_zero("horizon", horizon)
    rows = checks.positions("variables", variables, design.variables)
    answer = ResponseUnits.of(design, units, rows)
    require_one_sum(cumulative, answer)

    def compute(sample: Sample, found: Shocks, position: int) -> xr.DataArray:
        columns = shock_positions("shocks", shocks, found.names, sample.design)
        names = [found.names[i] for i in columns]
        sizes = ShockSizes.of(scale, names, design, units)
        values = sample.allocate("The responses", horizon + 1, len(rows), len(columns))
        for future in frozen_at(sample, position, 1, design.lags * len(columns)):
            coef, covariance = future.coefs[0], future.covariances[0]
            impact = found.impact_under(future.chunk, covariance, coef)[..., columns]
            impact = sizes.applied(impact, covariance)
            propagate(design, coef, impact, rows, values[future.chunk.index])
        if cumulative:
            np.cumsum(values, axis=2, out=values)
        labels = {"variable": [design.variables[i] for i in rows], "shock": names}
        result = sample.label(values, "response", horizon=np.arange(horizon + 1), **labels)
        result = answer.restate(result)
        return result.assign_attrs(mark_overflow(sample, result.values))

    return _identified_at(compute, fit, identification, date, random_seed, scaled=bool(scale))


def variance_decomposition(
    idata: InferenceData,
    horizon: int = 20,
    identification: Identification | None = None,
    *,
    shocks: Names = None,
    variables: Names = None,
    cumulative: bool = False,
    date: Any = None,
    random_seed: RandomSeed = 0,
) -> xr.DataArray:
    """Return each shock's share in the forecast error variance 1 to `horizon` periods ahead.

    The parameters are those of `impulse_responses`. With `cumulative`, the errors are those of the
    cumulated series. If `shocks` is not given, the shares sum to one: a last shock called "other"
    holds what the identification leaves unnamed.

    Returns
    -------
    xarray.DataArray
        With dims (chain, draw, horizon, variable, shock).
    """
    fit, horizon = whole_sample(align_factors(idata), or_prior=True), checks.horizon(horizon)
    design, cumulative = fit.design, checks.flag("cumulative", cumulative)
    rows = checks.positions("variables", variables, design.variables)

    def compute(sample: Sample, found: Shocks, position: int) -> xr.DataArray:
        columns = shock_positions("shocks", shocks, found.names, sample.design)
        names = [found.names[i] for i in columns]
        if shocks is None and not found.complete:
            names.append(found.rest())
        values = sample.allocate("The variance shares", horizon, len(rows), len(names))
        for future in frozen_at(sample, position, horizon, len(rows)):
            covariance, slopes = future.covariances[0], future.sensitivities(rows, horizon)[::-1]
            if cumulative:
                slopes = slopes.cumsum(axis=0)
            impact = found.impact_under(future.chunk, covariance, future.coefs[0])
            squares = np.square(slopes @ impact).cumsum(axis=0)
            if found.complete:
                totals = squares.sum(axis=-1)
            else:
                totals = np.cumsum([covariance.variances(slope) for slope in slopes], axis=0)
            shares = (squares[..., columns] / totals[..., None]).swapaxes(0, 1)
            out = values[future.chunk.index]
            out[..., : len(columns)] = shares
            out[..., len(columns) :] = 1.0 - shares.sum(axis=-1, keepdims=True)
            out[np.isinf(totals).swapaxes(0, 1)] = np.nan
        labels = {"variable": [design.variables[i] for i in rows], "shock": names}
        result = sample.label(values, "share", horizon=np.arange(1, horizon + 1), **labels)
        return result.assign_attrs(prior_attrs(np.isnan(values)) if sample.is_prior else {})

    return _identified_at(compute, fit, identification, date, random_seed)


def require_one_sum(cumulative: bool, answer: ResponseUnits) -> None:
    """Refuse to cumulate responses that are in other units than those fitted."""
    if checks.flag("cumulative", cumulative) and answer.restated:
        raise ValueError('Give units or cumulative, not both. units="levels" cumulates already.')


def _identified_at(
    compute: Callable[[Sample, Shocks, int], xr.DataArray],
    fit: Sample,
    identification: Identification | None,
    date: Any,
    seed: RandomSeed,
    scaled: bool = False,
) -> xr.DataArray:
    """Identify the shocks at a user's date or dates, and compute a result from them."""

    def at(fit: Sample, position: int) -> xr.DataArray:
        sample, found = identify(fit, identification, position, seed, scaled)
        return compute(sample, found, position).assign_attrs(found.attrs)

    with single_thread(), overflow_allowed(fit):
        result = at_dates(at, fit, date)
    if "time" in result.dims:  # so that a plot can name the dates
        result.attrs["frequency"] = calendar.frequency(fit.design.dates)
    return with_meanings(result, fit)


def with_meanings(result: Labelled, sample: Sample, derived: Sequence[Formula] = ()) -> Labelled:
    """Add the coordinate `stands_for` to a linear result, if some series are not as published."""
    meanings, names = meanings_in(sample), result["variable"].values.tolist()
    for each in derived:
        if any(leaf.name in meanings for leaf, _ in each.leaves):
            meanings[each.name] = AT_SHADOWS
    if not meanings.keys() & names:
        return result
    return result.assign_coords({STANDS_FOR: ("variable", [meanings.get(x, "") for x in names])})
