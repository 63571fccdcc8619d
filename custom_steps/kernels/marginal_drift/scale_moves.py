"""Metropolis moves that switch drift on and off, resize it, and hand it to other coefficients.

A slot that is switched off gets its scales, its value and its state from the prior. One that is
switched on gets a size, and from the prior all else. So the prior of that size is all that remains
in the acceptance ratio, beside the likelihood.
"""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.kalman import Filter
from pvar.custom_steps.kernels.marginal_drift.equation import (
    RANGE,
    Equation,
    add_fit,
    is_active,
    log_likelihood,
)
from pvar.custom_steps.kernels.numerics.bulk import draw_normals
from pvar.custom_steps.kernels.numerics.jit import borrowing_kernel
from pvar.custom_steps.kernels.selection.laws import (
    FAMILY,
    POWER,
    TWO_POINTS,
    Scales,
    draw_offset,
    draw_u,
    log_prior,
    log_sd_at,
)

_BIRTH_RANGE = 6.0  # a new drift's size is uniform over this much above the bound
_LOG_HALF_NORMAL = 0.5 * math.log(2.0 / math.pi)
# The columns of a proposal for one slot.
_SLOT, _SIZE, _DEVIATION, _U, _OFFSET = range(5)


@borrowing_kernel
def move_scales(
    rng: Generator,
    i: int,
    equation: Equation,
    scales: Scales,
    model: Filter,
    kin: np.ndarray,
    tries: int,
    proposals: np.ndarray,
    work: np.ndarray,
) -> None:
    """Try so many moves at random. `kin` numbers the regressors by the series that they lag.

    `proposals` has the shape (2, 5), and `work` (2, date).
    """
    width, count = len(equation.regressors), len(equation.states)
    for _ in range(tries):
        j, kind = int(rng.random() * count), rng.random()
        slot, excess = width + j, equation.size[width + j] - equation.bound[width + j]
        ratio, changed = -math.inf, 1
        if kind < 0.2 and excess <= 0.0:
            size = equation.bound[slot] + _BIRTH_RANGE * rng.random()
            ratio = _switch_on(rng, i, slot, size, equation, scales, proposals[0])
            ratio += math.log(_BIRTH_RANGE)
        elif kind < 0.2 and excess < _BIRTH_RANGE:
            ratio = _switch_off(rng, i, slot, equation, scales, proposals[0])
            ratio -= math.log(_BIRTH_RANGE)
        elif 0.2 <= kind < 0.4 and is_active(equation, slot):
            ratio = _resize(i, slot, 0.6 * rng.standard_normal(), equation, scales, proposals[0])
        elif kind >= 0.4:
            other, changed = _partner(rng, j, kin[:count], width), 2
            ratio = _move_pair(rng, i, slot, other, equation, scales, proposals)
        slack = rng.standard_exponential()
        if ratio > -math.inf:
            _decide(rng, i, equation, scales, model, proposals[:changed], ratio + slack, work)


@borrowing_kernel
def _partner(rng: Generator, j: int, kin: np.ndarray, width: int) -> int:
    """Return its own constant part, or the drift of a lag of its series, or any other drift."""
    kind, other = rng.random(), int(rng.random() * kin.size)
    if kind < 0.15:
        return j
    while kind < 0.3 and kin[other] != kin[j]:
        other = int(rng.random() * kin.size)
    return width + other


@borrowing_kernel
def _move_pair(
    rng: Generator,
    i: int,
    first: int,
    second: int,
    equation: Equation,
    scales: Scales,
    proposals: np.ndarray,
) -> float:
    """Hand one slot's activity to the other or, if both have it, resize them against each other."""
    step = 0.6 * rng.standard_normal()
    if not is_active(equation, first):
        first, second = second, first
    if first == second or not is_active(equation, first):
        return -math.inf
    if is_active(equation, second):
        ratio = _resize(i, first, step, equation, scales, proposals[0])
        return ratio + _resize(
            i, second, -2.0 * rng.random() * step, equation, scales, proposals[1]
        )
    if equation.size[second] > equation.bound[second]:
        return -math.inf
    size = equation.bound[second] + equation.size[first] - equation.bound[first] + step
    ratio = _switch_off(rng, i, first, equation, scales, proposals[0])
    return ratio + _switch_on(rng, i, second, size, equation, scales, proposals[1])


@borrowing_kernel
def _log_prior_of_size(
    scales: Scales, i: int, slot: int, size: float, u: float, offset: float
) -> float:
    """Return the log density of a size, given the offset and, if u is free, given s / sd."""
    if _is_free(scales, i, slot):
        return log_prior(scales.laws[scales.law[i, slot]], u)
    law = scales.law[i, slot]
    standard = size - offset - (scales.laws[law, POWER] * u if law >= 0 else 0.0)
    return _LOG_HALF_NORMAL + standard - 0.5 * math.exp(2.0 * standard)


