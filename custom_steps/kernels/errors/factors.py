"""Latent factors with stochastic volatility: e_t = loadings f_t + idiosyncratic noise."""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.equations import project
from pvar.custom_steps.kernels.numerics.bulk import draw_normals
from pvar.custom_steps.kernels.numerics.elementary import sqrt
from pvar.custom_steps.kernels.numerics.jit import kernel, vector_kernel


@vector_kernel
def woodbury_root(
    loadings: np.ndarray, weights: np.ndarray, factor_weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return (C, L), where the errors' precision is diag(w_t) - C_t C_t'.

    L_t is the Cholesky factor of the factors' conditional precision. Dates are the last axis.
    """
    n_series, n_factors = loadings.shape
    n_dates = weights.shape[1]
    lower = np.zeros((n_factors, n_factors, n_dates))
    for i in range(n_series):
        for a in range(n_factors):
            for b in range(a + 1):
                product = loadings[i, a] * loadings[i, b]
                for t in range(n_dates):
                    lower[a, b, t] += product * weights[i, t]
    inverse = np.empty((n_factors, n_dates))  # of the diagonal
    for a in range(n_factors):
        for b in range(a + 1):
            entry = lower[a, b]
            for c in range(b):
                for t in range(n_dates):
                    entry[t] -= lower[a, c, t] * lower[b, c, t]
            if a == b:
                for t in range(n_dates):
                    entry[t] = sqrt(max(entry[t], 0.0) + factor_weights[a, t])
                    inverse[a, t] = 1.0 / entry[t]
            else:
                for t in range(n_dates):
                    entry[t] *= inverse[b, t]

    root = np.empty((n_series, n_factors, n_dates))
    for i in range(n_series):
        for a in range(n_factors):
            entry, loading = root[i, a], loadings[i, a]
            for t in range(n_dates):
                entry[t] = loading * weights[i, t]
            for b in range(a):
                for t in range(n_dates):
                    entry[t] -= lower[a, b, t] * root[i, b, t]
            for t in range(n_dates):
                entry[t] *= inverse[a, t]
    return root, lower


@kernel
def draw_factors(
    rng: Generator, residuals: np.ndarray, root: np.ndarray, lower: np.ndarray
) -> np.ndarray:
    """Draw f_t ~ N(L_t^-T C_t'e_t, (L_t L_t')^-1), with C and L from `woodbury_root`."""
    factors = project(root, residuals)
    n_factors, n_dates = factors.shape
    noise = np.empty(n_dates)
    for a in range(n_factors - 1, -1, -1):
        draw_normals(rng, noise)
        for b in range(a + 1, n_factors):
            for t in range(n_dates):
                noise[t] -= lower[b, a, t] * factors[b, t]
        for t in range(n_dates):
            factors[a, t] = (factors[a, t] + noise[t]) / lower[a, a, t]
    return factors


@vector_kernel
def shear_factors(
    rng: Generator,
    loadings_sd: float,
    factor_weights: np.ndarray,
    loadings: np.ndarray,
    factors: np.ndarray,
) -> None:
    """Add a multiple of each factor to each other, in place, leaving the common part alone.

    Factor a gains c times factor b, and the loadings of b lose c times those of a. Only the
    priors change, so c is normal. These moves turn the factors in their span, which the data
    hardly identify and the other steps explore slowly.
    """
    for a in range(factors.shape[0]):
        for b in range(factors.shape[0]):
            if a == b:
                continue
            precision = score = 0.0
            for t in range(factors.shape[1]):
                precision += factor_weights[a, t] * factors[b, t] ** 2
                score -= factor_weights[a, t] * factors[a, t] * factors[b, t]
            for i in range(loadings.shape[0]):
                precision += (loadings[i, a] / loadings_sd) ** 2
                score += loadings[i, a] * loadings[i, b] / loadings_sd**2
            shear = score / precision + rng.standard_normal() / math.sqrt(precision)
            for t in range(factors.shape[1]):
                factors[a, t] += shear * factors[b, t]
            for i in range(loadings.shape[0]):
                loadings[i, b] -= shear * loadings[i, a]


@kernel
def interweave_factor_scales(
    rng: Generator,
    loadings_sd: float,
    persistence: np.ndarray,
    sigma: np.ndarray,
    loadings: np.ndarray,
    factors: np.ndarray,
    log_variance: np.ndarray,
) -> None:
    """Move scale between each factor and its loadings, in place, leaving their product alone.

    This is the deep interweaving of Kastner, Frühwirth-Schnatter and Lopes (2017): the loadings
    gain e^(u/2), the factor loses it and its log variance h falls by u, where u has density
    proportional to p(h - u) exp(m u / 2 - e^u |loadings|^2 / (2 loadings_sd^2)).
    """
    n_series, n_dates = loadings.shape[0], factors.shape[1]
    for a in range(factors.shape[0]):
        h, rho = log_variance[a], persistence[a]
        innovations = 0.0
        for t in range(1, n_dates):
            innovations += h[t] - rho * h[t - 1]
        quadratic = (1.0 - rho * rho + (n_dates - 1) * (1.0 - rho) ** 2) / sigma[a] ** 2
        linear = ((1.0 - rho * rho) * h[0] + (1.0 - rho) * innovations) / sigma[a] ** 2
        size = 0.0
        for i in range(n_series):
            size += 0.5 * (loadings[i, a] / loadings_sd) ** 2
        width = 4.0 / math.sqrt(quadratic + 0.5 * n_series)
        shift = _slice_shift(rng, linear + 0.5 * n_series, quadratic, size, width)

        gain = math.exp(0.5 * shift)
        for i in range(n_series):
            loadings[i, a] *= gain
        for t in range(n_dates):
            factors[a, t] /= gain
            h[t] -= shift


@kernel
def _slice_shift(
    rng: Generator, linear: float, quadratic: float, size: float, width: float
) -> float:
    """Make a slice move from u = 0 for exp(linear u - quadratic u^2 / 2 - size e^u)."""
    level = -rng.standard_exponential()

    def above(u: float) -> bool:
        return u * (linear - 0.5 * quadratic * u) - size * math.expm1(u) > level

    left = -width * rng.random()
    right = left + width
    while above(left):
        left -= width
    while above(right):
        right += width
    for _ in range(200):  # bounded, so that NaN cannot hang the sampler
        u = left + (right - left) * rng.random()
        if above(u):
            return u
        if u < 0.0:
            left = u
        else:
            right = u
    return 0.0
