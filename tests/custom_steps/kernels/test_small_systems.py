"""Two kernels of the recommended model, against their literal formulas."""

import numpy as np
import pytest
from scipy import stats

from pvar.custom_steps.kernels.imputation import add_likelihood
from pvar.custom_steps.kernels.intercept_walks import log_evidence_of_grams


def test_the_evidence_of_grams_is_the_normal_density_but_for_a_constant():
    rng = np.random.default_rng(0)
    rows, differences = rng.normal(size=(2, 9, 4)), []
    for log_sd in rng.normal(size=(2, 2, 4)) * [1, 1, 1, 0]:
        scaled = rows * np.exp(log_sd)[:, None]
        laws = [stats.multivariate_normal(None, np.eye(9) + x @ x.T) for x in scaled[..., :-1]]
        literal = sum(law.logpdf(y) for law, y in zip(laws, rows[..., -1], strict=True))
        differences.append(log_evidence_of_grams(rows.mT @ rows, log_sd) - literal)
    assert differences[0] == pytest.approx(differences[1])
    assert np.isnan(log_evidence_of_grams(-rows.mT @ rows, np.zeros((2, 4))))


@pytest.mark.parametrize(("size", "rank"), [(3, 2), (12, 10), (3, 12)])
def test_the_gaps_curvature_is_the_dense_one_for_few_series_and_many(size, rank):
    rng, n_dates = np.random.default_rng(0), 5
    dates, series = np.array([1, 1, 2]), np.array([0, 2, 0])
    coef, errors = rng.normal(size=(1, size + 1, size)), rng.normal(size=(size, n_dates))
    (diagonal, scales), root = rng.random((2, size, n_dates)), rng.normal(size=(size, rank, 1))
    band, gradient = np.zeros((3, 3)), np.zeros(3)
    directions = np.arange(4), dates, np.ones(3), series
    add_likelihood(directions, 1, coef, errors, (diagonal, root, 1.0, scales), band, gradient)

    slopes, forms = np.zeros((n_dates, 3, size)), np.zeros((3, 4))
    slopes[dates, range(3), series], slopes[dates + 1, range(3)] = 1.0, -coef[0, series]
    for t, own in enumerate(slopes):
        scaled = scales[:, [t]] * root[..., 0]
        forms += own @ (np.diag(diagonal[:, t]) + scaled @ scaled.T) @ np.c_[own.T, errors[:, t]]
    np.testing.assert_allclose(gradient, forms[:, 3])
    for k in range(3):
        np.testing.assert_allclose(band[k, : 3 - k], forms[k, k:3])
