"""Choosing the sweeps per kept draw from the autocorrelation at the end of the warm-ups."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
import xarray as xr

from pvar.core.threads import single_thread
from pvar.custom_steps.base import Point
from pvar.custom_steps.errors.variance import SIGMA
from pvar.data.estimation.design import Design
from pvar.posterior.diagnostics import key_results, ranks
from pvar.posterior.parts.coefficients import coefficients_at
from pvar.posterior.results import assemble
from pvar.posterior.sample import Chunk, Sample
from pvar.posterior.submodels import only, without_prefix
from pvar.sampling.batches import WarmUp
from pvar.sampling.recording import MemberRecorder, Recorder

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
    """Follows forecasts, error variances, coefficients and the user's variables as warm-ups end.

    Attributes
    ----------
    schedule
        The warm-up, which keeps the sweeps to be watched.
    cap
        The largest choice.
    """

    def __init__(self, recorder: Recorder, tune: int) -> None:
        self.recorder, self._vars = recorder, [each for each in recorder.members if each.design]
        designs = [each.design for each in recorder.members if each.design]
        watched = min(int(_WATCHED_SHARE * tune), _LONGEST_WATCH)
        self.schedule = WarmUp(0, tune, 1, watched)
        self.cap = cap(max((design.n_series for design in designs), default=1))
        self._positions = [_watched_positions(design) for design in designs]
        pairs = zip(designs, self._positions, strict=True)
        self._bounds = [key_results.sizeable_bounds(x).ravel()[places] for x, places in pairs]
        self._regressions = {
            each.prefix: each.standard_sizes
            for each in recorder.members
            if each.standard_sizes is not None
        }
        self._traces: dict[int, dict[int, Point]] = {}

    def reduce(self, draws: Point) -> Point:
        """Return the watched quantities over (draw, quantity), given a batch's stored variables."""
        if not draws:
            return {}
        posterior = self.recorder.label({name: values[None] for name, values in draws.items()})
        pairs = zip(self._vars, self._positions, strict=True)
        found = [_of_var(posterior, member, positions) for member, positions in pairs]
        watched = {key: np.hstack([each[key] for each in found]) for key in (found or [{}])[0]}
        for name, sizes in self._regressions.items():  # all, since few of them may be sizeable
            watched[f"::{name}"] = (draws[name] / sizes).astype(np.float32)
        names = [*self.recorder.own, *(f"{name}::{SIGMA}" for name in self._regressions)]
        own = [draws[name].reshape(len(draws[name]), -1) for name in names]
        spread = [x[:, :: math.ceil(x.shape[1] / _MOST_JUDGED)] for x in own if x.size]
        return watched | ({"own": np.hstack(spread)} if spread else {})

    def add(self, chain: int, sweeps: int, watched: Point) -> None:
        """Put in what `reduce` gave for a chain just before this count of sweeps."""
        if watched:
            self._traces.setdefault(chain, {})[sweeps] = watched

    def choice(self) -> tuple[int, str]:
        """Return the sweeps per kept draw, and the reason."""
        if self.schedule.watched < _SHORTEST_WATCH:
            return 1, "as the warm-up is too short to show its autocorrelation"
        first, *_ = next(iter(self._traces.values())).values()
        groups = {group: self._trace(group) for group in first}
        if self._vars:
            groups["coefficients"] = _sizeable(groups["coefficients"], np.hstack(self._bounds))
        for name in self._regressions:
            groups[f"::{name}"] = _sizeable(groups[f"::{name}"], key_results.SIZEABLE)
        wanted = math.ceil(max(map(autocorrelation_time, groups.values())) / _TIME_IN_KEPT_DRAWS)
        steps = [step for member in self.recorder.members for step in member.steps]
        wanted = max([wanted, *(step.least_thin for step in steps)])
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


def _sizeable(trace: np.ndarray, bounds: np.ndarray | float) -> np.ndarray:
    return trace[..., (abs(trace) > bounds).mean(axis=(0, 1)) >= key_results.SIZEABLE_SHARE]


def _watched_positions(design: Design) -> np.ndarray:
    """Return the own first lags, which are likeliest to be sizeable, and a sample of the rest."""
    width = len(design.regressor_names)
    others = np.random.default_rng(0).permutation(design.n_series * width)
    return np.union1d(np.arange(design.n_series) * (width + 1), others[:_MOST_WATCHED_COEFFICIENTS])


def _of_var(posterior: xr.Dataset, member: MemberRecorder, positions: np.ndarray) -> Point:
    assert member.design is not None
    if member.prefix:
        posterior = without_prefix(only(posterior, member.prefix), member.prefix)
    chunk = Chunk(
        Sample(assemble(posterior, member.design, {}, member.constants)), (0, slice(None))
    )
    with single_thread():
        return {
            "forecasts": key_results.forecast_means(chunk).reshape(len(chunk), -1),
            "variances": key_results.error_variances(chunk).copy(),
            "coefficients": coefficients_at(chunk, -1).reshape(len(chunk), -1)[:, positions],
        }


def autocorrelation_time(trace: np.ndarray) -> float:
    """Return a high quantile of the sweeps per effective draw, over (chain, sweep, quantity)."""
    varying = np.flatnonzero(np.ptp(trace, axis=(0, 1)) > 0)
    if not len(varying):
        return 1.0
    judged = varying[:: math.ceil(len(varying) / _MOST_JUDGED)]
    times = trace[..., 0].size / ranks.bulk_ess(trace[..., judged])
    return float(np.quantile(np.nan_to_num(times, nan=1.0), _QUANTILE))
