"""Stochastic volatility, after Kastner and Frühwirth-Schnatter (2014).

h_t = level + rho (h_{t-1} - level) + sigma e_t from a stationary start, and the log of a squared
shock is h_t plus log chi-square(1). Given the stand-ins of `log_chi_square`, the model is linear
and Gaussian. Its draws are proposals, which the ratio of the exact likelihood to theirs accepts.
"""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.errors.log_chi_square import (
    MEAN,
    NO_ANCHOR,
    NO_TAIL,
    PRECISION,
    TAIL_START,
    anchor_near,
    correction,
    expansion_at,
    pick_component,
    tail_share,
)
from pvar.custom_steps.kernels.gig import draw_log_gig
from pvar.custom_steps.kernels.numerics.bulk import draw_normals, draw_uniforms
from pvar.custom_steps.kernels.numerics.elementary import exp, log, sqrt
from pvar.custom_steps.kernels.numerics.jit import kernel, ordered_kernel, vector_kernel

_NEGLIGIBLE_SHARE = 1e-6
_BLOCK = 128  # dates that are accepted together
# Far from the posterior many dates are anchored at once, and no proposal passes. These shares of
# the updates go without anchors, and begin with an exact shift of the whole path.
_WITHOUT_ANCHORS, _WITH_SHIFT = 0.25, 0.125


@kernel
def update_volatilities(
    rng: Generator,
    prior: tuple[float, float, float, float],
    included: np.ndarray,
    rounds: int,
    shocks: np.ndarray,
    zero: np.ndarray,
    nugget: np.ndarray,
    log_variance: np.ndarray,
    level: np.ndarray,
    logit: np.ndarray,
    log_sigma: np.ndarray,
) -> None:
    """Make some rounds of `draw_volatilities` from the shocks, on the parameters as PyMC has them.

    `logit` is that of (rho + 1) / 2. A shock counts as nothing up to its series' `zero`.
    """
    seen, persistence, sigma = np.empty(shocks.shape), np.empty(level.size), np.empty(level.size)
    for i in range(level.size):
        persistence[i], sigma[i] = math.tanh(0.5 * logit[i]), math.exp(log_sigma[i])
    for _ in range(rounds):
        for i in range(level.size):
            smallest = zero[i]
            for t in range(included.size):
                size = abs(shocks[i, t])
                log_square = 2.0 * log(size)
                seen[i, t] = log_square if (size > smallest) & (included[t] > 0.0) else math.nan
        split_off_nugget(rng, shocks, log_variance, nugget, included, seen)
        draw_volatilities(rng, seen, prior, log_variance, level, persistence, sigma)
    for i in range(level.size):
        logit[i], log_sigma[i] = 2.0 * math.atanh(persistence[i]), math.log(sigma[i])


@kernel
def draw_volatilities(
    rng: Generator,
    log_squares: np.ndarray,
    prior: tuple[float, float, float, float],
    log_variance: np.ndarray,
    level: np.ndarray,
    persistence: np.ndarray,
    sigma: np.ndarray,
) -> None:
    """Update each series' path and parameters in place.

    `log_squares` has shape (series, date) and is NaN where a shock is not observed. `prior` is
    (sd of the level, the two Beta parameters of (rho + 1) / 2, prior mean of sigma^2). An sd of
    zero holds the level at zero.
    """
    level_sd, beta_a, beta_b, scale = prior
    n_dates = log_squares.shape[1]
    observed, weights, anchors = np.empty(n_dates), np.empty(n_dates), np.empty(n_dates)
    proposal, noise, pivots = np.empty(n_dates), np.empty(n_dates), np.empty(n_dates)
    for i in range(log_squares.shape[0]):
        h, data = log_variance[i], (log_squares[i], anchors)
        if level_sd > 0.0 and rng.random() < _WITH_SHIFT:
            level[i] = _shift(rng, log_squares[i], h, level[i], level_sd)
        _draw_stand_ins(rng, log_squares[i], h, noise, observed, weights, anchors)
        draw_normals(rng, noise)
        process, total = (level[i], persistence[i], sigma[i]), 0.0
        start, stop = 0, 1 + int(_BLOCK * rng.random()) if n_dates > _BLOCK else n_dates
        while start < n_dates:
            propose_block(noise, observed, weights, process, h, start, stop, pivots, proposal)
            old, new = _correction(data, h, start, stop), _correction(data, proposal, start, stop)
            if new - old + rng.standard_exponential() > 0.0:
                old = new
                for t in range(np.uint64(start), np.uint64(stop)):
                    h[t] = proposal[t]
            total += old
            start, stop = stop, min(stop + _BLOCK, n_dates)

        if h[0] == h[1] == h[-1]:  # still a flat start, which would give a sigma of zero
            continue

        # Centred: the parameters given the path.
        moments = _path_moments(h, level[i])
        rho = _draw_persistence(rng, moments, persistence[i], sigma[i], (beta_a, beta_b))
        squares = moments[0] - rho * (2.0 * moments[1] - rho * moments[2])
        variance = math.exp(draw_log_gig(rng, 0.5 - 0.5 * n_dates, squares, 1.0 / scale))
        mu = _draw_level(rng, h, rho, variance, level_sd)

        # Non-centred: level and signed sigma given the standardised path.
        level[i], persistence[i], sigma[i] = mu, rho, math.sqrt(variance)
        inverse_sigma = 1.0 / sigma[i]
        for t in range(n_dates):
            proposal[t] = (h[t] - mu) * inverse_sigma
        mu, signed_sigma = _regress_on_path(rng, observed, weights, proposal, level_sd, scale)
        for t in range(n_dates):
            proposal[t] = mu + signed_sigma * proposal[t]
        if _correction(data, proposal, 0, n_dates) - total + rng.standard_exponential() > 0.0:
            level[i], sigma[i] = mu, abs(signed_sigma)
            for t in range(n_dates):
                h[t] = proposal[t]


