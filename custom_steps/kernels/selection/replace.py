"""Replacing a few active coefficients by a few others, such as a total by two of its parts.

Under a very sparse prior, single births and deaths would have to pass through a model that has
them all, or none. Here some members leave, and the newcomers are picked one by one by their
likelihood. Only elements whose values are too small to matter come in, and those that leave must
draw such values from the prior.
"""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.numerics.jit import borrowing_kernel
from pvar.custom_steps.kernels.selection.birth_death import draw_log_sd, log_proposal
from pvar.custom_steps.kernels.selection.laws import (
    FAMILY,
    POWER,
    TWO_POINTS,
    Scales,
    draw_offset,
    draw_u,
    log_evidence,
    log_prior,
    log_sd_at,
)
from pvar.custom_steps.kernels.selection.swap import pick
from pvar.custom_steps.kernels.selection.tableau import (
    CoefficientGroup,
    Tableau,
    activate,
    deactivate,
    fill_gram_row,
    place_of,
    reduce_row,
    without,
)

_NOTHING = 1e-12
_NEGLIGIBLE = 20.0  # in logs, below the best candidate
# How many leave and how many come. Each pair is as frequent as its reverse.
_COUNTS = np.array([(1, 2), (2, 1), (1, 2), (2, 1), (2, 2), (1, 3), (3, 1), (2, 3), (3, 2)])
# The columns of `tableau.movers`. Its rows from `_COMING` on are the newcomers'.
_ELEMENT, _LOG_SD, _U, _OFFSET, _VALUE = range(5)
_COMING = 3


@borrowing_kernel
def replace(rng: Generator, block: CoefficientGroup, scales: Scales, tableau: Tableau) -> None:
    """Make one such move."""
    kind, movable = int(rng.random() * len(_COUNTS)), 0
    n_leaving, n_coming = _COUNTS[kind, 0], _COUNTS[kind, 1]
    for a in range(tableau.n_active[0]):
        movable += tableau.law[tableau.members[a]] >= 0
    if n_leaving > movable or tableau.n_active[0] - n_leaving + n_coming > tableau.members.size:
        return
    leaving, coming = tableau.movers[:n_leaving], tableau.movers[_COMING : _COMING + n_coming]
    if not _choose_leavers(rng, block, scales, tableau, leaving):
        return
    # The first picks may matter only together with later ones, so their weights are flattened.
    flatness, ratio = 0.05 ** rng.random(), rng.standard_exponential()
    for n in range(n_leaving):
        ratio += math.log(movable - n)
    for n in range(n_coming):
        ratio -= math.log(movable - n_leaving + n_coming - n)

    for n in range(n_leaving - 1, -1, -1):
        deactivate(tableau, int(leaving[n, _ELEMENT]), tableau.kept_rows[n])
    came = 0
    while came < n_coming and ratio > -math.inf:
        total = _weigh(tableau, leaving, flatness if came < n_coming - 1 else 1.0)
        if not (total > 0.0 and _choose_newcomer(rng, block, scales, tableau, total, coming[came])):
            ratio = -math.inf
            break
        element, row = int(coming[came, _ELEMENT]), tableau.rows[0]
        ratio += _log_gain(scales, tableau, element, coming[came, _LOG_SD], coming[came, _U], total)
        if came < n_coming - 1:
            fill_gram_row(block, element, tableau.by_date[0], row)
            reduce_row(tableau, row)
            activate(tableau, element, row, coming[came, _LOG_SD])
        came += 1
    for n in range(min(came, n_coming - 1) - 1, -1, -1):
        deactivate(tableau, int(coming[n, _ELEMENT]), tableau.rows[0])
        tableau.value[int(coming[n, _ELEMENT])] = coming[n, _VALUE]

    for n in range(n_leaving):  # the reverse move, which also restores the tableau
        element = int(leaving[n, _ELEMENT])
        i, j = place_of(block, element)
        if ratio > -math.inf:
            total = _weigh(tableau, coming, flatness if n < n_leaving - 1 else 1.0)
            ratio -= _log_gain(
                scales, tableau, element, log_sd_at(scales, i, j), scales.u[i, j], total
            )
        activate(tableau, element, tableau.kept_rows[n], log_sd_at(scales, i, j))
    if ratio > 0.0:
        _carry_out(block, scales, tableau, leaving, coming)


