"""The steps from the previous forecast to today's, as the page reports them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pvar.briefing.outlook import Outlook
from pvar.briefing.tables import Cell, Row, Table
from pvar.briefing.view import View

REVISED, NEWS, ASSUMPTIONS, MODEL = "revised data", "news", "assumptions", "model"
ESTIMATION, NOISE, NOT_SPLIT = "re-estimation", "simulation noise", "not split"
LABELS = {
    REVISED: "Revised data",
    NEWS: "News",
    ASSUMPTIONS: "Changed assumptions",
    MODEL: "Changed model",
    ESTIMATION: "Re-estimation",
    NOISE: "Simulation noise",
    NOT_SPLIT: "Not split",
}
_MOST_NEWS = 4  # series with a bar of their own


@dataclass(frozen=True, eq=False)
class Bridge:
    """Why the medians have changed.

    Attributes
    ----------
    table
        For each `period`, `date` and `variable`, the `contribution` of each `step`. Revised data
        and news have a row for each `series`. The contributions add up to `now` less `previous`.
    notes
        What has changed in the model, and why any part is not split.
    """

    table: pd.DataFrame
    notes: list[str]

    def rows(self, view: View, name: str) -> pd.DataFrame:
        """Return a series' rows at one length of period."""
        return self.table[(self.table["period"] == view.noun) & (self.table["variable"] == name)]

    def key_rows(self, outlook: Outlook, name: str) -> pd.DataFrame:
        """Return a series' rows at its key date or, if that is not bridged, at the last that is."""
        rows = self.rows(outlook.headline, name)
        at_key = rows[rows["date"] == str(outlook.key_date(name))]
        return at_key if len(at_key) or rows.empty else rows[rows["date"] == rows["date"].iloc[-1]]

    def bars(self, outlook: Outlook, rows: pd.DataFrame) -> list[tuple[str, float]]:
        """Return the steps of one forecast by their labels, with the largest news by series."""
        bars = []
        for step, own in rows.groupby("step", sort=False):
            if step != NEWS:
                bars.append((LABELS[step], own["contribution"].sum()))
                continue
            by_size = own.set_index("series")["contribution"].sort_values(key=abs, ascending=False)
            count = _MOST_NEWS + (len(by_size) == _MOST_NEWS + 1)
            bars += [(f"News: {outlook.quotes[x].title}", y) for x, y in by_size[:count].items()]
            if len(by_size) > count:
                bars.append((f"News: {len(by_size) - count} other series", by_size[count:].sum()))
        return bars

    def steps(self, outlook: Outlook, view: View, names: list[str]) -> Table:
        """Return the previous medians of some series, the steps, and today's."""
        dates = self.table.loc[self.table["period"] == view.noun, "date"].unique()
        rows = []
        for name in names:
            if (own := self.rows(view, name)).empty:
                continue
            ends = own.groupby("date")[["previous", "now"]].first()
            parts = own.groupby(["step", "date"])["contribution"].sum()
            lines = {"Previous": ends["previous"]}
            lines |= {LABELS[step]: parts[step] for step in own["step"].unique()}
            for label, values in (lines | {"Now": ends["now"]}).items():
                is_end = label in ("Previous", "Now")
                texts = (outlook.number(name, values.get(x, np.nan), not is_end) for x in dates)
                kind = "strong" if is_end else ""
                cells = [Cell(label, kind=f"side {kind}"), *(Cell(x, kind=kind) for x in texts)]
                title = outlook.quotes[name].title if label == "Previous" else ""
                rows.append(Row(title, outlook.page_units(view, name), cells))
        return Table(["", "", *dates], rows, n_sides=1)

    def in_words(self, outlook: Outlook, name: str) -> str:
        """Say how a series' key figure has moved, or nothing if it is not bridged."""
        if (rows := self.key_rows(outlook, name)).empty:
            return ""
        first, parts = rows.iloc[0], rows.groupby("step", sort=False)["contribution"].sum()
        old, new = (outlook.number(name, first[key]) for key in ("previous", "now"))
        steps = [
            f"{LABELS[x].lower()} {outlook.number(name, y, True, 1)}" for x, y in parts.items()
        ]
        subject = f"{outlook.quotes[name].title} in {first['date']}"
        if not parts.any():
            return f"{subject} stays at {new}."
        return f"{subject} goes from {old} to {new}: {', '.join(steps)}."
