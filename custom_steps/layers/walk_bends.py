"""Bends of the intercepts' walks within long gaps, which give way to another series' imputed past.

Where several series have yet to begin, each one's imputed values are regressors of the others'.
Over a hundred dates even a small coefficient then holds their level in place. With the bends
integrated out, the other equations resist only a quick change of those values.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pvar.custom_steps.triangular import solve_lower

_DATES_PER_BEND = 16


@dataclass(frozen=True)
class Bends:
    """Piecewise linear changes of some walks, in units of their steps' sd.

    Attributes
    ----------
    series
        The equation of each.
    shapes, steps
        What each adds to its walk at the dates in the likelihood, and to its standard steps.
    """

    series: np.ndarray
    shapes: np.ndarray
    steps: np.ndarray

    @classmethod
    def within(cls, runs: dict[int, range], included: np.ndarray) -> "Bends":
        """Return bends that vanish outside each series' run of dates, and at the last date."""
        series, shapes, dates = [], [], np.arange(len(included))
        for j, run in runs.items():
            ends = max(run.start - 1, 0), min(run.stop, dates[-1])
            knots = np.linspace(*ends, max(math.ceil(len(run) / _DATES_PER_BEND), 2) + 1).round()
            for heights in np.eye(len(knots))[bool(run.start) : -1]:
                series.append(j)
                shapes.append(np.interp(dates, knots, heights))
        stacked = np.reshape(shapes, (len(shapes), len(dates)))
        steps = -np.diff(stacked, append=0.0)
        return cls(np.array(series, dtype=int), stacked[:, included], steps)

    def without(self, series: int) -> "Bends":
        """Return those of the other series."""
        kept = self.series != series
        return Bends(self.series[kept], self.shapes[kept], self.steps[kept])


class BendLaw:
    """The normal law of the bends' sizes, given how far one series' gaps move.

    Parameters
    ----------
    bends, step_sd
        The bends, and the sd of each equation's steps.
    steps, errors, weights
        The standard steps over (date, equation), and the errors and their inverse variances.
    effects, lagged
        The coefficients on the series' lags, and those lags' slopes over (lag and date, direction).

    Attributes
    ----------
    curvature, gradient
        What integrating the bends out adds to those of minus the log density of the gaps' move.
    """

    def __init__(
        self,
        bends: Bends,
        step_sd: np.ndarray,
        steps: np.ndarray,
        errors: np.ndarray,
        weights: np.ndarray,
        effects: np.ndarray,
        lagged: sparse.csr_array,
    ) -> None:
        series = bends.series
        self._bends, self._shapes = bends, bends.shapes * step_sd[series, None]
        weighted = self._shapes * weights[series]
        precision = weighted @ self._shapes.T + bends.steps @ bends.steps.T
        self._root = np.linalg.cholesky(precision * (series[:, None] == series))
        crossed = (effects[series, :, None] * weighted[:, None]).reshape(len(series), -1) @ lagged
        own = np.vecdot(bends.steps, steps.T[series]) - np.vecdot(weighted, errors[series])
        self._crossed, self._own = solve_lower(self._root, crossed), solve_lower(self._root, own)
        self.curvature = -self._crossed.T @ self._crossed
        self.gradient = -self._own @ self._crossed

    def bend(
        self, rng: np.random.Generator, move: np.ndarray, steps: np.ndarray, errors: np.ndarray
    ) -> None:
        """Draw the sizes after a move of the gaps, and change the steps and errors in place."""
        whitened = rng.standard_normal(len(self._own)) - self._own - self._crossed @ move
        sizes = solve_lower(self._root, whitened, transposed=True)
        equations, numbers = np.unique(self._bends.series, return_inverse=True)
        by_equation = np.eye(len(equations))[:, numbers] * sizes
        steps[:, equations] += (by_equation @ self._bends.steps).T
        errors[equations] -= by_equation @ self._shapes
