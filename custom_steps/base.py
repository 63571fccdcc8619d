"""What every step method shares, and the compound sampler that runs them in turn."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep, CompoundStep, StepMethodState

from pvar.core.threads import single_thread
from pvar.custom_steps.kernels.numerics.stream import Stream
from pvar.custom_steps.workspace import Point, Workspace
from pvar.data.estimation.design import Design

_MOST_SWEEPS_OUTSIDE = 40


class GibbsStep(BlockedStep):
    """A PyMC step method that draws some variables given the others.

    A step holds nothing that changes but its generator, and never writes into an array of the
    point. So one instance can serve any number of chains, and a chain resumes from its point and
    its generators alone.

    Parameters
    ----------
    names
        The free variables that the step changes, in the model on the context stack.

    Attributes
    ----------
    also_moves
        Further variables that it changes, which have steps of their own.
    integrates_out
        The variables that the step leaves stale, so that a later step must draw them afresh.
    only_aids
        Whether it only speeds up other steps, so that an extended model may do without it.
    least_thin
        The least automatic `thin` of a model with this step.
    settles_at_once
        Whether it forgets a start within dozens of sweeps. If all steps do, an automatic warm-up
        compares the chains sooner.
    restricts
        Whether the prior is cut off outside the points that the step `allows`. All steps then draw
        as if it were not, and the sampler passes over the other points.
    """

    _state_class = StepMethodState
    also_moves: tuple[str, ...] = ()
    integrates_out: tuple[str, ...] = ()
    only_aids = False
    least_thin = 1
    settles_at_once = False
    restricts = False

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        """Skip the base constructor, which would keep the whole model for pickling."""
        return object.__new__(cls)

    def __getnewargs_ex__(self) -> tuple[tuple, dict]:
        return (), {}

    def __init__(self, names: Iterable[str]) -> None:
        model = pm.modelcontext(None)
        self.vars = [model.rvs_to_values[model[name]] for name in names]
        self.stats_dtypes: list[dict] = [{}]
        self.name = getattr(self, "name", type(self).__name__)  # which checkpoints go by
        self.rng = np.random.default_rng()

    @property
    def rng(self) -> np.random.Generator:
        """The step's generator. Kernels take it faster as `stream`."""
        return self.stream.generator

    @rng.setter
    def rng(self, generator: np.random.Generator) -> None:
        self.stream = Stream(generator)

    def draw(self, point: Point) -> Point:
        """Return new values for the variables that the step changes."""
        raise NotImplementedError

    def allows(self, point: Point) -> bool:
        """Tell whether the prior is above zero at a point, if the step `restricts` it."""
        return True

    def disperse(self, point: Point) -> Point:
        """Return random starting values near `point`, so that chains start apart."""
        return {}

    def on_data(self, design: Design) -> "GibbsStep":
        """Return the step for other data. One that has kept more than readers must be made anew."""
        return self

    def report(self, point: Point) -> Point:
        """Return the step's variables that `fit` stores by default, untransformed."""
        return {}

    def report_on_request(self, point: Point) -> Point:
        """Return deterministic variables that `fit` stores if asked, and so need not compile."""
        return {}

    def step(self, point: Point) -> tuple[Point, list[dict]]:
        """Take one step, as PyMC asks for it. The keys of the point keep their order."""
        return point | self.draw(point), [{}]


class DearStep(GibbsStep):
    """A step that costs more than a sweep of the others, and so joins only a `share` of them."""

    share = 1.0

    def draw(self, point: Point) -> Point:
        """Update the variables, or pass."""
        return self.update(point) if self.share == 1.0 or self.rng.random() < self.share else {}

    def update(self, point: Point) -> Point:
        """Return new values for the variables that the step changes."""
        raise NotImplementedError


def shift_between(rng: np.random.Generator, least: float, most: float) -> float:
    """Draw a Metropolis step of either sign. One near zero would cost as much, and gain nothing."""
    length = least * (most / least) ** rng.random()
    return float(length if rng.random() < 0.5 else -length)


def names_of(step: GibbsStep) -> set[str]:
    """Return a step's variables in the current model, without the name of that."""
    model = pm.modelcontext(None)
    return {model.name_of(model.values_to_rvs[value].name) for value in step.vars}


def key_of(name: str) -> str:
    """Return the entry of a step's point that holds a free variable of the current model.

    It has the suffix of any transform, and never the name of the model.
    """
    model = pm.modelcontext(None)
    return str(model.name_of(model.rvs_to_values[model[name]].name))


def compile_kernels(steps: Iterable[GibbsStep], point: Point) -> None:
    """Run every step once, so that later processes find its kernels compiled."""
    with single_thread():
        for step in steps:
            point = point | (step.update if isinstance(step, DearStep) else step.draw)(point)


class Sampler(CompoundStep):
    """A `pm.CompoundStep` that keeps BLAS on one thread, and lets its steps share work."""

    def sweep(self, workspace: Workspace, methods: Sequence[Any] | None = None) -> list[dict]:
        """Run every step, or some, once on a workspace, in place. Return their statistics.

        A whole sweep that leaves a restricted prior's region goes on until it is back. The returns
        of a chain to a region have its law cut off there, whether or not it is reversible. After a
        long absence the sweep is undone. A chain that has yet to reach the region runs freely.
        """
        if methods is not None:
            return self._run(workspace, methods)
        if not (self._restricting and self._is_allowed(workspace)):
            return self._run(workspace, self.methods)
        start = dict(workspace)
        for _ in range(_MOST_SWEEPS_OUTSIDE):
            statistics = self._run(workspace, self.methods)
            if self._is_allowed(workspace):
                return statistics
        workspace.update(start)
        return statistics

    @cached_property
    def _restricting(self) -> list[GibbsStep]:
        return [method for method in self.methods if getattr(method, "restricts", False)]

    def _is_allowed(self, point: Point) -> bool:
        return all(method.allows(point) for method in self._restricting)

    def _run(self, workspace: Workspace, methods: Sequence[Any]) -> list[dict]:
        statistics: list[dict] = []
        for method in methods:
            if GibbsStep in type(method).__mro__:  # isinstance is slow for PyMC's abstract classes
                if entries := method.draw(workspace):
                    workspace.update(entries)
                statistics.append({})
            else:
                point, more = method.step(dict(workspace))
                workspace.update({value.name: point[value.name] for value in method.vars})
                statistics += more
        return statistics

    def step(self, point: Point) -> tuple[Point, list[dict]]:
        """Run every step once."""
        workspace = Workspace(point)
        with single_thread():
            statistics = self.sweep(workspace)
        return dict(workspace), statistics
