"""Kernels of the recommended model, against their literal formulas."""

import numpy as np
import pytest
from scipy import stats

from pvar.custom_steps.drift.common_walk import shared_ages
from pvar.custom_steps.kernels.imputation import add_likelihood
from pvar.custom_steps.kernels.intercept_walks import (
    draw_intercept_walks,
    filtered_grams,
    log_evidence_of_grams,
)
from pvar.custom_steps.kernels.numerics.stream import Stream
from pvar.custom_steps.regression import independent_precision
from tests.support.monte_carlo import assert_normal_moments


@pytest.mark.parametrize("size", [1, 7, 8, 25])
def test_the_evidence_of_grams_is_the_normal_density_but_for_a_constant(size):
    rng, differences = np.random.default_rng(0), []
    x, y, weights = rng.normal(size=(size, 9)), rng.normal(size=(2, 9)), rng.random((2, 9))
    variances = np.array([0.3, 0.0])
    grams, walks = (
        filtered_grams(x, y, weights, variances),
        variances[:, None, None] * shared_ages(9),
    )
    for log_sd in rng.normal(size=(2, 2, size)):
        fixed = x.T * np.exp(2.0 * log_sd)[:, None] @ x
        covariances = np.eye(9) / weights[:, None] + walks + fixed
        literal = sum(map(stats.multivariate_normal.logpdf, y, [None] * 2, covariances))
        differences.append(log_evidence_of_grams(grams, np.c_[log_sd, [0, 0]]) - literal)
    assert differences[0] == pytest.approx(differences[1])
    assert np.isnan(log_evidence_of_grams(-grams, np.zeros((2, size + 1))))


@pytest.mark.parametrize("loose", [1.0, 1e8])
def test_a_walk_is_drawn_with_coefficients_whose_prior_swamps_the_rounding(loose):
    rng, n_dates = np.random.default_rng(0), 12
    x, y = np.vstack([rng.normal(size=n_dates), np.ones(n_dates)]), rng.normal(size=(1, n_dates))
    precision, sd = independent_precision(np.ones((1, n_dates))), np.array([[0.5, loose]])
    draws = np.zeros((2000, 1, 2))
    for standard in draws:  # under a prior that leaves the pace at one
        fixed = (np.arange(2)[None], sd, np.array([0.4]), (0.0, 1e-9))
        moved = (standard, np.zeros(1), np.zeros((1, n_dates)))
        draw_intercept_walks(Stream(rng), x, y, precision, *fixed, *moved)
    given = np.linalg.solve(np.eye(n_dates) + 0.16 * shared_ages(n_dates), x.T)
    covariance = np.linalg.inv(x @ given + np.diag(sd[0] ** -2))
    assert_normal_moments(draws[:, 0] * sd, covariance @ (y[0] @ given), covariance)


@pytest.mark.parametrize(
    ("size", "rank", "n_dates", "root_dates"), [(3, 2, 5, 1), (40, 36, 200, 1), (3, 12, 5, 5)]
)
def test_the_gaps_curvature_is_the_dense_one_for_few_series_and_many(
    size, rank, n_dates, root_dates
):
    rng, dates = np.random.default_rng(0), np.r_[1, 1 : n_dates - 2]
    count, series = len(dates), 2 * (np.arange(len(dates)) == 1)
    coef, errors = rng.normal(size=(1, size + 1, size)), rng.normal(size=(size, n_dates))
    diagonal, scales = rng.random((2, size, n_dates))
    root, band = rng.normal(size=(size, rank, root_dates)), np.zeros((count, 3))
    root *= np.tri(rank, size).T[..., None] if size > 12 else 1.0  # as a second stage's is
    directions, gradient = (np.arange(count + 1), dates, np.ones(count), series), np.zeros(count)
    add_likelihood(directions, 1, coef, errors, (diagonal, root, 1.0, scales), band, gradient)

    slopes, forms = np.zeros((n_dates, count, size)), np.zeros((count, count + 1))
    slopes[dates, range(count), series], slopes[dates + 1, range(count)] = 1.0, -coef[0, series]
    for t, own in enumerate(slopes):
        scaled = scales[:, [t]] * root[..., t % root_dates]
        forms += own @ (np.diag(diagonal[:, t]) + scaled @ scaled.T) @ np.c_[own.T, errors[:, t]]
    np.testing.assert_allclose(gradient, forms[:, -1])
    for offset in range(3):
        np.testing.assert_allclose(band[: count - offset, offset], np.diag(forms[:, :-1], offset))
