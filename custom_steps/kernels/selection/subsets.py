"""A Gibbs draw of which of a few listed coefficients are on, among all their subsets.

Each listed coefficient gets a second scale, in the manner of Carlin and Chib (1995): a small one
from its prior if it is on, and a large one from a stand-in law if it is off. Which of its two
scales each has is then drawn at once, with the equations' sizeable coefficients integrated out.
No step by single births and deaths has to be likely.
"""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.numerics.jit import borrowing_kernel, inner_kernel, vector_kernel
from pvar.custom_steps.kernels.numerics.linalg import add_multiple, dot
from pvar.custom_steps.kernels.selection.laws import (
    POWER,
    Scales,
    draw_offset,
    draw_u,
    log_prior,
    log_sd_at,
)

MOST_LISTED = 12
_MOST_MEMBERS = 72  # that are integrated out. Any others are conditioned on
_MOST_INFORMATION = 1e12  # beyond which the subtractions would have no digits left
_NOTHING = 1e-20  # a prior variance times information that changes no digit
_NEGLIGIBLE = 45.0  # in logs, below the best subset
_WIDTH, _RIDGE = 0.6, 1e-4  # of the stand-in's logistic law, and of the estimate that centres it
# A coefficient's two scales, as `Scales` holds them, and the log odds of on without the data.
_OFF_U, _OFF_OFFSET, _OFF_SD, _ON_U, _ON_OFFSET, _ON_SD, _ODDS = range(7)
# Where each column of the table of subsets starts. Three arrays over all subsets follow the last.
_STARTS = np.cumsum([0, *((MOST_LISTED + 1 - n) << n for n in range(MOST_LISTED))])


@vector_kernel
def subset_room(n_dates: int) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """Return the work arrays of `draw_subset`."""
    size = _MOST_MEMBERS + 1
    return (
        np.empty((3, size, size)),
        np.empty(_STARTS[-1] + (3 << MOST_LISTED)),
        np.empty((MOST_LISTED, 7)),
        np.empty((3, max(size, n_dates))),
        np.empty((2, size)),
    ), np.empty((_MOST_MEMBERS, 2), np.int64)


@borrowing_kernel
def draw_subset(
    rng: Generator,
    regressors: np.ndarray,
    log_sizes: np.ndarray,
    equations: np.ndarray,
    precision: np.ndarray,
    pull: np.ndarray,
    listed: np.ndarray,
    scales: Scales,
    room: tuple,
    coef: np.ndarray,
    residuals: np.ndarray,
) -> None:
    """Update some equations' scales, `coef` and `residuals`, in place.

    `precision` holds their part of P_t over (equation, equation, date), and `pull` that of P_t e_t.
    Each row of `listed` has a position among `equations` and a regressor, and no two are alike.
    `log_sizes` are the logs of the regressors' lengths.
    """
    (matrices, table, pairs, spare, sds), members = room
    n_listed = len(listed)
    size = _list_members(log_sizes, equations, precision, listed, scales, members, sds)
    gram, reduced, sd = matrices[0], matrices[1], sds[0]
    if not _fill_gram(regressors, precision, pull, members, size, spare[0], gram):
        return
    for m in range(size):  # the score is to be that at the prior means
        i, j = equations[members[m, 0]], members[m, 1]
        deviation = coef[i, j] - scales.mean[i, j]
        if abs(deviation) > 1e-100:
            add_multiple(gram[size], deviation, gram[m, :size])
    for m in range(size + 1):
        for n in range(size):
            reduced[m, n] = gram[m, n]
    for m in range(size - 1, n_listed - 1, -1):
        _integrate_out(reduced, m, sd[m], m, size)

    centres = spare[1]
    _fill_centres(reduced, n_listed, size, matrices[2], centres)
    for m in range(n_listed):
        i, j = equations[members[m, 0]], members[m, 1]
        _draw_pair(rng, scales, i, j, sds[1, m], centres[m], pairs[m])
        if pairs[m, _OFF_SD] ** 2 * reduced[m, m] > _NOTHING:
            _integrate_out(reduced, m, pairs[m, _OFF_SD], n_listed, size)
    chosen = _choose_subset(rng, reduced, pairs, n_listed, size, table)
    if chosen < 0:
        return
    for m in range(n_listed):
        i, j, first = equations[members[m, 0]], members[m, 1], _ON_U if chosen >> m & 1 else _OFF_U
        scales.u[i, j], scales.offset[i, j] = pairs[m, first], pairs[m, first + 1]
        sd[m] = pairs[m, first + 2]

    values = spare[2]
    _draw_values(rng, gram, sd, size, reduced, values)
    for m in range(size):
        i, j = equations[members[m, 0]], members[m, 1]
        step, coef[i, j] = scales.mean[i, j] + values[m] - coef[i, j], scales.mean[i, j] + values[m]
        if abs(step) > 1e-100:  # smaller ones would make slow denormals
            add_multiple(residuals[members[m, 0]], -step, regressors[j])


