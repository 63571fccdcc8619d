"""A regression's posterior against closed forms, quadrature and NUTS."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats
from scipy.special import kv

import pvar
from pvar.custom_steps.extended import coefficients
from pvar.extending.nuts import points_from_nuts
from tests.support.independent.extended import QUIET
from tests.support.monte_carlo import LIMIT, assert_same_law, chain_mean

RUN = {"tune": 200, "chains": 2} | QUIET


def simulated(n_rows, n_columns, truth, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, n_columns))
    X[:, 1] += X[:, 0]
    return X, X[:, : len(truth)] @ truth + rng.normal(size=n_rows)


def assert_chain_mean(draws, expected):
    mean, error = chain_mean(draws)
    np.testing.assert_array_less(np.abs(mean - expected), LIMIT * error)


def assert_moments(draws, mean, variance):
    assert_chain_mean(draws, mean)
    assert_chain_mean((draws - mean) ** 2, variance)


def normal_posterior(X, y, sigma, prior_sd):
    """Return the moments of (intercept, beta) in the data's units, and the log evidence."""
    prior = np.diag(np.append(10 * y.std(), prior_sd) ** 2)
    to_units = np.eye(len(prior))
    to_units[0, 1:] = -X.mean(axis=0)
    prior, mean = to_units @ prior @ to_units.T, y.mean() * np.eye(len(prior))[0]
    Z = np.column_stack([np.ones(len(X)), X])
    covariance = Z @ prior @ Z.T + sigma**2 * np.eye(len(X))
    gain = np.linalg.solve(covariance, Z @ prior).T
    evidence = stats.multivariate_normal(Z @ mean, covariance).logpdf(y)
    return mean + gain @ (y - Z @ mean), prior - gain @ Z @ prior, evidence


def with_intercept(idata):
    posterior = idata.posterior
    return np.dstack([posterior["beta::intercept"].values, posterior["beta"].values])


@pytest.mark.slow
@pytest.mark.parametrize("n_columns", [2, 20])
def test_a_normal_prior_gives_the_mixture_over_sigma_in_any_units(n_columns):
    X, y = simulated(16, n_columns, [1.0, -0.5])
    X, y = (X + 3) * np.geomspace(0.01, 100, n_columns), 500 + 40 * y
    with pm.Model():
        pvar.regression("beta", X, y, pvar.Normal(0.3))
        idata = pvar.sample(1500, **RUN)
    grid = y.std() * np.linspace(0.005, 3, 300)
    found = [normal_posterior(X, y, sigma, 0.3 * y.std() / X.std(axis=0)) for sigma in grid]
    means, covariances, evidence = map(np.array, zip(*found, strict=True))
    weights = np.exp(evidence - evidence.max()) * stats.halfnorm.pdf(grid, scale=y.std())
    weights /= weights.sum()
    mean = weights @ means
    variance = weights @ (np.einsum("gii->gi", covariances) + (means - mean) ** 2)
    assert_moments(with_intercept(idata), mean, variance)
    sigma = weights @ grid
    assert_moments(idata.posterior["beta::sigma"].values, sigma, weights @ (grid - sigma) ** 2)


@pytest.mark.slow
def test_a_further_likelihood_with_a_known_sigma_keeps_the_posterior_normal(monkeypatch):
    monkeypatch.setattr(coefficients, "_MOST_TOGETHER", 12)  # so that random parts move
    X, y = simulated(12, 15, [1.0, -0.5])
    with pm.Model() as model:
        beta = pvar.regression("beta", X, y, pvar.Normal(0.7), standardize=False)
        pm.Normal("survey", beta[0] + beta[2], 0.2, observed=2.0)
    idata = pvar.sample(1500, model=pm.do(model, {"beta::sigma": 0.8}), **RUN)
    mean, covariance, _ = normal_posterior(X, y, 0.8, np.full(15, 0.7))
    row = np.isin(np.arange(16), [1, 3]).astype(float)
    gain = covariance @ row / (row @ covariance @ row + 0.2**2)
    assert 2.0 - row @ mean > 1  # the survey has news
    variance = np.diag(covariance) - gain * (covariance @ row)
    assert_moments(with_intercept(idata), mean + gain * (2.0 - row @ mean), variance)


