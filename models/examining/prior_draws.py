"""Draws from a model's prior, in the form of a fit."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from pvar.core import checks, limits, memory
from pvar.core.precision import double_precision
from pvar.core.specification import instance
from pvar.core.threads import single_thread
from pvar.data.estimation.design import Design
from pvar.models.examining.variables import (
    LATENT,
    RESTATED,
    var_of,
    weighing_potentials,
    without_scope,
)
from pvar.models.model import Model
from pvar.models.priors.flat import Flat
from pvar.models.reductions.principal_components import ComponentModel, DynamicFactorModel
from pvar.models.var import VAR
from pvar.posterior.compat import InferenceData
from pvar.posterior.parts.alignment import aligned
from pvar.posterior.prior_group import DRAWS_FROM, as_prior
from pvar.posterior.results import assemble
from pvar.posterior.sample import PosteriorHalf, halves_named
from pvar.sampling.composition.blueprint import constants_of

_MOST_REJECTIONS = 2000  # in a row


def sample_prior(
    model: Model,
    data: Any,
    draws: int = 500,
    *,
    random_seed: checks.RandomSeed = None,
    exog: Any = None,
    exclude: Any = None,
    codes: Any = None,
    var_names: Sequence[str] | None = None,
    store_paths: bool = False,
) -> InferenceData:
    """Draw a model's parameters from its prior.

    Forecasts, structural results, `largest_roots`, plots and `save` take the result like a fit, and
    keep its explosive draws. Scores, diagnoses and all else that needs a posterior refuse it.
    `add_prior` joins it to a fit, and `prior_predictive` replicates the data from it.

    The data set the prior's scales and all that a fit would choose from them, such as the conjugate
    prior's best tightness. Forecasts start from them, with any gaps near interpolated values.

    A path that outgrows floating point is infinite, and a result's attribute `overflow_share`
    counts those. That is common under `CholeskySV`, whose free elements have a very diffuse global
    scale, but not under `CholeskySV(pvar.Normal())`.

    Parameters
    ----------
    model
        A `VAR`, a `FAVAR` or the recommended model. Its prior must be proper, which `Flat` is not.
    draws
        The number of independent draws.
    data, random_seed, exog, exclude, codes, var_names, store_paths
        As in `VAR.fit`.

    Returns
    -------
    InferenceData
        The group `prior` has one chain of the variables that a fit stores, in the model's units.
    """
    instance("model", model, Model)
    draws = checks.whole_number("draws", draws, 1, limits.MOST_DRAWS)
    rng = checks.generator(random_seed)
    _refuse_flat(model)
    design = model.design(data, exclude=exclude, exog=exog, codes=codes)
    var = var_of(model, design)
    assembly = var.assembly(design)
    declared = assembly.build(assembly.closed_form())
    _refuse_improper(declared)
    constants = constants_of(declared)
    halves = halves_named(constants)
    names = _names(declared, halves, var_names, checks.flag("store_paths", store_paths))
    prior = aligned(_draw(declared, design, names, draws, rng), halves)
    if design.means and "drift_sd" in prior:  # the means imply the intercepts, as in a fit
        prior["drift_sd"].values[..., -1] = 0.0
    attrs = {"specification": json.dumps(_recorded(model, var, design)), DRAWS_FROM: "prior"}
    drawn = as_prior(assemble(prior, design, attrs, constants))
    return drawn if var.sparsify is None else var.sparsify.apply(drawn)


def _recorded(model: Model, var: VAR, design: Design) -> dict[str, Any]:
    """Return the specification that a fit would record."""
    if isinstance(model, ComponentModel):
        return model.to_dict()
    errors = var.resolved(design).errors
    return (var if errors.rows() == 1 else replace(var, errors=errors)).to_dict()


def _refuse_flat(model: Model) -> None:
    if isinstance(model, DynamicFactorModel):
        raise ValueError(
            "DynamicFactorModel has flat priors, which are improper and cannot be drawn from. Use "
            "pvar.FAVAR(prior=pvar.Minnesota())."
        )
    if isinstance(getattr(model, "prior", None), Flat):
        raise ValueError(
            "The prior Flat is improper, so it cannot be drawn from. Give the model another, such "
            "as prior=pvar.Minnesota() or pvar.Normal()."
        )


def _refuse_improper(declared: pm.Model) -> None:
    """Refuse what a part of the user's has declared, if forward sampling cannot follow it."""
    for variable in declared.free_RVs:
        if isinstance(variable.owner.op, pm.Flat | pm.HalfFlat):
            raise ValueError(
                f"The prior of {variable.name!r} is flat and improper, so it cannot be drawn from. "
                "Give it a proper one, such as pm.HalfNormal."
            )
    if potentials := weighing_potentials(declared):
        raise ValueError(
            f"The potential {potentials[0]!r} is part of the prior, and draws from "
            "it would ignore that. Declare the prior by distributions alone."
        )


