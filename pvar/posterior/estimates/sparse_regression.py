"""SAVS for a `pvar.regression`, which may have far more columns than rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from pvar.core import memory
from pvar.custom_steps.kernels.lasso import solve_lasso
from pvar.posterior import chunking
from pvar.posterior.labels import SelectionError
from pvar.posterior.regressions import SCALED_COEF, SCALED_INTERCEPT, StoredRegression
from pvar.posterior.scratch import Scratch, for_xarray

_ROUNDING = 1e-12  # a gradient counts as zero below this share of the terms that it sums

Sparsify = Callable[[np.ndarray, np.ndarray], np.ndarray]


def lasso(coef: np.ndarray, X: np.ndarray, penalty: float) -> tuple[np.ndarray, bool]:
    """Minimise |X (x - b)|^2 / 2 + penalty sum(|x| / b^2) for each row b. Tell if all settled.

    The solution misses Xb by no more than zero does, so it can only hold the columns for which
    |X_j| |Xb| exceeds the weight. Those are few, and no matrix over all columns is formed.
    """
    norms, sparse, settled = np.linalg.norm(X, axis=0), np.zeros(coef.shape), True
    for dense, fit, out in zip(coef, coef @ X.T, sparse, strict=True):
        kept = np.flatnonzero(norms * np.linalg.norm(fit) * dense**2 > penalty)
        columns, x = X[:, kept], np.zeros(len(kept))
        weights, tolerance = penalty / dense[kept] ** 2, _ROUNDING * np.abs(dense) @ norms
        settled &= solve_lasso(columns.T @ columns, weights, tolerance, -fit @ columns, x)
        out[kept] = x
    return sparse, settled


def single_pass(coef: np.ndarray, X: np.ndarray, penalty: float) -> np.ndarray:
    """Return the one step towards `lasso` of Ray and Bhattacharya (2018)."""
    cut = penalty / np.maximum(coef**2 * np.square(X).sum(axis=0), 1e-200)
    return np.copysign(np.maximum(np.abs(coef) - cut, 0.0), coef)


def sparse_variables(
    regression: StoredRegression,
    posterior: xr.Dataset,
    sparsify: Sparsify,
    scratch: Scratch,
    *,
    median: bool,
    keep_mean: bool,
) -> dict[str, tuple]:
    """Return the sparse coefficients, and the other stored variables that change with them.

    `sparsify` takes draws of the coefficients and X, both in the units of the prior.
    """
    if regression.name not in posterior or not {"chain", "draw"} <= set(posterior.dims):
        raise SelectionError(f"This result has lost {regression.name!r}, or its chain or draw.")
    dense = posterior[regression.name].transpose("chain", "draw", ...)
    X, units = regression.data(dense)
    if X.shape[1] != regression.n_columns:
        raise SelectionError(f"This result has lost some of its {regression.dim!r}.")
    means = X.mean(axis=0) * units.intercept
    X, source = (X - means) / units.x_scale, chunking.source_of(dense)
    scaled_name = regression.prefix + SCALED_COEF
    factors = {regression.name: units.of_coef} | (
        {scaled_name: 1.0} if scaled_name in posterior else {}
    )
    _require_room(scratch, dense.nbytes * len(factors))
    arrays: dict[str, Any] = {name: scratch.empty(dense.shape) for name in factors}
    point = None
    if median:
        point = sparsify(chunking.over_draws(source, np.median)[None] / units.of_coef, X)
    # How far the intercept moves, and how far the fit at the center of the first data does.
    moves = np.empty((2, *dense.shape[:2]))
    for at in chunking.spans(dense.shape):
        coef = chunking.read(source, at)
        sparse = sparsify(coef / units.of_coef, X) if point is None else point
        for name, factor in factors.items():
            arrays[name][at] = np.broadcast_to(sparse * factor, coef.shape)
        lost = coef - sparse * units.of_coef
        moves[0][at] = lost @ means if keep_mean else 0.0
        moves[1][at] = (moves[0][at] - lost @ units.x_center) / units.y_scale
    changed = {name: (dense.dims, for_xarray(array)) for name, array in arrays.items()}
    for name, move in zip(("intercept", SCALED_INTERCEPT), moves, strict=True):
        if (key := regression.prefix + name) in posterior:
            changed[key] = (dense.dims[:2], posterior[key].transpose(*dense.dims[:2]).values + move)
    return changed


def _require_room(scratch: Scratch, size: int) -> None:
    if scratch.path:
        scratch.require_disk(size)
    else:
        memory.require(size, "The sparse draws", 'With store="sparse.nc" they go to disk.')
