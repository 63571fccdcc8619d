"""What is known of a path beside its observed values: assumptions, and levels at a bound."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from pvar.core.messages import Message
from pvar.posterior.forecasts.conditions.restrictions import SHIFT, VALUE, Statement
from pvar.posterior.forecasts.conditions.truncated import moments
from pvar.posterior.forecasts.derived.formulas import Formula, Sloped, evaluated
from pvar.posterior.forecasts.reporting.units import Measure, log_mean
from pvar.posterior.forecasts.scenarios.add_factors import shifted
from pvar.posterior.forecasts.scenarios.drivers import ALL, Group
from pvar.posterior.forecasts.scenarios.rows import terms_of
from pvar.posterior.parts.covariance import times
from pvar.posterior.releases.window import Window

_ROUNDS, _DAMPING, _SETTLED = 200, 0.6, 1e-7
_STEP = 1e-3  # of a cell, for the slopes of a formula
_FAINTEST = 1e-7  # the least precision of a stand-in for bounds, times their quantity's variance


@dataclass(frozen=True, eq=False)
class Constraint:
    """`weights @ path`, with any excess, lies from `low` to `high`, or is the value of a `cell`.

    Attributes
    ----------
    statement, group
        The assumption that it stands for, and the shocks that meet it. The sides of a shift or an
        add-factor follow from each draw's free path.
    size, offset
        The statement's linear quantity is `offset + size * weights @ path`.
    """

    weights: np.ndarray
    low: float = np.nan
    high: float = np.nan
    cell: int = -1
    statement: Statement | None = None
    group: Group = ALL
    size: float = 1.0
    offset: float = 0.0

    @classmethod
    def stated(cls, window: Window, statement: Statement, group: Group, near: np.ndarray) -> Self:
        """Return a statement's linear quantity, or a formula's slopes `near` a path.

        Of a law, only the mean moves other means.
        """
        measure, weights = statement.measure, np.zeros(window.n_cells)
        if isinstance(measure, Formula):
            cells = np.flatnonzero(_leaf_cells(window, statement))
            steps = _STEP * sparse.eye_array(window.n_cells, format="csr")[cells].toarray()
            above, below = (_formula_at(window, statement, near + x) for x in (steps, -steps))
            slopes = (above - below) / (2.0 * _STEP)
            size, offset = float(np.linalg.norm(slopes)), 0.0
            weights[cells] = slopes / size
        else:
            (pattern, offset), size = measure.weights(), window.design.scale[measure.series]
            rows = range(statement.end + 1 - len(pattern), statement.end + 1)
            weights[[window.cell(row, measure.series) for row in rows]] = pattern
        sides = statement.linear_bounds if statement.kind == VALUE else (np.nan, np.nan)
        if statement.sd:
            sides = (measure.normal_for(statement.low, statement.sd)[0],) * 2
        low, high = (np.array(sides) - offset) / size
        return cls(weights, low, high, -1, statement, group, size, offset)

    @classmethod
    def at_bound(cls, window: Window, cell: int) -> Self:
        """Return that a shadow is at or under its bound."""
        series = cell % window.shape[1]
        limit = window.design.bounds[series].limit / window.design.scale[series]
        return cls(np.eye(1, window.n_cells, cell)[0], -np.inf, limit)

    @classmethod
    def published(cls, window: Window, cell: int) -> Self:
        """Return that a derived series has its published value."""
        return cls(window.reading[[cell]].toarray()[0], cell=cell)

    @property
    def kind(self) -> str:
        """Whether it is of a value, a shift or an add-factor."""
        return self.statement.kind if self.statement else VALUE

    def excess(self, window: Window, path: np.ndarray) -> np.ndarray:
        """Return what a formula or a true mean adds to the linear form, over the draws of paths."""
        if self.statement is None:
            return np.zeros(len(path))
        measure, stop = self.statement.measure, self.statement.end + 1 - window.first
        if isinstance(measure, Formula):
            true = _formula_at(window, self.statement, path)
            return np.asarray(true / self.size - path @ self.weights)
        if not measure.curved:
            return np.zeros(len(path))
        across, length = measure.across(), measure.aggregate.length
        logs = self.size * path[:, measure.series :: window.shape[1]]
        logs = logs[:, stop - len(across) * length : stop].reshape(len(path), -1, length)
        return np.asarray((log_mean(logs) - logs.mean(axis=-1)) @ across / self.size)

    def value(self, window: Window, path: np.ndarray) -> np.ndarray:
        """Return what lies between the sides, for paths over (draw, cell)."""
        return np.asarray(path @ self.weights + self.excess(window, path))

    def raised(self, values: np.ndarray) -> np.ndarray:
        """Return its values with the shift or the add-factor, which is in the statement's units."""
        assert self.statement is not None
        linear = self.offset + self.size * values
        higher = shifted(self.statement.measure, linear, self.statement.low)[0]
        return np.asarray((higher - self.offset) / self.size)

    def require_above_bounds(self, window: Window, path: np.ndarray) -> None:
        """Refuse a shift or a formula of a level whose mean is at its bound in these paths."""
        statement = self.statement
        if statement is None or not (self.kind == SHIFT or isinstance(statement.measure, Formula)):
            return
        levels = path.mean(axis=0).reshape(window.shape) * window.design.scale
        felt = (window.following.T @ self.weights != 0).reshape(window.shape)
        for series, bound in window.design.bounds.items():
            if bound.holds(levels[felt[:, series], series]).any():
                raise ValueError(
                    Message(
                        "{}, while {!r} is at its lower bound, where news cannot follow that. "
                        "Give the levels of that series instead.",
                        statement.said,
                        window.design.variables[series],
                    )
                )


