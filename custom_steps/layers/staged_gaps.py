"""The gaps of a posterior in two stages, each of which keeps values of its own in them.

The first stage must not learn from the second, whose errors are correlated. But results need the
second's values: only those let a published series speak for a missing one of the same date.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.layers.imputation import FREE, ImputationStep, System

SET_ASIDE = "first_stage_gap_move"


class ExchangeGapsStep(GibbsStep):
    """Exchange the values in the gaps for those that the other stage has set aside."""

    name = "exchange_gaps"

    def __init__(self) -> None:
        super().__init__([FREE, SET_ASIDE])
        self.key = self.vars[0].name  # which differs from `FREE` if some gaps have a limit

    def draw(self, point: Point) -> Point:
        """Exchange them."""
        return {self.key: point[SET_ASIDE], SET_ASIDE: point[self.key]}

    def disperse(self, point: Point) -> Point:
        """Start from the same values."""
        return {SET_ASIDE: point[self.key]}


@dataclass(frozen=True)
class _WithPrecision:
    system: System
    precision: Callable[[Point], Precision]

    def coefficients_by_date(self, point: Point) -> np.ndarray:
        return self.system.coefficients_by_date(point)

    def residuals(self, point: Point) -> np.ndarray:
        return self.system.residuals(point)


def with_precision(step: ImputationStep, precision: Callable[[Point], Precision]) -> ImputationStep:
    """Return the step that draws the same gaps, if the errors have this precision."""
    other = copy.copy(step)
    other.system, other.rng = _WithPrecision(step.system, precision), np.random.default_rng()
    return other
