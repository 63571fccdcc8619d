"""Opening the user's files with the arguments for reading them, and DataFrames like files."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self
from unicodedata import normalize

import pandas as pd

from pvar.core.messages import Message
from pvar.data import tables
from pvar.dates import calendar
from pvar.readers.source import Source
from pvar.workflow.arguments.parsing import parse_by_series, split_names
from pvar.workflow.arguments.settings import Reading, Selection

Data = Sequence[Path | pd.DataFrame]
_YEARS = range(1000, 3000)


@dataclass(frozen=True, eq=False)
class TableSource:
    """A DataFrame, with what the workflow asks of a file's `Source`. Its `path` only names it."""

    table: pd.DataFrame
    path: Path
    codes = None

    @classmethod
    def of(cls, table: pd.DataFrame, name: str) -> Self:
        """Check and copy a table, which must have dates."""
        table = tables.dated_table(table)
        if not isinstance(table.index, pd.PeriodIndex):
            if table.index[0] not in _YEARS or table.index[-1] not in _YEARS:
                raise ValueError(
                    f"The index of {name} has no dates. Give it some, as with data.index = "
                    'pd.period_range("1990Q1", periods=len(data), freq="Q").'
                )
            table.index = pd.PeriodIndex(table.index.astype(str), freq="Y")
        return cls(table.rename_axis("date"), Path(name))

    @property
    def names(self) -> list[str]:
        """The names of the series."""
        return list(self.table)

    @property
    def frequency(self) -> str:
        """The letter of its frequency."""
        return calendar.frequency(self.table.index)[0]


def files_in(data: Data) -> list[Path]:
    """Return the files among some data."""
    return [each for each in data if isinstance(each, Path)]


def arguments_of(reading: Reading) -> dict[str, Any]:
    """Return those that were given as arguments of `read_data`, but for `aggregate`."""
    given = {
        "sheet": reading.sheet,
        "header": reading.header,
        "encoding": reading.encoding,
        "decimal": reading.decimal,
        "dayfirst": reading.dayfirst,
        "first": reading.first_row_date,
        "frequency": reading.frequency,
        "missing": reading.missing_code,
        "names": reading.names and split_names(reading.names, []),
    }
    return {name: value for name, value in given.items() if value is not None}


def aggregates_of(reading: Reading, names: Sequence[str]) -> Mapping[str, str]:
    """Return how each series is to be aggregated."""
    for_all, named = parse_by_series(Message("{aggregate}"), reading.aggregate, names)
    return dict.fromkeys(names, for_all or "mean") | named


def spelled_as(name: str, known: Collection[str]) -> str:
    """Return the one known name that differs from this only in case or spacing, or else this."""

    def plain(text: str) -> list[str]:
        return normalize("NFKC", text).casefold().split()

    alike = [each for each in known if plain(each) == plain(name)]
    return alike[0] if len(alike) == 1 else name


def open_data(data: Data, selection: Selection) -> list[Source | TableSource]:
    """Open each file or table. An argument is meant for the files that have a use for it."""
    pick = partial(split_names, selection.series) if selection.series else None
    given = arguments_of(selection.reading)
    sources: list[Source | TableSource] = []
    for number, each in enumerate(data, 1):
        if isinstance(each, Path):
            sources.append(Source.open(each, pick=pick, shared=len(data) > 1, **given))
        else:
            sources.append(
                TableSource.of(each, f"table {number}" if data[1:] else "the data given")
            )
    if files := [source for source in sources if isinstance(source, Source)]:
        note_unused_reading(files, selection)
    return sources


def note_unused_reading(sources: Sequence[Source], selection: Selection) -> None:
    """Say which options for reading have nothing to settle in any of these files."""
    settled = [name for name in sources[0].settled if all(name in x.settled for x in sources)]
    subject = f"{sources[0].path.name} leaves" if len(sources) == 1 else "the files leave"
    options = ["first_row_date" if name == "first" else name for name in settled]
    selection.typed.note_unused(options, f"{subject} no such choice")
