"""The marginal likelihood under a prior of independent normal coefficients.

The coefficients are integrated out exactly (Chan, 2023). A bridge between the draws of a short fit
and those of a `Proposal` integrates over the covariance, any tightnesses and any volatility.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pymc as pm
from scipy.linalg import cho_factor, cho_solve
from scipy.special import betaln

from pvar.core import checks, limits
from pvar.core.threads import single_thread
from pvar.custom_steps.closed_forms.varying_evidence import Estimate
from pvar.custom_steps.errors.common_volatility import GROUP, PATH, CommonScales
from pvar.custom_steps.errors.shock_scales import OutlierScales
from pvar.models.declaration.building import Assembly
from pvar.models.declaration.covariance import covariance_prior
from pvar.models.densities import bridge, declared
from pvar.models.densities.proposal import Proposal, State, inverse_wishart_log_density, process_of
from pvar.models.priors.conjugate import in_user_units, require_fixed_rows
from pvar.posterior.compat import InferenceData
from pvar.posterior.sample import Chunk, Sample

_CHAINS, _TUNE, _DRAWS = 4, 300, 1000  # the first half of each chain fits the proposal
_MOST_COEFFICIENTS = 4000
_OPERATIONS, _FEWEST_ENDS = 2e12, 250  # a large model has fewer draws at each end of the bridge
_SIGMA, _RHO = f"{GROUP}_sigma", f"{GROUP}_persistence"
_OTHERWISE = "or compare models by pvar.log_score."


def log_marginal_likelihood(
    assembly: Assembly, fit: Callable[..., InferenceData], random_seed: checks.RandomSeed
) -> Estimate:
    """Estimate the log density of the fitted rows in the user's units.

    `fit` samples the assembly's posterior, and takes the options of `VAR.fit`.
    """
    _refuse_other_parts(assembly)
    design, rng = assembly.design, checks.generator(random_seed)
    joint = _Joint(assembly, assembly.build(None))
    quiet = {"cores": 1, "progressbar": False, "compute_convergence_checks": False}
    idata = fit(_DRAWS, tune=_TUNE, thin=1, chains=_CHAINS, random_seed=rng, **quiet)
    if idata.attrs["incomplete"]:
        raise KeyboardInterrupt
    sample, half = Sample(idata), _DRAWS // 2
    count = max(_OPERATIONS / joint.mean.size**3, _FEWEST_ENDS)
    later = slice(half, None, max(int(_CHAINS * half / count), 1))
    with single_thread(), np.errstate(all="ignore"):
        proposal = _fitted_proposal(
            joint, [Chunk(sample, (c, slice(half))) for c in range(_CHAINS)]
        )
        states = [x for c in range(_CHAINS) for x in joint.states(Chunk(sample, (c, later)))]
        at_posterior = joint.log_densities(states) - [proposal.log_density(x) for x in states]
        at_proposal = _at_proposal(joint, proposal, len(states), rng)
    found = bridge.log_normalizer(at_posterior.reshape(_CHAINS, -1), at_proposal)
    return Estimate(in_user_units(found, design), found.standard_error)


def _refuse_other_parts(assembly: Assembly) -> None:
    design, errors = assembly.design, assembly.errors
    prior = type(assembly.prior).__name__
    require_fixed_rows(design)
    if assembly.drift:
        raise ValueError(
            f"{prior} has no marginal likelihood with {type(assembly.drift).__name__}. Leave out "
            f"drift, use ConjugateMinnesota with CommonDrift, {_OTHERWISE}"
        )
    other = None if errors.scales_rows else type(errors).__name__
    scales = errors.row_scales(design)
    if isinstance(scales, CommonScales):
        if not isinstance(scales.volatility.tails, OutlierScales | None):
            other = "StudentT"
    elif scales is not None:
        other = "PandemicScaling"
    if other:
        raise ValueError(
            f"{prior} has no marginal likelihood with {other}. Use errors="
            f"pvar.ConstantCovariance() or pvar.CommonSV(), {_OTHERWISE}"
        )
    if (count := design.n_series * len(design.regressors)) > _MOST_COEFFICIENTS:
        raise limits.BeyondLimit(
            f"The marginal likelihood of {prior} takes at most {_MOST_COEFFICIENTS:,} "
            f"coefficients, and this model has {count:,}. Use fewer series or lags, the prior "
            f"ConjugateMinnesota, {_OTHERWISE}"
        )


class _Joint:
    """The density of the data and of a `State`, with the coefficients integrated out."""

    def __init__(self, assembly: Assembly, model: pm.Model) -> None:
        design, errors = assembly.design, assembly.errors
        self.targets, self.regressors = design.rows()
        self.prior = covariance_prior(design, errors.rows())
        scales = errors.row_scales(design)
        self.volatile = isinstance(scales, CommonScales)
        self.outliers = scales.volatility.tails if isinstance(scales, CommonScales) else None

        blocks = [name for name in ("lag_coef", "unlagged_coef") if name in model.named_vars]
        self.places = [declared.places(name, design, assembly.excluded) for name in blocks]
        means, log_sds = zip(*(declared.normal_law(model, model[x]) for x in blocks), strict=True)
        self.log_sds = declared.evaluator(model, log_sds)
        self.mean = self._matrix(declared.evaluator(model, means)({}), 0.0)
        tightnesses = [variable.name for variable in declared.parents(model, log_sds)]
        self.names = [*tightnesses, *((_SIGMA, _RHO) if self.volatile else ())]
        self.hyperpriors = [declared.log_density(model[name]) for name in self.names]
        self.shapes = [(-1, *(1,) * model[name].ndim) for name in self.names]

    def states(self, chunk: Chunk) -> list[State]:
        """Return some draws of a fit."""
        shape = len(chunk), len(self.prior.included)
        scalars = [(np.arctanh if x == _RHO else np.log)(chunk[x].ravel()) for x in self.names]
        sizes = chunk[self.outliers.names[1]][:, 0] if self.outliers else np.ones(shape)
        paths = chunk[PATH][:, 0] if self.volatile else np.zeros(shape)
        by_draw = np.reshape(scalars, (len(self.names), len(chunk))).T
        return list(map(State, by_draw, sizes.astype(int), paths, chunk["covariance"]))

    def log_densities(self, states: list[State]) -> np.ndarray:
        """Return the joint density at each state."""
        covariances = np.array([state.covariance for state in states])
        total = inverse_wishart_log_density(covariances, self.prior.df, np.diag(self.prior.sd**2))
        values = {}
        for i, name in enumerate(self.names):
            raw = np.array([state.scalars[i] for state in states])
            value = np.tanh(raw) if name == _RHO else np.exp(raw)
            values[name] = value.reshape(self.shapes[i])
            jacobian = np.log1p(-(value**2)) if name == _RHO else raw
            total += self.hyperpriors[i](values[name]) + jacobian
        for i, state in enumerate(states):
            log_sds = self.log_sds({name: value[i : i + 1] for name, value in values.items()})
            total[i] += self._log_likelihood(state, np.exp(self._matrix(log_sds, -np.inf)))
            total[i] += self._log_prior_of_scales(state) if self.volatile else 0.0
        return total

    def _matrix(self, blocks: list[np.ndarray], elsewhere: float) -> np.ndarray:
        matrix = np.full(self.places[0].shape, elsewhere)
        for place, values in zip(self.places, blocks, strict=True):
            matrix[place] = values.ravel()
        return matrix

    def _log_prior_of_scales(self, state: State) -> float:
        """Return that of the log variances, and of the outliers with their rate integrated out."""
        n_dates, count = len(state.path), np.count_nonzero(state.sizes > 1)
        total = process_of(state.scalars, n_dates).log_density(state.path)
        if self.outliers:
            (a, b), others = self.outliers.law.prior, self.outliers.law.largest - 1
            total += betaln(a + count, b + n_dates - count) - betaln(a, b) - count * np.log(others)
        return total

    def _log_likelihood(self, state: State, sd: np.ndarray) -> float:
        """Return the density of the data, if the coefficients have this prior sd."""
        log_scales = state.log_scales[self.prior.included]
        weights = np.exp(-0.5 * log_scales)[:, None]
        x, y = weights * self.regressors, weights * (self.targets - self.regressors @ self.mean.T)
        inverse = np.linalg.inv(state.covariance)
        precision = np.kron(inverse, x.T @ x)  # of the coefficients in units of their prior sd
        precision *= sd.ravel()
        precision *= sd.reshape(-1, 1)
        np.einsum("ii->i", precision)[...] += 1.0
        root = cho_factor(precision.T, overwrite_a=True, check_finite=False)
        mode = cho_solve(root, (sd * (inverse @ y.T @ x)).ravel(), check_finite=False)
        errors = y - x @ (sd * mode.reshape(sd.shape)).T
        squares = ((errors @ inverse) * errors).sum() + mode @ mode
        volume = len(y) * np.linalg.slogdet(2.0 * np.pi * state.covariance)[1]
        volume += y.shape[1] * log_scales.sum() + 2.0 * np.log(root[0].diagonal()).sum()
        return float(-0.5 * (squares + volume))


def _fitted_proposal(joint: _Joint, chunks: list[Chunk]) -> Proposal:
    states = [state for chunk in chunks for state in joint.states(chunk)]
    errors = np.concatenate([joint.targets - joint.regressors @ x["coef"].mT for x in chunks])
    largest = joint.outliers.law.largest if joint.outliers else 1
    return Proposal(states, errors, joint.prior, largest if joint.volatile else None)


def _at_proposal(
    joint: _Joint, proposal: Proposal, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Return the log ratios of the two densities at draws from the proposal."""
    states, densities = [], []
    for _ in range(count):
        # Far in its tails, a persistence rounds to one. The posterior is zero there.
        with suppress(np.linalg.LinAlgError):
            state, density = proposal.draw(rng)
            states.append(state)
            densities.append(density)
    ratios = np.nan_to_num(joint.log_densities(states) - densities, nan=-np.inf, neginf=-np.inf)
    return np.pad(ratios, (0, count - len(ratios)), constant_values=-np.inf)
