"""Choosing the sweeps per kept draw from the autocorrelation at the end of the warm-ups."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from pvar.posterior.diagnostics import ranks
from pvar.sampling.watching import MARKS, PARAMETERS, SUMS, Watch, series_counts, spaced

_log, _announce = logging.getLogger("pvar.sampling"), ContextVar("announce", default=True)

_SHORTEST_WATCH, _MOST_JUDGED = 10, 150
# Autocorrelation times, in kept draws: of this share of each group of results, and of anything.
# The second leaves 4,000 draws an effective sample of 250, and a verdict asks for 100.
_QUANTILE, _USUAL_TIME, _LONGEST_TIME = 0.9, 2.0, 16.0


def cap(n_series: int, spent: int = 0) -> int:
    """Return the largest automatic choice, which falls as sweeps get dearer.

    Every thousand sweeps `spent` on further stretches of warm-up come out of it.
    """
    return min(max(360 // n_series - spent // 1000, 3), 25)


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


def chosen_thin(watch: Watch, spent: int = 0) -> tuple[int, str]:
    """Return the sweeps per kept draw, and the reason. `spent` is as for `cap`."""
    if watch.schedule.watched < _SHORTEST_WATCH:
        return 1, "as the warm-up is too short to show its autocorrelation"
    needs = [1.0]
    for group, trace in watch.traces().items():
        times = autocorrelation_times(trace)
        needs.append(times.max() / _LONGEST_TIME)
        if group not in (MARKS, PARAMETERS, SUMS):
            needs.append(np.quantile(times, _QUANTILE) / _USUAL_TIME)
    wanted, most = math.ceil(max(needs)), cap(max(series_counts(watch.recorder)), spent)
    steps = [step for member in watch.recorder.members for step in member.steps]
    least = max((step.least_thin for step in steps), default=1)
    if wanted > most:
        return most, f"the most for so many series, where the warm-up asks for {wanted}"
    if least > wanted:
        return min(least, most), "the least that this model takes"
    return wanted, "from the warm-up's autocorrelation"


def autocorrelation_times(trace: np.ndarray) -> np.ndarray:
    """Return the sweeps per effective draw of some quantities, given (chain, sweep, quantity)."""
    times = trace[..., 0].size / ranks.bulk_ess(spaced(trace, _MOST_JUDGED))
    return np.nan_to_num(times, nan=1.0)
