"""Narrative restrictions placed among the fitted dates."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from pvar.core import checks
from pvar.data.estimation.design import Design
from pvar.dates import calendar
from pvar.posterior.parts.contracts import errors_of, lag_drift_of
from pvar.posterior.structural.signs.problem import Problem
from pvar.posterior.structural.signs.restrictions import SIGNS, Narrative
from pvar.posterior.structural.signs.rules import Response

_ABOVE = ("largest", "overwhelming")


@dataclass(frozen=True)
class Episode:
    """One claim on a shock over some dates: its `sign`, or else its `contribution` to a series."""

    label: str
    shock: int
    dates: range
    sign: int = 0
    series: int = 0
    contribution: str = ""
    cumulative: bool = False

    def holds(self, shocks: np.ndarray, effects: np.ndarray, of: slice) -> np.ndarray:
        """Tell over (..., shock, case) whether each of some shocks would meet the claim.

        `shocks` is over (..., shock, date, case), and their `effects` on the surprise are over
        (..., shock, date).
        """
        if self.sign:
            return np.asarray((self.sign * shocks[..., of, :, :] > 0).all(axis=-2))
        if len(self.dates) == 1:
            parts = np.abs(effects) * np.abs(shocks[..., 0, :])
        else:
            parts = np.abs(effects[..., None, :] @ shocks)[..., 0, :]
        own = parts[..., of, :]
        if self.contribution in ("largest", "smallest"):
            extreme = np.max if self.contribution == "largest" else np.min
            return np.asarray(own == extreme(parts, axis=-2, keepdims=True))
        others = parts.sum(axis=-2, keepdims=True) - own
        return np.asarray(own > others if self.contribution == "overwhelming" else own < others)


def episodes_of(narrative: Sequence[Narrative], problem: Problem) -> list[Episode]:
    """Return a user's narrative as single claims, refusing those that this fit cannot meet."""
    design, episodes = problem.sample.design, []
    for entry in narrative:
        dates, shock = _positions(entry, design), problem.names.index(entry.shock)
        first, last = design.dates[dates[0]], design.dates[dates[-1]]
        when = f"at {first}" if first == last else f"from {first} to {last}"
        if entry.sign:
            label = f"{entry.shock!r} is {'positive' if entry.sign == '+' else 'negative'} {when}"
            episodes.append(Episode(label, shock, dates, SIGNS[entry.sign]))
        if entry.contribution:
            (series,) = checks.positions("narrative", entry.series, design.variables)
            if len(problem.sample.shocked) == 1:
                raise ValueError(
                    "One series has one shock, so there is no other contribution to compare with. "
                    "Drop the narrative's contribution."
                )
            label = (
                f"the contribution of {entry.shock!r} to {entry.series!r} is "
                f"{entry.contribution} {when}"
            )
            cumulative = entry.cumulative and len(dates) > 1
            episodes.append(Episode(label, shock, dates, 0, series, entry.contribution, cumulative))
    for one, other in combinations(episodes, 2):
        if _conflict(one, other, len(problem.sample.shocked)):
            raise _contradiction(one.label, other.label)
    for episode in episodes:
        _require_effect(episode, problem)
    return episodes


def overlapping(episodes: Sequence[Episode]) -> list[list[Episode]]:
    """Return the claims on contributions in groups, no two of which share a date."""
    groups: list[list[Episode]] = []
    for episode in sorted((e for e in episodes if not e.sign), key=lambda e: e.dates.start):
        if not groups or episode.dates.start >= max(e.dates.stop for e in groups[-1]):
            groups.append([])
        groups[-1].append(episode)
    return groups


def _positions(entry: Narrative, design: Design) -> range:
    dates, argument = design.dates, f"The narrative date of {entry.shock!r}"
    if isinstance(entry.date, tuple):
        first = calendar.as_label(entry.date[0], dates, argument, "start")
        last = calendar.as_label(entry.date[1], dates, argument, "end")
    else:
        first = last = calendar.as_label(entry.date, dates, argument)
    if last < first:
        raise ValueError(f"{argument} runs from {first} back to {last}. Swap the two dates.")
    for label in (first, last):
        if label not in dates:
            lags = " The rows before serve only as lags." if label in design.data.index else ""
            raise ValueError(
                f"{argument}, {label}, is outside the sample, which has shocks from {dates[0]} to "
                f"{dates[-1]}.{lags} Correct the date, or fit a longer sample."
            )
    positions = range(dates.get_loc(first), dates.get_loc(last) + 1)
    for position in positions:
        if not design.included[position]:
            raise ValueError(
                f"{argument}, {dates[position]}, is excluded from the fit, or one of its lags is, "
                "so the model says nothing of its shocks. Drop it, or fit without that exclude."
            )
    return positions


def _conflict(one: Episode, other: Episode, n_series: int) -> bool:
    if one.sign or other.sign:
        meet = one.shock == other.shock and bool({*one.dates} & {*other.dates})
        return meet and one.sign == -other.sign
    if (one.dates, one.series, one.cumulative) != (other.dates, other.series, other.cumulative):
        return False
    kinds = {one.contribution, other.contribution}
    above = {kind in _ABOVE for kind in kinds}
    if one.shock != other.shock:
        return above == {True} or kinds == {"smallest"} or (n_series == 2 and above == {False})
    return len(above) == 2 and (n_series == 2 or kinds != {"largest", "negligible"})


def _require_effect(episode: Episode, problem: Problem) -> None:
    """Refuse a large contribution from a shock that the zeros keep from moving the series."""
    sample = problem.sample
    held_then = errors_of(sample).constant and lag_drift_of(sample) is None
    if episode.contribution not in _ABOVE or not (held_then or [*episode.dates] == [problem.date]):
        return
    name = sample.design.variables[episode.series]
    zeros = {problem.responses[row] for row in problem.shocks[episode.shock].zeros}
    if all(Response(name, h, cumulative=False) in zeros for h in range(len(episode.dates))):
        raise _contradiction(episode.label, f"the response of {name!r} to it is zero that early")


def _contradiction(*labels: str) -> ValueError:
    return ValueError(f"These restrictions contradict each other: {'; '.join(labels)}. Drop one.")
