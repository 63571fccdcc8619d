"""What convergence is judged on: stored blocks as far as they matter, and published results."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from pvar.core.threads import single_thread
from pvar.posterior import chunking
from pvar.posterior.diagnostics import key_results
from pvar.posterior.labels import SelectionError
from pvar.posterior.parts.alignment import aligned
from pvar.posterior.parts.coefficients import coefficients_at
from pvar.posterior.parts.contracts import errors_of, lag_drift_of
from pvar.posterior.parts.errors.tails import scale_name
from pvar.posterior.parts.errors.volatility import LEAST_JUDGED_SCALE
from pvar.posterior.parts.identities import with_derived
from pvar.posterior.regressions import (
    SCALED_COEF,
    SCALED_INTERCEPT,
    StoredRegression,
    standard_sizes,
)
from pvar.posterior.sample import Sample

FORECASTS, VARIANCES, CORRELATIONS = "forecast_mean", "error_variance", "error_correlation"
LAST_COEF = "coef_last"
AUXILIARY = "auxiliary"  # the attribute of a variable that is stored for PyMC's functions alone
_MOST_PAIRS = 500


@dataclass(frozen=True)
class Monitored:
    """Draws over (chain, draw, ...), of which an element counts if it often exceeds its bound.

    The bounds are flat, and None if every element counts. Of `signless` draws only the size does.
    """

    draws: xr.DataArray
    bounds: np.ndarray | None = None
    signless: bool = False

    @cached_property
    def _source(self) -> chunking.Source:
        return chunking.source_of(self.draws)

    def rows(self, chain: int, draws: slice) -> np.ndarray:
        """Return some draws of a chain, over (draw, element)."""
        values = chunking.read(self._source, (chain, draws))
        return (np.abs(values) if self.signless else values).reshape(len(values), -1)

    def columns(self, elements: np.ndarray) -> np.ndarray:
        """Return all draws of some elements, over (chain, draw, element)."""
        shape = self.draws.shape
        parts = [self.rows(*index)[:, elements] for index in chunking.spans(shape)]
        return np.concatenate(parts).reshape(*shape[:2], -1)


def is_judged(stored: xr.DataArray) -> bool:
    """Tell whether a variable holds draws that were stored for their own sake."""
    return "draw" in stored.dims and not stored.attrs.get(AUXILIARY)


def blocks(sample: Sample) -> Iterator[Monitored]:
    """Yield the posterior's variables, and then what users publish, if that can be computed."""
    posterior = aligned(sample.posterior, sample.halves)
    bounds = _bounds(Sample(sample.with_posterior(posterior)))
    signless = {name for half in sample.halves for name in half.signless}
    for name, stored in posterior.data_vars.items():
        if is_judged(stored):
            draws = stored.transpose("chain", "draw", ...)
            yield _block(draws, bounds.get(str(name)), signless=name in signless)
    for compute in (_forecasts, _errors, _last_coefficients):
        arrays = []
        # A selection, or a user's own var_names, may have left too little.
        with suppress(ValueError), single_thread():
            arrays = compute(sample)
        yield from (_block(array, bounds.get(str(array.name))) for array in arrays)


def regression_blocks(regression: StoredRegression, own: xr.Dataset) -> Iterator[Monitored]:
    """Yield a regression's `own` variables, but for its local scales and its scaled copies."""
    for key, stored in own.data_vars.items():
        name, bounds = str(key).removeprefix(regression.prefix), None
        is_local = name.startswith(SCALED_COEF) and regression.dim in stored.dims
        if is_local or name in (SCALED_INTERCEPT, "sv_outlier_precision") or not is_judged(stored):
            continue
        if key == regression.name and regression.dim in stored.dims:
            sizes = key_results.SIZEABLE * standard_sizes(*regression.data(stored))
            bounds = xr.DataArray(sizes, [stored[regression.dim]])
        elif name == scale_name("sv"):
            bounds = xr.DataArray(LEAST_JUDGED_SCALE)
        yield _block(stored.transpose("chain", "draw", ...), bounds)


def _block(draws: xr.DataArray, bounds: xr.DataArray | None, signless: bool = False) -> Monitored:
    if bounds is None or not set(bounds.dims) <= set(draws.dims):
        return Monitored(draws, None, signless)
    one = draws[0, 0]
    return Monitored(draws, bounds.reindex_like(one).broadcast_like(one).values.ravel(), signless)


def _bounds(sample: Sample) -> dict[str, xr.DataArray]:
    """Return the sizes below which coefficients and the parts' variables are negligible."""
    bounds, coef = {}, xr.DataArray(0.0)
    with suppress(SelectionError):
        labels = {"equation": sample.design.variables, "regressor": sample.design.regressor_names}
        coef = xr.DataArray(key_results.sizeable_bounds(sample.design), labels, list(labels))
        bounds = {"coef": coef, LAST_COEF: coef}
    for half in sample.halves:
        with suppress(SelectionError):
            bounds |= half.negligible(sample, coef)
    return bounds


def _forecasts(sample: Sample) -> list[xr.DataArray]:
    sample = with_derived(sample)
    design = sample.design
    means = np.empty((*sample.shape, len(key_results.HORIZONS), design.n_series))
    for chunk in sample.chunks(8 * sample.size_of("coef")):  # small, for repeated passes
        means[chunk.index] = key_results.forecast_means(chunk)
    return [sample.label(means, FORECASTS, horizon=key_results.HORIZONS, equation=design.variables)]


def _errors(sample: Sample) -> list[xr.DataArray]:
    """Return the variances at the last date, and the correlations of a fixed sample of pairs."""
    names, whole = sample.design.variables, with_derived(sample)
    rows, columns = np.tril_indices(len(names), -1)
    chosen = np.sort(np.random.default_rng(0).permutation(len(rows))[:_MOST_PAIRS])
    rows, columns = rows[chosen], columns[chosen]
    variances, products = (
        np.empty((*sample.shape, size)) for size in (whole.design.n_series, len(rows))
    )
    for chunk in whole.chunks(len(names) * max(len(names), len(rows))):
        variances[chunk.index] = key_results.error_variances(chunk)
        products[chunk.index] = errors_of(sample).last_covariances(chunk.fitted, rows, columns)
    arrays = [sample.label(variances, VARIANCES, equation=whole.design.variables)]
    if products.any():
        variances = variances[..., whole.shocked]
        correlations = products / np.sqrt(variances[..., rows] * variances[..., columns])
        pairs = [f"{names[i]}, {names[j]}" for i, j in zip(rows, columns, strict=True)]
        arrays.append(sample.label(correlations, CORRELATIONS, pair=pairs))
    return arrays


def _last_coefficients(sample: Sample) -> list[xr.DataArray]:
    if lag_drift_of(sample) is None:
        return []
    design, values = sample.design, np.empty((*sample.shape, *sample.shape_of("coef")))
    for chunk in sample.chunks(values[0, 0].size):
        values[chunk.index] = coefficients_at(chunk, -1)
    labels = {"equation": design.variables, "regressor": design.regressor_names}
    return [sample.label(values, LAST_COEF, **labels)]
