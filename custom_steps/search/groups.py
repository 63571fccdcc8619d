"""Trials of other regressors for groups of series, all groups at once.

Where a factor is predictable, either all its series have lags for that, or none. Each way the
volatilities come to fit the residuals, and so favour it by tens of log points. A difference of
whole evidences is too noisy to see through that. So the groups' coefficients are led slowly from
one way to the other while all else adapts, and the likelihood's slope is summed on the way
(Gelman and Meng, 1998). Lagging behind makes each direction favour its start, so both are taken.
"""

from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from pvar.custom_steps.base import Point
from pvar.custom_steps.coefficients.sparse_moves import SelectionStep
from pvar.custom_steps.kernels.equations import Precision, project
from pvar.custom_steps.search.chain import STAGE, SearchingChain
from pvar.custom_steps.search.dynamics import Change, Dynamics
from pvar.custom_steps.search.evidence import coefficient_costs, selection_entropies

_STEPS = 3 * STAGE  # on the way from one mode to the other
LONGEST_TRIAL = 6 * STAGE + 2 * _STEPS
_LEAST_FRICTION, _FOLLOWS = 10.0, 0.3  # that sets two modes apart, and a follower's correlation
# In log points: the gain that moves a group, which is about the estimate's noise, and a gain at
# the old variances that needs no further look. The margin grows with the two directions' gap.
_MARGIN, _CLEAR, _DOUBT = 2.0, 10.0, 0.1
_OWN_VARIABLES = ("sv_log_variance", "sv_level", "sv_sigma_log__")


@dataclass(frozen=True)
class Side:
    """A stage in one mode.

    Attributes
    ----------
    point, coef
        Its last point, and its mean coefficients.
    pull
        The mean of P e at those, which is the likelihood's slope in the fitted values.
    evidences
        Each group's log evidence less the log likelihood at those.
    """

    point: Point
    coef: np.ndarray
    pull: np.ndarray
    evidences: np.ndarray


