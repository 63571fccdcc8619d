import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from benchmarks.accuracy.sizes import forecast_errors, p_values
from pvar.evaluation.analysis import statistics
from tests.support.monte_carlo import assert_mean


def overlapping(rng, n, overlap):
    """Standard normal errors of forecasts that are overlap + 1 steps ahead."""
    return np.convolve(rng.normal(size=n + overlap), np.ones(overlap + 1), "valid") / np.sqrt(
        overlap + 1
    )


@pytest.mark.parametrize(("n", "h", "cosines"), [(80, 1, 7), (125, 1, 10), (48, 6, 4), (23, 8, 2)])
def test_statistics_match_their_formulas(n, h, cosines):
    x = overlapping(np.random.default_rng(0), n, h - 1) + 0.2
    # The t test of a constant among the slowest cosines, once all faster ones are regressed out.
    faster = np.cos(np.pi * np.outer(np.arange(n) + 0.5, np.arange(cosines + 1, n)) / n)
    fit = sm.OLS(x, np.column_stack([np.ones(n), faster])).fit()
    for test in (statistics.diebold_mariano, statistics.amisano_giacomini):
        assert test(x, h - 1) == pytest.approx((fit.tvalues[0], fit.pvalues[0]))
    moments = statistics.calibration(x, h - 1)
    assert moments["mean"] == pytest.approx((x.mean(), fit.pvalues[0]))
    assert moments["variance"][0] == pytest.approx(x.var(ddof=1))
    assert moments["autocorrelation"][0] == pytest.approx(sm.tsa.acf(x)[h])


def test_berkowitz_matches_statsmodels_likelihood():
    x = 1.2 * overlapping(np.random.default_rng(1), 100, 1) + 0.3
    ratio = 2 * (sm.tsa.ARIMA(x, order=(1, 0, 0)).fit().llf - stats.norm.logpdf(x).sum())
    assert statistics.berkowitz(x, 0) == pytest.approx((ratio, stats.chi2.sf(ratio, 3)), rel=1e-3)


@pytest.mark.parametrize("persistence", [0.0, 0.7, 1.0])
@pytest.mark.parametrize(("n", "h"), [(24, 1), (200, 1), (40, 4), (48, 6), (40, 8), (116, 8)])
@pytest.mark.slow_cases
def test_a_true_null_is_rejected_three_to_eight_times_in_a_hundred(n, h, persistence):
    rng = np.random.default_rng(2)
    first, second = (forecast_errors(rng, 20_000, n, h, persistence) for _ in range(2))
    for name, p in p_values(first, second, h - 1).items():
        assert 0.03 < (p < 0.05).mean() < 0.08, name


def test_a_false_null_is_mostly_rejected():
    rng = np.random.default_rng(3)
    good, other = (forecast_errors(rng, 500, 300, 4, 1.0) for _ in range(2))
    sluggish = forecast_errors(rng, 500, 300, 40, 0.9)
    for errors, names in [
        (1.5 * good, ["dm", "ag", "z_variance"]),
        (good / 1.5, ["dm", "ag", "z_variance"]),
        (good + 0.5, ["z_mean"]),
        (sluggish, ["z_autocorrelation"]),
    ]:
        found = p_values(errors, other, 3)
        assert all((found[name] < 0.05).mean() > 0.9 for name in names), names


@pytest.mark.slow
def test_berkowitz_has_its_level_without_overlap():
    samples = np.random.default_rng(2).normal(size=(1000, 300))
    assert_mean(np.array([statistics.berkowitz(x, 0)[1] for x in samples]) < 0.05, 0.05)


def test_equal_models_and_unknown_losses_give_no_p_value():
    for values in (np.zeros(30), np.full(30, 0.1), np.r_[np.arange(29.0), np.nan]):
        assert np.isnan(statistics.diebold_mariano(values, 1)).all()
        assert np.isnan([p for _, p in statistics.calibration(values, 1).values()]).all()


