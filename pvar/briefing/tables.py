"""The tables on the page, as rows of text."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pvar.briefing.outlook import Outlook
from pvar.briefing.quoting import FOURTH_ON_FOURTH
from pvar.briefing.record import BENCHMARKS
from pvar.briefing.view import View
from pvar.data.subsets import counted

_MOST_COLUMNS, _SIGNIFICANT = 10, 0.05


@dataclass(frozen=True)
class Cell:
    """A figure, with a smaller text below it. `kind` is its class in the style sheet."""

    text: str
    below: str = ""
    kind: str = ""
    share: float | None = None


@dataclass(frozen=True)
class Row:
    """A row's label, the units below it, and its cells. Without a label it continues the last.

    One that `is_second` gives the series above it in other terms.
    """

    label: str
    units: str
    cells: list[Cell]
    is_second: bool = False


@dataclass(frozen=True)
class Table:
    """Rows under headings, of which the first is the labels'. `n_sides` cells go on with those."""

    headings: list[str]
    rows: list[Row]
    n_sides: int = 0

    def blocks(self) -> list["Table"]:
        """Return all its columns, in as few tables as fit across a page."""
        sides, columns = list(range(self.n_sides)), np.arange(self.n_sides, len(self.headings) - 1)
        count = max(math.ceil(len(columns) / (_MOST_COLUMNS - self.n_sides)), 1)
        return [
            Table(
                [self.headings[0], *(self.headings[1 + i] for i in chosen)],
                [replace(row, cells=[row.cells[i] for i in chosen]) for row in self.rows],
            )
            for chosen in ([*sides, *block] for block in np.array_split(columns, count))
        ]

    def groups(self) -> list[tuple[Row, list[Row]]]:
        """Return each row that has a label, with those that go on from it."""
        groups: list[tuple[Row, list[Row]]] = []
        for row in self.rows:
            if row.label or not groups:
                groups.append((row, []))
            else:
                groups[-1][1].append(row)
        return groups


def forecasts(outlook: Outlook, view: View, n_past: int, n_coming: int | None = None) -> Table:
    """Return the published values and then the medians, with their 68% ranges."""
    names = outlook.shown
    if view is outlook.own and view is not outlook.main:  # a slower series has no months
        names = [name for name in names if view.known[name].notna().any()] or names
    first = min(map(view.first_open, names))
    dates = view.medians.loc[first - n_past :].index[: n_coming and n_past + n_coming]
    rows = []
    for name in names:
        for own in outlook.views_of(view, name):
            cells = [_estimate(outlook, own, name, date) for date in dates]
            if own is not outlook.fourth_quarters:
                rows.append(Row(outlook.quotes[name].title, outlook.page_units(own, name), cells))
            elif own.labels[name] == FOURTH_ON_FOURTH:
                rows.append(Row("Q4 on Q4", "", cells, is_second=True))
            else:
                rows.append(Row("Fourth quarter", "", cells, is_second=True))
    return Table(["", *map(str, dates)], rows)


def nowcasts(outlook: Outlook) -> Table:
    """Return each series' last published period, and the estimate of the next."""
    view, rows = outlook.main, []
    for name in outlook.shown:
        date, last = view.first_open(name), view.known[name].last_valid_index()
        texts = {key: outlook.number(name, x) for key, x in view.bands(name).loc[date].items()}
        cells = [
            Cell(str(last or "–")),
            Cell(outlook.number(name, view.known[name].get(last, np.nan))),
            Cell(str(date), kind="forecast"),
            Cell(texts["q50"], kind="forecast strong"),
            Cell(f"{texts['q16']} to {texts['q84']}", kind="forecast"),
            Cell(f"{texts['q05']} to {texts['q95']}", kind="forecast"),
        ]
        rows.append(Row(outlook.quotes[name].title, outlook.page_units(view, name), cells))
    return Table(["", "Latest", "Value", "Next", "Median", "68% range", "90% range"], rows)


