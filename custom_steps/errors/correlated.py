"""Errors that are each series' own sd times shocks with one covariance, and that one's step."""

from dataclasses import dataclass

import numpy as np

from pvar.custom_steps.base import Point
from pvar.custom_steps.errors.volatility import Volatility
from pvar.custom_steps.errors.wishart import CovarianceStep, InverseWishart
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.kernels.errors.volatility_proposals import LARGEST_LOG_VARIANCE
from pvar.custom_steps.kernels.imputation import ScaledPrecision
from pvar.custom_steps.regression import Reader
from pvar.custom_steps.workspace import remembered


@dataclass(frozen=True)
class CorrelatedErrors:
    """e_t = D_t u_t with u_t ~ N(0, Sigma), where D_t^2 holds (e^h + nugget) times tails' scales^2.

    Attributes
    ----------
    own, common
        The processes whose sum is h. There may be no common one.
    prior
        That of Sigma.
    """

    own: Volatility
    common: Volatility | None
    prior: InverseWishart

    @property
    def nugget(self) -> np.ndarray:
        """What is added to e^h, as a column."""
        assert self.own.nugget is not None
        return self.own.nugget[:, None]

    def log_variances(self, point: Point) -> np.ndarray:
        """Return h, over (series, date)."""
        h = point[f"{self.own.prefix}_log_variance"]
        return h if self.common is None else h + point[f"{self.common.prefix}_log_variance"]

    def usual_variances(self, h: np.ndarray) -> np.ndarray:
        """Return e^h + nugget."""
        return np.exp(h.clip(-LARGEST_LOG_VARIANCE, LARGEST_LOG_VARIANCE)) + self.nugget

    @remembered
    def inverse_sd(self, point: Point) -> np.ndarray:
        """Return the diagonals of the inverse of D_t, zero outside the likelihood."""
        usual = self.usual_variances(self.log_variances(point))
        return np.sqrt(self.own.relative_weights(point) / usual)

    @remembered
    def base_precision(self, point: Point) -> np.ndarray:
        """Return the inverse of Sigma."""
        inverse_root = self.prior.inverse_root(point)
        return inverse_root.T @ inverse_root

    @remembered
    def precision(self, point: Point) -> Precision:
        """Return the errors' precision at each date."""
        inverse_root, inverse_sd = self.prior.inverse_root(point), self.inverse_sd(point)
        root = np.multiply(inverse_root.T[..., None], inverse_sd[:, None], order="C")
        return np.zeros(inverse_sd.shape), root, 1.0

    def scaled_precision(self, point: Point) -> ScaledPrecision:
        """Return the same as one matrix and each date's scales, which spares a large array."""
        root, inverse_sd = self.prior.inverse_root(point).T[..., None], self.inverse_sd(point)
        return np.zeros(inverse_sd.shape), np.ascontiguousarray(root), 1.0, inverse_sd


@dataclass(frozen=True)
class Standardised:
    """Reads u_t, over (series, date) and zero outside the likelihood, given the VAR's errors."""

    errors: CorrelatedErrors
    residuals: Reader

    def __call__(self, point: Point) -> np.ndarray:
        """Return the errors over their own sd."""
        return self.residuals(point) * self.errors.inverse_sd(point)


class BaseCovarianceStep(CovarianceStep):
    """Draw Sigma from its inverse-Wishart conditional given the standardised errors.

    Parameters
    ----------
    prior
        That of Sigma.
    standardised
        Reads the standardised errors from a point.
    stored_as
        The name under which `fit` keeps the matrix.
    """

    name = "base_covariance"

    def __init__(self, prior: InverseWishart, standardised: Reader, stored_as: str) -> None:
        super().__init__(prior, standardised)
        self.stored_as = stored_as

    def report(self, point: Point) -> Point:
        """Report Sigma."""
        return {self.stored_as: super().report(point)["covariance"]}


def accept_in_turn(
    rng: np.random.Generator,
    precision: np.ndarray,
    shocks: np.ndarray,
    proposed: np.ndarray,
    gains: np.ndarray,
) -> np.ndarray:
    """Make a Metropolis move for each series in turn, and return which were accepted.

    Each replaces its row of `shocks` by that of `proposed`. `gains` are the log ratios, but for
    the term -u'Pu / 2, through which a series feels what the earlier ones have accepted.
    """
    change = proposed - shocks
    crossed = precision * (change @ change.T)
    margins = gains - (change * (precision @ shocks)).sum(axis=1) - 0.5 * np.diag(crossed)
    margins += rng.standard_exponential(len(margins))
    accepted = np.zeros(len(margins), dtype=bool)
    for i in range(len(margins)):
        if margins[i] > 0.0:
            accepted[i] = True
            margins -= crossed[i]
    return accepted
