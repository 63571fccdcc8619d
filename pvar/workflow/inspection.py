"""How a file is read: its layout, its dates, and each series' gaps and range."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pvar.data.headline import headline_series
from pvar.data.subsets import counted, list_names, select_dates
from pvar.dates.calendar import as_coordinate
from pvar.readers.frequencies import WORDS
from pvar.readers.source import Source
from pvar.workflow.arguments.parsing import split_names
from pvar.workflow.arguments.settings import Selection, Span
from pvar.workflow.inputs.opening import aggregates_of, open_data

_log = logging.getLogger("pvar.data")
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


_HEADINGS = ["series", "first", "last", "values", "gaps", "min", "max"]


@dataclass(frozen=True, eq=False)
class Inspection:
    """A file as it is read, with its values as they stand."""

    source: Source
    table: pd.DataFrame

    def extent(self) -> list[str]:
        """Say which dates and how many series it has."""
        table = self.table
        return [
            f"Frequency: {WORDS[self.source.frequency]}",
            f"Span: {table.index[0]} to {table.index[-1]}, {counted(len(table), 'row')}",
            f"Series: {table.shape[1]}",
        ]

    def series(self) -> tuple[list[str], list[list[str]]]:
        """Return the headings and the rows of a table of each series' span, gaps and range."""
        rows = [[name, *_summary(values)] for name, values in self.table.items()]
        if (codes := self.source.codes) is None:
            return _HEADINGS, rows
        return [*_HEADINGS, "code"], [[*row, str(codes[row[0]])] for row in rows]

    def gaps(self) -> list[str]:
        """Say where the series have gaps."""
        runs = {name: _gaps(values) for name, values in self.table.items()}
        return [f"Gaps in {name}: {list_names(x, most=4)}." for name, x in runs.items() if x]


def inspect_file(file: Path, selection: Selection, span: Span) -> Inspection:
    """Read a file. Its layout is noted first, as that may explain a fault in its numbers."""
    (source,) = open_data([file], selection)
    assert isinstance(source, Source)
    _log.warning(f"File: {source.path}{_place(source)}")
    _log.warning(f"Layout: {source.found.layout}")
    names = split_names(selection.series, source.names) if selection.series else None
    kinds = aggregates_of(selection.reading, source.names)
    levels = source.levels(names, span.start, span.end, kinds)
    return Inspection(source, select_dates(levels, span.start, span.end))


def _place(source: Source) -> str:
    sheet, separator = source.sheet.name, source.sheet.grid.separator
    text = f", text separated by {_SEPARATORS.get(separator, repr(separator))}" if separator else ""
    return f", sheet {sheet!r}{text}" if sheet else text


def _summary(values: pd.Series) -> list[str]:
    known = values.dropna()
    if known.empty:
        return ["", "", "0", "", "", ""]
    first, last = known.index[[0, -1]]
    counts = [len(known), last.ordinal - first.ordinal + 1 - len(known)]
    return [*map(str, [first, last, *counts]), *(_short(x) for x in (known.min(), known.max()))]


def _short(number: float) -> str:
    return format(number, ".0f" if 1e6 <= abs(number) < 1e12 else "z.6g")


def _gaps(values: pd.Series) -> list[str]:
    """Return the runs of missing values between the first value and the last."""
    known = values.dropna().index
    jumps = np.flatnonzero(np.diff(known.asi8) > 1)
    runs = zip(known[jumps] + 1, known[jumps + 1] - 1, strict=True)
    return [str(first) if first == last else f"{first} to {last}" for first, last in runs]


def draw_series(table: pd.DataFrame, path: Path) -> int:
    """Draw the headline series to a file, and return how many they are."""
    from pvar.plots.panels import BLUE, finish  # Matplotlib is slow to load, and seldom needed
    from pvar.workflow import figures

    names, times = headline_series(list(table)), as_coordinate(table.index)

    def draw(panels: list) -> None:
        for panel, name in zip(panels, names, strict=True):
            values = table[name]
            alone = values.notna() & values.shift(1).isna() & values.shift(-1).isna()
            panel.plot(times, values.to_numpy(), ".-", color=BLUE, markevery=list(alone))
            finish(panel, name, times)

    figures.save_figure(path, len(names), draw)
    return len(names)
