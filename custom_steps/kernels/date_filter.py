"""The Cholesky factor of the covariance over dates, by a Kalman filter that takes a row at a time.

Rows come oldest first, and the filter runs from the youngest. The factor has `sds` on its diagonal,
and x_t'gains_s where row s is younger than row t. With few regressors its state stays in the
processor's cache, and it takes a fifth of the time of BLAS on blocks of rows.
"""

import numpy as np

from pvar.custom_steps.kernels.numerics.elementary import sqrt
from pvar.custom_steps.kernels.numerics.jit import borrowing_kernel, kernel, vector_kernel
from pvar.custom_steps.kernels.numerics.lanes import LANES, load, plus_product, repeat, store
from pvar.custom_steps.kernels.numerics.narrow import padded_zeros

_WIDTH = 2 * LANES


@kernel
def _empty_state(size: int, count: int) -> np.ndarray:
    """Return a matrix of zeros over (strip of columns, row, column), with an even height."""
    strips, height = -(-count // _WIDTH), size + size % 2
    return padded_zeros(strips * height, _WIDTH, _WIDTH).reshape(strips, height, _WIDTH)


@borrowing_kernel
def _add_and_read(
    state: np.ndarray, left: np.ndarray, right: np.ndarray, reader: np.ndarray, read: np.ndarray
) -> None:
    """Add left right' to the state, and put reader' state in `read`.

    Two rows and two sets of lanes go together, so that no addition waits for another.
    """
    for s in range(len(state)):
        strip, b = state[s], s * _WIDTH
        near, far = load(right, b), load(right, b + LANES)
        even_near = even_far = odd_near = odd_far = repeat(0.0)
        for pair in range(len(strip) // 2):
            a = np.uint64(2 * pair)
            factor, weight = repeat(left[a]), repeat(reader[a])
            first = plus_product(load(strip, (a, 0)), factor, near)
            second = plus_product(load(strip, (a, LANES)), factor, far)
            store(strip, (a, 0), first)
            store(strip, (a, LANES), second)
            even_near = plus_product(even_near, weight, first)
            even_far = plus_product(even_far, weight, second)
            a = np.uint64(2 * pair + 1)
            factor, weight = repeat(left[a]), repeat(reader[a])
            first = plus_product(load(strip, (a, 0)), factor, near)
            second = plus_product(load(strip, (a, LANES)), factor, far)
            store(strip, (a, 0), first)
            store(strip, (a, LANES), second)
            odd_near = plus_product(odd_near, weight, first)
            odd_far = plus_product(odd_far, weight, second)
        store(read, b, plus_product(even_near, repeat(1.0), odd_near))
        store(read, b + LANES, plus_product(even_far, repeat(1.0), odd_far))


@vector_kernel
def filter_rows(
    x: np.ndarray,
    ages: np.ndarray,
    noise: np.ndarray,
    variances: np.ndarray,
    step_variances: np.ndarray,
    columns: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the gains, the sds, and some columns divided by the factor.

    The arguments are those of `DateCovariance`. An sd is NaN where rounding has spoilt the factor.
    """
    (n_dates, size), count = x.shape, columns.shape[1]
    # What the younger rows have taken from the prior's covariance, and then each column's mean.
    state = _empty_state(size, size + count)
    left, reader = np.zeros(state.shape[1]), np.zeros(state.shape[1])
    right, read = np.zeros(len(state) * _WIDTH), np.zeros(len(state) * _WIDTH)
    gains, sds, white = np.empty(x.shape), np.empty(n_dates), np.empty(columns.shape)
    for back in range(n_dates):
        t = np.uint64(n_dates - 1 - back)
        for a in range(size):
            reader[a] = x[t, a]
        _add_and_read(state, left, right, reader, read)
        variance, age = noise[t], ages[t]
        for a in range(size):
            left[a] = read[a] + (variances[a] + age * step_variances[a]) * reader[a]
            variance += left[a] * reader[a]
        sds[t] = sqrt(variance)
        inverse = 1.0 / sds[t]
        for a in range(size):
            left[a] *= inverse
        for a in range(size):
            gains[t, a], right[a] = left[a], -left[a]
        for j in range(count):
            place = np.uint64(size + j)
            right[place] = white[t, j] = inverse * (columns[t, j] - read[place])
    return gains, sds, white


@vector_kernel
def apply_factor(
    x: np.ndarray,
    gains: np.ndarray,
    sds: np.ndarray,
    columns: np.ndarray,
    transposed: bool,
    divide: bool,
) -> np.ndarray:
    """Multiply or divide some columns by the factor or by its transpose."""
    (n_dates, size), count = x.shape, columns.shape[1]
    readers, lefts = (gains, x) if transposed else (x, gains)
    state, out = _empty_state(size, count), np.empty(columns.shape)
    left, reader = np.zeros(state.shape[1]), np.zeros(state.shape[1])
    right, read = np.zeros(len(state) * _WIDTH), np.zeros(len(state) * _WIDTH)
    for step in range(n_dates):
        t = np.uint64(step if transposed else n_dates - 1 - step)
        for a in range(size):
            reader[a] = readers[t, a]
        _add_and_read(state, left, right, reader, read)
        for a in range(size):
            left[a] = lefts[t, a]
        sd, inverse = sds[t], 1.0 / sds[t]
        if divide:
            for j in range(count):
                right[j] = out[t, j] = inverse * (columns[t, j] - read[j])
        else:
            for j in range(count):
                right[j], out[t, j] = columns[t, j], sd * columns[t, j] + read[j]
    return out
