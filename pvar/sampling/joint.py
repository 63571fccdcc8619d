"""`pvar.sample`: all that `fit` does, for any PyMC model that holds a VAR or a regression."""

import json
from collections.abc import Sequence
from functools import partial
from os import PathLike
from typing import Any, Literal

import numpy as np
import pymc as pm
import xarray as xr
from pymc.pytensorf import extract_obs_data
from pytensor.tensor.sharedvar import TensorSharedVariable

from pvar.core.fingerprint import fingerprint
from pvar.core.graphs import graph_fingerprint
from pvar.posterior.compat import InferenceData, groups_of, make_result
from pvar.posterior.diagnostics.monitored import AUXILIARY
from pvar.posterior.parts.alignment import aligned
from pvar.posterior.results import assemble, stamped
from pvar.posterior.scratch import Scratch, stored
from pvar.posterior.submodels import with_prefix, without_prefix
from pvar.sampling import fitting
from pvar.sampling.checkpoints import ModelDigest
from pvar.sampling.compiling import compile_notice
from pvar.sampling.composition.blueprint import OF_PLAIN_POSTERIOR
from pvar.sampling.composition.dependence import Dependence
from pvar.sampling.composition.members import Member, members_of
from pvar.sampling.composition.planning import added_terms, is_plain, pymc_model
from pvar.sampling.recording import MemberRecorder, dims_of, labels_of


def sample(
    draws: int = 1000,
    *,
    tune: int | Literal["auto"] = "auto",
    chains: int = 4,
    thin: int | Literal["auto"] = "auto",
    cores: int | None = None,
    random_seed: Any = None,
    progressbar: bool = True,
    checkpoint: str | PathLike[str] | None = None,
    var_names: Sequence[str] | None = None,
    store_paths: bool = False,
    compute_convergence_checks: bool = True,
    mp_ctx: Any = None,
    store: str | PathLike[str] | None = None,
    target_accept: float = 0.8,
    model: pm.Model | None = None,
) -> InferenceData:
    """Sample a PyMC model that holds VARs or regressions, with `pvar.steps`.

    Parameters
    ----------
    draws, tune, chains, thin, cores, random_seed, progressbar, checkpoint, store_paths
        As for `VAR.fit`.
    compute_convergence_checks, mp_ctx, store
        Likewise.
    var_names
        What to store besides your own variables and those that results are computed from. By
        default it is every free variable of an extended model, which
        `pm.sample_posterior_predictive` needs. An empty list saves memory.
    target_accept
        That of NUTS. Raise it if NUTS diverges.
    model
        The model. By default, the one on the context stack.

    Returns
    -------
    InferenceData
        A fit. If its VARs have names, `pvar.submodel` gives that of each. `sample_stats` has those
        of NUTS in the sweep of each draw. The attributes `extended_by` and `changed` name the terms
        that read the VAR, and what was set in it. No `sparsify` is applied: use `SAVS.apply`.
        `compute_log_likelihood` covers only the VAR's own rows.
    """
    if isinstance(draws, pm.Model):
        raise TypeError("pvar.sample takes the draws first. Write pvar.sample(model=...).")
    model = pymc_model(model).root
    members = members_of(model)
    if var_names is None and not is_plain(members):
        var_names = [rv.name for rv in model.free_RVs]
    run = fitting.checked_run(
        draws=draws,
        tune=tune,
        chains=chains,
        thin=thin,
        cores=cores,
        random_seed=random_seed,
        progressbar=progressbar,
        var_names=var_names,
        store_paths=store_paths,
        checkpoint=checkpoint,
        compute_convergence_checks=compute_convergence_checks,
        mp_ctx=mp_ctx,
        target_accept=target_accept,
    )

    def work(scratch: Scratch) -> InferenceData:
        record = partial(_record, members, target_accept)
        sampled = fitting.sample_chains(model, run, scratch, record, extra_bytes=0)
        idata = _result(members, sampled)
        fitting.warn_of_result(idata, sampled.run, is_chain=True)
        return idata

    with compile_notice(run.progressbar):
        return stored(store, work)


