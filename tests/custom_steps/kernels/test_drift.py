import numpy as np
import pytest

from pvar.custom_steps.kernels.drift import draw_states
from pvar.custom_steps.kernels.numerics.stream import Stream
from pvar.custom_steps.regression import independent_precision, layout_of
from tests.support.monte_carlo import assert_normal_moments


@pytest.mark.slow
def test_states_match_dense_gaussian_conditioning():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(3, 5)), rng.normal(size=(1, 5))
    weights, scales = np.array([[4.0, 1.0, 0.0, 9.0, 2.0]]), np.array([0.8, 0.0, -0.4])
    loads = np.hstack([np.diag(row) for row in scales[:, None] * x])
    prior = np.kron(np.eye(3), np.minimum.outer(range(1, 6), range(1, 6)))
    covariance = np.linalg.inv(np.linalg.inv(prior) + loads.T * weights @ loads)

    coef, layout = np.append(np.zeros(3), scales)[None], layout_of((1, 3), np.s_[:, :])
    draws = np.ones((6000, 3, 5))
    for states in draws:
        residuals = y - loads @ states.ravel()
        draw_states(Stream(rng), x, residuals, independent_precision(weights), layout, coef, states)
    assert_normal_moments(
        draws.reshape(-1, 15), covariance @ loads.T @ (weights * y)[0], covariance
    )
