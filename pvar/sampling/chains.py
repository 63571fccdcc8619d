"""The engine of `fit`: `pm.sample` with the compound step, collecting the kept draws."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.sampling.parallel import _initialize_multiprocessing_context

from pvar.core.processes import start_method_kept, without_main
from pvar.core.progress import progress_bars
from pvar.custom_steps.base import Sampler
from pvar.sampling.batches import BatchStep, NoTrace, Schedule
from pvar.sampling.blueprint import steps
from pvar.sampling.checkpoints import Checkpoint
from pvar.sampling.recording import Recorder

# A batch updates about this many numbers, which takes a few tenths of a second.
_WORK_PER_BATCH = 4_000_000
_LONGEST_BATCH = 200


class Draws:
    """The kept draws of all chains, in arrays that are allocated once."""

    def __init__(self, recorder: Recorder, schedule: Schedule, chains: int) -> None:
        self.recorder, self.schedule = recorder, schedule
        self.arrays = {
            name: np.empty((chains, schedule.draws, *value.shape), value.dtype)
            for name, value in recorder.example.items()
        }
        self.counts = np.zeros(chains, dtype=int)

    def add(self, chain: int, sweeps: int, draws: dict[str, np.ndarray]) -> None:
        """Put in the draws that a chain kept just before this count of sweeps."""
        end = self.schedule.kept(sweeps)
        for name, values in draws.items():
            room = self.arrays[name][chain, end - len(values) : end]
            room[...] = values[: len(room)]  # a checkpoint may hold more than are asked for
        if draws:
            self.counts[chain] += len(room)

    def posterior(self) -> xr.Dataset:
        """Return the draws or, if some are missing, the most that chains of one length hold."""
        if self.counts.min() == self.schedule.draws:
            return self.recorder.label(self.arrays)
        length = max(self.counts, key=lambda count: count * (self.counts >= count).sum())
        if not length:
            raise KeyboardInterrupt
        kept = {name: array[self.counts >= length, :length] for name, array in self.arrays.items()}
        return self.recorder.label(kept).assign_attrs(incomplete=1)


def sample(
    model: pm.Model,
    recorder: Recorder,
    schedule: Schedule,
    checkpoint: Checkpoint | None,
    *,
    chains: int,
    cores: int,
    seed: int,
    progressbar: bool,
    mp_ctx: Any,
) -> xr.Dataset:
    """Sample a model from `VAR.build`, and return the posterior group."""
    draws, states = Draws(recorder, schedule, chains), checkpoint.states() if checkpoint else {}
    for stored in checkpoint.draws() if checkpoint else ():
        draws.add(*stored)
    done = [min(states[c].sweeps, schedule.sweeps) if c in states else 0 for c in range(chains)]
    if checkpoint and draws.counts.tolist() != [schedule.kept(sweeps) for sweeps in done]:
        raise ValueError(f"{checkpoint.path} is damaged: draws are missing. Give another path.")
    if checkpoint:
        checkpoint.announce(
            f"{sum(done):,} of {chains * schedule.sweeps:,} sweeps are done, and "
            f"{draws.counts.sum():,} of {chains * schedule.draws:,} draws kept"
        )
    divergences = {chain: state.divergences for chain, state in states.items()}
    length = int(np.clip(_WORK_PER_BATCH // recorder.state_size, 1, _LONGEST_BATCH))
    progress = progress_bars(progressbar)
    bars = [
        progress.add_task(f"Chain {c}", total=schedule.sweeps, completed=done[c])
        for c in range(chains)
    ]

    def collect(trace: Any, draw: Any) -> None:
        batch = draw.stats[0]["batch"]
        draws.add(batch.chain, batch.state.sweeps, batch.draws)
        divergences[batch.chain] = batch.state.divergences
        if checkpoint:
            checkpoint.add(replace(batch, state=replace(batch.state, point=draw.point)))
        progress.update(bars[batch.chain], completed=batch.state.sweeps, refresh=True)
        if interrupted.is_set():
            raise KeyboardInterrupt

    if min(done) < schedule.sweeps:
        with model:
            step = BatchStep(
                steps(model), recorder, schedule, length, states if checkpoint else None
            )
        # pm.sample builds the density only to choose steps, and here every variable has one.
        model.logp = _no_density
        if min(chains, cores) > 1:  # compile the kernels once, not in every process
            Sampler(recorder.steps).step(recorder.initial_point)
        with progress, start_method_kept(), _deferred_interrupt() as interrupted:
            pm.sample(
                draws=math.ceil((schedule.sweeps - min(done)) / length),
                tune=0,
                chains=chains,
                cores=cores,
                random_seed=seed,
                step=step,
                trace=NoTrace(model),
                callback=collect,
                mp_ctx=without_main(_initialize_multiprocessing_context(mp_ctx)),
                blas_cores=None,
                quiet=True,
                compute_convergence_checks=False,
                model=model,
            )
        if checkpoint:
            checkpoint.flush()
    return draws.posterior().assign_attrs(divergences=sum(divergences.values()))


def _no_density(*args: Any, **kwargs: Any) -> Any:
    return pm.math.constant(0.0)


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
