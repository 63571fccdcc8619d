"""The density of a group of drifting equations, against its dense formula."""

import numpy as np
import pytest
from scipy import stats

from pvar.custom_steps.kernels.kalman import empty_filter
from pvar.custom_steps.kernels.marginal_drift.density import (
    BEND,
    Priors,
    Shocks,
    log_density,
    prepare,
)
from pvar.custom_steps.kernels.marginal_drift.score import empty_score
from pvar.custom_steps.kernels.numerics.jit import kernel

DATES, SIZE, DRIFTS = 12, 11, 7
INCLUDED = np.arange(DATES) != 4


@kernel
def evaluate(position, shocks, priors, initial):
    count, gradient = len(shocks.targets), np.empty(position.size)
    model, score = empty_filter(SIZE, DATES, count), empty_score(SIZE, DATES, count)
    for j in range(SIZE):
        model.initial[j] = initial[j]
    work = prepare(shocks, priors)
    return log_density(position, shocks, priors, model, SIZE, score, work, gradient), gradient


def literal(position, shocks, priors, initial):
    """Stack every shock at every date, and integrate the coefficients out of their normal law."""
    count, n_scales, n_scalars = len(shocks.targets), priors.unit.size, priors.mean.size
    root, z = position[:n_scales], position[n_scalars:].reshape(-1, DATES)
    values = np.r_[priors.unit * root * np.sqrt(root**2 + BEND), position[n_scales:n_scalars]]
    paths = values[n_scales:, None] + values[: len(z), None] * z
    triangle = np.tile(np.eye(count)[..., None], DATES)
    triangle[np.tril_indices(count, -1)] = paths[count:]
    loadings = np.vstack([triangle, shocks.outside[:, :-1]])
    rest = np.vstack([shocks.rest, shocks.outside[:, -1]])
    variances = np.ones(rest.shape)
    variances[:count] = (np.exp(paths[:count]) + shocks.nugget[:, None]) / (shocks.relative + 1e-99)
    seen = np.tile(INCLUDED, len(rest))
    y = (np.einsum("mjt,jt->mt", loadings, shocks.targets) + rest).ravel()[seen]
    x = np.einsum("mjt,jtk->mtk", loadings, shocks.regressors[..., :SIZE]).reshape(-1, SIZE)[seen]
    date, walking = np.tile(np.arange(1, DATES + 1), len(rest))[seen], x[:, :DRIFTS]
    covariance = (x * initial) @ x.T + np.diag(variances.ravel()[seen])
    covariance += np.minimum.outer(date, date) * (
        (walking * values[len(z) : n_scales] ** 2) @ walking.T
    )
    rho = priors.persistence[:, None]
    steps = np.hstack(
        [z[:, :1] * np.where(rho == 1, 1, np.sqrt(1 - rho**2)), z[:, 1:] - rho * z[:, :-1]]
    )
    return (
        stats.multivariate_normal(cov=covariance).logpdf(y)
        - 0.5 * (np.square(steps).sum() + priors.precision @ (values - priors.mean) ** 2)
        + np.log(np.sqrt(root**2 + BEND) + root**2 / np.sqrt(root**2 + BEND)).sum()
    )


@pytest.mark.parametrize(("count", "n_outside"), [(1, 0), (1, 2), (3, 0), (3, 2)])
@pytest.mark.slow
def test_the_density_and_its_gradient_are_those_of_the_dense_covariance(count, n_outside):
    rng, n_paths = np.random.default_rng(0), count * (count + 1) // 2
    n_scalars, regressors = 2 * n_paths + DRIFTS, np.zeros((count, DATES, 16))
    regressors[np.arange(SIZE) % count, :, np.arange(SIZE)] = rng.normal(size=(SIZE, DATES))
    shocks = Shocks(
        rng.normal(size=(count, DATES)),
        regressors,
        rng.uniform(0.5, 2, (count, DATES)) * INCLUDED,
        rng.uniform(0, 0.1, count),
        rng.normal(size=(count, DATES)),
        rng.normal(size=(n_outside, count + 1, DATES)) * INCLUDED,
    )
    priors = Priors(
        rng.normal(size=n_scalars),
        rng.uniform(0.5, 2, n_scalars),
        rng.uniform(0.5, 2, n_paths + DRIFTS),
        np.where(np.arange(n_paths) < count, rng.uniform(0.5, 0.95, n_paths), 1.0),
    )
    given = (shocks, priors, rng.uniform(0, 2, SIZE))
    here, there = rng.normal(0, 0.6, (2, n_scalars + n_paths * DATES))
    density, gradient = evaluate(here, *given)
    change = literal(there, *given) - literal(here, *given)
    assert evaluate(there, *given)[0] - density == pytest.approx(change)
    shifts = 1e-5 * np.eye(here.size)
    slopes = [evaluate(here + x, *given)[0] - evaluate(here - x, *given)[0] for x in shifts]
    np.testing.assert_allclose(gradient, np.array(slopes) / 2e-5, rtol=1e-5, atol=1e-6)
