"""A block of coefficients whose active members are integrated out, kept by the sweep operator.

The block is some regressors in some equations, and its elements are numbered equation by equation.
An element is active if its log prior sd exceeds a bound, and the others are conditioned on. Let G
be the block's information matrix, g its score with the active deviations at zero, A the active
elements and D their prior variances. Then

    covariance = (G_AA + D^-1)^-1        mean = covariance g_A        slopes = covariance G_A.
    information = diag(G - G_.A slopes)  score = g - G_.A mean

The last two are the likelihood of every other element, given that the active ones adjust.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.numerics.dots import dots
from pvar.custom_steps.kernels.numerics.jit import borrowing_kernel, kernel
from pvar.custom_steps.kernels.numerics.linalg import add_multiple, add_row, products_with_rows


class CoefficientGroup(NamedTuple):
    """The regressors from `start` to `stop` in some equations.

    `precision` holds those equations' part of P_t, over (equation, equation, date), and `pull`
    their part of P_t e_t.
    """

    design: np.ndarray
    equations: np.ndarray
    precision: np.ndarray
    pull: np.ndarray
    start: int
    stop: int


class Tableau(NamedTuple):
    """The arrays of the module's formulas, and room to work.

    `n_active[0]` elements are active. `members` lists them, and `slot` is each element's place in
    that list, or -1. `value` is the deviation of an inactive element from its prior mean. `bound`
    is each element's, and `law` its row among the laws.
    """

    n_active: np.ndarray
    members: np.ndarray
    slot: np.ndarray
    law: np.ndarray
    bound: np.ndarray
    value: np.ndarray
    information: np.ndarray
    score: np.ndarray
    slopes: np.ndarray
    covariance: np.ndarray
    mean: np.ndarray
    rows: np.ndarray
    kept_rows: np.ndarray
    movers: np.ndarray
    by_date: np.ndarray


@kernel
def empty_tableau(size: int, capacity: int, n_dates: int) -> Tableau:
    """Return room for a block of `size` elements, of which `capacity` may be active."""
    return Tableau(
        np.zeros(1, np.int64),
        np.empty(capacity, np.int64),
        np.empty(size, np.int64),
        np.empty(size, np.int64),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty((capacity + 1, size)),
        np.empty((capacity, capacity)),
        np.empty(capacity),
        np.empty((6, size)),
        np.empty((3, size)),
        np.empty((6, 5)),
        np.empty((capacity + 1, n_dates)),
    )


@borrowing_kernel
def place_of(block: CoefficientGroup, element: int) -> tuple[int, int]:
    """Return an element's equation and regressor."""
    a, b = divmod(element, block.stop - block.start)
    return block.equations[a], block.start + b


@borrowing_kernel
def slice_of(block: CoefficientGroup, a: int) -> int:
    """Return where the design holds the regressors of the block's a-th equation."""
    return min(block.equations[a], len(block.design) - 1)


@borrowing_kernel
def fill_gram_row(
    block: CoefficientGroup, element: int, by_date: np.ndarray, row: np.ndarray
) -> None:
    """Fill an element's row of G."""
    width = block.stop - block.start
    a, b = divmod(element, width)
    x = block.design[slice_of(block, a)][block.start + b]
    if width == 1 and len(block.design) == 1:
        for t in range(x.size):
            by_date[t] = x[t] * x[t]
        products_with_rows(by_date, block.precision[a], row)
        return
    for other in range(block.equations.size):
        weights, regressors = block.precision[a, other], block.design[slice_of(block, other)]
        if width == 1:
            (row[other],) = dots((x,), (regressors[block.start],), weights)
        else:
            for t in range(x.size):
                by_date[t] = weights[t] * x[t]
            products_with_rows(by_date, regressors[block.start : block.stop], row[other * width :])


@borrowing_kernel
def reduce_row(tableau: Tableau, row: np.ndarray) -> None:
    """Turn an element's row of G into its row of G - G_.A slopes."""
    weights = tableau.rows[4]
    for a in range(tableau.n_active[0]):
        weights[a] = row[tableau.members[a]]
    for a in range(tableau.n_active[0]):
        add_row(row, -weights[a], tableau.slopes[a])


