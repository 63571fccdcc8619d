"""`CommonSV` and `CommonDrift`, from the fit to its results."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import pvar
from pvar.data.estimation import typical
from pvar.extending.joint import MODE
from pvar.models.declaration import walks
from pvar.posterior.dynamics.future import futures
from pvar.posterior.parts.contracts import drift_of
from pvar.posterior.sample import Sample
from tests.support.fitting import noise, quick_fit
from tests.support.monte_carlo import LIMIT, assert_mean, assert_same_law

DATA = noise(40, 3) @ np.array([[1.0, 0.8, 0.0], [0.0, 0.6, 0.5], [0.0, 0.0, 2.0]])
DATA.columns = ["a", "b", "c"]
FAST = pvar.CommonDrift(0.3, 0.5, 0.3)
PRIORS = {"conjugate": pvar.ConjugateMinnesota(), "general": pvar.Minnesota()}


@pytest.mark.slow
@pytest.mark.parametrize("prior", PRIORS.values(), ids=PRIORS)
def test_results_use_the_declared_model(prior):
    model, draws = pvar.VAR(1, prior, pvar.CommonSV(), FAST), 1500
    declared = model.build(DATA)
    free = [variable.name for variable in declared.free_RVs]
    fit = quick_fit(model, DATA, draws=1, var_names=free, store_paths=True)
    point = {declared[name]: fit.posterior[name].values[0, 0] for name in free}
    mean, covariance = declared["y"].owner.op.dist_params(declared["y"].owner)
    mean, covariance = (
        x.eval(point, mode=MODE, on_unused_input="ignore") for x in (mean, covariance)
    )
    design = model.design(DATA)
    np.testing.assert_allclose(pvar.fitted(fit)[0, 0], design.center + design.scale * mean)
    sizes = np.outer(design.scale, design.scale)
    np.testing.assert_allclose(pvar.covariance(fit, "all")[0, 0], covariance * sizes)

    # A coming step has the covariance that the scores take it to have, and the past steps had.
    sample = Sample(fit.isel(draw=[0] * draws))
    future, x = next(futures(sample, 1, np.random.default_rng(0))), np.array([1.0, -2.0, 0.5, 1.0])
    steps = (future.coefs[0] - future.chunk["coef"]) @ x
    expected = drift_of(sample).step_covariance(future.chunk, [0, 1, 2], np.tile(x, (draws, 1)))[0]
    assert_mean(steps[:, :, None] * steps[:, None], expected)
    past = np.diff(fit.posterior["drift_path"].values[0, 0]).transpose(2, 0, 1) @ x
    standard = fit.posterior["drift_steps"].values[0, 0, :-1]
    lengths = np.square(np.linalg.solve(np.linalg.cholesky(expected), past.T)).mean()
    assert 0.6 < lengths / np.square(standard).mean() < 1.6


@pytest.mark.slow
def test_a_fit_that_stores_no_paths_finds_the_same_posterior():
    model = pvar.VAR(1, pvar.ConjugateMinnesota(), pvar.CommonSV(), FAST)
    without, whole = (quick_fit(model, DATA, draws=1000, store_paths=x) for x in (False, True))
    for name in ("coef", "drift_pace", "common_log_variance"):
        assert_same_law(without.posterior[name], whole.posterior[name])


@pytest.mark.slow
def test_the_order_of_the_series_does_not_matter():
    model = pvar.VAR(1, pvar.ConjugateMinnesota(), pvar.CommonSV(), FAST)
    fits = [quick_fit(model, data, draws=1200) for data in (DATA, DATA.iloc[:, ::-1])]
    labels = {"variable": list(DATA), "variable_": list(DATA)}
    assert_same_law(*(pvar.covariance(fit, outliers=False).sel(labels) for fit in fits))


@pytest.mark.slow
def test_the_marginal_likelihood_is_the_mean_of_the_matrix_t_over_the_prior():
    data, rng, size = DATA[["a", "b"]][:12].copy(), np.random.default_rng(0), 20_000
    data.iloc[7] *= 4
    volatility = pvar.SV(persistence=(10, 3), scale=0.3, tails=pvar.Outliers((2, 10), 4))
    prior = pvar.ConjugateMinnesota(0.4, intercept_variance=2.0)
    model = pvar.VAR(1, prior, pvar.CommonSV(volatility), FAST, standardize=False)
    found = model.log_marginal_likelihood(data, random_seed=1)

    variances = typical.ar_variances(model.design(data), 1)
    y, x = data.to_numpy()[1:], data.to_numpy()[:-1]
    lags, years = (x / variances) @ x.T, np.minimum.outer(*[np.arange(11)[::-1] / 4] * 2)
    rho, sigma = 2 * rng.beta(10, 3, size) - 1, np.abs(rng.normal(0, 0.3**0.5, size))
    h = [rng.normal(0, sigma / np.sqrt(1 - rho**2))]
    for _ in range(10):
        h.append(rng.normal(rho * h[-1], sigma))
    is_outlier = rng.random((size, 11)) < rng.beta(2, 10, (size, 1))
    errors = np.exp(h).T * np.where(is_outlier, rng.integers(2, 5, (size, 11)), 1) ** 2
    pace, own = (rng.lognormal(np.log(each), 0.3, (size, 1, 1)) for each in (0.3, 0.5))
    omega = errors[..., None] * np.eye(11) + 0.16 * lags + 2 + (own**2 + pace**2 * lags) * years
    # The first series is Student's t, and so is the second given the first.
    first = y[:, :1] @ y[:, :1].T / variances[0]
    densities = np.array([
        stats.multivariate_t.logpdf(y[:, 0], shape=each * variances[0] / 3, df=3)
        + stats.multivariate_t.logpdf(y[:, 1], shape=(each + first) * variances[1] / 4, df=4)
        for each in omega
    ])  # fmt: skip
    expected = logsumexp(densities) - np.log(size)
    error = np.hypot(found.standard_error, np.exp(densities - expected).std() / size**0.5)
    assert abs(found - expected) < LIMIT * error
    assert error < 0.05


@pytest.mark.parametrize(
    "tails", [pvar.Outliers((1, 5), 3), pvar.StudentT(4)], ids=["outliers", "t"]
)
@pytest.mark.slow
def test_the_log_likelihood_integrates_the_common_scale_out(tails):
    model = pvar.VAR(1, pvar.ConjugateMinnesota(0.2), pvar.CommonSV(pvar.SV(tails=tails)))
    fit = quick_fit(model, DATA[:12], draws=1, tune=3)
    usual, errors = pvar.covariance(fit, outliers=False)[0, 0], pvar.residuals(fit)[0, 0, -1]
    if isinstance(tails, pvar.StudentT):
        expected = stats.multivariate_t.pdf(errors, shape=usual, df=4)
    else:
        rate = fit.posterior["common_outlier_rate"].item()
        each = [stats.multivariate_normal.pdf(errors, cov=usual * size**2) for size in (1, 2, 3)]
        expected = np.dot([1 - rate, rate / 2, rate / 2], each)
    found = pvar.compute_log_likelihood(fit).log_likelihood["y"][0, 0, -1]
    assert found == pytest.approx(np.log(expected))


def test_what_has_no_such_form_is_refused(monkeypatch):
    conjugate, data = pvar.ConjugateMinnesota(0.2), DATA[:14]
    with pytest.raises(ValueError, match="does not go with RandomWalk"):
        pvar.VAR(1, conjugate, pvar.CommonSV(), pvar.RandomWalk())
    with pytest.raises(ValueError, match="'a' often repeats a value"):
        pvar.VAR(1, conjugate, pvar.CommonSV()).design(
            DATA[["a"]].cumsum().round(-1) + DATA[["a"]] * (np.arange(40) < 20)[:, None]
        )
    with pytest.raises(ValueError, match="needs a pace"):
        pvar.CommonDrift(None, None)
    with pytest.raises(ValueError, match="has none of its own"):
        pvar.VAR(1, conjugate, drift=pvar.CommonDrift(None), intercept=False).build(data)
    with pytest.raises(ValueError, match="is a mixture"):
        pvar.VAR(1, conjugate, drift=FAST).one_step_predictive(data)
    monkeypatch.setattr(walks, "MOST_PATH_ENTRIES", 0)
    with pytest.raises(ValueError, match="no paths to store"):
        quick_fit(pvar.VAR(1, conjugate, drift=FAST), data, store_paths=True)
