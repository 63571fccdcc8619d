import numpy as np
import pytest
from scipy import linalg, stats

import pvar
from pvar.custom_steps.closed_forms.rotation import ConjugateEquation
from pvar.data.estimation import typical
from pvar.data.estimation.preparation import prepare_design
from tests.support.fitting import noise, quick_fit
from tests.support.monte_carlo import assert_mean, assert_normal_moments


def literal_rotation(z, y, variances, j):
    """Equations (13), (17), (18) and (A.13)-(A.15) of Korobilis and Pettenuzzo (2016)."""
    norm = np.linalg.norm(z[:, j])
    q1 = z[:, j] / norm
    q2, others = linalg.null_space(q1[None]), np.delete(z, j, axis=1)
    rotated, rotated_y = q2.T @ others, q2.T @ y
    precision = np.diag(1 / np.delete(variances, j)) + rotated.T @ rotated
    mean = np.linalg.solve(precision, rotated.T @ rotated_y)
    scale = 0.01 + 0.5 * (rotated_y @ rotated_y - mean @ precision @ mean)
    row = q1 @ others
    tau2 = scale / (0.01 + (len(y) - 1) / 2) * (1 + row @ np.linalg.solve(precision, row))
    return (q1 @ y - row @ mean) / norm, tau2 / norm**2


@pytest.mark.parametrize(("n_dates", "n_regressors"), [(50, 8), (12, 30), (40, 67)])
def test_one_factorisation_gives_every_rotation(n_dates, n_regressors):
    rng = np.random.default_rng(0)
    z, y = rng.normal(size=(n_dates, n_regressors)), rng.normal(size=n_dates)
    variances = np.geomspace(1e-14, 10, n_regressors)
    literal = [literal_rotation(z, y, variances, j) for j in range(n_regressors)]
    ours = ConjugateEquation(z, y).rotated_likelihoods(variances)
    np.testing.assert_allclose(np.transpose(ours), literal, rtol=1e-8)


def test_the_nuisance_likelihood_is_students_t():
    rng = np.random.default_rng(1)
    z, y = rng.normal(size=(15, 4)), rng.normal(size=15)
    gaps = [
        ConjugateEquation(z, y).log_marginal_likelihood(v)
        - stats.multivariate_t(shape=np.eye(15) + z * v @ z.T, df=0.02).logpdf(y)
        for v in rng.uniform(0.01, 3, (5, 4))
    ]
    assert np.ptp(gaps) < 1e-9


@pytest.mark.parametrize(("dates", "shrunk", "loose"), [(60, 8, 3), (12, 30, 0), (40, 1, 1)])
@pytest.mark.parametrize("level", [0.0, 300.0, 1e7], ids=["noise", "collinear", "beyond squaring"])
def test_the_search_finds_the_tightness_that_factorising_prefers(dates, shrunk, loose, level):
    rng = np.random.default_rng(2)
    z = rng.normal(size=(dates, shrunk + loose)) + level * rng.normal(size=(dates, 1))
    equation = ConjugateEquation(z, z @ rng.normal(0, 0.3, z.shape[1]) + rng.normal(size=dates))
    variances = rng.uniform(0.1, 2, shrunk + loose)
    grid = [variances * np.r_[[x**2] * shrunk, [1] * loose] for x in np.geomspace(0.01, 5, 500)]
    found = equation.log_marginal_likelihood(equation.best_variances(variances, shrunk))
    assert found > max(map(equation.log_marginal_likelihood, grid)) - 1e-4


def test_the_fit_matches_the_papers_recipe_by_grid_search(us_data):
    data, prior = (
        us_data[:60],
        pvar.AdaptiveMinnesota(0.3, own_mean=0.5, bounds=(0.01, 1.0), joint=False),
    )
    fitted = quick_fit(pvar.VAR(2, prior), data).constant_data
    design = prepare_design(data, 2, True, True)
    (y, z), s2, grid = design.rows(), typical.ar_variances(design, 1), np.geomspace(0.01, 1.0, 4000)
    for i in range(3):
        unit = np.array(
            [(1 if j == i else 0.3 * s2[i] / s2[j]) / lag**2 for lag in (1, 2) for j in range(3)]
        )
        target, loose = y[:, i] - 0.5 * z[:, i], np.full(1 + i, 10.0)
        options = [np.append(x**2 * unit, loose) / s2[i] for x in np.geomspace(0.01, 5, 2000)]
        nuisance = max(options, key=ConjugateEquation(z, target).log_marginal_likelihood)
        e, t = np.transpose([literal_rotation(z, target, nuisance, j) for j in range(7 + i)])
        best = grid[
            stats.norm(0, np.sqrt(grid[:, None] ** 2 * unit + t[:6])).logpdf(e[:6]).argmax(0)
        ]
        v = np.append(best**2 * unit, loose)
        mean = v * e / (v + t)
        np.testing.assert_allclose(fitted["shrinkage"][i], best, atol=0.005)
        np.testing.assert_allclose(
            fitted["analytic_mean"][i], mean[:7] + 0.5 * np.eye(7)[i], atol=0.002
        )
        np.testing.assert_allclose(fitted["analytic_variance"][i], (v * t / (v + t))[:7], atol=1e-4)
        z = np.column_stack([z, target - z @ mean])
    assert fitted["shrinkage"].sel(equation="gdp", lagged="rate.L2").size == 1


def test_draws_have_the_analytic_moments_with_more_regressors_than_dates():
    idata = quick_fit(
        pvar.VAR(5, pvar.AdaptiveMinnesota(own_mean=0.9, joint=False)), noise(20, 4), draws=5000
    )
    mean, variance = (
        idata.constant_data[f"analytic_{name}"].values for name in ("mean", "variance")
    )
    assert_normal_moments(idata.posterior["coef"].values[0, :, 2], mean[2], np.diag(variance[2]))


def test_the_covariance_is_recovered():
    root = np.array([[1.0, 0, 0], [0.8, 0.6, 0], [-1.0, 0.5, 2.0]])
    data = noise(3000, 3).to_numpy() @ root.T
    draws = pvar.covariance(
        quick_fit(pvar.VAR(1, pvar.AdaptiveMinnesota(joint=False)), data, draws=500)
    ).values[0]
    np.testing.assert_array_less(np.abs(draws.mean(0) - root @ root.T), 4 * draws.std(0))


def test_joint_samples_the_posterior_under_the_fitted_variances():
    data = noise(150, 1).rolling(8).sum().dropna()
    idata = quick_fit(
        pvar.VAR(3, pvar.AdaptiveMinnesota(bounds=(0.5, 2), joint=True)), data, draws=3000
    )
    (y, x), shrinkage = prepare_design(data, 3, True, True).rows(), idata.constant_data["shrinkage"]
    prior = np.diag(1 / np.append((shrinkage.values[0] / [1, 2, 3]) ** 2, 10))
    variances = idata.posterior["covariance"].values[0, :-1]
    covariances = np.linalg.inv(prior + x.T @ x / variances)
    means = (covariances @ (x.T @ y / variances))[..., 0]
    misses = idata.posterior["coef"].values[0, 1:, 0] - means
    assert_mean(misses, 0.0)
    assert_mean(misses[:, :, None] * misses[:, None] - covariances, 0.0)
    assert np.corrcoef(misses.T)[0, 1] < -0.3