@vector_kernel
def _shift(
    rng: Generator, log_squares: np.ndarray, h: np.ndarray, level: float, level_sd: float
) -> float:
    """Move the level and the path alike, by a draw from the likelihood that the prior accepts."""
    count = squares = 0.0
    for t in range(h.size):
        square = exp(log_squares[t] - h[t])
        count += 1.0 if square > 0.0 else 0.0
        squares += square if square > 0.0 else 0.0
    shift = math.log(0.5 * squares / rng.standard_gamma(0.5 * count))
    if not shift * (level + 0.5 * shift) / level_sd**2 < rng.standard_exponential():
        return level
    for t in range(h.size):
        h[t] += shift
    return level + shift


@kernel
def _draw_stand_ins(
    rng: Generator,
    log_squares: np.ndarray,
    h: np.ndarray,
    uniforms: np.ndarray,
    observed: np.ndarray,
    weights: np.ndarray,
    anchors: np.ndarray,
) -> None:
    """Fill the last three arrays, so that observed_t stands in as N(h_t, 1 / weights_t)."""
    draw_uniforms(rng, uniforms)
    start, none = (
        (math.inf, NO_TAIL) if rng.random() < _WITHOUT_ANCHORS else (TAIL_START, NO_ANCHOR)
    )
    for t in range(h.size):
        value, anchors[t] = log_squares[t] - h[t], none
        if math.isnan(value):
            observed[t] = weights[t] = 0.0
        elif value > start and rng.random() < tail_share(value):
            anchors[t] = anchor_near(value, rng.standard_normal())
            mean, weights[t] = expansion_at(anchors[t])
            observed[t] = log_squares[t] - mean
        else:
            component = pick_component(value, uniforms[t])
            observed[t], weights[t] = log_squares[t] - MEAN[component], PRECISION[component]


@ordered_kernel
def _correction(data: tuple[np.ndarray, np.ndarray], h: np.ndarray, start: int, stop: int) -> float:
    """Return the log of the exact likelihood over the stand-ins', at some dates."""
    log_squares, anchors = data
    total = 0.0
    for t in range(np.uint64(start), np.uint64(stop)):
        total += correction(log_squares[t] - h[t], anchors[t])
    return total


@ordered_kernel
def propose_block(
    noise: np.ndarray,
    observed: np.ndarray,
    weights: np.ndarray,
    process: tuple[float, float, float],
    h: np.ndarray,
    start: int,
    stop: int,
    inverse_pivots: np.ndarray,
    out: np.ndarray,
) -> None:
    """Turn `noise` into a draw of h[start:stop] given the other dates and `observed`, in `out`.

    `process` is (level, rho, sigma), and observed_t ~ N(h_t, 1 / weights_t).
    """
    level, rho, sigma = process
    last, dates = np.uint64(h.size - 1), range(np.uint64(start), np.uint64(stop))
    inverse_pivot, carried = 0.0, (h[start - 1] - level) / sigma if start > 0 else 0.0
    for t in dates:  # LDL' of the precision of (h - level) / sigma, and a forward solve
        diagonal = 1.0 if t == 0 or t == last else 1.0 + rho * rho
        inverse_pivot = 1.0 / (diagonal + sigma * sigma * weights[t] - rho * rho * inverse_pivot)
        carried = inverse_pivot * (sigma * weights[t] * (observed[t] - level) + rho * carried)
        inverse_pivots[t], out[t] = inverse_pivot, carried + sqrt(inverse_pivot) * noise[t]
    standard = (h[stop] - level) / sigma if stop < h.size else 0.0
    for back in range(stop - start):
        t = np.uint64(stop - 1 - back)  # type: ignore[assignment]
        standard = out[t] + (rho * inverse_pivots[t]) * standard
        out[t] = level + sigma * standard


