from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import pvar
from pvar.posterior.dynamics.future import futures
from pvar.posterior.forecasts.conditions.quantities import predictive_moments
from pvar.posterior.forecasts.reporting.periods import Periods, coding_of
from pvar.posterior.forecasts.reporting.units import measure_of
from pvar.posterior.parts.covariance import times
from pvar.posterior.sample import Sample
from tests.support.fitting import known_posterior, known_volatility, noise, quick_fit
from tests.support.monte_carlo import assert_mean, assert_normal_moments

DATA = noise(20, 2)
MATRIX = ("equation", "regressor")
COEF = np.array([[0.5, 0.1, 0.0, 0.2, 0.3], [-0.2, 0.4, 0.1, 0.0, 0.0]])


def drifting(draws, sd=0.1):
    return known_posterior(
        DATA,
        2,
        draws,
        coef=(MATRIX, COEF - sd),
        drift_sd=(MATRIX, np.full((2, 5), sd)),
        drift_state_last=(MATRIX, np.ones((2, 5))),
        cholesky=(("pair",), [-0.2]),
        cholesky_drift_sd=(("pair",), [0.3]),
        cholesky_drift_state_last=(("pair",), [-2.0]),
        **known_volatility("sv", "equation", 18, np.log([1.0, 0.25]), 0.0, 1.0, 0.0),
    )


def test_one_step_forecasts_carry_the_drift_forward():
    paths = pvar.forecast(drifting(40000), 1, random_seed=1).predictions["y"].values[0, :, 0]
    x = np.append(DATA[:-3:-1], 1.0)
    errors = np.array([[1.0, 0.8], [0.8, 0.8**2 + 0.3**2 + 0.25]])
    assert_normal_moments(paths, COEF @ x, errors + 0.1**2 * (x @ x) * np.eye(2))
    np.testing.assert_allclose(pvar.coefficients(drifting(1))[0, 0], COEF)
    np.testing.assert_allclose(pvar.covariance(drifting(1))[0, 0], [[1, 0.8], [0.8, 0.89]])


def test_coefficients_walk_on():
    rng = np.random.default_rng(0)
    future = next(futures(Sample(drifting(5000)), 4, rng))
    assert_mean((future.coefs[3] - COEF) ** 2, 4 * 0.1**2)


@pytest.mark.parametrize("sd", [0.02, 0.6], ids=["slight", "dominant"])
def test_the_draws_laws_add_up_to_that_of_the_paths(sd):
    assert_laws_match_paths(drifting(40_000, sd), "transformed")


@pytest.mark.parametrize("steady_state", [None, pvar.SteadyState(moving=True)])
@pytest.mark.slow_cases
def test_so_they_do_for_levels_with_a_ragged_edge_and_moving_means(steady_state):
    levels = (2 + noise(30, 2)).cumsum()
    levels.iloc[-1, 0] = np.nan
    drift = pvar.RandomWalk(pvar.Normal(0.3))
    model = pvar.VAR(1, pvar.Normal(0.2), pvar.CholeskySV(), drift, steady_state=steady_state)
    model = replace(model, missing=pvar.Imputed(), standardize=False)
    fit = Sample(quick_fit(model, levels, codes=2, draws=20, store_paths=True))
    many = fit.posterior.isel(draw=np.arange(40_000) % 20).assign_coords(draw=np.arange(40_000))
    assert_laws_match_paths(fit.with_posterior(many), "levels")


def assert_laws_match_paths(idata, unit):
    """A value from each draw's law is like a path's, in each series and in their difference."""
    sample, rng = Sample(idata), np.random.default_rng(0)
    coding = coding_of(sample.design)
    periods = Periods.of(coding.levels.index, None)
    measures = [measure_of(coding, row, unit, periods) for row in (1, 0)]
    ends, values = len(coding.levels) + np.arange(3), []
    for _, means, covariances in predictive_moments(sample, measures, ends, rng):
        values.append(means + times(np.linalg.cholesky(covariances), rng.normal(size=means.shape)))
    paths = pvar.forecast(idata, 3, units=unit, random_seed=1).predictions["y"].values[0, :, -3:]
    both = (np.concatenate(values), paths[..., ::-1])
    ours, theirs = (np.dstack([x, np.diff(x)]).reshape(len(x), -1) for x in both)
    assert stats.ks_2samp(ours, theirs).pvalue.min() > 1e-5


def test_a_score_needs_few_draws_although_the_drift_has_absorbed_the_errors():
    def absorbed(draws):
        sample = Sample(drifting(draws, 0.3))
        faint = sample.posterior["sv_log_variance"] - 20
        return sample.with_posterior(sample.posterior.assign(sv_log_variance=faint))

    actual, x = noise(23, 2, seed=3)[-3:], np.append(DATA[:-3:-1], 1.0)
    scores = pvar.log_score(absorbed(2000), actual)
    exact = stats.norm(COEF @ x, 0.3 * np.linalg.norm(x)).logpdf(actual.iloc[0]).sum()
    assert scores.iloc[0] == pytest.approx(exact, abs=1e-6)
    paths = pvar.forecast(absorbed(200_000), 3, random_seed=1).predictions["y"].values[0]
    in_square = (np.abs(paths - actual.to_numpy()) < 0.2).all(axis=2).mean(axis=0)
    np.testing.assert_allclose(scores[1:], np.log(in_square[1:] / 0.4**2), atol=0.25)


def test_a_posterior_stored_without_its_drift_is_refused():
    sample = Sample(drifting(2))
    with pytest.raises(ValueError, match=r"no 'drift_sd'\. Add it to var_names"):
        pvar.forecast(sample.with_posterior(sample.posterior.drop_vars("drift_sd")), 1)
    with pytest.raises(ValueError, match="store_paths=True"):
        pvar.coefficients(drifting(2), "1982Q1")


@pytest.mark.slow
def test_the_posterior_finds_which_coefficients_drift():
    rng, n = np.random.default_rng(0), 400
    truth = np.tile(0.3 * np.eye(3), (n, 1, 1))
    truth[:, 0, 0] = 0.7 * np.cos(np.linspace(0, 2 * np.pi, n))
    truth[:, 2, 1] = rng.normal(0, 0.06, n).cumsum()
    y = rng.normal(size=(n, 3))
    for t in range(1, n):
        y[t] += truth[t] @ y[t - 1]
    model = pvar.models.tvp_sv(lags=1, intercept=False, standardize=False)
    idata = quick_fit(model, y, draws=400, tune=400, thin=2, store_paths=True)

    # A coefficient is found to drift if nine tenths of its scale's posterior are clear of zero.
    size = np.abs(idata.posterior["drift_sd"]).quantile(0.1, ("chain", "draw")).values
    drifts = truth.std(axis=0) > 0.01
    np.testing.assert_array_equal(size > 0.005, drifts)
    paths = pvar.coefficients(idata, "all")
    low, high = paths.quantile([0.025, 0.975], ("chain", "draw")).values
    covered = (low <= truth[1:]) & (truth[1:] <= high)
    assert covered[:, drifts].mean(axis=0).min() > 0.85
    assert stats.pearsonr(paths.mean(("chain", "draw"))[:, 0, 0], truth[1:, 0, 0])[0] > 0.9
    np.testing.assert_array_equal(paths.sel(time=200), pvar.coefficients(idata, 200))
    np.testing.assert_array_equal(paths.isel(time=-1), pvar.coefficients(idata))
    assert pvar.covariance(idata, [5, 9]).dims == ("chain", "draw", "time", "variable", "variable_")
