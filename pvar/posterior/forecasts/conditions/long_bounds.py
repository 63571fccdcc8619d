"""Exact draws within bounds at many dates, by proposals whose cost is linear in the dates.

No exact method is linear for all bounds, since the share of accepted proposals falls with each
bound that binds. Draws for which these proposals fail are left to the dense ones of `truncated`.
"""

from collections.abc import Callable

import numpy as np

from pvar.posterior.forecasts.conditions import truncated
from pvar.posterior.forecasts.conditions.smoother import Smoother
from pvar.posterior.parts.covariance import covariance_root, times

_FEWEST_PROPOSALS = 256
# Rounds without success: before dense proposals take over, or before giving up without them.
_BEFORE_DENSE, _BEFORE_GIVING_UP = 3, 100
_MOST_DENSE = 200  # bounds, beyond which a better order does not make up for the dense cost
_LEAST_WEIGHT = 1e-10  # of a bound that does not bind
# For draws, which may repeat: proposals, and the log probabilities of accepting them.
_Propose = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def deviations_of(given: Smoother, errors: np.ndarray, move: np.ndarray) -> np.ndarray:
    """Return what errors, and a move less its mean, add to the later quantities given the first."""
    zeros = np.zeros((len(move), given.n_given))
    return given.smooth(errors, move, zeros).values[:, given.n_given :]


def keep_within(
    deviations: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    given: Smoother,
    whole: Smoother,
    rng: np.random.Generator,
) -> None:
    """Draw anew, in place, the deviations over (draw, bounded quantity) that break a bound.

    The smoother `given` is that of the quantities without bounds, and `whole` that of all.
    """
    first, due = given.n_given, whole.system.layout.due
    out = np.flatnonzero(((deviations < lower) | (deviations > upper)).any(axis=1))
    if not len(out):
        return
    in_time = [j for date in sorted(due) for j in due[date]]
    bounds_come_last = all(j < first for j in in_time[:first])
    only_linear = bounds_come_last and lower.shape[1] > _MOST_DENSE
    if bounds_come_last:
        propose = _tilted(whole, first, out, lower, upper, rng)
    else:  # a proposal that goes date by date would not foresee the later conditions
        propose = _plain(given, lower, upper, rng)
    barren = 0
    while len(out) and barren < (_BEFORE_GIVING_UP if only_linear else _BEFORE_DENSE):
        at = out.repeat(max(len(deviations), _FEWEST_PROPOSALS) // len(out))
        proposed, log_chance = propose(at)
        accepted = -rng.standard_exponential(len(at)) < log_chance
        done, place = np.unique(at[accepted], return_index=True)
        deviations[done], out = proposed[accepted][place], np.setdiff1d(out, done)
        barren = 0 if len(done) else barren + 1
    if only_linear and len(out):
        raise truncated.TooImprobable
    no_sums = np.empty((0, lower.shape[1]))
    for at, covariances in whole.covariances_after(first, out):
        deviations[at] = truncated.draw_truncated(rng, covariances, lower[at], upper[at], no_sums)


def _plain(
    given: Smoother, lower: np.ndarray, upper: np.ndarray, rng: np.random.Generator
) -> _Propose:
    """Propose new free paths."""

    def propose(at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        some = given.among(at)
        edge = some.system.edge
        move = times(covariance_root(edge.covariance), rng.standard_normal(edge.mean.shape))
        drawn = deviations_of(some, np.stack([x.draw(rng) for x in some.system.covariances]), move)
        inside = ((lower[at] <= drawn) & (drawn <= upper[at])).all(axis=1)
        return drawn, np.where(inside, 0.0, -np.inf)

    return propose


def _tilted(
    whole: Smoother,
    first: int,
    out: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    rng: np.random.Generator,
) -> _Propose:
    """Propose as `truncated` does, with the filter for its Cholesky factor, for the draws `out`."""
    sd = np.sqrt(whole.variances[first:].T)
    low, high, best = lower / sd, upper / sd, np.zeros_like(sd)

    def padded(values: np.ndarray) -> np.ndarray:
        return np.pad(values, ((0, 0), (first, 0)))

    def couple(places: np.ndarray, means: np.ndarray) -> np.ndarray:
        at, some = out[places], whole.among(out[places])
        pulled = some.color_transposed(padded(means / sd[at]))[:, first:]
        return np.asarray(some.color(padded(pulled))[:, first:] / sd[at] - means)

    def newton(places: np.ndarray, variance: np.ndarray, error: np.ndarray) -> np.ndarray:
        at, weight = out[places], np.maximum(1.0 - variance, _LEAST_WEIGHT)
        noise = padded(sd[at] ** 2 * variance / weight)
        noisy = Smoother(whole.system.among(at), whole.n_given, noise)
        return np.asarray(sd[at] * noisy.solve(padded(sd[at] * error))[:, first:] / weight)

    best[out] = truncated.tilt(couple, newton, low[out], high[out])
    slope = truncated.moments(low - best, high - best)[0]
    mean = whole.color_transposed(padded(slope / sd))[:, first:] - slope

    def propose(at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shift, masses = mean[at], np.empty((len(at), sd.shape[1]))

        def surprise(quantity: int, expected: np.ndarray) -> np.ndarray:
            if (i := quantity - first) < 0:
                return np.zeros(len(at))
            shift[:, i] += expected / sd[at, i]
            drawn, masses[:, i] = truncated.draw_between(
                rng, low[at, i] - shift[:, i], high[at, i] - shift[:, i]
            )
            return np.asarray(mean[at, i] + drawn)

        drawn = whole.among(at).in_turn(surprise)[:, first:]
        return drawn, truncated.log_chance(masses, shift, low[at], high[at], best[at], slope[at])

    return propose
