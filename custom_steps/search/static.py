"""Other sets of factors, found and ranked by a factor model with constant variances."""

from dataclasses import dataclass

import numpy as np

_SEEDS, _ITERATIONS = 7, 30  # for each factor that is to go, and of the EM algorithm
_LEAST_NOISE = 0.005
_FAINTEST, _ALIKE = -2.5, 0.6  # of the logs of noise shares


@dataclass(frozen=True)
class StaticFit:
    """A correlation matrix as loadings times their transpose plus noise.

    `new` is the factor that was started afresh, and `value` the log likelihood of one date.
    """

    loadings: np.ndarray
    noise: np.ndarray
    new: int
    value: float

    def is_like(self, other: "StaticFit") -> bool:
        """Tell whether the two have the same factors."""
        return are_alike(np.log(self.noise), np.log(other.noise))


def are_alike(log_noise: np.ndarray, other: np.ndarray) -> bool:
    """Tell whether two sets of factors leave each series much the same share of its variance."""
    return bool(
        np.abs(np.maximum(log_noise, _FAINTEST) - np.maximum(other, _FAINTEST)).max() < _ALIKE
    )


def static_fits(correlations: np.ndarray, loadings: np.ndarray) -> list[StaticFit]:
    """Return the fit nearest these loadings, and then the unlike ones from the best down.

    Each of those starts with one factor replaced by a series that has much in common with others.
    """
    starts, replaced = [loadings], [-1]
    for factor in range(loadings.shape[1]):
        others = np.delete(loadings, factor, axis=1)
        for column in _new_loadings(correlations - others @ others.T):
            starts.append(np.insert(others, factor, column, axis=1))
            replaced.append(factor)
    fitted, noise, values = _maximise(correlations, np.array(starts))
    fits: list[StaticFit] = []
    for n in (0, *(1 + np.argsort(-values[1:]))):
        fit = StaticFit(fitted[n], noise[n], replaced[n], values[n])
        if not any(map(fit.is_like, fits)):
            fits.append(fit)
    return fits


def _new_loadings(left: np.ndarray) -> list[np.ndarray]:
    """Return the loadings of factors that are each nearly one series, given what is `left`."""
    variances = np.maximum(np.diag(left), 0.0) + _LEAST_NOISE
    shared = np.minimum(np.square(left) / np.outer(variances, variances), 1.0 - _LEAST_NOISE)
    np.fill_diagonal(shared, 0.0)
    gains, columns = -np.log1p(-shared).sum(axis=1), []
    for _ in range(min(_SEEDS, len(left))):
        seed = int(gains.argmax())
        own = 0.5 * (1.0 + shared[seed].max())  # the factor's share in that series
        column = left[seed] / np.sqrt(variances[seed])
        column[seed] *= np.sqrt(own)
        columns.append(column)
        gains *= np.square(1.0 - shared[seed])
        gains[seed] = 0.0
    return columns


def _maximise(
    correlations: np.ndarray, loadings: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return loadings, noise and log likelihoods by the EM of Rubin and Thayer (1982), by start."""
    noise = np.maximum(1.0 - np.square(loadings).sum(axis=2), 4.0 * _LEAST_NOISE)
    for _ in range(_ITERATIONS):
        weighted = loadings / noise[..., None]
        covariance = np.linalg.inv(np.eye(loadings.shape[2]) + loadings.swapaxes(1, 2) @ weighted)
        slopes = weighted @ covariance
        products = correlations @ slopes
        values = np.linalg.slogdet(covariance)[1] - (np.log(noise) + 1.0 / noise).sum(axis=1)
        values += (weighted * products).sum(axis=(1, 2))
        # The factors' own covariance is estimated too and then taken out, which is much faster.
        root = np.linalg.cholesky(covariance + slopes.swapaxes(1, 2) @ products)
        loadings = products @ np.linalg.inv(root).swapaxes(1, 2)
        noise = np.maximum(1.0 - np.square(loadings).sum(axis=2), _LEAST_NOISE)
    return loadings, noise, 0.5 * values
