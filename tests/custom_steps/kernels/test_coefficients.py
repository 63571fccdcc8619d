import numpy as np
import pytest

from pvar.custom_steps.kernels.coefficients import draw_coefficients
from pvar.custom_steps.kernels.equations import project, subtract_fit
from pvar.custom_steps.kernels.numerics.linalg import factor_gram
from pvar.custom_steps.kernels.numerics.stream import Stream
from pvar.custom_steps.regression import independent_precision
from tests.support.monte_carlo import assert_normal_moments


def literal_posterior(x, y, precisions, mean, sd):
    """The moments of all equations' coefficients at once, from the stacked system."""
    precision = np.diag(sd.ravel() ** -2.0)
    score = precision @ mean.ravel()
    for x_t, y_t, p_t in zip(x.T, y.T, precisions, strict=True):
        precision += np.kron(p_t, np.outer(x_t, x_t))
        score += np.kron(p_t @ y_t, x_t)
    covariance = np.linalg.inv(precision)
    return covariance @ score, covariance


@pytest.mark.parametrize(("n_regressors", "n_dates"), [(4, 12), (9, 5)])
def test_one_equation_is_drawn_exactly_in_both_forms(n_regressors, n_dates):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(n_regressors, n_dates)), rng.normal(size=(1, n_dates))
    weights = rng.uniform(0.2, 5, (1, n_dates))
    mean, sd = rng.normal(size=(1, n_regressors)), rng.uniform(0.1, 2, (1, n_regressors))
    draws = np.zeros((4000, 1, n_regressors))
    for coef in draws:
        draw_coefficients(
            Stream(rng), x[None], y, independent_precision(weights), mean, np.log(sd), 0.0, coef
        )
    assert_normal_moments(draws[:, 0], *literal_posterior(x, y, weights.T[..., None], mean, sd))


@pytest.mark.parametrize("threshold", [0.0, 2.0, np.inf])
@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_every_threshold_keeps_the_posterior_of_a_correlated_system(threshold, sign):
    rng = np.random.default_rng(1)
    x, y = rng.normal(size=(3, 10)), rng.normal(size=(3, 10))
    root = rng.normal(size=(3, 2, 10))
    diagonal = np.full((3, 10), 0.3) + (sign < 0) * np.square(root).sum(axis=(0, 1))
    precisions = sign * np.einsum("irt,jrt->tij", root, root) + diagonal.T[:, None] * np.eye(3)
    mean, sd = rng.normal(size=(3, 3)), np.exp(rng.uniform(-3, 0.5, (3, 3)))
    exact = literal_posterior(x, y, precisions, mean, sd)
    start = rng.multivariate_normal(*exact, size=4000).reshape(-1, 3, 3)
    draws = start.copy()
    for coef in draws:
        residuals = subtract_fit(y, x[None], coef)
        precision = (diagonal, root, sign)
        draw_coefficients(
            Stream(rng), x[None], residuals, precision, mean, np.log(sd), threshold, coef
        )
    assert (draws != start).all()
    assert_normal_moments(draws.reshape(-1, 9), *exact)


def test_tiny_prior_variances_give_the_prior():
    rng = np.random.default_rng(2)
    x, y = rng.normal(size=(1, 4, 20)), rng.normal(size=(1, 20))
    log_sd = np.array([[-50.0, -600.0, -1e5, -np.inf]])
    draws = np.zeros((2000, 1, 4))
    for coef in draws:
        precision = independent_precision(np.ones((1, 20)))
        draw_coefficients(Stream(rng), x, y, precision, np.zeros((1, 4)), log_sd, 0.01, coef)
    assert_normal_moments(draws[:, 0, :2] / np.exp(log_sd[0, :2]), np.zeros(2), np.eye(2))
    assert not draws[:, 0, 2:].any()


@pytest.mark.parametrize("of_rows", [True, False])
def test_huge_collinear_regressors_still_factorise(of_rows):
    column = np.random.default_rng(3).normal(size=6)
    a = 1e9 * np.array([column, column])
    lower = np.zeros((2, 2))
    factor_gram(a if of_rows else a.T.copy(), of_rows, lower)
    # I + c 11' has determinant 1 + 2c, so its second pivot tends to 2.
    np.testing.assert_allclose(np.diag(lower) ** 2, [1e18 * column @ column, 2.0], rtol=1e-6)


@pytest.mark.parametrize("of_rows", [True, False])
@pytest.mark.parametrize("inner", [3, 40])
def test_one_huge_regressor_leaves_the_others_their_digits(of_rows, inner):
    sizes = np.array([1.0, 0.1, 1e8, 1.0, 10.0])[:, None]
    a, lower = sizes * np.random.default_rng(5).normal(size=(5, inner)), np.zeros((5, 5))
    factor_gram(a if of_rows else a.T.copy(), of_rows, lower)
    expected = np.linalg.cholesky(np.eye(5) + a @ a.T)
    np.testing.assert_allclose(lower / sizes, expected / sizes, atol=1e-10)


@pytest.mark.parametrize("n_designs", [1, 3])
def test_residuals_keep_every_digit_whatever_the_units(n_designs):
    rng = np.random.default_rng(4)
    units = 10.0 ** rng.uniform(-12, 12, 60)
    x, y = units[:, None] * rng.normal(size=(n_designs, 60, 30)), rng.normal(size=(3, 30))
    coef = 10.0 ** rng.uniform(-40, 0, (3, 60)) / units
    expected = y - (coef[:, None] @ x)[:, 0]
    np.testing.assert_allclose(subtract_fit(y, x, coef), expected, rtol=0, atol=1e-14)


@pytest.mark.parametrize("size", [1, 2, 4, 11, 24, 25])
def test_few_rows_factorise_as_many_do(size):
    a, lower = np.random.default_rng(size).normal(size=(size, 37)), np.zeros((30, 30))
    factor_gram(a, True, lower)
    expected = np.linalg.cholesky(np.eye(size) + a @ a.T)
    np.testing.assert_allclose(lower[:size, :size], expected, atol=1e-12)


def test_only_rows_that_are_zero_at_every_date_are_skipped():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(4, 4, 9)) * np.triu(np.ones((4, 4)))[..., None]
    root[..., [0, -1]], root[2, 0, 4:6], root[3] = 0.0, [1e-200, -1e-200], 0.0
    residuals = rng.normal(size=(4, 9)) * [[1.0], [1.0], [1e200], [1.0]]
    np.testing.assert_allclose(project(root, residuals), np.einsum("irt,it->rt", root, residuals))
