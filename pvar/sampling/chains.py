"""The engine of `fit`: `pm.sample` with the compound step, collecting the kept draws."""

import math
import multiprocessing
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from multiprocessing.context import BaseContext
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.backends.base import IBaseTrace
from pymc.sampling.parallel import Draw

from pvar.core.precision import double_precision
from pvar.core.processes import start_method_kept, without_main
from pvar.core.progress import progress_bars
from pvar.custom_steps.base import GibbsStep, Point, compile_kernels
from pvar.posterior.scratch import Scratch, for_xarray
from pvar.sampling import statistics
from pvar.sampling.batches import Batch, BatchStep, ChainState, NoTrace, Schedule, WarmUp
from pvar.sampling.checkpoints import Checkpoint
from pvar.sampling.composition.sampler import ModelSampler
from pvar.sampling.recording import Recorder
from pvar.sampling.stretches import disagreement, note_stretch, stretch_ends
from pvar.sampling.thinning import chosen_thin, note_thin
from pvar.sampling.watching import Watch

# A batch updates about this many numbers, which takes a few tenths of a second.
_WORK_PER_BATCH = 4_000_000
_LONGEST_BATCH = 200


class Draws:
    """The kept draws of all chains, in arrays that are allocated once."""

    def __init__(
        self, recorder: Recorder, schedule: Schedule, chains: int, scratch: Scratch
    ) -> None:
        self.recorder, self.schedule = recorder, schedule
        self.arrays = {
            name: scratch.empty((chains, schedule.draws, *value.shape), value.dtype)
            for name, value in recorder.example.items()
        }
        self.statistics: Point = {}
        self.counts = np.zeros(chains, dtype=int)

    def add(self, chain: int, sweeps: int, draws: dict[str, np.ndarray]) -> None:
        """Put in the draws that a chain kept just before this count of sweeps."""
        count = len(next(iter(draws.values()), ()))
        start = self.schedule.kept(sweeps) - count
        count = min(count, self.schedule.draws - start)  # a checkpoint may hold more
        if count > 0:
            for name, values in draws.items():
                self._array(name, values)[chain, start : start + count] = values[:count]
            self.counts[chain] += count

    def _array(self, name: str, values: np.ndarray) -> Any:
        if name in self.arrays:
            return self.arrays[name]
        if name not in self.statistics:  # which a checkpoint of an earlier release lacks
            unknown = np.nan if values.dtype.kind == "f" else 0
            shape = (len(self.counts), self.schedule.draws)
            self.statistics[name] = np.full(shape, unknown, values.dtype)
        return self.statistics[name]

    def groups(self) -> dict[str, xr.Dataset]:
        """Return the draws or, if some are missing, the most that chains of one length hold."""
        arrays = {name: for_xarray(array) for name, array in self.arrays.items()}
        groups = {"posterior": self.recorder.label(arrays)}
        if self.statistics:
            groups["sample_stats"] = statistics.as_group(self.statistics)
        if self.counts.min() == self.schedule.draws:
            return groups
        length = max(self.counts, key=lambda count: count * (self.counts >= count).sum())
        if not length:
            raise KeyboardInterrupt
        chains = np.flatnonzero(self.counts >= length)
        return {
            name: group.isel(chain=chains, draw=np.arange(length))
            .assign_coords(chain=np.arange(len(chains)))
            .assign_attrs(incomplete=1)
            for name, group in groups.items()
        }


