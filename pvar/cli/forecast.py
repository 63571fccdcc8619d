"""The command ``pvar forecast``."""

import secrets
import warnings
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from pvar.cli import options
from pvar.cli.messages import INTERRUPTED, plain_messages
from pvar.cli.options import POSTERIOR
from pvar.cli.printing import say, say_written

if TYPE_CHECKING:
    from pvar.folders.folder import OutputFolder
    from pvar.workflow.forecast_request import Request

_TABLE, _CHART = "forecast.csv", "forecast.png"


def forecast(
    files: options.FilesOrFit = None,
    *,
    asked: options.Asking,
    out: options.Out = Path("pvar-output"),
    identifying: options.Identifying,
    fitting: options.Fitting,
    checkpoint: options.Checkpoint = None,
) -> None:
    """Fit a model, print its forecast, and write forecast.csv, forecast.png and posterior.nc."""
    from pvar.core import checks
    from pvar.workflow.destination import files_named_in, output_folder
    from pvar.workflow.fitting import saved_fit
    from pvar.workflow.forecast_request import Request

    inputs = [asked.conditions, checkpoint, *files_named_in(fitting, identifying)]
    with plain_messages(), output_folder(out, "forecast", files, inputs) as folder:
        checks.horizon(asked.horizon)
        selection, seed = fitting.selection, fitting.running.seed
        reading = options.names_in(options.Reading) if asked.conditions else []
        saved = saved_fit(files, selection.typed, ["seed", *reading])
        if saved is None:
            idata, request = _fit(files, asked, identifying, fitting, folder, checkpoint)
        else:
            idata, request = saved, Request.prepare(saved, asked, selection, [], alone=True)
            request = request.driven(saved, asked, identifying)
            folder.claim([_TABLE, _CHART])
        written = _report(idata, request, seed, folder, is_new=saved is None)
        interrupted = saved is None and idata.attrs.get("incomplete")
        del idata, saved  # to close their file, which is about to move
        say_written(written, folder.commit())
    if interrupted:
        onward = "Repeat the command" if checkpoint else "Next time, set --checkpoint to be able"
        say(f"Interrupted: these results rest on the draws so far. {onward} to carry on.")
        raise typer.Exit(INTERRUPTED)


def _fit(
    files: list[Path] | None,
    asked: options.Asking,
    identifying: options.Identifying,
    fitting: options.Fitting,
    folder: "OutputFolder",
    checkpoint: Path | None,
) -> tuple[Any, "Request"]:
    """Check everything that the forecast needs, and only then fit and save."""
    from pvar.posterior.forecasts.nowcast import with_edge
    from pvar.workflow.fit_files import files_of_fit
    from pvar.workflow.fitting import Job
    from pvar.workflow.forecast_request import Request
    from pvar.workflow.inputs.identification import reads_past_shocks
    from pvar.workflow.inputs.ragged_edge import ragged_edge

    job = Job.prepare(files, fitting, asked.conditions is not None, to_edge=asked.nowcast)
    job.point_to_recommended()
    data = job.data.table
    edge = ragged_edge(job.data.chosen, data, fitting.span.end) if asked.nowcast else data[:0]
    stand_in = with_edge(job.stand_in(), edge)
    request = Request.prepare(stand_in, asked, fitting.selection, list(data), alone=not files)
    if request.conditions or not edge.empty:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            request.forecast(stand_in, 0)
    request = request.driven(stand_in, asked, identifying)  # no shock moves white noise later
    paths = request.driving is not None and reads_past_shocks(request.driving.identification)
    folder.claim([_TABLE, _CHART, *files_of_fit(job)])
    finish = partial(with_edge, edge=edge)
    file = folder.draft / POSTERIOR
    return job.fit(file, finish, checkpoint=checkpoint, store_paths=paths), request


def _report(
    idata: Any, request: "Request", seed: int | None, folder: "OutputFolder", is_new: bool
) -> list[str]:
    """Print and write the results, and return the files' names."""
    from pvar.readers.spreadsheet import write_table
    from pvar.workflow.fit_files import write_gaps_and_outliers
    from pvar.workflow.summaries import (
        print_growth,
        print_summary,
        print_verdict,
        save_fan_chart,
        summarize,
        with_units,
    )

    seed = secrets.randbits(32) if seed is None else seed  # one for the scenario and its baseline
    result, out = request.forecast(idata, seed), folder.draft
    summary = summarize(result)
    write_table(with_units(summary, {x.name: x.unit for x in request.measures}), out / _TABLE)
    free = request.driving and request.without_conditions().forecast(idata, seed)
    save_fan_chart(result, out / _CHART, free)

    request.describe()
    if request.driving:
        request.driving.describe(result.predictions.attrs)
    print_summary(summary, whole_table=folder.destination() / _TABLE)
    print_growth(result.predictions.attrs, request.rows_ahead)
    of_the_fit = [POSTERIOR, *write_gaps_and_outliers(idata, out)] if is_new else []
    print_verdict(idata)
    return [_TABLE, _CHART, *of_the_fit]
