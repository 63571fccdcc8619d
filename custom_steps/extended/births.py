"""Switching on, among many coefficients, the few that an added density asks for.

The other moves propose by the regression's own likelihood and its prior odds. So they would almost
never try a coefficient for which only the added density speaks.
"""

import math

import numpy as np

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.extended.coefficients import Errors
from pvar.custom_steps.extended.density import AddedDensity
from pvar.custom_steps.kernels.selection.anew import propose_scale
from pvar.custom_steps.kernels.selection.laws import POWER
from pvar.custom_steps.priors.local_scales import RegressionScales
from pvar.custom_steps.regression import Regression

_TRIES = 4


class BirthStep(GibbsStep):
    """Propose a new scale and value for single coefficients.

    It picks those in which the added density is steep and, so that a move can be undone, those
    that are large.
    """

    name = "extended_births"

    def __init__(self, regression: Regression, density: AddedDensity) -> None:
        self.regression, self.scales = regression, RegressionScales(regression)
        super().__init__(self.scales.variables)
        self.gradient = density.with_gradient([term.name for term in regression.terms])

    def draw(self, point: Point) -> Point:
        """Try some coefficients in turn."""
        if self.gradient is None:
            return {}
        errors, scales = Errors(self.regression, point), self.scales.read(point)
        weights = errors.own_weights()
        information = np.array([errors.squares(row) @ each for row, each in enumerate(weights)])
        cells = np.nonzero((scales.law >= 0) & (information > 0))
        if not len(cells[0]):
            return {}
        units, mean = information[cells] ** -0.5, scales.mean[cells]

        def judged(entries: Point, coef: np.ndarray) -> tuple[float, np.ndarray]:
            """Return the added density, and each cell's chance to be picked."""
            height, slopes = self._slopes(dict(point) | entries)
            sizes = np.minimum(np.abs(coef[cells] - mean) / units, 1.0)
            return height, 0.5 * (_shares(slopes[cells] * units) + _shares(sizes))

        coef, changes = self.regression.coefficients(point), Point()
        height, chances = judged(changes, coef)
        for _ in range(_TRIES if math.isfinite(height) else 0):
            cell = self.rng.choice(len(chances), p=chances)
            row, column = at = cells[0][cell], cells[1][cell]
            other = coef.copy()
            law = scales.laws[scales.law[at]]
            u, offset, log_ratio = propose_scale(
                self.stream, law, scales.u[at], scales.offset[at], math.log(units[cell])
            )
            moved = scales._replace(u=scales.u.copy(), offset=scales.offset.copy())
            moved.u[at], moved.offset[at] = u, offset
            other[at] = self.rng.normal(mean[cell], math.exp(offset + law[POWER] * u))
            step = other[at] - coef[at]
            score = errors.regressors(row)[column] @ errors.pull(row)
            log_ratio += step * (score - 0.5 * step / units[cell] ** 2)
            proposed = self.scales.entries(moved, other)
            its_height, its_chances = judged(proposed, other)
            log_ratio += its_height - height + math.log(its_chances[cell] / chances[cell])
            if math.isfinite(its_height) and log_ratio > -self.rng.exponential():
                errors.follow(row, other[row] - coef[row])
                changes, scales, coef = proposed, moved, other
                height, chances = its_height, its_chances
        return changes

    def _slopes(self, point: Point) -> tuple[float, np.ndarray]:
        assert self.gradient is not None
        with np.errstate(all="ignore"):
            height, *slopes = self.gradient(point)
        matrix = np.zeros(self.regression.prior_mean.shape)
        for term, slope in zip(self.regression.terms, slopes, strict=True):
            matrix[term.where] = slope
        return float(height), matrix


def _shares(sizes: np.ndarray) -> np.ndarray:
    """Return chances that go with the fourth power, and of which none is zero."""
    weights = np.square(np.square(np.nan_to_num(sizes).clip(-1e50, 1e50))) + 0.01 / len(sizes)
    return np.asarray(weights / weights.sum())
