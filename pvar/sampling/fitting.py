"""From a declared model or a closed form to the result of a fit."""

import json
import math
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from joblib import cpu_count

from pvar import migrations
from pvar.core import checks, limits, memory
from pvar.core.fingerprint import fingerprint
from pvar.core.specification import Specification
from pvar.core.warning import ConvergenceWarning, warn
from pvar.data.estimation.design import Design
from pvar.posterior.compat import InferenceData
from pvar.posterior.diagnostics.convergence import warn_if_chains_disagree
from pvar.posterior.diagnostics.pathologies import warn_of_pathologies
from pvar.posterior.parts.alignment import aligned
from pvar.posterior.results import assemble
from pvar.posterior.sample import halves_named
from pvar.posterior.scratch import Scratch
from pvar.posterior.submodels import fits_of_vars
from pvar.sampling.batches import AUTO, Schedule, number_or_auto
from pvar.sampling.chains import Chains
from pvar.sampling.checkpoints import Checkpoint, ModelDigest, Settings
from pvar.sampling.closed_form import ClosedForm
from pvar.sampling.composition.planning import steps
from pvar.sampling.recording import Recorder
from pvar.sampling.stretches import FIRST_STRETCH
from pvar.sampling.thinning import note_thin


@dataclass(frozen=True)
class Run:
    """The arguments of `VAR.fit` that say how to sample.

    `automatic` names those of `tune` and `thin` that are left to the warm-up. The schedule has
    their least values until that or a checkpoint replaces them.
    """

    schedule: Schedule
    automatic: frozenset[str]
    chains: int
    cores: int
    random_seed: Any
    progressbar: bool
    var_names: list[str]
    store_paths: bool
    checkpoint: str | PathLike[str] | None
    compute_convergence_checks: bool
    mp_ctx: Any
    target_accept: float = 0.8

    @property
    def lengths(self) -> dict[str, int | str]:
        """`tune` and `thin` as they were asked for."""
        given: dict[str, int | str] = {"tune": self.schedule.tune, "thin": self.schedule.thin}
        return given | dict.fromkeys(self.automatic, AUTO)


@dataclass(frozen=True)
class Target:
    """What a run samples.

    Attributes
    ----------
    source
        A posterior in closed form, or a PyMC model with a `Blueprint`.
    design
        The data.
    specification
        The model as the result records it.
    sampled, digest
        The model as it is sampled, and what gives a checkpoint's record of that.
    copied
        Whether the caller will copy the coefficients and covariances, which needs room too.
    """

    source: ClosedForm | pm.Model
    design: Design
    specification: Specification
    sampled: Specification
    digest: Callable[[], ModelDigest]
    copied: bool


@dataclass(frozen=True)
class Record:
    """What a checkpoint knows a run's model and data by.

    Attributes
    ----------
    as_recorded
        Takes a file's settings, and returns the digests that its release took otherwise.
    """

    model: ModelDigest
    data: str
    as_recorded: Callable[[Settings], dict[str, str]]


@dataclass(frozen=True)
class Sampled:
    """What chains have drawn, and the run with its lengths as they were settled."""

    posterior: xr.Dataset
    groups: dict[str, xr.Dataset]
    recorder: Recorder
    run: Run


def checked_run(
    *,
    draws: Any,
    tune: Any,
    chains: Any,
    thin: Any,
    cores: Any,
    var_names: Any,
    store_paths: Any,
    **unchecked: Any,
) -> Run:
    """Return the arguments of `VAR.fit` that say how to sample."""
    effort = checked_effort(draws, tune, chains, thin)
    least = {"tune": FIRST_STRETCH, "thin": 1}
    lengths = {name: least[name] if effort[name] == AUTO else effort[name] for name in least}
    return Run(
        Schedule(effort["draws"], **lengths),
        frozenset(name for name in least if effort[name] == AUTO),
        effort["chains"],
        checked_cores(cores),
        var_names=[var_names] if isinstance(var_names, str) else list(var_names or []),
        store_paths=checks.flag("store_paths", store_paths),
        **unchecked,
    )


