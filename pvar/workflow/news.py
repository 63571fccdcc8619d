"""From a saved fit and later files to the news, with its table and its chart."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pvar import plots
from pvar.core import checks
from pvar.core.messages import Message
from pvar.data.headline import headline_series
from pvar.data.subsets import list_names
from pvar.dates import calendar
from pvar.folders.folder import OutputFolder
from pvar.posterior.compat import InferenceData
from pvar.posterior.forecasts.conditions.kinds import Condition
from pvar.posterior.forecasts.reporting.periods import coding_of, edge_start
from pvar.posterior.forecasts.reporting.units import answer_measures
from pvar.posterior.forecasts.scenarios.drivers import Given
from pvar.posterior.parts.identities import whole_sample
from pvar.posterior.releases.explaining import news_at
from pvar.posterior.releases.reporting import Targets
from pvar.posterior.sample import Sample
from pvar.readers.spreadsheet import write_table
from pvar.workflow import figures
from pvar.workflow.arguments import settings
from pvar.workflow.arguments.explaining import Explaining
from pvar.workflow.arguments.parsing import split_names
from pvar.workflow.arguments.units import answer_units, condition_units, units_in_words
from pvar.workflow.fitting import saved_fit
from pvar.workflow.forecast_request import periods_for
from pvar.workflow.inputs.conditions import as_conditions, read_conditions
from pvar.workflow.inputs.later import read_later

TABLE, CHART = "news.csv", "news.png"
_MOST_EXPLAINED, _MOST_SHOWN = 12, 4
_log = logging.getLogger("pvar.data")


class Report(NamedTuple):
    """The table of news, what its numbers are, and the date at which some series are shown."""

    table: pd.DataFrame
    units: str
    shown: dict[str, pd.Period]


def write_news(
    file: Path, later: Sequence[Path], asked: Explaining, folder: OutputFolder
) -> Report:
    """Split the change of a saved fit's forecast, and write the table and the chart."""
    idata = _fit_in(file, asked)
    sample, reading, typed = whole_sample(idata), asked.reading, asked.typed
    coding, names = coding_of(sample.design), sample.design.variables
    table = read_later(idata, later, reading, typed, asked.end)
    before = None
    if asked.before:
        before = read_later(idata, asked.before, reading, typed, label="Earlier data")
    targets = _targets(sample, table, asked)
    shown = _dates_shown(sample, table, targets, asked.date)
    units = answer_units(asked.units, names, coding.given_codes, names) if asked.assumptions else {}
    units |= condition_units(asked.condition_units, names, coding.has_codes)
    assumptions: list[Condition] = []
    if asked.assumptions:
        selection, rows = settings.Selection(reading, typed), coding.levels.index
        for given in read_conditions(asked.assumptions, rows, names, selection, alone=False):
            assumptions += as_conditions(given, names, asked.assumptions)
    else:
        typed.note_unused(["condition_units"], Message("there are no {assumptions}"))
    folder.claim([TABLE, CHART])
    (news,) = news_at(
        sample,
        table,
        [targets],
        before=before,
        given=Given(assumptions or None),
        units=units,
        by_series=asked.by_series,
        random_seed=asked.random_seed,
    )
    unit_of = {each.name: each.unit for each in targets.measures}
    write_table(news.assign(units=news["variable"].map(unit_of)), folder.draft / TABLE)

    def draw(panels: list[Axes]) -> None:
        for panel, (name, date) in zip(panels, shown.items(), strict=True):
            plots.waterfall(news, name, date, axes=panel)
        figure = cast(Figure, panels[0].figure)
        figure.set_size_inches(7.0 * min(len(shown), 2), 4.0 * -(-len(shown) // 2))

    figures.save_figure(folder.draft / CHART, len(shown), draw, min(len(shown), 2))
    return Report(news, units_in_words(news.attrs["units"]) if coding.has_codes else "", shown)


def _fit_in(file: Path, asked: Explaining) -> InferenceData:
    allowed = [*settings.names_in(settings.Reading), "end", "random_seed"]
    if (idata := saved_fit([file], asked.typed, allowed)) is None:
        raise ValueError(
            f"{file} is not a saved fit. Name the {settings.POSTERIOR} of an earlier run first, "
            "and then the files of later data."
        )
    return idata


def _targets(sample: Sample, later: pd.DataFrame, asked: Explaining) -> Targets:
    """Return the periods from the fit's ragged edge to a horizon after the later data."""
    coding, names = coding_of(sample.design), sample.design.variables
    if asked.variables:
        chosen = checks.select(Message("{variables}"), split_names(asked.variables, names), names)
    elif len(chosen := headline_series(names, _MOST_EXPLAINED)) < len(names):
        _log.warning(Message("Explained: {}. For others, set {variables}.", list_names(chosen, 12)))
    periods = periods_for(coding.levels.index, asked.by)
    units = answer_units(asked.units, names, coding.given_codes, chosen)
    measures = answer_measures(coding, units, periods, [names.index(name) for name in chosen])
    row = edge_start(coding)
    first = row + (periods.first_open(coding) - row) % periods.length
    n_rows = max(len(pd.period_range(coding.levels.index[0], later.index[-1])), len(coding.levels))
    ends = np.arange(first, n_rows + periods.length * asked.horizon, periods.length)
    return Targets(periods, ends, measures)


def _dates_shown(
    sample: Sample, later: pd.DataFrame, targets: Targets, date: str | None
) -> dict[str, pd.Period]:
    """Return the user's date for the first few series, or else the first that each still lacks."""
    dates, coding = targets.periods.labels(targets.ends), coding_of(sample.design)
    names = headline_series([each.name for each in targets.measures], _MOST_SHOWN)
    if date is not None:
        if (label := calendar.as_label(date, dates, "--date")) not in dates:
            raise ValueError(f"--date is {date}. Choose from {dates[0]} to {dates[-1]}.")
        return dict.fromkeys(names, label)
    known = later.combine_first(coding.levels)
    last = {name: known[name].last_valid_index() + 1 for name in names}
    return {name: max(last[name].asfreq(dates.freq), dates[0]) for name in names}
