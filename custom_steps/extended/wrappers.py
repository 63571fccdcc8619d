"""Steps that run another step, or one of its moves, in a changed way."""

import copy
from typing import Any

import numpy as np

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.extended.density import AddedDensity
from pvar.custom_steps.regression import COMMON_PART


def fresh(step: GibbsStep) -> GibbsStep:
    """Return a copy of a step with a generator of its own."""
    step = copy.copy(step)
    step.rng = np.random.default_rng()
    return step


class Wrapper(GibbsStep):
    """A step whose generator, tuning and state are those of the `inner` one, which it owns."""

    def __init__(self, inner: GibbsStep) -> None:
        self.inner, self.name, self.vars, self.stats_dtypes = inner, inner.name, inner.vars, [{}]
        self.restricts = inner.restricts

    def allows(self, point: Point) -> bool:
        """Tell whether the inner step allows a point."""
        return self.inner.allows(point)

    @property
    def rng(self) -> np.random.Generator:
        """The inner step's generator."""
        return self.inner.rng

    @rng.setter
    def rng(self, generator: np.random.Generator) -> None:
        self.inner.rng = generator

    @property
    def sampling_state(self) -> Any:
        """The inner step's state."""
        return self.inner.sampling_state

    @sampling_state.setter
    def sampling_state(self, state: Any) -> None:
        self.inner.sampling_state = state

    def stop_tuning(self) -> None:
        """End the inner step's tuning."""
        self.inner.stop_tuning()

    def reset_tuning(self) -> None:
        """Begin the inner step's tuning again."""
        if hasattr(self.inner, "reset_tuning"):
            self.inner.reset_tuning()


class OneMove(Wrapper):
    """Make only the move of a step that its method of this name makes."""

    def __init__(self, step: GibbsStep, method: str) -> None:
        super().__init__(fresh(step))
        self.method, self.name = method, f"{step.name}.{method}"

    def draw(self, point: Point) -> Point:
        """Make the move."""
        return getattr(self.inner, self.method)(point)  # type: ignore[no-any-return]


class Corrected(OneMove):
    """Propose a move that is reversible without the added density, and accept by that alone.

    A draw from a conditional is reversible, and so is one Metropolis or slice move. A scan over
    several of them is not.
    """

    def __init__(self, step: GibbsStep, density: AddedDensity, method: str = "draw") -> None:
        super().__init__(step, method)
        self.density = density

    def draw(self, point: Point) -> Point:
        """Propose, and accept or undo the whole."""
        proposed = super().draw(point)
        return proposed if self.density.accepts(self.rng, point, proposed) else {}


class GivenFactors(Wrapper):
    """Run a step that would integrate the errors' factors out, given the factors."""

    def draw(self, point: Point) -> Point:
        """Take the step."""
        return self.inner.draw(point | {COMMON_PART: point["loadings"] @ point["factors"]})
