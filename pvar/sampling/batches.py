"""Running many sweeps for each draw of `pm.sample`.

`pm.sample` cannot thin, stores its warm-up, and pays for a message between processes at every
draw. So `fit` hands it one step that runs a batch of sweeps and sends back only the kept draws.
"""

import os
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import cloudpickle
import numpy as np
import pymc as pm

from pvar.core import checks, threads
from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.compiled import exact_rounding
from pvar.custom_steps.search.trials import SEARCH_SHARE
from pvar.custom_steps.workspace import Workspace
from pvar.posterior.compat import start_chain
from pvar.sampling.composition.sampler import ModelSampler
from pvar.sampling.statistics import summary
from pvar.sampling.step_state import from_plain, to_plain

AUTO = "auto"  # in place of a number, a length that the warm-up is to choose


def number_or_auto(name: str, value: Any, least: int, most: int) -> int | str:
    """Return the argument `tune` or `thin`: a number of sweeps, or `AUTO`."""
    if not isinstance(value, str):
        return checks.whole_number(name, value, least, most)
    if value != AUTO:
        raise ValueError(
            f'{name} must be a whole number of at least {least}, or "{AUTO}", not {value!r}.'
        )
    return AUTO


@dataclass(frozen=True)
class Schedule:
    """The sweeps of one chain: `tune` of warm-up, then `thin` for each kept draw."""

    draws: int
    tune: int
    thin: int

    @property
    def sweeps(self) -> int:
        """The number of sweeps in all."""
        return self.tune + self.draws * self.thin

    def kept(self, sweeps: int) -> int:
        """Return the number of draws kept after so many sweeps."""
        return max(0, sweeps - self.tune) // self.thin

    @property
    def search(self) -> range:
        """The sweeps in which a chain may search for its factors."""
        return range(int(SEARCH_SHARE * self.tune))


@dataclass(frozen=True)
class WarmUp(Schedule):
    """A stretch of warm-up alone, from sweep `start` on, which keeps its last `watched` sweeps."""

    watched: int
    start: int = 0

    @property
    def search(self) -> range:
        """The sweeps in which a chain may search for its factors."""
        return range(self.start, self.start + int(SEARCH_SHARE * (self.tune - self.start)))

    def kept(self, sweeps: int) -> int:
        """Return the number of sweeps kept after so many."""
        return max(0, sweeps - self.tune + self.watched)


@dataclass(frozen=True)
class ChainState:
    """Where a chain stands. With its `point` and the states of its `steps`, it can carry on."""

    sweeps: int
    divergences: int
    steps: list[tuple[str, Any]] = field(default_factory=list)
    point: Point = field(default_factory=dict)


@dataclass(frozen=True)
class Batch:
    """The draws that a chain has kept since its last batch, and its state after them.

    A chain that is `searching` cannot carry on from that state. It would begin again.
    """

    chain: int
    state: ChainState
    draws: dict[str, np.ndarray]
    searching: bool = False


class _Stack:
    """Copies each draw as it comes, so that the next sweep can reuse the memory of its arrays."""

    def __init__(self, size: int) -> None:
        self.size, self.count = size, 0
        self.arrays: dict[str, np.ndarray] = {}

    def append(self, draw: Point) -> None:
        for name, value in draw.items():
            if not self.count:
                self.arrays[name] = np.empty((self.size, *np.shape(value)), np.result_type(value))
            self.arrays[name][self.count] = value
        self.count += 1

    def filled(self) -> dict[str, np.ndarray]:
        return {name: array[: self.count] for name, array in self.arrays.items()}