@kernel
def split_off_nugget(
    rng: Generator,
    shocks: np.ndarray,
    h: np.ndarray,
    nugget: np.ndarray,
    included: np.ndarray,
    log_squares: np.ndarray,
) -> None:
    """Where the nugget has any share in a shock, draw the rest and put in its log square.

    That part has variance e^h. It is scaled in logs, as e^h may be 0. An included shock whose log
    square is NaN is as good as zero, and is always split, which is how it counts.
    """
    for i in range(h.shape[0]):
        if nugget[i] == 0.0:
            continue
        faintest = math.log(nugget[i] / _NEGLIGIBLE_SHARE)
        for t in range(h.shape[1]):
            if (h[i, t] < faintest or math.isnan(log_squares[i, t])) and included[t] > 0.0:
                root = math.exp(0.5 * h[i, t])
                variance = root * root + nugget[i]
                noise = math.sqrt(nugget[i] / variance) * rng.standard_normal()
                scaled = root * shocks[i, t] / variance + noise
                log_squares[i, t] = h[i, t] + math.log(scaled * scaled)


@kernel
def _draw_persistence(
    rng: Generator, moments: tuple[float, float, float], rho: float, sigma: float, beta: tuple
) -> float:
    """Make a slice move for rho, given the three sums of `_path_moments`."""
    _, cross, inner = moments

    def log_density(value: float) -> float:
        prior = (beta[0] - 0.5) * math.log1p(value) + (beta[1] - 0.5) * math.log1p(-value)
        return prior + value * (cross - 0.5 * value * inner) / (sigma * sigma)

    height = log_density(rho) - rng.standard_exponential()
    left, right = -1.0, 1.0
    for _ in range(200):  # bounded, so that NaN cannot hang the sampler
        proposal = left + (right - left) * rng.random()
        if abs(proposal) < 1.0 and log_density(proposal) > height:
            return proposal
        if proposal < rho:
            left = proposal
        else:
            right = proposal
    return rho


@vector_kernel
def _path_moments(h: np.ndarray, level: float) -> tuple[float, float, float]:
    """Return (a, b, c) such that the squared innovations of h sum to a - 2 rho b + rho^2 c."""
    squares, cross = (h[0] - level) ** 2, 0.0
    for t in range(1, h.size):
        squares += (h[t] - level) ** 2
        cross += (h[t] - level) * (h[t - 1] - level)
    return squares, cross, squares - (h[0] - level) ** 2 - (h[-1] - level) ** 2


@vector_kernel
def _draw_level(
    rng: Generator, h: np.ndarray, rho: float, variance: float, level_sd: float
) -> float:
    """Draw the level from its normal conditional given the path."""
    if level_sd == 0.0:
        return 0.0
    innovations = 0.0
    for t in range(1, h.size):
        innovations += h[t] - rho * h[t - 1]
    precision = (1.0 - rho * rho + (h.size - 1) * (1.0 - rho) ** 2) / variance + level_sd**-2
    score = ((1.0 - rho * rho) * h[0] + (1.0 - rho) * innovations) / variance
    return score / precision + rng.standard_normal() / math.sqrt(precision)


@vector_kernel
def _regress_on_path(
    rng: Generator,
    observed: np.ndarray,
    weights: np.ndarray,
    path: np.ndarray,
    level_sd: float,
    scale: float,
) -> tuple[float, float]:
    """Draw (level, s) in observed = level + s * path + noise, where s ~ N(0, scale)."""
    total = cross = square = level_score = slope_score = 0.0
    for t in range(path.size):
        weighted = weights[t] * path[t]
        total += weights[t]
        cross += weighted
        square += weighted * path[t]
        level_score += weights[t] * observed[t]
        slope_score += weighted * observed[t]
    level_variance = level_sd**2 / (1.0 + level_sd**2 * total)
    precision = square + 1.0 / scale - cross * cross * level_variance
    slope = (slope_score - cross * level_variance * level_score) / precision
    slope += rng.standard_normal() / math.sqrt(precision)
    level = level_variance * (level_score - cross * slope)
    return level + math.sqrt(level_variance) * rng.standard_normal(), slope