@borrowing_kernel
def condition_at(tableau: Tableau, element: int, row: np.ndarray, value: float) -> None:
    """Change an inactive element's value, given its reduced row."""
    change = value - tableau.value[element]
    tableau.value[element] = value
    if abs(change) > 1e-100:  # smaller ones would make slow denormals
        add_multiple(tableau.score, -change, row)
        for a in range(tableau.n_active[0]):
            tableau.mean[a] -= change * tableau.slopes[a, element]


@borrowing_kernel
def activate(tableau: Tableau, element: int, row: np.ndarray, log_sd: float) -> None:
    """Integrate an element out, given its reduced row, which may be the next one of `slopes`."""
    condition_at(tableau, element, row, 0.0)
    new, slopes, covariance = tableau.n_active[0], tableau.slopes, tableau.covariance
    variance = 1.0 / (max(row[element], 0.0) + math.exp(-2.0 * log_sd))
    mean, own = variance * tableau.score[element], slopes[new]
    information, score = tableau.information, tableau.score
    for k in range(row.size):
        information[k] -= variance * row[k] * row[k]
        score[k] -= mean * row[k]
    for k in range(row.size):
        own[k] = variance * row[k]
    for a in range(new):
        covariance[new, a] = -variance * slopes[a, element]
    for a in range(new):
        slope = slopes[a, element]
        add_multiple(covariance[a], -slope, covariance[new, :new])
        add_row(slopes[a], -slope, own)
        tableau.mean[a] -= slope * mean
        covariance[a, new] = covariance[new, a]
    covariance[new, new], tableau.mean[new] = variance, mean
    tableau.members[new], tableau.slot[element], tableau.n_active[0] = element, new, new + 1


@borrowing_kernel
def deactivate(tableau: Tableau, element: int, row: np.ndarray) -> None:
    """Hold an active element at its prior mean, and fill its reduced row."""
    slopes, covariance, gone = tableau.slopes, tableau.covariance, tableau.slot[element]
    last, precision, own = tableau.n_active[0] - 1, 1.0 / covariance[gone, gone], slopes[gone]
    information, score, mean = tableau.information, tableau.score, tableau.mean[gone]
    for k in range(row.size):
        row[k] = precision * own[k]
        information[k] += row[k] * own[k]
        score[k] += row[k] * mean
    for a in range(last + 1):
        if a != gone:
            share = precision * covariance[a, gone]
            add_row(slopes[a], -share, own)
            add_multiple(covariance[a], -share, covariance[gone, : last + 1])
            tableau.mean[a] -= share * mean
    for k in range(row.size):  # the last member takes the place
        own[k] = slopes[last, k]
    for a in range(last + 1):
        covariance[gone, a] = covariance[last, a]
    for a in range(last + 1):
        covariance[a, gone] = covariance[a, last]
    tableau.mean[gone], tableau.members[gone] = tableau.mean[last], tableau.members[last]
    tableau.slot[tableau.members[gone]] = gone
    tableau.slot[element], tableau.n_active[0] = -1, last


@borrowing_kernel
def without(tableau: Tableau, element: int) -> tuple[float, float]:
    """Return an element's information and score, were it inactive and at its prior mean."""
    a, information = tableau.slot[element], max(tableau.information[element], 0.0)
    if a < 0:
        return information, tableau.score[element] + information * tableau.value[element]
    slope, variance = tableau.slopes[a, element], tableau.covariance[a, a]
    return information + slope * slope / variance, tableau.mean[a] / variance


@borrowing_kernel
def draw_active(rng: Generator, tableau: Tableau) -> None:
    """Draw the active deviations into `value`, each given those before. That spends the tableau."""
    covariance, mean = tableau.covariance, tableau.mean
    for a in range(tableau.n_active[0] - 1, -1, -1):
        variance = covariance[a, a]
        surprise = math.sqrt(max(variance, 0.0)) * rng.standard_normal()
        tableau.value[tableau.members[a]] = mean[a] + surprise
        for b in range(a if variance > 0.0 else 0):
            slope = covariance[a, b] / variance
            mean[b] += slope * surprise
            add_multiple(covariance[b], -slope, covariance[a, : b + 1])