def test_the_confidence_set_matches_a_literal_simulation():
    rng, means = np.random.default_rng(4), np.array([0.0, 0.4, 0.8])
    mixing = np.array([[1.0, 0.9, 0.0], [0.0, 0.5, 0.5], [0.0, 0.0, 2.0]])
    noise = rng.normal(size=(40, 3)) @ mixing
    losses = noise - noise.mean(axis=0) + means / 2
    samples = rng.multivariate_normal(np.zeros(3), np.cov(losses.T), size=(10_000, 40))
    left, expected, running = [0, 1, 2], np.ones(3), 0.0
    while len(left) > 1:
        pairs = [(i, j) for i in left for j in left if i != j]
        found, null = (
            np.array([statistics.diebold_mariano(x[..., i] - x[..., j], 0)[0] for i, j in pairs])
            for x in (losses, samples)
        )
        running, worst = max(running, (null.max(axis=0) > found.max()).mean()), found.argmax()
        expected[pairs[worst][0]] = running
        left.remove(pairs[worst][0])
    assert 0.01 < np.median(expected) < 0.99
    np.testing.assert_allclose(statistics.model_confidence_set(losses, 0), expected, atol=0.03)


def test_the_confidence_set_of_two_models_is_their_diebold_mariano_test():
    losses = np.random.default_rng(4).normal(size=(40, 2)) + np.array([0.5, 0.0])
    p_value = statistics.diebold_mariano(losses[:, 0] - losses[:, 1], 3)[1]
    np.testing.assert_allclose(statistics.model_confidence_set(losses, 3), [p_value, 1.0])


@pytest.mark.slow
def test_the_confidence_set_has_its_level_in_a_short_sample_with_overlap():
    walks = np.random.default_rng(6).normal(size=(600, 48, 4)).cumsum(axis=1)
    losses = np.square(walks[:, 8:] - walks[:, :-8])
    smallest = [statistics.model_confidence_set(each, 7).min() for each in losses]
    assert abs(np.mean(np.less(smallest, 0.05)) - 0.05) < 3 * np.sqrt(0.05 * 0.95 / 600)


@pytest.mark.slow
def test_the_confidence_set_has_its_level_and_copes_with_equal_models():
    rng = np.random.default_rng(5)
    smallest = [
        statistics.model_confidence_set(rng.normal(size=(200, 3)), 0).min() for _ in range(200)
    ]
    assert abs(np.mean(np.less(smallest, 0.05)) - 0.05) < 3 * np.sqrt(0.05 * 0.95 / 200)
    losses = rng.normal(size=(100, 2)) + np.array([0, 2])
    np.testing.assert_allclose(
        statistics.model_confidence_set(losses[:, [1, 0, 0]], 0), [0, 1, 1], atol=1e-5
    )
    shifted = np.arange(10.0)[:, None] + np.array([1, 0, 2])
    np.testing.assert_array_equal(statistics.model_confidence_set(shifted, 0), [0, 1, 0])


@pytest.mark.parametrize("count", range(1, 18))
def test_few_overlapping_forecasts_give_no_p_value_and_no_error(count):
    values = np.random.default_rng(0).normal(size=(count, 2))
    assert np.isnan(statistics.model_confidence_set(values, 3)).all() == (count < 5)
    assert np.isnan(statistics.diebold_mariano(values[:, 0], 3)[1]) == (count < 5)
    assert np.isnan(statistics.calibration(values[:, 0], 3)["mean"][1]) == (count < 11)
    assert np.isnan(statistics.berkowitz(values[:, 0], 3)[1])


@pytest.mark.slow
def test_berkowitz_has_its_level_in_short_subsamples():
    samples = np.random.default_rng(2).normal(size=(1500, 5))
    assert_mean(np.array([statistics.berkowitz(x, 0)[1] for x in samples]) < 0.05, 0.05)
