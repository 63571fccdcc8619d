"""`PandemicScaling`: its steps, its marginal likelihood and its results."""

import warnings
from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import block_diag
from scipy.special import logsumexp, multigammaln, roots_sh_legendre

import pvar
from pvar.custom_steps import PandemicStep
from pvar.extending.joint import JointTest
from pvar.posterior.results import design_of
from tests.support.faults import is_noticed
from tests.support.fitting import noise, quick_fit
from tests.support.monte_carlo import LIMIT, assert_mean, chain_mean

ERRORS = pvar.ConstantCovariance(pvar.PandemicScaling("2020-03"))
MODEL = pvar.VAR(1, pvar.ConjugateMinnesota(0.3, single_unit_root=2.0), ERRORS)
DATA = noise(30, 2).set_axis(pd.period_range(end="2021Q2", periods=30, freq="Q")) * [1.0, 5.0]
DATA.iloc[-6:] *= np.c_[[6.0, 30.0, 9.0, 4.0, 3.0, 1.0]]


def path(first, decay, length):
    later = 1 + (first[..., 2:] - 1) * decay[..., None] ** np.arange(1, length - 2)
    return np.concatenate([first, later], axis=-1)


@pytest.fixture(scope="module")
def fit():
    with warnings.catch_warnings():
        warnings.simplefilter("error", pvar.ModelWarning)
        return quick_fit(MODEL, DATA, draws=1000)


@pytest.fixture(scope="module")
def weighted_prior():
    """Draws of the scales from their prior, and the matrix-t log density of the data at each."""
    design = MODEL.design(DATA)
    prior = MODEL.prior.posterior(design).prior
    mean, root, scale_root = prior.after_dummies(0.3)
    y, x = design.rows()
    misses, df = y - x @ mean.T, prior.df + 1
    leverage = x @ np.linalg.inv(root @ root.T) @ x.T
    uniforms = stats.qmc.Sobol(4, seed=1).random(2**14)
    logs = stats.expon(scale=2).ppf(uniforms[:, :3])  # wider than the prior, and weighted back
    first, decay = np.exp(logs), stats.beta(3.0357, 1.5089).ppf(uniforms[:, 3])
    variances = np.hstack([np.ones((len(first), 23)), path(first, decay, 6) ** 2])
    rows, scale = leverage + variances[..., None] * np.eye(29), scale_root @ scale_root.T
    densities = -np.linalg.slogdet(rows)[1] + df / 2 * np.linalg.slogdet(scale)[1]
    densities -= (
        (df + 29) / 2 * np.linalg.slogdet(scale + misses.T @ np.linalg.solve(rows, misses))[1]
    )
    densities += multigammaln((df + 29) / 2, 2) - multigammaln(df / 2, 2) - 29 * np.log(np.pi)
    densities += (np.log(2) - logs / 2).sum(axis=1) - 29 * np.log(design.scale).sum()
    return np.column_stack([logs, decay]), densities


def test_the_marginal_likelihood_integrates_the_scales_out(weighted_prior):
    expected = logsumexp(weighted_prior[1]) - np.log(len(weighted_prior[1]))
    assert MODEL.log_marginal_likelihood(DATA) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(
    ("end", "nodes"), [("2020Q2", (60, 60, 1, 1)), ("2020Q4", (24, 24, 24, 12))]
)
def test_the_marginal_likelihood_matches_quadrature_over_divided_rows(end, nodes):
    """The paper's formula: rows are divided by their scales, and the dummy rows are not."""
    data = DATA[:end]
    design = MODEL.design(data)
    prior = MODEL.prior.posterior(design).prior
    mean, root, scale_root = prior.after_dummies(0.3)
    (y, x), df = design.rows(), prior.df + 1
    rows, n = np.hstack([x, y - x @ mean.T]), len(y)

    rules = [roots_sh_legendre(count) for count in nodes]
    points = np.stack(np.meshgrid(*(rule[0] for rule in rules), indexing="ij"), -1).reshape(-1, 4)
    weights = reduce(np.multiply.outer, (rule[1] for rule in rules)).ravel()
    logs, used = 8.0 * points[:, :3], np.array(nodes[:3]) > 1  # unused ones integrate to one
    weights *= (8.0 * np.exp(-logs[:, used])).prod(axis=1)
    late = path(np.exp(logs), stats.beta(3.0357, 1.5089).ppf(points[:, 3]), 4)[:, : n - 23]

    gram = block_diag(root @ root.T, scale_root @ scale_root.T) + rows[:23].T @ rows[:23]
    gram = gram + np.tensordot(late**-2.0, rows[23:, :, None] * rows[23:, None], 1)
    precision, both = np.linalg.slogdet(gram[:, :3, :3])[1], np.linalg.slogdet(gram)[1]
    densities = 2 * np.log(np.diag(root)).sum() - precision - (df + n) / 2 * (both - precision)
    densities += df * np.log(np.diag(scale_root)).sum() - 2 * np.log(late).sum(axis=1)
    densities += multigammaln((df + n) / 2, 2) - multigammaln(df / 2, 2) - n * np.log(np.pi)
    expected = logsumexp(densities, b=weights) - n * np.log(design.scale).sum()
    assert MODEL.log_marginal_likelihood(data) == pytest.approx(expected, abs=0.01)


