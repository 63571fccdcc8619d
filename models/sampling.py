"""The engine of `fit`: `pm.sample` with the compound step, collecting the kept draws."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from pvar.custom_steps.base import Sampler
from pvar.models.batches import BatchStep, NoTrace, Schedule
from pvar.models.building import steps
from pvar.models.progress import progress_bars
from pvar.models.recording import Recorder

# A batch updates about this many numbers, which takes a few tenths of a second.
_WORK_PER_BATCH = 4_000_000
_LONGEST_BATCH = 200


def sample(
    model: pm.Model,
    schedule: Schedule,
    *,
    chains: int,
    cores: int,
    rng: np.random.Generator,
    var_names: Sequence[str] | None,
    progressbar: bool,
    mp_ctx: Any,
) -> xr.Dataset:
    """Sample a model from `VAR.build`, and return the posterior group."""
    recorder = Recorder(model, var_names)
    length = int(np.clip(_WORK_PER_BATCH // recorder.state_size, 1, _LONGEST_BATCH))
    draws = {
        name: np.empty((chains, schedule.draws, *value.shape), value.dtype)
        for name, value in recorder.example.items()
    }
    progress = progress_bars(progressbar)
    bars = [progress.add_task(f"Chain {chain}", total=schedule.sweeps) for chain in range(chains)]

    divergences = [0] * chains

    def collect(trace: Any, draw: Any) -> None:
        batch = draw.stats[0]["batch"]
        divergences[draw.chain] = batch.divergences
        end = schedule.kept(batch.sweeps)
        for name, values in batch.draws.items():
            draws[name][draw.chain, end - len(values) : end] = values
        progress.update(bars[draw.chain], completed=batch.sweeps, refresh=True)

    with model, progress:
        step = BatchStep(steps(model), recorder, schedule, length)
        if min(chains, cores) > 1:  # compile the kernels once, not in every process
            Sampler(recorder.steps).step(recorder.initial_point)
        pm.sample(
            draws=math.ceil(schedule.sweeps / length),
            tune=0,
            chains=chains,
            cores=cores,
            random_seed=int(rng.integers(2**63)),
            step=step,
            trace=NoTrace(model),
            callback=collect,
            mp_ctx=mp_ctx,
            blas_cores=None,
            quiet=True,
            compute_convergence_checks=False,
        )
    return recorder.label(draws).assign_attrs(divergences=sum(divergences))
