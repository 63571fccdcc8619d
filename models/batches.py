"""Running many sweeps for each draw of `pm.sample`.

`pm.sample` cannot thin, stores its warm-up, and pays for a message between processes at every
draw. So `fit` hands it one step that runs a batch of sweeps and sends back only the kept draws.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm

from pvar.custom_steps.base import GibbsStep, Point, Sampler, single_thread
from pvar.custom_steps.workspace import Workspace
from pvar.posterior.compat import start_chain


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


@dataclass(frozen=True)
class Batch:
    """A chain's sweeps and NUTS divergences so far, and the draws kept since its last batch."""

    sweeps: int
    divergences: int
    draws: dict[str, np.ndarray]


class BatchStep(GibbsStep):
    """Run a sampler for `length` sweeps per step, and report the kept draws as a statistic."""

    name = "batches"

    def __init__(
        self, sampler: Sampler, record: Callable[[Point], Point], schedule: Schedule, length: int
    ) -> None:
        super().__init__([])
        self.vars = list(dict.fromkeys(sampler.vars))
        self.sampler, self.record, self.schedule, self.length = sampler, record, schedule, length
        self.untuned = sampler.sampling_state
        self.sweeps = self.divergences = 0

    def set_rng(self, rng: np.random.Generator) -> None:
        """Start a new chain."""
        self.sampler.sampling_state = self.untuned
        schedule = self.schedule
        start_chain(self.sampler, rng, schedule.tune, schedule.sweeps - schedule.tune)
        self.sampler.reset_tuning()
        self.sweeps = self.divergences = 0

    def setup_chain(self, rng: np.random.Generator, tune: int, draws: int) -> None:
        """Start a new chain."""
        self.set_rng(rng)

    def step(self, point: Point) -> tuple[Point, list[dict]]:
        """Run the next batch."""
        schedule = self.schedule
        if self.sweeps == 0:
            point = self._dispersed(point)
        last = min(self.sweeps + self.length, schedule.sweeps)
        workspace, kept = Workspace(point), []
        with single_thread():
            for sweep in range(self.sweeps, last):
                if sweep == schedule.tune:
                    self.sampler.stop_tuning()
                statistics = self.sampler.sweep(workspace)
                if sweep >= schedule.tune:
                    self.divergences += any(each.get("diverging") for each in statistics if each)
                if schedule.kept(sweep + 1) > schedule.kept(sweep):
                    kept.append(self.record(workspace))
        self.sweeps = last
        draws = {
            name: np.stack([draw[name] for draw in kept]) for name in (kept[0] if kept else ())
        }
        return dict(workspace), [{"batch": Batch(last, self.divergences, draws)}]

    def _dispersed(self, point: Point) -> Point:
        point = {name: np.array(value, order="C") for name, value in point.items()}
        for method in self.sampler.methods:
            if isinstance(method, GibbsStep):
                point |= method.disperse(point)
            elif isinstance(method, pm.NUTS):  # as PyMC does
                for name in method.var_names:
                    point[name] += method.rng.uniform(-1.0, 1.0, point[name].shape)
        return point


class NoTrace(pm.backends.NDArray):
    """A trace that only counts, since the draws travel in the batches."""

    def __init__(self, model: pm.Model, **ignored: Any) -> None:
        super().__init__(model=model, vars=[], fn=tuple, var_shapes={}, var_dtypes={})

    def record(self, *args: Any, **kwargs: Any) -> None:
        """Count one batch."""
        self.draw_idx += 1

    def __len__(self) -> int:
        return self.draw_idx
