from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, special, stats

import pvar
from pvar.extending.joint import MODE, JointTest
from tests.support.fitting import noise, quick_fit
from tests.support.independent.reference import CASES, us5
from tests.support.monte_carlo import LIMIT, assert_mean, assert_normal_moments

LEVELS = {"own_mean": 1.0, "sum_of_coefficients": 0.7, "single_unit_root": 1.5}


def conjugate(lags=2, **settings):
    return pvar.VAR(lags, pvar.ConjugateMinnesota(**settings), standardize=False)


def lagged(data, lags):
    y = data.to_numpy()
    x = [y[lags - lag : len(y) - lag] for lag in range(1, lags + 1)]
    return y[lags:], np.column_stack([*x, np.ones(len(y) - lags)])


def dummy_rows(data, lags, prior):
    """The prior as rows of data, written out as in the papers."""
    y, x = lagged(data, lags)
    m = y.shape[1]
    own = [x[:, [*range(i, m * lags, m), -1]] for i in range(m)]
    sd = np.sqrt([np.linalg.lstsq(own[i], y[:, i])[1][0] / (len(y) - lags - 1) for i in range(m)])
    scales = np.append(
        np.kron(range(1, lags + 1), sd) / prior.tightness, prior.intercept_variance**-0.5
    )
    rows_x = [np.diag(scales), np.zeros((m, len(scales)))]
    rows_y = [np.eye(len(scales), m) * scales[:m] * (prior.own_mean or 0.0), np.diag(sd)]
    level = data[:lags].mean().to_numpy()
    if prior.sum_of_coefficients:
        rows_y.append(np.diag(level) * prior.own_mean / prior.sum_of_coefficients)
        rows_x.append(np.column_stack([*[rows_y[-1]] * lags, np.zeros(m)]))
        rows_y.append(level[None] / prior.single_unit_root)
        rows_x.append(np.append(np.tile(level, lags), 1.0)[None] / prior.single_unit_root)
    return np.vstack(rows_y), np.vstack(rows_x)


def least_squares(y, x):
    """The mean, column covariance, scale and degrees of freedom that stacked rows imply."""
    mean = np.linalg.lstsq(x, y)[0]
    return (
        mean.T,
        np.linalg.inv(x.T @ x),
        (y - x @ mean).T @ (y - x @ mean),
        len(y) - x.shape[1] + 2,
    )


def literal_posterior(data, lags, prior):
    rows = zip(lagged(data, lags), dummy_rows(data, lags, prior), strict=True)
    return least_squares(*map(np.vstack, rows))


def test_marginal_likelihood_matches_the_reference():
    case = CASES["conjugate"]
    ours = [conjugate(tightness=x).log_marginal_likelihood(us5()[:-1]) for x in case["tightness"]]
    assert np.round(ours, 2).tolist() == case["log_marginal_likelihood"]


@pytest.mark.parametrize("rows", [40, 10], ids=["long", "more regressors than dates"])
@pytest.mark.parametrize("settings", [{}, LEVELS | {"own_mean": 0.8}], ids=["plain", "dummies"])
def test_posterior_matches_least_squares_with_dummy_rows(rows, settings):
    data, model = (
        noise(rows, 3).cumsum() + 5,
        conjugate(3, tightness=0.4, intercept_variance=50, **settings),
    )
    mean, spread, scale, df = literal_posterior(data, 3, model.prior)
    posterior = quick_fit(model, data, draws=20000).posterior
    assert_mean(posterior["covariance"].values[0], scale / (df - 4))
    coef = posterior["coef"].values[0].reshape(20000, -1)
    assert_normal_moments(coef, mean.ravel(), np.kron(scale / (df - 4), spread))

    x = np.append(data[:-4:-1], 1.0)
    law = model.one_step_predictive(data)
    np.testing.assert_allclose(law.loc, mean @ x)
    np.testing.assert_allclose(law.shape, (1 + x @ spread @ x) * scale / (df - 2))
    assert law.df == df - 2

    def log_constant(_, spread, scale, df):
        determinants = 1.5 * np.linalg.slogdet(spread)[1] - df / 2 * np.linalg.slogdet(scale)[1]
        return determinants + special.multigammaln(df / 2, 3) - 1.5 * df * np.log(np.pi)

    prior = least_squares(*dummy_rows(data, 3, model.prior))
    expected = log_constant(mean, spread, scale, df) - log_constant(*prior)
    assert model.log_marginal_likelihood(data) == pytest.approx(expected)


def test_the_simulated_score_converges_to_students_t(us_data):
    model = pvar.VAR(2, pvar.ConjugateMinnesota())
    exact = model.one_step_predictive(us_data[:25]).pdf(us_data.iloc[25])
    fits = [quick_fit(model, us_data[:25], draws=1000, random_seed=seed) for seed in range(30)]
    ratios = [np.exp(pvar.log_score(fit, us_data[25:26]).item()) / exact for fit in fits]
    assert_mean(ratios, 1.0)
    assert np.std(ratios) < 0.1


