"""Random walks of all coefficients whose steps have one shape, and a few learned paces."""

import math
from dataclasses import dataclass

import numpy as np

from pvar.custom_steps.base import Point
from pvar.custom_steps.drift.date_factors import MOST_NARROW, RowFactor
from pvar.custom_steps.kernels.common_walks import fit_of_walks, pulls_on_steps

STEPS, PATHS = "drift_steps", "drift_path"
# Relative to the errors' variance. It makes the covariance of `FittedWalks` positive definite.
NUGGET = 1e-8


@dataclass(frozen=True)
class Pace:
    """A scale of some coefficients' steps, with a log-normal prior.

    Attributes
    ----------
    name
        That of its variable.
    median, log_sd
        Its prior.
    unit_variances
        The variance of each regressor's step at a pace of one, over that of the errors.
    """

    name: str
    median: float
    log_sd: float
    unit_variances: np.ndarray

    @property
    def key(self) -> str:
        """The entry of a point that holds its log."""
        return f"{self.name}_log__"

    def log_prior(self, log_pace: float | np.ndarray) -> float:
        """Return the prior density of its log."""
        standard = (float(log_pace) - math.log(self.median)) / self.log_sd
        return -0.5 * standard**2 - math.log(self.log_sd * math.sqrt(2.0 * math.pi))


def step_variances(paces: list[Pace], point: Point) -> np.ndarray:
    """Return the steps' variances over (regressor), or (regressor, equation) for own paces."""
    each = (np.multiply.outer(x.unit_variances, np.exp(2.0 * point[x.key])) for x in paces)
    return np.asarray(sum(each))


class PathWalks:
    """Walks that are held as standard normal steps over (date, regressor, equation).

    A date's step is its coefficients less the next date's, so the last is not used.

    Parameters
    ----------
    regressors, variances
        The regressors over (date, regressor), and the variances of their steps.
    """

    nugget = 0.0

    def __init__(self, regressors: np.ndarray, variances: np.ndarray) -> None:
        self._loadings = np.multiply(regressors, np.sqrt(variances), order="C")

    def shape(self, n_series: int) -> tuple[int, ...]:
        """Return that of the steps."""
        return (*self._loadings.shape, n_series)

    def fitted(self, steps: np.ndarray) -> np.ndarray:
        """Return what the walks add to the series, over (date, equation)."""
        return np.asarray(fit_of_walks(self._loadings, np.ascontiguousarray(steps)))

    def pulled(self, solved: np.ndarray) -> np.ndarray:
        """Return the transpose of `fitted`, applied to an array over (date, equation)."""
        return np.asarray(pulls_on_steps(self._loadings, np.ascontiguousarray(solved)))


class FittedWalks:
    """The same walks as far as the likelihood sees them, as one standard normal for each error.

    It saves the paths of the coefficients, and needs regressors that never change. The normals are
    multiplied by the Cholesky factor that takes the last date first.
    """

    nugget = NUGGET

    def __init__(self, regressors: np.ndarray, variances: np.ndarray) -> None:
        self._n_dates = n_dates = len(regressors)
        self._factor: RowFactor | _DenseFactor
        if len(variances) <= MOST_NARROW:
            rows = regressors, ages_of(n_dates), np.full(n_dates, NUGGET)
            self._factor = RowFactor(*rows, 0.0 * variances, variances, np.empty((n_dates, 0)))
        else:
            self._factor = _DenseFactor(regressors * np.sqrt(variances))

    def shape(self, n_series: int) -> tuple[int, ...]:
        """Return that of the normals."""
        return (self._n_dates, n_series)

    def fitted(self, steps: np.ndarray) -> np.ndarray:
        """Return what the walks add to the series, over (date, equation)."""
        return self._factor.multiply(steps)

    def pulled(self, solved: np.ndarray) -> np.ndarray:
        """Return the transpose of `fitted`, applied to an array over (date, equation)."""
        return self._factor.multiply(solved, transposed=True)


class _DenseFactor:
    """That factor for many regressors, given their products with the sd of their steps."""

    def __init__(self, loadings: np.ndarray) -> None:
        covariance = (loadings @ loadings.T) * shared_ages(len(loadings))
        root = np.linalg.cholesky(covariance[::-1, ::-1] + NUGGET * np.eye(len(covariance)))
        self._root = np.ascontiguousarray(root[::-1, ::-1])

    def multiply(self, columns: np.ndarray, *, transposed: bool = False) -> np.ndarray:
        return np.asarray((self._root.T if transposed else self._root) @ columns)


def walked(steps: np.ndarray) -> np.ndarray:
    """Return the sums of the steps from each date to the last, at which they are zero."""
    paths = np.zeros(steps.shape)
    np.cumsum(steps[-2::-1], axis=0, out=paths[-2::-1])
    return paths


def ages_of(n_dates: int) -> np.ndarray:
    """Return the periods from each date to the last."""
    return np.arange(n_dates - 1.0, -1.0, -1.0)


def shared_ages(n_dates: int) -> np.ndarray:
    """Return the number of steps that each two dates have in common."""
    ages = ages_of(n_dates)
    return np.minimum(ages[:, None], ages)
