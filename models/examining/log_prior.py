"""The densities of a model's top-level priors at the draws of a fit, for power-scaling."""

import json
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pymc as pm
import xarray as xr
from scipy.special import gammaln, kve

from pvar.core.specification import instance
from pvar.core.threads import single_thread
from pvar.core.warning import ModelWarning
from pvar.custom_steps.layers import trend_walks
from pvar.custom_steps.layers.steady_state import INTERCEPT
from pvar.data.estimation.design import Design
from pvar.data.estimation.exogenous import dummied_rows
from pvar.models.declaration.building import Assembly
from pvar.models.declaration.distributions import Tensor
from pvar.models.densities import declared
from pvar.models.densities.proposal import inverse_wishart_log_density
from pvar.models.examining.variables import (
    BLOCKS,
    LATENT,
    var_of,
    weighing_potentials,
    without_scope,
)
from pvar.models.model import Model
from pvar.models.priors.conjugate import ConjugateMinnesota
from pvar.models.priors.minnesota import AdaptiveMinnesota
from pvar.models.reductions.principal_components import DynamicFactorModel
from pvar.models.var import VAR
from pvar.posterior.compat import InferenceData, make_result
from pvar.posterior.parts.covariance import covariance_root
from pvar.posterior.parts.means import own_intercepts
from pvar.posterior.sample import Chunk, Sample

Term = Callable[[Chunk], np.ndarray]  # a log density at each draw
_HALF_LOG_TWO_PI = 0.5 * np.log(2.0 * np.pi)


def compute_log_prior(idata: InferenceData, model: Model | None = None) -> InferenceData:
    """Return a new result with the group `log_prior`, which ArviZ's power-scaling needs.

    It has a variable for each top-level prior, as Kallioinen et al. (2024) advise. So where a
    tightness or a global scale is learned, its hyperprior is there, and not the coefficients' law
    given it. Nor are the laws of volatilities, drift and other paths, given their parameters.
    Variables that you have added to the VAR's PyMC model get no term.

    Each is the density of the variable that the fit stores, in the model's units. Coefficients of
    `ConjugateMinnesota` and `SSVS` are measured in their prior sd, so that a power changes only
    that sd. Where the top level is `DirichletLaplace`'s scales, which are not stored, the term is
    the mean of the log density of their logs, given the coefficients.

    The term of normal lag coefficients is `lag_coef`, or `coef` with dummy observations, and a
    power alpha divides their prior sds by its root. That of `DirichletLaplace` is
    `lag_coef_log_scale`. Noise alone gives a sensitivity of about 0.3 s / sqrt(ESS), where s is the
    sd of the summed terms over the draws. Fits under `AdaptiveMinnesota(joint=False)` are refused.

    Parameters
    ----------
    idata
        The result of `fit` or `pvar.sample`, without `SAVS`.
    model
        The model that was fitted, which a `CustomPrior` needs. By default, the recorded one.

    Returns
    -------
    InferenceData
        Each variable of `log_prior` has dims (chain, draw).
    """
    sample = Sample(idata)
    if "savs" in sample.posterior.attrs:
        raise ValueError(
            "SAVS has changed these draws, so they are not those of a posterior under any prior. "
            "Examine the fit with sparsify=None."
        )
    if changed := sample.attrs.get("changed"):
        raise ValueError(
            f"The model's {json.loads(changed)[0]!r} was set after it was built, so its prior is "
            "not the one that the fit records. Build the VAR with that data or setting instead."
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)  # the fit has given them
        terms = _terms(_assembly(sample, model))
    densities = {name: sample.allocate("The log prior") for name in terms}
    with single_thread():
        for chunk in sample.chunks(4 * sample.size_of("coef")):
            for name, term in terms.items():
                densities[name][chunk.index] = term(chunk)
    group = xr.Dataset({name: sample.label(values, name) for name, values in densities.items()})
    return make_result(sample.groups | {"log_prior": group}, sample.attrs)


