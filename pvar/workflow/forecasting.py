"""From data or a saved fit to one forecast, with its table and its chart."""

import secrets
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from pvar.core import checks
from pvar.core.messages import Message
from pvar.core.warning import warn
from pvar.folders.folder import OutputFolder
from pvar.posterior.compat import InferenceData
from pvar.posterior.forecasts.forecasting import Shared
from pvar.posterior.forecasts.later import with_data
from pvar.posterior.forecasts.nowcast import with_edge
from pvar.posterior.parts.identities import whole_sample
from pvar.readers.spreadsheet import write_table
from pvar.workflow import figures
from pvar.workflow.arguments import settings
from pvar.workflow.arguments.files import files_among
from pvar.workflow.fit_files import files_of_fit
from pvar.workflow.fitting import Job, saved_fit
from pvar.workflow.forecast_request import Request
from pvar.workflow.inputs.identification import reads_past_shocks
from pvar.workflow.inputs.later import read_later
from pvar.workflow.inputs.opening import Data, files_in
from pvar.workflow.inputs.ragged_edge import ragged_edge
from pvar.workflow.stand_ins import stand_in_of
from pvar.workflow.summaries import growth_note, summarize_forecast, with_units

TABLE, CHART = "forecast.csv", "forecast.png"


class Report(NamedTuple):
    """A forecast's table, what its numbers are, and any caution about explosive draws."""

    summary: pd.DataFrame
    explanation: list[str]
    caution: str | None


class Prepared(NamedTuple):
    """A fit, the same with any later data, the request for its forecast, and whether it is new."""

    fit: InferenceData
    current: InferenceData
    request: Request
    is_new: bool


def fit_for_forecast(
    data: Data,
    later: Data,
    asked: settings.Forecasting,
    identifying: settings.Identifying,
    fitting: settings.Fitting,
    folder: OutputFolder,
    checkpoint: Path | None,
    progressbar: bool,
) -> Prepared:
    """Fit the data, or take the saved fit in their place, and any `later` data for that.

    Everything that the forecast needs is checked before any sampling.
    """
    checks.horizon(asked.horizon)
    selection = fitting.selection
    reads_conditions = bool(files_among(asked.conditions, asked.assumptions))
    allowed = ["random_seed", *(["end"] if later else [])]
    if reads_conditions or later:
        allowed += settings.names_in(settings.Reading)
    if later and not asked.nowcast:
        raise ValueError(
            Message("{nowcast=False} would ignore the rows of {later}. Leave out one of the two.")
        )
    saved = saved_fit(data, selection.typed, allowed, asked.nowcast)
    if saved is not None:
        current = saved
        if later:
            table = read_later(saved, later, selection.reading, selection.typed, fitting.span.end)
            current = with_data(saved, table, "--later")
        request = Request.prepare(current, asked, selection, [], alone=not later)
        request = request.driven(current, asked, identifying)
        _warn_of_slips(request)
        folder.claim([TABLE, CHART])
        return Prepared(saved, current, request, is_new=False)
    if later:
        raise ValueError(
            Message(
                "{later} is for a saved fit. Give its posterior.nc in place of the data, or give "
                "the later files alone to fit them."
            )
        )

    job = Job.prepare(data, fitting, reads_another=reads_conditions, to_edge=asked.nowcast)
    table = job.data.table
    edge = ragged_edge(job.data.chosen, table, fitting.span.end) if asked.nowcast else table[:0]
    stand_in = with_edge(stand_in_of(job), edge)
    request = Request.prepare(stand_in, asked, selection, list(table), alone=not files_in(data))
    request = request.driven(stand_in, asked, identifying)
    _warn_of_slips(request)
    if request.conditions or request.assumptions or request.derived.names or not edge.empty:
        request.rehearse(stand_in)
    paths = request.driving is not None and reads_past_shocks(request.driving.identification)
    folder.claim([TABLE, CHART, *files_of_fit(job)])
    idata = job.fit(
        folder.draft / settings.POSTERIOR,
        partial(with_edge, edge=edge),
        checkpoint=checkpoint,
        store_paths=paths,
        progressbar=progressbar,
    )
    return Prepared(idata, idata, request, is_new=True)


def _warn_of_slips(request: Request) -> None:
    for slip in request.slips():
        warn(slip)


def write_forecast(idata: InferenceData, request: Request, seed: int | None, out: Path) -> Report:
    """Forecast, and write the table and the chart."""
    seed = secrets.randbits(32) if seed is None else seed  # one for the scenario and its baseline
    sample, shared = whole_sample(idata), Shared()
    result = request.forecast_of(sample, seed, shared)
    summary, attrs = summarize_forecast(result), result.predictions.attrs
    units = {each.name: each.unit for each in (*request.measures, *request.formulas())}
    write_table(with_units(summary, units), out / TABLE)
    explanation, free = request.in_words(), None
    if request.conditions and (request.driving or request.assumptions):
        free = request.without_conditions().forecast_of(sample, seed, shared)
    if request.driving:
        explanation += request.driving.in_words(attrs)
    figures.save_fan_chart(result, out / CHART, free)
    return Report(summary, explanation, growth_note(attrs, request.rows_ahead))