@pytest.mark.slow
def test_an_offset_with_a_random_effect_is_a_further_regressor():
    X, y = simulated(20, 2, [1.0, -0.5])
    group = np.tile([1.0, -1.0], 10)
    y += 1.5 * group
    with pm.Model() as model:
        offset = pm.Normal("effect", 0.0, 2.0) * group
        pvar.regression("beta", X, y, pvar.Normal(0.7), offset=offset, standardize=False)
    idata = pvar.sample(1000, model=pm.do(model, {"beta::sigma": 0.8}), **RUN)
    mean, covariance, _ = normal_posterior(np.column_stack([X, group]), y, 0.8, [0.7, 0.7, 2.0])
    draws = np.dstack([with_intercept(idata), idata.posterior["effect"].values])
    assert_moments(draws, mean, np.diag(covariance))


def laplace_gamma(size, a=0.5):
    return size ** ((a - 1) / 2) * kv(1 - a, np.sqrt(2 * size))


@pytest.mark.slow
@pytest.mark.parametrize("case", ["dirichlet-laplace", "ssvs", "with a potential"])
def test_a_sparse_prior_on_two_regressors_agrees_with_quadrature(case):
    X, y = simulated(25, 2, [0.6, 0.0])
    X, y = X * [3.0, 0.1], 7 * y
    x_scale, y_scale = np.sqrt((X**2).mean(axis=0)), np.sqrt((y**2).mean())
    Z, z = X / x_scale, y / y_scale
    with pm.Model():
        prior = pvar.SSVS(0.05, 20.0, 0.3) if case == "ssvs" else pvar.DirichletLaplace()
        beta = pvar.regression("beta", X, y, prior, intercept=False)
        if case == "with a potential":
            pm.Potential("belief", -0.5 * ((beta[1] - 15.0) / 8.0) ** 2)
        idata = pvar.sample(3000, **RUN)
    assert "beta::intercept" not in idata.posterior

    root = np.linspace(-1.2, 1.2, 600)  # its cube makes the grid fine around the pole at zero
    grid = np.stack(np.meshgrid(root**3, root**3, indexing="ij"), axis=-1)
    if case == "ssvs":
        ols = np.linalg.lstsq(Z, z)[1] / 23 * np.diag(np.linalg.inv(Z.T @ Z))
        density = sum(
            p * stats.norm.pdf(grid, 0, np.sqrt(c * ols)) for p, c in [(0.7, 0.05), (0.3, 20)]
        )
    else:
        density = laplace_gamma(np.abs(grid))
    squares = z @ z - 2 * grid @ (Z.T @ z) + ((grid @ (Z.T @ Z)) * grid).sum(axis=-1)
    weights = density.prod(axis=-1) * np.outer(root, root) ** 2
    weights *= squares**-6 * kv(12, np.sqrt(squares))  # the likelihood, over the half-normal sigma
    grid *= y_scale / x_scale
    if case == "with a potential":
        weights *= stats.norm.pdf(grid[..., 1], 15.0, 8.0)
    weights /= weights.sum()
    mean = np.tensordot(weights, grid)
    assert_moments(idata.posterior["beta"].values, mean, np.tensordot(weights, (grid - mean) ** 2))


