"""The coefficient step, which serves every prior and every error model."""

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.kernels.coefficients import draw_coefficients
from pvar.custom_steps.regression import Regression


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
        draw_coefficients(
            self.stream,
            regression.design(point),
            regression.residuals(point),
            regression.precision(point),
            regression.prior_means(point),
            regression.prior_log_sd(point),
            self.threshold,
            coef,
        )
        return regression.split(coef)
