"""Reading real-time data: one column per vintage, one row per published value, or one file."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias
from zipfile import is_zipfile

import pandas as pd

from pvar.core import checks
from pvar.data import tables
from pvar.data.aggregation import aggregated
from pvar.data.revisions import WITHDRAWN, whole_vintages
from pvar.data.subsets import Date, list_names
from pvar.data.vintages import UNREVISED, Vintages, month_of
from pvar.dates import calendar
from pvar.dates.spellings import is_date, parse_date
from pvar.readers import releases
from pvar.readers.cells.numbers import is_missing
from pvar.readers.cells.options import FREQUENCY, Options
from pvar.readers.formats.archives import by_vintage, month_in
from pvar.readers.formats.files import open_sheets, read_file
from pvar.readers.reading import codes_of
from pvar.readers.source import FilePath, Source, naming

_Source: TypeAlias = FilePath | pd.DataFrame | Mapping[str, FilePath | pd.DataFrame]
_log = logging.getLogger("pvar.data")

_SUFFIXES = {".csv", ".tsv", ".txt", ".xls", ".xlsx", ".dta", ".parquet"}
# ALFRED writes GDPC1_20200130, and the Philadelphia Fed ROUTPUT65Q4 or IPT62M11.
_DAY = re.compile(r"(?P<series>.*?)(?P<day>(?:19|20)\d\d-?[01]\d-?[0-3]\d)")
_PERIOD = re.compile(
    r"(?P<series>.*?)(?P<year>(?:19|20)?\d\d)[-_: ]?(?P<part>Q[1-4]|M(?:0?[1-9]|1[0-2]))", re.I
)

Tables = dict[str, pd.DataFrame]


def read_vintages(
    source: _Source | Sequence[_Source],
    unrevised: FilePath | pd.DataFrame | Sequence[FilePath | pd.DataFrame] | None = None,
    *,
    series: str | Sequence[str] | None = None,
    start: Date | None = None,
    end: Date | None = None,
    aggregate: str | Mapping[str, str] = "mean",
    **options: Any,
) -> Vintages:
    """Read series as they were published at many dates, for a backtest in real time.

    Parameters
    ----------
    source
        A mapping from each series to a file or DataFrame with one row per date and one column per
        vintage, as the Philadelphia Fed and ALFRED publish them, or with one row per date and
        vintage, as ALFRED's by real-time period. The latter names its series, so may stand alone.
        Either may list only new and revised values. Or a folder or zip archive of FRED-MD or
        FRED-QD files that are named after their months. Or a list of these.
    unrevised
        Series that are never revised, such as interest rates: a table or file, or a list of them.
    series
        The series to keep, in this order. By default all, but of a folder those in every file.
    start, end
        The first and last date to keep of each vintage.
    aggregate
        How a series is joined into the periods of slower ones: by its "mean", "sum" or "last"
        value, for all series or by name. A period that is not complete has no value.
    **options
        As in `read_data`, for each file that has a use for them.

    Returns
    -------
    Vintages
        For `backtest`. Its `as_of(date)` is the table that was known then.

    Notes
    -----
    A vintage's column is named like ``ROUTPUT85Q1``, ``IPT85M2``, ``GDPC1_19850122``, ``1985Q1``,
    ``1985-02`` or ``1985-01-22``, and its file like ``2020-01.csv``, ``FRED-MD_2025m12.csv`` or
    ``2026-02-qd.csv``. One named after a quarter counts as published in its second month. A
    folder's default codes are those of the oldest file that has each series.

    A table with one row per date and vintage has ``realtime_start_date``, ``vintage`` or
    ``release_date`` beside ``period_start_date`` or ``date``. Its values are in the columns
    ``series`` and ``value``, or under each series' name. In a mapping, the key chooses among its
    series, or renames the only one.

    Where only changes are listed, a value stands until it is revised or withdrawn: by its
    ``realtime_end_date``, a row without a value, or a mark such as ``.`` among empty cells. Without
    end dates, a series is taken to list only changes if most vintages have under a quarter of its
    history. So it is if no vintage repeats a value, and one has holes or under half of the history.
    Otherwise an empty cell is a missing value.

    A vintage with values from after its own date is refused, and so is a file of initial releases
    only, from which no vintage can be rebuilt.
    """
    wanted = None if series is None else checks.names("series", series)
    shared = replace(Options(**options), aggregate=aggregate, shared=True)
    parts: list[Tables] = []
    codes: dict[str, int] = {}
    for each in _listed(source):
        if isinstance(each, Mapping):
            chosen = {str(k): v for k, v in each.items() if wanted is None or str(k) in wanted}
            parts.append({name: _of_series(name, x, shared) for name, x in chosen.items()})
        elif found := _by_row(each, shared):
            names = [name for name in found if not wanted or name in wanted]
            parts.append({name: _finished(name, found[name], shared) for name in names})
        else:
            found, own = _by_file(each, wanted, shared)
            parts.append(found)
            codes |= own
    if not any(parts):
        raise ValueError(
            "source has no vintages" + (f" of {list_names(wanted)}" if wanted else "") + ". Give "
            'such as {"gdp": "routputqvqd.xlsx"}, or a folder of FRED-MD or FRED-QD files.'
        )
    for each in _listed(unrevised):
        table = _table(each, "unrevised", shared)
        parts.append({x: table[[x]].set_axis(pd.PeriodIndex([UNREVISED]), axis=1) for x in table})
    pairs = [pair for part in parts for pair in part.items() if not wanted or pair[0] in wanted]
    names = [name for name, _ in pairs]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"Two sources have a series called {twice[0]!r}. Rename or drop one.")
    vintages = Vintages(dict(pairs), dict.fromkeys(names, "mean"), codes).select(wanted or names)
    return vintages.aggregated(aggregate).between(start, end)


def _listed(given: Any) -> Sequence[Any]:
    if given is None:
        return []
    return given if isinstance(given, list | tuple) else [given]


def _table(given: FilePath | pd.DataFrame, what: str, options: Options) -> pd.DataFrame:
    if isinstance(given, str | PathLike):
        table, what = Source.open(given, **vars(options)).levels(), str(given)
    else:
        table = tables.dated_table(given, what)
    return _monthly_or_slower(table, what)


def _monthly_or_slower(table: pd.DataFrame, what: str) -> pd.DataFrame:
    if not 0 < calendar.periods_per_year(table.index) <= 12:
        raise ValueError(
            f"The rows of {what} are not months, quarters or years. Aggregate them to months, "
            f"for a file by setting {FREQUENCY} to M."
        )
    return table


def _by_row(given: FilePath | pd.DataFrame, options: Options) -> Tables:
    """Return the series of a table with one row per date and vintage, and none of any other."""
    if isinstance(given, pd.DataFrame):
        return releases.by_series(given, options) if releases.are_releases(given.columns) else {}
    if not isinstance(given, str | PathLike) or not (path := Path(given).expanduser()).is_file():
        return {}
    with naming(given):
        sheets = open_sheets(read_file(path), options)
        chosen = [x for i, x in enumerate(sheets) if options.sheet in (x, i)] or list(sheets)
        grids = () if by_vintage(sheets) else (sheets[name]() for name in chosen)
        found = [(x, rows) for x in grids if (rows := releases.release_rows(x)) is not None]
        if not found:
            return {}
        grid, rows = found[0][0], pd.concat([rows for _, rows in found], ignore_index=True)
        for note in grid.notes:
            _log.warning("%s", note)
        return releases.by_series(rows, options, grid.separator)


def _of_series(name: str, given: FilePath | pd.DataFrame, options: Options) -> pd.DataFrame:
    """Return the vintages of one series, from a table of either layout."""
    where = str(given) if isinstance(given, str | PathLike) else f"The vintages of {name!r}"
    if found := _by_row(given, options):
        own = checks.select(where, name, list(found)) if len(found) > 1 else list(found)
        return _finished(name, found[own[0]], options)
    if isinstance(given, str | PathLike):
        table = _with_withdrawals(Source.open(given, **vars(options)))
    else:
        table = _table(given, f"the vintages of {name!r}", options)
    with naming(where):
        return _finished(name, whole_vintages(_with_vintage_labels(table)), options)


def _with_withdrawals(source: Source) -> pd.DataFrame:
    """Return a file at its own frequency. Among empty cells, a mark such as . withdraws."""
    table = replace(source, sparse="aggregate" not in source.settled).levels(aggregate="mean")
    places = {name: source.places[name] for name in table}
    cells = pd.DataFrame(
        {x: pd.Series(part.block.cells[i], part.dates_of(i)) for x, (part, i) in places.items()}
    ).reindex(table.index)
    marks = cells.map(lambda cell: isinstance(cell, str) and bool(cell) and is_missing(cell))
    rare = 2 * marks.to_numpy().sum() < table.isna().to_numpy().sum()
    return table.mask(marks, WITHDRAWN) if rare else table


def _with_vintage_labels(table: pd.DataFrame) -> pd.DataFrame:
    table = table.loc[:, table.lt(WITHDRAWN).any()]
    if table.empty:
        raise ValueError("There are no values. Download the file again.")
    named = [_column_vintage(str(name), x.last_valid_index()) for name, x in table.items()]
    kinds = [(series, vintage.freqstr) for series, vintage in named]
    if len(unlike := table.columns[[kind != kinds[0] for kind in kinds]]):
        raise ValueError(
            f"The columns {table.columns[0]!r} and {unlike[0]!r} are not named alike. Keep the "
            "vintages of one series, all named by their quarter, their month or their day."
        )
    table = table.set_axis(pd.PeriodIndex([vintage for _, vintage in named]), axis=1)
    if len(twice := table.columns[table.columns.duplicated()]):
        raise ValueError(f"Two columns are of the vintage {twice[0]}. Keep one.")
    return table.sort_index(axis=1)


def _column_vintage(name: str, last_date: pd.Period) -> tuple[str, pd.Period]:
    """Return the series and the vintage that a column is named after.

    A year of two digits is in the century that puts it nearest to the column's last date.
    """
    try:
        if match := _DAY.fullmatch(name):
            return match["series"].upper(), pd.Period(match["day"], "D")
        if match := _PERIOD.fullmatch(name):
            year = int(match["year"])
            if year < 100:
                year += 100 * round((last_date.year - year) / 100)
            return match["series"].upper(), parse_date(f"{year}{match['part']}")
        if is_date(name):
            return "", parse_date(name)
    except ValueError:
        pass
    raise ValueError(
        f"The column {name!r} is not named after a vintage, as 1985Q1, 1985-02, ROUTPUT85Q1 and "
        "GDPC1_19850122 are. Rename it, or give a series that is never revised as unrevised."
    )


def _finished(name: str, table: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Check whole vintages, and return them on consecutive rows of the frequency asked for."""
    table = table.dropna(axis=1, how="all")
    if table.empty:
        raise ValueError(f"{name!r} has no values. Leave it out of series.")
    for vintage, values in table.items():
        if (last := values.last_valid_index()).asfreq("M", "start") > month_of(vintage):
            raise ValueError(
                f"The vintage {vintage} of {name!r} has a value for {last}, which had not begun. "
                "Dates belong in the rows, and a vintage is named after when it was published."
            )
    frequency, kinds = options.frequency, dict.fromkeys(table, options.aggregate_of(name))
    if frequency and "YQMWBD".index(frequency) < "YQMWBD".index(table.index.freqstr[0]):
        table = aggregated(table, frequency, kinds).dropna(axis=1, how="all")
    rows = pd.period_range(table.index[0], table.index[-1], name="date")
    return _monthly_or_slower(table.reindex(rows), repr(name))


