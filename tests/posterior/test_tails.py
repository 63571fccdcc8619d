"""Forecasts, scores and chances of outliers, on posteriors that are written by hand."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import pvar
from pvar.posterior.compat import groups_of, make_result
from tests.support.fitting import known_posterior, known_volatility, noise
from tests.support.monte_carlo import assert_mean

DATA, SD, LINK = noise(13, 2), np.array([0.5, 2.0]), 0.6
RATE, FREEDOM, LARGEST = np.array([0.1, 0.3]), np.array([3, 8]), 5
kinds = pytest.mark.parametrize("kind", ["outliers", "student"])


def posterior(kind, draws, factor=False):
    """Return white noise of constant volatility, whose last date had an outlier in series 0."""
    name, values = ("outlier_rate", RATE) if kind == "outliers" else ("degrees_of_freedom", FREEDOM)
    scales = np.ones((2, 12))
    scales[0, -1], scales[1, 3] = 4.0, 1.9
    variables = known_volatility("sv", "equation", 12, np.log(SD**2), 0.0, 1.0, 0.0)
    variables[f"sv_{name}"] = ("equation",), values
    variables["sv_outlier_scale"] = ("equation", "time"), scales
    if factor:  # it alone moves the first series
        variables |= known_volatility("factor", "factor", 12, [0.0], None, 1.0, 0.0)
        variables["loadings"] = ("equation", "factor"), [[1e4], [0.0]]
        variables["factors"] = ("factor", "time"), np.ones((1, 12))
        variables[f"factor_{name}"] = ("factor",), values[1:]
        variables["factor_outlier_scale"] = ("factor", "time"), np.roll(scales[:1], 1)
    else:
        variables["cholesky"] = ("pair",), [LINK]
    coef = ("equation", "regressor"), np.zeros((2, 3))
    groups = groups_of(known_posterior(DATA, 1, draws, coef=coef, **variables))
    groups["constant_data"] = groups["constant_data"].assign(largest_outlier=LARGEST)
    return make_result(groups, {})


def law(kind, function, shocks):
    """Return the "pdf" or the "cdf" of each series' shock over its usual sd."""
    if kind == "student":
        return getattr(stats.t(FREEDOM), function)(shocks)
    each = [getattr(stats.norm(scale=s), function)(shocks) for s in range(1, LARGEST + 1)]
    return (1 - RATE) * each[0] + RATE * np.mean(each[1:], axis=0)


def standard(errors):
    return errors @ np.array([[1.0, LINK], [0.0, 1.0]]) / SD


@kinds
def test_forecasts_and_replications_draw_new_outliers(kind):
    fit, limits = posterior(kind, 20_000), np.c_[[0.5, 2.0, 4.0]]
    paths = pvar.forecast(fit, 2, random_seed=1).predictions["y"].values[0]
    replicated = pvar.posterior_predictive(fit, random_seed=1).posterior_predictive["y"].values[0]
    chances = 2 * law(kind, "cdf", -limits)
    for errors in (paths[:, 0], paths[:, 1], replicated[:, -1]):
        assert_mean(np.abs(standard(errors))[:, None] > limits, chances)
    assert_mean((np.abs(standard(paths)) > 2.0).all(axis=1), chances[1] ** 2)


@kinds
def test_a_factor_has_its_own_tails(kind):
    paths = pvar.forecast(posterior(kind, 20_000, True), 1, random_seed=1).predictions["y"]
    shocks = paths.values[0, :, 0] / [1e4, SD[1]]
    assert_mean(np.abs(shocks) > 2.0, 2 * law(kind, "cdf", -2.0)[1])


@kinds
def test_scores_and_the_likelihood_are_those_of_the_mixture(kind):
    def expected(errors):
        return np.log(law(kind, "pdf", standard(errors)) / SD).sum(axis=-1)

    actual = np.array([1.5, -2.0])  # the Monte Carlo error is about 0.01
    score = pvar.log_score(posterior(kind, 40_000), actual).item()
    assert score == pytest.approx(expected(actual), abs=0.05)
    pointwise = pvar.compute_log_likelihood(posterior(kind, 2)).log_likelihood["y"]
    np.testing.assert_allclose(pointwise[0, 0], expected(DATA.values[1:]))


def test_the_covariance_is_with_or_without_the_dates_outliers():
    fit, impact = posterior("outliers", 2), np.array([[1.0, 0.0], [-LINK, 1.0]])
    for flag, sd in ((True, SD * [4.0, 1.0]), (False, SD)):
        found = pvar.covariance(fit, outliers=flag)[0, 0]
        np.testing.assert_allclose(found, impact * sd**2 @ impact.T)
    np.testing.assert_allclose(pvar.impulse_responses(fit, 0)[0, 0, 0], impact * SD)


def test_chances_are_by_shock_and_date_and_are_plotted():
    fit = posterior("student", 4, factor=True)
    chances = pvar.outlier_probability(fit)
    assert chances["shock"].values.tolist() == ["s0", "s1", "factor 1", "any"]
    expected = xr.zeros_like(chances)
    expected[-1, [0, 3]] = expected[0, [2, 3]] = 1.0
    xr.testing.assert_equal(chances, expected)
    (panel,) = pvar.plots.outlier_probability(fit, "factor 1")
    heights = [segment[1, 1] for segment in panel.collections[0].get_segments()]
    np.testing.assert_array_equal(heights, expected[:, 2])
    assert len(pvar.plots.outlier_probability(fit)) == 4
    plt.close("all")


def test_a_fit_without_outliers_is_refused(factor_fit):
    with pytest.raises(ValueError, match=r"no outliers.*SV\(tails"):
        pvar.outlier_probability(factor_fit)
