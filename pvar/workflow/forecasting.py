"""From data or a saved fit to one forecast, with its table and its chart."""

import secrets
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from pvar.core import checks
from pvar.core.warning import warn
from pvar.folders.folder import OutputFolder
from pvar.posterior.compat import InferenceData
from pvar.posterior.forecasts.forecasting import Shared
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


def fit_for_forecast(
    data: Data,
    asked: settings.Forecasting,
    identifying: settings.Identifying,
    fitting: settings.Fitting,
    folder: OutputFolder,
    checkpoint: Path | None,
    progressbar: bool,
) -> tuple[InferenceData, Request, bool]:
    """Return a fit, the request for its forecast, and whether the fit is new.

    Everything that the forecast needs is checked before any sampling.
    """
    checks.horizon(asked.horizon)
    selection = fitting.selection
    reads_conditions = bool(files_among(asked.conditions, asked.assumptions))
    reading = settings.names_in(settings.Reading) if reads_conditions else []
    saved = saved_fit(data, selection.typed, ["random_seed", *reading], asked.nowcast)
    if saved is not None:
        request = Request.prepare(saved, asked, selection, [], alone=True)
        request = request.driven(saved, asked, identifying)
        _warn_of_slips(request)
        folder.claim([TABLE, CHART])
        return saved, request, False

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
    return idata, request, True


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
