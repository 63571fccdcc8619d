"""The dates that a command fits: the complete block of its series, and the spans left out."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pvar.cli.printing import say
from pvar.data.balance import balance, trim_edges
from pvar.data.estimation import pandemic
from pvar.data.subsets import list_names, select_dates
from pvar.dates import calendar
from pvar.models.var import VAR
from pvar.workflow.arguments.parsing import parse_span
from pvar.workflow.inputs.series import Chosen

LONGEST_EDGE = 12  # rows after the complete block that a nowcast takes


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
    say_sample(data, series.origin)
    return data


def say_sample(table: pd.DataFrame, origin: str) -> None:
    """Say how much is fitted, and where it comes from."""
    say(
        f"Data: {table.shape[1]} series, {len(table)} rows, "
        f"{table.index[0]} to {table.index[-1]} ({origin})"
    )


def choose_exclusions(
    options: list[str] | None, index: pd.PeriodIndex, shows_pandemic: bool, models: Sequence[Any]
) -> list[tuple[str, str]] | None:
    """Return the spans to leave out of the likelihood, or None to let each model choose.

    By default that is a pandemic which the data show, unless some model is made to keep it.
    """
    if options:
        if [option.lower() for option in options] == ["none"]:
            return []
        if "none" in map(str.lower, options):
            raise ValueError("--exclude has both none and dates. Give one or the other.")
        spans = [parse_span(option, index) for option in options]
        inside = {span: calendar.in_spans(index, span, "--exclude").any() for span in spans}
        if used := [f"{first} to {last}" for first, last in spans if inside[first, last]]:
            say(f"Excluded: {', '.join(used)}")
        for first, last in (span for span in spans if not inside[span]):
            say(f"Not used: --exclude {first}:{last}, as the sample is {index[0]} to {index[-1]}.")
        return spans
    if not (shows_pandemic and pandemic.is_within(index)) or any(map(_keeps_pandemic, models)):
        return None
    first, last = pandemic.span(index)
    say(f"Excluded: {first} to {last}, the pandemic. Set --exclude none to keep it.")
    return [(first, last)]


def _keeps_pandemic(model: Any) -> bool:
    is_least_squares = isinstance(model, VAR) and model.prior.keeps_every_row
    return is_least_squares or has_outliers(model.to_dict())


def has_outliers(entries: dict[str, Any]) -> bool:
    """Tell whether a model, given as its dict, may allow for outliers."""
    return entries.get("type") == "Recommended" or any(
        key in ("tails", "scaling") or has_outliers(part)
        for key, part in entries.items()
        if isinstance(part, dict)
    )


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