class Chains:
    """The chains of a model, which go on from where they or a checkpoint stand."""

    def __init__(
        self,
        model: pm.Model,
        sampler: ModelSampler,
        recorder: Recorder,
        checkpoint: Checkpoint | None,
        *,
        chains: int,
        cores: int,
        seed: int,
        progressbar: bool,
        mp_ctx: str | BaseContext | None,
    ) -> None:
        self.model, self.recorder, self.checkpoint = model, recorder, checkpoint
        self.sampler = sampler
        self.chains, self.cores, self.seed = chains, cores, seed
        self.progressbar, self.mp_ctx = progressbar, mp_ctx
        self.states = checkpoint.states() if checkpoint else {}
        self._step: BatchStep | None = None

    def warm_up(self, tune: int | str, thin: int | str) -> tuple[int, int]:
        """Run the warm-ups to their end, and return `tune` and `thin` with any `AUTO` chosen."""
        checkpoint, steps = self.checkpoint, self.sampler.methods
        ends = [tune] if isinstance(tune, int) else stretch_ends(self.recorder, steps, self.chains)
        for stretch in range(
            min(checkpoint.stretch, len(ends) - 1) if checkpoint else 0, len(ends)
        ):
            end = ends[stretch]
            watch = self._watched(Watch(self.recorder, end, ends[stretch - 1] if stretch else 0))
            differences = disagreement(watch) if len(ends) > 1 else None
            if stretch or differences:
                note_stretch(end, ends[-1], differences)
            if not differences or end == ends[-1]:
                break
            if checkpoint:
                checkpoint.begin_stretch(stretch + 1)
        if not isinstance(thin, int):
            thin, reason = chosen_thin(watch, end - ends[0])
            note_thin(thin, reason)
        if checkpoint:
            checkpoint.settle(end, thin)
        return end, thin

    def _watched(self, watch: Watch) -> Watch:
        """Run a stretch of the warm-ups, and return its watch with all that it has seen."""
        if checkpoint := self.checkpoint:
            for stored in checkpoint.draws():
                watch.add(*stored)
            done, all_sweeps = sum(self._done(watch.schedule)), self.chains * watch.schedule.tune
            checkpoint.announce(f"{done:,} of {all_sweeps:,} sweeps of warm-up are done")
        if self._advance(watch.schedule, watch.add, watch.reduce):
            raise KeyboardInterrupt
        return watch

    def sample(self, schedule: Schedule, scratch: Scratch) -> dict[str, xr.Dataset]:
        """Run the chains to the end of a schedule, and return the groups that hold draws."""
        draws, done = Draws(self.recorder, schedule, self.chains, scratch), self._done(schedule)
        if checkpoint := self.checkpoint:
            for stored in checkpoint.draws():
                draws.add(*stored)
            if draws.counts.tolist() != [schedule.kept(sweeps) for sweeps in done]:
                raise ValueError(
                    f"{checkpoint.path} is damaged: draws are missing. Give another path."
                )
            checkpoint.announce(
                f"{sum(done):,} of {self.chains * schedule.sweeps:,} sweeps are done, and "
                f"{draws.counts.sum():,} of {self.chains * schedule.draws:,} draws kept"
            )
        self._advance(schedule, draws.add)
        divergences = sum(state.divergences for state in self.states.values())
        groups = draws.groups()
        return groups | {"posterior": groups["posterior"].assign_attrs(divergences=divergences)}

    def _done(self, schedule: Schedule) -> list[int]:
        states = (self.states.get(chain, ChainState(0, 0)) for chain in range(self.chains))
        return [min(state.sweeps, schedule.sweeps) for state in states]

    def _advance(
        self,
        schedule: Schedule,
        take: Callable[[int, int, Point], None],
        reduce: Callable[[Point], Point] = dict,
    ) -> bool:
        """Give `take` what each batch keeps, and return whether Ctrl-C stopped the chains."""
        done, checkpoint = self._done(schedule), self.checkpoint
        if min(done) == schedule.sweeps:
            return False
        warm_up = isinstance(schedule, WarmUp)
        step = self._batch_step(schedule)
        step.resume = dict(self.states) if checkpoint or warm_up or self.states else None
        progress, label = progress_bars(self.progressbar), "Warm-up" if warm_up else "Chain"
        bars = [
            progress.add_task(f"{label} {chain}", total=schedule.sweeps, completed=sweeps)
            for chain, sweeps in enumerate(done)
        ]

        def collect(trace: IBaseTrace, draw: Draw) -> None:
            sent = draw.stats[0]["batch"]
            batch = Batch(sent.chain, replace(sent.state, point=draw.point), reduce(sent.draws))
            take(batch.chain, batch.state.sweeps, batch.draws)
            self.states[batch.chain] = batch.state
            if checkpoint and not sent.searching:
                checkpoint.add(batch)
            progress.update(bars[batch.chain], completed=batch.state.sweeps, refresh=True)
            if interrupted.is_set():
                raise KeyboardInterrupt

        with (
            progress,
            double_precision(),
            start_method_kept(),
            _without_density(self.model),
            _lost_chain_explained(checkpoint),
            _deferred_interrupt() as interrupted,
        ):
            pm.sample(
                draws=math.ceil((schedule.sweeps - min(done)) / step.length),
                tune=0,
                chains=self.chains,
                cores=self.cores,
                random_seed=self.seed,
                step=step,
                initvals=self._known_start(),
                trace=NoTrace(self.model),
                callback=collect,
                mp_ctx=without_main(_context(self.mp_ctx)),
                blas_cores=None,
                quiet=True,
                compute_convergence_checks=False,
                model=self.model,
            )
        if checkpoint:
            checkpoint.flush()
        return interrupted.is_set() or min(self._done(schedule)) < schedule.sweeps

    def _known_start(self) -> dict[Any, Any] | None:
        """Spare `pm.sample` the graph of the initial point, unless a user's variables need it."""
        is_ours = all(isinstance(method, GibbsStep) for method in self.sampler.methods)
        if self.recorder.own or not is_ours:
            return None
        model, start = self.model, {}
        for rv in model.free_RVs:
            held = self.recorder.initial_point[model.rvs_to_values[rv].name]
            transform = model.rvs_to_transforms[rv]
            start[rv] = held if transform is None else transform.backward(held, *rv.owner.inputs)
        return start

    def _batch_step(self, schedule: Schedule) -> BatchStep:
        """Return the step for `pm.sample`, which is compiled once for all parts of a run."""
        model, recorder = self.model, self.recorder
        if self._step is None:
            length = int(np.clip(_WORK_PER_BATCH // recorder.state_size, 1, _LONGEST_BATCH))
            cores = max(self.cores // self.chains, 1)
            with model:
                self._step = BatchStep(self.sampler, recorder, schedule, length, None, cores)
            if min(self.chains, self.cores) > 1:  # compile the kernels once, not in every process
                ours = [x for x in self.sampler.methods if isinstance(x, GibbsStep)]
                compile_kernels(ours, recorder.initial_point)
        self._step.schedule = schedule
        return self._step


def _context(mp_ctx: str | BaseContext | None) -> BaseContext:
    """Return how to start processes. Forked ones crash in the system libraries of macOS."""
    if mp_ctx is None and sys.platform == "darwin":
        mp_ctx = "spawn"
    return multiprocessing.get_context(mp_ctx) if isinstance(mp_ctx, str | None) else mp_ctx


@contextmanager
def _lost_chain_explained(checkpoint: Checkpoint | None) -> Iterator[None]:
    """Say what a broken pipe to a chain's process means, and keep what the chains have sent."""
    try:
        yield
    except (ConnectionError, EOFError) as error:
        onward = "With a checkpoint, a run can carry on from where it was."
        if checkpoint:
            checkpoint.flush()
            onward = f"The same call then carries on from {checkpoint.path}."
        raise ChildProcessError(
            "A chain's process was killed, most often by the system for want of memory. Run fewer "
            f"chains at once, with cores=1, or free some memory. {onward}"
        ) from error


@contextmanager
def _without_density(model: pm.Model) -> Iterator[None]:
    """Spare `pm.sample` the whole density. It needs that only to choose steps, and has them."""
    model.logp = partial(_terms_only, model.logp)
    try:
        yield
    finally:
        del model.logp


def _terms_only(logp: Callable[..., Any], *terms: Any, **options: Any) -> Any:
    return logp(*terms, **options) if terms or options else pm.math.constant(0.0)


@contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """Turn the first Ctrl-C into an event, so that sampling stops between two batches."""
    interrupted = threading.Event()

    def defer(*_: Any) -> None:
        if interrupted.is_set():
            raise KeyboardInterrupt
        interrupted.set()

    previous = None
    if signal.getsignal(signal.SIGINT) is not None:  # one set outside Python cannot be put back
        with suppress(ValueError):  # only the main thread gets signals
            previous = signal.signal(signal.SIGINT, defer)
    try:
        yield interrupted
    except Exception:
        if not interrupted.is_set():  # else it is that of a spawned process that Ctrl-C ended
            raise
    finally:
        if previous is not None:
            signal.signal(signal.SIGINT, previous)