@borrowing_kernel
def _choose_leavers(
    rng: Generator, block: CoefficientGroup, scales: Scales, tableau: Tableau, leaving: np.ndarray
) -> bool:
    """Fill in distinct members with draws from the prior, and return whether all are nothing."""
    n = 0
    while n < len(leaving):
        element = tableau.members[int(rng.random() * tableau.n_active[0])]
        if tableau.law[element] < 0 or _is_among(element, leaving[:n]):
            continue
        law, (i, j) = scales.laws[tableau.law[element]], place_of(block, element)
        offset, u = draw_offset(rng, law, scales.offset[i, j]), draw_u(rng, law)
        log_sd = offset + law[POWER] * u
        value = math.exp(log_sd) * rng.standard_normal()
        if law[FAMILY] == TWO_POINTS or log_sd > tableau.bound[element] or abs(value) >= _NOTHING:
            return False
        _note(leaving[n], element, log_sd, u, offset, value)
        n += 1
    return True


@borrowing_kernel
def _choose_newcomer(
    rng: Generator,
    block: CoefficientGroup,
    scales: Scales,
    tableau: Tableau,
    total: float,
    mover: np.ndarray,
) -> bool:
    """Fill in a pick by the weights, with a scale, and return whether that would be active."""
    element = pick(tableau.rows[3], total * rng.random())
    law, (i, j) = scales.laws[tableau.law[element]], place_of(block, element)
    log_sd = draw_log_sd(rng, *without(tableau, element))
    offset = draw_offset(rng, law, scales.offset[i, j])
    _note(mover, element, log_sd, (log_sd - offset) / law[POWER], offset, tableau.value[element])
    return law[FAMILY] != TWO_POINTS and log_sd > tableau.bound[element]


@borrowing_kernel
def _note(
    mover: np.ndarray, element: int, log_sd: float, u: float, offset: float, value: float
) -> None:
    mover[_ELEMENT], mover[_LOG_SD], mover[_U] = element, log_sd, u
    mover[_OFFSET], mover[_VALUE] = offset, value


@borrowing_kernel
def _is_among(element: int, movers: np.ndarray) -> bool:
    found = False
    for n in range(len(movers)):
        found |= movers[n, _ELEMENT] == element
    return found


@borrowing_kernel
def _weigh(tableau: Tableau, barred: np.ndarray, flatness: float) -> float:
    """Fill each candidate's weight, which grows with its t-statistic, and return their sum."""
    weights, information, score = tableau.rows[3], tableau.information, tableau.score
    law, slot, value = tableau.law, tableau.slot, tableau.value
    for k in range(weights.size):
        free = (law[k] >= 0) & (slot[k] < 0) & (abs(value[k]) < _NOTHING) & (information[k] > 0.0)
        weights[k] = 0.5 * flatness * score[k] * score[k] / information[k] if free else -1.0
    for n in range(len(barred)):
        weights[int(barred[n, _ELEMENT])] = -1.0
    top = total = 0.0
    for k in range(weights.size):
        top = max(top, weights[k])
    for k in range(weights.size):  # a power stands in for the exponential, as it vectorises
        root = 1.0 / (1.0 + min(top - weights[k], _NEGLIGIBLE) / 16.0)
        root *= root
        root *= root
        root *= root
        weights[k] = root * root if weights[k] >= 0.0 else 0.0
        total += weights[k]
    return total


@borrowing_kernel
def _log_gain(
    scales: Scales, tableau: Tableau, element: int, log_sd: float, u: float, total: float
) -> float:
    """Return the log of the posterior's gain from an element, over the chance of proposing it."""
    information, score = without(tableau, element)
    gain = log_evidence(log_sd, information, score) + log_prior(
        scales.laws[tableau.law[element]], u
    )
    return (
        gain - log_proposal(log_sd, information, score) - math.log(tableau.rows[3, element] / total)
    )


@borrowing_kernel
def _carry_out(
    block: CoefficientGroup,
    scales: Scales,
    tableau: Tableau,
    leaving: np.ndarray,
    coming: np.ndarray,
) -> None:
    row = tableau.rows[0]
    for mover in leaving:
        element = int(mover[_ELEMENT])
        i, j = place_of(block, element)
        deactivate(tableau, element, row)
        tableau.value[element] = mover[_VALUE]
        scales.u[i, j], scales.offset[i, j] = mover[_U], mover[_OFFSET]
    for mover in coming:
        element = int(mover[_ELEMENT])
        i, j = place_of(block, element)
        fill_gram_row(block, element, tableau.by_date[0], row)
        reduce_row(tableau, row)
        activate(tableau, element, row, mover[_LOG_SD])
        scales.u[i, j], scales.offset[i, j] = mover[_U], mover[_OFFSET]
