"""From ``--units`` and ``--condition-units`` to each series' units."""

from collections.abc import Mapping, Sequence

from pvar.cli.options import AS_FITTED, Units
from pvar.cli.printing import say
from pvar.data.subsets import list_names
from pvar.data.transforms import PROPORTIONAL_CODES
from pvar.workflow.arguments.parsing import parse_by_series


def parse_units(flag: str, text: Units, names: Sequence[str], has_codes: bool) -> dict[str, str]:
    """Return the units of every series."""
    for_all, named = parse_by_series(flag, [text], names)
    for unit in {for_all or AS_FITTED, *named.values()} - set(Units.choices):
        raise ValueError(f"{flag} has {unit!r}. Choose from {', '.join(Units.choices)}.")
    units = dict.fromkeys(names, for_all or str(AS_FITTED)) | named
    if not has_codes and set(units.values()) != {AS_FITTED}:
        raise ValueError(
            f"{flag} {text} undoes transformation codes, and these data have none. Give a file "
            f"of levels and set --codes, or leave out {flag}."
        )
    return units


def condition_units(text: Units | None, names: Sequence[str], has_codes: bool) -> dict[str, str]:
    """Return the units of those series that ``--condition-units`` speaks of."""
    if text is None:
        return {}
    units = parse_units("--condition-units", text, names, has_codes)
    for_all, named = parse_by_series("--condition-units", [text], names)
    return units if for_all else {name: units[name] for name in named}


def answer_units(
    text: Units, names: Sequence[str], codes: Mapping[str, int] | None, shown: Sequence[str]
) -> dict[str, str]:
    """Return the units of the `shown` series. Where growth has no meaning, it is the level."""
    units = parse_units("--units", text, names, codes is not None)
    named = parse_by_series("--units", [text], names)[1]
    for name in (name for name in named if name not in shown):
        say(f"Not used: --units for {name!r}, as it is not among the results.")
    unnamed = [name for name in shown if units[name] == "growth" and name not in named]
    if codes and (rates := [name for name in unnamed if codes[name] not in PROPORTIONAL_CODES]):
        say(f"In levels, as codes 1 to 3 have no percent growth: {list_names(rates)}.")
        units |= dict.fromkeys(rates, "levels")
    return {name: units[name] for name in shown}


def say_units(labels: Mapping[str, str]) -> None:
    """Say in words which series are in which units."""
    groups: dict[str, list[str]] = {}
    for name, label in labels.items():
        groups.setdefault(label, []).append(name)
    parts = [f"{label} ({list_names(names, most=4)})" for label, names in groups.items()]
    say(f"Units: {'; '.join(parts if len(parts) > 1 else groups)}.")