def _record(members: list[Member], target_accept: float) -> fitting.Record:
    """Return a checkpoint's record: of pvar's parts by their settings, of the rest by graph."""
    model = members[0].model
    users = {member.full(name) for member in members for name in member.users_variables}
    graphs, settings, data = list[Any](), list[Any]([target_accept]), list[Any]()
    for member in members:
        blueprint, design = member.blueprint, member.design
        recorded = blueprint.specification.to_dict() if blueprint.specification else None
        settings.append([member.prefix, json.dumps(recorded), member.roles])
        graphs += member.tensors.values()
        graphs += [model[name] for name in member.changed]
        data.append([model[name].get_value() for name in blueprint.constants])
        data.append(design.targets if design else None)
        if sides := blueprint.sides:
            data.append(sides.values(model))
            graphs += [model[sides.offset]] if sides.offset else []
    declared = {name for member in members for name in member.blueprint.roles} - users
    stored = [each for each in model.deterministics if each.name not in declared]
    graphs += stored
    terms = added_terms(members)
    terms += [term for term in (*model.basic_RVs, *model.potentials) if term.name in users]
    graphs = model.replace_rvs_by_values(graphs) + (model.logp(terms, sum=False) if terms else [])
    digest = fingerprint(
        settings, [each.name for each in (*terms, *stored)], graph_fingerprint(graphs)
    )
    return fitting.Record(ModelDigest(digest, of_functions=True), fingerprint(data), lambda _: {})


def _result(members: list[Member], sampled: fitting.Sampled) -> InferenceData:
    """Put the fits of all components together, with the user's own variables and data."""
    model, recorder, posterior = members[0].model, sampled.recorder, sampled.posterior
    dependence, attrs = Dependence(model), fitting.attributes(sampled.run, posterior, is_chain=True)
    groups = _users_data(members)
    for member, recorded in zip(members, recorder.members, strict=True):
        own = [term for term in dependence.terms if term.name in member.blueprint.roles]
        terms = dependence.terms_that_read(member.free, but=own)
        if member.design and not _uses_order(member, recorded, dependence):
            posterior = _aligned(posterior, member, recorded)
        if specification := member.blueprint.specification:
            attrs[member.full("specification")] = json.dumps(specification.to_dict())
        if terms:
            attrs[member.full("extended_by")] = json.dumps([term.name for term in terms])
        if not member.is_as_declared:
            attrs[member.full("changed")] = json.dumps(member.changed or [member.full("data")])
        for name, group in _members_data(member, recorded, is_plain=not terms).items():
            groups[name] = xr.merge([groups[name], group], join="exact", compat="identical")
    for name in recorder.auxiliary:
        posterior[name].attrs[AUXILIARY] = 1
    attrs = stamped(attrs)
    groups = {name: group for name, group in groups.items() if group.data_vars}
    return make_result(
        {"posterior": posterior.assign_attrs(attrs), **sampled.groups, **groups}, attrs
    )


def _uses_order(member: Member, recorded: MemberRecorder, dependence: Dependence) -> bool:
    """Tell whether anything of the user's gives a meaning to an order that is otherwise open."""
    model, declared = member.model, member.blueprint.roles
    others = [x for x in (*dependence.terms, *model.deterministics) if x.name not in declared]
    used = {rv.name for each in others for rv in dependence.reads(each)}.union(member.changed)
    unordered = {member.full(dim) for half in recorded.halves for dim in half.unordered}
    return any(unordered.intersection(model.named_vars_to_dims.get(name, ())) for name in used)


def _aligned(posterior: xr.Dataset, member: Member, recorded: MemberRecorder) -> xr.Dataset:
    own = posterior[[name for name in posterior if name in member.blueprint.roles]]
    own = aligned(without_prefix(own, member.prefix), recorded.halves)
    return posterior.assign(with_prefix(own, member.prefix))


def _members_data(
    member: Member, recorded: MemberRecorder, is_plain: bool
) -> dict[str, xr.Dataset]:
    if member.design is None:
        return {}
    constants = recorded.constants
    if not (is_plain and member.is_as_declared):
        constants = constants.drop_vars(OF_PLAIN_POSTERIOR, errors="ignore")
    groups = groups_of(assemble(xr.Dataset(), member.design, {}, constants))
    names = ("observed_data", "constant_data")
    return {name: with_prefix(groups[name].drop_attrs(), member.prefix) for name in names}


def _users_data(members: list[Member]) -> dict[str, xr.Dataset]:
    """Return the observations and the constants that are no VAR's own."""
    model = members[0].model
    of_vars = {member.full("y") for member in members if member.design}
    of_vars.update(x for member in members if member.design for x in member.blueprint.constants)
    of_vars.update(name for member in members for name in member.changed)
    of_vars.update(member.full(name) for member in members for name in OF_PLAIN_POSTERIOR)
    found = {
        "observed_data": {
            rv.name: extract_obs_data(model.rvs_to_values[rv])
            for rv in model.observed_RVs
            if rv.name not in of_vars
        },
        "constant_data": {
            x.name: x.get_value()
            for x in model.data_vars
            if x.name not in of_vars and isinstance(x, TensorSharedVariable)
        },
    }
    groups = {}
    for group, values in found.items():
        arrays = {name: (dims_of(model, name, np.ndim(x)), x) for name, x in values.items()}
        used = {dim for dims, _ in arrays.values() for dim in dims}
        groups[group] = xr.Dataset(arrays, labels_of(model, members, used))
    return groups
