"""The options for reading a file, checked before it is opened."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import pandas as pd
from pandas.api.types import is_list_like

from pvar.core import checks
from pvar.data.constraints import AGGREGATES
from pvar.dates.spellings import parse_date

Missing: TypeAlias = float | str | Sequence[float | str] | None
# From all the names in a file to those that the user has asked for.
Pick: TypeAlias = Callable[[Collection[str]], Sequence[str]]

FIRST = "first= (--first-row-date on the command line)"
FREQUENCY = "frequency= (--frequency on the command line)"

_FREQUENCIES = {
    "Y": ["a", "year", "yearly", "annual"],
    "Q": ["quarter", "quarterly"],
    "M": ["month", "monthly"],
    "W": ["week", "weekly"],
    "B": [],
    "D": ["day", "daily"],
}


@dataclass
class Options:
    """The arguments of `pvar.read_data` that say how to read a file.

    If they are `shared` among several files, each takes only those that it has a use for.
    The series that `pick` asks for choose among sheets and frequencies. Dates that are to be
    `like` an index take its frequency and may have gaps, and `only` chooses them as written.
    """

    sheet: str | int | None = None
    header: int | None = None
    encoding: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    first: Any = None
    frequency: str | None = None
    aggregate: str | Mapping[str, str] = "mean"
    missing: Any = None  # as `Missing` is given, and then a list of codes
    names: Sequence[str] | None = None
    shared: bool = False
    pick: Pick | None = None
    like: pd.Index | None = None
    only: Callable[[str], bool] = bool

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.dayfirst is not None:
            checks.flag("dayfirst", self.dayfirst)
        if self.header is not None:
            checks.whole_number("header", self.header)
        if self.names is not None:
            self.names = checks.names("names", self.names)
        if self.frequency is not None:
            self.frequency = _frequency(self.frequency)
        if self.first is not None:
            self.first = _first_period(self.first, self.frequency)
        kinds = self.aggregate.values() if isinstance(self.aggregate, Mapping) else [self.aggregate]
        if unknown := [kind for kind in kinds if kind not in AGGREGATES]:
            raise ValueError(f"aggregate must be 'mean', 'sum' or 'last', not {unknown[0]!r}.")
        codes = [] if self.missing is None else self.missing
        codes = list(codes) if is_list_like(codes) else [codes]
        for code in codes:
            finite = isinstance(code, Real) and not isinstance(code, bool) and not math.isnan(code)
            if not (finite or isinstance(code, str)):
                raise ValueError(
                    f"missing must be a number, a text or a list of these, not {self.missing!r}."
                )
        self.missing = codes

    def aggregate_of(self, name: str) -> str:
        """Return the way to aggregate a series."""
        kinds = self.aggregate
        return kinds.get(name, "mean") if isinstance(kinds, Mapping) else kinds


def _frequency(given: Any) -> str:
    for letter, words in _FREQUENCIES.items():
        if str(given).lower() in (letter.lower(), *words):
            return letter
    raise ValueError(
        f"frequency must be 'Y', 'Q', 'M', 'W', 'B' (working days) or 'D', not {given!r}."
    )


def _first_period(given: Any, frequency: str | None) -> pd.Period:
    """Return the date of the first row. Its form gives the frequency, unless it is a day."""
    if isinstance(given, pd.Period):
        return given
    try:
        first = parse_date(str(given))
    except ValueError as error:
        raise ValueError(f"first: {error}") from None
    if first.freqstr != "D":
        return first
    if frequency not in ("W", "B", "D"):
        raise ValueError(
            f"The first date {given!r} does not tell how far apart the rows are. Write it as a "
            f"year, a quarter or a month, such as 1985Q1, or set {FREQUENCY} to W, B or D."
        )
    weekday = first.to_timestamp().day_name()[:3].upper()
    return first.asfreq(f"W-{weekday}" if frequency == "W" else frequency)
