import numpy as np
import pytest

from pvar.custom_steps.kernels.equations import information_and_score, largest
from pvar.custom_steps.kernels.numerics.elementary import exp, log, sqrt
from pvar.custom_steps.kernels.numerics.jit import vector_kernel
from pvar.custom_steps.kernels.numerics.linalg import add_row, products_of_few_rows


@vector_kernel  # whose freedom to reorder sums must not reach them
def elementary(x):
    out = np.empty((3, x.size))
    for n in range(x.size):
        out[0, n], out[1, n], out[2, n] = exp(x[n]), log(x[n]), sqrt(x[n])
    return out


@vector_kernel
def products(a, b, out):
    products_of_few_rows(a, b, out, 1)


def test_exp_log_and_sqrt_are_right_to_two_bits():
    rng = np.random.default_rng(0)
    x = np.r_[rng.uniform(-708, 708, 50_000), rng.normal(size=50_000) ** 5 / 100, 0, 708, -708]
    np.testing.assert_array_max_ulp(elementary(x)[0], np.exp(x), 3)
    x = np.exp(x.clip(-706, 706))
    np.testing.assert_array_max_ulp(elementary(x)[1], np.log(x), 3)
    np.testing.assert_array_equal(elementary(x)[2], np.sqrt(x))


def test_extremes_neither_wrap_around_nor_lose_a_nan():
    found = elementary(np.array([np.inf, 1e9, -1e9, -np.inf, np.nan]))
    np.testing.assert_allclose(found[0], np.exp([708, 708, -708, -708, np.nan]))
    assert np.isnan(found[1, [0, 4]]).all()
    assert largest(np.array([0.5, np.nan, 3.0, -7.0, 1e-320])) == 3.0


def before_nans(values):
    """Return a copy that is followed in memory by what would spoil any sum."""
    return np.append(values, np.full(16, np.nan))[: values.size].reshape(values.shape)


@pytest.mark.parametrize("n_dates", [1, 3, 4, 15, 16, 17, 222])
def test_products_take_every_date_and_no_more(n_dates):
    rng = np.random.default_rng(n_dates)
    for rows in range(1, 9):
        a, b = (before_nans(rng.normal(size=(count, n_dates))) for count in (rows, 10 - rows))
        out, expected = np.zeros((2, rows + 1, len(b) + 2))
        products(a, b, out)
        expected[:-1, 1:-1] = a @ b.T
        np.testing.assert_allclose(out, expected, atol=1e-12)
    forms = information_and_score(a, 7, b[0], b[1])
    np.testing.assert_allclose(forms, (a[7] * b[0]) @ np.array([a[7], b[1]]).T, atol=1e-12)
    expected = a + np.outer(np.arange(8) == 2, 0.5 * a[3])
    add_row(a[2], 0.5, a[3])
    np.testing.assert_allclose(a, expected)