def checked_effort(draws: Any, tune: Any, chains: Any, thin: Any) -> dict[str, Any]:
    """Return the arguments that say how much to sample, each within its limit."""
    effort: dict[str, Any] = {
        "draws": checks.whole_number("draws", draws, 1, limits.MOST_DRAWS),
        "tune": number_or_auto("tune", tune, 0, limits.MOST_TUNE),
        "chains": checks.whole_number("chains", chains, 1, limits.MOST_CHAINS),
        "thin": number_or_auto("thin", thin, 1, limits.MOST_THIN),
    }
    if effort["thin"] != AUTO:
        checks.whole_number(
            "draws times thin", effort["draws"] * effort["thin"], 1, limits.MOST_DRAWS
        )
    return effort


def checked_cores(cores: Any) -> int:
    """Return the argument `cores`, which by default is all that the machine allows."""
    return (
        int(cpu_count())
        if cores is None
        else checks.whole_number("cores", cores, 1, limits.MOST_CORES)
    )


def _coef_bytes(design: Design) -> int:
    return 8 * design.n_series * len(design.regressor_names)


def fit(target: Target, run: Run, scratch: Scratch) -> InferenceData:
    """Sample a VAR's posterior, and warn if the run was cut short or is not to be trusted."""
    design, source = target.design, target.source
    extra_bytes = _coef_bytes(design) if target.copied else 0
    if isinstance(source, ClosedForm):
        posterior = _sample_closed_form(source, target, run, scratch, extra_bytes)
        constants, groups = source.constants, {}
    else:
        sampled = sample_chains(source, run, scratch, partial(_record, target, run), extra_bytes)
        posterior, groups, run = sampled.posterior, sampled.groups, sampled.run
        constants = sampled.recorder.members[0].constants
    is_chain = not isinstance(source, ClosedForm)
    attrs = {"specification": json.dumps(target.specification.to_dict())}
    attrs |= attributes(run, posterior, is_chain=is_chain)
    idata = assemble(aligned(posterior, halves_named(constants)), design, attrs, constants, groups)
    warn_of_result(idata, run, is_chain=is_chain)
    return idata


def _sample_closed_form(
    source: ClosedForm, target: Target, run: Run, scratch: Scratch, extra_bytes: int
) -> xr.Dataset:
    design, seed = target.design, _seed(run, scratch)
    covariance_bytes = 8 * design.n_series**2 * (3 if target.copied else 1)
    _require_room(run, scratch, _coef_bytes(design) + extra_bytes + covariance_bytes, 0)
    with _checkpoint(partial(_record, target, run), run, seed) as checkpoint:
        rng = np.random.default_rng(checkpoint.seed if checkpoint else seed)
        if checkpoint and AUTO in checkpoint.lengths.values():
            checkpoint.settle(run.schedule.tune, run.schedule.thin)
        if checkpoint:
            checkpoint.announce("its seed gives the same draws again")
    return source.sample(design, run.chains, run.schedule.draws, rng, scratch)


def sample_chains(
    model: pm.Model, run: Run, scratch: Scratch, record: Callable[[], Record], extra_bytes: int
) -> Sampled:
    """Run the chains of a model, leaving room for `extra_bytes` beside each draw."""
    seed = _seed(run, scratch)
    memory.require_processes(min(run.chains, run.cores))
    recorder = Recorder(model, run.var_names, run.store_paths)
    run = replace(run, var_names=sorted({*run.var_names, *recorder.paths}))
    _require_room(run, scratch, recorder.bytes_per_draw + extra_bytes, recorder.optional_bytes)
    # It may refuse the model, so it comes before any file.
    sampler = steps(model, target_accept=run.target_accept)
    with _checkpoint(record, run, seed) as checkpoint:
        if checkpoint:
            migrations.warn_of_corrected_samplers(checkpoint.settings, checkpoint.path)
        chains = Chains(
            model,
            sampler,
            recorder,
            checkpoint,
            chains=run.chains,
            cores=run.cores,
            seed=checkpoint.seed if checkpoint else seed,
            progressbar=run.progressbar,
            mp_ctx=run.mp_ctx,
        )
        run = _with_lengths(run, chains, checkpoint)
        groups = chains.sample(run.schedule, scratch)
    return Sampled(groups.pop("posterior"), groups, recorder, run)


