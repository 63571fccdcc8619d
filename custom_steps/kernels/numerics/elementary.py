"""The exponentials and logarithms that volatilities need at every series and date.

The C library's take one number at a time. These are plain arithmetic, which the compiler
vectorises, and as accurate to within a few units in the last place.
"""

import math

import numpy as np

from pvar.custom_steps.kernels.numerics.jit import ordered_kernel

_LOG_2 = math.log(2.0)
_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # whole multiples are exact
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the lowest bits
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_EXP_SERIES = tuple(1.0 / math.factorial(power) for power in range(13, -1, -1))
_ATANH_SERIES = tuple(1.0 / power for power in range(21, 0, -2))


@ordered_kernel
def inverse_variances(h: np.ndarray, nugget: np.ndarray, included: np.ndarray) -> np.ndarray:
    """Return included[t] / (e^h[i, t] + nugget[i]), with h held between -700 and 700."""
    out = np.empty(h.shape)
    for i in range(h.shape[0]):
        for t in range(h.shape[1]):
            x = math.copysign(700.0, h[i, t]) if abs(h[i, t]) > 700.0 else h[i, t]
            rounded = x * (1.0 / _LOG_2) + _ROUNDER
            twos = rounded - _ROUNDER
            rest, total = x - twos * _LOG_2_HIGH - twos * _LOG_2_LOW, 0.0
            for term in range(len(_EXP_SERIES)):
                total = total * rest + _EXP_SERIES[term]
            power = np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)
            out[i, t] = included[t] / (total * power + nugget[i])
    return out


@ordered_kernel
def log_squares_above(shocks: np.ndarray, smallest: np.ndarray) -> np.ndarray:
    """Return log(shock^2) where the shock is larger in size than `smallest`, and NaN elsewhere."""
    out = np.empty(shocks.shape)
    for i in range(shocks.shape[0]):
        for t in range(shocks.shape[1]):
            bits = np.float64(abs(shocks[i, t])).view(np.int64)
            twos = (bits - _ROOT_HALF_BITS) >> 52
            near_one = np.int64(bits - (twos << 52)).view(np.float64)
            ratio, total = (near_one - 1.0) / (near_one + 1.0), 0.0
            for term in range(len(_ATANH_SERIES)):
                total = total * (ratio * ratio) + _ATANH_SERIES[term]
            whole = np.int64(twos + _ROUNDER_BITS).view(np.float64) - _ROUNDER
            value = 2.0 * (whole * _LOG_2 + 2.0 * ratio * total)
            out[i, t] = value if abs(shocks[i, t]) > smallest[i, t] else math.nan
    return out
