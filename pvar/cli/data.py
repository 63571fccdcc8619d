"""From command-line options to the series and dates that a command uses."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from pvar.cli.options import Selection
from pvar.cli.parsing import parse_codes, parse_span, split_names
from pvar.cli.printing import say
from pvar.data import calendar, pandemic
from pvar.data.balance import balance, trim_edges
from pvar.data.selection import list_names, select_dates, select_series
from pvar.data.transforms import transform
from pvar.readers.datasets import us_macro
from pvar.readers.source import Source

LONGEST_EDGE = 12  # rows after the complete block that a nowcast takes


@dataclass(frozen=True)
class Chosen:
    """The series that the user has chosen, before any transformation or cut.

    Attributes
    ----------
    levels
        The values as they are in the file.
    codes
        Their transformation codes, if the file or the user gives any.
    origin
        Where they come from, in words.
    is_fred, are_named
        Whether the file is FRED-QD or FRED-MD, and whether the user named the series.
    """

    levels: pd.DataFrame
    codes: Mapping[str, int] | None
    origin: str
    is_fred: bool
    are_named: bool

    @cached_property
    def transformed(self) -> pd.DataFrame:
        """The series under their codes. Only in a FRED file is an undefined value just missing."""
        if self.codes is None:
            return self.levels
        return transform(self.levels, self.codes, "missing" if self.is_fred else "raise")


def read_series(file: Path | None, selection: Selection) -> Chosen:
    """Read a file as `pvar.read_data` does with these options, or take the embedded data."""
    series, codes = selection.series, selection.codes
    source = None if file is None else Source.open(file, **vars(selection.reading))
    if source is not None:
        note_unused_reading(source, selection)
    whole = us_macro() if source is None else source.cells
    known = list(whole.columns)
    names = None if series is None else split_names(series, known)
    levels = select_series(whole, names) if source is None else source.levels(names)
    own_codes = None if source is None else source.codes
    origin = "embedded US data" if file is None else file.name
    if codes:
        origin += ", transformed by --codes"
    elif own_codes:
        origin += ", transformed by its codes"
    chosen = parse_codes(codes, list(levels), known, own_codes or {}) if codes else own_codes
    return Chosen(levels, chosen, origin, is_fred=bool(own_codes), are_named=names is not None)


def note_unused_reading(source: Source, selection: Selection) -> None:
    """Say which options for unclear files have nothing to settle in this one."""
    selection.typed.note_unused(source.settled, f"{source.path.name} leaves no such choice")


def complete_sample(
    series: Chosen, start: str | None, end: str | None, keep_gaps: bool = False
) -> pd.DataFrame:
    """Transform the series and cut them to a table without gaps, saying what is cut.

    With `keep_gaps`, those inside a plain file stay, for an excluded span to cover.
    """
    table = select_dates(series.transformed, start, end)
    open_sides = {"trim_start": start is None, "trim_end": end is None}
    if not series.is_fred:
        table = table if series.are_named else _without_empty(table)
        data = trim_edges(
            table if end else _blank_from_late_gap(table), **open_sides, keep_gaps=keep_gaps
        )
    else:
        data = balance(table, **open_sides, drop_series=not series.are_named)
    say(
        f"Data: {data.shape[1]} series, {len(data)} rows, "
        f"{data.index[0]} to {data.index[-1]} ({series.origin})"
    )
    return data


def choose_exclusions(
    options: list[str] | None, index: pd.PeriodIndex, is_fred: bool
) -> list[tuple[str, str]] | None:
    """Return the spans to leave out of the likelihood: by default the pandemic, for FRED files."""
    if options:
        if [option.lower() for option in options] == ["none"]:
            return None
        if "none" in map(str.lower, options):
            raise ValueError("--exclude has both none and dates. Give one or the other.")
        spans = [parse_span(option, index) for option in options]
        inside = {span: calendar.in_spans(index, span, "--exclude").any() for span in spans}
        if used := [f"{first} to {last}" for first, last in spans if inside[first, last]]:
            say(f"Excluded: {', '.join(used)}")
        for first, last in (span for span in spans if not inside[span]):
            say(f"Not used: --exclude {first}:{last}, as the sample is {index[0]} to {index[-1]}.")
        return spans
    if not pandemic.is_within(index):
        return None
    first, last = pandemic.span(index)
    if is_fred:
        say(f"Excluded: {first} to {last}, the pandemic. Set --exclude none to keep it.")
        return [(first, last)]
    span = f"{first}:{last}"
    say(f"The sample covers the pandemic. To keep it out of the fit, set --exclude {span}.")
    return None


def _blank_from_late_gap(table: pd.DataFrame) -> pd.DataFrame:
    """Extend a gap in the last rows to the end, which makes those rows part of the ragged edge."""
    late = min(LONGEST_EDGE, len(table) // 4)
    gaps = table.isna()
    gaps.iloc[: len(table) - late] = False
    return table.mask(gaps.cummax())


def _without_empty(table: pd.DataFrame) -> pd.DataFrame:
    empty = table.isna().all()
    if empty.all() or not empty.any():
        return table
    say(f"Dropped series without any value: {list_names(table.columns[empty], most=100)}.")
    return table.loc[:, ~empty]
