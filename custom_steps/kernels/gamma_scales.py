"""Local scales of priors that mix a normal over a gamma variable G.

Dirichlet-Laplace: b ~ N(0, psi G^2) with psi ~ Exp(1/2). Normal-gamma: b ~ N(0, G).
R2D2: b ~ N(0, psi G).
G may lie hundreds of thousands of log units below one, so only its logarithm is ever held.

G has no floor, which would change the prior. With one regressor, 200 dates, a shape of 1/184,900
and a t-statistic of 4, the coefficient exceeds 0.05 in size with a probability of only 0.004. Gibbs
draws alone would never bring it back from zero, so a Metropolis move integrates it out.
"""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.equations import (
    LOG_UNDERFLOW,
    Precision,
    condition_on_others,
    information_and_score,
    log_invisible_size,
    pass_on_change,
    project,
    sum_of_squares,
)
from pvar.custom_steps.kernels.gig import (
    draw_half_order_gig,
    draw_log_gamma_above,
    draw_log_gig_from_logs,
)
from pvar.custom_steps.kernels.numerics.bulk import draw_uniforms
from pvar.custom_steps.kernels.numerics.elementary import log, sqrt
from pvar.custom_steps.kernels.numerics.jit import inner_kernel, kernel, vector_kernel
from pvar.custom_steps.kernels.numerics.linalg import add_multiple
from pvar.custom_steps.kernels.numerics.normal import draw_normal

_LOG_2 = math.log(2.0)

# The broad proposal is uniform in the log prior sd, from e^-1 to e^4 standard errors.
_BROAD_START, _BROAD_WIDTH = -1.0, 5.0
_SMALLEST_FOR_GIBBS = 0.01  # in standard errors

# A prior sd under 1e16 invisible sizes is under a tenth of a standard error, and so its log
# likelihood is no further than this below that of zero.
_FAINT_OVER_INVISIBLE, _FAINT_LOSS = math.log(1e16), 0.005

# G is deep below e^-100 at a rate of one. A move between two deep values changes nothing that the
# data see, so only a share of them is made. Skipping both directions alike keeps the balance.
_DEEP, _DEEP_MOVES_MADE = -100.0, 1 / 16


