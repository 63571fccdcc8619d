"""Lists of rival coefficients for `draw_subset`, within one equation and across a group of them.

No list depends on the coefficients or their scales, so every choice of lists is exact.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.equations import Precision, project
from pvar.custom_steps.kernels.errors.volatility import update_volatilities
from pvar.custom_steps.kernels.errors.volatility_proposals import fill_inverse_variances
from pvar.custom_steps.kernels.numerics.elementary import sqrt
from pvar.custom_steps.kernels.numerics.jit import borrowing_kernel, vector_kernel
from pvar.custom_steps.kernels.selection.laws import Scales
from pvar.custom_steps.kernels.selection.subsets import MOST_LISTED, draw_subset, subset_room
from pvar.custom_steps.kernels.selection.swap import pick

_LISTED_ALONE = 9
_GROUP_SIZES = np.array([2, 3, 3, 4, 4, 5, 10])
_LISTED_IN_GROUP, _OWN_LAG_SHARE = 10, 0.3


class Candidates(NamedTuple):
    """The regressors that may matter, over (equation, slot), and the weights to pick them by.

    `own_lags` has the columns of each equation's own lags, and `log_sizes` the logs of all
    regressors' lengths.
    """

    columns: np.ndarray
    weights: np.ndarray
    own_lags: np.ndarray
    log_sizes: np.ndarray


@vector_kernel
def revisit_equations(
    rng: Generator,
    regressors: np.ndarray,
    candidates: Candidates,
    scales: Scales,
    coef: np.ndarray,
    prior: tuple[float, float, float, float],
    included: np.ndarray,
    shocks: np.ndarray,
    equations: np.ndarray,
    rounds: np.ndarray,
    relative: np.ndarray,
    zero: np.ndarray,
    nugget: np.ndarray,
    log_variance: np.ndarray,
    level: np.ndarray,
    logit: np.ndarray,
    log_sigma: np.ndarray,
) -> None:
    """Draw a subset of each equation's candidates and then its volatility, for some `rounds`.

    The `shocks` are independent, with the weights `relative` / (e^h + nugget). They and the later
    arrays have a row for each of `equations`, as `update_volatilities` describes them.
    """
    n_dates, sizes = shocks.shape[1], candidates.log_sizes
    room, listed = subset_room(n_dates), np.zeros((_LISTED_ALONE, 2), np.int64)
    precision, pull, usual = (
        np.empty((1, 1, n_dates)),
        np.empty((1, n_dates)),
        np.empty((1, n_dates)),
    )
    left = np.empty(candidates.columns.shape[1])
    for row, i in enumerate(equations):
        one = slice(row, row + 1)
        for _ in range(rounds[row]):
            fill_inverse_variances(log_variance[one], nugget[one], relative[row], precision[0])
            for t in range(n_dates):
                pull[0, t] = precision[0, 0, t] * shocks[row, t]
            chosen = listed[: _list_candidates(rng, candidates, i, left, listed)]
            own = equations[one]
            draw_subset(
                rng,
                regressors,
                sizes,
                own,
                precision,
                pull,
                chosen,
                scales,
                room,
                coef,
                shocks[one],
            )
            for t in range(n_dates):
                usual[0, t] = shocks[row, t] * sqrt(relative[row, t])
            update_volatilities(
                rng,
                prior,
                included,
                1,
                usual,
                zero[one],
                nugget[one],
                log_variance[one],
                level[one],
                logit[one],
                log_sigma[one],
            )


@vector_kernel
def revisit_groups(
    rng: Generator,
    regressors: np.ndarray,
    candidates: Candidates,
    precision: Precision,
    dates: np.ndarray,
    scales: Scales,
    coef: np.ndarray,
    residuals: np.ndarray,
) -> None:
    """Draw subsets of a few columns in equations whose errors are tied, one for each of `dates`.

    The precision at that date decides on the group.
    """
    diagonal, root, sign = precision
    n_equations, n_dates = residuals.shape
    room, listed = subset_room(n_dates), np.empty((MOST_LISTED, 2), np.int64)
    projections, ties = project(root, residuals), np.empty(n_equations)
    for date in dates:
        size = min(_GROUP_SIZES[int(rng.random() * _GROUP_SIZES.size)], n_equations)
        group = np.empty(size, np.int64)
        _choose_group(rng, precision, date, ties, group)
        count = _list_columns(rng, candidates, group, listed)
        part, pull = np.zeros((size, size, n_dates)), np.empty((size, n_dates))
        for a, i in enumerate(group):
            for t in range(n_dates):
                part[a, a, t], pull[a, t] = diagonal[i, t], diagonal[i, t] * residuals[i, t]
            for r in range(root.shape[1]):
                for t in range(n_dates):
                    pull[a, t] += sign * root[i, r, t] * projections[r, t]
                for b in range(a + 1):
                    entry, other = part[a, b], root[group[b], r]
                    for t in range(n_dates):
                        entry[t] += sign * root[i, r, t] * other[t]
            for b in range(a):
                for t in range(n_dates):
                    part[b, a, t] = part[a, b, t]
        change, sizes = np.zeros((size, n_dates)), candidates.log_sizes
        draw_subset(
            rng, regressors, sizes, group, part, pull, listed[:count], scales, room, coef, change
        )
        for a, i in enumerate(group):
            for t in range(n_dates):
                residuals[i, t] += change[a, t]
            for r in range(root.shape[1]):
                for t in range(n_dates):
                    projections[r, t] += root[i, r, t] * change[a, t]


@borrowing_kernel
def _total(values: np.ndarray) -> float:
    total = 0.0
    for value in values:
        total += value
    return total


@borrowing_kernel
def _list_candidates(
    rng: Generator, candidates: Candidates, i: int, left: np.ndarray, listed: np.ndarray
) -> int:
    """List some of an equation's candidates, and return the length of the list."""
    for slot in range(left.size):
        left[slot] = candidates.weights[i, slot]
    count = 0
    while count < len(listed) and _total(left) > 0.0:
        slot = pick(left, _total(left) * rng.random())
        listed[count, 1], left[slot] = candidates.columns[i, slot], 0.0
        count += 1
    return count


