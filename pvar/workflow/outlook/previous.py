"""An earlier briefing: reading its folder, and whether today's can be compared with it."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import pandas as pd

from pvar.briefing.changes import DATA_FILE, Earlier
from pvar.briefing.view import noun_of
from pvar.core.messages import Message
from pvar.core.notes import muted
from pvar.data.coding import Coding
from pvar.data.subsets import list_names
from pvar.dates import calendar
from pvar.folders.folder import reading
from pvar.posterior.compat import InferenceData
from pvar.posterior.forecasts.derived.formulas import Formula
from pvar.posterior.forecasts.later_tables import read_vintage
from pvar.posterior.forecasts.nowcast import all_published
from pvar.posterior.forecasts.reporting.units import Measure
from pvar.posterior.parts.identities import whole_sample
from pvar.posterior.storage import load
from pvar.readers.spreadsheet import unescape
from pvar.workflow.arguments.settings import POSTERIOR
from pvar.workflow.outlook.plan import ProjectionPlan
from pvar.workflow.outlook.round_record import RoundRecord, digest_of

_NOUNS = ("month", "quarter", "year", "period")
_AS_GIVEN = ("as in the data", "level", "percent")
_COLUMNS = {
    DATA_FILE: {"date": str, "variable": str, "value": float},
    "forecast": {"date": str, "variable": str, "q50": float, "units": str},
}
_EARLIER_FOLDER = Message.either(
    "the folder in which an earlier briefing was saved", "the --out of an earlier `pvar outlook`"
)


@dataclass(frozen=True, eq=False)
class Previous:
    """The tables of an earlier briefing and, as far as they are at hand, its record and its fit."""

    earlier: Earlier
    record: RoundRecord | None
    fit: InferenceData | None

    def compared_with(self, plan: ProjectionPlan, *, strictly: bool) -> Self:
        """Mark the series whose units differ from today's or, `strictly`, refuse any difference."""
        earlier, record = self.earlier, self.record
        if not set(earlier.forecasts) & set(plan.requests):
            raise ValueError(
                Message(
                    "{previous} has forecasts by {}, and today's are by {}. Leave it out.",
                    *(" and ".join(x) for x in (earlier.forecasts, plan.requests)),
                )
            )
        differing = self._other_units(plan)
        if strictly:
            self._require_same(plan, differing)
        earlier = replace(earlier, not_compared=tuple(differing))
        if record:
            earlier = replace(earlier, assumptions=record.assumptions, scenarios=record.scenarios)
        return replace(self, earlier=earlier)

    def levels(self, today: Coding) -> pd.DataFrame:
        """Return its data, with dates like today's."""
        levels, rows = self.earlier.levels, today.levels.index
        if isinstance(rows, pd.PeriodIndex):
            dates = pd.PeriodIndex(levels.index, freq=rows.freq)
            return levels.set_axis(dates).reindex(pd.period_range(dates.min(), dates.max()))
        return levels.set_axis(levels.index.astype(int))

    def _other_units(self, plan: ProjectionPlan) -> dict[str, tuple[str, str]]:
        """Return the previous and today's units, for the series in which they differ."""
        measures = plan.measures(plan.main)
        if self.record:
            old, new = self.record.units, units_of(measures)
        else:
            rows = self.earlier.forecasts.get(noun_of(plan.main.periods))
            old = {} if rows is None else dict(zip(rows["variable"], rows["units"], strict=True))
            new = {each.name: plan.quotes[each.name].units(each) for each in measures}
        pairs = {name: (old[name], new[name]) for name in new if name in old}
        return {x: y for x, y in pairs.items() if y[0] != y[1] and not set(y) <= set(_AS_GIVEN)}

    def _require_same(self, plan: ProjectionPlan, differing: dict[str, tuple[str, str]]) -> None:
        today, before = plan.own.published.levels, self.earlier.levels
        faults = []
        if added := [name for name in today if name not in before]:
            faults.append(f"lacks {list_names(added)}")
        if dropped := [name for name in before if name not in today]:
            faults.append(f"also has {list_names(dropped)}")
        if units := [f"{x} ({a}; today {b})" for x, (a, b) in differing.items() if x in today]:
            faults.append(f"has other units for {list_names(units, 3)}")
        if faults:
            raise _not_comparable(f"It {', and '.join(faults)}.")
        if self.fit is None:
            return
        sample = whole_sample(self.fit)
        rows = all_published(sample).levels.index
        if calendar.frequency(rows) != calendar.frequency(today.index):
            raise _not_comparable(f"It has dates like {rows[-1]}, not {today.index[-1]}.")
        if "observed" not in sample.attrs.get("specification", ""):  # components have no units
            try:
                with muted():
                    read_vintage(
                        sample.design, all_published(sample), today, "today's data", earlier=True
                    )
            except ValueError as error:
                raise _not_comparable(error) from None