def _assembly(sample: Sample, model: Model | None) -> Assembly:
    """Return the parts that were fitted, on the fit's data."""
    recorded = sample.attrs.get("specification") or sample.posterior.attrs.get("specification")
    if recorded is None:
        raise ValueError(
            "This result does not record its model, nor whether that was changed, as one of "
            "pm.sample does not. Use fit or pvar.sample, or PyMC's own compute_log_prior."
        )
    if model is None:
        if '"CustomPrior"' in recorded:
            raise ValueError(
                "A fit does not record the function of a CustomPrior. Pass the model too: "
                "pvar.compute_log_prior(idata, model). If the function uses the variables of an "
                "enclosing model, use PyMC's own compute_log_prior on the whole result."
            )
        model = Model.from_dict(json.loads(recorded))
    instance("model", model, Model)
    if isinstance(model, DynamicFactorModel):
        raise ValueError("DynamicFactorModel has only flat priors, so there is none to scale.")
    design = _with_dummied_rows(sample.design)
    var = var_of(model, design)
    assembly = var.assembly(design)
    parts = {half.name for half in sample.halves}
    is_other = var.lags != design.lags or set(assembly.record()["part"].values) != parts
    if is_other or _prior_differs(json.loads(recorded), var):
        raise ValueError("This result is not a fit of this model. Pass the model that was fitted.")
    return assembly


def _prior_differs(recorded: dict, var: VAR) -> bool:
    prior = json.loads(json.dumps(var.prior.to_dict()))
    shared = prior.keys() & recorded.get("prior", {}).keys()  # an older fit lacks later fields
    return any(prior[key] != recorded["prior"][key] for key in shared)


def _with_dummied_rows(design: Design) -> Design:
    """Mark again the rows that dummies fit exactly, which the prior's scales pass over."""
    exog = design.rows()[1][:, design.n_lagged : design.n_lagged + design.exog.shape[1]]
    dummied = np.zeros(len(design.data), dtype=bool)
    dummied[design.lags :][design.included] = dummied_rows(exog[:, np.ptp(exog, axis=0) > 0])
    is_few = 0 < dummied.sum() <= (design.included.sum() + design.lags) / 2
    return replace(design, dummied=dummied) if is_few else design


def _terms(assembly: Assembly) -> dict[str, Term]:
    """Return the top-level priors of the declared model, by the names of their variables."""
    closed_form = assembly.closed_form()
    if closed_form and isinstance(assembly.prior, AdaptiveMinnesota):
        raise ValueError(
            "AdaptiveMinnesota(joint=False) draws each coefficient from its own marginal, which no "
            "weights turn into a posterior under another prior. Fit with joint=True."
        )
    model = assembly.build(closed_form)
    if "jeffreys" in model.named_vars:
        return {"covariance": _jeffreys}
    if potentials := weighing_potentials(model):
        raise ValueError(
            f"The potential {potentials[0]!r} is part of the prior, and has no density "
            "to scale. Declare the prior by distributions alone."
        )
    terms = _covariance_terms(model)
    if (means := assembly.design.means) and (trends := means.trends):
        name, scale = trend_walks.COVARIANCE, trends.scale_root**2
        terms[name] = partial(_inverse_wishart, name, trends.prior_rows, scale)
    for variable in model.free_RVs:
        name, above = variable.name, declared.parents(model, declared.parameters(variable))
        if name == "standard_coef":
            terms |= _conjugate_terms(assembly, learned=model["tightness"] in model.free_RVs)
        elif name in BLOCKS:
            terms |= _block_terms(assembly, model, variable, above)
        elif not (above or _is_lower_level(model, name)):
            read = partial(_values, assembly, name)
            terms[name] = partial(_composed, declared.log_density(variable), read)
    return terms


def _is_lower_level(model: pm.Model, name: str) -> bool:
    is_path = "time" in model.named_vars_to_dims.get(name, ())
    return is_path or "bartlett_" in without_scope(name) or name in LATENT


def _composed(density: Callable[[np.ndarray], np.ndarray], read: Term, chunk: Chunk) -> np.ndarray:
    return density(read(chunk))


def _values(assembly: Assembly, name: str, chunk: Chunk) -> np.ndarray:
    """Return a free variable's draws, also where a fit stores it in another form."""
    design = assembly.design
    if name == INTERCEPT and design.means:
        return own_intercepts(chunk)[:, ~design.means.steady]
    if name in ("lag_coef", "unlagged_coef", "kept_drift_sd"):
        whole = chunk["drift_sd" if name == "kept_drift_sd" else "coef"]
        return whole[:, declared.places(name, design, assembly.excluded)]
    return chunk[name]


def _block_terms(
    assembly: Assembly, model: pm.Model, block: Tensor, above: list[Tensor]
) -> dict[str, Term]:
    """Return the term of some normal coefficients, unless they share a learned scale."""
    read, names = partial(_values, assembly, block.name), {variable.name for variable in above}
    if names <= {f"{block.name}_included"}:
        return {
            block.name: partial(
                _normal, declared.evaluator(model, declared.normal_law(model, block)), names, read
            )
        }
    scale = f"{block.name}_log_scale"
    if names == {scale, f"{block.name}_log_psi"}:
        of_scale = declared.parameters(model[scale])
        if not declared.parents(model, of_scale):
            shape, log_rate = (x.item() for x in declared.evaluator(model, of_scale)({}))
            return {scale: partial(_composed, partial(_laplace_scales, shape, log_rate), read)}
    return {}