@borrowing_kernel
def _choose_group(
    rng: Generator, precision: Precision, date: int, ties: np.ndarray, group: np.ndarray
) -> None:
    """Fill in a series that says much about the factors, and those most tied to it."""
    diagonal, root, sign = precision
    for i in range(ties.size):
        ties[i] = (_shared(root, i, i, date) / diagonal[i, date]) ** 2 + 1e-100
    group[0] = first = pick(ties, _total(ties) * rng.random())
    for i in range(ties.size):  # squared partial correlations, up to a constant
        own = max(diagonal[i, date] + sign * _shared(root, i, i, date), 1e-100)
        ties[i] = _shared(root, i, first, date) ** 2 / own
    for a in range(1, group.size):
        ties[group[a - 1]], group[a] = -1.0, group[a - 1]
        for i in range(ties.size):
            if not ties[i] <= ties[group[a]]:
                group[a] = i


@borrowing_kernel
def _shared(root: np.ndarray, i: int, other: int, date: int) -> float:
    total = 0.0
    for r in range(root.shape[1]):
        total += root[i, r, date] * root[other, r, date]
    return total


@borrowing_kernel
def _list_columns(
    rng: Generator, candidates: Candidates, group: np.ndarray, listed: np.ndarray
) -> int:
    """List some columns in all of a group's equations, and return the length of the list.

    A column is a member's candidate, or else each equation's own lag of one order.
    """
    count, n_lags = 0, candidates.own_lags.shape[1]
    for _ in range(4 * MOST_LISTED):
        if count >= _LISTED_IN_GROUP - 1 or count + group.size > MOST_LISTED:
            break
        lag = min(int(rng.standard_exponential() / math.log(2.0)), n_lags - 1)
        member = group[int(rng.random() ** 2 * group.size)]
        weights, is_own = candidates.weights[member], rng.random() < _OWN_LAG_SHARE
        shared = candidates.columns[member, pick(weights, _total(weights) * rng.random())]
        for a, i in enumerate(group):
            j, is_new = candidates.own_lags[i, lag] if is_own else shared, True
            for m in range(count):
                is_new &= listed[m, 0] != a or listed[m, 1] != j
            if is_new:
                listed[count, 0], listed[count, 1] = a, j
                count += 1
    return count


@vector_kernel
def note_visits(
    equations: np.ndarray, found: np.ndarray, worth: float, columns: np.ndarray, visits: np.ndarray
) -> None:
    """Add `worth` to the visits of a regressor `found` in each of these equations, in place.

    One that is not among the equation's `columns` takes the slot with the fewest visits.
    """
    for n, i in enumerate(equations):
        own, rarest = -1, 0
        for slot in range(columns.shape[1]):
            if columns[i, slot] == found[n] and visits[i, slot] > 0.0:
                own = slot
            if visits[i, slot] < visits[i, rarest]:
                rarest = slot
        if own < 0:
            own, columns[i, rarest], visits[i, rarest] = rarest, found[n], 0.0
        visits[i, own] += worth
