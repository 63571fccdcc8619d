"""The likelihood of one drifting equation, with its sizeable coefficients integrated out.

Each regressor has two slots, for its constant part and for its drift. A slot's size is the log
prior sd of the first, and log|s| for the second. A slot is active if its size lies in a range that
starts at its bound. Active slots are the Kalman filter's, and the others are conditioned on.
"""

import math
from typing import NamedTuple

import numpy as np

from pvar.custom_steps.kernels.kalman import Filter, padded, run_filter
from pvar.custom_steps.kernels.numerics.jit import borrowing_kernel

RANGE = 12.0  # of active sizes. Larger variances would cost the filter its digits


class Equation(NamedTuple):
    """Views of one equation's arrays. Slots are numbered as its row of coefficients is.

    `target` is the working residual with the active slots' part of the fit put back. `current[0]`
    is its log likelihood, and `loaded` lists the regressors that the filter holds.
    """

    regressors: np.ndarray
    states: np.ndarray
    deviation: np.ndarray
    bound: np.ndarray
    size: np.ndarray
    weights: np.ndarray
    target: np.ndarray
    current: np.ndarray
    loaded: np.ndarray


@borrowing_kernel
def is_active(equation: Equation, slot: int) -> bool:
    """Return whether a slot is integrated out."""
    return 0.0 < equation.size[slot] - equation.bound[slot] < RANGE


@borrowing_kernel
def add_fit(
    equation: Equation, slot: int, factor: float, state: np.ndarray, out: np.ndarray
) -> None:
    """Add a slot's regressor times `factor` to `out`, and for a drift also times `state`."""
    width = len(equation.regressors)
    x = equation.regressors[slot % width]
    if abs(factor) > 1e-100:  # smaller ones would make slow denormals
        for t in range(out.size):
            out[t] += factor * x[t] * (state[t] if slot >= width else 1.0)


@borrowing_kernel
def load_filter(equation: Equation, model: Filter, constants: bool) -> int:
    """Give the filter the active drifts, and perhaps the constant parts. Return its size."""
    width, count = len(equation.regressors), 0
    for j in range(len(equation.states)):
        constant, drifts = constants and is_active(equation, j), is_active(equation, width + j)
        if constant or drifts:
            model.initial[count] = math.exp(2.0 * equation.size[j]) if constant else 0.0
            model.growth[count] = math.exp(2.0 * equation.size[width + j]) if drifts else 0.0
            if equation.loaded[count] != j:
                x, equation.loaded[count] = equation.regressors[j], j
                for t in range(x.size):
                    model.loads[t, count] = x[t]
            count += 1
    for row in range(count, padded(count)):
        model.initial[row] = model.growth[row] = 0.0
    return count


@borrowing_kernel
def log_likelihood(
    equation: Equation, model: Filter, weights: np.ndarray, target: np.ndarray
) -> float:
    """Return `run_filter` at the equation's present sizes."""
    return run_filter(model, load_filter(equation, model, True), weights, target)
