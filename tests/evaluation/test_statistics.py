import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from benchmarks.sizes import forecast_errors, p_values
from pvar.evaluation import statistics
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


def test_berkowitz_has_its_level_without_overlap():
    samples = np.random.default_rng(2).normal(size=(1000, 300))
    assert_mean(np.array([statistics.berkowitz(x, 0)[1] for x in samples]) < 0.05, 0.05)


def test_equal_models_and_unknown_losses_give_no_p_value():
    for values in (np.zeros(30), np.full(30, 0.1), np.r_[np.arange(29.0), np.nan]):
        assert np.isnan(statistics.diebold_mariano(values, 1)).all()
        assert np.isnan([p for _, p in statistics.calibration(values, 1).values()]).all()


def test_the_confidence_set_matches_a_literal_bootstrap():
    rng = np.random.default_rng(4)
    losses = rng.normal(size=(400, 3)) + np.array([0.0, 0.08, 0.16])
    means = losses.mean(axis=0)
    resampled = losses[rng.integers(400, size=(4000, 400))].mean(axis=1) - means
    noise = resampled[:, :, None] - resampled[:, None]
    sd = np.sqrt(np.square(noise).mean(axis=0)) + np.eye(3)
    left, expected, running = [0, 1, 2], np.ones(3), 0.0
    while len(left) > 1:
        t = (np.subtract.outer(means, means) / sd)[np.ix_(left, left)]
        null = (noise / sd)[:, left][:, :, left].max(axis=(1, 2))
        running = max(running, (null > t.max()).mean())
        expected[left.pop(t.max(axis=1).argmax())] = running
    assert 0.01 < np.median(expected) < 0.99
    np.testing.assert_allclose(statistics.model_confidence_set(losses, 0), expected, atol=0.07)


def test_the_confidence_set_has_its_level_and_copes_with_equal_models():
    rng = np.random.default_rng(5)
    smallest = [
        statistics.model_confidence_set(rng.normal(size=(200, 3)), 0).min() for _ in range(200)
    ]
    assert abs(np.mean(np.less(smallest, 0.05)) - 0.05) < 3 * np.sqrt(0.05 * 0.95 / 200)
    losses = rng.normal(size=(100, 2)) + np.array([0, 2])
    np.testing.assert_array_equal(
        statistics.model_confidence_set(losses[:, [1, 0, 0]], 0), [0, 1, 1]
    )


@pytest.mark.parametrize("count", range(1, 18))
def test_few_overlapping_forecasts_give_no_p_value_and_no_error(count):
    values = np.random.default_rng(0).normal(size=(count, 2))
    assert np.isnan(statistics.model_confidence_set(values, 3)).all() == (count < 16)
    assert np.isnan(statistics.diebold_mariano(values[:, 0], 3)[1]) == (count < 5)
    assert np.isnan(statistics.calibration(values[:, 0], 3)["mean"][1]) == (count < 11)
    assert np.isnan(statistics.berkowitz(values[:, 0], 3)[1])