def _by_file(
    folder: FilePath, wanted: Sequence[str] | None, options: Options
) -> tuple[Tables, dict[str, int]]:
    """Return the series of FRED files, with the codes of the oldest file that has each."""
    files = _dated_files(folder)
    codes: dict[str, int] = {}
    read: dict[pd.Period, pd.DataFrame] = {}
    for vintage, (file, member) in files.items():
        source = Source.open(file, **vars(replace(options, sheet=member or options.sheet)))
        path, table = file / member, source.levels().dropna(axis=1, how="all")
        if read and table.index.freq != next(iter(read.values())).index.freq:
            raise ValueError(
                f"{path} has another frequency than the files before it. Give FRED-MD and "
                "FRED-QD a folder each, and pass a list of the two."
            )
        if (last := table.last_valid_index()).asfreq("M", "start") > vintage:
            raise ValueError(f"{path} has values for {last}, so is not of {vintage}. Rename it.")
        read[vintage] = table = table.loc[:, [not wanted or name in wanted for name in table]]
        if not set(table) <= set(codes):
            codes = {k: v for k, v in codes_of(source).items() if k in table} | codes
    names = list(dict.fromkeys(name for table in read.values() for name in table))
    if not wanted and (rare := [x for x in names if not all(x in each for each in read.values())]):
        _log.warning("Left out series that are not in every file: %s.", list_names(rare, most=20))
        names = [name for name in names if name not in rare]
    indexes = [table.index for table in read.values()]
    rows = pd.period_range(min(x[0] for x in indexes), max(x[-1] for x in indexes))
    found = {
        name: pd.DataFrame({month: x[name] for month, x in read.items() if name in x}, rows)
        for name in names
    }
    return found, {name: codes[name] for name in names}


