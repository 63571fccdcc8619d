"""The posterior mean's standardised residuals, from which a second stage learns correlations.

A draw's own would not do. Its volatilities and coefficients err independently across the
equations, and that noise weakens every correlation.

The mean keeps some of that weakening. In a US VAR of four series, the errors of oil and consumer
prices have a correlation of 0.45, against 0.56 in the joint posterior.
"""

from dataclasses import dataclass

import numpy as np

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.regression import Reader

RUNNING_MEAN = "mean_standardised_residual"
_WEIGHT = 0.05  # of the latest sweep, which leaves little noise and soon forgets a chain's start


class RunningMeanStep(GibbsStep):
    """Update a running mean of what `standardised` reads, which is over (series, date)."""

    name = "running_mean"

    def __init__(self, standardised: Reader) -> None:
        super().__init__([RUNNING_MEAN])
        self.standardised = standardised

    def draw(self, point: Point) -> Point:
        """Take in the latest sweep."""
        mean = point[RUNNING_MEAN]
        return {RUNNING_MEAN: mean + _WEIGHT * (self.standardised(point) - mean)}


@dataclass(frozen=True)
class MeanResiduals:
    """Reads the running mean, with each series scaled to the sum of squares of the draw's own.

    Attributes
    ----------
    known
        Whether each cell was published. The others keep the draw's values, since a mean would be
        more correlated with the other series than the truth is.
    """

    standardised: Reader
    known: np.ndarray

    def __call__(self, point: Point) -> np.ndarray:
        """Return the residuals, over (series, date)."""
        own, mean = self.standardised(point), point[RUNNING_MEAN]
        wanted, found = (np.vecdot(each * self.known, each) for each in (own, mean))
        factors = np.sqrt(np.divide(wanted, found, out=np.zeros(len(own)), where=found > 0.0))
        return np.where(self.known, factors[:, None] * mean, own)
