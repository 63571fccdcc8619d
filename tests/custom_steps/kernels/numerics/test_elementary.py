import numpy as np

from pvar.custom_steps.kernels.numerics.elementary import inverse_variances, log_squares_above

WIDE = np.vstack([np.linspace(-700, 700, 100_001), np.linspace(-2, 2, 100_001)])


def test_inverse_variances_match_numpy():
    nugget, included = np.array([0.0, 0.3]), np.arange(WIDE.shape[1]) % 7 > 0
    expected = included / (np.exp(WIDE) + nugget[:, None])
    np.testing.assert_allclose(inverse_variances(WIDE, nugget, included), expected, rtol=1e-15)


def test_extreme_log_variances_saturate_and_nan_stays():
    h = np.array([[-np.inf, -1e4, 1e4, np.nan]])
    result = inverse_variances(h, np.array([0.5]), np.ones(4, bool))
    np.testing.assert_allclose(result, [[2.0, 2.0, 0.0, np.nan]], atol=1e-300)


def test_log_squares_match_numpy_and_leave_out_small_shocks():
    shocks = np.exp(WIDE) * (-1) ** np.arange(WIDE.shape[1])
    result = log_squares_above(shocks, np.zeros(WIDE.shape))
    np.testing.assert_allclose(result, 2 * np.log(np.abs(shocks)), rtol=1e-15)
    small = np.array([[0.0, -1e-11, np.nan, 1.0]])
    assert np.isnan(log_squares_above(small, np.array([[0.0, 1e-10, 0.0, np.inf]]))).all()
