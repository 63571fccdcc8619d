"""exp, log and sqrt without a call to the C library, so that a loop over dates can vectorise.

They are right to the last two bits. A lone exp or log is no faster than that of `math`. They save
12% of the medium case's sweep, by `benchmarks.speed.stand_ins`.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from pvar.custom_steps.kernels.numerics.jit import ordered_inner_kernel

_LARGEST_EXPONENT = 708.0
# The first part of log 2 has so few bits that its product with an exponent is exact.
_LOG_2_HIGH, _LOG_2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_WHOLE = 1.5 * 2.0**52  # a sum with this is rounded to a whole number, which its last bits hold
_WHOLE_BITS, _ONE_BITS, _ROOT_HALF_BITS = np.array([_WHOLE, 1.0, math.sqrt(0.5)]).view(np.uint64)
_FRACTION = np.uint64(52)  # the number of its bits
# Pairs of the terms of two Taylor series, from the highest powers down.
_EXP = np.array([1.0 / math.factorial(power) for power in range(13, -1, -1)]).reshape(-1, 2)
_ARTANH = np.array([1.0 / power for power in range(21, 1, -2)]).reshape(-1, 2)


@intrinsic
def sqrt(typing_context: Any, x: Any) -> Any:
    """Return the square root, by the processor's instruction."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        root = builder.module.declare_intrinsic("llvm.sqrt", [arguments[0].type])
        return builder.call(root, arguments)

    return types.float64(types.float64), generate


@ordered_inner_kernel
def _polynomial(pairs: np.ndarray, x: float) -> float:
    total = pairs[0, 0] * x + pairs[0, 1]
    for n in range(1, len(pairs)):
        total = total * (x * x) + (pairs[n, 0] * x + pairs[n, 1])
    return total


@ordered_inner_kernel
def exp(x: float) -> float:
    """Return e^x, with x held within 708 of zero, so that the result is neither 0 nor inf."""
    x = _LARGEST_EXPONENT if x > _LARGEST_EXPONENT else x
    x = -_LARGEST_EXPONENT if x < -_LARGEST_EXPONENT else x
    rounded = x * (1.0 / math.log(2.0)) + _WHOLE
    power = rounded - _WHOLE
    rest = (x - power * _LOG_2_HIGH) - power * _LOG_2_LOW
    bits = (np.float64(rounded).view(np.uint64) << _FRACTION) + _ONE_BITS
    return _polynomial(_EXP, rest) * np.uint64(bits).view(np.float64)


@ordered_inner_kernel
def log(x: float) -> float:
    """Return log x for x of 1e-307 or more. Inf and NaN give NaN."""
    bits = np.float64(x).view(np.uint64)
    biased = (bits + (_ONE_BITS - _ROOT_HALF_BITS)) >> _FRACTION
    power = np.uint64(_WHOLE_BITS + biased).view(np.float64) - (_WHOLE + 1023.0)
    near_one = np.uint64(bits + _ONE_BITS - (biased << _FRACTION)).view(np.float64)
    ratio = 2.0 * (near_one - 1.0) / (near_one + 1.0)
    square = 0.25 * ratio * ratio
    small = ratio * square * _polynomial(_ARTANH, square) + power * _LOG_2_LOW
    return power * _LOG_2_HIGH + (ratio + small) + 0.0 * x
