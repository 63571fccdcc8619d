"""The move of a series' volatility through a long gap, which carries the imputed values along.

The values keep their place in their normal law given the volatility, while that law moves. So only
what is published can resist, and in a long gap that is little.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from pvar.custom_steps.base import Point
from pvar.custom_steps.errors.volatility import Volatility
from pvar.custom_steps.kernels.errors.volatility import propose_block
from pvar.custom_steps.kernels.errors.volatility_proposals import LARGEST_LOG_VARIANCE

_MOST_TRIES = 12  # the way back would take as many, so staying is then exact


@dataclass(frozen=True)
class GapLaw:
    """What the density of a series' gaps is made of, as they move from where they are.

    Attributes
    ----------
    slopes, errors
        Its own equation's errors at the dates in the likelihood are `errors + slopes @ move`.
    curvature, gradient
        Those of minus the log of the rest of the density.
    depths
        The most that each direction can move.
    """

    slopes: np.ndarray
    errors: np.ndarray
    curvature: np.ndarray
    gradient: np.ndarray
    depths: np.ndarray

    def after(self, move: np.ndarray) -> Self:
        """Return the same law, as seen from the end of a move."""
        errors, gradient = self.errors + self.slopes @ move, self.gradient + self.curvature @ move
        return replace(self, errors=errors, gradient=gradient, depths=self.depths - move)

    def given(self, weights: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Return the log evidence for the errors' inverse variances, with the gaps integrated out.

        Also return the Cholesky factor of the gaps' precision, and their whitened gradient.
        """
        seen = self.slopes.any(axis=1)
        whitened = np.sqrt(weights[seen, None]) * self.slopes[seen]
        root, failed = dpotrf(self.curvature + whitened.T @ whitened, lower=1)
        if failed:
            return math.nan, root, self.gradient
        pull = dtrtrs(root, self.gradient + (weights * self.errors) @ self.slopes, lower=1)[0]
        twice = np.log(weights).sum() - weights @ self.errors**2 + pull @ pull
        return 0.5 * twice - np.log(root.diagonal()).sum(), root, pull


@dataclass(frozen=True)
class OwnShocks:
    """A series' volatility but for its path.

    Attributes
    ----------
    process
        The level, the persistence and sigma.
    nugget, relative
        The inverse variances are `relative` / (e^h + `nugget`), at the `included` dates.
    """

    process: tuple[float, float, float]
    nugget: float
    relative: np.ndarray
    included: np.ndarray

    @classmethod
    def of(cls, volatility: Volatility, point: Point, series: int) -> Self:
        """Read it from a point."""
        assert volatility.nugget is not None
        level = point[f"{volatility.prefix}_level"][series] if volatility.level_sd > 0 else 0.0
        persistence, sigma = (float(each[series]) for each in volatility.parameters(point))
        included = volatility.included > 0
        relative = volatility.relative_weights(point)[series, included]
        return cls(
            (float(level), persistence, sigma), volatility.nugget[series], relative, included
        )

    def weights(self, path: np.ndarray) -> np.ndarray:
        """Return the inverse variances that a path gives."""
        usual = np.exp(path[self.included].clip(-LARGEST_LOG_VARIANCE, LARGEST_LOG_VARIANCE))
        return np.asarray(self.relative / (usual + self.nugget))

    def bridged(self, path: np.ndarray, run: range, noise: np.ndarray) -> np.ndarray:
        """Return the path, with its prior's draw over a run of dates for this standard noise."""
        new, nothing, work = path.copy(), np.zeros(len(path)), np.empty(len(path))
        propose_block(noise, nothing, nothing, self.process, path, run.start, run.stop, work, new)
        return new


def carry_volatility(
    rng: np.random.Generator, law: GapLaw, shocks: OwnShocks, path: np.ndarray, run: range
) -> tuple[np.ndarray, np.ndarray]:
    """Return a path that is new over a run of dates, and the gaps' move with it.

    The move is an elliptical slice (Murray, Adams and MacKay, 2010).
    """
    evidence, _, place = law.given(shocks.weights(path))
    height = evidence - rng.standard_exponential()
    center = shocks.bridged(path, run, np.zeros(len(path)))
    other = shocks.bridged(path, run, rng.standard_normal(len(path))) - center
    angle = rng.uniform(0.0, 2.0 * math.pi)
    left, right = angle - 2.0 * math.pi, angle
    for _ in range(_MOST_TRIES):
        new = center + math.cos(angle) * (path - center) + math.sin(angle) * other
        evidence, root, pull = law.given(shocks.weights(new))
        if evidence > height:
            move = dtrtrs(root, place - pull, lower=1, trans=1)[0]
            if (move <= law.depths).all():
                return new, move
        left, right = (angle, right) if angle < 0.0 else (left, angle)
        angle = rng.uniform(left, right)
    return path, np.zeros(len(place))
