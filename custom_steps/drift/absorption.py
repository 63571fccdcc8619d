"""The step that passes a shock between an equation's volatility, its drift and other equations.

Drift can absorb a shock. The error is then left free, and can in turn carry the shock of a later
equation, through a large Cholesky element. Between such states lie long, narrow ridges, along which
the scales and the whole paths of volatility must change together. And a shock that has become tiny
ties the errors of its row of H to each other, so that none of them can move alone.

The move is exact and needs no tuning. It follows ridges, and does not jump between separate modes.
"""

from typing import TypeVar

import numpy as np

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.drift import coordinates
from pvar.custom_steps.drift.marginal import MarginalDriftStep
from pvar.custom_steps.drift.states import DriftingRegression
from pvar.custom_steps.errors.volatility import Volatility
from pvar.custom_steps.kernels.marginal_drift.density import Shocks
from pvar.custom_steps.kernels.marginal_drift.equation import RANGE
from pvar.custom_steps.kernels.marginal_drift.trajectory import travel
from pvar.custom_steps.kernels.numerics.lanes import LANES
from pvar.custom_steps.regression import below_diagonal

Step = TypeVar("Step")
_N_STEPS, _STEP_SIZES, _GROUP_STEP_SIZES = 75, (0.15, 0.4), (0.1, 0.3)
# One drift counts for at most this share of an error's variance, and two such make a sure move.
_LARGEST_SHARE = 0.25
# Up to so many series move all together, in at most this share of the sweeps.
_LARGEST_GROUP, _WHOLE_CHANCE = 3, 1 / 3
_DRIFT_SIGNAL = 6.0  # T sd over the scale's unit, below which a drift is conditioned on


def with_absorption(steps: list[Step], spread: np.ndarray) -> list[Step | GibbsStep]:
    """Add the step after each `MarginalDriftStep` of a VAR with Cholesky errors."""
    regressions = [step.regression for step in steps if isinstance(step, MarginalDriftStep)]
    triangle = next((each for each in regressions if each.state == "cholesky_drift_state"), None)
    if len(spread) > 1 and triangle is None:  # its elements are fixed
        return [*steps]
    result: list[Step | GibbsStep] = []
    for step in steps:
        result.append(step)
        if not (isinstance(step, MarginalDriftStep) and step.volatility):
            continue
        if step.regression is not triangle:
            result.append(AbsorptionStep(step.regression, triangle, step.volatility, spread))
        elif len(spread) > _LARGEST_GROUP:
            result.append(AbsorptionStep(step.regression, None, step.volatility, spread))
    return result


