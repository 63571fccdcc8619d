"""A Gaussian law of forecasts that holds the drift's last step, where that matters to a score.

Given all the simulated drift, a forecast varies only by its errors. If those are small beside the
drift, each draw's density is a spike, and their average misses the outcome. Given the whole path
up to the date before, the last errors and the last step of the drift are Gaussian together.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pvar.posterior.dynamics.future import Future
from pvar.posterior.parts.coefficients import coefficients_at
from pvar.posterior.parts.contracts import DriftPosterior
from pvar.posterior.parts.covariance import times


@dataclass(frozen=True)
class LastSteps:
    """One simulated path for each draw of a future with drift, over (draw, date, row).

    Attributes
    ----------
    path
        The path of all series, with errors.
    surprises, covariances
        What each date's errors and step of the drift add to the rows, and its covariance.
    dominant
        For each draw, whether a usual step outweighs some row's error given the others'.
    """

    path: np.ndarray
    surprises: np.ndarray
    covariances: np.ndarray
    dominant: np.ndarray

    @classmethod
    def follow(
        cls, future: Future, drift: DriftPosterior, rows: list[int], errors: list[np.ndarray]
    ) -> Self:
        """Follow a future with these errors, for these distinct series."""
        chunk, means = future.chunk, future.design.means
        picked = np.eye(chunk["coef"].shape[1])
        covariances = np.stack([x.of(picked[None, rows]) for x in future.covariances], axis=1)
        coefs = [each[:, rows] for each in (coefficients_at(chunk, -1), *future.coefs)]
        path, surprises, steps = [], [], []
        for h, (regressors, values) in enumerate(future.walk(errors)):
            if means is not None and future.means is not None:  # the intercept only follows them
                regressors = regressors - means.origin(future.means[h])
                regressors[:, -1] = 0.0
            path.append(values)
            surprises.append(errors[h][:, rows] + times(coefs[h + 1] - coefs[h], regressors))
            steps.append(drift.step_covariance(chunk, rows, regressors))
        precisions = np.einsum("nii->ni", np.linalg.pinv(covariances[:, 0], hermitian=True))
        # The choice of a law must not depend on what either integrates out, such as the edge.
        squares = np.square(future.design.regressors).mean(axis=1)
        usual = drift.step_sd(chunk)[:, rows] ** 2 @ squares
        dominant = (usual * precisions > 1.0).any(axis=1)
        covariances += np.stack(steps, axis=1)
        return cls(np.stack(path, axis=1), np.stack(surprises, axis=1), covariances, dominant)
