"""A Hamiltonian move on the density of `density`, and a draw of what that integrates out."""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.kalman import Filter, empty_filter, run_filter, smooth
from pvar.custom_steps.kernels.marginal_drift.density import (
    BEND,
    Priors,
    Shocks,
    Work,
    log_density,
    prepare,
    root_of,
)
from pvar.custom_steps.kernels.marginal_drift.score import empty_score
from pvar.custom_steps.kernels.numerics.bulk import draw_normals
from pvar.custom_steps.kernels.numerics.jit import kernel, ordered_kernel

# A trajectory whose energies are this far apart is given up. Its reverse would be, too.
_DIVERGED = 15.0


@kernel
def travel(
    rng: Generator,
    constant_sd: np.ndarray,
    shocks: Shocks,
    priors: Priors,
    information: np.ndarray,
    step: float,
    n_steps: int,
    values: np.ndarray,
    paths: np.ndarray,
    constants: np.ndarray,
    states: np.ndarray,
) -> bool:
    """Make one move, and return whether it passed. Only then are the last four arrays replaced.

    `values` has the scales and the offsets, and `paths` each z. The first regressors drift, one
    for each row of `states`. `information` is a rough guess at what the data know of each entry
    of a position. It must not depend on anything that moves, and holds a value still where it is
    infinite.
    """
    size, (count, n_dates) = constants.size, shocks.targets.shape
    model, score = empty_filter(size, n_dates, count), empty_score(size, n_dates, count)
    work, factor = prepare(shocks, priors), _factor_mass(priors, information, n_dates)
    for j in range(size):
        model.initial[j] = constant_sd[j] ** 2
    position = np.empty(values.size + paths.size)
    for a in range(values.size):
        position[a] = root_of(values[a] / priors.unit[a]) if a < priors.unit.size else values[a]
    for e in range(paths.size):
        position[values.size + e] = paths.flat[e]
    momentum, force = np.empty(position.size), np.empty(position.size)
    draw_normals(rng, momentum)
    start = energy = lowest = highest = 0.0
    for taken in range(n_steps + 1):
        if taken:
            _advance(factor, step, force, momentum, position)
        energy = -log_density(position, shocks, priors, model, size, score, work, force)
        energy += _push(factor, 0.5 * step if taken else 0.0, force, momentum)
        if not taken:
            start = lowest = highest = energy
        lowest, highest = min(lowest, energy), max(highest, energy)
        if not (math.isfinite(energy) and highest - lowest < _DIVERGED):
            return False
    if not start - energy + rng.standard_exponential() > 0.0:
        return False
    for a in range(values.size):
        values[a] = work.values[a] if information[a] < math.inf else values[a]
    for e in range(paths.size):
        paths.flat[e] = position[values.size + e]
    _draw_coefficients(rng, model, work, values[len(paths) :], constants, states)
    return True


@kernel
def _factor_mass(priors: Priors, information: np.ndarray, n_dates: int) -> np.ndarray:
    """Return the mass, the prior's precision plus the information, by its bidiagonal root L.

    The rows are 1 / L[e, e], and L[e, e - 1] over L[e, e] and over L[e - 1, e - 1].
    """
    n_scalars, n_paths = priors.mean.size, priors.persistence.size
    factor = np.zeros((3, n_scalars + n_paths * n_dates))
    for a in range(n_scalars):
        curvature = priors.precision[a]
        if a < priors.unit.size:  # as a root sees it, a little beyond one sd, and the Jacobian's
            precision = curvature * priors.unit[a] ** 2
            curvature = BEND * precision + 6.0 * math.sqrt(precision) + 3.0 / BEND
        factor[0, a] = 1.0 / math.sqrt(curvature + information[a])
    for p in range(n_paths):
        rho = priors.persistence[p]
        for t in range(n_dates):
            e, is_end = n_scalars + p * n_dates + t, t == n_dates - 1 or (t == 0 and rho < 1.0)
            below = -rho * factor[0, e - 1] if t else 0.0
            diagonal = (1.0 if is_end else 1.0 + rho * rho) + information[e]
            factor[0, e] = 1.0 / math.sqrt(diagonal - below * below)
            factor[1, e], factor[2, e] = below * factor[0, e], below * factor[0, e - 1]
    return factor


@ordered_kernel
def _push(factor: np.ndarray, time: float, force: np.ndarray, momentum: np.ndarray) -> float:
    """Whiten the force in place, let it act for some time, and return the kinetic energy."""
    solved = squares = 0.0
    for e in range(np.uint64(force.size)):
        solved = factor[0, e] * force[e] - factor[1, e] * solved
        force[e] = solved
        momentum[e] += time * solved
        squares += momentum[e] * momentum[e]
    return 0.5 * squares


@ordered_kernel
def _advance(
    factor: np.ndarray, step: float, force: np.ndarray, momentum: np.ndarray, position: np.ndarray
) -> None:
    """Let the whitened force act for half a step, and then move for a whole one."""
    velocity = coupling = 0.0
    for back in range(force.size):
        e = np.uint64(force.size - 1 - back)
        momentum[e] += 0.5 * step * force[e]
        velocity = factor[0, e] * momentum[e] - coupling * velocity
        position[e] += step * velocity
        coupling = factor[2, e]


@kernel
def _draw_coefficients(
    rng: Generator,
    model: Filter,
    work: Work,
    scales: np.ndarray,
    constants: np.ndarray,
    states: np.ndarray,
) -> None:
    """Draw from the prior, and correct by the smoother (Durbin and Koopman, 2002)."""
    size, (count, n_dates) = constants.size, work.own.shape
    gap = np.empty(count * n_dates)
    draw_normals(rng, gap)
    for e in range(gap.size):
        weight = work.weights[e]
        gap[e] = work.observed[e] - gap[e] / math.sqrt(weight) if weight > 0.0 else 0.0
    for j in range(size):
        constants[j] = math.sqrt(model.initial[j]) * rng.standard_normal()
        for e in range(gap.size):
            gap[e] -= constants[j] * model.loads[e, j]
    for j in range(len(states)):
        draw_normals(rng, states[j])
        level = 0.0
        for t in range(n_dates):
            level += states[j, t]
            states[j, t] = level
            for e in range(t * count, (t + 1) * count):
                gap[e] -= scales[j] * level * model.loads[e, j]
    run_filter(model, size, work.weights, gap)
    smooth(model, size)
    for j in range(size):
        constants[j] += model.initial[j] * model.mean[j]
    for j in range(len(states)):
        for t in range(n_dates):
            states[j, t] += model.gains[t * count, j] / scales[j]
