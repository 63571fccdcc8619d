"""Moves of a block of variables under its own conditional law times an added density g.

A block comes in coordinates z in which that law is standard normal, or nearly so. If it is
exactly so, a trajectory follows it by a rotation, and only g costs leapfrog steps (Beskos, Pinski,
Sanz-Serna and Stuart, 2011). Elliptical slice sampling (Murray, Adams and MacKay, 2010) needs no
gradient. It would not do alone: one tight belief holds back every variable of its block.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from pymc.step_methods.compound import StepMethodState
from pymc.step_methods.state import dataclass_state

from pvar.custom_steps.base import GibbsStep, Point, key_of
from pvar.custom_steps.extended.density import AddedDensity

_TURNS = (0.4 * math.pi, 0.6 * math.pi)  # a quarter turn gives a fresh draw
_FIRST_STEP, _STEPS, _MOST_LEAPS, _AIMED_ACCEPTANCE = 0.7, (1e-4, 2.0), 48, 0.8
_MOVES = 2  # of a normal block, whose factorisation costs more than a move
_SLICE_SHARE, _CAUTIOUS_SHARE, _MOST_SHRINKINGS = 0.05, 0.03, 60

Slope = tuple[float, np.ndarray]  # a log density, and its gradient in z


@dataclass(frozen=True)
class Whitened:
    """A block given all other variables, in coordinates that do not depend on its own value.

    Attributes
    ----------
    start
        Where it stands.
    entries
        Gives the entries of a point at any z.
    pull
        Turns gradients in all those entries, at some z, into the gradient in z.
    log_density, draw
        The density of z without g, unless it is standard normal, and perhaps a draw from it.
    """

    start: np.ndarray
    entries: Callable[[np.ndarray], Point]
    pull: Callable[[np.ndarray, Point], np.ndarray]
    log_density: Callable[[np.ndarray], Slope] | None = None
    draw: Callable[[np.random.Generator], np.ndarray] | None = None


@dataclass_state
class TunedState(StepMethodState):
    """What a warm-up has learned of each block's step size."""

    log_steps: np.ndarray
    tries: np.ndarray
    tune: bool


