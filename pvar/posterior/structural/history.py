"""The shocks behind the data, what each has contributed, and the data without some of them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pvar.core import checks
from pvar.core.threads import single_thread
from pvar.core.warning import warn
from pvar.dates import calendar
from pvar.posterior.compat import InferenceData
from pvar.posterior.dynamics.overflow import mark_overflow, overflow_allowed
from pvar.posterior.dynamics.shocks import shock_positions
from pvar.posterior.parts.alignment import align_factors
from pvar.posterior.parts.coefficients import coef_varies, coefficients_at
from pvar.posterior.parts.contracts import covariance_at, covariance_varies, lag_drift_of
from pvar.posterior.parts.covariance import times
from pvar.posterior.parts.gaps import regressors_of, rows_of
from pvar.posterior.parts.identities import whole_sample
from pvar.posterior.sample import Chunk, Sample
from pvar.posterior.structural.identification import Identification, Shocks, identified, identify
from pvar.posterior.structural.responses import Names, with_meanings

_FAR_LARGER, _SWAMPED = 5.0, 1.5  # a draw's size and the mean size, over the median size


def structural_shocks(
    idata: InferenceData,
    identification: Identification | None = None,
    *,
    shocks: Names = None,
    date: Any = None,
    random_seed: Any = 0,
) -> xr.DataArray:
    """Return the shocks at every fitted date, in standard deviations of that date.

    The parameters are those of `historical_decomposition`. A shock is NaN where the data are.

    Returns
    -------
    xarray.DataArray
        With dims (chain, draw, time, shock).
    """
    fit = whole_sample(align_factors(idata), or_prior=True)
    with single_thread(), overflow_allowed(fit):
        sample, found = _identify(fit, identification, date, random_seed)
        columns, dates = (
            shock_positions("shocks", shocks, found.names, sample.design),
            sample.design.dates,
        )
        values = sample.allocate("The shocks", len(dates), len(columns))
        for chunk in _chunks(sample):
            for position, period in enumerate(_periods(chunk, found, columns)):
                values[chunk.index][:, position] = period.shocks
    labels = {"time": calendar.as_coordinate(dates), "shock": [found.names[i] for i in columns]}
    attrs = found.attrs | mark_overflow(sample, values)
    return sample.label(values, "structural_shock", **labels).assign_attrs(attrs)


def historical_decomposition(
    idata: InferenceData,
    identification: Identification | None = None,
    *,
    shocks: Names = None,
    variables: Names = None,
    cumulative: bool = False,
    date: Any = None,
    random_seed: Any = 0,
) -> xr.Dataset:
    """Split the fitted data into a baseline and the contributions of shocks, in every draw.

    Each date uses its own coefficients and covariance, so a fit with drift needs
    `store_paths=True`. The parameters are those of `impulse_responses`, but `date` is one date,
    and only says where sign restrictions must hold. With `cumulative`, all is summed over dates.

    Returns
    -------
    xarray.Dataset
        `contribution` over (chain, draw, time, variable, shock), where a last shock called "other"
        holds any that are not named. `baseline`, without `shock`, is the path that follows from the
        first rows, the intercepts and the exogenous series. The two add up to `data`, or where
        that is NaN to each draw's imputed values or shadow rates.
    """
    fit = whole_sample(align_factors(idata), or_prior=True)
    with single_thread(), overflow_allowed(fit):
        sample, found = _identify(fit, identification, date, random_seed, additive=True)
        design, columns = (
            sample.design,
            shock_positions("shocks", shocks, found.names, sample.design),
        )
        rows = checks.positions("variables", variables, design.variables)
        names = [found.names[i] for i in columns]
        if not found.complete or len(columns) < len(found.names):
            names.append(found.rest())
        parts = sample.allocate("The decomposition", len(design.dates), len(rows), len(names) + 1)
        for chunk in _chunks(sample):
            _decompose(chunk, found, columns, rows, parts[chunk.index])
        parts *= design.scale[rows, None]
        parts[..., 0] += design.center[rows]
        data = design.data.to_numpy()[design.lags :, rows]
        if checks.flag("cumulative", cumulative):
            parts, data = np.cumsum(parts, axis=2, out=parts), data.cumsum(axis=0)
    attrs = found.attrs | mark_overflow(sample, parts)
    if (swamping := swamping_draws(parts[..., 1:])).any():
        warn(
            f"In {swamping.sum():,} of {swamping.size:,} draws the contributions explode over the "
            "sample, and swamp their mean. Use medians. The plot leaves those draws out."
        )
    labels = _labels(sample, rows)
    arrays = {
        "contribution": sample.label(parts[..., 1:], "contribution", **labels, shock=names),
        "baseline": sample.label(parts[..., 0], "baseline", **labels),
        "data": (("time", "variable"), data),
    }
    return with_meanings(xr.Dataset(arrays, attrs=attrs), sample)


def counterfactual(
    idata: InferenceData,
    identification: Identification | None = None,
    *,
    without: Names,
    start: Any = None,
    end: Any = None,
    variables: Names = None,
    date: Any = None,
    random_seed: Any = 0,
) -> xr.Dataset:
    """Return the data as they would have been had some shocks been zero.

    All other shocks, and the parameters at every date, stay as they were.

    Parameters
    ----------
    idata, identification, variables, date, random_seed
        As in `historical_decomposition`.
    without
        The shocks to switch off.
    start, end
        The first and last date at which they are off. By default, all fitted dates.

    Returns
    -------
    xarray.Dataset
        `counterfactual` over (chain, draw, time, variable), and the `data`. For a series with a
        lower bound, the first is its shadow rate and the second as published.
    """
    fit = whole_sample(align_factors(idata), or_prior=True)
    with single_thread(), overflow_allowed(fit):
        sample, found = _identify(fit, identification, date, random_seed, additive=True)
        design, dates = sample.design, sample.design.dates
        columns = shock_positions("without", without or [], found.names, design)
        rows = checks.positions("variables", variables, design.variables)
        span = dates[0] if start is None else start, dates[-1] if end is None else end
        off = calendar.in_spans(dates, span, "The span from start to end")
        if not off.any():
            raise ValueError(
                f"No date from {span[0]} to {span[1]} was fitted. Choose from {dates[0]} to "
                f"{dates[-1]}."
            )
        values = sample.allocate("The counterfactual", len(dates), len(rows))
        for chunk in _chunks(sample):
            recent = np.zeros((len(chunk), design.n_lagged))
            for position, period in enumerate(_periods(chunk, found, columns)):
                effect = times(period.coef[..., : design.n_lagged], recent)
                if off[position]:
                    effect += times(period.impact, period.shocks)
                values[chunk.index][:, position] = (period.targets - effect)[:, rows]
                recent = np.hstack([effect, recent[:, : -design.n_series]])
        values *= design.scale[rows]
        values += design.center[rows]
    attrs = found.attrs | mark_overflow(sample, values)
    arrays = {
        "counterfactual": sample.label(values, "counterfactual", **_labels(sample, rows)),
        "data": (("time", "variable"), design.published.to_numpy()[design.lags :, rows]),
    }
    without = ", ".join(found.names[i] for i in columns)
    return with_meanings(xr.Dataset(arrays, attrs=attrs | {"without": without}), sample)


def swamping_draws(contributions: np.ndarray) -> np.ndarray:
    """Mark the far larger draws of (chain, draw, time, variable, shock), if they swamp the mean."""
    sizes = np.maximum(contributions.max(axis=(2, 4)), -contributions.min(axis=(2, 4)))
    overflows = np.isinf(sizes).any(axis=-1)
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        sizes = np.nan_to_num(sizes / np.nanmedian(sizes, axis=(0, 1)), posinf=_FAR_LARGER**4)
        swamped = sizes.mean(axis=(0, 1)).max() > _SWAMPED
    return np.asarray((sizes > _FAR_LARGER).any(axis=-1) & swamped | overflows)


class _Period(NamedTuple):
    """One fitted date of a chunk of draws, in the model's units."""

    coef: np.ndarray
    regressors: np.ndarray
    targets: np.ndarray
    errors: np.ndarray
    impact: np.ndarray
    shocks: np.ndarray


