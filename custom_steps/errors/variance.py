"""The step for the constant error variance of a single regression."""

from dataclasses import dataclass

import numpy as np

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.kernels.gig import draw_log_gig
from pvar.custom_steps.regression import Reader, independent_precision
from pvar.custom_steps.workspace import remembered

SIGMA, _KEY = "sigma", "sigma_log__"
_LEAST_MEAN_SQUARE = 1e-14  # an exact fit would take the variance to zero, and the algebra with it


@dataclass(frozen=True)
class ConstantVariance:
    """Errors with the sd `sigma` ~ HalfNormal(`unit`), which the steps see divided by `unit`."""

    unit: float
    n_rows: int
    names = (SIGMA,)

    @remembered
    def precision(self, point: Point) -> Precision:
        """Return the precision in the steps' units."""
        weight = np.exp(2.0 * (np.log(self.unit) - point[_KEY]))
        return independent_precision(np.full((1, self.n_rows), weight))

    def scaled(self, point: Point, u: float) -> tuple[Point, float]:
        """Return the entry of an sd that is e^u times as large, and its log prior density."""
        log_sd = np.asarray(point[_KEY] + u)
        return {_KEY: log_sd}, float(log_sd - 0.5 * (np.exp(log_sd) / self.unit) ** 2)


class VarianceStep(GibbsStep):
    """Draw the variance, which is GIG given the errors since its prior is chi-squared.

    Parameters
    ----------
    variance
        What to update.
    residuals
        Reads the errors, in the steps' units, from a point.
    """

    name = "variance"

    def __init__(self, variance: ConstantVariance, residuals: Reader) -> None:
        super().__init__([SIGMA])
        self.variance, self.residuals = variance, residuals

    def draw(self, point: Point) -> Point:
        """Draw the sd."""
        n_rows = self.variance.n_rows
        squares = max(float(np.square(self.residuals(point)).sum()), n_rows * _LEAST_MEAN_SQUARE)
        return self._entry(0.5 * draw_log_gig(self.stream, (1.0 - n_rows) / 2, squares, 1.0))

    def disperse(self, point: Point) -> Point:
        """Start around half of the size of y."""
        return self._entry(self.rng.normal(-0.7, 0.3))

    def report(self, point: Point) -> Point:
        """Report the sd."""
        return {SIGMA: np.exp(point[_KEY])}

    def _entry(self, log_sd: float) -> Point:
        return {_KEY: np.array(log_sd + np.log(self.variance.unit))}