def _names(
    declared: pm.Model,
    halves: list[PosteriorHalf],
    var_names: Sequence[str] | None,
    store_paths: bool,
) -> list[str]:
    """Return the variables to draw: those that a fit stores, and any that the user names."""
    known = [variable.name for variable in declared.unobserved_RVs]
    paths = [name for half in halves for name in half.paths]
    if store_paths and not set(paths) <= set(known):
        raise limits.BeyondLimit(
            "A model of this size does not draw its coefficients at every date, so it has no "
            "paths to store. Leave out store_paths, or use fewer series, lags or dates."
        )
    asked = checks.select("var_names", var_names, known) if var_names else []
    left_out = {*LATENT, *RESTATED, *(() if store_paths else paths)}
    return [name for name in known if name in asked or without_scope(name) not in left_out]


def _allowed_draw(draw: Callable[[], list[np.ndarray]], count: int) -> list[np.ndarray]:
    """Return the first values of a draw whose further ones, the potentials, do not rule it out."""
    for _ in range(_MOST_REJECTIONS):
        values = draw()
        if np.isfinite(values[count:]).all():
            return values[:count]
    raise ValueError(
        f"The cycle around the trends must be stationary, and none of {_MOST_REJECTIONS:,} draws "
        "from the coefficients' prior is. Tighten that prior, or lower its own_mean."
    )


def _draw(
    declared: pm.Model, design: Design, names: list[str], draws: int, rng: np.random.Generator
) -> xr.Dataset:
    """Return one chain of these variables."""
    variables = [declared[name] for name in names]
    with double_precision(), single_thread(), np.errstate(all="ignore"):
        # The draws take less time than a compiler would.
        outputs, seed = [*variables, *declared.potentials], int(rng.integers(2**63))
        free = pm.compile([], outputs, random_seed=seed, mode="FAST_COMPILE")
        draw = partial(_allowed_draw, free, len(variables))
        first = [np.asarray(value) for value in draw()]
        size = draws * sum(value.nbytes for value in first)
        memory.require(size, "The draws", "Use fewer draws, series or lags.")
        arrays = [np.full((1, draws, *value.shape), value) for value in first]
        for position in range(1, draws):
            for array, value in zip(arrays, draw(), strict=True):
                array[0, position] = value
    labelled = {}
    for name, array in zip(names, arrays, strict=True):
        named = declared.named_vars_to_dims.get(name) or (None,) * (array.ndim - 2)
        dims = [dim or f"{name}_dim_{axis}" for axis, dim in enumerate(named)]
        labelled[name] = (("chain", "draw", *dims), array)
    used = {dim for dims, _ in labelled.values() for dim in dims}
    labels = declared.coords | design.coords()
    coords = {dim: np.asarray(labels[dim]) for dim in used if labels.get(dim) is not None}
    return xr.Dataset(labelled, {"chain": [0], "draw": np.arange(draws), **coords})