class HamiltonianStep(GibbsStep):
    """A step that moves `whitened` blocks. The warm-up tunes a step size for each.

    Parameters
    ----------
    names, density
        The variables, and what is added to their density.
    n_blocks
        The number of blocks.
    """

    _state_class = TunedState

    def __init__(self, names: Iterable[str], density: AddedDensity, n_blocks: int = 1) -> None:
        names = list(names)
        super().__init__(names)
        self.density, self.keys = density, [key_of(name) for name in names]
        self.is_touched = not density.keys.isdisjoint(self.keys)
        self.gradient = density.with_gradient(self.keys) if self.is_touched else None
        self.log_steps = np.zeros(n_blocks)
        self.reset_tuning()

    def reset_tuning(self) -> None:
        """Forget the step sizes."""
        self.log_steps = np.full(len(self.log_steps), math.log(_FIRST_STEP))
        self.tries, self.tune = np.zeros(len(self.log_steps)), True

    def whitened(self, point: Point) -> Whitened | None:
        """Return the one block, or None if rounding at the other variables' values forbids it."""
        raise NotImplementedError

    def draw(self, point: Point) -> Point:
        """Move the block."""
        block = self.whitened(point)
        if block is None or (place := self.move(point, block)) is block.start:
            return {}
        return block.entries(place)

    def move(self, point: Point, block: Whitened, number: int = 0) -> np.ndarray:
        """Return a block's new place, which is its `start` itself if it stays."""
        with np.errstate(all="ignore"):  # what overflows is rejected
            feels_g = self.is_touched and self.density(point) > -np.inf
            if not feels_g and block.draw is not None:
                return block.draw(self.rng)
            if block.log_density is not None:
                return self._trajectory(point if feels_g else None, block, number)[0]
            if not feels_g:
                return self.rng.standard_normal(block.start.shape)
            slope = None
            for _ in range(_MOVES):
                if self.gradient is None or self.rng.random() < _SLICE_SHARE:
                    place, slope = self._slice(point, block), None
                else:
                    place, slope = self._trajectory(point, block, number, slope)
                block = replace(block, start=place)
            return block.start

    def _slice(self, point: Point, block: Whitened) -> np.ndarray:
        height = self.density(point | block.entries(block.start)) - self.rng.exponential()
        other = self.rng.standard_normal(block.start.shape)
        angle = self.rng.uniform(0.0, 2.0 * math.pi)
        low, high = angle - 2.0 * math.pi, angle
        for _ in range(_MOST_SHRINKINGS):
            place = block.start * math.cos(angle) + other * math.sin(angle)
            if self.density(point | block.entries(place)) > height:
                return place
            low, high = (angle, high) if angle < 0.0 else (low, angle)
            angle = self.rng.uniform(low, high)
        return block.start

    def _trajectory(
        self, point: Point | None, block: Whitened, number: int, first: Slope | None = None
    ) -> tuple[np.ndarray, Slope]:
        """Make one Hamiltonian move, and return the place and its slope. No point means no g."""
        rng, longest = self.rng, math.exp(self.log_steps[number])
        turn, is_normal = rng.uniform(*_TURNS), block.log_density is None
        leaps = min(math.ceil(turn / longest), _MOST_LEAPS)
        step = min(turn / leaps, longest * rng.uniform(0.8, 1.0) if leaps > 4 else longest)
        if is_cautious := rng.random() < _CAUTIOUS_SHARE:  # which leaves a sharp spot
            step *= 10.0 ** rng.uniform(-2.0, 0.0)

        def energy(value: float, place: np.ndarray, momentum: np.ndarray) -> float:
            return 0.5 * (momentum @ momentum + (place @ place if is_normal else 0.0)) - value

        place, momentum = block.start, rng.standard_normal(block.start.shape)
        value, force = first = first or self._slope(point, block, place)
        before = energy(value, place, momentum)
        for _ in range(leaps):
            momentum = momentum + 0.5 * step * force
            if is_normal:
                cos, sin = math.cos(step), math.sin(step)
                place, momentum = cos * place + sin * momentum, cos * momentum - sin * place
            else:
                place = place + step * momentum
            if not np.isfinite(place).all():
                value = -np.inf
                break
            value, force = self._slope(point, block, place)
            momentum = momentum + 0.5 * step * force
        gain = before - energy(value, place, momentum)
        chance = math.exp(min(gain, 0.0)) if np.isfinite(gain) else 0.0
        if self.tune and not is_cautious:
            self._adapt(number, chance)
        return (place, (value, force)) if rng.random() < chance else (block.start, first)

    def _slope(self, point: Point | None, block: Whitened, place: np.ndarray) -> Slope:
        """Return what the leapfrog follows: g, and the block's own density unless it is normal."""
        value, force = block.log_density(place) if block.log_density else (0.0, 0.0 * place)
        if point is None:
            return value, force
        if self.gradient is None:  # any force is exact, as long as the acceptance has g
            return value + self.density(point | block.entries(place)), force
        added, *slopes = self.gradient(point | block.entries(place))
        finite = {
            key: slope if np.isfinite(slope).all() else np.zeros(slope.shape)
            for key, slope in zip(self.keys, slopes, strict=True)
        }
        return value + float(added), force + block.pull(place, finite)

    def _adapt(self, number: int, chance: float) -> None:
        self.tries[number] += 1
        rate = 2.0 / math.sqrt(self.tries[number] + 3.0)
        log_step = self.log_steps[number] + rate * (chance - _AIMED_ACCEPTANCE)
        self.log_steps[number] = np.clip(log_step, *np.log(_STEPS))
