"""Reading arguments that list names, codes or spans of dates, as values or as text."""

import logging
import re
from collections.abc import Collection, Iterable, Mapping, Sequence

import pandas as pd

from pvar.core import checks
from pvar.core.messages import Message
from pvar.data.subsets import Date
from pvar.data.transforms import code_of
from pvar.dates import calendar
from pvar.dates.spellings import AmbiguousDate, lone_date
from pvar.workflow.arguments.settings import BySeries, Codes, Names

_log = logging.getLogger("pvar.data")
_CODE = re.compile(r"\s*(?:(?P<code_alone>\d+)|(?P<name>.+?)\s*=\s*(?P<code>\d+))\s*(?:,|$)")
_EXCLUDE = Message("{exclude}")

Scales = dict[str, float | dict[str, float]]


def texts_in(given: str | Iterable[object]) -> list[str]:
    """Return one text, or several values, as a list of texts."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [str(given)]
    return [str(each) for each in given]


def split_names(options: Names, known: Collection[str]) -> list[str]:
    """Return the names in texts that list several. A comma inside a known name stays there."""
    most_pieces = 1 + max((name.count(",") for name in known), default=0)
    names = []
    for option in texts_in(options):
        if option in known:
            names.append(option)
            continue
        pieces = option.split(",")
        while pieces:
            counts = range(most_pieces, 1, -1)
            count = next((n for n in counts if ",".join(pieces[:n]).strip() in known), 1)
            names.append(",".join(pieces[:count]).strip())
            del pieces[:count]
    return [name for name in names if name]


def parse_codes(
    options: Codes, names: Sequence[str], known: Sequence[str], own: Mapping[str, int]
) -> dict[str, int]:
    """Read ``5``, ``5,5,2`` or ``5,rate=2`` as codes for `names`, which replace a file's `own`."""
    if isinstance(options, Mapping):
        named = {str(name): int(code_of(name, options)) for name in options}
        return {**own, **_of_known_series(named, names, known)}
    text = str(options) if isinstance(options, int) else ",".join(texts_in(options))
    in_order, named = [], {}
    while text.strip():
        match = _CODE.match(text)
        if match is None:
            raise ValueError(
                Message(
                    "{codes} has {!r}. Write one code for all series (5), one for each in order "
                    "(5,5,2), or names with codes (gdp=5,rate=2).",
                    text,
                )
            )
        if match["name"]:
            if named.setdefault(match["name"], int(match["code"])) != int(match["code"]):
                raise ValueError(Message("{codes} gives {!r} two codes. Keep one.", match["name"]))
        else:
            in_order.append(int(match["code_alone"]))
        text = text[match.end() :]
    if len(in_order) == 1:
        in_order *= len(names)
    if len(in_order) not in (0, len(names)):
        raise ValueError(
            Message(
                "{codes} lists {} codes for {} series. Give one for all, or one for each.",
                len(in_order),
                len(names),
            )
        )
    return {
        **own,
        **dict(zip(names, in_order, strict=False)),
        **_of_known_series(named, names, known),
    }


def _of_known_series(
    codes: dict[str, int], names: Sequence[str], known: Sequence[str]
) -> dict[str, int]:
    """Refuse a code for a series that is not `known`, and note one that is not among `names`."""
    for name in codes:
        checks.positions(Message("{codes}"), name, known)
        if name not in names:
            _log.warning(
                Message("Not used: {codes} for {!r}, as it is not among the series.", name)
            )
    return codes


def parse_by_series(
    argument: str, options: BySeries | None, names: Sequence[str]
) -> tuple[str | None, dict[str, str]]:
    """Read ``growth,rate=levels`` as a value for all series, if any, and values for named ones."""
    if isinstance(options, Mapping):
        return None, {checks.select(argument, str(x), names)[0]: options[x] for x in options}
    for_all: set[str] = set()
    named: dict[str, str] = {}
    starts = [f"{name}=" for name in sorted(names, key=len, reverse=True)]
    text = whole = ",".join(texts_in(options or []))
    while text := text.strip():
        known = next(filter(text.startswith, starts), "")  # a name may hold , or =
        piece, _, text = text.removeprefix(known).partition(",")
        name, _, value = (each.strip() for each in (known + piece).rpartition("="))
        if not name:
            for_all.add(value)
            continue
        checks.positions(argument, name, names)
        if named.setdefault(name, value) != value:
            raise ValueError(Message("{} gives {!r} two values. Keep one.", argument, name))
    if len(for_all) > 1 or "" in for_all:
        raise ValueError(
            Message(
                "{} has {!r}. Give one value for all series, and NAME=VALUE for those that differ.",
                argument,
                whole,
            )
        )
    return next(iter(for_all), None), named


def parse_span(
    option: str | tuple[Date, Date], index: pd.PeriodIndex, argument: str = _EXCLUDE
) -> tuple[str, str]:
    """Read a pair, ``FIRST:LAST`` or one date as two periods like those of `index`."""
    if not isinstance(option, str):
        calendar.in_spans(index, [option], argument)  # which refuses all but two dates in order
        first = calendar.as_label(option[0], index, argument, "start")
        return str(first), str(calendar.as_label(option[1], index, argument, "end"))
    splits = [
        (option[: colon.start()], option[colon.end() :]) for colon in re.finditer(":", option)
    ]
    for texts in [*splits, (option, option)]:  # a date may hold a colon itself, as 2020:Q1 does
        try:
            first, last = (lone_date(text, index.freqstr) for text in texts)
        except AmbiguousDate as error:
            raise ValueError(Message("{}: {}", argument, error)) from None
        except ValueError:
            continue
        first, last = first.asfreq(index.freq, "start"), last.asfreq(index.freq, "end")
        if last < first:
            raise ValueError(
                Message("{} runs from {} back to {}. Swap the two dates.", argument, first, last)
            )
        return str(first), str(last)
    otherwise = ", or none" if argument == _EXCLUDE else ""
    raise ValueError(
        Message(
            "{} has {!r}. Write FIRST:LAST, as in 2020Q1:2020Q4{}.", argument, option, otherwise
        )
    )


def parse_signs(options: Sequence[str], known: list[str]) -> dict[str, dict[str, str]]:
    """Read restrictions such as ``policy:rate=+`` into the argument of `SignRestrictions`."""
    signs: dict[str, dict[str, str]] = {}
    for option in options:
        shock, _, restriction = option.partition(":")
        name, _, sign = restriction.rpartition("=")
        if not shock or sign not in ("+", "-", "0"):
            raise ValueError(
                Message("{sign} {} is not SHOCK:SERIES=SIGN. Write it as policy:rate=+.", option)
            )
        name = checks.select(Message("{sign}"), name, known)[0]
        if signs.setdefault(shock, {}).setdefault(name, sign) != sign:
            raise ValueError(Message("{sign} gives {}:{} both signs. Keep one.", shock, name))
    return signs


def parse_scales(options: Sequence[str], known: list[str]) -> Scales:
    """Read ``rate=0.25`` or ``policy:rate=0.25`` into the argument `scale` of the responses."""
    scale: Scales = {}
    for option in options:
        name, _, text = option.rpartition("=")
        try:
            size = float(text)
        except ValueError:
            raise ValueError(
                Message("{scale} {} is not SERIES=SIZE. Write it as rate=0.25.", option)
            ) from None
        key, colon, series = (name, "", name) if name in known else name.partition(":")
        checks.positions(Message("{scale}"), series if colon else name, known)
        if key in scale:
            raise ValueError(Message("{scale} names {!r} twice. Keep one.", key))
        scale[key] = {series: size} if colon else size
    return scale
