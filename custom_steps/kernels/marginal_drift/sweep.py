"""The marginal moves of each equation in turn, followed by a draw of what they integrated out."""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.drift import draw_paths
from pvar.custom_steps.kernels.equations import (
    Precision,
    condition_on_others,
    pass_on_change,
    project,
    sum_of_squares,
)
from pvar.custom_steps.kernels.kalman import Filter, empty_filter, run_filter, whiten
from pvar.custom_steps.kernels.marginal_drift.equation import (
    Equation,
    add_fit,
    is_active,
    load_filter,
    log_likelihood,
)
from pvar.custom_steps.kernels.marginal_drift.scale_moves import move_scales
from pvar.custom_steps.kernels.marginal_drift.volatility_moves import (
    Noise,
    move_volatility,
    own_weights,
    split_likelihood,
)
from pvar.custom_steps.kernels.numerics.jit import kernel
from pvar.custom_steps.kernels.selection.blocks import Moves, update_block
from pvar.custom_steps.kernels.selection.laws import FAMILY, POWER, TWO_POINTS, Scales, log_sd_at
from pvar.custom_steps.kernels.selection.tableau import CoefficientGroup, empty_tableau

_DRIFT_SIGNAL = 10.0  # T s^2 x'x over the noise's variance, below which the data see no drift


@kernel
def move_equations(
    rng: Generator,
    regressors: np.ndarray,
    residuals: np.ndarray,
    precision: Precision,
    first: np.ndarray,
    kin: np.ndarray,
    variances: np.ndarray,
    tries: np.ndarray,
    scales: Scales,
    noise: Noise,
    coef: np.ndarray,
    states: np.ndarray,
) -> None:
    """Update `scales`, `noise`, `coef` and `states` in place.

    Each row of `tries` has an equation and its numbers of scale and volatility moves. Under factor
    errors only the last may move its volatility. `variances` are rough ones of the errors, which
    set the bounds and must not depend on anything that moves.
    """
    width, n_dates = regressors.shape
    precision = (precision[0], precision[1].copy(), precision[2])
    root, projections = precision[1], project(precision[1], residuals)
    weights, working, initial = np.empty(n_dates), np.empty(n_dates), np.empty(n_dates)
    model, squares = empty_filter(width, n_dates, 1), np.empty(width)
    proposals, work = np.empty((2, 5)), np.empty((2, n_dates))
    sum_of_squares(regressors, squares)
    for row in range(len(tries)):
        i, own_states = tries[row, 0], states[first[tries[row, 0]] : first[tries[row, 0] + 1]]
        condition_on_others(i, precision, residuals, projections, weights, working, initial)
        bound, size = np.empty(2 * width), np.empty(2 * width)
        deviation, loaded = coef[i] - scales.mean[i], np.full(width, -1)
        equation = Equation(
            regressors, own_states, deviation, bound, size, weights, working, np.empty(1), loaded
        )
        _open(i, equation, scales, squares, variances[i])
        equation.current[0] = log_likelihood(equation, model, weights, working)
        move_scales(rng, i, equation, scales, model, kin, tries[row, 1] // 2, proposals, work)
        if tries[row, 2]:
            before = own_weights(noise, i, noise.log_variance[i])
            parts = split_likelihood(i, precision, projections, before, weights, initial)
            initial -= parts[3]
            move_volatility(rng, i, equation, model, noise, parts, tries[row, 2])
            initial += parts[3]
        move_scales(rng, i, equation, scales, model, kin, tries[row, 1] // 2, proposals, work)
        _draw_constants(rng, i, equation, scales, model, coef)
        redrawn = np.zeros(width, np.bool_)
        for j in range(len(own_states)):
            coef[i, width + j], redrawn[j] = deviation[width + j], is_active(equation, width + j)
            if redrawn[j]:
                add_fit(equation, width + j, -deviation[width + j], own_states[j], working)
        draw_paths(rng, regressors, weights, coef[i, width:], redrawn, model, own_states, working)
        pass_on_change(root[i], working, initial, projections)
        if tries[row, 2] and precision[2] > 0.0 and root.shape[1]:
            after = own_weights(noise, i, noise.log_variance[i])
            for t in range(n_dates):
                factor = math.sqrt(after[t] / before[t]) if before[t] > 0.0 else 0.0
                projections[i, t] *= factor
                for earlier in range(i + 1):
                    root[earlier, i, t] *= factor


@kernel
def _open(i: int, equation: Equation, scales: Scales, squares: np.ndarray, variance: float) -> None:
    """Fill the bounds and the sizes, and put the active slots' fit back in the target."""
    width, n_dates = equation.regressors.shape
    for j in range(len(equation.states)):
        bound = 0.5 * math.log(variance / (squares[j] + 1e-100))
        equation.bound[j], equation.size[j] = bound, log_sd_at(scales, i, j)
        law = scales.law[i, j]
        if law >= 0 and scales.laws[law, FAMILY] == TWO_POINTS:
            equation.bound[j] = scales.offset[i, j] + 0.5 * scales.laws[law, POWER]
        equation.bound[width + j] = bound + 0.5 * math.log(_DRIFT_SIGNAL / n_dates)
        equation.size[width + j] = math.log(abs(equation.deviation[width + j]))
        for slot in (j, width + j):
            if is_active(equation, slot):
                add_fit(
                    equation, slot, equation.deviation[slot], equation.states[j], equation.target
                )


@kernel
def _draw_constants(
    rng: Generator, i: int, equation: Equation, scales: Scales, model: Filter, coef: np.ndarray
) -> None:
    """Select and draw the constant parts with the active drifts integrated out."""
    count, n_dates = len(equation.states), equation.target.size
    size = load_filter(equation, model, False)
    run_filter(model, size, equation.weights, equation.target)
    whitened = whiten(model, size, equation.regressors[:count])
    pull = (model.innovations * np.sqrt(model.inverse_variances)).reshape(1, -1)
    block = CoefficientGroup(
        whitened.reshape(1, count, -1), np.full(1, i), np.ones((1, 1, n_dates)), pull, 0, count
    )
    tableau = empty_tableau(count, count, n_dates)
    sum_of_squares(whitened, tableau.information)
    for j in range(count):
        tableau.bound[j] = equation.bound[j]
        equation.deviation[j] = 0.0 if is_active(equation, j) else equation.deviation[j]
        coef[i, j] = scales.mean[i, j] + equation.deviation[j]
    update_block(
        rng,
        block,
        scales,
        tableau,
        Moves(True, True, 2, 1.0, count, 0),
        np.bool_(True),
        coef,
        np.zeros((1, n_dates)),
    )
    for j in range(count):
        change = coef[i, j] - scales.mean[i, j] - equation.deviation[j]
        add_fit(equation, j, -change, equation.target, equation.target)
