"""What ``pvar inspect`` prints and draws."""

from pathlib import Path

import numpy as np
import pandas as pd

from pvar.cli.options import Selection, Span
from pvar.cli.printing import counted, print_table, say
from pvar.data.headline import headline_series
from pvar.data.subsets import list_names, select_dates
from pvar.dates.calendar import as_coordinate
from pvar.readers.frequencies import WORDS
from pvar.readers.source import Source
from pvar.workflow.arguments.parsing import split_names
from pvar.workflow.inputs.opening import aggregates_of, open_files

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


def describe(file: Path, selection: Selection, span: Span, plot: Path | None) -> None:
    """Print how a file is read, with its values as they stand, and draw them if asked."""
    (source,) = open_files([file], selection)
    say(f"File: {source.path}{_place(source)}")
    say(f"Layout: {source.found.layout}")
    names = selection.series and split_names(selection.series, source.names)
    kinds = aggregates_of(selection.reading, source.names)
    table = select_dates(source.levels(names, span.start, span.end, kinds), span.start, span.end)
    say(f"Frequency: {WORDS[source.frequency]}")
    say(f"Span: {table.index[0]} to {table.index[-1]}, {counted(len(table), 'row')}")
    say(f"Series: {table.shape[1]}")
    headings = ["series", "first", "last", "values", "gaps", "min", "max"]
    rows = [[name, *_summary(values)] for name, values in table.items()]
    if source.codes is not None:
        headings.append("code")
        rows = [[*row, str(source.codes[row[0]])] for row in rows]
    print_table(headings, rows, n_labels=1)
    for name, values in table.items():
        if gaps := _gaps(values):
            say(f"Gaps in {name}: {list_names(gaps, most=4)}.")
    if plot:
        _draw(table, plot, file)


def _place(source: Source) -> str:
    sheet, separator = source.sheet.name, source.sheet.grid.separator
    text = f", text separated by {_SEPARATORS.get(separator, repr(separator))}" if separator else ""
    return f", sheet {sheet!r}" * bool(sheet) + text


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


def _draw(table: pd.DataFrame, path: Path, data_file: Path) -> None:
    from pvar.folders.lone_file import lone_file
    from pvar.plots.panels import BLUE, finish
    from pvar.workflow.summaries import save_figure

    names, times = headline_series(list(table)), as_coordinate(table.index)

    def draw(panels: list) -> None:
        for panel, name in zip(panels, names, strict=True):
            values = table[name]
            alone = values.notna() & values.shift(1).isna() & values.shift(-1).isna()
            panel.plot(times, values.to_numpy(), ".-", color=BLUE, markevery=list(alone))
            finish(panel, name, times)

    with lone_file(path, [data_file], "--plot") as temporary:
        save_figure(temporary, len(names), draw)
    others = " Choose others with --series." * (len(names) < table.shape[1])
    say(f"Drew {len(names)} of {table.shape[1]} series to {path}.{others}")
