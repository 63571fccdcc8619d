"""Splitting coefficients into the part that the data inform and the part that they hardly see.

Both rules take the coefficients in standard form, z = (b - mean) / sd, over (equation,
regressor), and return the orthogonal projection of z on the informed directions, with their number.
A direction is informed if its prior variance times x'Wx is large. Any such rule is exact, as long
as it does not depend on z or on the scale that is to move.
"""

import numpy as np

from pvar.core.threads import single_thread

INFORMED = 2.0  # where a direction holds a scale back equally in either form
_MOST_NUMBERS = 4_000_000  # in all equations' bases
_FAINTEST = 1e-9  # of an equation's strongest direction, below which rounding would skew a basis


def informed_coefficients(standard: np.ndarray, signal: np.ndarray) -> tuple[np.ndarray, int]:
    """Judge each coefficient alone, by its `signal`: its prior variance times x'Wx."""
    informed = signal > INFORMED
    return standard * informed, int(informed.sum())


class PrincipalDirections:
    """Judges each equation's principal components, as collinear regressors need.

    Parameters
    ----------
    regressors
        Over (regressor, date). Rough values serve.
    sd
        The prior sd at a scale of one, over (equation, regressor), and zero outside the group.
    """

    def __init__(self, regressors: np.ndarray, sd: np.ndarray) -> None:
        self.sd, most = sd, int(np.sqrt(_MOST_NUMBERS / len(sd)))
        with single_thread():
            typical = np.sqrt(np.square(sd).mean(axis=0))[:, None] * regressors
            self.loads = regressors @ np.linalg.svd(typical, full_matrices=False)[2][:most].T
            rank = min(self.loads.shape[1], np.count_nonzero(sd, axis=1).max())
            self.strengths = np.zeros((len(sd), rank))
            self.bases = np.zeros((len(sd), rank, self.loads.shape[1]))
            for i, row in enumerate(sd):
                scaled = row[row > 0, None] * self.loads[row > 0]
                values, vectors = np.linalg.eigh(scaled.T @ scaled)
                kept = np.flatnonzero(values > _FAINTEST * values[-1])[::-1][:rank]
                self.strengths[i, : len(kept)] = values[kept]
                self.bases[i, : len(kept)] = (vectors[:, kept] / np.sqrt(values[kept])).T

    def __call__(self, standard: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, int]:
        """Split, given each equation's mean weight times the squared scale."""
        informed = weights[:, None] * self.strengths > INFORMED
        used = int(informed.sum(axis=1).max())  # the strongest come first
        bases = self.bases[:, :used]
        along = bases @ ((self.sd * standard) @ self.loads)[:, :, None]
        back = (along[:, :, 0] * informed[:, :used])[:, None] @ bases
        return self.sd * (back[:, 0] @ self.loads.T), int(informed.sum())
