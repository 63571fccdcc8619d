"""What has changed since an earlier briefing: in the data, and in the forecasts."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from pvar.briefing.outlook import Outlook
from pvar.briefing.view import View, published_table

DATA_FILE = "data-used.csv"
NEW, REVISED, WITHDRAWN = "new", "revised", "withdrawn"
Wording = dict[str, str]  # what is assumed of each series, by its name


def data_table(outlook: Outlook) -> pd.DataFrame:
    """Return the published levels, in one row for each date and series."""
    levels = outlook.published.levels.rename_axis(index="date", columns="variable")
    return levels.stack().dropna().rename("value").reset_index()


@dataclass(frozen=True, eq=False)
class Earlier:
    """The tables of an earlier run, with their dates as text.

    Attributes
    ----------
    levels
        Its data, over (date, series).
    forecasts
        Its forecasts, by the name of their periods.
    assumptions, scenarios
        What it assumed, and each scenario by its name. The second is None if that is not known.
    not_compared
        Its series that are in other units than today's, or are derived otherwise.
    """

    levels: pd.DataFrame
    forecasts: dict[str, pd.DataFrame]
    assumptions: Wording = field(default_factory=dict)
    scenarios: dict[str, Wording] | None = None
    not_compared: tuple[str, ...] = ()

    @classmethod
    def of(cls, data: pd.DataFrame, forecasts: dict[str, pd.DataFrame]) -> Self:
        """Take an earlier run's table of data, and its forecasts by the name of their periods."""
        data = data.astype({"date": str})
        levels = data.pivot(index="date", columns="variable", values="value")
        tables = {noun: table.astype({"date": str}) for noun, table in forecasts.items()}
        return cls(levels.reindex(data["date"].unique()), tables)

    def aligned(self, outlook: Outlook) -> pd.DataFrame:
        """Return its levels at today's dates, for today's series."""
        now = outlook.published.levels
        table = self.levels.reindex(index=now.index.astype(str), columns=now.columns)
        return table.set_axis(now.index)

    def known(self, outlook: Outlook, view: View) -> pd.DataFrame:
        """Return what it knew, in today's units."""
        coding = replace(outlook.published, levels=self.aligned(outlook))
        return published_table(coding, list(view.measures.values()), view.periods.frequency)

    def data_changes(self, outlook: Outlook) -> pd.DataFrame:
        """Return the values that differ, for the series and from the first date that both have."""
        before = self.aligned(outlook)
        shared = [name for name in before if name in self.levels]
        dates = before.index[before.notna().any(axis=1).cummax()]
        before, now = before.loc[dates, shared], outlook.published.levels.loc[dates, shared]
        rows, columns = np.nonzero(~np.isclose(before, now, rtol=1e-9, atol=0, equal_nan=True))
        old, new = before.to_numpy()[rows, columns], now.to_numpy()[rows, columns]
        kinds = np.select([np.isnan(old), np.isnan(new)], [NEW, WITHDRAWN], REVISED)
        where = {"date": dates[rows], "variable": before.columns[columns]}
        return pd.DataFrame(where | {"change": kinds, "previous": old, "now": new})

    def medians(self, outlook: Outlook, view: View) -> pd.DataFrame:
        """Return its medians or its data like `view.medians`, for series in the same units."""
        like = view.medians
        if view.noun not in self.forecasts:
            return like * np.nan
        rows = self.forecasts[view.noun]
        rows = rows[~rows["variable"].isin(self.not_compared)]
        table = rows.pivot(index="date", columns="variable", values="q50")
        table = table.reindex(index=like.index.astype(str), columns=like.columns)
        known = self.known(outlook, view).loc[:, lambda x: x.columns.isin(rows["variable"])]
        return table.set_axis(like.index).fillna(known)


def revisions(outlook: Outlook, earlier: Earlier) -> pd.DataFrame:
    """Return the previous medians beside today's, from a year before the forecast."""
    tables = []
    for noun, view in outlook.views.items():
        dates = view.medians.index[view.medians.index >= view.dates[0] - view.periods.per_year]
        pair = {"previous": earlier.medians(outlook, view), "now": view.medians}
        table = pd.DataFrame({key: x.reindex(dates).stack() for key, x in pair.items()}).dropna()
        table = table.rename_axis(["date", "variable"]).reset_index().astype({"date": str})
        table.insert(0, "period", noun)
        units = table["variable"].map(outlook.units(view))
        tables.append(table.assign(difference=table["now"] - table["previous"], units=units))
    return pd.concat(tables, ignore_index=True)
