"""Choosing the length of the warm-up: it goes on in stretches while the chains disagree.

The comparison decides only when to stop. No chain learns anything else of another, and the verdict
rests on the draws that follow.

Chains disagree if their factors explain different series, or if a watched group has an R-hat above
1.3 in more quantities than a twentieth of the series, and than 3% of the group. One chain has
nothing to compare with, and takes the first stretch.
"""

import logging
from collections.abc import Sequence

import numpy as np

from pvar.sampling import watching
from pvar.sampling.recording import Recorder
from pvar.sampling.thinning import announces

_log = logging.getLogger("pvar.sampling")

FIRST_STRETCH, _EARLY_STRETCH = 1000, 250
# The sweeps at which further stretches end, each with the most series for which it is run.
_FURTHER_ENDS = {3000: np.inf, 6000: 80, 12000: 30}
# A few hundred sweeps of chains that agree but mix slowly stay under this R-hat, and modes do not.
_R_HAT, _MARKS_APART = 1.3, 0.6
_STRAYS_PER_SERIES, _STRAY_SHARE = 0.05, 0.03  # so many quantities of a group may exceed it
_WORDS = {
    watching.FORECASTS: "forecasts",
    watching.VARIANCES: "error variances",
    watching.PARAMETERS: "hyperparameters",
    watching.USERS: "added variables",
}


def stretch_ends(recorder: Recorder, steps: Sequence[object], chains: int) -> list[int]:
    """Return the sweeps after which the chains are compared. The last is the cap."""
    n_series = max(watching.series_counts(recorder))
    further = [end for end, most in _FURTHER_ENDS.items() if n_series <= most]
    ends = [FIRST_STRETCH, *further]
    if all(getattr(step, "settles_at_once", False) for step in steps):
        ends.insert(0, _EARLY_STRETCH)
    return ends if chains > 1 else ends[:1]


def disagreement(watch: watching.Watch) -> str | None:
    """Return what the chains differ in, if they do."""
    traces, n_series = watch.traces(), sum(watching.series_counts(watch.recorder))
    if (marks := traces.pop(watching.MARKS, None)) is not None:
        apart = np.ptp(marks.mean(axis=1), axis=0) > _MARKS_APART
        if (apart & _differ(marks)).any():
            return "factors"
    for group, trace in traces.items():
        allowed = max(_STRAYS_PER_SERIES * n_series, _STRAY_SHARE * trace.shape[2])
        if _differ(trace).sum() > allowed:
            return _WORDS.get(group, "coefficients")
    return None


def _differ(trace: np.ndarray) -> np.ndarray:
    """Mark the quantities with a large R-hat. Chains are not split, which would show slowness."""
    between, within = trace.mean(axis=1).var(axis=0, ddof=1), trace.var(axis=1).mean(axis=0)
    return between > (_R_HAT**2 - 1.0) * within


def note_stretch(sweeps: int, cap: int, differences: str | None) -> None:
    """Tell the user how the comparison after a stretch came out."""
    if not differences:
        outcome = "agree, so the warm-up ends"
    elif sweeps < cap:
        outcome = f"differ in their {differences}, so the warm-up goes on, to at most {cap:,}"
    else:
        outcome = f"still differ in their {differences}, but the warm-up has reached its cap"
    if announces():
        _log.warning("After %s sweeps the chains %s.", f"{sweeps:,}", outcome)
