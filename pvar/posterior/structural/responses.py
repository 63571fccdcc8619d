"""Impulse responses, and the shares of shocks in the variance of forecast errors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pvar.core import checks
from pvar.core.threads import single_thread
from pvar.data import transforms
from pvar.posterior.alignment import align_factors
from pvar.posterior.compat import InferenceData
from pvar.posterior.forecasts.periods import Periods, coding_of
from pvar.posterior.forecasts.units import (
    CHANGE,
    GROWTH,
    LEVELS,
    TRANSFORMED,
    Measure,
    Units,
    answer_measures,
)
from pvar.posterior.future import frozen_at
from pvar.posterior.sample import Sample
from pvar.posterior.structural.identification import Identification, identified

Names = Sequence[str] | str | None


def impulse_responses(
    idata: InferenceData,
    horizon: int = 20,
    identification: Identification | None = None,
    *,
    shocks: Names = None,
    variables: Names = None,
    units: Units = "transformed",
    cumulative: bool = False,
    date: Any = None,
    random_seed: Any = 0,
) -> xr.DataArray:
    """Return the responses to shocks of one standard deviation, in the data's units.

    Parameters
    ----------
    idata
        The result of a fit.
    horizon
        The last period to follow. Impact is horizon zero.
    identification
        `Cholesky`, `Generalized`, `SignRestrictions` or `FactorShocks`. By default, Cholesky in the
        order of the data's columns.
    shocks, variables
        The shocks and the responding series to compute. By default, all.
    units
        As in `forecast`. Responses in "levels" are cumulated as often as a code differences. Under
        codes 4 to 7 all but "transformed" are in percent, as 100 times the response of the log.
    cumulative
        Whether to sum the responses over the horizons, which turns growth rates into levels.
    date
        The date whose covariance and coefficients hold throughout. By default, the last. The
        shocks have their usual size, even if that date had outliers.
    random_seed
        Seeds sign restrictions. One seed gives the decompositions the same rotations.

    Returns
    -------
    xarray.DataArray
        With dims (chain, draw, horizon, variable, shock). Unless all are transformed, the
        coordinates `units` and `unit_label` give each series' units.
    """
    sample, horizon = Sample(align_factors(idata)), checks.horizon_from_zero("horizon", horizon)
    design, position = sample.design, sample.date_position(date)
    rows, coding = checks.positions("variables", variables, design.variables), coding_of(design)
    measures = answer_measures(coding, units, Periods.of(coding.levels.index), rows)
    restated = not all(measure.as_fitted for measure in measures)
    if checks.flag("cumulative", cumulative) and restated:
        raise ValueError('Give units or cumulative, not both. units="levels" cumulates already.')
    with single_thread():
        found = identified(identification).shocks(sample, position, random_seed)
        columns = found.select(shocks)
        values = sample.allocate("The responses", horizon + 1, len(rows), len(columns))
        for future in frozen_at(sample, position, 1, design.lags * len(columns)):
            lagged, out = future.coefs[0][..., : design.n_lagged], values[future.chunk.index]
            response = found.impact(future.chunk, future.covariances[0])[..., columns]
            recent = np.zeros((len(out), design.n_lagged, len(columns)))
            for h in range(horizon + 1):
                out[:, h] = response[:, rows] * design.scale[rows, None]
                recent = np.concatenate([response, recent[:, : -design.n_series]], axis=1)
                response = lagged @ recent
    if cumulative:
        np.cumsum(values, axis=2, out=values)
    for i, measure in enumerate(measures):
        if not measure.as_fitted:
            values[:, :, :, i] = _response_matrix(measure, horizon + 1) @ values[:, :, :, i]
    labels = {
        "variable": [design.variables[i] for i in rows],
        "shock": [found.names[i] for i in columns],
    }
    result = sample.label(values, "response", horizon=np.arange(horizon + 1), **labels)
    if restated:
        result.coords["units"] = ("variable", [measure.unit for measure in measures])
        result.coords["unit_label"] = ("variable", [_label(measure) for measure in measures])
    return result.assign_attrs(found.attrs)


def _response_matrix(measure: Measure, size: int) -> np.ndarray:
    """Return the map from transformed responses to a measure's. Code 7 is taken as code 6."""
    matrix = np.linalg.matrix_power(np.tri(size), transforms.rows_lost(measure.code))
    if measure.unit != LEVELS:
        matrix = matrix - np.eye(size, k=-measure.reach) @ matrix
    percent = 100.0 if measure.code in transforms.PROPORTIONAL_CODES else 1.0
    return percent * (measure.per_year if measure.unit == GROWTH else 1) * matrix


def _label(measure: Measure) -> str:
    if measure.unit == TRANSFORMED or measure.code not in transforms.PROPORTIONAL_CODES:
        return measure.label
    words = {
        LEVELS: "level, percent",
        CHANGE: "change, percent",
        GROWTH: "annualised growth, points",
    }
    return words.get(measure.unit, "growth on the year, points")


def variance_decomposition(
    idata: InferenceData,
    horizon: int = 20,
    identification: Identification | None = None,
    *,
    shocks: Names = None,
    variables: Names = None,
    cumulative: bool = False,
    date: Any = None,
    random_seed: Any = 0,
) -> xr.DataArray:
    """Return each shock's share in the forecast error variance 1 to `horizon` periods ahead.

    The parameters are those of `impulse_responses`, but for `units`. With `cumulative`, the errors
    are those of the cumulated series. If `shocks` is not given, the shares sum to one: a last shock
    called "other" holds what the identification leaves unnamed.

    Returns
    -------
    xarray.DataArray
        With dims (chain, draw, horizon, variable, shock).
    """
    sample, horizon = Sample(align_factors(idata)), checks.horizon(horizon)
    design, position = sample.design, sample.date_position(date)
    rows, identification = (
        checks.positions("variables", variables, design.variables),
        identified(identification),
    )
    with single_thread():
        found = identification.shocks(sample, position, random_seed)
        columns = found.select(shocks)
        names = [found.names[i] for i in columns] + [found.rest()] * (
            shocks is None and not found.complete
        )
        values = sample.allocate("The variance shares", horizon, len(rows), len(names))
        for future in frozen_at(sample, position, horizon, len(rows)):
            covariance, slopes = future.covariances[0], future.sensitivities(rows, horizon)[::-1]
            if checks.flag("cumulative", cumulative):
                slopes = slopes.cumsum(axis=0)
            squares = np.square(slopes @ found.impact(future.chunk, covariance)).cumsum(axis=0)
            if found.complete:
                totals = squares.sum(axis=-1)
            else:
                totals = np.cumsum([covariance.variances(slope) for slope in slopes], axis=0)
            shares = (squares[..., columns] / totals[..., None]).swapaxes(0, 1)
            values[future.chunk.index][..., : len(columns)] = shares
            values[future.chunk.index][..., len(columns) :] = 1.0 - shares.sum(
                axis=-1, keepdims=True
            )
    labels = {"variable": [design.variables[i] for i in rows], "shock": names}
    result = sample.label(values, "share", horizon=np.arange(1, horizon + 1), **labels)
    return result.assign_attrs(found.attrs)