def test_the_chain_finds_the_posterior_of_the_scales(fit, weighted_prior):
    values, densities = weighted_prior
    posterior = fit.posterior
    draws = np.dstack([np.log(posterior["pandemic_scale"]), posterior["pandemic_decay"]])
    mean, error = chain_mean(draws)
    assert (np.abs(mean - np.exp(densities - logsumexp(densities)) @ values) < LIMIT * error).all()


@pytest.mark.slow
def test_the_tightness_is_the_best_or_is_integrated_out():
    def at(**prior):
        return replace(MODEL, prior=pvar.ConjugateMinnesota(**prior)).log_marginal_likelihood(data)

    data = DATA + 0.6 * DATA.shift(fill_value=0.0)
    grid = np.geomspace(0.003, 3.0, 19)
    heights = np.array([at(tightness=value) for value in grid])
    assert heights.max() - 0.01 < at() < heights.max() + 0.1
    hyperprior = stats.gamma(1.6404, scale=0.3123)  # with mode 0.2 and sd 0.4
    expected = logsumexp(
        heights + hyperprior.logpdf(grid) + np.log(grid * np.log(grid[1] / grid[0]))
    )
    assert at(tightness_prior=(0.2, 0.4)) == pytest.approx(expected, abs=0.03)


def test_results_carry_the_scales_and_their_decay(fit, tmp_path):
    pvar.save(fit, tmp_path / "fit.nc")
    fit = pvar.load(tmp_path / "fit.nc")
    scales = path(fit.posterior["pandemic_scale"].values, fit.posterior["pandemic_decay"].values, 7)
    usual = pvar.covariance(fit, "2019Q4").values
    np.testing.assert_allclose(pvar.covariance(fit, "2020Q2", outliers=False), usual)
    for date, period in (("2020Q1", 0), ("2020Q2", 1), (None, 5)):
        expected = usual * scales[..., period, None, None] ** 2
        np.testing.assert_allclose(pvar.covariance(fit, date), expected)
    responses = pvar.impulse_responses(fit, 0, date="2020Q2").values[:, :, 0]
    np.testing.assert_allclose(responses, np.linalg.cholesky(usual))
    chances = pvar.outlier_probability(fit).sel(shock="any").values
    np.testing.assert_allclose(chances, np.r_[np.zeros(23), (scales[0, :, :6] >= 2).mean(axis=0)])

    def densities(errors, period):
        pairs = zip(errors, usual[0] * scales[0, :, period, None, None] ** 2, strict=True)
        return np.array([stats.multivariate_normal.logpdf(e, cov=cov) for e, cov in pairs])

    pointwise = pvar.compute_log_likelihood(fit).log_likelihood["y"].values[0, :, -5]
    np.testing.assert_allclose(pointwise, densities(pvar.residuals(fit).values[0, :, -5], 1))
    means = pvar.coefficients(fit).values[0] @ np.r_[DATA.iloc[-1], 1.0]
    score = pvar.log_score(fit, np.array([3.0, -20.0])).item()
    assert score == pytest.approx(logsumexp(densities([3.0, -20.0] - means, 6)) - np.log(1000))
    errors = pvar.forecast(fit, 1, random_seed=1).predictions["y"].values[0, :, 0] - means
    assert_mean(errors**2 / np.einsum("nii->ni", usual[0]) / scales[0, :, 6:] ** 2, 1.0)
    with pytest.raises(ValueError, match="mixture"):
        MODEL.one_step_predictive(DATA)


