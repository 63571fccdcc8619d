"""Updating a block of coefficients together: its scales by the moves, and then its active ones."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.equations import Precision, largest, leading_zeros, project
from pvar.custom_steps.kernels.numerics.jit import borrowing_kernel, vector_kernel
from pvar.custom_steps.kernels.numerics.linalg import (
    add_multiple,
    dot,
    products_of_few_rows,
    products_of_rows,
    products_with_rows,
)
from pvar.custom_steps.kernels.selection.birth_death import births_and_deaths
from pvar.custom_steps.kernels.selection.laws import FAMILY, POWER, TWO_POINTS, Scales, log_sd_at
from pvar.custom_steps.kernels.selection.replace import replace
from pvar.custom_steps.kernels.selection.swap import swap
from pvar.custom_steps.kernels.selection.tableau import (
    CoefficientGroup,
    Tableau,
    activate,
    draw_active,
    empty_tableau,
    fill_gram_row,
    place_of,
    reduce_row,
    slice_of,
)

_MOST_INFORMATION = 1e12  # beyond which the tableau's subtractions would have no digits left


class Moves(NamedTuple):
    """What to try in each block.

    An element is active if its prior variance times its information exceeds `signal`. At most
    `capacity` are integrated out. A block with under `fewest` is passed over.
    """

    swaps: bool = True
    births: bool = True
    replacements: int = 0
    signal: float = 1.0
    capacity: int = 64
    fewest: int = 0


@vector_kernel
def update_groups(
    rng: Generator,
    design: np.ndarray,
    residuals: np.ndarray,
    precision: Precision,
    scales: Scales,
    groups: np.ndarray,
    starts: np.ndarray,
    width: int,
    moves: Moves,
    selects: bool | None,
    coef: np.ndarray,
) -> None:
    """Update blocks in place: for each row of `groups`, `width` regressors from each of `starts`.

    A row of `groups` lists equations. `selects` is None if no scale can move, and the moves are
    then not even compiled.
    """
    diagonal, root, sign = precision
    size, n_dates = groups.shape[1], residuals.shape[1]
    residuals, projections = residuals.copy(), project(root, residuals)
    part, pull = np.empty((size, size, n_dates)), np.empty((size, n_dates))
    change, entry = np.empty((size, n_dates)), np.empty(n_dates)
    tableau = empty_tableau(size * width, min(moves.capacity, size * width), n_dates)
    zeros = np.empty(len(root), np.int64)
    for i in range(len(root)):
        zeros[i] = leading_zeros(root[i])
    information = _informations(design, precision, zeros, groups)
    for g in range(len(groups)):
        equations = groups[g]
        for a, i in enumerate(equations):
            for t in range(n_dates):
                pull[a, t], change[a, t] = diagonal[i, t] * residuals[i, t], 0.0
            for r in range(zeros[i], root.shape[1]):
                for t in range(n_dates):
                    pull[a, t] += sign * root[i, r, t] * projections[r, t]
            for b in range(a + 1):
                _precision_entry(precision, zeros, i, equations[b], entry)
                for t in range(n_dates):
                    part[a, b, t] = entry[t]
                for t in range(n_dates):
                    part[b, a, t] = entry[t]
        for start in starts:
            block = CoefficientGroup(design, equations, part, pull, start, start + width)
            for a in range(size):
                for b in range(width):
                    tableau.information[a * width + b] = information[g * size + a, start + b]
            if largest(tableau.information) < _MOST_INFORMATION:
                set_bounds(block, scales, tableau, moves.signal)
                update_block(rng, block, scales, tableau, moves, selects, coef, change)
        for a, i in enumerate(equations):
            add_multiple(residuals[i], -1.0, change[a])
            for r in range(zeros[i], root.shape[1]):
                for t in range(n_dates):
                    projections[r, t] -= root[i, r, t] * change[a, t]


@borrowing_kernel
def _precision_entry(
    precision: Precision, zeros: np.ndarray, i: int, other: int, out: np.ndarray
) -> None:
    """Fill P_t[i, other], given each equation's `leading_zeros`."""
    diagonal, root, sign = precision
    for t in range(out.size):
        out[t] = diagonal[i, t] if i == other else 0.0
    for r in range(max(zeros[i], zeros[other]), root.shape[1]):
        for t in range(out.size):
            out[t] += sign * root[i, r, t] * root[other, r, t]


@vector_kernel
def _informations(
    design: np.ndarray, precision: Precision, zeros: np.ndarray, groups: np.ndarray
) -> np.ndarray:
    """Return x'Wx for each regressor, with a row for each entry of `groups`."""
    weights, out = (
        np.empty((groups.size, design.shape[2])),
        np.empty((groups.size, design.shape[1])),
    )
    squares = np.empty(design.shape[1:])
    for row, i in enumerate(groups.flat):
        _precision_entry(precision, zeros, i, i, weights[row])
    for row in range(1 if len(design) == 1 else groups.size):
        x = design[min(groups.flat[row], len(design) - 1)]
        for j in range(len(x)):
            for t in range(x.shape[1]):
                squares[j, t] = x[j, t] * x[j, t]
        products_of_rows(
            weights if len(design) == 1 else weights[row : row + 1], squares, out[row:], 0
        )
    return out