def _identify(
    sample: Sample, identification: Any, date: Any, seed: Any, additive: bool = False
) -> tuple[Sample, Shocks]:
    """Identify a fit's shocks. If `additive`, they must add up to every date's data."""
    design = sample.design
    if additive:
        identified(identification).require_orthogonal("their contributions do not add up")
    if additive and (np.isnan(design.values).any() or np.isnan(design.all_regressors()).any()):
        raise ValueError(
            "The data have gaps in an excluded span, so shocks are unknown. Fit with "
            "missing=pvar.Imputed()."
        )
    if np.ndim(date):
        raise ValueError(
            "Every date has its own parameters here, and date only says where sign restrictions "
            "must hold. Give one date, or none."
        )
    return identify(sample, identification, sample.date_position(date), seed)


def _chunks(sample: Sample) -> Iterator[Chunk]:
    design = sample.design
    return sample.chunks(design.n_series * (len(design.regressor_names) + design.n_series))


def _labels(sample: Sample, rows: list[int]) -> dict[str, Any]:
    design = sample.design
    return {
        "time": calendar.as_coordinate(design.dates),
        "variable": [design.variables[i] for i in rows],
    }


def _periods(chunk: Chunk, found: Shocks, columns: list[int]) -> Iterator[_Period]:
    """Yield each fitted date in turn, with the shocks in `columns`."""
    sample = chunk.sample
    dated = coef_varies(sample)
    varying = lag_drift_of(sample) is not None or covariance_varies(sample)
    for date, (x, y) in enumerate(rows_of(chunk)):
        if date == 0 or dated:
            coef = coefficients_at(chunk, date)
        if date == 0 or varying:
            covariance = covariance_at(chunk, date)
            impact = found.impact_under(chunk, covariance, coef)[..., columns]
        errors = y - times(coef, x)
        sizes = found.realised(chunk, date, covariance, impact, errors, columns)
        yield _Period(coef, x, y, errors, impact, sizes)


def _decompose(
    chunk: Chunk, found: Shocks, columns: list[int], rows: list[int], out: np.ndarray
) -> None:
    """Fill `out`, over (draw, date, row, part): the baseline, the chosen shocks, and any rest."""
    design = chunk.sample.design
    n_lagged, count = design.n_lagged, len(columns)
    recent = np.zeros((len(chunk), n_lagged, out.shape[-1]))
    recent[..., 0] = regressors_of(chunk, np.array([0]))[:, 0, :n_lagged]
    for date, (coef, x, _, errors, impact, sizes) in enumerate(_periods(chunk, found, columns)):
        parts = coef[..., :n_lagged] @ recent
        parts[..., 0] += times(coef[..., n_lagged:], x[:, n_lagged:])
        parts[..., 1 : count + 1] += impact * sizes[:, None]
        parts[..., count + 1 :] += (errors - times(impact, sizes))[..., None]
        out[:, date] = parts[:, rows]
        recent = np.concatenate([parts, recent[:, : -design.n_series]], axis=1)
