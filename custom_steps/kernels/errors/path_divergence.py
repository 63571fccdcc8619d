"""How far the posterior of log-variance paths lies from their prior, estimated from one draw."""

import math

import numpy as np

from pvar.custom_steps.kernels.numerics.jit import kernel


@kernel
def path_divergences(
    deviations: np.ndarray,
    persistence: np.ndarray,
    sigma: np.ndarray,
    seen: np.ndarray,
    squares: np.ndarray,
) -> np.ndarray:
    """Return each path's Kullback-Leibler divergence, taking its conditional law to be normal.

    All else given, the datum at each date is normal, with the standardised square `squares`, and
    e^h is the share `seen` of its variance. `deviations` are h less its level.

    The innovations' squares alone would make this very noisy. With g the gradient of the log
    posterior, J minus its Hessian and any K, g'Kg - tr(KJ) has mean zero, and for K near the
    inverse of J it cancels that noise, and the likelihood's too.
    """
    n_paths, n_dates = deviations.shape
    out, pivots = np.empty(n_paths), np.empty(n_dates)
    for i in range(n_paths):
        rho, scale, x = persistence[i], sigma[i], deviations[i]
        usual = 0.0  # the mean expected information, for x / sigma
        for t in range(n_dates):
            usual += 0.5 * (scale * seen[i, t]) ** 2 / n_dates
        total, pivot, carried, product = -math.log1p(-rho * rho), math.inf, 0.0, 1.0
        for t in range(n_dates):
            diagonal = 1.0 if t == 0 or t == n_dates - 1 else 1.0 + rho * rho
            beside = (x[t - 1] if t > 0 else 0.0) + (x[t + 1] if t < n_dates - 1 else 0.0)
            pull = (diagonal * x[t] - rho * beside) / scale
            gradient = 0.5 * scale * seen[i, t] * (squares[i, t] - 1.0) - pull
            carried = gradient + rho * carried / pivot
            pivots[t] = pivot = diagonal + usual - rho * rho / pivot
            total += pull * x[t] / scale - carried * carried / pivot
            product *= pivot
            if product > 1e100:  # one logarithm serves many dates
                total, product = total + math.log(product), 1.0
        variance = 0.0
        for t in range(n_dates - 1, -1, -1):
            variance = (1.0 + rho * rho * variance / pivots[t]) / pivots[t]
            share, square = seen[i, t], squares[i, t]
            observed = 0.5 * share * (share * square - (1.0 - share) * (square - 1.0))
            total += variance * (scale * scale * observed - usual)
        out[i] = 0.5 * (total + math.log(product))
    return out
