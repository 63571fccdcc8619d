"""The checks that a part's density, its steps and its posterior half are of one model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
from pymc.distributions.continuous import FlatRV, HalfFlatRV

from pvar.custom_steps.base import GibbsStep, Point
from pvar.extending.joint import JointTest, rank_features
from pvar.extending.nuts import points_from_nuts
from pvar.extending.outcomes import LIMIT, CheckFailed, NotApplicable
from pvar.models.var import VAR
from pvar.posterior.diagnostics.ranks import bulk_ess
from pvar.posterior.parts.coefficients import coefficients_at
from pvar.posterior.parts.contracts import covariance_at
from pvar.posterior.results import assemble
from pvar.posterior.sample import Chunk, Sample
from pvar.sampling.composition.blueprint import constants_of
from pvar.sampling.composition.planning import steps
from pvar.sampling.recording import Recorder

_CHAINS, _NUTS_DRAWS, _STEP_DRAWS, _TUNE = 2, 700, 2000, 300
_LEAST_EFFECTIVE = 100
_KEY_RESULTS = ("the last coefficients", "the last error covariance")


def check_halves(model: VAR, data: pd.DataFrame, seed: int) -> str:
    """See that results use the covariance whose inverse the coefficients' step is given."""
    assembly = model.assembly(model.design(data))
    if assembly.closed_form() is not None:
        raise NotApplicable("the prior draws the coefficients and the covariance together")
    if model.errors.first_stage():
        raise NotApplicable("the coefficients' step is given the first stage's precision")
    declared, design = assembly.build(None), assembly.design
    points = _points_from_steps(declared, sweeps=5, seed=seed)
    chunk = Chunk(_as_sample(declared, [points]), (0, slice(None)))
    with declared:
        read = model.errors.precision(design, model.drift)
    for draw, point in enumerate(points):
        diagonal, root, sign = read(point)
        for date in np.flatnonzero(design.included).tolist():
            precision = np.diag(diagonal[:, date]) + sign * root[..., date] @ root[..., date].T
            product = precision @ covariance_at(chunk, date).dense()[draw]
            if not np.allclose(product, np.diag(design.included_by_series[:, date]), atol=1e-4):
                raise CheckFailed(
                    f"At {design.dates[date]}, the posterior half's covariance is not the inverse "
                    "of the error model's precision."
                )
    return "the covariance is the inverse of the precision at every date"


def check_joint(model: VAR, data: pd.DataFrame, seed: int) -> str:
    """See that a sweep keeps the joint law of parameters and data."""
    assembly = model.assembly(model.design(data))
    closed_form = assembly.closed_form()
    if closed_form is not None and closed_form.draw is not None:
        raise NotApplicable("a closed form is solved for one set of data")
    if assembly.design.gaps:
        raise NotApplicable("the gaps are also lags, which this test holds fixed")
    declared = assembly.build(closed_form)
    if any(isinstance(rv.owner.op, FlatRV | HalfFlatRV) for rv in declared.free_RVs):
        raise NotApplicable("the prior is improper")
    ours = [step for step in declared.pvar.steps if isinstance(step, GibbsStep)]
    if errors := model.errors.first_stage():
        return _check_first_stage(replace(model, errors=errors).build(data), declared, ours, seed)
    changes = JointTest(declared, seed=seed).discrepancies(ours)
    return _judged(changes, "The steps do not keep the declared law: they move")


def _check_first_stage(
    simpler: pm.Model, declared: pm.Model, ours: list[GibbsStep], seed: int
) -> str:
    """See that the steps of a first stage keep the law of its simpler model."""
    known = {value.name for value in simpler.value_vars}
    first = [step for step in ours if {value.name for value in step.vars} <= known]
    changes = JointTest(simpler, seed=seed).discrepancies(first, model=declared)
    found = _judged(changes, "The first stage does not keep its declared law: it moves")
    return f"the first stage is {found}. The second is not judged, as no density is its target"


