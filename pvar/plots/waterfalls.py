"""The plot of how news lead from an old forecast to a new one."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pvar.core import checks
from pvar.dates import calendar
from pvar.plots.panels import BLUE, GREY, INK, LITERAL, Texts, in_any_script, panels_for, readable
from pvar.posterior.releases.reporting import NEWS

_COLUMNS = ("variable", "date", "source", "series", "contribution", "old", "new")
_FALL = "#c8602a"


@in_any_script
def waterfall(
    news: pd.DataFrame,
    variable: str,
    date: Any,
    *,
    most: int = 10,
    labels: Texts = None,
    axes: Axes | None = None,
) -> Axes:
    """Draw the steps from an old forecast to the new one: each series' news, and its revisions.

    Parameters
    ----------
    news
        The result of `pvar.news`.
    variable, date
        The forecast to show.
    most
        The number of steps, the largest first. The others are summed in one more.
    labels
        Text to show in place of the series' names.
    axes
        Where to draw. By default, a new figure.
    """
    old, steps, new = steps_of(news, variable, date, checks.whole_number("most", most), labels)
    (panel,), style = panels_for(axes, 1), number_style(steps)
    ends = old + np.r_[0.0, steps.cumsum()]
    places, last = np.arange(1, len(steps) + 1), len(steps) + 1
    bars = panel.barh(places, steps, 0.6, ends[:-1], color=np.where(steps >= 0, BLUE, _FALL))
    panel.bar_label(bars, [format(x, f"+{style}") for x in steps], padding=3, fontsize="small")
    panel.vlines(ends, np.arange(last), np.arange(1, last + 1), GREY, linewidth=0.6, zorder=0.9)
    panel.plot([old, new], [0, last], "D", color=INK)
    for place, value in ((0, old), (last, new)):
        beside: dict[str, Any] = {"textcoords": "offset points", "va": "center", "size": "small"}
        panel.annotate(format(value, style), (value, place), (7, 0), **beside)
    panel.set_yticks(range(last + 1), ["old forecast", *steps.index, "new forecast"], **LITERAL)
    panel.use_sticky_edges = False
    panel.margins(x=0.2)
    panel.set_ylim(last + 0.6, -0.6)
    panel.ticklabel_format(axis="x", useOffset=False)
    panel.locator_params(axis="x", nbins=5)
    panel.set_title(
        f"{readable(variable, labels)}, {date}", loc="left", fontsize="medium", **LITERAL
    )
    panel.set_xlabel(news.attrs.get("units", {}).get(variable, ""), fontsize="small", **LITERAL)
    panel.grid(axis="x", color="0.92")
    panel.set_axisbelow(True)
    panel.spines[["top", "right"]].set_visible(False)
    return panel


def number_style(steps: pd.Series) -> str:
    """Return a format with the decimals that give the largest step three digits."""
    largest = steps.abs().max()
    return f"z.{max(2 - int(np.floor(np.log10(largest))), 0)}f" if 1e-8 < largest < 1e12 else "z.4g"


def steps_of(
    news: pd.DataFrame, variable: str, date: Any, most: int, labels: Texts = None
) -> tuple[float, pd.Series, float]:
    """Return an old forecast, its largest steps by their labels with the rest, and the new one."""
    if not isinstance(news, pd.DataFrame) or not set(_COLUMNS) <= set(news.columns):
        raise TypeError(f"news must be the result of pvar.news, with {', '.join(_COLUMNS)}.")
    checks.positions(
        "variable", checks.name("variable", variable), news["variable"].unique().tolist()
    )
    rows = news[news["variable"] == variable]
    dates = pd.Index(rows["date"])
    label = calendar.as_label(date, dates, "date") if isinstance(dates, pd.PeriodIndex) else date
    rows = rows[dates.astype(str) == str(label)]
    if rows.empty:
        raise ValueError(f"date is {date!r}. Choose from {dates.min()} to {dates.max()}.")
    sums = rows.groupby(["source", "series"])["contribution"].sum()
    names = [
        f"{readable(name, labels)}{'' if kind == NEWS else ', revised'}"
        for kind, name in sums.index
    ]
    sums = sums.set_axis(names)[sums.to_numpy() != 0].sort_values(key=np.abs, ascending=False)
    if len(sums) > most + 1:
        rest = pd.Series({f"{len(sums) - most} others": sums.iloc[most:].sum()})
        sums = pd.concat([sums.iloc[:most], rest])
    return float(rows["old"].iloc[0]), sums, float(rows["new"].iloc[0])