def test_a_sample_that_ends_earlier_knows_nothing_of_the_pandemic():
    early, plain = DATA[:"2019Q4"].copy(), replace(MODEL, errors=pvar.ConstantCovariance())
    early.iloc[9] = 80.0
    assert (
        quick_fit(MODEL, early).posterior["coef"].equals(quick_fit(plain, early).posterior["coef"])
    )
    assert MODEL.log_marginal_likelihood(early) == plain.log_marginal_likelihood(early)


def test_the_warning_of_the_pandemic_names_the_remedies():
    with pytest.warns(pvar.ModelWarning, match="PandemicScaling.*Outliers"):
        replace(MODEL, errors=pvar.ConstantCovariance()).design(
            DATA, exclude=[DATA.index[[9, 9]].tolist()]
        )


def test_a_start_that_is_no_date_is_refused():
    with pytest.raises(TypeError, match="start must be a date"):
        pvar.PandemicScaling(2020.2)
    with pytest.raises(ValueError, match="PandemicScaling has '2020-03', which is not a date"):
        MODEL.design(DATA.to_numpy())


@pytest.mark.slow
@pytest.mark.parametrize(
    "prior",
    [MODEL.prior, pvar.Flat(), pvar.AdaptiveMinnesota(joint=False), pvar.Horseshoe()],
    ids=repr,
)
def test_every_prior_takes_scaling_and_gaps(prior):
    data = DATA.copy()
    data.iloc[[8, -5], 1] = np.nan
    fit = quick_fit(pvar.VAR(1, prior, ERRORS, missing=pvar.Imputed()), data, draws=200)
    sd = pvar.imputed(fit).std(("chain", "draw")).values[:, 1]
    assert sd[-5] > 2 * sd[8] and design_of(fit).scale[0] < 0.5 * data["s0"].std()


@pytest.mark.slow
def test_a_backtest_runs_through_the_pandemic():
    options = {
        "draws": 50,
        "tune": 20,
        "chains": 1,
        "random_seed": 1,
        "progressbar": False,
        "cores": 1,
    }
    result = pvar.backtest({"scaled": MODEL}, DATA[:"2020Q4"], start="2020Q1", **options)
    assert np.isfinite(result["log_score"]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "prior",
    [pvar.Normal(0.5), pvar.ConjugateMinnesota(None, 0.0, 1.0, tightness_prior=(0.3, 0.2))],
    ids=["normal", "conjugate"],
)
def test_the_steps_keep_the_joint_distribution(prior, monkeypatch):
    data = noise(14, 2).set_axis(DATA.index[-14:])
    joint = JointTest(pvar.VAR(1, prior, ERRORS).build(data, exclude=("2018Q4", "2018Q4")), 1000)
    steps = joint.model.pvar.steps
    assert joint.discrepancy(steps, sweeps=2) < LIMIT
    (step,) = joint.steps(PandemicStep)
    evidence = step.evidence
    monkeypatch.setattr(step, "evidence", lambda point: evidence(point)._replace(n_series=3))
    assert is_noticed(joint, steps, sweeps=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prior", "drift"),
    [(pvar.DirichletLaplace(1.0), None), (pvar.Normal(0.5), pvar.RandomWalk(pvar.Normal(0.3)))],
    ids=["sparse", "drift"],
)
def test_the_moves_of_other_parts_weigh_the_rows(prior, drift):
    data = noise(9, 2).set_axis(DATA.index[-9:])
    joint = JointTest(pvar.VAR(1, prior, ERRORS, drift).build(data), 1000)
    assert joint.discrepancy(joint.model.pvar.steps, sweeps=1) < LIMIT