@pytest.mark.slow
def test_the_horseshoe_with_more_columns_than_rows_agrees_with_weighted_prior_draws():
    X, y = simulated(5, 6, [1.5, 0.0])
    X, y = X / np.sqrt((X**2).mean(axis=0)), y / np.sqrt((y**2).mean())
    with pm.Model():
        pvar.regression("beta", X, y, pvar.Horseshoe(0.3), intercept=False)
        posterior = pvar.sample(3000, **RUN).posterior
    rng, count = np.random.default_rng(1), 200_000
    sigma, tau = np.abs(rng.normal(size=count)), 0.3 * np.abs(rng.standard_cauchy(count))
    variances = (tau[:, None] * rng.standard_cauchy((count, 6))) ** 2
    covariances = (X * variances[:, None]) @ X.T + sigma[:, None, None] ** 2 * np.eye(5)
    solved = np.linalg.solve(covariances, y)
    weights = np.exp(-0.5 * (np.linalg.slogdet(covariances)[1] + solved @ y))
    weights /= weights.sum()
    exact = np.column_stack([np.log(sigma), np.log(tau), variances * (solved @ X)])
    logs = [np.log(posterior[f"beta::{x}"].values) for x in ("sigma", "scaled_coef_global_scale")]
    mean, error = chain_mean(np.dstack([*logs, posterior["beta"].values]))
    its_error = np.sqrt(weights**2 @ (exact - weights @ exact) ** 2)
    np.testing.assert_array_less(np.abs(mean - weights @ exact), LIMIT * np.hypot(error, its_error))


@pytest.mark.slow
def test_volatility_and_a_learned_prior_agree_with_nuts_on_the_declared_density():
    X, y = simulated(14, 5, [1.0, -0.5])
    prior = pvar.CustomPrior(lambda block: (pm.Normal("center", 0, 0.3), 0.3))
    with pm.Model() as model:
        pvar.regression("beta", 5 * X + 2, 3 * y, prior, volatility=pvar.SV(0.7, (10.0, 3.0), 0.2))
        posterior = pvar.sample(1000, **RUN).posterior
    points = points_from_nuts(model, 700, 2, seed=1)
    for name in ("scaled_coef", "scaled_intercept", "center", "sv_level", "sv_log_variance"):
        theirs = np.array([[point[f"beta::{name}"] for point in chain] for chain in points])
        assert_same_law(posterior[f"beta::{name}"].values, theirs)


@pytest.mark.slow
@pytest.mark.parametrize(
    "prior",
    [pvar.DirichletLaplace(), pvar.NormalGamma(), pvar.R2D2(), pvar.Horseshoe(), pvar.SSVS()],
    ids=lambda prior: type(prior).__name__,
)
def test_the_defaults_find_a_sparse_truth_among_ten_times_more_columns_than_rows(prior):
    X, y = simulated(60, 600, [0.0, 0.0, 3.0, -2.0, 2.0])
    with pm.Model():
        pvar.regression("beta", X, y, prior)
        idata = pvar.sample(200, **RUN)
    truth = np.append([0.0, 0.0, 3.0, -2.0, 2.0], np.zeros(595))
    # Least squares on the true columns has standard errors of 0.13.
    np.testing.assert_allclose(idata.posterior["beta"].mean(("chain", "draw")), truth, atol=0.5)
    included = pvar.inclusion_probabilities(pvar.SAVS().apply(idata))
    np.testing.assert_array_equal(included > 0.5, truth != 0)


@pytest.mark.slow
def test_sigma_mixes_although_the_columns_can_take_up_every_error():
    with pm.Model():
        pvar.regression("beta", *simulated(60, 200, [1.0, 1.0]), pvar.Normal())
        table = pvar.diagnose(pvar.sample(500, **RUN))
    assert table.loc["beta::sigma", "ess"] > 200  # drawn given the coefficients, it has under 10