def check_against_nuts(model: VAR, data: pd.DataFrame, seed: int) -> str:
    """See that NUTS on the declared density finds the posterior of the steps."""
    if model.errors.first_stage():
        raise NotApplicable("a posterior in two stages has no joint density")
    declared = model.build(data)
    theirs = _compared(_as_sample(declared, points_from_nuts(declared, _NUTS_DRAWS, _CHAINS, seed)))
    quiet = {"cores": 1, "progressbar": False, "compute_convergence_checks": False}
    options = {"tune": _TUNE, "thin": 1, "chains": _CHAINS, "random_seed": seed, **quiet}
    ours = _compared(Sample(model.fit(data, _STEP_DRAWS, **options)))  # type: ignore[arg-type]
    distances = {}
    for name in (name for name in ours if name in theirs):
        if (distance := _distance(ours[name], theirs[name])) is not None:
            distances[name] = distance
        elif name in _KEY_RESULTS:
            raise NotApplicable(f"the chains mix too slowly to compare {name}")
    return _judged(distances, "The steps and NUTS find different posteriors: they differ in")


def _judged(distances: dict[str, float], fault: str) -> str:
    worst = max(distances, key=distances.__getitem__)
    if distances[worst] > LIMIT:
        raise CheckFailed(f"{fault} {worst} by {distances[worst]:.1f} standard errors.")
    return f"within {distances[worst]:.1f} standard errors"


def _points_from_steps(declared: pm.Model, sweeps: int, seed: int) -> list[Point]:
    sampler, point, points = steps(declared), declared.initial_point(random_seed=seed), []
    for position, step in enumerate(sampler.methods):
        if isinstance(step, GibbsStep):
            step.rng = np.random.default_rng([seed, position])
    point = {name: np.array(value, order="C") for name, value in point.items()}
    for _ in range(sweeps):
        point, _ = sampler.step(point)
        points.append(point)
    return points


def _as_sample(declared: pm.Model, chains: list[list[Point]]) -> Sample:
    """Return points as `fit` would store them."""
    constants = constants_of(declared)
    recorder = Recorder(declared, [], store_paths=True)
    stored = [[recorder(point) for point in chain] for chain in chains]
    draws = {
        name: np.array([[draw[name] for draw in chain] for chain in stored])
        for name in recorder.example
    }
    return Sample(assemble(recorder.label(draws), declared.pvar.design, {}, constants))


def _compared(sample: Sample) -> dict[str, np.ndarray]:
    """Return the key results, and the stored variables without their signs, which may be open."""
    chunks = [Chunk(sample, (chain, slice(None))) for chain in range(sample.shape[0])]
    coef = np.stack([coefficients_at(chunk, -1) for chunk in chunks])
    covariance = np.stack([covariance_at(chunk, -1).dense() for chunk in chunks])
    posterior = sample.posterior
    for half in sample.halves:
        posterior = half.aligned(posterior)
    stored = {str(name): np.abs(draws.values) for name, draws in posterior.data_vars.items()}
    return dict(zip(_KEY_RESULTS, (coef, covariance), strict=True)) | stored


def _distance(first: np.ndarray, second: np.ndarray) -> float | None:
    """Return the largest difference of two sets of chains, or None if they are too slow to tell."""
    both = np.concatenate(
        [each.reshape(len(each), each.shape[1], -1) for each in (first, second)], 1
    )
    both = both[..., np.ptp(both, axis=(0, 1)) > 1e-9]
    if not both.size:
        return 0.0
    features = rank_features(both.reshape(-1, both.shape[-1])).reshape(*both.shape[:2], -1)
    parts = np.split(features, [first.shape[1]], axis=1)
    sizes = np.array([bulk_ess(part) for part in parts])
    judged = sizes.min(axis=0) >= _LEAST_EFFECTIVE
    if judged.mean() < 0.5:
        return None
    errors = np.sqrt(sum(x.var(axis=(0, 1)) / size for x, size in zip(parts, sizes, strict=True)))
    differences = np.abs(parts[0].mean(axis=(0, 1)) - parts[1].mean(axis=(0, 1)))
    return float((differences / errors)[judged].max())
