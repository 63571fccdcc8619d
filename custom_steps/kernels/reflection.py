"""Exact Hamiltonian motion of a normal vector under upper limits (Pakman and Paninski, 2014).

The position is mean + velocity sin t + offset cos t, until it meets a limit and is reflected. A
long spell at a bound takes hundreds of reflections in a move.
"""

import numpy as np

from pvar.custom_steps.kernels.numerics.jit import kernel


@kernel
def reflect(
    covariance: np.ndarray,
    offset: np.ndarray,
    velocity: np.ndarray,
    room: np.ndarray,
    most: int,
    kicks: np.ndarray,
) -> bool:
    """Move for a quarter turn, and tell whether that took at most so many reflections.

    `offset` is the position less the mean, and `room` the limits less the mean. Without limits the
    move would end at the first velocity. With them, it ends `covariance @ kicks` from there.
    """
    offset, velocity = offset.copy(), velocity.copy()
    left = 1.0  # times are held as tan(t / 2), in which a meeting solves a quadratic
    for _ in range(most + 1):
        first, wall = left, -1
        for j in range(len(room)):
            slack, far, speed = max(room[j] - offset[j], 0.0), room[j] + offset[j], velocity[j]
            square = speed * speed - slack * far
            if square <= 0.0:
                continue
            if speed > 0.0:
                time = slack / (speed + np.sqrt(square))
            elif far < 0.0:
                time = (speed - np.sqrt(square)) / far
            else:
                continue
            if time < first:
                first, wall = time, j
        if wall < 0:
            return True
        sine, cosine = 2.0 * first / (1.0 + first**2), (1.0 - first**2) / (1.0 + first**2)
        left = (left - first) / (1.0 + left * first)
        kick = -2.0 * (velocity[wall] * cosine - offset[wall] * sine) / covariance[wall, wall]
        kicks[wall] += kick * 2.0 * left / (1.0 + left**2)
        for j in range(len(room)):
            position = velocity[j] * sine + offset[j] * cosine
            velocity[j] = velocity[j] * cosine - offset[j] * sine + kick * covariance[wall, j]
            offset[j] = position
    return False
