"""The coefficient step, which serves every prior and every error model."""

import numpy as np

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.kernels.coefficients import draw_coefficients
from pvar.custom_steps.kernels.numerics.stream import Stream
from pvar.custom_steps.regression import Regression
from pvar.custom_steps.series_blocks import by_series


class CoefficientStep(GibbsStep):
    """Draw a regression's coefficients, each equation given the errors of all the others.

    Parameters
    ----------
    regression
        The system to update.
    threshold
        Coefficients whose prior variance times x'Wx is below this are drawn one at a time, which
        is cheaper. It affects speed and mixing, never the posterior.
    """

    name = "coefficients"

    def __init__(self, regression: Regression, threshold: float = 0.01) -> None:
        super().__init__(term.name for term in regression.terms)
        self.regression, self.threshold = regression, float(threshold)

    def draw(self, point: Point) -> Point:
        """Draw every free coefficient."""
        regression = self.regression
        coef = regression.coefficients(point).copy()
        design, residuals = regression.design(point), regression.residuals(point)
        weights, root, _ = precision = regression.precision(point)
        mean, log_sd = regression.prior_means(point), regression.prior_log_sd(point)
        if root.shape[1] or len(design) > 1:
            draw_coefficients(
                self.stream, design, residuals, precision, mean, log_sd, self.threshold, coef
            )
        else:
            own = (residuals, weights, root, mean, log_sd, coef)
            by_series(_draw_independent, (self.stream, design, self.threshold), own)
        return regression.split(coef)


def _draw_independent(
    stream: Stream, design: np.ndarray, threshold: float, *own: np.ndarray
) -> None:
    """Draw some equations whose errors are independent."""
    residuals, weights, root, mean, log_sd, coef = own
    draw_coefficients(
        stream, design, residuals, (weights, root, 1.0), mean, log_sd, threshold, coef
    )
