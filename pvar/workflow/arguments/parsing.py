"""Reading options that list names, transformation codes or spans of dates."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pandas as pd

from pvar.cli.printing import say
from pvar.core import checks
from pvar.dates.spellings import AmbiguousDate, lone_date

_CODE = re.compile(r"\s*(?:(?P<code_alone>\d+)|(?P<name>.+?)\s*=\s*(?P<code>\d+))\s*(?:,|$)")


def split_names(options: Sequence[str], known: Collection[str]) -> list[str]:
    """Return the names in options that list several. A comma inside a known name stays there."""
    most_pieces = 1 + max((name.count(",") for name in known), default=0)
    names = []
    for option in options:
        pieces = option.split(",")
        while pieces:
            counts = range(most_pieces, 1, -1)
            count = next((n for n in counts if ",".join(pieces[:n]).strip() in known), 1)
            names.append(",".join(pieces[:count]).strip())
            del pieces[:count]
    return [name for name in names if name]


def parse_codes(
    options: Sequence[str], names: Sequence[str], known: Sequence[str], own: Mapping[str, int]
) -> dict[str, int]:
    """Read ``5``, ``5,5,2`` or ``5,rate=2`` as codes for `names`, which replace a file's `own`."""
    text, in_order = ",".join(options), []
    named: dict[str, int] = {}
    while text.strip():
        match = _CODE.match(text)
        if match is None:
            raise ValueError(
                f"--codes has {text!r}. Write one code for all series (5), one for each in order "
                "(5,5,2), or names with codes (gdp=5,rate=2)."
            )
        if match["name"]:
            checks.positions("--codes", match["name"], known)
            if named.setdefault(match["name"], int(match["code"])) != int(match["code"]):
                raise ValueError(f"--codes gives {match['name']!r} two codes. Keep one.")
            if match["name"] not in names:
                say(f"Not used: --codes for {match['name']!r}, as it is not among the series.")
        else:
            in_order.append(int(match["code_alone"]))
        text = text[match.end() :]
    if len(in_order) == 1:
        in_order *= len(names)
    if len(in_order) not in (0, len(names)):
        raise ValueError(
            f"--codes lists {len(in_order)} codes for {len(names)} series. Give one for all, or "
            "one for each."
        )
    return {**own, **dict(zip(names, in_order, strict=False)), **named}


def parse_by_series(
    flag: str, options: Sequence[str], names: Sequence[str]
) -> tuple[str | None, dict[str, str]]:
    """Read ``growth,rate=levels`` as a value for all series, if any, and values for named ones."""
    for_all: set[str] = set()
    named: dict[str, str] = {}
    starts = [f"{name}=" for name in sorted(names, key=len, reverse=True)]
    text = ",".join(options)
    while text := text.strip():
        known = next(filter(text.startswith, starts), "")  # a name may hold , or =
        piece, _, text = text.removeprefix(known).partition(",")
        name, _, value = (each.strip() for each in (known + piece).rpartition("="))
        if not name:
            for_all.add(value)
            continue
        checks.positions(flag, name, names)
        if named.setdefault(name, value) != value:
            raise ValueError(f"{flag} gives {name!r} two values. Keep one.")
    if len(for_all) > 1 or "" in for_all:
        raise ValueError(
            f"{flag} has {','.join(options)!r}. Give one value for all series, and NAME=VALUE for "
            "those that differ."
        )
    return next(iter(for_all), None), named


def parse_span(option: str, index: pd.PeriodIndex, flag: str = "--exclude") -> tuple[str, str]:
    """Read ``FIRST:LAST``, or one date, as two periods like those of `index`."""
    splits = [
        (option[: colon.start()], option[colon.end() :]) for colon in re.finditer(":", option)
    ]
    for texts in [*splits, (option, option)]:  # a date may hold a colon itself, as 2020:Q1 does
        try:
            first, last = (lone_date(text, index.freqstr) for text in texts)
        except AmbiguousDate as error:
            raise ValueError(f"{flag}: {error}") from None
        except ValueError:
            continue
        first, last = first.asfreq(index.freq, "start"), last.asfreq(index.freq, "end")
        if last < first:
            raise ValueError(f"{flag} runs from {first} back to {last}. Swap the two dates.")
        return str(first), str(last)
    otherwise = ", or none" * (flag == "--exclude")
    raise ValueError(f"{flag} has {option!r}. Write FIRST:LAST, as in 2020Q1:2020Q4{otherwise}.")


def parse_signs(options: list[str], known: list[str]) -> dict[str, dict[str, str]]:
    """Read restrictions such as ``policy:rate=+`` into the argument of `SignRestrictions`."""
    signs: dict[str, dict[str, str]] = {}
    for option in options:
        shock, _, restriction = option.partition(":")
        name, _, sign = restriction.rpartition("=")
        if not shock or sign not in ("+", "-", "0"):
            raise ValueError(
                f"--sign {option} is not SHOCK:SERIES=SIGN. Write it as policy:rate=+."
            )
        name = checks.select("--sign", name, known)[0]
        if signs.setdefault(shock, {}).setdefault(name, sign) != sign:
            raise ValueError(f"--sign gives {shock}:{name} both signs. Keep one.")
    return signs


def parse_scales(options: list[str], known: list[str]) -> dict[str, Any]:
    """Read ``rate=0.25`` or ``policy:rate=0.25`` into the argument `scale` of the responses."""
    scale: dict[str, Any] = {}
    for option in options:
        name, _, text = option.rpartition("=")
        try:
            size = float(text)
        except ValueError:
            raise ValueError(
                f"--scale {option} is not SERIES=SIZE. Write it as rate=0.25."
            ) from None
        key, colon, series = (name, "", name) if name in known else name.partition(":")
        checks.positions("--scale", series if colon else name, known)
        if key in scale:
            raise ValueError(f"--scale names {key!r} twice. Keep one.")
        scale[key] = {series: size} if colon else size
    return scale