@borrowing_kernel
def _is_free(scales: Scales, i: int, slot: int) -> bool:
    """Return whether a slot's u is continuous, and so can carry a change of size."""
    law = scales.law[i, slot]
    return law >= 0 and scales.laws[law, FAMILY] != TWO_POINTS


@borrowing_kernel
def _present_log_prior(scales: Scales, i: int, slot: int, equation: Equation) -> float:
    u, offset = scales.u[i, slot], scales.offset[i, slot]
    return _log_prior_of_size(scales, i, slot, equation.size[slot], u, offset)


@borrowing_kernel
def _switch_on(
    rng: Generator,
    i: int,
    slot: int,
    size: float,
    equation: Equation,
    scales: Scales,
    out: np.ndarray,
) -> float:
    drift, free = slot >= len(equation.regressors), _is_free(scales, i, slot)
    if not (0.0 < size - equation.bound[slot] < RANGE and (drift or free)):
        return -math.inf
    u, offset = scales.u[i, slot], scales.offset[i, slot]
    if free:
        law = scales.laws[scales.law[i, slot]]
        offset = draw_offset(rng, law, offset)
        u = (size - offset - (math.log(abs(rng.standard_normal())) if drift else 0.0)) / law[POWER]
    value = math.copysign(math.exp(size), rng.random() - 0.5) if drift else 0.0
    out[_SLOT], out[_SIZE], out[_DEVIATION], out[_U], out[_OFFSET] = slot, size, value, u, offset
    return _log_prior_of_size(scales, i, slot, size, u, offset)


@borrowing_kernel
def _switch_off(
    rng: Generator, i: int, slot: int, equation: Equation, scales: Scales, out: np.ndarray
) -> float:
    drift, free = slot >= len(equation.regressors), _is_free(scales, i, slot)
    u, offset, log_sd = scales.u[i, slot], scales.offset[i, slot], log_sd_at(scales, i, slot)
    if free:
        law = scales.laws[scales.law[i, slot]]
        offset, u = draw_offset(rng, law, offset), draw_u(rng, law)
        log_sd = offset + law[POWER] * u
    standard = rng.standard_normal()
    size, value = log_sd + (math.log(abs(standard)) if drift else 0.0), standard * math.exp(log_sd)
    if size > equation.bound[slot] or not (drift or free):
        return -math.inf
    out[_SLOT], out[_SIZE], out[_DEVIATION], out[_U], out[_OFFSET] = slot, size, value, u, offset
    return -_present_log_prior(scales, i, slot, equation)


@borrowing_kernel
def _resize(
    i: int, slot: int, step: float, equation: Equation, scales: Scales, out: np.ndarray
) -> float:
    drift, free = slot >= len(equation.regressors), _is_free(scales, i, slot)
    size, u, offset = equation.size[slot] + step, scales.u[i, slot], scales.offset[i, slot]
    if not (0.0 < size - equation.bound[slot] < RANGE and (drift or free)):
        return -math.inf
    if free:
        u += step / scales.laws[scales.law[i, slot], POWER]
    value = equation.deviation[slot] * math.exp(step)
    out[_SLOT], out[_SIZE], out[_DEVIATION], out[_U], out[_OFFSET] = slot, size, value, u, offset
    new = _log_prior_of_size(scales, i, slot, size, u, offset)
    return new - _present_log_prior(scales, i, slot, equation)


@borrowing_kernel
def _decide(
    rng: Generator,
    i: int,
    equation: Equation,
    scales: Scales,
    model: Filter,
    proposals: np.ndarray,
    slack: float,
    work: np.ndarray,
) -> None:
    """Take the proposals if the likelihood's log ratio plus `slack` is positive."""
    width, target, fresh = len(equation.regressors), work[0], work[1]
    for t in range(target.size):
        target[t] = equation.target[t]
    dying = -1
    for proposal in proposals:
        slot = int(proposal[_SLOT])
        was_active = is_active(equation, slot)
        equation.size[slot], proposal[_SIZE] = proposal[_SIZE], equation.size[slot]
        if not was_active:
            add_fit(equation, slot, equation.deviation[slot], equation.states[slot % width], target)
        elif not is_active(equation, slot):
            dying = slot
            draw_normals(rng, fresh)
            for t in range(1, fresh.size):
                fresh[t] += fresh[t - 1]
            add_fit(equation, slot, -proposal[_DEVIATION], fresh, target)
    proposed = log_likelihood(equation, model, equation.weights, target)
    if not proposed - equation.current[0] + slack > 0.0:
        for proposal in proposals:
            equation.size[int(proposal[_SLOT])] = proposal[_SIZE]
        return
    equation.current[0] = proposed
    for proposal in proposals:
        slot = int(proposal[_SLOT])
        equation.deviation[slot] = proposal[_DEVIATION]
        scales.u[i, slot], scales.offset[i, slot] = proposal[_U], proposal[_OFFSET]
    for t in range(target.size):
        equation.target[t] = target[t]
        if dying >= width:
            equation.states[dying - width, t] = fresh[t]
