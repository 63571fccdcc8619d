"""The normal density under a factor covariance, however little noise the factors leave."""

import numpy as np

from pvar.custom_steps.kernels.numerics.jit import kernel
from pvar.custom_steps.kernels.numerics.linalg import add_multiple, dot


@kernel
def factor_log_densities(loadings: np.ndarray, noise: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Return log N(errors | 0, loadings loadings' + diag(noise^2)) over (draw, date).

    The arguments are over (draw, series, factor), (draw, series) and (draw, date, series). Each
    series is taken given the earlier ones, by Potter's square-root filter for the factors. Unlike
    Woodbury's identity it never divides by the noise, which may even be zero.
    """
    n_draws, n_series, n_factors = loadings.shape
    densities = np.full(errors.shape[:2], -0.5 * n_series * np.log(2.0 * np.pi))
    exposure, gain = np.empty(n_factors), np.empty(n_factors)
    for draw in range(n_draws):
        # Given the series so far, the factors have these means and the covariance root' root.
        means, root = np.zeros((errors.shape[1], n_factors)), np.eye(n_factors)
        for i in range(n_series):
            loading = loadings[draw, i]
            for j in range(n_factors):
                exposure[j] = dot(root[j], loading)
            sd = np.sqrt(dot(exposure, exposure) + noise[draw, i] ** 2)
            gain[:] = 0.0
            for j in range(n_factors):
                add_multiple(gain, exposure[j] / sd, root[j])
            for j in range(n_factors):
                add_multiple(root[j], -exposure[j] / (sd + noise[draw, i]), gain)
            for date in range(errors.shape[1]):
                surprise = (errors[draw, date, i] - dot(loading, means[date])) / sd
                add_multiple(means[date], surprise, gain)
                densities[draw, date] -= 0.5 * surprise**2 + np.log(sd)
    return densities