def _dated_files(folder: FilePath) -> dict[pd.Period, tuple[Path, str]]:
    """Return each vintage's file, with its name there if that is an archive."""
    if isinstance(folder, str | PathLike) and is_zipfile(archive := Path(folder).expanduser()):
        members = by_vintage(open_sheets(read_file(archive), Options()))
        if members:
            return {pd.Period(month, "M"): (archive, name) for month, name in members.items()}
    if not isinstance(folder, str | PathLike) or not Path(folder).expanduser().is_dir():
        what = str(folder) if isinstance(folder, str | PathLike) else f"A {type(folder).__name__}"
        raise ValueError(
            f'{what} is not a folder. Name the series of a file of vintages, as in {{"gdp": file}}.'
        )
    files: dict[pd.Period, Path] = {}
    undated = []
    for path in sorted(Path(folder).expanduser().rglob("*")):
        if path.suffix.lower() not in _SUFFIXES or path.name.startswith((".", "~")):
            continue
        if (month := month_in(path.name)) is None:
            undated.append(path.name)
        elif files.setdefault(vintage := pd.Period(month, "M"), path) != path:
            raise ValueError(f"{files[vintage]} and {path} are both of {vintage}. Keep one.")
    if not files:
        raise ValueError(
            f"{folder} has no file that is named after its month, as 2020-01.csv and "
            "FRED-QD_2020m1.csv are. Unpack the archives of FRED-MD or FRED-QD there."
        )
    if undated:
        _log.warning("Passed over files without a month in their name: %s.", list_names(undated))
    return {vintage: (files[vintage], "") for vintage in sorted(files)}