def _leaf_cells(window: Window, statement: Statement) -> np.ndarray:
    """Mark the cells that a formula's value rests on."""
    marks = np.zeros(window.shape, dtype=bool)
    for leaf, end in terms_of(statement):
        stop = end + 1 - window.first
        marks[stop - len(leaf.weights()[0]) : stop, leaf.series] = True
    return marks.ravel()


def _formula_at(window: Window, statement: Statement, paths: np.ndarray) -> np.ndarray:
    """Return the value of a statement's formula for paths over (path, cell)."""
    formula = statement.measure
    assert isinstance(formula, Formula)

    def read(leaf: Measure, back: int) -> Sloped:
        length, (pattern, _) = leaf.aggregate.length, leaf.weights()
        stop = statement.end + 1 - back * length - window.first
        bases = window.design.scale[leaf.series] * paths[:, leaf.series :: window.shape[1]]
        if leaf.curved:
            return Sloped(leaf.of_rows(bases[:, stop - (leaf.reach + 1) * length : stop])[:, 0])
        return Sloped(
            leaf.value(bases[:, stop - len(pattern) : stop] @ pattern + leaf.weights()[1])
        )

    return np.asarray(evaluated(formula.tree, read).value)


def sides_of(constraints: Sequence[Constraint], values: np.ndarray) -> np.ndarray:
    """Return the lower and the upper sides over (2, draw, constraint)."""
    sides = np.empty((2, len(values), len(constraints)))
    for place, each in enumerate(constraints):
        sides[..., place] = values[:, each.cell] if each.cell >= 0 else [[each.low], [each.high]]
    return sides


def as_signals(
    mean: np.ndarray, covariance: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return noisy signals of normal quantities that tell as much as their bounds do.

    They come with the variances of their noise, which are zero where the two sides meet. This is
    expectation propagation (Minka, 2001): each signal gives its quantity the mean and the variance
    that its bounds do, given the other signals. For one pair of bounds that is exact.
    """
    signals, noise, soft = low.copy(), np.zeros(mean.shape), np.asarray((low < high).any(axis=0))
    if not soft.any():
        return signals, noise
    faintest = _FAINTEST / np.einsum("nii->ni", covariance)[:, soft]
    precision, shift, before = faintest, faintest * mean[:, soft], np.full(1, np.inf)
    for _ in range(_ROUNDS):
        signals[:, soft], noise[:, soft] = shift / precision, 1.0 / precision
        inverse = np.linalg.inv(covariance + noise[..., None] * np.eye(len(soft)))
        own = np.einsum("nii->ni", inverse)
        center = (signals - times(inverse, signals - mean) / own)[:, soft]
        variance = np.maximum((1.0 / own - noise)[:, soft], _SETTLED**2 * _FAINTEST / faintest)
        sd = np.sqrt(variance)
        score, share = moments((low[:, soft] - center) / sd, (high[:, soft] - center) / sd)
        wanted = np.maximum((1.0 / share - 1.0) / variance, faintest)
        pull = wanted * center + sd * score * (wanted + 1.0 / variance)
        now = times(covariance, times(inverse, signals - mean))[:, soft]
        if np.all(np.abs(now - before) <= _SETTLED * sd):
            break
        precision, shift = (
            old + _DAMPING * (new - old) for old, new in ((precision, wanted), (shift, pull))
        )
        before = now
    return signals, noise
