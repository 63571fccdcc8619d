"""Meeting the rows of all groups together.

Row i, with slopes J_i in the cells, moves them along K J_i', where K is the covariance that its own
group's shocks give them. One linear system gives the lengths at which every row holds. Where rows
are not linear in the cells, that is a step of Newton's method, and is repeated.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from pvar.posterior.forecasts.scenarios.drivers import ALL, Group
from pvar.posterior.forecasts.scenarios.floors import Floors
from pvar.posterior.forecasts.scenarios.motion import Motion, pulls_of
from pvar.posterior.parts.covariance import times

_STEPS, _HALVINGS = 40, 12
_MET, _DIGITS = 1e-11, 4e-15  # in a row's standard deviations, and in the size of its terms
_UNTOUCHED = 100.0  # times the rounding: a path that misses by less is left as it is
_SINGULAR = 1e-13


class Solver:
    """The cells of some draws on their way to the targets.

    Attributes
    ----------
    cells
        Their present values, over (draw, cell).
    sds, rounding
        Over (draw, row): each quantity's standard deviation, and what it may be missed by.
    moved, stopped
        The draws that have been corrected, and over (draw, row) those that rest at a bound.
    """

    def __init__(self, motion: Motion, floors: Floors, cells: np.ndarray) -> None:
        self.motion, self.floors, self.cells = motion, floors, cells.copy()
        slopes = np.nan_to_num(floors.cells.slopes(cells), posinf=0.0, neginf=0.0)
        variances = ((slopes @ motion.covariances[ALL]) * slopes).sum(axis=-1)
        self.sds = np.sqrt(np.abs(variances))
        self.rounding = _MET * self.sds + _DIGITS * times(np.abs(slopes), np.abs(cells))
        self.moved = np.zeros(len(cells), dtype=bool)
        self.stopped = np.zeros(self.sds.shape, dtype=bool)
        self._pulls: dict[Group, np.ndarray] = {}

    def pulls(self) -> dict[Group, np.ndarray]:
        """Hand over the pulls of the steps since the last call."""
        pulls, self._pulls = self._pulls, {}
        return pulls

    def meet(self, rows: Sequence[int], targets: np.ndarray, at: np.ndarray | None = None) -> None:
        """Take some rows to their targets, over (draw, row), in all draws or those `at` places."""
        at = np.arange(len(self.cells)) if at is None else at
        for _ in range(_STEPS + len(rows)):  # a bound may settle one date at a time
            if not (len(at) and rows):
                break
            at = self._step(list(rows), targets[at], at)

    def _step(self, rows: list[int], targets: np.ndarray, at: np.ndarray) -> np.ndarray:
        """Take a damped step, and return the draws that it has brought closer."""
        floors, cells = self.floors, self.cells[at]
        rounding = self.rounding[at] + _DIGITS * np.abs(targets)
        modes = {i: floors.mode(i, cells, at, targets[:, i], rounding[:, i]) for i in rows}
        for i, mode in modes.items():
            if mode:
                self.stopped[at, i] = mode.stops >= 0
        read = [floors.miss(i, cells, at, targets[:, i], modes[i]) for i in rows]
        misses, slopes = (np.stack(each, axis=1) for each in zip(*read, strict=True))
        defined = np.isfinite(misses) & np.isfinite(slopes).all(axis=-1)
        misses[~defined], slopes[~defined] = 0.0, 0.0
        allowed = rounding[:, rows] * np.where(self.moved[at], 1.0, _UNTOUCHED)[:, None]
        if not (far := (np.abs(misses) > allowed).any(axis=1)).any():
            return at[far]

        groups = [floors.rows[i].group for i in rows]
        directions = self.motion.directions(slopes, groups, at)
        multipliers = divided(slopes @ directions.mT, np.where(far[:, None], misses, 0.0))
        step, sds = times(directions.mT, multipliers), self.sds[at][:, rows] + allowed
        before, lengths = np.linalg.norm(misses / sds, axis=1), np.ones((len(at), 1))
        for _ in range(_HALVINGS):
            tried = cells + lengths * step
            left = [floors.miss(i, tried, at, targets[:, i], modes[i], False).value for i in rows]
            after = np.where(defined, np.stack(left, axis=1), 0.0)
            better = far & (np.linalg.norm(after / sds, axis=1) < before)
            if (better == far).all():
                break
            lengths[~better] /= 2.0
        self.cells[at[better]], self.moved[at[better]] = tried[better], True
        for group, pull in pulls_of(slopes, lengths * multipliers, groups).items():
            self._pulls.setdefault(group, np.zeros(self.cells.shape))[at[better]] += pull[better]
        return np.asarray(at[better])


def divided(matrices: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Solve each draw's system, by least squares where it is singular.

    The `values` are over (draw, row) or (draw, row, column).
    """
    sds = np.sqrt(np.abs(np.einsum("nii->ni", matrices)))[..., None]
    idle = ~(sds > 0)  # a row that nothing moves
    sds = np.where(idle, 1.0, sds)
    scaled = np.nan_to_num(matrices / sds / sds.mT, posinf=0.0, neginf=0.0)
    scaled = np.where(idle | idle.mT, np.eye(scaled.shape[-1]), scaled)
    right = np.where(idle, 0.0, (values if values.ndim == 3 else values[..., None]) / sds)
    solution = np.full(right.shape, np.nan)
    with suppress(np.linalg.LinAlgError):
        solution = np.linalg.solve(scaled, right)
    sizes = (np.abs(each).max(axis=(1, 2), initial=0.0) for each in (solution, right))
    if (unsure := ~(_SINGULAR * next(sizes) <= next(sizes))).any():
        solution[unsure] = np.linalg.pinv(scaled[unsure], _SINGULAR) @ right[unsure]
    return np.asarray(solution / sds).reshape(values.shape)


def unexplained(
    motion: Motion, slopes: np.ndarray, given: Sequence[int], groups: Sequence[Group]
) -> np.ndarray:
    """Return the matrices that take from all rows what undoing the `given` ones would take.

    They are over (draw, row, row), and each of the given rows is undone by its one of `groups`.
    """
    left = np.tile(np.eye(slopes.shape[1]), (len(slopes), 1, 1))
    if given:
        effects = slopes @ motion.directions(slopes[:, given], groups).mT
        left[..., given] -= divided(effects[:, given].mT, effects.mT).mT
    return left