@borrowing_kernel
def _list_members(
    log_sizes: np.ndarray,
    equations: np.ndarray,
    precision: np.ndarray,
    listed: np.ndarray,
    scales: Scales,
    members: np.ndarray,
    sds: np.ndarray,
) -> int:
    """List the other coefficients that are on after the `listed`, and return the count of all.

    `sds` gets each one's prior sd, and under a listed one's the log sd from which it is on.
    """
    size = len(listed)
    for a, i in enumerate(equations):
        total = 1e-300
        for weight in precision[a, a]:
            total += weight
        bound = -0.5 * math.log(total / precision.shape[2])
        for m in range(len(listed)):
            if listed[m, 0] == a:
                members[m, 0], members[m, 1] = a, listed[m, 1]
                sds[1, m] = bound - log_sizes[listed[m, 1]]
        for j in range(log_sizes.size):
            if size < len(members) and log_sd_at(scales, i, j) > bound - log_sizes[j]:
                is_listed = False
                for m in range(len(listed)):
                    is_listed |= listed[m, 0] == a and listed[m, 1] == j
                if not is_listed:
                    members[size, 0], members[size, 1] = a, j
                    sds[0, size] = math.exp(log_sd_at(scales, i, j))
                    size += 1
    return size


@borrowing_kernel
def _fill_gram(
    regressors: np.ndarray,
    precision: np.ndarray,
    pull: np.ndarray,
    members: np.ndarray,
    size: int,
    weighted: np.ndarray,
    gram: np.ndarray,
) -> bool:
    """Fill the members' information with their score under it, and say if it can be used."""
    for m in range(size):
        a, x = members[m, 0], regressors[members[m, 1]]
        gram[size, m] = dot(x, pull[a])
        for b in range(len(pull)):
            is_weighted = False
            for n in range(m + 1):
                if members[n, 0] == b:
                    if not is_weighted:
                        for t in range(x.size):
                            weighted[t] = precision[a, b, t] * x[t]
                        is_weighted = True
                    gram[m, n] = gram[n, m] = dot(regressors[members[n, 1]], weighted)
        if not gram[m, m] < _MOST_INFORMATION:
            return False
    return True


@borrowing_kernel
def _integrate_out(matrix: np.ndarray, m: int, sd: float, kept: int, size: int) -> None:
    """Add a normal with this sd to member m, for the first `kept` members and the score."""
    pivot, column = sd * sd / (1.0 + sd * sd * max(matrix[m, m], 0.0)), matrix[m, :kept]
    add_multiple(matrix[size], -pivot * matrix[size, m], column)
    for n in range(kept):
        if n != m:
            add_multiple(matrix[n], -pivot * column[n], column)
    if m < kept:
        add_multiple(column, -pivot * column[m], column)


@borrowing_kernel
def _fill_centres(
    reduced: np.ndarray, count: int, size: int, work: np.ndarray, centres: np.ndarray
) -> None:
    """Fill in each one's likely log sd, from its estimates alone and beside all the others."""
    for m in range(count):
        for n in range(count):
            work[m, n] = reduced[m, n]
        work[m, m] = max(work[m, m], 0.0) * (1.0 + _RIDGE) + 1e-100
        work[m, count] = reduced[size, m]
        centres[m] = max(abs(work[m, count]) / work[m, m], 3.0 / math.sqrt(work[m, m]))
    for m in range(count):  # Gauss-Jordan elimination
        for n in range(count):
            share = work[n, m] / work[m, m] if n != m else 0.0
            for k in range(m, count + 1):
                work[n, k] -= share * work[m, k]
    for m in range(count):
        joint = abs(work[m, count] / work[m, m])
        centres[m] = 0.3 + math.log(joint if joint > centres[m] else centres[m])