class BatchStep(GibbsStep):
    """Run a sampler for `length` sweeps per step, and report the kept draws as a statistic.

    Parameters
    ----------
    sampler, record, schedule, length
        What to run, what to keep of a point, and for how long.
    resume
        The states of the chains that carry on, if the run has a checkpoint.
    cores
        Those that one chain may use.
    """

    name = "batches"

    def __init__(
        self,
        sampler: ModelSampler,
        record: Callable[[Point], Point],
        schedule: Schedule,
        length: int,
        resume: dict[int, ChainState] | None,
        cores: int = 1,
    ) -> None:
        super().__init__([])
        self.cores = cores
        self.vars = list(dict.fromkeys(sampler.vars))
        self.sampler, self.record, self.schedule, self.length = sampler, record, schedule, length
        self.resume, self.untuned, self.owner = resume, sampler.sampling_state, os.getpid()

    def __getstate__(self) -> bytes:
        return cloudpickle.dumps(vars(self))

    def __setstate__(self, state: bytes) -> None:
        with exact_rounding():  # a spawned process compiles PyTensor's functions as it reads them
            self.__dict__.update(cloudpickle.loads(state))

    def set_rng(self, rng: Any) -> None:
        """Start a chain, or put it back where its checkpoint left it."""
        if os.getpid() != self.owner:
            threading.Thread(target=_end_with_parent, daemon=True).start()
        self.chain = rng.bit_generator.seed_seq.spawn_key[-1]  # how pm.sample numbers its chains
        self.sampler.sampling_state = self.untuned
        schedule = self.schedule
        start_chain(self.sampler, rng, schedule.tune, schedule.sweeps - schedule.tune)
        self.sampler.reset_tuning()
        state = (self.resume or {}).get(self.chain, ChainState(0, 0))
        self.sweeps, self.divergences, self.resumed_point = (
            state.sweeps,
            state.divergences,
            state.point,
        )
        self.search: Iterator[None] | None = None
        # Matched by name, since a checkpoint's release may have had more steps, or fewer.
        for name in {name for name, _ in state.steps}:
            methods = [method for method in self.sampler.methods if method.name == name]
            stored = [plain for owner, plain in state.steps if owner == name]
            for method, plain in zip(methods, stored, strict=False):
                # A step may also have taken over the variables of another.
                plain = {key: value for key, value in plain.items() if key != "var_names"}
                method.sampling_state = from_plain(plain, method.sampling_state)
        if self.sweeps > schedule.tune:  # also a step of which the checkpoint knows nothing
            self.sampler.stop_tuning()

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        """Do as `set_rng`, under the name that PyMC 6 calls."""
        self.set_rng(rng)

    def step(self, point: Point) -> tuple[Point, list[dict]]:
        """Run the next batch."""
        schedule, searched = self.schedule, self.schedule.search
        if self.sweeps == 0:
            self.workspace = Workspace(self.sampler.dispersed(point, schedule.tune))
        elif self.search is None:
            self.workspace = Workspace(point | self.resumed_point)
        if self.sweeps == searched.start:
            self.search = self.sampler.search(self.workspace, searched)
        workspace, end = self.workspace, self.sweeps + self.length
        end = min(end, schedule.sweeps)
        kept = _Stack(schedule.kept(end) - schedule.kept(self.sweeps))
        self.resumed_point = {}
        with threads.using(self.cores):
            while (sweep := self.sweeps) < end:
                if sweep == schedule.tune:
                    self.sampler.stop_tuning()
                if sweep == searched.stop:
                    self.search = None
                if self.search is None:
                    statistics = self.sampler.sweep(workspace)
                else:
                    statistics = []
                    next(self.search)
                self.sweeps += 1
                if sweep >= schedule.tune:
                    self.divergences += any(each.get("diverging") for each in statistics if each)
                if schedule.kept(self.sweeps) > schedule.kept(sweep):
                    judged = summary(statistics) if sweep >= schedule.tune else {}
                    kept.append(self.record(workspace) | judged)
        methods = [] if self.resume is None else self.sampler.methods
        states = [(method.name, to_plain(method.sampling_state)) for method in methods]
        state = ChainState(self.sweeps, self.divergences, states)
        batch = Batch(self.chain, state, kept.filled(), self.search is not None)
        return dict(workspace), [{"batch": batch}]


def _end_with_parent() -> None:
    """End this process if its parent is killed. PyMC would leave it waiting for ever."""
    parent = os.getppid()
    while os.getppid() == parent:
        time.sleep(1.0)
    os._exit(1)


class NoTrace(pm.backends.NDArray):
    """A trace that only counts, since the draws travel in the batches."""

    def __init__(self, model: pm.Model, **ignored: Any) -> None:
        super().__init__(model=model, vars=[], fn=tuple, var_shapes={}, var_dtypes={})

    def record(self, *args: Any, **kwargs: Any) -> None:
        """Count one batch."""
        self.draw_idx += 1

    def __len__(self) -> int:
        return self.draw_idx
