"""From the previous forecast to today's: revised data, news, assumptions, model and re-estimation.

Each step but the last is a change of the mean path, which has no noise from simulated shocks. The
last is what remains of the change of the medians.
"""

import json
import logging
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pvar.briefing import bridge as steps
from pvar.briefing.bridge import Bridge
from pvar.briefing.changes import Earlier
from pvar.briefing.outlook import Outlook
from pvar.core.messages import Message
from pvar.core.notes import muted
from pvar.data.coding import Coding
from pvar.data.subsets import list_names
from pvar.models import Model
from pvar.posterior.compat import InferenceData
from pvar.posterior.forecasts.derived.definitions import Derived
from pvar.posterior.forecasts.later import require_own_series
from pvar.posterior.forecasts.reporting.periods import Periods, coding_of
from pvar.posterior.forecasts.reporting.units import LEVELS, TRANSFORMED, answer_measures
from pvar.posterior.forecasts.scenarios.drivers import Given
from pvar.posterior.parts.identities import whole_sample
from pvar.posterior.releases.explaining import news_at
from pvar.posterior.releases.reporting import NEWS, Targets
from pvar.posterior.sample import Sample
from pvar.workflow.fitting import Job
from pvar.workflow.outlook.plan import ProjectionPlan, end_of
from pvar.workflow.outlook.previous import Previous
from pvar.workflow.outlook.round_record import Baseline, digest_of
from pvar.workflow.outlook.words import specification_of
from pvar.workflow.scenario import Driving

_log = logging.getLogger("pvar.models")
_KEYS = ["period", "date", "variable"]
_MOST_EXPLAINED = 20  # series, beyond which only those on the page are
_DRAWS, _FEWEST_DRAWS, _SERIES_AT_ALL_DRAWS = 400, 24, 25
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class _Basis:
    """What a fit rests on, so that its draws need not be kept."""

    digest: str
    model: Any
    coding: Coding
    excluded: pd.Index

    @classmethod
    def of(cls, idata: InferenceData) -> Self:
        design, model = whole_sample(idata).design, specification_of(idata)
        with suppress(ValueError, TypeError):  # as this release would write it
            model = json.loads(json.dumps(Model.from_dict(model).to_dict()))
        return cls(digest_of(idata), model, coding_of(design), design.data.index[design.excluded])

    def model_changes(self, now: "_Basis") -> list[str]:
        """Name what differs in another fit, but for its later and revised data."""
        old, new = self.coding.levels.index, now.coding.levels.index
        keys = [key for key in self.model | now.model if self.model.get(key) != now.model.get(key)]
        codes = [dict(zip(x.levels, x.codes, strict=True)) for x in (self.coding, now.coding)]
        others = {
            "transformations": codes[0] != codes[1],
            "first date": old[0] != new[0],
            "dates left out": not self.excluded.equals(now.excluded[now.excluded <= old[-1]]),
        }
        return [key.replace("_", " ") for key in keys] + [x for x, y in others.items() if y]

    def has_data_of(self, now: "_Basis") -> bool:
        """Tell whether both were fitted to the same values, from the later of their first dates."""
        old, new = self.coding.levels, now.coding.levels
        first = max(old.index[0], new.index[0])
        old, new = old.loc[first:], new.loc[first:, old.columns]
        return old.shape == new.shape and np.allclose(old, new, _ROUNDING, 0.0, equal_nan=True)


