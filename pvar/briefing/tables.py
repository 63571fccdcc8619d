"""The tables on the page, as rows of text."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pvar.briefing.outlook import Outlook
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
    """A row's label, the units below it, and its cells. Without a label it continues the last."""

    label: str
    units: str
    cells: list[Cell]


@dataclass(frozen=True)
class Table:
    """Rows under headings, of which the first is the labels'."""

    headings: list[str]
    rows: list[Row]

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
    names = [name for name in outlook.shown if view.known[name].notna().any()] or outlook.shown
    first = min(map(view.first_open, names))
    dates = view.medians.loc[first - n_past :].index[: n_coming and n_past + n_coming]
    dates, units, rows = _thinned(dates, n_past + 4), outlook.units(view), []
    for name in names:
        cells = [_estimate(outlook, view, name, date) for date in dates]
        rows.append(Row(outlook.quotes[name].title, units[name], cells))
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
        rows.append(Row(outlook.quotes[name].title, outlook.units(view)[name], cells))
    return Table(["", "Latest", "Value", "Next", "Median", "68% range", "90% range"], rows)


def compared(
    outlook: Outlook,
    view: View,
    names: Sequence[str],
    sides: dict[str, pd.DataFrame],
    first: pd.Period,
) -> Table:
    """Return two sets of medians by their labels, and the second less the first."""
    both = next(iter(sides.values()))[list(names)].loc[first:].dropna(how="all")
    dates, units, rows = _thinned(both.index, 5, 9), outlook.units(view), []
    for name in names:
        one, other = (table[name].reindex(dates) for table in sides.values())
        if one.isna().all():
            continue
        for place, (label, values) in enumerate(zip(sides, (one, other), strict=True)):
            cells = [Cell(label, kind="side"), *(Cell(outlook.number(name, x)) for x in values)]
            rows.append(Row("" if place else outlook.quotes[name].title, units[name], cells))
        gaps = [Cell(outlook.number(name, x, signed=True), kind="strong") for x in other - one]
        rows.append(Row("", "", [Cell("Difference", kind="side strong"), *gaps]))
    return Table(["", "", *map(str, dates)], rows)


def probabilities(chances: pd.DataFrame) -> Table:
    """Return each event's chance by period, and at any time."""
    dates, rows = _thinned(pd.Index(chances["date"].unique()).sort_values(), 4, 9), []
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
        rows.append(Row(title, outlook.units(view)[name], cells))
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
    text = outlook.number(name, view.medians[name][date])
    if view.is_published(name, date) or date not in view.dates:
        return Cell(text)
    low, high = (outlook.number(name, x) for x in view.bands(name).loc[date, ["q16", "q84"]])
    return Cell(text, f"{low} to {high}", "forecast strong")


def _ratio(ratio: float, p_value: float) -> Cell:
    text = "–" if np.isnan(ratio) else f"{ratio:.2f}"
    if p_value < _SIGNIFICANT and not np.isnan(ratio):
        text += "*"
    return Cell(text, kind="strong" if ratio < 0.995 else "")


def _thinned(dates: pd.Index, n_first: int, most: int = _MOST_COLUMNS) -> pd.Index:
    """Return all dates if they fit across a page, or else the first few and some of the rest."""
    if len(dates) <= most:
        return dates
    step = math.ceil((len(dates) - n_first) / (most - n_first))
    return dates[:n_first].append(dates[n_first:][::-1][::step][::-1])
