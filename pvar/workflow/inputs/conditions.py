"""Conditions from a file or from Python: values, bounds, laws, shifts and add-factors."""

import logging
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pvar.core import checks
from pvar.data import tables
from pvar.data.coding import Coding
from pvar.data.subsets import counted, list_names
from pvar.data.tables import Table
from pvar.dates import calendar
from pvar.dates.spellings import fields_of, unit_of
from pvar.posterior.forecasts.conditions import future_tables
from pvar.posterior.forecasts.conditions.kinds import (
    AddFactors,
    Around,
    Between,
    Condition,
    Exactly,
    Kind,
    Shifted,
)
from pvar.posterior.forecasts.reporting.periods import Periods
from pvar.readers.source import NoSuchRows, Source
from pvar.workflow.arguments.settings import Selection
from pvar.workflow.inputs.opening import arguments_of, note_unused_reading, spelled_as

_log = logging.getLogger("pvar.data")
_ROLE = re.compile(r"(?P<name>.+)[._: ](?P<role>lower|upper|sd|shift|add)", re.IGNORECASE)
_ROLES = {
    "values": "",
    "shifted": "shift",
    "add_factors": "add",
}  # of a bare name, by a file's kind


def read_conditions(
    file: Path,
    rows: pd.Index,
    names: list[str],
    selection: Selection,
    alone: bool,
    noun: str = "conditions",
) -> list[pd.DataFrame]:
    """Return the tables of a file of `noun`, one for each length of period in it.

    The options for reading are all meant for this one if it is read `alone`.
    """
    longer = calendar.LONGER.get(rows.freqstr[0], ())
    opener = partial(Source.opener(file), pick=partial(_of_series, names=names))
    found: list[pd.DataFrame] = []
    for unit in (None, *longer):
        with suppress(NoSuchRows):
            like = Periods.of(rows, unit).index
            only = partial(_is_of, unit, longer)
            source, levels = _read(partial(opener, like=like, only=only), names, selection, alone)
            if alone and not found:
                note_unused_reading([source], selection)
            if not levels.count().any():
                continue
            table = tables.numeric_table(_respelled(levels, names, noun), str(file))
            given = list(dict.fromkeys(series_of(x, names) for x in table if table[x].count()))
            whole = f", each for a whole {calendar.NOUNS[unit]}" if unit else ""
            count = counted(table.count().sum(), "value")
            _log.warning(f"{noun.capitalize()}: {count} of {list_names(given)}{whole}")
            found.append(table)
    if not found:
        raise ValueError(f"{file} has no values. Write some under the names of the series.")
    return found


def dated_condition(given: Condition, coding: Coding, names: list[str], noun: str) -> Kind:
    """Return one of `pvar.forecast`'s conditions, with periods in the index of each table.

    It then means the same in a forecast by quarter and in one by year.
    """
    rows = Periods.of(coding.levels.index)

    def dated(side: Table) -> pd.DataFrame:
        table = future_tables.as_table(side, coding, rows, noun, names)
        periods = future_tables.named_periods(table.index, rows, noun)
        ends = future_tables.ends_of(table.index, periods, noun)
        return table.set_axis(periods.labels(ends)).sort_index()

    def bound(side: Table | float | None, infinity: float) -> pd.DataFrame | float | None:
        side = future_tables.without_open_bounds(side, infinity)
        return dated(side) if isinstance(side, Table) else side

    if isinstance(given, Between):
        return replace(given, lower=bound(given.lower, -np.inf), upper=bound(given.upper, np.inf))
    if isinstance(given, Around):
        sd = dated(given.sd) if isinstance(given.sd, Table) else given.sd
        return replace(given, mean=dated(given.mean), sd=sd)
    if isinstance(given, Exactly | Shifted | AddFactors):
        return replace(given, values=dated(given.values))
    return Exactly(dated(given))


def series_of(column: str, names: list[str]) -> str:
    """Return the series that a column speaks of."""
    match = None if column in names else _ROLE.fullmatch(column)
    return match["name"] if match else column


