"""Products with a matrix that may be a triangle, which halves the work."""

import numpy as np

from pvar.custom_steps.kernels.numerics.jit import BlasInteger, kernel
from pvar.custom_steps.kernels.numerics.linalg import _ref, _scipy_routine, products_of_rows

_dtrmm = _scipy_routine("blas", "dtrmm", 11)
_LEFT, _UPPER, _TRANSPOSED, _NOT_UNIT = (np.uint8(ord(letter)) for letter in "LUTN")
_SMALLEST = 32  # rows of a triangle, below which BLAS is faster for the whole matrix


@kernel
def _is_lower(b: np.ndarray) -> bool:
    for i in range(len(b)):
        for j in range(i + 1, b.shape[1]):
            if b[i, j] != 0.0:
                return False
    return len(b) <= b.shape[1]


@kernel
def times_transposed(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return AB'."""
    size, out = len(b), np.empty((len(a), len(b)))
    if size < _SMALLEST or len(a) < size or not _is_lower(b):
        products_of_rows(a, b, out, 0)
        return out
    for n in range(len(a)):
        for i in range(size):
            out[n, i] = a[n, i]
    # Fortran sees the transposes.
    _dtrmm(
        _ref(_LEFT),
        _ref(_UPPER),
        _ref(_TRANSPOSED),
        _ref(_NOT_UNIT),
        _ref(BlasInteger(size)),
        _ref(BlasInteger(len(a))),
        _ref(1.0),
        b.ctypes,
        _ref(BlasInteger(b.shape[1])),
        out.ctypes,
        _ref(BlasInteger(size)),
    )
    return out
