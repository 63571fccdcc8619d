"""The changes since an earlier briefing, as the page reports them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pvar.briefing import tables
from pvar.briefing.changes import NEW, REVISED, WITHDRAWN, Earlier, Wording
from pvar.briefing.outlook import Outlook
from pvar.briefing.tables import Cell, Row, Table
from pvar.briefing.view import View
from pvar.data.subsets import list_names

_MOST_NEW = 3


@dataclass(frozen=True, eq=False)
class News:
    """Today's outlook against an earlier one."""

    outlook: Outlook
    earlier: Earlier

    @cached_property
    def _changes(self) -> pd.DataFrame:
        return self.earlier.data_changes(self.outlook)

    def summary(self) -> list[str]:
        """Say how the data differ, and which series cannot be compared."""
        outlook, before = self.outlook, self.earlier.levels
        sentences = [f"The previous outlook had data to {before.index[-1]}."]
        if self.earlier.aligned(outlook).isna().all(axis=None):
            sentences.append("Its data have other dates or series, and are not compared.")
        elif self._changes.empty:
            sentences.append("No value is new or revised.")
        for kind in (NEW, REVISED, WITHDRAWN):
            if len(rows := self._changes[self._changes["change"] == kind]):
                count = f"{len(rows):,} values" if len(rows) > 1 else "1 value"
                sentences.append(f"{kind.title()}: {count} of {rows['variable'].nunique()} series.")
        others = self.earlier.medians(outlook, outlook.main)
        lists = {
            "Added": [name for name in outlook.published.levels if name not in before],
            "No longer used": [name for name in before if name not in outlook.quotes],
            "Not compared, as their units or periods differ": [
                name for name in outlook.quotes if name in before and others[name].isna().all()
            ],
        }
        return sentences + [f"{key}: {list_names(names)}." for key, names in lists.items() if names]

    def assumptions(self, baseline: Wording, scenarios: dict[str, Wording]) -> Table:
        """Return what is assumed otherwise than before, in the baseline and in each scenario."""
        sides, rows = {"Baseline": (self.earlier.assumptions, baseline)}, []
        if (before := self.earlier.scenarios) is not None:
            for name in before | scenarios:
                sides[f"“{name}”"] = before.get(name, {}), scenarios.get(name, {})
        for where, (old, new) in sides.items():
            for name in (x for x in old | new if old.get(x) != new.get(x)):
                quote = self.outlook.quotes.get(name)
                cells = [Cell(side.get(name, "Nothing"), kind="words") for side in (old, new)]
                rows.append(Row(quote.title if quote else name, where, cells))
        return Table(["", "Previously", "Now"], rows)

    def revisions(self, view: View) -> Table:
        """Return the previous medians beside today's, from the first period that was forecast."""
        outlook, known = self.outlook, self.earlier.known(self.outlook, view)[self.outlook.shown]
        ends = [last + 1 for name in known if (last := known[name].last_valid_index()) is not None]
        sides = {"Previous": self.earlier.medians(outlook, view), "Now": view.medians}
        first = min([*ends, outlook.first_open(view)])
        return tables.compared(outlook, view, outlook.shown, sides, first)

    def data(self) -> Table:
        """Return the new values of the series on the page, and their largest revisions."""
        outlook, rows = self.outlook, []
        views = {
            view.noun: (view, self.earlier.known(outlook, view)) for view in outlook.views.values()
        }
        for name in outlook.shown:
            own = self._changes[self._changes["variable"] == name]
            published = (pair for pair in views.values() if pair[0].known[name].notna().any())
            view, known = next(published, views[outlook.own.noun])
            if own.empty:
                continue
            now, before = view.known[name], known[name]
            new = now[now.index > before.last_valid_index()].dropna() if before.count() else now[:0]
            texts = [f"{outlook.number(name, x)} in {date}" for date, x in new.items()][-_MOST_NEW:]
            moves, largest = (now - before).abs().dropna(), "–"
            if len(moves) and not np.isclose(moves.max(), 0.0, atol=1e-9 * now.abs().max()):
                date = moves.idxmax()
                pair = (outlook.number(name, x[date], finer=1) for x in (before, now))
                largest = f"{' → '.join(pair)} in {date}"
            cells = [
                Cell(
                    ", ".join(["…", *texts] if len(new) > _MOST_NEW else texts) or "–", kind="words"
                ),
                Cell(f"{(own['change'] == REVISED).sum():,}"),
                Cell(largest),
            ]
            rows.append(Row(outlook.quotes[name].title, outlook.page_units(view, name), cells))
        return Table(["", "New data", "Values revised", "Largest revision"], rows)
