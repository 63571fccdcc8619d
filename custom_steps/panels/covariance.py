"""A constant covariance for each country, in the Bartlett form that `errors.wishart` describes."""

from dataclasses import dataclass

import numpy as np

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.errors.wishart import bartlett_freedom, bartlett_names
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.regression import Reader, below_diagonal
from pvar.custom_steps.workspace import remembered

_DIAGONAL, _LOWER = "bartlett_diagonal_log__", "bartlett_lower"


@dataclass(frozen=True, eq=False)
class CountryErrors:
    """Errors that are independent across countries, each with the prior IW(df, diag(sd^2)).

    Called with a point, it gives their precision as any step takes it. That has the square of all
    series at each date, so the steps of this folder read `inverse_roots` and `included` instead.

    Attributes
    ----------
    positions, sd
        Over (country, series).
    included
        One if a country's date is in the likelihood and else zero, over (country, date).
    """

    positions: np.ndarray
    df: float
    sd: np.ndarray
    included: np.ndarray

    @remembered
    def inverse_roots(self, point: Point) -> np.ndarray:
        """Return the inverses of the covariances' Cholesky factors."""
        count, size = self.sd.shape
        bartlett = np.exp(0.5 * point[_DIAGONAL]).reshape(count, size, 1) * np.eye(size)
        if size > 1:
            bartlett[:, *below_diagonal(size)] = point[_LOWER].reshape(count, -1)
        return np.asarray(bartlett / self.sd[:, None])

    def holding(self, inverse_roots: np.ndarray) -> Point:
        """Return the entries of a point that has these `inverse_roots`."""
        bartlett, size = inverse_roots * self.sd[:, None], self.sd.shape[1]
        entries = {_DIAGONAL: 2.0 * np.log(np.einsum("cii->ci", bartlett)).ravel()}
        if size > 1:
            entries[_LOWER] = bartlett[:, *below_diagonal(size)].ravel()
        return entries

    @remembered
    def __call__(self, point: Point) -> Precision:
        """Return the precision of all series at each date."""
        shape, rows = (self.positions.size, self.included.shape[1]), self.positions
        root = np.zeros((shape[0], *shape))
        by_date = self.inverse_roots(point).mT[..., None] * self.included[:, None, None]
        root[rows[:, :, None], rows[:, None]] = by_date
        return np.zeros(shape), root, 1.0


class CountryCovarianceStep(GibbsStep):
    """Draw each country's covariance from its inverse-Wishart conditional given its errors.

    Parameters
    ----------
    errors
        The covariances' priors.
    residuals
        Reads the VAR's errors from a point.
    reported
        The name under which a fit stores the covariances.
    """

    name = "country_covariances"
    settles_at_once = True

    def __init__(self, errors: CountryErrors, residuals: Reader, reported: str) -> None:
        super().__init__(bartlett_names(errors.sd.shape[1]))
        self.errors, self.residuals, self.reported = errors, residuals, reported

    def draw(self, point: Point) -> Point:
        """Draw the covariances."""
        prior, size = self.errors, self.errors.sd.shape[1]
        errors = self.residuals(point)[prior.positions] * prior.included[:, None]
        scale_roots = np.linalg.cholesky(errors @ errors.mT + np.eye(size) * prior.sd[:, None] ** 2)
        freedom = bartlett_freedom(prior.df, size) + prior.included.sum(axis=1, keepdims=True)
        bartlett = np.tril(self.rng.standard_normal(scale_roots.shape), -1)
        bartlett += np.eye(size) * np.sqrt(self.rng.chisquare(freedom))[:, None]
        return prior.holding(bartlett @ np.linalg.inv(scale_roots))

    def disperse(self, point: Point) -> Point:
        """Start from independent errors of scattered sizes."""
        sd = self.errors.sd * np.exp(self.rng.normal(0.0, 0.5, self.errors.sd.shape))
        return self.errors.holding(np.eye(sd.shape[1]) / sd[:, None])

    def report(self, point: Point) -> Point:
        """Report the covariance matrices."""
        roots = np.linalg.inv(self.errors.inverse_roots(point))
        return {self.reported: roots @ roots.mT}