class AbsorptionStep(GibbsStep):
    """Move a group of equations by Hamiltonian dynamics, without states or constant parts.

    It moves their drift scales, their volatilities and the Cholesky elements among them, and then
    draws the coefficients. Whether it runs, and on which group, depends on the prior sds alone,
    which it does not change.

    Parameters
    ----------
    regression
        The system to update.
    triangle
        The regression of its errors on the earlier ones, or None if they are independent.
    volatility
        That of the equations' own shocks.
    spread
        The rough size of each series' errors.
    """

    name = "absorption"

    def __init__(
        self,
        regression: DriftingRegression,
        triangle: DriftingRegression | None,
        volatility: Volatility,
        spread: np.ndarray,
    ) -> None:
        super().__init__([regression.state, *(term.name for term in regression.terms)])
        self.regression, self.triangle = regression, triangle
        self.volatility, self.spread = volatility, spread
        self.also_moves = ("sv_log_variance", "sv_level", "sv_sigma")
        if triangle:
            self.also_moves += (triangle.state, *(term.name for term in triangle.terms))

    def draw(self, point: Point) -> Point:
        """Make at most one move, by a chance that grows with the variance that drift may have."""
        regressors = self.regression.regressors(point)
        units = self.spread[:, None] / np.sqrt(np.square(regressors).mean(axis=1) + 1e-100)
        sd = np.exp(self.regression.prior_log_sd(point)).reshape(len(units), 2, -1)
        shares = np.minimum(np.square(sd[:, 1] / units), _LARGEST_SHARE).sum(axis=1)
        rows = self._group(point, np.minimum(0.5 * shares / _LARGEST_SHARE, 1.0))
        return self._move(point, rows, sd, units) if len(rows) else {}

    def _group(self, point: Point, chances: np.ndarray) -> np.ndarray:
        """Choose an equation, and any others that drift too and whose errors are tied to its."""
        size = len(chances)
        if size <= _LARGEST_GROUP:
            return np.arange(size if self.rng.random() < _WHOLE_CHANCE * chances.max() ** 2 else 0)
        bounds = chances.cumsum()
        first = bounds.searchsorted([self.rng.random() * max(bounds[-1], 1.0)], side="right")
        if first == size or not self.triangle:
            return first[first < size]
        variances = np.exp(2.0 * self.triangle.prior_log_sd(point))
        ties = variances[:, :size] + 0.5 * self.volatility.included.size * variances[:, size:]
        ties = np.minimum(ties * np.square(self.spread / self.spread[:, None]), 1.0)
        joins = (ties + ties.T)[first[0]] * np.minimum(4.0 * chances, 1.0)
        others = self.rng.permutation(np.flatnonzero(self.rng.random(size) < joins))
        return np.sort(np.append(first, others[: _LARGEST_GROUP - 1]))

    def _move(self, point: Point, rows: np.ndarray, sd: np.ndarray, units: np.ndarray) -> Point:
        """Move a group. `sd` is over (equation, constant part or drift scale, regressor)."""
        regression = self.regression
        regressors, states = regression.regressors(point), regression.states(point)
        width, n_dates = regressors.shape
        signal = sd[rows] / units[rows, None] * [[n_dates**0.5], [n_dates / _DRIFT_SIGNAL]]
        is_free, drifts = ((signal > 1.0) & (signal < np.exp(RANGE))).swapaxes(0, 1)
        # The filter holds the regressors that drift, and then those with only a free constant part.
        member, column = np.hstack([drifts.nonzero(), (is_free & ~drifts).nonzero()])
        if not len(member):
            return {}
        held, is_free, count = (rows[member], column), is_free[member, column], drifts.sum()
        row, own = held[0][:count], column[:count]
        at_scales, at_states = (row, width + own), regression.layout[0][row] + own
        coef, mean = regression.coefficients(point).copy(), regression.prior_means(point)
        constants, walks = is_free * (coef[held] - mean[held]), states[at_states]
        coef[held] -= constants
        by_date = np.tile(constants[:, None], n_dates)
        by_date[:count] += coef[at_scales][:, None] * walks
        shocks = self._shocks(point, rows, member, regressors[column], by_date)

        parts = [coordinates.volatilities(self.volatility, point, rows)]
        if self.triangle and len(rows) > 1:
            series = regression.targets(point)
            parts.append(coordinates.elements(self.triangle, point, rows, series, self.spread))
        prior = mean[at_scales], sd[row, 1, own], units[row, own]
        parts.append(coordinates.drift_scales(coef[at_scales], *prior, n_dates))
        priors, information, values, paths = coordinates.joined(parts)
        step = self.rng.uniform(*(_GROUP_STEP_SIZES if len(rows) > 1 else _STEP_SIZES))
        given = (is_free * sd[:, 0][held], shocks, priors, information, step, _N_STEPS)
        if not travel(self.stream, *given, values, paths, constants, walks):
            return {}
        scales, offsets = np.split(values, [len(priors.unit)])
        states = states.copy()
        coef[held] += constants
        coef[at_scales], states[at_states] = scales[len(paths) :], walks
        new = regression.split(coef)
        new[regression.state] = states.reshape(point[regression.state].shape)
        return new | self._path_entries(point, rows, scales[: len(paths)], offsets, paths)

    def _shocks(
        self, point: Point, rows: np.ndarray, member: np.ndarray, x: np.ndarray, by_date: np.ndarray
    ) -> Shocks:
        """Return a group's data. Each of the regressors `x` has a member, and coefficients."""
        volatility, errors = self.volatility, self.regression.residuals(point)[rows]
        has = member == np.arange(len(rows))[:, None]
        regressors = np.zeros((*errors.shape, -(-len(x) // LANES) * LANES))
        regressors[..., : len(x)] = has[:, None] * x.T
        rest, outside = np.zeros(errors.shape), np.empty((0, len(rows) + 1, errors.shape[1]))
        if self.triangle and len(rows) < len(self.spread):
            root_weights = np.sqrt(volatility.weights(point))
            loadings = self.regression.precision(point)[1][rows]
            rests = root_weights * self.triangle.residuals(point)
            rests -= np.einsum("jrt,jt->rt", loadings, errors)
            np.divide(rests[rows], root_weights[rows], out=rest, where=root_weights[rows] > 0.0)
            others = np.setdiff1d(np.arange(rows[0], len(rests)), rows)
            outside = np.vstack([loadings, rests[None]]).swapaxes(0, 1)[others].copy()
        assert volatility.nugget is not None
        noise = volatility.relative_weights(point)[rows], volatility.nugget[rows]
        return Shocks(errors + has @ (by_date * x), regressors, *noise, rest, outside)

    def _path_entries(
        self, point: Point, rows: np.ndarray, scales: np.ndarray, offsets: np.ndarray, z: np.ndarray
    ) -> Point:
        """Return the variables that hold a group's paths: the volatilities, then any elements."""
        n, triangle = len(rows), self.triangle
        new = {key: point[key].copy() for key in ("sv_log_variance", "sv_level", "sv_sigma_log__")}
        new["sv_log_variance"][rows] = offsets[:n, None] + scales[:n, None] * z[:n]
        new["sv_level"][rows], new["sv_sigma_log__"][rows] = offsets[:n], np.log(np.abs(scales[:n]))
        if triangle and n > 1:
            row, column = rows[np.array(below_diagonal(n))]
            free, states = triangle.coefficients(point).copy(), triangle.states(point).copy()
            free[row, column], free[row, len(free) + column] = offsets[n:], scales[n:]
            states[triangle.layout[0][row] + column] = z[n:]
            new |= triangle.split(free) | {triangle.state: states}
        return new
