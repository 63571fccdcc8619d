"""Choosing the sweeps per kept draw from the autocorrelation at the end of the warm-ups."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from pvar.core.threads import single_thread
from pvar.custom_steps.base import Point
from pvar.posterior.diagnostics import key_results, ranks
from pvar.posterior.parts.coefficients import coefficients_at
from pvar.posterior.results import assemble
from pvar.posterior.sample import Chunk, Sample
from pvar.sampling.batches import WarmUp
from pvar.sampling.recording import Recorder

_log, _announce = logging.getLogger("pvar.sampling"), ContextVar("announce", default=True)

_WATCHED_SHARE, _LONGEST_WATCH, _SHORTEST_WATCH = 0.3, 1000, 10
_MOST_WATCHED_COEFFICIENTS, _MOST_JUDGED = 3000, 150
# In each group, this share of the quantities is to have at most so long an autocorrelation time.
_QUANTILE, _TIME_IN_KEPT_DRAWS = 0.9, 2.0


def cap(n_series: int) -> int:
    """Return the largest automatic choice, which falls as sweeps get dearer."""
    return min(max(200 // n_series, 3), 25)


@contextmanager
def unannounced() -> Iterator[None]:
    """Keep `note_thin` quiet, where it would repeat for many fits."""
    token = _announce.set(False)
    try:
        yield
    finally:
        _announce.reset(token)


def announces() -> bool:
    """Tell whether a fit is to say what it chose."""
    return _announce.get()


def note_thin(thin: int, reason: str) -> None:
    """Tell the user a choice, since it sets how long the run takes."""
    if announces():
        _log.warning("Sweeps per kept draw (thin): %d, %s.", thin, reason)


class Watch:
    """Follows forecasts, error variances and coefficients through the end of each warm-up.

    Attributes
    ----------
    schedule
        The warm-up, which keeps the sweeps to be watched.
    cap
        The largest choice.
    """

    def __init__(self, recorder: Recorder, tune: int) -> None:
        self.recorder, design = recorder, recorder.design
        watched = min(int(_WATCHED_SHARE * tune), _LONGEST_WATCH)
        self.schedule, self.cap = WarmUp(0, tune, 1, watched), cap(design.n_series)
        bounds = key_results.sizeable_bounds(design)
        # Own first lags are the likeliest to be sizeable. A fixed sample stands for the rest.
        own = np.arange(design.n_series) * (bounds.shape[1] + 1)
        others = np.random.default_rng(0).permutation(bounds.size)[:_MOST_WATCHED_COEFFICIENTS]
        self._positions = np.union1d(own, others)
        self._bounds = bounds.ravel()[self._positions]
        self._traces: dict[int, dict[int, Point]] = {}

    def reduce(self, draws: Point) -> Point:
        """Return the watched quantities over (draw, quantity), given a batch's stored variables."""
        if not draws:
            return {}
        posterior = self.recorder.label({name: values[None] for name, values in draws.items()})
        sample = Sample(assemble(posterior, self.recorder.design, {}, self.recorder.constants))
        chunk = Chunk(sample, (0, slice(None)))
        with single_thread():
            coef = coefficients_at(chunk, -1).reshape(len(chunk), -1)
            return {
                "forecasts": key_results.forecast_means(chunk).reshape(len(chunk), -1),
                "variances": key_results.error_variances(chunk).copy(),
                "coefficients": coef[:, self._positions],
            }

    def add(self, chain: int, sweeps: int, watched: Point) -> None:
        """Put in what `reduce` gave for a chain just before this count of sweeps."""
        if watched:
            self._traces.setdefault(chain, {})[sweeps] = watched

    def choice(self) -> tuple[int, str]:
        """Return the sweeps per kept draw, and the reason."""
        if self.schedule.watched < _SHORTEST_WATCH:
            return 1, "as the warm-up is too short to show its autocorrelation"
        coefficients = self._trace("coefficients")
        sizeable = (abs(coefficients) > self._bounds).mean(
            axis=(0, 1)
        ) >= key_results.SIZEABLE_SHARE
        groups = self._trace("forecasts"), self._trace("variances"), coefficients[..., sizeable]
        wanted = math.ceil(max(map(autocorrelation_time, groups)) / _TIME_IN_KEPT_DRAWS)
        if wanted > self.cap:
            return self.cap, f"the most for so many series, where the warm-up asks for {wanted}"
        return wanted, "from the warm-up's autocorrelation"

    def _trace(self, group: str) -> np.ndarray:
        chains = [
            np.concatenate([batches[sweeps][group] for sweeps in sorted(batches)])
            for _, batches in sorted(self._traces.items())
        ]
        length = min(map(len, chains))
        return np.stack([chain[-length:] for chain in chains])


def autocorrelation_time(trace: np.ndarray) -> float:
    """Return a high quantile of the sweeps per effective draw, over (chain, sweep, quantity)."""
    varying = np.flatnonzero(np.ptp(trace, axis=(0, 1)) > 0)
    if not len(varying):
        return 1.0
    judged = varying[:: math.ceil(len(varying) / _MOST_JUDGED)]
    times = trace[..., 0].size / ranks.bulk_ess(trace[..., judged])
    return float(np.quantile(np.nan_to_num(times, nan=1.0), _QUANTILE))