def _not_comparable(cause: object) -> ValueError:
    return ValueError(
        Message(
            "{previous} cannot be bridged to today's forecast. {} Give both rounds the same series "
            "and units, or set {bridge=False} to compare only what they share.",
            cause,
        )
    )


def units_of(measures: list[Measure]) -> dict[str, str]:
    """Return what is equal for two rounds' measures of a series if their values are comparable."""
    return {x.name: x.text if isinstance(x, Formula) else x.label for x in measures}


def folder_of(previous: Path) -> Path:
    """Return the folder of an earlier run, which may be named by its page."""
    previous = previous.expanduser()
    return previous.parent if previous.is_file() else previous


def read_previous(previous: Path, *, with_fit: bool) -> Previous:
    """Read an earlier run's folder. The draws of its fit stay in their file."""
    folder = folder_of(previous)
    with reading(folder):
        if not folder.is_dir():
            raise ValueError(
                Message("{previous} {} is no folder. Give {}.", folder, _EARLIER_FOLDER)
            )
        paths = {noun: folder / f"by-{noun}.csv" for noun in _NOUNS}
        paths = {noun: path for noun, path in paths.items() if path.is_file()}
        if not (paths and (folder / DATA_FILE).is_file()):
            moved = sorted(folder.glob(f"outlook*/{DATA_FILE}"), key=lambda x: x.stat().st_mtime)
            example = f", such as {moved[-1].parent}" if moved else ""
            raise ValueError(
                Message(
                    "{previous} {} lacks {} or a table such as by-year.csv. Give {}{}.",
                    folder,
                    DATA_FILE,
                    _EARLIER_FOLDER,
                    example,
                )
            )
        data = _read(folder / DATA_FILE, _COLUMNS[DATA_FILE])
        forecasts = {noun: _read(path, _COLUMNS["forecast"]) for noun, path in paths.items()}
        record = RoundRecord.read(folder)
        fit = _fit_of(folder, record) if with_fit else None
        return Previous(Earlier.of(data, forecasts), record, fit)


def _fit_of(folder: Path, record: RoundRecord | None) -> InferenceData | None:
    """Find a run's fit. The run may have moved to a subfolder since it named one elsewhere."""
    files = [folder / POSTERIOR]
    if record and record.fit_file:
        files += [folder / record.fit_file, folder.parent / record.fit_file]
    fits = (load(file, lazy=True) for file in files if file.is_file())
    return next((fit for fit in fits if not record or digest_of(fit) == record.fit), None)


def _read(path: Path, columns: dict[str, type]) -> pd.DataFrame:
    try:
        table = pd.read_csv(
            path,
            usecols=list(columns),
            dtype=columns,
            keep_default_na=False,
            na_values={"value": "", "q50": ""},
        )
        if table.empty or table.duplicated(["date", "variable"]).any():
            raise ValueError("it has no rows, or has one twice")
    except ValueError as error:
        raise ValueError(
            Message(
                "{} is not as `pvar outlook` wrote it: {}. Give {previous} an unchanged folder.",
                path,
                error,
            )
        ) from None
    return table.assign(variable=table["variable"].map(unescape))
