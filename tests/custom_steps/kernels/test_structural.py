import numpy as np
import pytest
from scipy.special import softmax

from pvar.custom_steps.kernels.errors.structural import draw_absolute_normal
from pvar.custom_steps.kernels.numerics.stream import Stream
from tests.support.monte_carlo import assert_mean


@pytest.mark.parametrize(("power", "mean"), [(1.0, 0.0), (2.0, -0.7), (9.0, 0.2), (400.0, 0.02)])
def test_the_absolute_normal_against_quadrature(power, mean):
    stream, grid = Stream(np.random.default_rng(0)), np.linspace(-30.0, 30.0, 60_000)
    draws = np.array([draw_absolute_normal(stream, power, mean) for _ in range(20_000)])
    weights = softmax(power * np.log(np.abs(grid)) - 0.5 * (grid - mean) ** 2)
    for statistic in (np.sign, np.abs, lambda x: (np.abs(x) - power**0.5) ** 2):
        assert_mean(statistic(draws), weights @ statistic(grid))
