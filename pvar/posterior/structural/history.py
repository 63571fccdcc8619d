"""The shocks behind the data, what each has contributed, and the data without some of them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from pvar.core import checks
from pvar.core.threads import single_thread
from pvar.dates import calendar
from pvar.posterior.compat import InferenceData
from pvar.posterior.dynamics.overflow import mark_overflow, overflow_allowed
from pvar.posterior.dynamics.shocks import shock_positions
from pvar.posterior.parts.alignment import align_factors
from pvar.posterior.parts.coefficients import coef_varies, coefficients_at
from pvar.posterior.parts.contracts import covariance_at, covariance_varies, lag_drift_of
from pvar.posterior.parts.covariance import times
from pvar.posterior.parts.gaps import rows_of
from pvar.posterior.parts.identities import whole_sample
from pvar.posterior.sample import Chunk, Sample
from pvar.posterior.structural.contributions import Period, Split
from pvar.posterior.structural.identification import Identification, Shocks, identified, identify
from pvar.posterior.structural.responses import Names, with_meanings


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
        sample, found = identify_past(fit, identification, date, random_seed)
        columns, dates = (
            shock_positions("shocks", shocks, found.names, sample.design),
            sample.design.dates,
        )
        values = sample.allocate("The shocks", len(dates), len(columns))
        for chunk in _chunks(sample):
            for position, period in enumerate(fitted_periods(chunk, found, columns)):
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
    by_exog: bool = False,
    date: Any = None,
    random_seed: Any = 0,
) -> xr.Dataset:
    """Split the fitted data into a baseline and the contributions of shocks, in every draw.

    Each date uses its own coefficients and covariance, so a fit with drift needs
    `store_paths=True`. The parameters are those of `impulse_responses`, but `date` is one date,
    and only says where sign restrictions must hold. With `cumulative`, all is summed over dates.

    With `by_exog`, the exogenous series leave the baseline, and follow the shocks in
    `contribution`. A dummy is measured from zero, and any other series from its mean. The seasonal
    dummies are one part, "seasons".

    A root just above one grows a thousandfold over a long sample, so a few draws can swamp the
    mean. There is then a warning: use medians.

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
        sample, found = identify_past(fit, identification, date, random_seed, additive=True)
        design = sample.design
        split = Split.of(design, found, shocks, variables, by_exog=by_exog, cumulative=cumulative)
        parts = sample.allocate(
            "The decomposition", len(design.dates), len(split.rows), 1 + len(split.labels)
        )
        for chunk in _chunks(sample):
            periods = fitted_periods(chunk, found, split.columns)
            for position, values in enumerate(split.walk(periods)):
                parts[chunk.index][:, position] = values
    data = design.data.to_numpy()[design.lags :, split.rows]
    result = split.labelled(sample, parts, calendar.as_coordinate(design.dates))
    result["data"] = ("time", "variable"), data.cumsum(axis=0) if cumulative else data
    return with_meanings(result, sample).assign_attrs(found.attrs)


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
        sample, found = identify_past(fit, identification, date, random_seed, additive=True)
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
            for position, period in enumerate(fitted_periods(chunk, found, columns)):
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


def identify_past(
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


def fitted_periods(chunk: Chunk, found: Shocks, columns: list[int]) -> Iterator[Period]:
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
        yield Period(coef, x, y, errors, impact, sizes)
