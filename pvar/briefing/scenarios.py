"""A forecast under a user's conditions, set against the baseline."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from pvar.briefing import tables
from pvar.briefing.changes import Wording
from pvar.briefing.outlook import Outlook
from pvar.briefing.tables import Table
from pvar.briefing.view import BANDS, View

BASELINE, UNNAMED = "Baseline", "Scenario"


@dataclass(frozen=True, eq=False)
class Scenario:
    """One scenario.

    Attributes
    ----------
    views, chances
        As for the baseline.
    effects
        Its paths less the baseline's, by the name of their periods.
    assumptions
        For each series with conditions, what they are, in words.
    notes
        What there is to say of the shocks that bring it about.
    """

    name: str
    views: dict[str, View]
    effects: dict[str, View]
    chances: pd.DataFrame
    assumptions: Wording
    notes: list[str]

    def series(self, outlook: Outlook) -> list[str]:
        """Return the series that the page shows of it: its own, and then the usual ones."""
        return list(dict.fromkeys([*self.assumptions, *outlook.shown]))

    def against_baseline(self, outlook: Outlook, view: View) -> Table:
        """Return its medians beside the baseline's, and the differences with their ranges."""
        sides = {BASELINE: view.medians, UNNAMED: self.views[view.noun].medians}
        first, effects = outlook.first_open(view), self.effects[view.noun]
        return tables.compared(outlook, view, self.series(outlook), sides, first, effects)


def side_by_side(outlook: Outlook, scenarios: Sequence[Scenario]) -> Table:
    """Return the medians of the baseline and of all scenarios, by year if the data allow."""
    view = outlook.headline
    sides = {BASELINE: view.medians} | {x.name: x.views[view.noun].medians for x in scenarios}
    return tables.compared(outlook, view, outlook.shown, sides, outlook.first_open(view))


def files(outlook: Outlook, scenarios: Sequence[Scenario]) -> dict[str, pd.DataFrame]:
    """Return the scenarios' forecasts, effects and events, by the name of their file."""
    forecasts, effects = [], []
    for each in scenarios:
        for noun, view in each.views.items():
            table = view.table(outlook.units(view)).astype({"date": str})
            forecasts.append(table.assign(period=noun, name=each.name)[["name", "period", *table]])
            effects.append(_effects(outlook, each, noun))
    events = [x.chances.assign(name=x.name)[["name", *x.chances]] for x in scenarios]
    found = {"forecasts": forecasts, "effects": effects, "events": events}
    return {f"scenario-{key}.csv": pd.concat(x, ignore_index=True) for key, x in found.items()}


def _effects(outlook: Outlook, scenario: Scenario, noun: str) -> pd.DataFrame:
    view = outlook.views[noun]
    rows, theirs = view.summary, scenario.views[noun].summary
    table = rows[["date", "variable"]].astype({"date": str})
    table = table.assign(
        baseline=rows["q50"],
        scenario=theirs["q50"],
        difference=theirs["q50"] - rows["q50"],
        units=rows["variable"].map(outlook.units(view)),
        name=scenario.name,
    )
    table.insert(0, "period", noun)
    return table.join(scenario.effects[noun].summary[["mean", *BANDS]].add_prefix("difference_"))
