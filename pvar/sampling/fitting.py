"""What `VAR.fit` does with its checked arguments."""

import json
import warnings
from dataclasses import dataclass, replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from pvar.core import checks, memory
from pvar.core.fingerprint import fingerprint
from pvar.data.design import Design
from pvar.models.declaration import building
from pvar.posterior.alignment import aligned
from pvar.posterior.compat import InferenceData
from pvar.posterior.diagnostics import ConvergenceWarning, warn_if_chains_disagree
from pvar.posterior.sample import assemble
from pvar.sampling import chains
from pvar.sampling.batches import Schedule
from pvar.sampling.checkpoints import Checkpoint
from pvar.sampling.recording import Recorder

if TYPE_CHECKING:
    from pvar.models.var import VAR

_PATHS = ["drift_state", "cholesky_drift_state"]
_WORKING_COPIES = 30  # of a chain's state, between the sampler, its messages and PyMC


@dataclass(frozen=True)
class Run:
    """The arguments of `VAR.fit` that say how to sample."""

    schedule: Schedule
    chains: int
    cores: int
    random_seed: Any
    progressbar: bool
    var_names: list[str]
    store_paths: bool
    checkpoint: str | PathLike[str] | None
    compute_convergence_checks: bool
    mp_ctx: Any


def fit(var: "VAR", design: Design, run: Run) -> InferenceData:
    """Sample a VAR's posterior, in closed form if its parts allow."""
    coef_bytes = 8 * design.n_series * len(design.regressor_names)
    extra_bytes = coef_bytes * bool(var.sparsify)
    state_bytes = coef_bytes * (len(design.dates) if var.drift else 1)
    memory.require(_WORKING_COPIES * state_bytes, "The sampler", "Use fewer series or lags.")
    seed = int(checks.generator(run.random_seed).integers(2**63))
    closed_form = var.prior.closed_form(design, var.errors, var.drift)

    if closed_form is not None and not run.var_names:
        _require_room(
            run, coef_bytes + extra_bytes + 8 * design.n_series**2 * (1 + 2 * bool(var.sparsify)), 0
        )
        checkpoint = _checkpoint(var, design, run, seed)
        rng = np.random.default_rng(checkpoint.seed if checkpoint else seed)
        posterior = closed_form.sample(design, run.chains, run.schedule.draws, rng)
        constants = closed_form.constants
    else:
        model = building.build(design, var.prior, var.errors, var.drift)
        paths = [name for name in _PATHS if run.store_paths and name in model.named_vars]
        run = replace(run, var_names=sorted({*run.var_names, *paths}))
        recorder = Recorder(model, run.var_names)
        _require_room(run, recorder.bytes_per_draw + extra_bytes, recorder.optional_bytes)
        checkpoint = _checkpoint(var, design, run, seed)
        posterior = chains.sample(
            model,
            recorder,
            run.schedule,
            checkpoint,
            chains=run.chains,
            cores=run.cores,
            seed=checkpoint.seed if checkpoint else seed,
            progressbar=run.progressbar,
            mp_ctx=run.mp_ctx,
        )
        constants = building.constants_of(model)

    attrs = {
        "specification": json.dumps(var.to_dict()),
        "tune": run.schedule.tune,
        "thin": run.schedule.thin,
        "incomplete": posterior.attrs.get("incomplete", 0),
    }
    idata = assemble(aligned(posterior), design, attrs, constants)
    if attrs["incomplete"]:
        onward = (
            "Repeat the call to carry on"
            if checkpoint
            else "With checkpoint=PATH, a run can carry on"
        )
        message = (
            f"Sampling was interrupted, so this result is incomplete: {posterior.sizes['draw']} "
            f"draws from each of {posterior.sizes['chain']} chain(s). {onward}."
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    elif run.compute_convergence_checks and closed_form is None:
        warn_if_chains_disagree(idata)
    return idata if var.sparsify is None else var.sparsify.apply(idata)


def _require_room(run: Run, bytes_per_draw: int, optional_bytes: int) -> None:
    """Refuse draws that would not fit, and say which would."""
    schedule, room = run.schedule, 0.8 * memory.free_bytes()
    most = int(room // (run.chains * bytes_per_draw))
    remedy = "Use fewer chains, series or lags."
    if most:
        thin = -(-schedule.draws * schedule.thin // most)
        remedy = f"draws={most} would fit, and with thin={thin} the chains would be as long."
    if run.chains * schedule.draws * (bytes_per_draw - optional_bytes) < room:
        remedy += f" So would all draws without store_paths and var_names={run.var_names}."
    memory.require(run.chains * schedule.draws * bytes_per_draw, "The draws", remedy)


def _checkpoint(var: "VAR", design: Design, run: Run, seed: int) -> Checkpoint | None:
    if run.checkpoint is None:
        return None
    identity = {
        "model": fingerprint(replace(var, sparsify=None)),
        "data": fingerprint(design.data, design.excluded, design.exog),
        "tune": run.schedule.tune,
        "thin": run.schedule.thin,
        "chains": run.chains,
        "var_names": run.var_names,
    }
    return Checkpoint(run.checkpoint, identity, seed, seeded=run.random_seed is not None)
