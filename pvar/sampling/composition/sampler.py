"""The compound sampler of a model: how its chains start, and what it refuses."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep
from pytensor.graph.basic import Variable

from pvar.core.fingerprint import fingerprint
from pvar.core.threads import single_thread
from pvar.custom_steps.base import GibbsStep, Point, Sampler
from pvar.custom_steps.extended.density import AddedDensity
from pvar.custom_steps.extended.wrappers import fresh
from pvar.custom_steps.search.trials import SEARCH_SHARE, search_for
from pvar.custom_steps.workspace import Workspace
from pvar.sampling.composition.blueprint import blueprints_in
from pvar.sampling.composition.scope import Scope

_FIRST_SWEEPS, _MOST_SWEEPS_OUTSIDE, _MOST_JITTERS = 100, 2000, 10


def _outline(model: pm.Model) -> dict[str, str]:
    """Return what a sampler is made from: the names of the terms, and digests of pvar's data."""
    terms = {term.name: "" for term in (*model.basic_RVs, *model.potentials)}
    names = [name for blueprint in blueprints_in(model) for name in blueprint.constants]
    for blueprint in blueprints_in(model):
        if sides := blueprint.sides:
            terms |= zip((sides.X, sides.y), map(fingerprint, sides.values(model)), strict=True)
    return terms | {name: fingerprint(np.asarray(model[name].get_value())) for name in names}


class ModelSampler(Sampler):
    """A sampler that looks at its model again when sampling starts."""

    def __init__(self, methods: list[BlockedStep], model: pm.Model) -> None:
        super().__init__(methods)
        self._model: pm.Model | None = model
        self._outline = _outline(model)

    @property
    def vars(self) -> list[Variable]:
        """The variables that the steps draw. `pm.sample` asks before it starts any chain."""
        for name, digest in _outline(self._model).items() if self._model is not None else ():
            if self._outline.get(name) != digest:
                raise ValueError(
                    f"{name!r} was {'changed' if digest else 'added'} after pvar.steps() was "
                    "called, so these steps would ignore that. Call it again."
                )
        return super().vars

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_model": None}  # a chain's own process has no use for it

    def dispersed(self, point: Point, tune: int) -> Point:
        """Return a chain's starting values, which are apart from those of other chains."""
        point = {name: np.array(value, order="C") for name, value in point.items()}
        for method in self.methods:
            if isinstance(method, GibbsStep):
                point |= method.disperse(point)
            elif isinstance(method, pm.NUTS):
                point |= _jittered(method, point)
        return point

    def search(self, workspace: Workspace, sweeps: range) -> Iterator[None] | None:
        """Return any search for factors that is to fill these sweeps of a chain's warm-up."""
        return search_for(self, workspace, len(sweeps))


def _jittered(method: pm.NUTS, point: Point) -> Point:
    """Scatter the variables of NUTS as PyMC does."""
    return {x: point[x] + method.rng.uniform(-1.0, 1.0, point[x].shape) for x in method.var_names}


@dataclass(frozen=True)
class Alone:
    """A component as if nothing had been added to it, and the density that has been."""

    steps: list[GibbsStep]
    scope: Scope
    density: AddedDensity

    def is_possible(self, point: Point) -> bool:
        """Tell whether the added density is above zero at a point of the whole model."""
        return not self.density.keys or self.density(self.scope.inward(point)) > -np.inf

    def start(self, point: Point, tune: int, rng: np.random.Generator) -> Point:
        """Return its variables after some sweeps of its plain steps, or a search for factors."""
        sampler, workspace = self._chain(point, rng)
        for step in sampler.methods:
            workspace.update(step.disperse(workspace))
        searched = int(SEARCH_SHARE * tune)
        with single_thread():
            if search := search_for(sampler, workspace, searched):
                list(islice(search, searched))
            for _ in range(min(tune, _FIRST_SWEEPS)):
                sampler.sweep(workspace)
        return self.scope.outward(dict(workspace))

    def searched(self, point: Point, sweeps: int, rng: np.random.Generator) -> Point:
        """Return its variables after a further search for factors, if it has any."""
        sampler, workspace = self._chain(point, rng)
        if not (search := search_for(sampler, workspace, sweeps)):
            return {}
        with single_thread():
            list(islice(search, sweeps))
        return self.scope.outward(dict(workspace))

    def first_possible(self, point: Point, rng: np.random.Generator) -> Point:
        """Return its variables after the first plain sweep that meets any hard constraints."""
        sampler, workspace = self._chain(point, rng)
        for _ in range(_MOST_SWEEPS_OUTSIDE):
            sampler.sweep(workspace)
            if self.is_possible(point | (entries := self.scope.outward(dict(workspace)))):
                return entries
        raise ValueError(
            f"The density of {', '.join(self.density.names)} was zero or not a number in "
            f"{_MOST_SWEEPS_OUTSIDE:,} sweeps, so the data hardly allow it. Check it, or make a "
            "hard constraint a steep penalty."
        )

    def _chain(self, point: Point, rng: np.random.Generator) -> tuple[Sampler, Workspace]:
        steps = [fresh(step) for step in self.steps]
        for step in steps:
            step.rng = np.random.default_rng(rng.integers(2**63))
        return Sampler(steps), Workspace(self.scope.inward(dict(point)))


class ExtendedSampler(ModelSampler):
    """The sampler of anything more than one VAR as it was built.

    Parameters
    ----------
    methods, model
        The steps, and their model.
    alone, added
        Its components, and the density of all else.
    """

    def __init__(
        self,
        methods: list[BlockedStep],
        model: pm.Model,
        alone: Sequence[Alone],
        added: AddedDensity,
    ) -> None:
        super().__init__(methods, model)
        self.alone, self.added = alone, added

    def dispersed(self, point: Point, tune: int) -> Point:
        """Start each component where it would go by itself, which its plain steps find fastest."""
        point = {name: np.array(value, order="C") for name, value in point.items()}
        for method in (method for method in self.methods if isinstance(method, pm.NUTS)):
            tried = (point | _jittered(method, point) for _ in range(_MOST_JITTERS))
            point = next((each for each in tried if self.added(each) > -np.inf), point)
        for each in self.alone:
            point |= each.start(point, tune, self.methods[0].rng)
        return point

    def search(self, workspace: Workspace, sweeps: range) -> None:
        """Let each component search by itself at once, unless `dispersed` has just done so."""
        for each in self.alone if sweeps.start else ():
            workspace.update(each.searched(dict(workspace), len(sweeps), self.methods[0].rng))

    def sweep(self, workspace: Workspace, methods: Sequence[Any] | None = None) -> list[dict]:
        """Run every step once, from a point that meets any hard constraints."""
        for each in self.alone:
            if not each.is_possible(workspace):
                workspace.update(each.first_possible(dict(workspace), self.methods[0].rng))
        return super().sweep(workspace, methods)
