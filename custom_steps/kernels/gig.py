"""Gamma and generalised inverse Gaussian variates, on the log scale.

GIG(order, chi, psi) has density proportional to x^(order-1) exp(-(chi/x + psi x)/2).
"""

import math

from numpy.random import Generator

from pvar.custom_steps.kernels.numerics.elementary import sqrt
from pvar.custom_steps.kernels.numerics.jit import inner_kernel, kernel

_LOG_2 = math.log(2.0)


@kernel
def draw_log_gamma_above(rng: Generator, shape: float, floor: float) -> float:
    """Draw as `draw_log_gamma`, given that log x exceeds a `floor` of -1 or less."""
    if shape * floor < -1.0:  # most of the mass is above
        while True:
            log_x = draw_log_gamma(rng, shape)
            if log_x > floor:
                return log_x
    kept = -math.expm1(shape * floor)  # of the envelope below 1
    while True:
        if rng.random() * (math.e * kept + shape) < math.e * kept:
            log_x = math.log1p(-kept * rng.random()) / shape
            if rng.standard_exponential() > math.exp(log_x):
                return log_x
        else:
            log_x = math.log(1.0 + rng.standard_exponential())
            if rng.standard_exponential() > (1.0 - shape) * log_x:
                return log_x


@inner_kernel
def draw_log_gamma(rng: Generator, shape: float) -> float:
    """Draw log x for x ~ Gamma(shape, rate 1), without underflow however small the shape."""
    if shape > 0.5:
        return math.log(rng.standard_gamma(shape))
    while True:  # Ahrens and Dieter (1974): x^(shape - 1) encloses the density below 1, e^-x above
        if rng.random() * (math.e + shape) < math.e:
            log_x = -rng.standard_exponential() / shape
            if log_x < -40.0 or rng.standard_exponential() > math.exp(log_x):
                return log_x
        else:
            log_x = math.log(1.0 + rng.standard_exponential())
            if rng.standard_exponential() > (1.0 - shape) * log_x:
                return log_x


@kernel
def draw_half_order_gig(rng: Generator, root_chi: float) -> float:
    """Draw x ~ GIG(1/2, root_chi^2, 1), a reciprocal inverse Gaussian (Michael et al., 1976)."""
    half_square = 0.5 * rng.standard_normal() ** 2
    larger = root_chi + half_square + sqrt(half_square * (half_square + 2.0 * root_chi))
    if rng.random() * (larger + root_chi) <= larger:
        return larger
    return root_chi * (root_chi / larger)


@kernel
def draw_log_gig(rng: Generator, order: float, chi: float, psi: float) -> float:
    """Draw log x for x ~ GIG(order, chi, psi)."""
    return draw_log_gig_from_logs(rng, order, math.log(chi), math.log(psi))


@kernel
def draw_log_gig_from_logs(rng: Generator, order: float, log_chi: float, log_psi: float) -> float:
    """Draw log x for x ~ GIG(order, exp(log_chi), exp(log_psi)).

    The density of log x is log-concave, so a flat top and two tangent tails enclose it
    (Devroye, 2014). Measured from the mode, the log density is
    order * z - up * (e^z - 1) - down * (e^-z - 1), with up - down = order.
    """
    direction = 1.0
    if order < 0.0:  # 1/x is GIG(-order, psi, chi)
        direction, order, log_chi, log_psi = -1.0, -order, log_psi, log_chi
    log_omega = 0.5 * (log_chi + log_psi)
    up = 0.5 * (_length(math.exp(log_omega), order) + order)
    log_up = math.log(up) if order > 0.0 else log_omega - _LOG_2
    log_down = 2.0 * (log_omega - _LOG_2) - log_up
    down = math.exp(log_down)
    shape = (order, up, log_up, down, log_down)

    # Any two points give a valid envelope. These lie near where the log density is -1.
    right = sqrt(2.0 / (up + down)) if up + down > 1.0 else 1.1 - log_up
    left = sqrt(1.0 / down) if down > 0.25 else 0.6 - log_down
    left = -min(left, sqrt(2.0 / order) + 1.0 / order)
    right_height, right_slope = _height_and_slope(right, shape)
    left_height, left_slope = _height_and_slope(left, shape)
    right_tail, left_tail = -1.0 / right_slope, 1.0 / left_slope
    right += right_height * right_tail
    left -= left_height * left_tail
    top = right - left
    if not math.isfinite(top):  # an improper law, or NaN among the arguments
        return math.nan

    while True:
        position = rng.random() * (top + right_tail + left_tail)
        if position < top:
            z, drop = left + position, 0.0
        else:
            drop = rng.standard_exponential()
            z = (
                right + drop * right_tail
                if position < top + right_tail
                else left - drop * left_tail
            )
        if _height_and_slope(z, shape)[0] + drop + rng.standard_exponential() >= 0.0:
            return direction * (z + _LOG_2 + log_up - log_psi)


@inner_kernel
def _length(x: float, y: float) -> float:
    """Return `math.hypot`, which is slow, and needed only where a square could leave the range."""
    return sqrt(x * x + y * y) if 1e-100 < x + y < 1e100 else math.hypot(x, y)


@kernel
def _height_and_slope(
    z: float, shape: tuple[float, float, float, float, float]
) -> tuple[float, float]:
    order, up, log_up, down, log_down = shape
    if abs(z) < 30.0:
        growth = math.expm1(z) if abs(z) < 0.01 else math.exp(z) - 1.0
        rise = up * growth
        fall = -down * growth / (growth + 1.0) if z > -5.0 else down * (math.exp(-z) - 1.0)
    else:  # a coefficient may have underflowed where its product with e^|z| has not
        rise, fall = math.exp(log_up + z) - up, math.exp(log_down - z) - down
    return order * z - rise - fall, fall - rise