def test_the_chosen_tightness_is_the_best(us_data):
    best = quick_fit(conjugate(), us_data).posterior["tightness"].values[0, 0]
    grid = [*np.geomspace(0.01, 5, 20), 0.99 * best, 1.01 * best]
    others = [conjugate(tightness=x).log_marginal_likelihood(us_data) for x in grid]
    assert max(others) < conjugate().log_marginal_likelihood(us_data)


@pytest.mark.slow
def test_the_hyperprior_matches_quadrature():
    data, settings = noise(30, 2).cumsum() + 5, LEVELS | {"intercept_variance": 50}
    model = conjugate(tightness_prior=(0.2, 0.4), **settings)
    law = stats.gamma(1.640388, scale=0.312311)
    assert (law.std(), 0.640388 * 0.312311) == pytest.approx((0.4, 0.2), abs=1e-5)
    grid = np.geomspace(1e-4, 6, 200)
    fixed = [conjugate(tightness=x, **settings) for x in grid]
    density = law.pdf(grid) * grid * np.exp([each.log_marginal_likelihood(data) for each in fixed])
    mass = integrate.simpson(density, np.log(grid))
    assert model.log_marginal_likelihood(data) == pytest.approx(np.log(mass), abs=1e-4)
    posterior, weights = quick_fit(model, data, draws=10000).posterior, density / density.sum()
    assert_mean(posterior["tightness"].values[0], weights @ grid)
    means = [literal_posterior(data, 2, each.prior)[0] for each in fixed]
    assert_mean(posterior["coef"].values[0], np.tensordot(weights, means, 1))


@pytest.mark.parametrize("settings", [{}, LEVELS | {"own_mean": 0.5}], ids=["plain", "dummies"])
@pytest.mark.slow_cases
def test_the_step_draws_from_the_declared_models_posterior(settings):
    """The declared density less the literal posterior's is the same at every draw."""
    data, model = noise(20, 2).cumsum(), conjugate(tightness=0.5, intercept_variance=9, **settings)
    mean, spread, scale, df = literal_posterior(data, 2, model.prior)
    declared = model.build(data)
    outputs = declared.replace_rvs_by_values([declared["coef"], declared["covariance"]])
    evaluate = declared.compile_fn(
        [declared.logp(), *outputs], inputs=declared.value_vars, mode=MODE
    )
    step, point, gaps, draws = pvar.steps(declared), declared.initial_point(), [], []
    step.methods[0].rng = np.random.default_rng(0)
    for _ in range(400):
        point, _ = step.step(point)
        logp, coef, covariance = evaluate(point)
        literal = stats.invwishart(df, scale).logpdf(covariance)
        literal += stats.matrix_normal(mean, covariance, spread).logpdf(coef)
        # The Jacobian: |root|^5 from the coefficients, and the rest from Bartlett's variables.
        root = np.diag(np.linalg.cholesky(covariance))
        gaps.append(logp - literal - np.log(root) @ [5 + 4, 5 + 3])
        draws.append(coef)
    assert np.ptp(gaps) < 1e-8
    assert_mean(draws, mean)


@pytest.mark.slow
def test_the_covariance_step_keeps_the_joint_distribution():
    model = pvar.VAR(1, pvar.Minnesota(0.5, own_mean=0.4)).build(noise(9, 3))
    assert JointTest(model).discrepancy(model.pvar.steps) < LIMIT


@pytest.mark.parametrize(
    "prior",
    [
        pvar.ConjugateMinnesota(tightness_prior=(0.2, 0.4), **LEVELS),
        pvar.AdaptiveMinnesota(joint=False),
    ],
    ids=lambda prior: type(prior).__name__,
)
def test_pm_sample_gives_the_same_posterior_as_fit(us_data, prior):
    model, data = pvar.VAR(1, prior), us_data[:40]
    with model.build(data) as declared:
        options = {"compute_convergence_checks": False, "compile_kwargs": {"mode": MODE}}
        theirs = pm.sample(
            600, tune=0, chains=1, step=pvar.steps(declared), random_seed=1, **options
        )
    ours = quick_fit(model, data, draws=600)
    for name in ours.posterior.data_vars:
        assert_mean(ours.posterior[name].values[0] - theirs.posterior[name].values[0], 0.0)
    assert set(theirs.constant_data.data_vars) == set(ours.constant_data.data_vars)
    assert np.isfinite(pvar.forecast(pvar.SAVS().apply(theirs), 2).predictions["y"]).all()


CLOSED_FORM = [
    pvar.models.conjugate_savs(),
    pvar.models.conjugate_savs(prior=pvar.ConjugateMinnesota(**LEVELS)),
    pvar.VAR(5, pvar.AdaptiveMinnesota(own_mean=0.9, joint=False)),
]


@pytest.mark.parametrize("model", CLOSED_FORM, ids=["savs", "dummies", "adaptive"])
def test_results_follow_a_change_of_units(us_data, model):
    factor, shift = np.array([1000.0, 1.0, 1e-3]), np.array([0.0, 50.0, -3.0])
    if getattr(model.prior, "sum_of_coefficients", None):  # weighted by the level itself
        shift = 0 * shift
    first, second = (
        pvar.forecast(quick_fit(model, data), 4, random_seed=1).predictions["y"]
        for data in (us_data, us_data * factor + shift)
    )
    np.testing.assert_allclose((second - shift) / factor, first, atol=1e-5)


