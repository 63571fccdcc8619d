"""Switching one coefficient on or off, with it and all active ones integrated out."""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.numerics.jit import borrowing_kernel
from pvar.custom_steps.kernels.selection.laws import (
    FAMILY,
    LOG_PEAK,
    POWER,
    TWO_POINTS,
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
    without,
)

_WIDTH = 0.6  # of the logistic proposal for a log sd
_EAGERNESS = 1.0  # in logs, by how much births are tried more often than they could succeed
_RARE = -4.0  # the log chance of a try, below which one random number serves many elements


@borrowing_kernel
def births_and_deaths(
    rng: Generator, block: CoefficientGroup, scales: Scales, tableau: Tableau, fewest: int
) -> None:
    """Offer each inactive element a birth and each active one a death, leaving `fewest` active."""
    wait = _wait(rng)
    for element in range(tableau.slot.size):
        law = tableau.law[element]
        if law < 0:
            continue
        if tableau.slot[element] >= 0:
            if tableau.n_active[0] > fewest:
                _death(rng, block, scales, tableau, element)
            continue
        information = tableau.information[element]
        score = tableau.score[element] + information * tableau.value[element]
        log_peak, thinned = scales.laws[law, LOG_PEAK], 0.0
        if score * score < 2.0 * information * (_RARE - log_peak - _EAGERNESS):
            wait -= 1.0
            if wait >= 0.0:
                continue
            wait, thinned = _wait(rng), _RARE
        log_try = _log_chance_of_trying(log_peak, information, score) - thinned
        if (
            log_try + rng.standard_exponential() > 0.0
            and tableau.n_active[0] < tableau.members.size
        ):
            _birth(rng, block, scales, tableau, element)


@borrowing_kernel
def _wait(rng: Generator) -> float:
    """Draw a number whose whole part counts the failures before a success of chance e^_RARE."""
    return rng.standard_exponential() / -math.log1p(-math.exp(_RARE))


@borrowing_kernel
def _log_chance_of_trying(log_peak: float, information: float, score: float) -> float:
    if not information > 0.0:
        return -math.inf
    return min(0.5 * score * score / information + log_peak + _EAGERNESS, 0.0)


@borrowing_kernel
def likeliest_log_sd(information: float, score: float) -> float:
    """Return the centre of the proposal: the best log sd, but at least one standard error."""
    return 0.5 * math.log(max(score * score - information, information) / information**2)


@borrowing_kernel
def draw_log_sd(rng: Generator, information: float, score: float) -> float:
    """Propose the log sd of a coefficient that is born."""
    uniform = rng.random()
    return likeliest_log_sd(information, score) + _WIDTH * math.log(uniform / (1.0 - uniform))


@borrowing_kernel
def log_proposal(log_sd: float, information: float, score: float) -> float:
    """Return the log density of `draw_log_sd`."""
    distance = abs(log_sd - likeliest_log_sd(information, score)) / _WIDTH
    return -distance - 2.0 * math.log1p(math.exp(-distance)) - math.log(_WIDTH)


@borrowing_kernel
def _log_ratio_of_birth(
    law: np.ndarray, u: float, on: float, off: float, information: float, score: float
) -> float:
    """Return the log acceptance ratio from the log sd `off`, drawn from the prior, to `on`."""
    ratio = log_evidence(on, information, score) - log_evidence(off, information, score)
    ratio += log_prior(law, u) - _log_chance_of_trying(law[LOG_PEAK], information, score)
    return ratio if law[FAMILY] == TWO_POINTS else ratio - log_proposal(on, information, score)


@borrowing_kernel
def _birth(
    rng: Generator, block: CoefficientGroup, scales: Scales, tableau: Tableau, element: int
) -> None:
    (i, j), (information, score) = place_of(block, element), without(tableau, element)
    law = scales.laws[tableau.law[element]]
    offset, u = draw_offset(rng, law, scales.offset[i, j]), 1.0
    if law[FAMILY] != TWO_POINTS:
        u = (draw_log_sd(rng, information, score) - offset) / law[POWER]
    on, off = offset + law[POWER] * u, log_sd_at(scales, i, j)
    if on <= tableau.bound[element]:
        return
    if _log_ratio_of_birth(law, u, on, off, information, score) + rng.standard_exponential() > 0.0:
        row = tableau.rows[0]
        fill_gram_row(block, element, tableau.by_date[0], row)
        reduce_row(tableau, row)
        activate(tableau, element, row, on)
        scales.u[i, j], scales.offset[i, j] = u, offset


@borrowing_kernel
def _death(
    rng: Generator, block: CoefficientGroup, scales: Scales, tableau: Tableau, element: int
) -> None:
    (i, j), (information, score) = place_of(block, element), without(tableau, element)
    law = scales.laws[tableau.law[element]]
    offset, u = draw_offset(rng, law, scales.offset[i, j]), draw_u(rng, law)
    on, off = log_sd_at(scales, i, j), offset + law[POWER] * u
    if off > tableau.bound[element]:
        return
    ratio = _log_ratio_of_birth(law, scales.u[i, j], on, off, information, score)
    if rng.standard_exponential() > ratio:
        sd = math.exp(off)
        spread = sd / math.sqrt(1.0 + sd * sd * information)
        deactivate(tableau, element, tableau.rows[0])
        condition_at(
            tableau, element, tableau.rows[0], spread * (spread * score + rng.standard_normal())
        )
        scales.u[i, j], scales.offset[i, j] = u, offset
