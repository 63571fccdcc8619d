"""The processes of the two closed-form papers' simulations."""

import numpy as np
from statsmodels.tsa.vector_ar.var_model import is_stable


def simulate(rng: np.random.Generator, lags: np.ndarray, root: np.ndarray, rows: int) -> np.ndarray:
    """Simulate a VAR with lag matrices of shape (lag, equation, series), after a burn-in."""
    data = rng.standard_normal((rows + 100, len(root))) @ root.T
    for t in range(len(lags), len(data)):
        data[t] += np.einsum("lij,lj->i", lags, data[t - len(lags) : t][::-1])
    return data[-rows:]


def savs_process(rng: np.random.Generator, size: int, zeros: float) -> tuple[np.ndarray, ...]:
    """Draw stable lag matrices and a Cholesky factor. Only the first own lags are never zero."""
    spread = {3: 0.3, 10: 0.2, 30: 0.1}[size]
    while True:
        lags = rng.normal(0, spread, (5, size, size)) / np.arange(1, 6)[:, None, None]
        kept = rng.random(lags.shape) > zeros
        np.fill_diagonal(kept[0], True)
        lags *= kept
        lags[0] += 0.25 * np.eye(size)
        if is_stable(lags):
            below = rng.normal(0, spread, (size, size)) * (rng.random((size, size)) > zeros)
            return lags, np.tril(below, -1) + 0.25 * np.eye(size)


def adaptive_process(rng: np.random.Generator, size: int) -> tuple[np.ndarray, ...]:
    """Draw stable lag matrices and a Cholesky factor."""
    while True:
        lags = rng.normal(0, np.sqrt(0.1), (2, size, size))
        lags *= rng.random(lags.shape) < 1 / (size - 1)
        lags[:, range(size), range(size)] = rng.uniform(0.4, 0.6, size) / np.array([[1], [4]])
        if is_stable(lags):
            below = rng.random((size, size)) * (rng.random((size, size)) < 0.5)
            return lags, np.tril(below, -1) + np.eye(size)