@borrowing_kernel
def set_bounds(block: CoefficientGroup, scales: Scales, tableau: Tableau, signal: float) -> None:
    """Set each element's bound from its information. A slab is active, and a spike is not."""
    element = 0
    for i in block.equations:
        for j in range(block.start, block.stop):
            law, information = scales.law[i, j], tableau.information[element]
            if law >= 0 and scales.laws[law, FAMILY] == TWO_POINTS:
                tableau.bound[element] = scales.offset[i, j] + 0.5 * scales.laws[law, POWER]
            elif information > 0.0:  # any rule is exact, and the exponent is a quick logarithm
                exponent = (np.float64(signal / information).view(np.int64) >> 52) - 1022.5
                tableau.bound[element] = 0.5 * math.log(2.0) * exponent
            else:
                tableau.bound[element] = math.inf
            element += 1


@borrowing_kernel
def update_block(
    rng: Generator,
    block: CoefficientGroup,
    scales: Scales,
    tableau: Tableau,
    moves: Moves,
    selects: bool | None,
    coef: np.ndarray,
    change: np.ndarray,
) -> None:
    """Update a block's scales and coefficients, given each element's `information` and `bound`.

    A block with more active elements than the tableau holds keeps its scales, and a random part
    of them is drawn. The fit's `change` is added up by equation.
    """
    capacity, members, found, element = tableau.members.size, tableau.members, 0, 0
    for i in block.equations:
        for j in range(block.start, block.stop):
            tableau.slot[element], tableau.law[element] = -1, scales.law[i, j]
            tableau.value[element] = coef[i, j] - scales.mean[i, j]
            law = scales.law[i, j]
            power = scales.laws[law, POWER] if law >= 0 else 0.0
            if scales.offset[i, j] + power * scales.u[i, j] > tableau.bound[element]:
                place = int(rng.random() * (found + 1))  # a random subset, in a random order
                if found < capacity:
                    members[found] = members[place]
                if place < capacity:
                    members[place] = element
                found += 1
            element += 1
    if found < moves.fewest:
        return

    count = min(found, capacity)
    _fill_first_rows(block, tableau, count)
    tableau.n_active[0] = 0
    for a in range(count):
        row, (i, j) = tableau.slopes[a], place_of(block, members[a])
        reduce_row(tableau, row)
        activate(tableau, members[a], row, log_sd_at(scales, i, j))
    if selects is not None and found <= capacity:
        order = tableau.rows[5]
        for a in range(count):
            order[a] = members[a]
        for a in range(count):
            if moves.swaps and tableau.law[int(order[a])] >= 0:
                swap(rng, block, scales, tableau, int(order[a]))
        if moves.births:
            births_and_deaths(rng, block, scales, tableau, moves.fewest)
        for _ in range(moves.replacements):
            replace(rng, block, scales, tableau)
    draw_active(rng, tableau)
    _write_back(block, scales, tableau, coef, change)


@borrowing_kernel
def _fill_first_rows(block: CoefficientGroup, tableau: Tableau, count: int) -> None:
    """Fill the score, and put the first members' rows of G in `slopes`."""
    width, weighted = block.stop - block.start, tableau.by_date
    if width == 1:
        for a in range(count):
            fill_gram_row(block, tableau.members[a], weighted[0], tableau.slopes[a])
        if len(block.design) == 1:
            products_with_rows(block.design[0, block.start], block.pull, tableau.score)
            return
        for a in range(block.equations.size):
            tableau.score[a] = dot(block.pull[a], block.design[slice_of(block, a)][block.start])
        return
    for other in range(block.equations.size):
        for row in range(count):
            a, b = divmod(tableau.members[row], width)
            x, weights = (
                block.design[slice_of(block, a)][block.start + b],
                block.precision[a, other],
            )
            for t in range(x.size):
                weighted[row, t] = weights[t] * x[t]
        for t in range(weighted.shape[1]):
            weighted[count, t] = block.pull[other, t]
        regressors = block.design[slice_of(block, other)][block.start : block.stop]
        products_of_few_rows(weighted[: count + 1], regressors, tableau.slopes, other * width)
    for k in range(tableau.score.size):
        tableau.score[k] = tableau.slopes[count, k]


@borrowing_kernel
def _write_back(
    block: CoefficientGroup, scales: Scales, tableau: Tableau, coef: np.ndarray, change: np.ndarray
) -> None:
    fit, element = tableau.by_date[0], 0
    for a, i in enumerate(block.equations):
        moved = False
        for j in range(block.start, block.stop):
            step = tableau.value[element] - (coef[i, j] - scales.mean[i, j])
            if step != 0.0:
                coef[i, j] = scales.mean[i, j] + tableau.value[element]
            if abs(step) > 1e-100:
                x = block.design[slice_of(block, a)][j]
                for t in range(x.size):
                    fit[t] = (fit[t] if moved else 0.0) + step * x[t]
                moved = True
            element += 1
        if moved:
            add_multiple(change[a], 1.0, fit)
            for other in range(block.equations.size):
                pull, weights = block.pull[other], block.precision[a, other]
                for t in range(pull.size):
                    pull[t] -= weights[t] * fit[t]
