"""Triangular systems within a sweep, where SciPy's checks take ten times as long as the solving."""

import numpy as np
from scipy.linalg import LinAlgError
from scipy.linalg.lapack import dtrtrs


def solve_lower(lower: np.ndarray, sides: np.ndarray, *, transposed: bool = False) -> np.ndarray:
    """Divide by a lower triangle or its transpose, to the same bits as `solve_triangular`."""
    if lower.flags.f_contiguous:
        solution, singular = dtrtrs(lower, sides, lower=1, trans=transposed)
    else:
        solution, singular = dtrtrs(lower.T, sides, lower=0, trans=not transposed)
    if singular or not np.isfinite(solution).all():
        raise LinAlgError("A covariance matrix is singular, or is not finite.")
    return np.asarray(solution)
