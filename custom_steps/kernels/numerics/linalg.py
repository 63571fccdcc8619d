"""Dense linear algebra for kernels, on C-ordered arrays and without allocation."""

import math
from typing import Any

import numpy as np
from llvmlite.binding import add_symbol
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from pvar.custom_steps.kernels.numerics.dots import dots
from pvar.custom_steps.kernels.numerics.elementary import sqrt
from pvar.custom_steps.kernels.numerics.jit import (
    BlasInteger,
    borrowing_kernel,
    inner_kernel,
    kernel,
    vector_kernel,
)
from pvar.custom_steps.kernels.numerics.lanes import LANES, load, plus_product, repeat, store


def _scipy_routine(library: str, name: str, n_arguments: int) -> Any:
    """Bind a BLAS or LAPACK routine by symbol, which, unlike a ctypes pointer, Numba can cache."""
    add_symbol(f"pvar_{name}", get_cython_function_address(f"scipy.linalg.cython_{library}", name))
    return types.ExternalFunction(f"pvar_{name}", types.void(*[types.voidptr] * n_arguments))


_dsyrk = _scipy_routine("blas", "dsyrk", 10)
_dgemm = _scipy_routine("blas", "dgemm", 13)
_dpotrf = _scipy_routine("lapack", "dpotrf", 5)
_UPPER, _PLAIN, _TRANSPOSED = (np.uint8(ord(letter)) for letter in "UNT")
_FEW_ROWS = 24  # up to which a factorisation is done before BLAS has set up its own
_SWAMPING = 1e12  # beside which the identity is lost to rounding, and with it positive definiteness


@intrinsic
def _ref(typing_context: Any, value: Any) -> Any:
    """Pass a scalar by reference, as Fortran wants."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once_value(builder, arguments[0]), cgutils.voidptr_t)

    return types.voidptr(value), generate


@inner_kernel
def dot(x: np.ndarray, y: np.ndarray) -> float:
    """Return x'y over the length of x."""
    total = 0.0
    for t in range(x.size):
        total += x[t] * y[t]
    return total


@inner_kernel
def add_multiple(y: np.ndarray, factor: float, x: np.ndarray) -> None:
    """Add factor * x to y, over the length of x."""
    for t in range(x.size):
        y[t] += factor * x[t]


@inner_kernel
def add_row(y: np.ndarray, factor: float, x: np.ndarray) -> None:
    """Do as `add_multiple` for two rows of one matrix, which the compiler fears may overlap."""
    whole = x.size - x.size % LANES
    for t in range(0, whole, LANES):
        store(y, t, plus_product(load(y, t), repeat(factor), load(x, t)))
    for t in range(np.uint64(whole), np.uint64(x.size)):
        y[t] += factor * x[t]


@kernel
def products_of_rows(a: np.ndarray, b: np.ndarray, out: np.ndarray, offset: int) -> None:
    """Put AB' in the first rows of `out`, from column `offset` on."""
    inner = BlasInteger(a.shape[1])
    _dgemm(
        _ref(_TRANSPOSED),
        _ref(_PLAIN),
        _ref(BlasInteger(len(b))),
        _ref(BlasInteger(len(a))),
        _ref(inner),
        _ref(1.0),
        b.ctypes,
        _ref(inner),
        a.ctypes,
        _ref(inner),
        _ref(0.0),
        out[0, offset:].ctypes,
        _ref(BlasInteger(out.shape[1])),
    )