def compared(
    outlook: Outlook,
    view: View,
    names: Sequence[str],
    sides: dict[str, pd.DataFrame],
    first: pd.Period,
    effects: View | None = None,
) -> Table:
    """Return sets of medians by their labels and, if they are two, the second less the first.

    Any `effects` are those differences path by path, and stand in their place.
    """
    dates = next(iter(sides.values()))[list(names)].loc[first:].dropna(how="all").index
    rows = []
    for name in names:
        columns = [table[name].reindex(dates) for table in sides.values()]
        if columns[0].isna().all():
            continue
        title, units = outlook.quotes[name].title, outlook.page_units(view, name)
        for place, (label, values) in enumerate(zip(sides, columns, strict=True)):
            cells = [Cell(label, kind="side"), *(Cell(outlook.number(name, x)) for x in values)]
            rows.append(Row("" if place else title, units, cells))
        if effects:
            gaps = [_effect(outlook, effects, name, date) for date in dates]
        elif len(columns) == 2:
            changes = columns[1] - columns[0]
            gaps = [Cell(outlook.number(name, x, signed=True), kind="strong") for x in changes]
        else:
            continue
        rows.append(Row("", "", [Cell("Difference", kind="side strong"), *gaps]))
    return Table(["", "", *map(str, dates)], rows, n_sides=1)


def probabilities(chances: pd.DataFrame) -> Table:
    """Return each event's chance by period, and at any time."""
    dates, rows = pd.Index(chances["date"].unique()).sort_values(), []
    for wording, own in chances.groupby("event", sort=False):
        by_date = own.set_index("date")["probability"].reindex(dates)
        cells = [Cell(percent(x), share=None if np.isnan(x) else x) for x in by_date]
        rows.append(
            Row(wording, "", [*cells, Cell(percent(own["by_then"].iloc[-1]), "", "strong")])
        )
    return Table(["", *map(str, dates), "At any time"], rows)


def track_record(outlook: Outlook, scores: pd.DataFrame) -> Table:
    """Return the model's errors, their ratios to the benchmarks', and the bands' coverage."""
    view, rows, seen = outlook.main, [], set()
    for row in scores.to_dict("records"):
        name, horizon = row["variable"], row["horizon"]
        cells = [
            Cell(counted(horizon, view.noun), kind="side"),
            Cell(str(row["n"])),
            Cell(outlook.number(name, row["rmse"], finer=1)),
            *(_ratio(row[f"{x}_ratio"], row[f"{x}_pvalue"]) for x in BENCHMARKS),
            *(Cell(f"{100 * row[key]:.0f}%") for key in ("in_68", "in_90")),
        ]
        title = "" if name in seen else outlook.quotes[name].title
        rows.append(Row(title, outlook.page_units(view, name), cells))
        seen.add(name)
    headings = ["Cases", "RMSE", "Ratio to no change", "Ratio to AR(4)"]
    return Table(["", "Ahead", *headings, "In 68% range", "In 90% range"], rows)


def series(records: list[dict[str, Any]]) -> Table:
    """Return the dates and the transformations of some series."""
    rows, any_proposed = [], any(each["proposed_because"] for each in records)
    for each in records:
        texts = [f"{each['first']} to {each['last']}", f"{each['transformation']} ({each['code']})"]
        if any_proposed:
            texts.append(each["proposed_because"] or "–")
        name = each["variable"] if each["variable"] != each["title"] else ""
        rows.append(Row(each["title"], name, [Cell(text, kind="words") for text in texts]))
    headings = ["", "Data", "Transformation (code)"]
    if any_proposed:
        headings.append("Why it was proposed")
    return Table(headings, rows)


def percent(chance: float) -> str:
    """Write a share of simulated paths, which cannot tell the rare from the impossible."""
    if np.isnan(chance):
        return "–"
    return "<1" if chance <= 0.005 else ">99" if chance >= 0.995 else f"{100 * chance:.0f}"


def _estimate(outlook: Outlook, view: View, name: str, date: pd.Period) -> Cell:
    text = outlook.number(name, view.medians[name].get(date, np.nan))
    if view.is_published(name, date) or date not in view.dates:
        return Cell(text)
    low, high = (outlook.number(name, x) for x in view.bands(name).loc[date, ["q16", "q84"]])
    return Cell(text, "" if low == high else f"{low} to {high}", "forecast strong")


def _effect(outlook: Outlook, effects: View, name: str, date: pd.Period) -> Cell:
    bands = effects.bands(name).reindex([date]).iloc[0]
    low, median, high = (outlook.number(name, bands[x], signed=True) for x in ("q16", "q50", "q84"))
    return Cell(median, "" if low == high else f"{low} to {high}", "strong")


def _ratio(ratio: float, p_value: float) -> Cell:
    text = "–" if np.isnan(ratio) else f"{ratio:.2f}"
    if p_value < _SIGNIFICANT and not np.isnan(ratio):
        text += "*"
    return Cell(text, kind="strong" if ratio < 0.995 else "")