def test_the_marginal_likelihood_is_a_density_in_the_datas_units(us_data):
    model = pvar.VAR(2, pvar.ConjugateMinnesota(0.2))
    change = model.log_marginal_likelihood(us_data * [10, 1, 1]) - model.log_marginal_likelihood(
        us_data
    )
    assert change == pytest.approx(-200 * np.log(10))


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("gap", [1e-2, 1e-9, 0.0])
@pytest.mark.parametrize("model", CLOSED_FORM, ids=["savs", "dummies", "adaptive"])
@pytest.mark.slow_cases
def test_levels_and_twin_series_cause_no_failure(us_data, model, gap, standardize):
    data = us_data.cumsum() / [4, 4, 1] + [800, 330, 3]
    data["twin"] = data["gdp"] + gap * noise(len(data), 1).to_numpy()[:, 0]
    model = replace(model, prior=replace(model.prior, own_mean=1.0), standardize=standardize)
    idata = quick_fit(model, data[:-1], draws=100)
    assert np.isfinite(pvar.forecast(idata, 4).predictions["y"]).all()
    assert np.isfinite(pvar.log_score(idata, data[-1:], ["gdp", "rate"])).all()


def test_what_does_not_go_together_is_refused(us_data):
    with pytest.raises(
        ValueError, match=r"ConjugateMinnesota does not go with FactorSV.*Minnesota\(\)"
    ):
        pvar.VAR(1, pvar.ConjugateMinnesota(), pvar.FactorSV())
    with pytest.raises(ValueError, match="needs the prior ConjugateMinnesota, not Normal"):
        pvar.VAR(1, pvar.Normal()).one_step_predictive(us_data)
    with pytest.raises(ValueError, match="not both"):
        pvar.ConjugateMinnesota(0.2, tightness_prior=(0.2, 0.4))
    with pytest.raises(ValueError, match="'trend' follows exactly from its own lags"):
        conjugate().fit(us_data.assign(trend=np.arange(len(us_data))))
    with pytest.warns(UserWarning, match="overfits"):
        quick_fit(replace(conjugate(), errors=pvar.ConstantCovariance(prior_rows=1)), noise(30, 20))


@pytest.mark.parametrize("standardize", [True, "scale"])
def test_dummy_observations_are_those_of_the_datas_own_units(standardize):
    data = noise(30, 3).cumsum() * [0.1, 1.0, 20.0] + [4.0, -30.0, 500.0]
    model = conjugate(2, tightness=0.4, intercept_variance=50, **LEVELS | {"own_mean": 0.8})
    rows_y, rows_x = dummy_rows(data, 2, model.prior)
    if standardize is True:  # the intercept's row says that series at their means stay there
        rows_y[6] = data.mean() / np.sqrt(50)
        rows_x[6] = np.r_[data.mean(), data.mean(), 1.0] / np.sqrt(50)
    y, x = lagged(data, 2)
    mean, spread, scale, df = least_squares(np.vstack([y, rows_y]), np.vstack([x, rows_x]))
    last = np.append(data[:-3:-1], 1.0)
    law = replace(model, standardize=standardize).one_step_predictive(data)
    np.testing.assert_allclose(law.loc, mean @ last)
    np.testing.assert_allclose(law.shape, (1 + last @ spread @ last) * scale / (df - 2), rtol=1e-6)


@pytest.mark.parametrize(
    ("tightness", "levels", "single"), [(0.05, False, True), (0.5, False, True), (0.5, True, False)]
)
@pytest.mark.filterwarnings("ignore:.*trending level")
def test_single_precision_is_used_only_where_no_direction_feels_it(tightness, levels, single):
    data = noise(90, 110) + 3 * noise(90, 1, seed=1).to_numpy()
    data = data.cumsum() + 1e3 * np.arange(90)[:, None] if levels else data
    model = conjugate(5, tightness=tightness)
    design = model.design(data)
    posterior = model.prior.posterior(design)
    assert posterior.single_precision == single

    (exact, roots), (rounded, _) = (
        posterior.ridge.draw(np.random.default_rng(0), np.full(2, tightness), each)
        for each in (False, True)
    )
    scaled = design.rows()[1] * posterior.prior.sd
    rounding = np.linalg.solve(roots, rounded - exact)  # in posterior sds across equations
    along_data = rounding @ np.linalg.svd(scaled, full_matrices=False)[2].T
    in_sds = along_data * np.hypot(1 / tightness, np.linalg.svd(scaled, compute_uv=False))
    assert rounding.any()
    assert (max(np.abs(in_sds).max(), np.abs(rounding).max() / tightness) < 1e-3) == single


def test_a_predictive_that_scipy_cannot_hold_says_what_to_do():
    with pytest.raises(ValueError, match="Rescale"):
        pvar.VAR(1, pvar.ConjugateMinnesota(0.2)).one_step_predictive(noise(40, 2) * [1e-4, 1e4])