def _normal(
    law: Callable[[declared.Draws], list[np.ndarray]], given: set[str], read: Term, chunk: Chunk
) -> np.ndarray:
    """Return the density of normal coefficients, in units of their sd if that is drawn too."""
    values = read(chunk).reshape(len(chunk), -1)
    mean, log_sd = law({name: chunk[name] for name in given})
    densities = -0.5 * ((values - mean) * np.exp(-log_sd)) ** 2 - _HALF_LOG_TWO_PI
    return np.asarray((densities if given else densities - log_sd).sum(axis=1))


def _laplace_scales(shape: float, log_rate: float, coef: np.ndarray) -> np.ndarray:
    """Return E[log p(log T) | b], where b ~ Laplace(T) and T ~ Gamma(shape, rate).

    Given b, rate * T is GIG, with the order shape - 1 and the Bessel argument 2 sqrt(rate |b|).
    """
    root = np.sqrt(np.exp(log_rate) * np.abs(coef).reshape(len(coef), -1).clip(min=1e-250))
    order, step = shape - 1.0, 1e-4
    below, above = (kve(order + shift, 2.0 * root) for shift in (-step, step))
    mean = root * kve(order + 1.0, 2.0 * root) / np.sqrt(below) / np.sqrt(above)
    mean_log = np.log(root) + np.log(above / below) / (2.0 * step)
    return np.asarray((shape * mean_log - mean - gammaln(shape)).sum(axis=1))


def _covariance_terms(model: pm.Model) -> dict[str, Term]:
    """Return the inverse-Wishart densities of the matrices that Bartlett's variables make."""
    terms: dict[str, Term] = {}
    for matrix in model.deterministics:
        above = declared.parents(model, [matrix])
        names = [without_scope(variable.name) for variable in above]
        if names and all(name.startswith("bartlett_") for name in names):
            # The variables of the identity give the scale, and the last diagonal one has all df.
            identity = {}
            for variable, name in zip(above, names, strict=True):
                size = len(model.coords[model.named_vars_to_dims[variable.name][0]])
                identity[variable.name] = np.full((1, size), float(name == "bartlett_diagonal"))
            (scale,) = declared.evaluator(model, [matrix])(identity)
            diagonal = above[names.index("bartlett_diagonal")]
            (shapes,) = declared.evaluator(model, declared.parameters(diagonal)[:1])({})
            terms[matrix.name] = partial(_inverse_wishart, matrix.name, 2.0 * shapes[-1], scale)
    return terms


def _inverse_wishart(name: str, df: float, scale: np.ndarray, chunk: Chunk) -> np.ndarray:
    densities = inverse_wishart_log_density(chunk[name], df, scale)
    return np.asarray(densities.reshape(len(chunk), -1).sum(axis=1))


def _jeffreys(chunk: Chunk) -> np.ndarray:
    covariance = chunk["covariance"]
    return np.asarray(-0.5 * (covariance.shape[1] + 1) * np.linalg.slogdet(covariance)[1])


def _conjugate_terms(assembly: Assembly, learned: bool) -> dict[str, Term]:
    """Return the terms of the conjugate prior's coefficients that no learned tightness scales."""
    assert isinstance(assembly.prior, ConjugateMinnesota)
    design = assembly.design
    prior = assembly.prior.law(design, assembly.errors.prior_rows)

    def term(columns: np.ndarray, chunk: Chunk) -> np.ndarray:
        # A learned tightness leaves the columns that are asked for as they are.
        mean, precision_root, _ = prior.after_dummies(float(chunk["tightness"].flat[0]))
        deviations = ((chunk["coef"] - mean) @ precision_root)[..., columns]
        standard = np.linalg.solve(covariance_root(chunk["covariance"]), deviations)
        return np.asarray((-0.5 * standard**2 - _HALF_LOG_TWO_PI).sum(axis=(1, 2)))

    if len(prior.dummy_targets):  # which tie the intercepts to the lags
        return {} if learned else {"coef": partial(term, np.ones(len(prior.sd), dtype=bool))}
    names = ["unlagged_coef"] if learned else ["lag_coef", "unlagged_coef"]
    columns = {name: declared.places(name, design, None)[0] for name in names}
    return {name: partial(term, each) for name, each in columns.items() if each.any()}
