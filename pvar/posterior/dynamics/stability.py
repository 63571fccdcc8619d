"""How many posterior draws have explosive dynamics, and how much they grow."""

import numpy as np

from pvar.posterior.parts.coefficients import coefficients_at
from pvar.posterior.parts.covariance import times
from pvar.posterior.sample import Chunk, Sample

_LARGEST_FOR_EIGENVALUES = 200
_POWER_STEPS = 400
ROUNDING = 1e-6  # by which a root must exceed one to be explosive


def explosive_share(sample: Sample, most: int = 1000) -> tuple[float, int]:
    """Return the share of draws with a root above one, and how many were examined."""
    roots = some_largest_roots(sample, most)
    return _share_above_one(sample, roots), len(roots)


def growth_summary(sample: Sample, horizon: int) -> dict[str, float]:
    """Return a forecast's attributes on explosive draws, and on how much they grow.

    A draw's growth is its largest root to the power of the horizon: the factor by which its most
    persistent deviation is multiplied by then.
    """
    roots = some_largest_roots(sample)
    with np.errstate(over="ignore"):
        median, high, most = np.quantile(roots.clip(max=1e300), [0.5, 0.95, 1.0]) ** horizon
    return {
        "explosive_share": _share_above_one(sample, roots),
        "explosive_draws_examined": len(roots),
        "growth_median": float(median),
        "growth_q95": float(high),
        "growth_max": float(most),
    }


def some_largest_roots(sample: Sample, most: int = 1000, date: int = -1) -> np.ndarray:
    """Return the modulus of the largest root at a fitted date, for evenly spaced draws.

    Eigenvalues cost more than the forecast itself, so between 50 and 1,000 draws stand for all,
    the fewer the larger the model, and no more than `most`.
    """
    size = sample.design.n_lagged
    examined = sample.evenly_spaced(min(most, int(np.clip(1e8 / size**3, 50, 1000))))
    lagged = coefficients_at(Chunk(sample, examined), date)[..., :size]
    if size <= _LARGEST_FOR_EIGENVALUES:
        return largest_moduli(lagged)
    return np.array([growth_rate(coef) for coef in lagged])


def largest_moduli(lagged: np.ndarray) -> np.ndarray:
    """Return the largest root's modulus for lag coefficients over (draw, equation, regressor)."""
    finite, moduli = np.isfinite(lagged).all(axis=(1, 2)), np.full(len(lagged), np.inf)
    moduli[finite] = np.abs(np.linalg.eigvals(companion(lagged[finite]))).max(axis=-1)
    return moduli


def _share_above_one(sample: Sample, roots: np.ndarray) -> float:
    margin = ROUNDING if sample.design.n_lagged <= _LARGEST_FOR_EIGENVALUES else 1e-3
    return float((roots > 1.0 + margin).mean())


def companion(lagged: np.ndarray) -> np.ndarray:
    """Return the companion matrices of lag coefficients of shape (draw, equation, regressor)."""
    n_draws, n_series, size = lagged.shape
    matrices = np.tile(np.eye(size, k=-n_series), (n_draws, 1, 1))
    matrices[:, :n_series] = lagged
    return matrices


def growth_rate(lagged: np.ndarray) -> float:
    """Estimate the modulus of one draw's largest root by power iteration."""
    n_series, size = lagged.shape
    lagged = np.where(np.abs(lagged) < 1e-100, 0.0, lagged)  # denormals are slow
    state, log_growth = np.cos(np.arange(size)), np.empty(_POWER_STEPS)
    for step in range(_POWER_STEPS):
        state = np.concatenate([times(lagged, state), state[: size - n_series]])
        norm = np.linalg.norm(state)
        if norm == 0.0:
            return 0.0
        if not np.isfinite(norm):
            return np.inf
        state /= norm
        log_growth[step] = np.log(norm)
    return float(np.exp(log_growth[_POWER_STEPS // 2 :].mean()))