def _seed(run: Run, scratch: Scratch) -> int:
    if run.checkpoint is not None and Path(run.checkpoint).expanduser().resolve() == scratch.path:
        raise ValueError(f"The checkpoint and the fit would both be {scratch.path}. Rename one.")
    return int(checks.generator(run.random_seed).integers(2**63))


def attributes(run: Run, posterior: xr.Dataset, *, is_chain: bool) -> dict[str, Any]:
    """Return what a result records of its run."""
    return {
        "tune": run.schedule.tune,
        "thin": run.schedule.thin,
        "automatic_tune": int("tune" in run.automatic and is_chain),
        "automatic_thin": int("thin" in run.automatic and is_chain),
        "incomplete": posterior.attrs.get("incomplete", 0),
    }


def warn_of_result(idata: InferenceData, run: Run, *, is_chain: bool) -> None:
    """Warn if a run was cut short, or its result is not to be trusted."""
    for fit in fits_of_vars(idata).values():
        warn_of_pathologies(fit)
    if idata.attrs["incomplete"]:
        onward = (
            "Repeat the call to carry on"
            if run.checkpoint is not None
            else "With checkpoint=PATH, a run can carry on"
        )
        sizes = idata.posterior.sizes
        message = (
            f"Sampling was interrupted, so this result is incomplete: {sizes['draw']} draws from "
            f"each of {sizes['chain']} chain(s). {onward}."
        )
        warn(message, ConvergenceWarning)
    elif run.compute_convergence_checks and is_chain:
        warn_if_chains_disagree(idata)


def _with_lengths(run: Run, chains: Chains, checkpoint: Checkpoint | None) -> Run:
    """Replace automatic lengths by the checkpoint's, or else by what the warm-up calls for."""
    lengths = checkpoint.lengths if checkpoint else run.lengths
    tune, thin = lengths["tune"], lengths["thin"]
    if "thin" in run.automatic and isinstance(thin, int):
        note_thin(thin, "as in the checkpoint")
    if not (isinstance(tune, int) and isinstance(thin, int)):
        tune, thin = chains.warm_up(tune, thin)
    automatic = run.automatic & checkpoint.automatic if checkpoint else run.automatic
    return replace(run, schedule=Schedule(run.schedule.draws, tune, thin), automatic=automatic)


def _require_room(run: Run, scratch: Scratch, bytes_per_draw: int, optional_bytes: int) -> None:
    """Refuse draws that would not fit, and say which would."""
    size = run.chains * run.schedule.draws * bytes_per_draw
    if scratch.path:
        return scratch.require_disk(size)
    schedule, room = run.schedule, 0.8 * memory.free_bytes()
    most = int(room // (run.chains * bytes_per_draw))
    remedy = "Use fewer chains, series or lags."
    if most:
        thin = math.ceil(schedule.draws * schedule.thin / most)
        longer = f", and with thin={thin} the chains would be as long"
        if "thin" in run.automatic:
            longer = ""
        remedy = f"draws={most} would fit{longer}."
    if run.chains * schedule.draws * (bytes_per_draw - optional_bytes) < room:
        remedy += f" So would all draws without store_paths and var_names={run.var_names}."
    memory.require(size, "The draws", f'{remedy} Or keep them on disk, with store="fit.nc".')


def _record(target: Target, run: Run) -> Record:
    design = target.design
    constraints = design.gaps.coding.identity() if design.gaps else []
    earlier = partial(
        migrations.checkpoint_identity, path=run.checkpoint, model=target.sampled, design=design
    )
    data = fingerprint(design.data, design.excluded, design.exog, *constraints)
    return Record(target.digest(), data, earlier)


def _checkpoint(
    record: Callable[[], Record], run: Run, seed: int
) -> AbstractContextManager[Checkpoint | None]:
    if run.checkpoint is None:
        return nullcontext()
    known = record()
    identity = {
        "data": known.data,
        **run.lengths,
        "chains": run.chains,
        "var_names": run.var_names,
    }
    seeded = run.random_seed is not None
    return closing(
        Checkpoint(run.checkpoint, known.model, identity, known.as_recorded, seed, seeded)
    )
