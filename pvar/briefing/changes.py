"""What has changed since an earlier briefing: in the data, and in the forecasts."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from pvar.briefing.outlook import Outlook
from pvar.briefing.view import View, published_table
from pvar.folders.folder import reading
from pvar.readers.spreadsheet import unescape

DATA_FILE = "data-used.csv"
NEW, REVISED, WITHDRAWN = "new", "revised", "withdrawn"
_COLUMNS = {
    DATA_FILE: {"date": str, "variable": str, "value": float},
    "forecast": {"date": str, "variable": str, "q50": float, "units": str},
}


def data_table(outlook: Outlook) -> pd.DataFrame:
    """Return the published levels, in one row for each date and series."""
    levels = outlook.published.levels.rename_axis(index="date", columns="variable")
    return levels.stack().dropna().rename("value").reset_index()


def folder_of(previous: Path) -> Path:
    """Return the folder of an earlier run, which may be named by its page."""
    previous = previous.expanduser()
    return previous.parent if previous.is_file() else previous


@dataclass(frozen=True, eq=False)
class Earlier:
    """The tables of an earlier run, with their dates as text.

    Attributes
    ----------
    levels
        Its data, over (date, series).
    forecasts
        Its forecasts, by the name of their periods.
    """

    levels: pd.DataFrame
    forecasts: dict[str, pd.DataFrame]

    @classmethod
    def read(cls, folder: Path, nouns: list[str]) -> Self:
        """Read the folder of an earlier run, or that of its page."""
        folder = folder_of(folder)
        with reading(folder):
            return cls._from_files(folder, nouns)

    @classmethod
    def _from_files(cls, folder: Path, nouns: list[str]) -> Self:
        paths = {noun: folder / f"by-{noun}.csv" for noun in nouns}
        paths = {noun: path for noun, path in paths.items() if path.is_file()}
        if not folder.is_dir():
            raise ValueError(f"--previous {folder} is no folder. Give the --out of an earlier run.")
        if not (paths and (folder / DATA_FILE).is_file()):
            moved = sorted(folder.glob(f"outlook*/{DATA_FILE}"), key=lambda x: x.stat().st_mtime)
            raise ValueError(
                f"--previous {folder} lacks {DATA_FILE} or by-{nouns[-1]}.csv. Give the --out of "
                f"an earlier `pvar outlook`{f', such as {moved[-1].parent}' if moved else ''}."
            )
        data = _read(folder / DATA_FILE, _COLUMNS[DATA_FILE])
        levels = data.pivot(index="date", columns="variable", values="value")
        forecasts = {noun: _read(path, _COLUMNS["forecast"]) for noun, path in paths.items()}
        return cls(levels.reindex(data["date"].unique()), forecasts)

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
        rows = rows[rows["units"] == rows["variable"].map(outlook.units(view))]
        table = rows.pivot(index="date", columns="variable", values="q50")
        table = table.reindex(index=like.index.astype(str), columns=like.columns)
        known = self.known(outlook, view).loc[:, lambda x: x.columns.isin(rows["variable"])]
        return table.set_axis(like.index).fillna(known)


def differences(
    outlook: Outlook, others: dict[str, pd.DataFrame], label: str, is_earlier: bool
) -> pd.DataFrame:
    """Return the baseline's medians beside others, which are given by the name of their periods."""
    tables = []
    for noun, other in others.items():
        view = outlook.views[noun]
        dates = view.medians.index[view.medians.index >= view.dates[0] - view.periods.per_year]
        pair = {"now" if is_earlier else "baseline": view.medians, label: other}
        table = pd.DataFrame({key: x.reindex(dates).stack() for key, x in pair.items()}).dropna()
        table = table.iloc[:, :: -1 if is_earlier else 1].rename_axis(["date", "variable"])
        table = table.assign(difference=table.iloc[:, 1] - table.iloc[:, 0]).reset_index()
        table = table[is_earlier | (table["date"] >= view.dates[0])]
        table.insert(0, "period", noun)
        tables.append(table.assign(units=table["variable"].map(outlook.units(view))))
    return pd.concat([table.astype({"date": str}) for table in tables], ignore_index=True)


def _read(path: Path, columns: dict[str, type]) -> pd.DataFrame:
    try:
        table = pd.read_csv(
            path,
            usecols=list(columns),
            dtype=columns,
            keep_default_na=False,
            na_values={"value": "", "q50": ""},
            float_precision="round_trip",
        )
        if table.empty or table.duplicated(["date", "variable"]).any():
            raise ValueError("it has no rows, or has one twice")
    except ValueError as error:
        raise ValueError(
            f"{path} is not as `pvar outlook` wrote it: {error}. Give --previous an unchanged "
            "folder."
        ) from None
    return table.assign(variable=table["variable"].map(unescape))
