import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from pvar.evaluation import statistics
from tests.support.monte_carlo import assert_mean


def overlapping(rng, n, overlap):
    """Standard normal errors of forecasts that are overlap + 1 steps ahead."""
    return np.convolve(rng.normal(size=n + overlap), np.ones(overlap + 1), "valid") / np.sqrt(
        overlap + 1
    )


def newey_west_t(values, lags):
    centred, n = values - values.mean(), len(values)
    covariances = [centred[lag:] @ centred[: n - lag] / n for lag in range(lags + 1)]
    weights = [1, *(2 * (1 - lag / (lags + 1)) for lag in range(1, lags + 1))]
    return values.mean() / np.sqrt(np.dot(weights, covariances) / n)


@pytest.mark.parametrize("h", [1, 4])
def test_statistics_match_their_formulas(h):
    x = overlapping(np.random.default_rng(0), 80, h - 1) + 0.2
    dm = newey_west_t(x, h - 1) * np.sqrt((81 - 2 * h + h * (h - 1) / 80) / 80)
    assert statistics.diebold_mariano(x, h - 1) == pytest.approx((dm, 2 * stats.t.sf(abs(dm), 79)))
    fit = sm.OLS(x, np.ones(80)).fit(cov_type="HAC", cov_kwds={"maxlags": h - 1})
    assert statistics.amisano_giacomini(x, h - 1) == pytest.approx((fit.tvalues[0], fit.pvalues[0]))

    centred, lags = x - x.mean(), 3 * (h - 1)
    expected = {
        "mean": (x.mean(), newey_west_t(x, lags)),
        "variance": (x.var(ddof=1), np.log(x.var(ddof=1)) * newey_west_t(centred**2, lags)),
        "autocorrelation": (sm.tsa.acf(x)[h], newey_west_t(centred[h:] * centred[:-h], lags)),
    }
    for name, (value, t) in expected.items():
        assert statistics.calibration(x, h - 1)[name] == pytest.approx(
            (value, 2 * stats.norm.sf(abs(t)))
        )


def test_berkowitz_matches_statsmodels_likelihood():
    x = 1.2 * overlapping(np.random.default_rng(1), 100, 1) + 0.3
    ratio = 2 * (sm.tsa.ARIMA(x, order=(1, 0, 0)).fit().llf - stats.norm.logpdf(x).sum())
    assert statistics.berkowitz(x, 0) == pytest.approx((ratio, stats.chi2.sf(ratio, 3)), rel=1e-3)


def p_values(rng, n, overlap):
    first, second = overlapping(rng, n, overlap), overlapping(rng, n, overlap)
    tests = statistics.calibration(first, overlap) | {
        "dm": statistics.diebold_mariano(first**2 - second**2, overlap),
        "ag": statistics.amisano_giacomini(second**2 - first**2, overlap),
        "berkowitz": statistics.berkowitz(first, overlap),
    }
    return [p for _, p in tests.values()]


def test_each_test_rejects_a_true_null_one_time_in_twenty():
    rng = np.random.default_rng(2)
    assert_mean(np.array([p_values(rng, 300, 0) for _ in range(2000)]) < 0.05, 0.05)


def test_overlapping_errors_reject_a_true_null_less_than_one_time_in_ten():
    """Bartlett weights understate the variance of overlapping errors, as the manual warns."""
    rng = np.random.default_rng(3)
    rates = (np.array([p_values(rng, 300, 3) for _ in range(2000)]) < 0.05).mean(axis=0)
    assert 0.025 < rates.min() <= rates.max() < 0.1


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