@dataclass(frozen=True, eq=False)
class Bridging:
    """A bridge as far as the previous fit takes it, which is before today's sampling.

    Attributes
    ----------
    dates
        Those that both rounds forecast, by the name of their periods.
    parts
        The steps so far, as rows of the bridge's table.
    reached
        The mean path after them, or None if not all could be taken.
    """

    plan: ProjectionPlan
    earlier: Earlier
    seed: int
    dates: dict[str, pd.Index]
    basis: _Basis | None = None
    parts: tuple[pd.DataFrame, ...] = ()
    reached: pd.Series | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def begin(cls, previous: Previous, plan: ProjectionPlan, seed: int) -> Self:
        """Take the steps that need only the previous fit."""
        begun = cls(plan, previous.earlier, seed, _common_dates(previous.earlier, plan))
        if previous.fit is None or not begun.dates:
            return begun._stopped("its fit is neither in its folder nor where it then was")
        begun = replace(begun, basis=_Basis.of(previous.fit))
        old, new = (
            previous.record.baseline if previous.record else Baseline(),
            Baseline.of(plan.own),
        )
        try:
            require_own_series(whole_sample(previous.fit), pd.DataFrame())
            sample = _thinned(previous.fit)
            news = begun._news(sample, old, previous.levels(plan.own.published))
            kinds = np.where(news["source"] == NEWS, steps.NEWS, steps.REVISED)
            parts = news.assign(step=kinds).dropna(subset="series")
            begun = replace(begun, parts=(parts,), reached=_mean_path(news))
            if (old.assumptions or new.assumptions) and old.to_dict() != new.to_dict():
                begun = begun._after(steps.ASSUMPTIONS, sample)
        except ValueError as error:
            return begun._stopped(error)
        return begun

    def finish(self, outlook: Outlook, idata: InferenceData, job: Job | None) -> Bridge | None:
        """Take the steps that need today's fit, and any `job` that made it."""
        if not self.dates:
            return None
        now, ended, last = _Basis.of(idata), self, steps.NOT_SPLIT
        if self.basis and self.reached is not None:
            is_same = self.basis.digest == now.digest or self.basis.has_data_of(now)
            last = steps.NOISE if is_same else steps.ESTIMATION
            if changes := self.basis.model_changes(now):
                note = f"The model has changed in its {list_names(changes)}."
                ended = replace(self, notes=(*self.notes, note))
                ended = ended if is_same else ended._refitted(job)
                last = steps.MODEL if is_same else last
                last = steps.NOT_SPLIT if ended.reached is None else last
        return Bridge(ended._table(outlook, last), list(ended.notes))

    def _stopped(self, reason: object) -> Self:
        note = Message("Not all of the change is split: {}.", Message("{}", reason))
        note = Message.either(note.rstrip(".") + ".", note.with_flags.rstrip(".") + ".")
        return replace(self, reached=None, notes=(*self.notes, note))

    def _after(self, step: str, sample: Sample) -> Self:
        """Step to the mean path that these draws give with today's data and assumptions."""
        assert self.reached is not None
        reached = _mean_path(self._news(sample, self._todays_baseline(sample), None))
        part = (reached - self.reached).rename("contribution").reset_index().assign(step=step)
        return replace(self, parts=(*self.parts, part), reached=reached)

    def _refitted(self, job: Job | None) -> Self:
        """Step to today's model, fitted to the previous data."""
        if job is None or self.basis is None:
            return self._stopped("today's model cannot be fitted again to the previous data")
        _log.warning("The model has changed, so it is also fitted to the previous data.")
        today, old = job.data.levels, self.basis.coding.levels
        levels = pd.concat(
            [today.loc[: old.index[0] - 1], old.loc[today.index[0] :, today.columns]]
        )
        spans = job.data.spans and [x for x in job.data.spans if x[0] <= str(levels.index[-1])]
        given = replace(job.given, draws=min(job.given.draws or _DRAWS // 2, _DRAWS // 2))
        try:
            with muted():
                design = job.model.design(levels, exclude=spans, codes=job.data.codes)
                fit = replace(job, design=design, given=given).fit(None, progressbar=False)
            return self._after(steps.MODEL, _thinned(fit))
        except ValueError as error:
            return self._stopped(error)

    def _todays_baseline(self, sample: Sample) -> Baseline:
        baseline, coding = Baseline.of(self.plan.own), coding_of(sample.design)
        assumptions = [replace(x, units=self._in(coding, x.units)) for x in baseline.assumptions]
        return replace(baseline, assumptions=assumptions)

    def _in(self, coding: Coding, units: Any) -> dict[str, str]:
        """Return what today's units are called in a fit whose codes may differ."""
        today, found = self.plan.own.published, {}
        codes = [dict(zip(x.levels, x.codes, strict=True)) for x in (coding, today)]
        for name, unit in units.items():
            if unit == TRANSFORMED and codes[0][name] != codes[1][name] != 1:
                raise ValueError(f"{name!r} is stated as transformed, and its code has changed")
            if unit == LEVELS or (unit == TRANSFORMED and codes[1][name] == 1):
                unit = LEVELS if coding.has_codes else TRANSFORMED
            found[name] = unit
        return found

    def _news(
        self, sample: Sample, baseline: Baseline, before: pd.DataFrame | None
    ) -> pd.DataFrame:
        """Return the news of today's data for some draws, at all the dates of the bridge."""
        plan, coding = self.plan, coding_of(sample.design)
        units = self._in(coding, {each.name: each.unit for each in plan.own.measures})
        in_order, targets = [units[name] for name in coding.levels], []
        for noun, dates in self.dates.items():
            periods = Periods.of(coding.levels.index, plan.requests[noun].periods.frequency)
            measures = answer_measures(coding, units, periods)
            measures += plan.own.derived.formulas(coding, in_order, periods)
            measures = [each for each in measures if each.name in self._names]
            targets.append(Targets(periods, periods.ends(dates), measures))
        derived = Derived.of(baseline.derived, sample.design.variables)
        given, drivers = Given(baseline.assumptions or None, derived=derived), None
        with muted():
            if baseline.identification:
                driving = Driving(baseline.identification, baseline.driving, of_assumptions=True)
                drivers = driving.drivers(sample, given, self.seed)
            elif given.names_shocks or baseline.driving:
                raise ValueError("the previous round's identification is not known here")
            tables = news_at(
                sample,
                plan.own.published.levels,
                targets,
                before=before,
                given=given,
                units=units,
                drivers=drivers,
                by_series=True,
                random_seed=self.seed,
            )
        pairs = zip(self.dates, tables, strict=True)
        return pd.concat([x.assign(period=noun).astype({"date": str}) for noun, x in pairs])

    @property
    def _names(self) -> list[str]:
        names = self.plan.quotes if len(self.plan.quotes) <= _MOST_EXPLAINED else self.plan.shown
        forecast = set(next(iter(self.earlier.forecasts.values()))["variable"])
        return [x for x in names if x in forecast and x not in self.earlier.not_compared]

    def _table(self, outlook: Outlook, last: str) -> pd.DataFrame:
        """Return all steps, with what remains as the `last`."""
        ends = self._ends(outlook)
        columns = [*_KEYS, "step", "series", "contribution"]
        rest = ends[[]].reset_index().assign(step=last, series=None, contribution=0.0)
        table = pd.concat([x.reindex(columns=columns) for x in (*self.parts, rest) if len(x)])
        table = table.reset_index(drop=True).join(ends, on=_KEYS, how="inner")
        parts, keys = table["contribution"].fillna(0.0), [table[key] for key in _KEYS]
        remains = table["now"] - table["previous"] - parts.groupby(keys).transform("sum")
        # A value that is published or assumed owes nothing to estimation, so its steps are scaled.
        total = parts.abs().groupby(keys).transform("sum")
        is_scaled = table["is_given"] & (total > 0) & (last != steps.NOT_SPLIT)
        shares = (parts.abs() / total).where(is_scaled, (table["step"] == last).astype(float))
        table["contribution"] = parts + remains * shares
        sizes = table[["previous", "now"]].abs().max(axis=1)
        table.loc[table["contribution"].abs() <= _ROUNDING * sizes, "contribution"] = 0.0
        matters = table["contribution"].ne(0).groupby(table["step"]).transform("any")
        table = table[matters if matters.any() else table["step"] == last]
        order = {"step": list(steps.LABELS), "period": list(self.dates), "variable": self._names}
        table = table.sort_values(
            [*_KEYS, "step"], key=lambda x: x.map(order[x.name].index) if x.name in order else x
        )
        return table[[*columns, "previous", "now", "units"]].reset_index(drop=True)

    def _ends(self, outlook: Outlook) -> pd.DataFrame:
        """Return the previous and today's medians, and whether today's is given."""
        tables: dict[str, pd.DataFrame] = {}
        for noun, dates in self.dates.items():
            view = outlook.views[noun]
            bands = view.summary.pivot(index="date", columns="variable")
            is_open = (bands["q95"] > bands["q05"]).reindex(dates, fill_value=False)
            sides: Mapping[str, pd.DataFrame] = {
                "previous": self.earlier.medians(outlook, view),
                "now": view.medians,
                "is_given": ~is_open,
            }
            table = pd.DataFrame(
                {
                    key: x.reindex(dates)[self._names].set_axis(dates.astype(str)).stack()
                    for key, x in sides.items()
                }
            ).dropna()
            units = table.index.get_level_values(1).map(outlook.units(view))
            tables[noun] = table.assign(units=units).astype({"is_given": bool})
        return pd.concat(tables).rename_axis(_KEYS)


def _common_dates(earlier: Earlier, plan: ProjectionPlan) -> dict[str, pd.Index]:
    """Return the quarters and years that the previous round forecast, up to today's horizon."""
    found = {}
    for noun, request in plan.requests.items():
        periods = request.periods
        if noun in earlier.forecasts and noun != "month":
            ends = np.arange(end_of(periods, 0), end_of(periods, plan.last_row) + 1, periods.length)
            dates = periods.labels(ends)
            found[noun] = dates[dates.astype(str).isin(earlier.forecasts[noun]["date"])]
    return {noun: dates for noun, dates in found.items() if len(dates)}


def _mean_path(news: pd.DataFrame) -> pd.Series:
    return news.groupby(_KEYS)["new"].first()


def _thinned(idata: InferenceData) -> Sample:
    """Return as many draws as a mean path needs, and fewer for a model of many series."""
    sample = Sample(idata)
    wanted = _DRAWS * min(_SERIES_AT_ALL_DRAWS / sample.design.n_series, 1.0) ** 2
    step = max(int(math.prod(sample.shape) / max(wanted, _FEWEST_DRAWS)), 1)
    return whole_sample(sample.with_posterior(sample.posterior.isel(draw=slice(None, None, step))))