@borrowing_kernel
def products_with_rows(x: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """Put Bx at the start of `out`."""
    last = len(b) - 1
    for j in range(0, len(b), 4):
        at = (j, min(j + 1, last), min(j + 2, last), min(j + 3, last))
        sums = dots((b[at[0]], b[at[1]], b[at[2]], b[at[3]]), (x,), None)
        for n in range(4):
            out[np.uint64(at[n])] = sums[n]


@borrowing_kernel
def products_of_few_rows(a: np.ndarray, b: np.ndarray, out: np.ndarray, offset: int) -> None:
    """Do as `products_of_rows` for a short A, where BLAS would spend its time copying B."""
    if len(a) == 1:
        products_with_rows(a[0], b, out[0, offset:])
        return
    last, in_threes = len(b) - 1, len(a) - 2 * (-len(a) % 3)  # the others go in twos
    for j in range(0, len(b), 4):
        at = (j, min(j + 1, last), min(j + 2, last), min(j + 3, last))
        four = (b[at[0]], b[at[1]], b[at[2]], b[at[3]])
        for p in range(0, in_threes, 3):
            _put(dots((a[p], a[p + 1], a[p + 2]), four, None), out, p, offset, at)
        for p in range(in_threes, len(a), 2):
            _put(dots((a[p], a[p + 1]), four, None), out, p, offset, at)


@inner_kernel
def _put(sums: tuple, out: np.ndarray, row: int, offset: int, columns: tuple) -> None:
    """Write products with four columns, from this row on."""
    for n in range(len(sums)):
        out[np.uint64(row + n // 4), np.uint64(offset + columns[n % 4])] = sums[n]


@kernel
def solve_lower(lower: np.ndarray, x: np.ndarray) -> None:
    """Overwrite x with the solution of L z = x."""
    for i in range(x.size):
        x[i] = (x[i] - dot(x[:i], lower[i])) / lower[i, i]


@kernel
def solve_lower_transposed(lower: np.ndarray, x: np.ndarray) -> None:
    """Overwrite x with the solution of L'z = x."""
    for i in range(x.size - 1, -1, -1):
        x[i] /= lower[i, i]
        add_multiple(x, -x[i], lower[i, :i])


@kernel
def factor_gram(a: np.ndarray, of_rows: bool, lower: np.ndarray) -> None:
    """Put the Cholesky factor of I + AA' (`of_rows`) or of I + A'A in the corner of `lower`."""
    size, inner = a.shape if of_rows else a.shape[::-1]
    if of_rows and size <= _FEW_ROWS and _factor_gram_of_few_rows(a, lower):
        return
    n, stride = BlasInteger(size), BlasInteger(lower.shape[1])
    # Fortran sees the transposes, so its upper triangle is our lower one.
    _dsyrk(
        _ref(_UPPER),
        _ref(_TRANSPOSED if of_rows else _PLAIN),
        _ref(n),
        _ref(BlasInteger(inner)),
        _ref(1.0),
        a.ctypes,
        _ref(BlasInteger(a.shape[1])),
        _ref(0.0),
        lower.ctypes,
        _ref(stride),
    )
    largest = 0.0
    for i in range(size):
        lower[i, i] += 1.0
        largest = max(largest, lower[i, i])
    if largest > _SWAMPING:
        _factor_gram_by_reflections(a, of_rows, lower)
    else:
        _dpotrf(_ref(_UPPER), _ref(n), lower.ctypes, _ref(stride), _ref(BlasInteger(0)))


@borrowing_kernel
def _factor_gram_of_few_rows(a: np.ndarray, lower: np.ndarray) -> bool:
    """Do as `factor_gram` without BLAS, and return whether the identity outlasted the rounding."""
    for i in range(0, len(a), 3):
        products_of_few_rows(a[i : i + 3], a[: i + 3], lower[i:], 0)
    is_sound = True
    for j in range(len(a)):
        is_sound &= lower[j, j] < _SWAMPING
    for j in range(len(a)):
        lower[j, j] = sqrt(1.0 + lower[j, j])
        inverse, column = 1.0 / lower[j, j], lower[j]  # which waits in the upper triangle
        for i in range(j + 1, len(a)):
            entry = lower[i, j] = column[i] = inverse * lower[i, j]
            for k in range(np.uint64(j + 1), np.uint64(i + 1)):
                lower[i, k] -= entry * column[k]
        for i in range(j + 1, len(a)):
            column[i] = 0.0
    return is_sound


@vector_kernel
def _factor_gram_by_reflections(a: np.ndarray, of_rows: bool, lower: np.ndarray) -> None:
    """Do as `factor_gram` by Householder's QR of the identity above A, which never squares A."""
    size, inner = a.shape if of_rows else a.shape[::-1]
    rows = np.empty((size, inner))
    for i in range(size):
        for t in range(inner):
            rows[i, t] = a[i, t] if of_rows else a[t, i]
    for j in range(size):
        length = lower[j, j] = math.sqrt(1.0 + dot(rows[j], rows[j]))
        for i in range(j + 1, size):
            lower[i, j] = dot(rows[j], rows[i]) / length
            add_multiple(rows[i], -lower[i, j] / (1.0 + length), rows[j])
