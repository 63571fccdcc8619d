"""Exact draws from normal laws within bounds, each draw with a law of its own (Botev, 2017).

The coordinates are proposed one after the other from shifted, truncated normals, and accepted with
a probability that makes up for the difference. Any shifts give the exact law. Those of `tilt` keep
the acceptance high, however far in the tail the bounds lie.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from pvar.posterior.parts.covariance import covariance_root, times

_NEWTON_STEPS, _HALVINGS, _SOLVED = 50, 20, 1e-4
_BATCH, _ROUNDS = 2048, 2000
_MOST_NUMBERS = 2**24  # in the covariances of a batch of proposals


class TooImprobable(ArithmeticError):
    """No proposal met all the bounds."""


def draw_truncated(
    rng: np.random.Generator,
    covariance: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    sums: np.ndarray,
    excess: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
) -> np.ndarray:
    """Draw x ~ N(0, covariance), given that x and then `sums @ x` lie within the bounds.

    `covariance` is over (draw, d, d), the bounds over (draw, d + k) and `sums` over (k, d). Given
    the positions of some draws and an x for each, `excess` returns what to add to their sums.
    """
    size = covariance.shape[-1]
    order = _tightest_first(covariance, lower[:, :size], upper[:, :size])
    root = covariance_root(covariance[:, order][..., order])
    sd = np.einsum("nii->ni", root)
    unit, low, high = root / sd[..., None], lower[:, order] / sd, upper[:, order] / sd
    identity = np.eye(size)
    coupling = unit @ unit.mT - identity

    def newton(at: np.ndarray, variance: np.ndarray, error: np.ndarray) -> np.ndarray:
        jacobian = identity + coupling[at] * (1.0 - variance)[:, None]
        return np.linalg.solve(jacobian, error[..., None])[..., 0]

    shift = tilt(lambda at, means: times(coupling[at], means), newton, low, high)

    draws, waiting = np.empty_like(low), np.arange(len(low))
    batch = min(_BATCH, _MOST_NUMBERS // size**2)
    for attempt in range(_ROUNDS):
        at = np.repeat(waiting, max(1, min(2**attempt, batch // len(waiting))))
        standard, chance = _propose(rng, unit[at], low[at], high[at], shift[at])
        proposed = times(root[at], standard)[:, np.argsort(order)]
        summed = proposed @ sums.T + (excess(at, proposed) if excess else 0.0)
        accepted = ((lower[at, size:] <= summed) & (summed <= upper[at, size:])).all(axis=1)
        accepted &= -rng.standard_exponential(len(at)) < chance
        done, first = np.unique(at[accepted], return_index=True)
        draws[done] = proposed[accepted][first]
        if not len(waiting := np.setdiff1d(waiting, done)):
            return draws
    raise TooImprobable


def log_mass(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Return the log probability of an interval under the standard normal law."""
    low, high, _ = _mirrored(low, high)
    below_high = log_ndtr(high)
    return below_high + np.log(-np.expm1(np.minimum(log_ndtr(low) - below_high, -1e-300)))


def _mirrored(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Turn intervals to the left tail, where probabilities keep their digits."""
    right = low > -high
    return np.where(right, -high, low), np.where(right, -low, high), np.where(right, -1.0, 1.0)


def moments(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the variance of the standard normal law within an interval."""
    constant = log_mass(low, high) + 0.5 * np.log(2.0 * np.pi)
    at_low, at_high = (np.exp(-0.5 * bound**2 - constant) for bound in (low, high))
    mean = np.clip(at_low - at_high, low, high)
    square = 1.0 + np.nan_to_num(low) * at_low - np.nan_to_num(high) * at_high
    return mean, np.clip(square - mean**2, 1e-10, np.minimum(1.0, (high - low) ** 2 / 12))


def _tightest_first(covariance: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Order the coordinates so that each is the least likely to fit, given those before it."""
    typical = np.argsort(np.einsum("nii->n", covariance))[len(covariance) // 2]
    spread, low, high = covariance[typical], low[typical], high[typical]
    order, rest = [], np.arange(len(low))
    while len(rest) > 1:
        sd = np.sqrt(np.maximum(np.diag(spread), 1e-14 * np.diag(covariance[typical])))
        best = rest[np.argmin(log_mass(low / sd, high / sd)[rest])]
        slope = spread[best] / sd[best]
        move = slope * moments(low / sd, high / sd)[0][best]
        spread, low, high = spread - np.outer(slope, slope), low - move, high - move
        order.append(best)
        rest = rest[rest != best]
    return np.array([*order, *rest])


def tilt(
    couple: Callable[[np.ndarray, np.ndarray], np.ndarray],
    newton: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray],
    low: np.ndarray,
    high: np.ndarray,
) -> np.ndarray:
    """Solve s = (LL' - I) m(s) by damped Newton steps, m being the means within the bounds less s.

    This is the saddle point of the log acceptance, written in one unknown per coordinate. For
    the draws at some positions, `couple` multiplies by LL' - I, and `newton` gives the step from
    the variances within the bounds and the error.
    """

    def miss(at: np.ndarray, shift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, variance = moments(low[at] - shift, high[at] - shift)
        return shift - couple(at, mean), variance

    shift, at = np.zeros_like(low), np.arange(len(low))
    for _ in range(_NEWTON_STEPS):
        error, variance = miss(at, shift[at])
        size = np.linalg.norm(error, axis=1)
        if not len(worse := np.flatnonzero(size > _SOLVED)):
            break
        step = newton(at, variance, error)
        for _ in range(_HALVINGS):
            after = miss(at[worse], shift[at[worse]] - step[worse])[0]
            worse = worse[~(np.linalg.norm(after, axis=1) < size[worse])]
            if not len(worse):
                break
            step[worse] /= 2.0
        moving = np.setdiff1d(np.flatnonzero(size > _SOLVED), worse)
        if not len(at := at[moving]):
            break
        shift[at] -= step[moving]
    return shift


def _propose(
    rng: np.random.Generator, unit: np.ndarray, low: np.ndarray, high: np.ndarray, best: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return standardised proposals, and the log probabilities of accepting them."""
    slope = moments(low - best, high - best)[0]
    mean = times(unit.mT, slope) - slope
    standard, shift, masses = np.zeros_like(low), np.empty_like(low), np.empty_like(low)
    for i in range(low.shape[1]):
        shift[:, i] = mean[:, i] + np.einsum("nj,nj->n", unit[:, i, :i], standard[:, :i])
        drawn, masses[:, i] = draw_between(rng, low[:, i] - shift[:, i], high[:, i] - shift[:, i])
        standard[:, i] = mean[:, i] + drawn
    return standard, log_chance(masses, shift, low, high, best, slope)


def draw_between(
    rng: np.random.Generator, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return standard normal draws within intervals, and the intervals' log probabilities."""
    left, right, sign = _mirrored(low, high)
    mass = log_mass(left, right)
    below = np.logaddexp(log_ndtr(left), mass - rng.standard_exponential(len(low)))
    return sign * np.clip(ndtri_exp(below), left, right), mass


def log_chance(
    masses: np.ndarray,
    shift: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    best: np.ndarray,
    slope: np.ndarray,
) -> np.ndarray:
    """Return the log probability of accepting a proposal that met these masses at these shifts."""
    # The log mass is concave in the shift, so it lies below its tangent.
    tangent = log_mass(low - best, high - best) + slope * (shift - best)
    return np.asarray((masses - tangent).sum(axis=1))
