"""The evidence of the same rows at many values of the tightness and the paces.

Omega is a sum of a few fixed matrices times the squares of those scales. For a few hundred rows,
adding those up and factorising the sum takes half the time of `DateCovariance`, or less.
"""

import numpy as np
from scipy.linalg.blas import dgemv, dsyrk, dtrsm
from scipy.linalg.lapack import dpotrf

from pvar.custom_steps.closed_forms.conjugate import ConjugatePrior
from pvar.custom_steps.drift.common_walk import Pace

_MOST_ROWS = 350
_LARGEST_RATIO = 1e7  # of a variance to the errors', which rounding leaves enough digits of


def is_short(n_rows: int, n_regressors: int) -> bool:
    """Tell whether `ScaleEvidence` is the faster way for so many rows."""
    return n_rows <= max(_MOST_ROWS, n_regressors)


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
        lagged, loose = np.split(regressors * prior.sd, [prior.n_lagged], axis=1)
        shared, walking = np.minimum.outer(ages, ages), (np.sqrt(x.unit_variances) for x in paces)
        terms = [
            lagged @ lagged.T,
            *(shared * (x @ x.T) for x in (regressors * s for s in walking)),
        ]
        self._terms = np.reshape(terms, (len(terms), -1)).T
        self._diagonals = np.einsum("kii->ik", terms)
        # The columns that the tightness leaves alone may be very loose, and are added after.
        self._columns = np.hstack([loose, misses]).T.copy(order="F")
        self._added = np.diag(np.append(np.ones(loose.shape[1]), prior.error_sd**2))
        self._powers = np.append(np.full(loose.shape[1], len(prior.mean)), [df] * len(prior.mean))
        self._n_series = len(prior.mean)
        self._squares = np.square(misses / prior.error_sd).mean(axis=1)

    def __call__(self, scales: np.ndarray, noise: np.ndarray) -> float | None:
        """Return it for the tightness and the paces, or None where rounding would spoil that."""
        if not ((self._diagonals @ scales**2 + self._squares) / noise).max() < _LARGEST_RATIO:
            return None
        omega = dgemv(1.0, self._terms, scales**2)
        omega[:: len(noise) + 1] += noise
        root, failed = dpotrf(omega.reshape(len(noise), -1).T, lower=1, clean=0, overwrite_a=1)
        white = dtrsm(1.0, root, self._columns, side=1, lower=1, trans_a=1)
        small, lost = dpotrf(dsyrk(1.0, white, 1.0, self._added, lower=1), lower=1, overwrite_a=1)
        if failed or lost:
            return None
        logs = self._n_series * np.log(root.diagonal()).sum()
        return -float(logs + self._powers @ np.log(small.diagonal()))
