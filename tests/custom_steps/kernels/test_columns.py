import numpy as np
import pytest

from pvar.custom_steps.kernels.columns import draw_columns
from pvar.custom_steps.kernels.errors.factors import woodbury_root
from pvar.custom_steps.kernels.numerics.stream import Stream
from pvar.custom_steps.kernels.selection.blocks import Moves, update_groups
from pvar.custom_steps.kernels.selection.laws import Scales
from tests.support.monte_carlo import assert_normal_moments


@pytest.mark.parametrize("slices", [1, 4], ids=["shared", "drift"])
@pytest.mark.parametrize("low_rank", [True, False])
def test_a_column_matches_dense_gaussian_conditioning(low_rank, slices):
    rng = np.random.default_rng(0)
    design, y, mean = (
        rng.normal(size=(slices, 2, 7)),
        rng.normal(size=(4, 7)),
        rng.normal(size=(4, 2)),
    )
    weights, log_sd = rng.uniform(1, 9, (4, 7)), rng.uniform(-0.5, 0.5, (4, 2))
    root, _ = woodbury_root(rng.normal(size=(4, 2)), weights, np.ones((2, 7)))
    x, precision = np.broadcast_to(design, (4, 2, 7)), (weights, root, -1.0)
    by_date = weights.T[:, None] * np.eye(4) - np.einsum("irt,krt->tik", root, root)
    information = np.einsum("it,tik,kt->ik", x[:, 1], by_date, x[:, 1])
    covariance = np.linalg.inv(information + np.diag(np.exp(-2 * log_sd[:, 1])))
    score = np.einsum("it,tik,kt->i", x[:, 1], by_date, y - np.einsum("ij,ijt->it", mean, x))

    scales = Scales(mean, 0 * mean, log_sd, np.full((4, 2), -1, np.int16), np.empty((0, 6)))
    draws, column = np.tile(mean + np.array([0.0, 3.0]), (4000, 1, 1)), np.array([1])
    for coef in draws:
        system = (Stream(rng), design, y - np.einsum("ij,ijt->it", coef, x), precision)
        if low_rank:
            draw_columns(*system, mean, log_sd, column, np.ones((4, 2), bool), coef)
        else:
            update_groups(
                *system, scales, np.arange(4)[None], column, 1, Moves(signal=1e-6), None, coef
            )
    assert_normal_moments(draws[..., 1], mean[:, 1] + covariance @ score, covariance)