@pytest.mark.slow
@pytest.mark.parametrize("tails", [pvar.Outliers(), pvar.StudentT()], ids=["outliers", "t"])
def test_tails_discount_an_outlier_and_volatility_follows_the_errors(tails):
    rng = np.random.default_rng(0)
    X, sd = rng.normal(size=(200, 2)), np.repeat([1.0, 5.0], 100)
    y = X @ [2.0, 0.0] + sd * rng.normal(size=200)
    X[30, 1], y[30] = 4.0, 20.0
    with pm.Model():
        pvar.regression("beta", X, y, pvar.Normal(), volatility=pvar.SV(tails=tails))
        means = pvar.sample(300, **RUN).posterior.mean(("chain", "draw"))
    np.testing.assert_allclose(means["beta"], [2.0, 0.0], atol=0.3)
    np.testing.assert_allclose(
        np.median(means["beta::sigma"].values.reshape(2, -1), 1), [1, 5], rtol=0.3
    )
    assert means["beta::sv_outlier_scale"].values.argmax() == 30


@pytest.mark.slow
@pytest.mark.parametrize("n_columns", [4, 80])
def test_an_exact_fit_stays_finite(n_columns):
    X, _ = simulated(40, n_columns, [1.0])
    with pm.Model():
        pvar.regression("beta", X, 1 + 2 * X[:, 2], pvar.DirichletLaplace())
        idata = pvar.sample(300, **RUN)
    truth = np.append(1.0, 2.0 * (np.arange(n_columns) == 2))
    np.testing.assert_allclose(with_intercept(idata).mean(axis=(0, 1)), truth, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("prior", [pvar.DirichletLaplace(), pvar.SSVS()], ids=["dl", "ssvs"])
def test_a_coefficient_that_only_a_further_likelihood_supports_is_found_among_thousands(prior):
    X, y = simulated(100, 3000, [0.0, 0.0, 3.0])
    with pm.Model():
        beta = pvar.regression("beta", X, y, prior)
        pm.Normal("survey", beta[7], 0.05, observed=0.5)
        draws = pvar.sample(60, **RUN | {"tune": 20}).posterior["beta"].values[..., 7]
    # Zero is ten sds from the survey. Given the true column, least squares joins the two.
    Z = np.column_stack([np.ones(100), X[:, [2, 7]]])
    precision = Z.T @ Z + np.diag([0, 0, 400])
    expected = np.linalg.solve(precision, Z.T @ y + [0, 0, 200])[2]
    np.testing.assert_allclose(draws.mean(axis=1), expected, atol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    "prior",
    [
        pvar.DirichletLaplace(0.1),
        pvar.NormalGamma(global_prior=(2, 2)),
        pvar.Horseshoe(),
        pvar.SSVS(),
    ],
    ids=lambda prior: type(prior).__name__,
)
def test_births_alone_draw_a_coefficient_as_weighted_prior_draws_do(prior):
    X, y = simulated(12, 5, [0.0, 0.0])
    with pm.Model() as model:
        beta = pvar.regression("beta", X, y, prior, intercept=False, standardize=False)
        pm.Normal("survey", beta[1], 0.3, observed=0.5)
    shared = [x for x in model.free_RVs if x.name.endswith(("sigma", "global_scale", "multiplier"))]
    model = pm.do(model, {x: np.ones(x.type.shape if not x.ndim else 1) for x in shared})
    (step,) = (x for x in pvar.steps(model).methods if x.name == "extended_births")
    step.rng, point, draws = np.random.default_rng(1), model.initial_point(), []
    for _ in range(2500):
        point |= step.draw(point)
        draws.append(point["beta::scaled_coef"])
    plain = pm.draw(model["beta"], 40_000, random_seed=1)
    weights = np.exp(-0.5 * (((y - plain @ X.T) ** 2).sum(1) + ((plain[:, 1] - 0.5) / 0.3) ** 2))
    weights /= weights.sum()

    def small(x):  # their number shows a slight bias towards either kind in all of them
        return (np.abs(x) < 0.05).sum(axis=-1, keepdims=True)

    for statistic in (lambda x: x, small):
        mean, error = chain_mean(statistic(np.array(draws)[None, 100:]))
        expected = weights @ statistic(plain)
        its_error = np.sqrt(weights**2 @ (statistic(plain) - expected) ** 2)
        np.testing.assert_array_less(np.abs(mean - expected), LIMIT * np.hypot(error, its_error))