class GroupTrials:
    """The trials of one chain, in one set of factors. It remembers what each series has `tried`."""

    def __init__(self, chain: SearchingChain, selection: SelectionStep) -> None:
        self.chain, self.selection, self.regression = chain, selection, selection.regression
        self.tried: set[tuple[int, Change]] = set()

    def run(self, spare: int) -> Iterator[None]:
        """Make trials until nothing is left to try, or only `spare` sweeps are."""
        while self.chain.left - LONGEST_TRIAL >= spare and (changes := self._choose()):
            yield from self._try(changes)

    def _choose(self) -> list[tuple[np.ndarray, Change]]:
        chain, chosen = self.chain, []
        errors, dynamics = chain.errors(), Dynamics(chain.workspace, self.selection.scales)
        for seed, rows in errors.groups(chain.rng):
            promise = dynamics.changes(seed, rows, errors)
            if untried := [x for x in promise if (seed, x) not in self.tried]:
                change = max(untried, key=lambda x: promise[x] + 0.1 * chain.rng.gumbel())
                self.tried.update((int(i), change) for i in np.flatnonzero(rows))
                chosen.append((rows, change))
        return chosen

    def _try(self, changes: list[tuple[np.ndarray, Change]]) -> Iterator[None]:
        """Make the changes, and keep them in the groups that gain."""
        chain, groups = self.chain, np.array([rows for rows, _ in changes])
        old = yield from self._side(groups)
        yield from self._start(changes)
        new = yield from self._side(groups)
        direction = (new.coef - old.coef) @ self.regression.design(old.point)[0]
        rest = new.evidences - old.evidences
        # Each side's variances favour its own coefficients, so their verdicts bound the gain.
        most = rest + self._gains_at(new, direction, groups, towards=False)
        least = rest + self._gains_at(old, direction, groups, towards=True)
        gains, doubt = most, np.zeros(len(groups))
        are_apart = most - least > _LEAST_FRICTION
        if (led := are_apart & (most > _MARGIN) & (least < _CLEAR)).any():
            back = rest + (yield from self._lead(new, old, direction, groups, led))
            gains = np.where(led, back, gains)
        if (led := led & (gains > _MARGIN)).any():
            forth = rest + (yield from self._lead(old, new, direction, groups, led))
            doubt = np.where(led, _DOUBT * np.abs(gains - forth), 0.0)
            gains = np.where(led, 0.5 * (gains + forth), gains)
        is_kept = are_apart & (gains - doubt > _MARGIN)
        chain.workspace.update(old.point)
        if is_kept.any():
            yield from self._adopt(new.point, groups[is_kept].any(axis=0))

    def _start(self, changes: list[tuple[np.ndarray, Change]]) -> Iterator[None]:
        """Make the changes, and let the chain settle."""
        chain, workspace = self.chain, self.chain.workspace
        errors, trial = chain.errors(), Dynamics(workspace, self.selection.scales)
        alone = np.zeros(len(trial.coef), dtype=bool)
        for rows, change in changes:
            trial.make(change, rows, errors)
            alone |= rows & (change == Change("anew", "", 1))
        workspace.update(trial.entries())
        if alone.any():  # these take the regressors that they would take without the others
            independent = chain.errors().without_factors(alone, chain.rng)
            workspace.update(independent)
            for _ in range(3):
                workspace.update(self.selection.update_rows(workspace, np.flatnonzero(alone)))
            workspace.update({name: errors.point[name] for name in independent})
        yield from chain.sweep(STAGE, chain.error_steps)
        yield from chain.sweep(STAGE + STAGE // 2)

    def _side(self, groups: np.ndarray) -> Generator[None, None, Side]:
        chain, regression, workspace = self.chain, self.regression, self.chain.workspace
        coef, costs, draws, on = np.zeros(regression.prior_mean.shape), np.zeros(1), [], []
        for _ in range(STAGE):
            yield from chain.sweep(1)
            coef = coef + regression.coefficients(workspace) / STAGE
            weights, root, _ = precision = regression.precision(workspace)
            conditional = np.maximum(weights - np.einsum("irt,irt->it", root, root), 0.0)
            cost, places = coefficient_costs(workspace, self.selection.scales, conditional)
            draws.append((regression.residuals(workspace), precision))
            on.append(places)
            costs = costs + cost / STAGE
        places, entropies = selection_entropies(on)
        evidences = groups @ (np.bincount(places // coef.shape[1], entropies, len(coef)) - costs)
        mean = np.mean([residuals for residuals, _ in draws], axis=0)
        for residuals, precision in draws:
            for g, rows in enumerate(groups):
                evidences[g] -= 0.5 * _curvature(precision, residuals - mean, rows) / STAGE
        pull = np.mean([_pull(precision, mean) for _, precision in draws], axis=0)
        return Side(chain.point(), coef, pull, evidences)

    def _gains_at(
        self, side: Side, direction: np.ndarray, groups: np.ndarray, towards: bool
    ) -> np.ndarray:
        """Return each group's gain in log likelihood along `direction`, at one side's variances.

        The way leads from that side `towards` the other, or else ends there.
        """
        precision = self.regression.precision(side.point)
        curvatures = np.array([_curvature(precision, direction, rows) for rows in groups])
        slopes = groups @ (direction * side.pull).sum(axis=1)
        return slopes - 0.5 * curvatures if towards else slopes + 0.5 * curvatures

    def _lead(
        self, start: Side, end: Side, direction: np.ndarray, groups: np.ndarray, led: np.ndarray
    ) -> Generator[None, None, np.ndarray]:
        """Lead some groups from side to side, and return their mean slopes along `direction`."""
        chain, regression, workspace = self.chain, self.regression, self.chain.workspace
        workspace.update(start.point)
        rows, unit, slopes = groups[led].any(axis=0), chain.errors().unit, np.zeros(1)
        followers = np.flatnonzero(~rows & (np.abs(unit @ unit[rows].T).max(axis=1) > _FOLLOWS))
        for share in (np.arange(_STEPS) + 0.5) / _STEPS:
            coef = regression.coefficients(workspace).copy()
            coef[rows] = (1.0 - share) * start.coef[rows] + share * end.coef[rows]
            workspace.update(regression.split(coef))
            if len(followers):
                workspace.update(self.selection.update_rows(workspace, followers))
            yield from chain.sweep(1, 2 * chain.error_steps)
            pull = _pull(regression.precision(workspace), regression.residuals(workspace))
            slopes = slopes + (direction * pull).sum(axis=1) / _STEPS
        return groups @ slopes

    def _adopt(self, point: Point, rows: np.ndarray) -> Iterator[None]:
        """Give some series the coefficients and the volatility that they have at another point."""
        workspace, scales = self.chain.workspace, self.selection.scales
        dynamics = Dynamics(workspace, scales)
        dynamics.copy_rows(Dynamics(point, scales), rows)
        workspace.update(dynamics.entries())
        for name in _OWN_VARIABLES:
            workspace.update({name: np.where(rows, point[name].T, workspace[name].T).T.copy()})
        yield from self.chain.sweep(STAGE // 2, self.chain.error_steps)
        yield from self.chain.sweep(STAGE)


def _pull(precision: Precision, residuals: np.ndarray) -> np.ndarray:
    weights, root, sign = precision
    return weights * residuals + sign * np.einsum("irt,rt->it", root, project(root, residuals))


def _curvature(precision: Precision, direction: np.ndarray, rows: np.ndarray) -> float:
    weights, root, sign = precision
    own = direction[rows]
    return (weights[rows] * own * own).sum() + sign * np.square(project(root[rows], own)).sum()