@kernel
def draw_gamma_scales(
    rng: Generator,
    design: np.ndarray,
    residuals: np.ndarray,
    precision: Precision,
    layout: tuple[np.ndarray, np.ndarray, np.ndarray],
    shape: np.ndarray,
    log_rate: np.ndarray,
    laplace: bool,
    power: float,
    coef: np.ndarray,
    log_gamma: np.ndarray,
    log_psi: np.ndarray,
    t_bounds: np.ndarray,
) -> None:
    """Update the flat arrays `coef`, `log_gamma` and, if `laplace`, `log_psi` in place.

    Each element gets a Gibbs draw of its scales given the coefficient, unless that is tiny, and
    then an independence Metropolis move with the coefficient integrated out. The proposal is half
    the prior and half a broad density over the scales that the data can see, so coefficients
    reach zero and come back in one move.

    `layout` is (first element of each equation, regressor of each element, group of each element).
    With several blocks of elements, its first part lists one block after another. `shape` and
    `log_rate` give the gamma prior of each group, and `power` is that of G in the prior sd.
    `t_bounds` is empty, or is from `bound_t_statistics`. It saves time, and changes no draw.
    """
    first, column, group = layout
    n_equations, n_dates = residuals.shape
    width = _BROAD_WIDTH / power
    projections = project(precision[1], residuals)
    weights, working, initial = np.empty(n_dates), np.empty(n_dates), np.empty(n_dates)
    squares, log_norm = np.empty(design.shape[1]), np.empty(design.shape[1])
    log_constant, log_peak = np.empty(shape.size), np.empty(shape.size)
    deep_mass = np.empty(shape.size)
    positions, slacks = np.empty(design.shape[1]), np.empty(design.shape[1])
    first_projections, no_bounds = projections.copy(), np.full(design.shape[1], np.inf)
    for g in range(shape.size):
        deep_mass[g] = math.exp(shape[g] * _DEEP - math.lgamma(shape[g] + 1.0))
        # Of the prior density of log G, relative to the broad density:
        log_constant[g] = math.log(width) - math.lgamma(shape[g])
        log_peak[g] = log_constant[g] + shape[g] * (math.log(shape[g]) - 1.0)

    for i in range(n_equations):
        regressors = design[min(i, design.shape[0] - 1)]
        if i < design.shape[0]:
            sum_of_squares(regressors, squares)
            for j in range(squares.size):
                log_norm[j] = 0.5 * log(squares[j] + 1e-100)
        condition_on_others(i, precision, residuals, projections, weights, working, initial)
        log_invisible = log_invisible_size(weights, squares)
        invisible = math.exp(log_invisible)
        mean_weight = 1e-100 + _mean(weights)
        log_noise = -0.5 * math.log(mean_weight)
        # Since its bound, no t-statistic has moved further than the weighted working residual.
        bounds, moved = no_bounds, 0.0
        if t_bounds.size:
            bounds = t_bounds[i]
            moved = _moved_by_others(precision[1][i], projections, first_projections, weights)

        draw_uniforms(rng, positions)
        for n in range(positions.size):
            positions[n] *= 2.0
            slacks[n] = -log(positions[n])  # exponential, for a position under one
        for run in range(i, first.size, n_equations + 1):
            for e in range(np.uint64(first[run]), np.uint64(first[run + 1])):
                j, g, old_coef = column[e], group[e], coef[e]
                position, slack = positions[j], slacks[j]
                # Most moves of a very sparse prior end here, at one branch that is easy to predict.
                skipped = 2.0 - position < deep_mass[g] * (1.0 - _DEEP_MOVES_MADE)
                most = 0.5 * (bounds[j] + moved) ** 2 + log_peak[g] + slack + _FAINT_LOSS
                is_nothing = (abs(old_coef) <= invisible) & (log_gamma[e] + log_rate[g] < _DEEP)
                fails = (position < 1.0) & (most < 0.0) & (power * log_gamma[e] < log_invisible)
                if is_nothing & (skipped | fails):
                    continue

                if old_coef * old_coef * squares[j] * mean_weight > _SMALLEST_FOR_GIBBS**2:
                    log_gamma[e], new_log_psi = _draw_given_coefficient(
                        rng, old_coef, log_gamma[e], shape[g], log_rate[g], laplace, power
                    )
                    if laplace:
                        log_psi[e] = new_log_psi
                if skipped & (log_gamma[e] + log_rate[g] < _DEEP):
                    continue
                start = (log_noise - log_norm[j] + _BROAD_START) / power
                old_log_sd = power * log_gamma[e] + (0.5 * log_psi[e] if laplace else 0.0)
                below = log_gamma[e] < start
                information = score = math.nan
                if position < 1.0:
                    information, score = information_and_score(regressors, j, weights, working)
                    score += information * old_coef
                    # No variance has a likelihood above exp(t^2 / 2), so most proposals end here.
                    hopeless = score**2 < -2.0 * information * (log_peak[g] + slack + _FAINT_LOSS)
                    if below & (old_log_sd < log_invisible + _FAINT_OVER_INVISIBLE) & hopeless:
                        continue
                    proposal = start + rng.random() * width
                elif 2.0 - position < deep_mass[g]:  # down there, log G is exponential
                    proposal = _DEEP - rng.standard_exponential() / shape[g] - log_rate[g]
                else:
                    proposal = draw_log_gamma_above(rng, shape[g], _DEEP) - log_rate[g]
                new_log_psi = math.log(2.0 * rng.standard_exponential()) if laplace else 0.0
                log_sd = power * proposal + 0.5 * new_log_psi
                sd = math.exp(log_sd) if log_sd > LOG_UNDERFLOW else 0.0

                if below & (proposal < start) & (max(old_log_sd, log_sd) < log_invisible):
                    value = sd * draw_normal(rng) if sd > 0.0 else 0.0  # the ratio is one
                else:
                    if position >= 1.0:
                        information, score = information_and_score(regressors, j, weights, working)
                        score, slack = score + information * old_coef, rng.standard_exponential()
                    prior = (shape[g], log_rate[g], log_constant[g], start, width)
                    old_sd = math.exp(old_log_sd) if old_log_sd >= log_invisible else 0.0
                    log_ratio = (
                        _log_likelihood_ratio(sd, old_sd, information, score)
                        + _log_prior_over_proposal(proposal, prior)
                        - _log_prior_over_proposal(log_gamma[e], prior)
                    )
                    if not log_ratio + slack > 0.0:
                        continue
                    spread = sd / sqrt(1.0 + sd * sd * information)
                    value = spread * (spread * score + draw_normal(rng))
                if abs(value - old_coef) > invisible:
                    add_multiple(working, old_coef - value, regressors[j])
                    moved += abs(value - old_coef) * sqrt(information)  # a NaN ends the bounds' use
                coef[e], log_gamma[e] = value, proposal
                if laplace:
                    log_psi[e] = new_log_psi
        pass_on_change(precision[1][i], working, initial, projections)


