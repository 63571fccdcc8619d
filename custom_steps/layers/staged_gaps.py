"""The gaps of a posterior in two stages, each of which keeps values of its own in them.

The first stage must not learn from the second, whose errors are correlated. But results need the
second's values: only those let a published series speak for a missing one of the same date.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from pvar.custom_steps.base import GibbsStep, Point, key_of
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.kernels.imputation import ScaledPrecision
from pvar.custom_steps.layers.imputation import FREE, ImputationStep
from pvar.data.estimation.design import Design

SET_ASIDE = "first_stage_gap_move"


class ExchangeGapsStep(GibbsStep):
    """Exchange the values in the gaps for those that the other stage has set aside."""

    name = "exchange_gaps"

    def __init__(self) -> None:
        super().__init__([FREE, SET_ASIDE])
        self.key = key_of(FREE)  # which differs from `FREE` if some gaps have a limit

    def draw(self, point: Point) -> Point:
        """Exchange them."""
        return {self.key: point[SET_ASIDE], SET_ASIDE: point[self.key]}

    def disperse(self, point: Point) -> Point:
        """Start from the same values."""
        return {SET_ASIDE: point[self.key]}


@dataclass(frozen=True)
class OwnEquations:
    """Reads the precision of independent errors, but only where a series' own gaps enter them.

    If the other equations had a say, a series' gaps would turn into a factor of their errors,
    which are not in truth independent, and its lags would seem to predict them.

    Attributes
    ----------
    entered
        Whether a series has a gap at a date or at its lags, over (series, date).
    """

    precision: Callable[[Point], Precision]
    entered: np.ndarray

    @classmethod
    def of(cls, design: Design, precision: Callable[[Point], Precision]) -> Self:
        """Restrict a precision to the gaps of a design."""
        unknown, (series, rows) = np.zeros(design.values.shape, dtype=bool), design.gap_cells
        unknown[series[rows >= 0], rows[rows >= 0]] = True
        return cls(precision, np.any([unknown[:, design.lags :], *design.lags_of(unknown)], axis=0))

    def __call__(self, point: Point) -> ScaledPrecision:
        """Return the precision."""
        weights, root, sign = self.precision(point)
        return weights * self.entered, root, sign, np.ones(weights.shape)


def with_precision(
    step: ImputationStep, precision: Callable[[Point], ScaledPrecision]
) -> ImputationStep:
    """Return the step that draws the same gaps, if the errors have this precision."""
    other = copy.copy(step)
    other.precision, other.rng = precision, np.random.default_rng()
    return other
