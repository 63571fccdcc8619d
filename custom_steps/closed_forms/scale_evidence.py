"""The evidence of the same rows at many values of the tightness and the paces.

With few regressors one pass of a filter gives it. Otherwise Omega is a sum of a few fixed matrices
times the squares of those scales. For a few hundred rows, adding those up and factorising the sum
takes half the time of `DateCovariance`, or less.
"""

import numpy as np
from scipy.linalg import LinAlgError
from scipy.linalg.blas import dgemv, dsyrk, dtrsm
from scipy.linalg.lapack import dpotrf

from pvar.custom_steps.closed_forms.conjugate import ConjugatePrior
from pvar.custom_steps.drift.common_walk import Pace
from pvar.custom_steps.drift.date_factors import MOST_NARROW, RowFactor

_MOST_ROWS = 350
_LARGEST_RATIO = 1e7  # of a variance to the errors', which rounding leaves enough digits of


def is_quick(n_rows: int, n_regressors: int) -> bool:
    """Tell whether `ScaleEvidence` is the faster way for so many rows."""
    return n_regressors <= MOST_NARROW or n_rows <= max(_MOST_ROWS, n_regressors)


class ScaleEvidence:
    """Gives -m/2 log|Omega| - df/2 log|S + Y' Omega^-1 Y|.

    Parameters
    ----------
    prior, paces, df
        The prior, the drift's paces, and the posterior's degrees of freedom.
    regressors, misses, ages
        Each row's regressors, its Y, and its periods before the last date.
    """

    def __init__(
        self,
        prior: ConjugatePrior,
        paces: list[Pace],
        df: float,
        regressors: np.ndarray,
        misses: np.ndarray,
        ages: np.ndarray,
    ) -> None:
        self._regressors, self._ages = np.ascontiguousarray(regressors), ages
        self._lag_variances = prior.sd**2 * (np.arange(len(prior.sd)) < prior.n_lagged)
        self._units = np.reshape([x.unit_variances for x in paces], (len(paces), len(prior.sd)))
        squares, self._terms = regressors**2, None
        walking = ages[:, None] * (squares @ self._units.T)
        self._diagonals = np.column_stack([squares @ self._lag_variances, walking])
        if len(prior.sd) > MOST_NARROW:
            loadings = (regressors * np.sqrt(x) for x in (self._lag_variances, *self._units))
            terms = np.array([each @ each.T for each in loadings])
            terms[1:] *= np.minimum.outer(ages, ages)
            self._terms = terms.reshape(len(terms), -1).T
        # The columns that the tightness leaves alone may be very loose, and are added after.
        loose = (regressors * prior.sd)[:, prior.n_lagged :]
        self._columns = np.ascontiguousarray(np.hstack([loose, misses]))
        self._added = np.diag(np.append(np.ones(loose.shape[1]), prior.error_sd**2))
        self._powers = np.append(np.full(loose.shape[1], len(prior.mean)), [df] * len(prior.mean))
        self._n_series = len(prior.mean)
        self._squares = np.square(misses / prior.error_sd).mean(axis=1)

    def __call__(self, scales: np.ndarray, noise: np.ndarray) -> float | None:
        """Return it for the tightness and the paces, or None where rounding would spoil that."""
        squares = scales**2
        if not ((self._diagonals @ squares + self._squares) / noise).max() < _LARGEST_RATIO:
            return None
        try:
            log_determinant, white = self._whitened(squares, noise)
        except LinAlgError:
            return None
        small, lost = dpotrf(dsyrk(1.0, white, 1.0, self._added, lower=1), lower=1, overwrite_a=1)
        if lost:
            return None
        logs = self._powers @ np.log(small.diagonal())
        return -float(0.5 * self._n_series * log_determinant + logs)

    def _whitened(self, squares: np.ndarray, noise: np.ndarray) -> tuple[float, np.ndarray]:
        """Return log|Omega| without the loose columns, and those and Y over (column, row)."""
        if self._terms is None:
            variances = squares[0] * self._lag_variances, squares[1:] @ self._units
            factor = RowFactor(self._regressors, self._ages, noise, *variances, self._columns)
            return factor.log_determinant, factor.white.T
        omega = dgemv(1.0, self._terms, squares)
        omega[:: len(noise) + 1] += noise
        root, failed = dpotrf(omega.reshape(len(noise), -1).T, lower=1, clean=0, overwrite_a=1)
        if failed:
            raise LinAlgError
        white = dtrsm(1.0, root, self._columns.T, side=1, lower=1, trans_a=1)
        return 2.0 * np.log(root.diagonal()).sum(), white