@borrowing_kernel
def _draw_pair(
    rng: Generator, scales: Scales, i: int, j: int, bound: float, centre: float, pair: np.ndarray
) -> None:
    """Fill in a coefficient's two scales. If both lie on one side of the bound it has no choice."""
    log_sd = log_sd_at(scales, i, j)
    for first in (_OFF_U, _ON_U):
        pair[first], pair[first + 1] = scales.u[i, j], scales.offset[i, j]
        pair[first + 2] = math.exp(log_sd)
    pair[_ODDS] = -math.inf
    if scales.law[i, j] < 0:
        return
    law = scales.laws[scales.law[i, j]]
    offset = draw_offset(rng, law, scales.offset[i, j])
    if log_sd > bound:
        first, u = _OFF_U, draw_u(rng, law)
        other = offset + law[POWER] * u
    else:
        first, uniform = _ON_U, rng.random()
        other = centre + _WIDTH * math.log(uniform / (1.0 - uniform))
        u = (other - offset) / law[POWER]
    if (other > bound) != (log_sd > bound):
        pair[first], pair[first + 1], pair[first + 2] = u, offset, math.exp(other)
        pair[_ODDS] = log_prior(law, pair[_ON_U]) - _log_stand_in(max(other, log_sd) - centre)


@borrowing_kernel
def _log_stand_in(from_centre: float) -> float:
    distance = abs(from_centre) / _WIDTH
    return -distance - 2.0 * math.log1p(math.exp(-distance)) - math.log(_WIDTH)


@borrowing_kernel
def _choose_subset(
    rng: Generator, reduced: np.ndarray, pairs: np.ndarray, count: int, size: int, table: np.ndarray
) -> int:
    """Return a subset as the bits of a number, or -1 if the arithmetic has failed.

    Entry (m, n) of the table has the information of members m and n for each subset of those before
    n, which are integrated out. Row `count` has the scores. Each further member doubles the
    subsets (Furnival, 1971).
    """
    exponents = table[_STARTS[-1] :]
    determinants, pivots = exponents[1 << count :], exponents[2 << count :]
    for m in range(count):
        table[_start(count, m)] = reduced[size, m]
        for n in range(m + 1):
            table[_start(m, n)] = reduced[m, n]
    exponents[0], determinants[0], known = 0.0, 1.0, 1
    for k in range(count):
        variance, odds = pairs[k, _ON_SD] ** 2 - pairs[k, _OFF_SD] ** 2, pairs[k, _ODDS]
        own, score = table[_start(k, k) :], table[_start(count, k) :]
        new_exponents, new_determinants = exponents[known:], determinants[known:]
        for s in range(known):
            inflation = 1.0 + variance * max(own[s], 0.0)
            pivots[s] = variance / inflation
            new_determinants[s] = determinants[s] * inflation
        for s in range(known):
            new_exponents[s] = exponents[s] + odds + 0.5 * pivots[s] * score[s] * score[s]
        for m in range(k + 1, count + 1):
            for n in range(k + 1, min(m + 1, count)):
                old, new = table[_start(m, n) :], table[_start(m, n) + known :]
                left, right = table[_start(m, k) :], table[_start(n, k) :]
                for s in range(known):
                    new[s] = old[s] - pivots[s] * left[s] * right[s]
        known *= 2

    best, total = 0, 0.0
    for s in range(known):
        if exponents[s] > exponents[best]:
            best = s
    top = exponents[best]
    least = top - 0.5 * math.log(determinants[best]) - _NEGLIGIBLE
    for s in range(known):
        if exponents[s] > least:
            total += math.exp(exponents[s] - top) / math.sqrt(determinants[s])
        pivots[s] = total
    position = total * rng.random()
    for s in range(known):
        if position < pivots[s] < math.inf:
            return s
    return -1


@inner_kernel
def _start(m: int, n: int) -> int:
    return _STARTS[n] + ((m - n) << n)


@borrowing_kernel
def _draw_values(
    rng: Generator, gram: np.ndarray, sd: np.ndarray, size: int, lower: np.ndarray, out: np.ndarray
) -> None:
    """Draw the deviations from their normal law, by the Cholesky factor of I + D G D."""
    for m in range(size):
        row, scale = lower[m], sd[m] if sd[m] ** 2 * gram[m, m] > _NOTHING**2 else 0.0
        for n in range(m):
            row[n] = (scale * gram[m, n] * lower[size, n] - dot(row[:n], lower[n])) / lower[n, n]
        row[m] = math.sqrt(1.0 + max(scale * scale * gram[m, m] - dot(row[:m], row), 0.0))
        out[m] = (scale * gram[size, m] - dot(row[:m], out)) / row[m]
        lower[size, m] = scale
    for m in range(size):
        out[m] += rng.standard_normal()
    for m in range(size - 1, -1, -1):
        out[m] /= lower[m, m]
        add_multiple(out, -out[m], lower[m, :m])
        out[m] *= sd[m]