@kernel
def _draw_given_coefficient(
    rng: Generator,
    coef: float,
    log_gamma: float,
    shape: float,
    log_rate: float,
    laplace: bool,
    power: float,
) -> tuple[float, float]:
    """Draw (log G, log psi) given b. At a power of one G comes first, with psi integrated out."""
    log_size = math.log(abs(coef))
    if laplace and power < 1.0:
        log_psi = math.log(draw_half_order_gig(rng, math.exp(log_size - 0.5 * log_gamma)))
        log_chi = 2.0 * log_size - log_psi
        return draw_log_gig_from_logs(rng, shape - 0.5, log_chi, _LOG_2 + log_rate), log_psi
    if not laplace:
        return draw_log_gig_from_logs(rng, shape - 0.5, 2.0 * log_size, _LOG_2 + log_rate), 0.0
    log_gamma = draw_log_gig_from_logs(rng, shape - 1.0, _LOG_2 + log_size, _LOG_2 + log_rate)
    return log_gamma, math.log(draw_half_order_gig(rng, math.exp(log_size - log_gamma)))


@inner_kernel
def _log_likelihood_ratio(sd: float, old_sd: float, information: float, score: float) -> float:
    """Return that of two prior sds, with the coefficient integrated out."""
    inflation, old_inflation = 1.0 + sd * sd * information, 1.0 + old_sd * old_sd * information
    gain = score * score * (sd * sd / inflation - old_sd * old_sd / old_inflation)
    return 0.5 * (gain - math.log(inflation / old_inflation))


@inner_kernel
def _mean(x: np.ndarray) -> float:
    total = 0.0
    for t in range(x.size):
        total += x[t]
    return total / x.size


@vector_kernel
def _moved_by_others(
    root: np.ndarray, projections: np.ndarray, first_projections: np.ndarray, weights: np.ndarray
) -> float:
    """Return the weighted length of the change in an equation's working residual."""
    pull, total = np.zeros(weights.size), 0.0
    for r in range(len(root)):
        for t in range(weights.size):
            pull[t] += root[r, t] * (projections[r, t] - first_projections[r, t])
    for t in range(weights.size):
        total += pull[t] * pull[t] / weights[t] if weights[t] > 0.0 else 0.0
    return sqrt(total)


@kernel
def _log_prior_over_proposal(
    log_gamma: float, prior: tuple[float, float, float, float, float]
) -> float:
    """Return log(p / (p + broad)) at log G, where p is its prior density."""
    shape, log_rate, log_constant, start, width = prior
    if not start <= log_gamma <= start + width:
        return 0.0
    standard = log_gamma + log_rate
    log_odds = log_constant + shape * standard - math.exp(standard)
    return min(log_odds, 0.0) - math.log(1.0 + math.exp(-abs(log_odds)))
