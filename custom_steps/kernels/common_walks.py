"""The fit of coefficients that walk back from the last date, and its transpose.

NumPy would form every path, which took a third of a small model's sweep. `loadings` are over
(date, regressor), and steps over (date, regressor, equation).
"""

import numpy as np

from pvar.custom_steps.kernels.numerics.jit import vector_kernel


@vector_kernel
def fit_of_walks(loadings: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return the loadings times the sums of the steps from each date to the last but one."""
    n_dates, width, n_series = steps.shape
    fitted, sums = np.zeros((n_dates, n_series)), np.zeros((width, n_series))
    for t in range(n_dates - 2, -1, -1):
        for j in range(width):
            loading = loadings[t, j]
            for i in range(n_series):
                sums[j, i] += steps[t, j, i]
                fitted[t, i] += loading * sums[j, i]
    return fitted


@vector_kernel
def pulls_on_steps(loadings: np.ndarray, solved: np.ndarray) -> np.ndarray:
    """Apply the transpose of `fit_of_walks` to an array over (date, equation)."""
    (n_dates, width), n_series = loadings.shape, solved.shape[1]
    pulls, sums = np.zeros((n_dates, width, n_series)), np.zeros((width, n_series))
    for t in range(n_dates - 1):
        for j in range(width):
            loading = loadings[t, j]
            for i in range(n_series):
                sums[j, i] += loading * solved[t, i]
                pulls[t, j, i] = sums[j, i]
    return pulls
