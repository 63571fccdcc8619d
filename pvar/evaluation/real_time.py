"""The plan of a backtest whose origins each see their own vintage.

An origin sees each series' last vintage as of the period after it, and a period in which none came
out has no origin. With quarterly rows that is up to the end of the second month, or of the third if
none came out before. Where a vintage starts late, so does the window, unless the model imputes. A
model that does not impute fails if the last complete row is over a year old. A series without
vintages is known up to the origin, less its delay.
"""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pvar.core import checks
from pvar.core.messages import IMPUTE, Message, setting
from pvar.data.rebasing import base_changes
from pvar.data.subsets import Date, list_names
from pvar.data.vintages import Vintages, month_of
from pvar.dates import calendar
from pvar.evaluation.joining import REBASED
from pvar.evaluation.measures import own_aggregates
from pvar.evaluation.plan import Plan, imputes, named_models, series_by_model
from pvar.evaluation.releases import (
    LATEST,
    checked_release,
    depends_on_base,
    rebased,
    released_values,
)
from pvar.evaluation.timeline import checked_delays

_log = logging.getLogger("pvar.evaluation")

_USUAL_MONTH = 2  # of a quarter: the national accounts of the one before are out by then


class RealTimePlan(Plan):
    """A plan in which an origin sees the vintages that came out in the period after it.

    Attributes
    ----------
    vintages
        The series that are used, all on the rows of `data`, which holds their last vintages.
    release
        Which vintage of an outcome is scored.
    moments
        For each origin, the month whose knowledge it has.
    releases
        For each date and target, the vintage that is scored.
    changes
        For each target whose outcomes depend on its base, the factor of each vintage's change.
    """

    def __init__(
        self,
        models: Any,
        data: Vintages,
        series: Any,
        *arguments: Any,
        release: int | str | None,
        codes: int | Mapping[str, int] | None,
        delays: int | Mapping[str, int] | None,
        **options: Any,
    ) -> None:
        named = named_models(models)
        own = series_by_model(series, named, list(data.tables))
        used = data.select([x for x in data.tables if any(x in each for each in own.values())])
        slower = [name for model in named.values() for name in own_aggregates(model)]
        self.vintages = used.aligned(used.frequency(ignoring=slower))
        self.release, self.waits = checked_release(release), _unrevised_delays(delays, data)
        if used.codes and (codes is None or isinstance(codes, Mapping)):
            codes = {**used.codes, **(codes or {})}
        latest = self.vintages.known(used.months()[-1], list(used.tables))
        super().__init__(named, latest, own, *arguments, codes=codes, **options)
        self._report_short_windows()
        if self.release != LATEST and not self.outcomes.loc[self._first_date :].count().any():
            raise ValueError(
                f"No date from {self._first_date} on has {self.release} releases yet. Lower "
                'release, or set it to "latest".'
            )
        self.changes = {
            each.name: base_changes(each.name, used.tables[each.name])
            for each in self.scored.measures
            if depends_on_base(each) and used.is_revised(each.name)
        }
        self._report_new_bases()

    @property
    def _first_date(self) -> pd.Period:
        return self.timeline.forecast_date(self.origins[0], 1)

    def _outcomes(self) -> pd.DataFrame:
        values, self.releases = {}, {}
        for each in self.scored.measures:
            release = self.release if self.vintages.is_revised(each.name) else LATEST
            table = self.vintages.tables[each.name]
            values[each.name], scored = released_values(table, self.scored, each, release)
            if self.vintages.is_revised(each.name):
                self.releases[each.name] = scored
        return pd.DataFrame(values)

    def actual(self, origin: pd.Period) -> pd.DataFrame:
        """Return an origin's outcomes, in the bases of the vintages that it sees."""
        table, factors = super().actual(origin), self._to_own_base(origin)
        for i, measure in enumerate(self.scored.measures):
            table[measure.name] = rebased(table[measure.name].to_numpy(), factors[:, i], measure)
        return table

    def _to_own_base(self, origin: pd.Period) -> np.ndarray:
        """Return what takes each scored release to an origin's base, over (horizon, target)."""
        dates = [self.timeline.forecast_date(origin, horizon) for horizon in self.horizons]
        factors = np.ones((len(dates), len(self.targets)))
        for name, changes in self.changes.items():
            bases = changes.cumprod()
            own = bases[month_of(bases.index) <= self.moments[origin]].iloc[-1]
            scored = self.releases[name].reindex(dates).map(bases).astype(float)
            factors[:, self.targets.index(name)] = (own / scored).fillna(1.0)
        return factors

    def _report_new_bases(self) -> None:
        factors = np.stack([self._to_own_base(origin) for origin in self.origins])
        for name, changes in self.changes.items():
            if (factors[..., self.targets.index(name)] != 1).any():
                last = self.timeline.forecast_date(self.origins[-1], self.horizons[-1])
                changes = changes.loc[: self.releases[name].loc[:last].max()]
                new = changes.index[
                    (changes != 1) & (month_of(changes.index) > self.moments.iloc[0])
                ]
                _log.warning(
                    "%r changes its base in %s, so its outcomes are rescaled to each origin's.",
                    *(name, list_names(new)),
                )

    def _origins(
        self, start: Date, end: Date | None, every: int, month: int | Sequence[int] | None
    ) -> pd.Index:
        rows, months = self.data.index, self.vintages.months()
        if calendar.frequency(rows) == "M":  # vintages come out in the month after their origin
            months = months[self.timeline.in_month(month, months)]
        else:
            length = int(12 // calendar.periods_per_year(rows))
            if month is not None:
                checks.whole_number(
                    Message("{month}, with rows that are not months,"), month, 1, length
                )
            wanted = months.asfreq(rows.freq).asfreq("M", "start") + (month or _USUAL_MONTH) - 1
            months = wanted.where(months <= wanted, pd.NaT if month else months).dropna()
        moments = pd.Series(months, months.asfreq(rows.freq) - 1).groupby(level=0).first()
        asked = self.timeline.origins(start, end, 1, None)
        origins = asked[asked.isin(moments.index)]
        if origins.empty:
            raise ValueError(
                f"No vintage came out from {asked[0] + 1} to {asked[-1] + 1}"
                + ("" if month is None else f" by month={month}")
                + f". The vintages are of {self.vintages.months()[0]} to "
                f"{self.vintages.months()[-1]}, and one that is named after a quarter is of its "
                "second month."
            )
        first, covered = self.timeline.forecast_date(asked, 1), asked.isin(origins)
        if len(lacking := first.difference(first[covered])):
            _log.warning(
                "No vintage came out in %d of the periods from %s to %s, so they have no origin.",
                *(len(lacking), lacking[0], lacking[-1]),
            )
        self.moments = moments.loc[origins[::every]]
        return origins[::every]

    def _known(self, origin: pd.Period, series: Sequence[str]) -> pd.DataFrame:
        table = self.vintages.known(self.moments[origin], series).loc[:origin]
        age = np.arange(len(table))[::-1, None]
        return table.mask(age < np.array([self.waits[name] for name in series]))

    def _rows(self, origin: pd.Period, series: Sequence[str], imputing: bool) -> pd.DataFrame:
        """Return the span that all series cover or, if gaps are imputed, that any does."""
        table = self._known(origin, series)
        known = table.notna()
        usable = known.any(axis=1) if imputing else known.all(axis=1)
        if not usable.any():
            return table  # the fit says what is missing
        table = table.loc[usable.idxmax() : origin if imputing else usable[::-1].idxmax()]
        if self.window is None:
            return table
        size = self.window + self.scored.rows_lost(series)
        if origin == self.origins[0] and size > len(table):
            raise ValueError(
                Message(
                    "{} needs {} rows, but the vintage of {} has only {}. Shorten the window, or "
                    "start later.",
                    setting("window", self.window),
                    size,
                    self.moments[origin],
                    len(table),
                )
            )
        return table.tail(size)

    def _obstacle(self, window: pd.DataFrame, origin: pd.Period, imputing: bool) -> str | None:
        if imputing or window.index[-1] >= origin - int(calendar.periods_per_year(window.index)):
            return super()._obstacle(window, origin, imputing)
        ends = self._known(origin, list(window)).apply(pd.Series.last_valid_index)
        return Message(
            "{!r} ends at {} in what was known in {}, over a year earlier. Leave the series out, "
            "or {}.",
            ends.idxmin(),
            ends.min(),
            self.moments[origin],
            IMPUTE,
        )

    def _report_short_windows(self) -> None:
        complete = {tuple(self.series[x]) for x, model in self.models.items() if not imputes(model)}
        short = [
            origin
            for origin in self.origins
            if any(self._known(origin, series).iloc[-1].isna().any() for series in complete)
        ]
        if short:
            _log.warning(
                "At %d origin(s) from %s to %s, a series ends early. Models that do not impute "
                "forecast the same dates from their last complete row.",
                *(len(short), short[0], short[-1]),
            )

    def labels(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return each origin's vintage, and the first origin that knows its scored outcomes."""
        rows, waits = self.data.index, [self.waits[name] for name in self.targets]
        seen = []
        for horizon in self.horizons:
            dates = self.timeline.forecast_date(self.origins, horizon)
            known = self.timeline.published(dates) + max(waits)
            for scored in self.releases.values():
                out = month_of(pd.PeriodIndex(scored.reindex(dates))).asfreq(rows.freq) - 1
                known = known.where(~(out > known), out)
            seen.append(calendar.as_coordinate(known))
        coords: dict[str, Any] = {
            "vintage": ("origin", calendar.as_coordinate(pd.PeriodIndex(self.moments))),
            "released": (("origin", "horizon"), np.column_stack(seen)),
        }
        factors = np.stack([self._to_own_base(origin) for origin in self.origins])
        if (factors != 1).any():
            coords[REBASED] = (("origin", "horizon", "variable"), factors)
        return coords, {"release": self.release}


def _unrevised_delays(delays: int | Mapping[str, int] | None, vintages: Vintages) -> dict[str, int]:
    """Return the delays, which only series without vintages can have."""
    checked = checked_delays(delays, list(vintages.tables))
    revised = [name for name in checked if vintages.is_revised(name)]
    for name in revised if isinstance(delays, Mapping | pd.Series) else ():
        if checked[name]:
            raise ValueError(
                f"delays names {name!r}, whose vintages say when its values came out. Leave it out."
            )
    return checked | dict.fromkeys(revised, 0)
