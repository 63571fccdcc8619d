import numpy as np
import pytest
from numba import njit
from scipy import stats

from pvar.custom_steps.kernels import kalman
from pvar.custom_steps.kernels.kalman import empty_filter, whiten

WALK = np.minimum.outer(np.arange(1, 201), np.arange(1, 201))
# Only compiled code can call these.
run_filter = njit(lambda model, size, weights, y: kalman.run_filter(model, size, weights, y))
smooth = njit(lambda model, size: kalman.smooth(model, size))


def filled(rng, size):
    model = empty_filter(size + 3, 200, 1)
    model.loads[:-1] = rng.normal(size=model.loads[:-1].shape)  # the unused columns too
    model.growth[:size] = rng.uniform(0.5, 1.5, size)
    return model, model.loads[:-1, :size]


@pytest.mark.parametrize("size", [1, 8, 19])
@pytest.mark.parametrize("largest_weight", [1.0, 1e10])
def test_the_smoother_is_the_conditional_mean_at_every_width(size, largest_weight):
    rng = np.random.default_rng(1)
    (model, loads), observed = filled(rng, size), rng.normal(size=200)
    weights, grown = largest_weight * rng.uniform(0.01, 1, 200), loads * model.growth[:size]
    solved = np.linalg.solve(WALK * (grown @ loads.T) + np.diag(1 / weights), observed)
    expected = WALK @ (grown * solved[:, None])
    run_filter(model, size, weights, observed)
    smooth(model, size)
    np.testing.assert_allclose(
        model.gains[:-1, :size], expected, atol=1e-7 * np.abs(expected).max()
    )


@pytest.mark.parametrize("size", [0, 3, 11])
def test_the_likelihood_and_the_whitening_are_those_of_the_dense_covariance(size):
    rng = np.random.default_rng(2)
    (model, loads), series = filled(rng, size), rng.normal(size=(9, 200))
    model.initial[:size], weights = rng.uniform(0, 3, size), rng.uniform(0.1, 2, 200)
    weights[[0, 50, 51]], seen = 0.0, ~np.isin(np.arange(200), [0, 50, 51])
    signal = (loads * model.initial[:size]) @ loads.T + WALK * (
        (loads * model.growth[:size]) @ loads.T
    )
    covariance, y = signal[np.ix_(seen, seen)] + np.diag(1 / weights[seen]), series[:, seen]
    found = (
        run_filter(model, size, weights, series[0]) + 0.5 * np.log(weights[seen] / 2 / np.pi).sum()
    )
    assert found == pytest.approx(stats.multivariate_normal(cov=covariance).logpdf(y[0]))
    white = whiten(model, size, series)
    np.testing.assert_allclose(white @ white.T, y @ np.linalg.solve(covariance, y.T), atol=1e-8)
