"""All the forecasts of a briefing, and how its numbers are written."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pvar.briefing.quoting import Quote
from pvar.briefing.view import View
from pvar.data.catalogue import Role
from pvar.data.coding import Coding

_LARGEST_IN_FULL = 1e10


@dataclass(frozen=True, eq=False)
class Outlook:
    """A forecast as economists quote it.

    Attributes
    ----------
    published
        The levels that the forecast meets.
    quotes, shown
        Every series, the most watched first, and the names of those on the page.
    views
        The forecast by the name of its periods, the shortest first.
    fourth_quarters
        Each year's fourth quarter, with growth on the one before. Annual data have none.
    averages
        The growth of yearly averages, for series whose own average is growth from Q4 to Q4.
    """

    published: Coding
    quotes: dict[str, Quote]
    shown: list[str]
    views: dict[str, View]
    fourth_quarters: View | None = None
    averages: View | None = None

    @property
    def own(self) -> View:
        """The forecast at the data's frequency."""
        return next(iter(self.views.values()))

    @property
    def main(self) -> View:
        """The forecast by quarter, or else at the data's frequency."""
        return self.views.get("quarter", self.own)

    @property
    def broad(self) -> list[View]:
        """The forecasts by year and by quarter, as far as the data allow."""
        return [view for view in reversed(self.views.values()) if view.noun != "month"]

    @property
    def headline(self) -> View:
        """The forecast by year, or else at the data's frequency."""
        return self.views.get("year", self.main)

    def units(self, view: View) -> dict[str, str]:
        """Return each series' units in words, as the files have them."""
        return {x: view.labelled(x, self.quotes[x].units(y)) for x, y in view.measures.items()}

    def page_units(self, view: View, name: str) -> str:
        """Return the units in which the page shows a series."""
        return view.labelled(name, self.quotes[name].page_units(view.measures[name]))

    def scale(self, name: str) -> float:
        """Return what the page multiplies a series by: 100 for a rate in fractions."""
        return self.quotes[name].scale(self.main.measures[name])

    def views_of(self, view: View, name: str) -> list[View]:
        """Return the views in which tables give a series: for years, also the fourth quarters."""
        if view.noun != "year" or not self.fourth_quarters:
            return [view]
        if self.averages and name in self.averages.measures:
            view = self.averages
        return [view, self.fourth_quarters]

    def key_date(self, name: str) -> pd.Period:
        """Return a series' first year of which at most half is published."""
        view = self.headline
        year = self.first_open(view)
        if view is not self.main:
            middle = self.main.first_open(self.shown[0]) + 1
            year = min(max(middle.asfreq(year.freq), year), view.dates[-1])
        return max(year, view.first_open(name))

    def first_open(self, view: View) -> pd.Period:
        """Return the first period that some series on the page is forecast for."""
        return min(view.first_open(name) for name in self.shown)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return all series' forecasts, by the name of their file."""
        views = {f"by-{noun}.csv": view for noun, view in self.views.items()}
        if self.fourth_quarters:
            views["q4-on-q4.csv"] = self.fourth_quarters
        return {name: view.table(self.units(view)) for name, view in views.items()}

    def number(self, name: str, value: float, signed: bool = False, finer: int = 0) -> str:
        """Write a value of a series, with as many decimals as its uncertainty warrants."""
        if np.isnan(value):
            return "–"
        value *= self.scale(name)
        style = f",.{self._decimals[name] + finer}f" if abs(value) < _LARGEST_IN_FULL else ".3g"
        text = format(value, f"z{style}")
        is_rise = signed and value > 0 and text.strip("0.")
        return f"+{text}" if is_rise else text.replace("-", "−")

    @cached_property
    def _decimals(self) -> dict[str, int]:
        rows = self.main.summary
        widths = (rows["q84"] - rows["q16"]).replace(0.0, np.nan).groupby(rows["variable"]).median()
        sizes = self.main.known.abs().median() / 10  # for a series that is given throughout
        digits = np.ceil(-np.log10(widths.fillna(sizes).where(lambda x: x > 0))).fillna(0) + 1
        decimals = digits.clip(0, 12).astype(int).to_dict()
        for name, quote in self.quotes.items():
            if self.main.measures[name].in_percent or quote.given_in or self.scale(name) > 1:
                decimals[name] = 1
            if quote.role in (Role.POLICY_RATE, Role.RATE) and decimals[name] == 1:
                decimals[name] = 2
        return decimals
