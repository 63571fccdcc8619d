"""Local scales of priors that mix a normal over a gamma variable G.

Dirichlet-Laplace: b ~ N(0, psi G^2) with psi ~ Exp(1/2). Normal-gamma: b ~ N(0, G).
R2D2: b ~ N(0, psi G).
G may lie hundreds of thousands of log units below one, so only its logarithm is ever held.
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
from pvar.custom_steps.kernels.numerics.jit import kernel
from pvar.custom_steps.kernels.numerics.linalg import add_multiple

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
) -> None:
    """Update the flat arrays `coef`, `log_gamma` and, if `laplace`, `log_psi` in place.

    Each element gets a Gibbs draw of its scales given the coefficient, unless that is tiny, and
    then an independence Metropolis move with the coefficient integrated out. The proposal is half
    the prior and half a broad density over the scales that the data can see, so coefficients
    reach zero and come back in one move.

    `layout` is (first element of each equation, regressor of each element, group of each element).
    With several blocks of elements, its first part lists one block after another. `shape` and
    `log_rate` give the gamma prior of each group, and `power` is that of G in the prior sd.
    """
    first, column, group = layout
    n_equations, n_dates = residuals.shape
    width = _BROAD_WIDTH / power
    projections = project(precision[1], residuals)
    weights, working, initial = np.empty(n_dates), np.empty(n_dates), np.empty(n_dates)
    squares, log_norm = np.empty(design.shape[1]), np.empty(design.shape[1])
    log_constant, log_peak = np.empty(shape.size), np.empty(shape.size)
    deep_mass = np.empty(shape.size)
    positions, movers = np.empty(design.shape[1]), np.empty(design.shape[1], np.int64)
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
                log_norm[j] = 0.5 * math.log(squares[j] + 1e-100)
        condition_on_others(i, precision, residuals, projections, weights, working, initial)
        log_invisible = log_invisible_size(weights, squares)
        invisible = math.exp(log_invisible)
        mean_weight = 1e-100
        for t in range(n_dates):
            mean_weight += weights[t] / n_dates
        log_noise = -0.5 * math.log(mean_weight)

        n_movers = n_seen = 0
        draw_uniforms(rng, positions)
        for run in range(i, first.size, n_equations + 1):
            for e in range(first[run], first[run + 1]):
                g = group[e]
                if coef[e] * coef[e] * squares[column[e]] * mean_weight > _SMALLEST_FOR_GIBBS**2:
                    log_gamma[e], new_log_psi = _draw_given_coefficient(
                        rng, coef[e], log_gamma[e], shape[g], log_rate[g], laplace, power
                    )
                    if laplace:
                        log_psi[e] = new_log_psi
                # List the moves to make, without a branch that the processor could not predict.
                position = 2.0 * positions[n_seen]
                positions[n_movers], movers[n_movers] = position, e
                skipped = 2.0 - position < deep_mass[g] * (1.0 - _DEEP_MOVES_MADE)
                n_movers += not (skipped & (log_gamma[e] + log_rate[g] < _DEEP))
                n_seen += 1

        for mover in range(n_movers):
            e, position = movers[mover], positions[mover]
            j, g, old_coef = column[e], group[e], coef[e]
            start = (log_noise - log_norm[j] + _BROAD_START) / power
            old_log_sd = power * log_gamma[e] + (0.5 * log_psi[e] if laplace else 0.0)
            below = log_gamma[e] < start
            information = score = slack = math.nan
            if position < 1.0:
                proposal = start + position * width
                information, score = information_and_score(regressors, j, weights, working)
                score, slack = score + information * old_coef, rng.standard_exponential()
                # No variance has a likelihood above exp(t^2 / 2), so most proposals end here.
                hopeless = score * score < -2.0 * information * (log_peak[g] + slack + _FAINT_LOSS)
                if below and old_log_sd < log_invisible + _FAINT_OVER_INVISIBLE and hopeless:
                    continue
            elif 2.0 - position < deep_mass[g]:  # down there, log G is exponential
                proposal = _DEEP - rng.standard_exponential() / shape[g] - log_rate[g]
            else:
                proposal = draw_log_gamma_above(rng, shape[g], _DEEP) - log_rate[g]
            new_log_psi = math.log(2.0 * rng.standard_exponential()) if laplace else 0.0
            log_sd = power * proposal + 0.5 * new_log_psi

            if (
                below and proposal < start and max(old_log_sd, log_sd) < log_invisible
            ):  # a ratio of 1
                value = math.exp(log_sd) * rng.standard_normal() if log_sd > LOG_UNDERFLOW else 0.0
            else:
                if position >= 1.0:
                    information, score = information_and_score(regressors, j, weights, working)
                    score, slack = score + information * old_coef, rng.standard_exponential()
                prior = (shape[g], log_rate[g], log_constant[g], start, width)
                log_ratio = (
                    _log_likelihood(log_sd, information, score, log_invisible)
                    - _log_likelihood(old_log_sd, information, score, log_invisible)
                    + _log_prior_over_proposal(proposal, prior)
                    - _log_prior_over_proposal(log_gamma[e], prior)
                )
                if not log_ratio + slack > 0.0:
                    continue
                sd = math.exp(log_sd)
                spread = sd / math.sqrt(1.0 + sd * sd * information)
                value = spread * (spread * score + rng.standard_normal())
            if abs(value - old_coef) > invisible:
                add_multiple(working, old_coef - value, regressors[j])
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


@kernel
def _log_likelihood(log_sd: float, information: float, score: float, log_invisible: float) -> float:
    """Return the log likelihood of a prior sd with its coefficient integrated out, less zero's."""
    if log_sd < log_invisible:
        return 0.0
    variance = math.exp(2.0 * log_sd)
    inflation = 1.0 + variance * information
    return 0.5 * (score * score * variance / inflation - math.log(inflation))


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
