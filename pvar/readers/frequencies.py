"""Choosing the frequency to read, where a file has several or another is asked for."""

from collections import Counter
from typing import TypeAlias

from pvar.readers.cells.options import FREQUENCY, Options
from pvar.readers.dated_parts import DatedPart, all_dates

# Where each series is: its part, and its position there.
Places: TypeAlias = dict[str, tuple[DatedPart, int]]

WORDS = {
    "Y": "annual",
    "Q": "quarterly",
    "M": "monthly",
    "W": "weekly",
    "B": "on working days",
    "D": "daily",
}
_ORDER = "".join(WORDS)


def choose_frequency(parts: list[DatedPart], options: Options) -> str:
    """Return the frequency that is given, or the only one that has the series asked for."""
    known = {name for part in parts for name in part.names}
    wanted = known.intersection(options.pick(known)) if options.pick else set()
    found = [part for part in parts if not wanted or wanted.intersection(part.names)]
    letters = sorted({part.frequency for part in found}, key=_ORDER.index)
    given = options.frequency
    if given is None and len(letters) == 1:
        return letters[0]
    if given is not None and any(_can_give(letter, given) for letter in letters):
        return given
    if given is not None and options.shared:
        return letters[-1]
    dates = sorted(all_dates(found).items(), key=lambda pair: _ORDER.index(pair[0][0]))
    spans = [f"{name[0]} ({WORDS[name[0]]}, {x[0]} to {x[-1]})" for name, x in dates]
    if given is None:
        raise ValueError(
            f"The dates are of several frequencies: {', '.join(spans)}. Set {FREQUENCY} to one."
        )
    raise ValueError(
        f"There are no values of frequency {given}, nor any that add up to it, but only "
        f"{', '.join(spans)}. Set {FREQUENCY} to such a frequency or a lower one."
    )


def places_at(parts: list[DatedPart], frequency: str) -> tuple[Places, set[str]]:
    """Take each series at this frequency, or else at the nearest higher one.

    Also return the names that more than one series has there.
    """
    usable = [part for part in parts if _can_give(part.frequency, frequency)]
    places: Places = {}
    for part in sorted(usable, key=lambda part: _ORDER.index(part.frequency)):
        for position, name in enumerate(part.names):
            places.setdefault(name, (part, position))
    names = [x for part in usable for x in part.names if places[x][0].frequency == part.frequency]
    return {name: places[name] for name in names}, {x for x, n in Counter(names).items() if n > 1}


def too_slow(parts: list[DatedPart], places: Places) -> dict[str, str]:
    """Describe each series that the chosen frequency leaves out."""
    letters = {x: part.frequency for part in parts for x in part.names if x not in places}
    return {name: f"{name!r} ({WORDS[letter]})" for name, letter in letters.items()}


def _can_give(own: str, wanted: str) -> bool:
    if wanted in "BD":
        return own in ("B", wanted)
    return _ORDER.index(own) >= _ORDER.index(wanted)
