"""Products and a Cholesky factor for a few dozen columns, where BLAS spends its time on set-up.

Rows are padded with zeros to a multiple of `LANES`, and only upper triangles are meaningful.
"""

import numpy as np

from pvar.custom_steps.kernels.numerics.elementary import sqrt
from pvar.custom_steps.kernels.numerics.jit import borrowing_kernel, kernel
from pvar.custom_steps.kernels.numerics.lanes import (
    LANES,
    load,
    plus_product,
    repeat,
    store,
    times,
)


@kernel
def padded_zeros(n_rows: int, n_columns: int, multiple: int) -> np.ndarray:
    """Return zeros with a width that is rounded up, and whose lanes straddle no cache line."""
    width = -(-n_columns // multiple) * multiple
    memory = np.zeros(n_rows * width + LANES)
    start = -np.int64(memory.ctypes.data // memory.itemsize) % LANES
    return memory[start : start + n_rows * width].reshape(n_rows, width)


@borrowing_kernel
def products_of_columns(a: np.ndarray, size: int, out: np.ndarray) -> None:
    """Put the first `size` rows of A'A in `out`, which is as high as it is wide."""
    for j in range(0, size, 4):
        for b in range(j - j % LANES, size, LANES):
            first = second = third = fourth = repeat(0.0)
            for t in range(len(a)):
                lanes = load(a, (t, b))
                first = plus_product(first, repeat(a[t, np.uint64(j)]), lanes)
                second = plus_product(second, repeat(a[t, np.uint64(j + 1)]), lanes)
                third = plus_product(third, repeat(a[t, np.uint64(j + 2)]), lanes)
                fourth = plus_product(fourth, repeat(a[t, np.uint64(j + 3)]), lanes)
            store(out, (j, b), first)
            store(out, (j + 1, b), second)
            store(out, (j + 2, b), third)
            store(out, (j + 3, b), fourth)


@borrowing_kernel
def factor_with_identity(gram: np.ndarray, size: int) -> None:
    """Overwrite G by the upper triangle U for which U'U = I + G. Rounding may leave NaN in it."""
    for j in range(size):
        pivot = sqrt(1.0 + gram[j, j])
        inverse = repeat(1.0 / pivot)
        for b in range(j - j % LANES, size, LANES):
            store(gram, (j, b), times(inverse, load(gram, (j, b))))
        for b in range(j - j % LANES, size, LANES):
            lanes = load(gram, (j, b))
            for i in range(np.uint64(j + 1), np.uint64(min(b + LANES, size))):
                store(gram, (i, b), plus_product(load(gram, (i, b)), repeat(-gram[j, i]), lanes))
        gram[j, j] = pivot
