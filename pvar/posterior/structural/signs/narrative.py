"""Whether a rotation's past shocks meet the narrative, and the weight if they do.

The likelihood is conditioned on the narrative, so a rotation's weight is one over the probability
that fresh shocks would meet it (Antolín-Díaz and Rubio-Ramírez, 2018).
"""

from collections.abc import Sequence

import numpy as np

from pvar.posterior.dynamics.future import Future
from pvar.posterior.parts.coefficients import coef_varies, coefficients_at
from pvar.posterior.parts.contracts import covariance_at
from pvar.posterior.parts.covariance import times
from pvar.posterior.parts.gaps import regressors_of, targets_of
from pvar.posterior.sample import Chunk
from pvar.posterior.structural.signs.basis import Basis
from pvar.posterior.structural.signs.episodes import Episode, overlapping

_SUCCESSES = 32  # a weight then has a relative error below 18%, which averages out
_MOST_CASES = 2**19
_SHARING = 32  # rotations that are tried on the same fresh shocks
_ELEMENTS = 2**19


class Past:
    """A chunk's basic shocks in each episode, and their effects on its surprise.

    Each date has its own coefficients and covariance, as in the historical decomposition.
    """

    def __init__(self, episodes: Sequence[Episode], chunk: Chunk, basis: Basis) -> None:
        self._episodes = episodes
        self._arrays = {each: _shocks_and_effects(each, chunk, basis) for each in episodes}

    def met(self, draws: slice, columns: np.ndarray) -> list[np.ndarray]:
        """Tell for each episode which columns would meet it, over (side, draw, try, column).

        The first side is the column itself, and the second its negative.
        """
        met = []
        for episode in self._episodes:
            shocks, effects = (columns.mT @ each[draws, None] for each in self._arrays[episode])
            sides = np.array([shocks, -shocks])[..., None]
            met.append(episode.holds(sides, effects, slice(None))[..., 0])
        return met

    def log_weights(
        self, rng: np.random.Generator, draws: np.ndarray, rotations: np.ndarray
    ) -> np.ndarray:
        """Return the logs of unbiased estimates of the weights, up to a constant.

        Signs have the same probability under every rotation. Given them, spans that share no date
        are independent.
        """
        log_weights = np.zeros(len(draws))
        for group in overlapping(self._episodes):
            for start in range(0, len(draws), _SHARING):
                some = slice(start, start + _SHARING)
                effects = [rotations[some].mT @ self._arrays[e][1][draws[some]] for e in group]
                log_weights[some] += np.log(self._cases_per_success(rng, group, effects))
        return log_weights

    def _cases_per_success(
        self, rng: np.random.Generator, group: list[Episode], effects: list[np.ndarray]
    ) -> np.ndarray:
        """Count fresh cases up to a fixed number of successes, which is unbiased for 1 / p."""
        dates = range(group[0].dates.start, max(episode.dates.stop for episode in group))
        count, n_shocks = effects[0].shape[:2]
        successes, cases = np.zeros(count, dtype=int), np.zeros(count, dtype=int)
        size, pending = 128, np.arange(count)
        while len(pending) and cases[pending[0]] < _MOST_CASES:
            size = max(1, min(2 * size, _ELEMENTS // (n_shocks * max(len(pending), len(dates)))))
            fresh, met = self._fresh(rng, n_shocks, dates, size), True
            for episode, effect in zip(group, effects, strict=True):
                span = slice(episode.dates.start - dates.start, episode.dates.stop - dates.start)
                own = slice(episode.shock, episode.shock + 1)
                met = met & episode.holds(fresh[:, span], effect[pending], own)[:, 0]
            running = successes[pending, None] + np.cumsum(met, axis=1)
            cases[pending] += np.minimum((running < _SUCCESSES).sum(axis=1) + 1, size)
            successes[pending] = np.minimum(running[:, -1], _SUCCESSES)
            pending = pending[running[:, -1] < _SUCCESSES]
        return cases / np.maximum(successes, 1)

    def _fresh(
        self, rng: np.random.Generator, n_shocks: int, dates: range, size: int
    ) -> np.ndarray:
        """Draw shocks that have the narrative's signs, over (shock, date, case)."""
        fresh = rng.standard_normal((n_shocks, len(dates), size))
        for episode in self._episodes:
            for date in episode.dates if episode.sign else ():
                if date in dates:
                    where = episode.shock, date - dates.start
                    fresh[where] = episode.sign * np.abs(fresh[where])
        return fresh


def _shocks_and_effects(
    episode: Episode, chunk: Chunk, basis: Basis
) -> tuple[np.ndarray, np.ndarray]:
    """Return two arrays over (draw, shock of the basis, date)."""
    dates = np.array(episode.dates)
    targets, regressors = targets_of(chunk, dates), regressors_of(chunk, dates)
    n_series, length = targets.shape[-1], len(dates)
    shocks, effects = np.zeros((2, len(chunk), len(chunk.sample.shocked), length))
    coefs, varies = [coefficients_at(chunk, episode.dates[0])], coef_varies(chunk.sample)
    coefs += [coefficients_at(chunk, t) if varies else coefs[0] for t in episode.dates[1:]]
    slopes, future = np.zeros((length, len(chunk), n_series)), Future(chunk, coefs, [])
    if episode.contribution:
        for end in range(1 if episode.cumulative else length, length + 1):
            slopes[:end] += future.sensitivities([episode.series], end)[:, :, 0]
    for i, date in enumerate(episode.dates):
        covariance = covariance_at(chunk, date)
        errors = targets[:, i] - times(coefs[i], regressors[:, i])
        both = covariance.whiten(errors[..., None])[..., 0], times(covariance.root().mT, slopes[i])
        turned = basis.turned(chunk, covariance, np.stack(both, axis=1))
        shocks[..., i], effects[..., i] = turned.swapaxes(0, 1)
    return shocks, effects
