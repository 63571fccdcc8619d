"""Reading the user's events, which may be given as text."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import cast

from pvar.briefing.quoting import LARGEST_FRACTION
from pvar.core import checks
from pvar.core.messages import Message
from pvar.posterior.forecasts.events import Event

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_BOUND = rf"\s*(?P<side>[<>]|\sabove\s|\sbelow\s)\s*(?P<value>{_NUMBER})%?"
_END = r"(?:\s+for\s+(?P<lasting>\d+)(?:\s+(?:quarter|year|period)s?)?)?(?:\s+and\s+(?=\S)|\s*$)"


def read_event(given: str | Event | Sequence[Event], names: Sequence[str]) -> list[Event]:
    """Return the parts of an event, which hold together."""
    if isinstance(given, str):
        return parse_event(given, names)
    parts = list(given) if isinstance(given, list | tuple) else [given]
    if not parts or not all(isinstance(part, Event) for part in parts):
        raise TypeError(
            f"events has {given!r}. Give a text such as 'gdp<0 for 2', a pvar.Event, or a list of "
            "pvar.Event that hold together."
        )
    events = cast(list[Event], parts)
    for event in events:
        checks.positions("events", event.series, names)
    return events


def in_data_units(parts: Sequence[Event], fractions: Collection[str]) -> list[Event]:
    """Read the thresholds of rates in `fractions` as the page's percent, unless they are small."""

    def converted(event: Event) -> Event:
        sides = {"above": event.above, "below": event.below}
        given = {side: x for side, x in sides.items() if x is not None}
        if event.series not in fractions or max(map(abs, given.values())) < LARGEST_FRACTION:
            return event
        above, below = (None if x is None else x / 100.0 for x in sides.values())
        return replace(event, above=above, below=below)

    return [converted(each) for each in parts]


def parse_event(option: str, names: Sequence[str]) -> list[Event]:
    """Read ``gdp<0 for 2``, ``1<cpi<3`` or ``cpi above 3 and gdp below 0`` as events to join."""
    known = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))  # they may hold < or >
    pattern = re.compile(rf"\s*(?:(?P<low>{_NUMBER})\s*<\s*)?(?P<name>{known}|.+?){_BOUND}{_END}")
    parts: list[Event] = []
    text = option
    while text or not parts:
        match = pattern.match(text)
        is_below = match is not None and match["side"].strip() in ("<", "below")
        if match is None or (match["low"] and not is_below):
            raise ValueError(
                Message(
                    "{events} has {!r}. Write it, in quotes, as 'NAME<0', 'NAME>3 for 2' or "
                    "'1<NAME<3', and join those that hold together by 'and'.",
                    option,
                )
            )
        name, value = (
            checks.select(Message("{events}"), match["name"], names)[0],
            float(match["value"]),
        )
        low = float(match["low"]) if match["low"] else None
        above, below = (low, value) if is_below else (value, None)
        try:
            parts.append(Event(name, above, below, int(match["lasting"] or 1)))
        except ValueError as error:
            raise ValueError(Message("{events} {!r}: {}", option, error)) from None
        text = text[match.end() :]
    return parts
