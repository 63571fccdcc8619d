"""Assumptions and conditions as the user gives them, and what later data leave of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Self

import pandas as pd

from pvar.core import checks
from pvar.core.messages import Message
from pvar.data.coding import Coding
from pvar.dates import calendar
from pvar.posterior.compat import InferenceData
from pvar.posterior.forecasts.conditions import future_tables
from pvar.posterior.forecasts.conditions.kinds import Kind
from pvar.posterior.forecasts.derived.definitions import Derived
from pvar.posterior.forecasts.reporting.periods import Periods, coding_of, published_ends
from pvar.posterior.results import design_of
from pvar.workflow.arguments import settings
from pvar.workflow.arguments.files import FromFile, parts_of
from pvar.workflow.arguments.parsing import split_names, texts_in
from pvar.workflow.arguments.units import condition_units
from pvar.workflow.inputs.conditions import (
    as_conditions,
    dated_condition,
    read_conditions,
    series_of,
)


@dataclass(frozen=True, eq=False)
class PathReader:
    """Reads future paths for one fit.

    Attributes
    ----------
    coding, derived
        The fit's table, and the series that are derived from it.
    unseen
        The series that it sees only in components.
    imputes
        Whether it draws gaps, so that a path may speak of its last rows.
    alone
        Whether the options for reading are all meant for these files.
    """

    coding: Coding
    derived: Derived
    unseen: set[str]
    imputes: bool
    selection: settings.Selection
    alone: bool

    @classmethod
    def of(
        cls,
        idata: InferenceData,
        derived: settings.BySeries | None,
        selection: settings.Selection,
        all_series: Sequence[str],
        alone: bool,
    ) -> Self:
        """Parse the derived series, which are a mapping or texts like "NAME=EXPRESSION"."""
        design = design_of(idata)
        parsed = Derived.of(_definitions(derived), design.variables)
        unseen = set(all_series) - {*design.variables, *parsed.names}
        return cls(coding_of(design), parsed, unseen, bool(design.incomplete), selection, alone)

    def read(self, given: object, noun: str, *, any_date: bool = False) -> list[Kind]:
        """Return files and tables as conditions whose tables have periods in their index.

        A file's row for a fitted date is refused, unless it may have `any_date`.
        """
        if given is not None and not parts_of(given):
            raise ValueError(f"{noun} is empty. Give a table of future values, or leave it out.")
        found: list[Kind] = []
        for each in parts_of(given):
            if isinstance(each, FromFile):
                found += self._from_file(each, noun, any_date)
            else:
                found.append(dated_condition(each, self.coding, self._known, noun))
        for table in (x for each in found for x in tables_of(each).values()):
            checks.positions(noun, table.columns, self._known)
        return found

    @property
    def _known(self) -> list[str]:
        return [*self.coding.levels, *self.derived.names]

    def _from_file(self, file: FromFile, noun: str, any_date: bool) -> list[Kind]:
        names, rows, found = list(self.coding.levels), self.coding.levels.index, list[Kind]()
        units = condition_units(file.units, names, self.coding.has_codes) or None
        driving = None if file.driving is None else split_names(file.driving, names)
        for table in read_conditions(
            file.path, rows, self._known, self.selection, self.alone, noun
        ):
            self._require_seen(table, file.path)
            is_own = calendar.frequency(table.index) == calendar.frequency(rows)
            if is_own and not (self.imputes or any_date) and table.index[0] <= rows[-1]:
                raise ValueError(
                    f"{file.path} has a row for {table.index[0]}, but the fitted data run to "
                    f"{rows[-1]}. Give dates from {rows[-1] + 1} on."
                )
            found += as_conditions(table, self._known, file.path, file.kind, units, driving)
        return found

    def _require_seen(self, table: pd.DataFrame, file: Path) -> None:
        if hidden := {series_of(x, list(self.coding.levels)) for x in table} & self.unseen:
            raise ValueError(
                f"{file} has {min(hidden)!r}, which enters this model only through its components. "
                "Remove the column, or name the series under `observed` in a model file."
            )


def tables_of(condition: Kind) -> dict[str, pd.DataFrame]:
    """Return the tables of a condition that a `PathReader` has read, by the name of their field."""
    found = {each.name: getattr(condition, each.name) for each in fields(condition)}
    return {name: each for name, each in found.items() if isinstance(each, pd.DataFrame)}


def periods_of(table: pd.DataFrame, published: Coding) -> Periods:
    """Return the periods of such a table."""
    return future_tables.named_periods(table.index, Periods.of(published.levels.index), "A table")


def still_ahead(
    conditions: Sequence[Kind], published: Coding, parts: Callable[[str], Sequence[str]]
) -> tuple[list[Kind], dict[str, str]]:
    """Drop the values whose periods are published. `parts` names the series behind a column.

    Returns
    -------
    The conditions that still say anything, and the last date that was dropped for each series.
    """
    stops = dict(zip(published.levels, published_ends(published), strict=True))
    kept, dropped = [], dict[str, str]()
    for condition in conditions:
        tables = {}
        for field, table in tables_of(condition).items():
            ends = periods_of(table, published).ends(table.index)
            marks = {x: ends < min(stops[part] for part in parts(x)) for x in table}
            past = pd.DataFrame(marks, table.index) & table.notna()
            dropped |= {x: str(past.index[past[x]][-1]) for x in past if past[x].any()}
            tables[field] = table.mask(past).dropna(how="all")
        if any(table.size for table in tables.values()):
            kept.append(replace(condition, **tables))
    return kept, dropped


def _definitions(given: settings.BySeries | None) -> Mapping[str, str] | None:
    if given is None or isinstance(given, Mapping):
        return given
    found: dict[str, str] = {}
    for text in texts_in(given):
        name, _, expression = (each.strip() for each in text.partition("="))
        if not (name and expression):
            example = "'spread=GS10 - FEDFUNDS'"
            raise ValueError(
                Message("{derived} has {!r}. Write NAME=EXPRESSION, as in {}.", text, example)
            )
        if found.setdefault(name, expression) != expression:
            raise ValueError(Message("{derived} defines {!r} twice. Keep one.", name))
    return found
