"""From `units` and `condition_units` to each series' units."""

import logging
from collections.abc import Mapping, Sequence

from pvar.core.messages import Message
from pvar.data.subsets import list_names
from pvar.data.transforms import PROPORTIONAL_CODES
from pvar.posterior.forecasts.reporting.units import TRANSFORMED, UNITS
from pvar.workflow.arguments.parsing import parse_by_series
from pvar.workflow.arguments.settings import BySeries

_log = logging.getLogger("pvar.data")


def parse_units(
    argument: str, text: BySeries, names: Sequence[str], has_codes: bool
) -> dict[str, str]:
    """Return the units of every series."""
    for_all, named = parse_by_series(argument, text, names)
    if unknown := [x for x in (for_all or TRANSFORMED, *named.values()) if x not in UNITS]:
        raise ValueError(
            Message("{} has {!r}. Choose from {}.", argument, unknown[0], ", ".join(UNITS))
        )
    units = dict.fromkeys(names, for_all or TRANSFORMED) | named
    if not has_codes and set(units.values()) != {TRANSFORMED}:
        raise ValueError(
            Message(
                "{} {} undoes transformation codes, and these data have none. Give a file of "
                "levels and set {codes}, or leave out {}.",
                argument,
                text,
                argument,
            )
        )
    return units


def condition_units(text: BySeries | None, names: Sequence[str], has_codes: bool) -> dict[str, str]:
    """Return the units of those series that `condition_units` speaks of."""
    if text is None:
        return {}
    units = parse_units(Message("{condition_units}"), text, names, has_codes)
    for_all, named = parse_by_series(Message("{condition_units}"), text, names)
    return units if for_all else {name: units[name] for name in named}


def answer_units(
    text: BySeries, names: Sequence[str], codes: Mapping[str, int] | None, shown: Sequence[str]
) -> dict[str, str]:
    """Return the units of the `shown` series. Where growth has no meaning, it is the level."""
    units = parse_units(Message("{units}"), text, names, codes is not None)
    named = parse_by_series(Message("{units}"), text, names)[1]
    for name in (name for name in named if name not in shown):
        _log.warning(Message("Not used: {units} for {!r}, as it is not among the results.", name))
    unnamed = [name for name in shown if units[name] == "growth" and name not in named]
    if codes and (rates := [name for name in unnamed if codes[name] not in PROPORTIONAL_CODES]):
        _log.warning(f"In levels, as codes 1 to 3 have no percent growth: {list_names(rates)}.")
        units |= dict.fromkeys(rates, "levels")
    return {name: units[name] for name in shown}


def units_in_words(labels: Mapping[str, str]) -> str:
    """Say which series are in which units."""
    groups: dict[str, list[str]] = {}
    for name, label in labels.items():
        groups.setdefault(label, []).append(name)
    parts = [f"{label} ({list_names(names, most=4)})" for label, names in groups.items()]
    return f"Units: {'; '.join(parts if len(parts) > 1 else groups)}."
