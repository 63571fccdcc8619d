"""The dates to fit: the complete block of the series, and the spans left out."""

import logging
from collections.abc import Sequence

import pandas as pd

from pvar.core.messages import Message
from pvar.data.balance import balance, trim_edges
from pvar.data.estimation import pandemic
from pvar.data.subsets import Date, list_names, select_dates
from pvar.dates import calendar
from pvar.models import FAVAR, VAR, Model, Recommended
from pvar.workflow.arguments.parsing import parse_span
from pvar.workflow.arguments.settings import Spans
from pvar.workflow.inputs.series import Chosen

_log = logging.getLogger("pvar.data")
LONGEST_EDGE = 12  # rows after the complete block that a nowcast takes


def complete_sample(
    series: Chosen, start: Date | None, end: Date | None, keep_gaps: bool = False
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
    note_sample(data, series.origin)
    return data


def note_sample(table: pd.DataFrame, origin: str) -> None:
    """Say how much is fitted, and where it comes from."""
    _log.warning(
        Message(
            "Data: {} series, {} rows, {} to {} ({})",
            table.shape[1],
            len(table),
            table.index[0],
            table.index[-1],
            origin,
        )
    )


def choose_exclusions(
    options: Spans | None, index: pd.PeriodIndex, shows_pandemic: bool, models: Sequence[Model]
) -> list[tuple[str, str]] | None:
    """Return the spans to leave out of the likelihood, or None to let each model choose.

    By default that is a pandemic which the data show, unless some model is made to keep it.
    """
    if options:
        nones = [option for option in options if str(option).lower() == "none"]
        if len(options) == len(nones) == 1:
            return []
        if nones:
            raise ValueError(Message("{exclude} has both none and dates. Give one or the other."))
        spans = [parse_span(option, index) for option in options]
        inside = {
            span: calendar.in_spans(index, span, Message("{exclude}")).any() for span in spans
        }
        if used := [f"{first} to {last}" for first, last in spans if inside[first, last]]:
            _log.warning(f"Excluded: {', '.join(used)}")
        for first, last in (span for span in spans if not inside[span]):
            _log.warning(
                Message(
                    "Not used: {exclude} {}:{}, as the sample is {} to {}.",
                    first,
                    last,
                    index[0],
                    index[-1],
                )
            )
        return spans
    if not (shows_pandemic and pandemic.is_within(index)):
        return None
    if any(_keeps_pandemic(model, index) for model in models):
        return None
    first, last = pandemic.span(index)
    _log.warning(
        Message("Excluded: {} to {}, the pandemic. Set {exclude=[]} to keep it.", first, last)
    )
    return [(first, last)]


def _keeps_pandemic(model: Model, index: pd.Index) -> bool:
    if isinstance(model, Recommended) or (isinstance(model, VAR) and model.prior.keeps_every_row):
        return True
    return isinstance(model, VAR | FAVAR) and model.errors.outliers_from(index) is not None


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
    _log.warning(f"Dropped series without any value: {list_names(table.columns[empty], most=100)}.")
    return table.loc[:, ~empty]
