"""A briefing's figures, each a grid of charts that stands on the page and in a file of its own."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from pvar.briefing import charts
from pvar.briefing.bridge import Bridge
from pvar.briefing.changes import Earlier
from pvar.briefing.charts import Chart
from pvar.briefing.outlook import Outlook
from pvar.briefing.scenarios import Scenario
from pvar.briefing.view import BANDS, View
from pvar.briefing.waterfalls import Waterfall, waterfall

_BANDS = {"median": "Median", "inner": "68% range", "outer": "90% range"}


@dataclass(frozen=True)
class Panel:
    """One chart, under its title and units."""

    title: str
    units: str
    chart: Chart | Waterfall


@dataclass(frozen=True)
class Figure:
    """Charts under a caption. The `legend` has the text for each class of the style sheet."""

    caption: str
    legend: dict[str, str]
    panels: list[Panel]


@dataclass(frozen=True, eq=False)
class Responses:
    """The responses to one shock.

    Attributes
    ----------
    table
        Their mean and quantiles, by `horizon` and `variable`, with their `units`.
    shock
        The shock and its size, in words.
    notes
        How it is identified.
    """

    table: pd.DataFrame
    shock: str
    notes: list[str]


def file_of(key: str) -> str:
    """Name the file of a figure."""
    return f"chart-{key}.svg"


def baseline(outlook: Outlook) -> Figure:
    """Return the fan charts of the series on the page."""
    return _fans(outlook, outlook.main, outlook.shown, f"The outlook by {outlook.main.noun}")


def scenario(outlook: Outlook, one: Scenario) -> Figure:
    """Return a scenario's fan charts, with the baseline's medians."""
    main, caption = outlook.main, f"{one.name}, by {outlook.main.noun}"
    view, names = one.views[main.noun], one.series(outlook)
    return _fans(outlook, view, names, caption, main.medians, "Baseline median")


def effects(outlook: Outlook, one: Scenario) -> Figure:
    """Return the charts of a scenario's differences from the baseline."""
    view, first = one.effects[outlook.main.noun], outlook.first_open(outlook.main)
    panels = [
        Panel(
            outlook.quotes[name].title,
            f"difference; {outlook.page_units(view, name)}",
            charts.around_zero(view.bands(name).loc[first:], outlook.scale(name)),
        )
        for name in one.series(outlook)
    ]
    return Figure(f"{one.name}, less the baseline", _BANDS, panels)


def revisions(outlook: Outlook, earlier: Earlier) -> Figure | None:
    """Return the fan charts with the previous medians, if those reach today's forecast."""
    main, before = outlook.main, earlier.medians(outlook, outlook.main)
    if before[outlook.shown].loc[outlook.first_open(main) :].isna().all(axis=None):
        return None
    caption = "The outlook against the previous one"
    return _fans(outlook, main, outlook.shown, caption, before, "Previous median")


def waterfalls(outlook: Outlook, bridge: Bridge) -> Figure | None:
    """Return the steps from each series' previous key figure to today's, if any has moved."""

    def panel(name: str, rows: pd.DataFrame) -> Panel:
        def write(value: float, signed: bool) -> str:
            return outlook.number(name, value, signed, finer=1)

        first, steps = rows.iloc[0], bridge.bars(outlook, rows)
        title, units = outlook.quotes[name].title, outlook.page_units(outlook.headline, name)
        return Panel(f"{title}, {first['date']}", units, waterfall(first["previous"], steps, write))

    found = {name: bridge.key_rows(outlook, name) for name in outlook.shown}
    if not any(rows["contribution"].any() for rows in found.values()):
        return None
    panels = [panel(name, rows) for name, rows in found.items() if len(rows)]
    legend = {"rise": "Raises the forecast", "fall": "Lowers it"}
    return Figure("From the previous forecast to today's", legend, panels)


def responses(outlook: Outlook, found: Responses) -> Figure:
    """Return the charts of the responses to a shock."""
    panels = []
    for name in (x for x in outlook.shown if x in set(found.table["variable"])):
        rows, scale = found.table[found.table["variable"] == name], outlook.scale(name)
        units = rows["units"].iloc[0]
        scale = 1.0 if "percent" in units else scale
        chart = charts.around_zero(rows.set_index("horizon")[BANDS], scale)
        units = "percentage points" if scale > 1 else units
        panels.append(Panel(outlook.quotes[name].title, units, chart))
    return Figure(f"Responses to {found.shock}, by {outlook.own.noun}s after it", _BANDS, panels)


def _fans(
    outlook: Outlook,
    view: View,
    names: Iterable[str],
    caption: str,
    others: pd.DataFrame | None = None,
    other_label: str = "",
) -> Figure:
    panels, now = [], outlook.first_open(view)
    for name in names:
        other = None if others is None else others[name]
        chart = charts.fan(view, name, now, other, outlook.scale(name))
        cut = "; some data are off the scale" if chart.is_cut else ""
        panels.append(
            Panel(outlook.quotes[name].title, outlook.page_units(view, name) + cut, chart)
        )
    legend = {"data": "Data"} | _BANDS | ({"other": other_label} if other_label else {})
    return Figure(caption, legend, panels)
