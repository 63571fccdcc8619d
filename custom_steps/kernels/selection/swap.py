"""Handing an active coefficient's scale to another element, with all active ones integrated out."""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.equations import largest
from pvar.custom_steps.kernels.numerics.elementary import exp, sqrt
from pvar.custom_steps.kernels.numerics.jit import borrowing_kernel
from pvar.custom_steps.kernels.numerics.linalg import add_multiple
from pvar.custom_steps.kernels.selection.laws import (
    FAMILY,
    LAPLACE,
    POWER,
    Scales,
    draw_offset,
    draw_u,
    log_evidence,
    log_prior,
    log_sd_at,
)
from pvar.custom_steps.kernels.selection.tableau import (
    CoefficientGroup,
    Tableau,
    activate,
    condition_at,
    deactivate,
    fill_gram_row,
    place_of,
    reduce_row,
)

_NEGLIGIBLE = 14.0  # in logs, below the best candidate


@borrowing_kernel
def swap(
    rng: Generator, block: CoefficientGroup, scales: Scales, tableau: Tableau, old: int
) -> int:
    """Offer the scale of the active element `old` to the inactive ones, and return who has it.

    The heir is chosen by its likelihood, and `old` gets a scale and a value from its prior.
    """
    a, value = tableau.slot[old], tableau.value
    information, score, weights = tableau.rows[1], tableau.rows[2], tableau.rows[3]
    slopes, precision = tableau.slopes[a], 1.0 / tableau.covariance[a, a]
    for k in range(slopes.size):  # as they would be without `old`
        information[k] = tableau.information[k] + precision * slopes[k] * slopes[k]
        score[k] = tableau.score[k] + precision * slopes[k] * tableau.mean[a]
    i, j = place_of(block, old)
    old_log_sd = log_sd_at(scales, i, j)
    total = weigh_candidates(tableau, old, information, score, old_log_sd, weights)
    new = pick(weights, total * rng.random())
    if new == old:
        return old

    (heir_i, heir_j), u = place_of(block, new), scales.u[i, j]
    old_law, new_law = scales.laws[tableau.law[old]], scales.laws[tableau.law[new]]
    offset = scales.offset[i, j] if old_law[FAMILY] == LAPLACE else scales.offset[heir_i, heir_j]
    new_log_sd = offset + new_law[POWER] * u
    left_offset, left_u = draw_offset(rng, old_law, scales.offset[i, j]), draw_u(rng, old_law)
    left_log_sd = left_offset + old_law[POWER] * left_u
    if (
        old_law[FAMILY] != new_law[FAMILY]
        or new_log_sd <= tableau.bound[new]
        or left_log_sd > tableau.bound[old]
    ):
        return old

    row = tableau.rows[0]
    fill_gram_row(block, new, tableau.by_date[0], row)
    reduce_row(tableau, row)
    add_multiple(row, precision * slopes[new], slopes)
    left, cleared = math.exp(left_log_sd) * rng.standard_normal(), value[new]
    ratio = log_prior(new_law, u) - log_prior(old_law, u) - math.log(weights[new] / total)
    ratio -= log_evidence(old_log_sd, information[old], score[old])
    if abs(cleared) > 1e-100:
        ratio -= cleared * (score[new] + 0.5 * cleared * information[new])
        add_multiple(score, cleared, row)
    if abs(left) > 1e-100:
        ratio += left * (score[old] - 0.5 * left * information[old])
        add_multiple(score, -left * precision, slopes)
    ratio += log_evidence(new_log_sd, information[new], score[new])
    value[old], value[new] = left, 0.0
    total = weigh_candidates(tableau, old, information, score, new_log_sd, weights)
    value[old], value[new] = 0.0, cleared
    if not ratio + math.log(weights[old] / total) + rng.standard_exponential() > 0.0:
        return old

    deactivate(tableau, old, weights)
    condition_at(tableau, old, weights, left)
    activate(tableau, new, row, new_log_sd)
    scales.u[i, j], scales.offset[i, j] = left_u, left_offset
    scales.u[heir_i, heir_j], scales.offset[heir_i, heir_j] = u, offset
    return new


@borrowing_kernel
def weigh_candidates(
    tableau: Tableau,
    own: int,
    information: np.ndarray,
    score: np.ndarray,
    log_sd: float,
    weights: np.ndarray,
) -> float:
    """Fill the rough likelihood of this prior sd at `own` and at each inactive element. Sum it."""
    variance, value, law, slot = math.exp(2.0 * log_sd), tableau.value, tableau.law, tableau.slot
    for k in range(weights.size):
        pull = score[k] + information[k] * (value[k] if abs(value[k]) > 1e-100 else 0.0)
        gain = 0.5 * variance * pull * pull / (1.0 + variance * max(information[k], 0.0))
        weights[k] = gain if (law[k] >= 0) & ((slot[k] < 0) | (k == own)) else -1.0
    top, total = largest(weights), 0.0
    for k in range(weights.size):  # the floor keeps every candidate possible
        inflation = 1.0 + variance * max(information[k], 0.0)
        weight = exp(max(weights[k] - top, -_NEGLIGIBLE)) / sqrt(inflation)
        weights[k] = weight if weights[k] >= 0.0 else 0.0
        total += weights[k]
    return total


@borrowing_kernel
def pick(weights: np.ndarray, position: float) -> int:
    """Return the element at which the running sum of the weights passes `position`."""
    chosen = 0
    for k in range(weights.size):
        if weights[k] > 0.0:
            chosen, position = k, position - weights[k]
            if position < 0.0:
                break
    return chosen