def as_conditions(
    table: pd.DataFrame,
    names: list[str],
    file: Path,
    kind: str = "values",
    units: dict[str, str] | None = None,
    driving: list[str] | None = None,
) -> Iterator[Kind]:
    """Yield what the table of a file of some `kind` says, in its own `units` and `driving`.

    Beside `NAME` it may have `NAME.lower`, `.upper`, `.sd`, `.shift` and `.add`.
    """
    roles = "", "lower", "upper", "sd", "shift", "add"
    parts = {role: table.iloc[:, :0].copy() for role in roles}
    for column in table:
        name = checks.select(str(file), series_of(column, names), names)[0]
        part = parts[column[len(name) + 1 :] or _ROLES[kind]]
        if name in part:
            raise ValueError(f"{file} has two columns like {column!r}. Keep one.")
        part[name] = table[column]
    values, lower, upper, sd, shifts, added = parts.values()
    if driving and (bounded := [x for side in (lower, upper) for x in side if side[x].count()]):
        raise ValueError(
            f"{file} has bounds on {bounded[0]!r}, and driving shocks of its own. Only all shocks "
            "together can meet bounds, so put them in a file without driving."
        )
    lacking = sd.notna() & values.reindex(columns=sd.columns).isna()
    if lacking.any(axis=None):
        name = lacking.any().idxmax()
        raise ValueError(
            f"{file} has an sd of {name!r} at {lacking[name].idxmax()}, but no mean. Put that in a "
            f"column called {name}."
        )
    soft = sd.reindex(columns=values.columns).notna()
    if values.size:
        yield Exactly(values.mask(soft), units, driving)
    if soft.any(axis=None):
        yield Around(values.where(soft), sd, units, driving)
    if lower.size or upper.size:
        yield Between(lower if lower.size else None, upper if upper.size else None, units)
    if shifts.size:
        yield Shifted(shifts, units, driving)
    if added.size:
        yield AddFactors(added, units)


def _spelling(column: str, names: list[str]) -> str:
    """Return a heading with its series spelled as in the data."""
    if (name := spelled_as(column, names)) in names or not (match := _ROLE.fullmatch(column)):
        return name
    return spelled_as(match["name"], names) + column[match.end("name") :].lower()


def _of_series(columns: Collection[str], names: list[str]) -> list[str]:
    return [x for x in columns if series_of(_spelling(x, names), names) in names]


def _respelled(table: pd.DataFrame, names: list[str], noun: str) -> pd.DataFrame:
    spellings = {column: _spelling(column, names) for column in table}
    if changed := [f"{old!r} as {new!r}" for old, new in spellings.items() if old != new]:
        _log.warning(f"In the {noun}, read {list_names(changed)}.")
    return table.rename(columns=spellings)


def _named_by_key(levels: pd.DataFrame, source: Source, names: list[str]) -> pd.DataFrame:
    """Name the column `value` of a long table that has only one series."""
    if [name.lower() for name in levels] == ["value"]:
        for part, place in source.places.values():
            keys = list(set(map(str, part.block.cells[place])))
            if len(keys) == 1 and _of_series(keys, names):
                return levels.set_axis(keys, axis=1)
    return levels


def _is_of(unit: str | None, longer: tuple[str, ...], label: str) -> bool:
    fields = fields_of(label)
    own = None if "part" in fields else unit_of(fields)
    return unit == (own if own in longer else None)


def _read(
    opener: Callable[..., Source], names: list[str], selection: Selection, alone: bool
) -> tuple[Source, pd.DataFrame]:
    def read(**options: Any) -> tuple[Source, pd.DataFrame]:
        source = opener(**options)
        if own := _of_series(source.names, names):
            source.levels(own)  # text under a series' name is a fault, and not a remark
        levels = source.levels()  # an unclear decimal mark may show only here
        levels = levels.loc[:, levels.notna().any() | levels.columns.isin(own)]
        return source, levels if own else _named_by_key(levels, source, names)

    reading = selection.reading
    if alone:
        return read(**arguments_of(replace(reading, frequency=None)))
    shared: dict[str, Any] = {
        "encoding": reading.encoding,
        "dayfirst": reading.dayfirst,
        "missing": reading.missing_code,
    }
    try:
        return read(**shared)
    except ValueError:  # the data's decimal mark is this file's only if it shows none
        if reading.decimal is None:
            raise
        return read(decimal=reading.decimal, **shared)
