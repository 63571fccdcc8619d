"""The command ``pvar forecast``."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from pvar.cli import options
from pvar.cli.messages import INTERRUPTED, plain_messages
from pvar.cli.printing import say, say_written, shows_progress
from pvar.workflow.arguments.files import files_among
from pvar.workflow.arguments.settings import POSTERIOR


@dataclass(frozen=True)
class Forecasting(options.Forecasting):
    """What a forecast is of, with its baseline and any derived series."""

    assumptions: Annotated[
        Path | None,
        typer.Option(
            help="A table like --conditions that makes the baseline. In either, NAME.shift is a "
            "difference from the baseline, and NAME.add an add-factor.",
            metavar="FILE",
        ),
    ] = None
    derived: Annotated[
        list[str] | None,
        typer.Option(
            help="A further series, such as 'spread=GS10 - FEDFUNDS'. May be repeated.",
            metavar="NAME=EXPRESSION",
        ),
    ] = None


def forecast(
    files: options.FilesOrFit = None,
    *,
    asked: Forecasting,
    later: Annotated[
        list[Path] | None,
        typer.Option(
            help="Later data, from which a saved fit forecasts without sampling. May be repeated.",
            metavar="FILE",
        ),
    ] = None,
    out: options.Out = Path("pvar-output"),
    identifying: options.Identifying,
    fitting: options.Fitting,
    checkpoint: options.Checkpoint = None,
) -> None:
    """Fit a model, print its forecast, and write forecast.csv, forecast.png and posterior.nc."""
    from pvar.cli.tables import print_summary, print_verdict
    from pvar.workflow import forecasting
    from pvar.workflow.destination import files_named_in, output_folder
    from pvar.workflow.fit_files import write_gaps_and_outliers

    tables = files_among(asked.conditions, asked.assumptions)
    inputs = [*tables, *(later or []), checkpoint, *files_named_in(fitting, identifying)]
    with plain_messages(), output_folder(out, "forecast", files, inputs, "--out") as folder:
        idata, current, request, is_new = forecasting.fit_for_forecast(
            files or [],
            later or [],
            asked,
            identifying,
            fitting,
            folder,
            checkpoint,
            shows_progress(),
        )
        report = forecasting.write_forecast(
            current, request, fitting.running.random_seed, folder.draft
        )
        for line in report.explanation:
            say(line)
        print_summary(report.summary, whole_table=folder.destination() / forecasting.TABLE)
        if report.caution:
            say(report.caution)
        written = [forecasting.TABLE, forecasting.CHART]
        if is_new:
            written += [POSTERIOR, *write_gaps_and_outliers(idata, folder.draft)]
        print_verdict(idata)
        interrupted = is_new and idata.attrs.get("incomplete")
        del idata, current  # to close its file, which is about to move
        say_written(written, folder.commit())
    if interrupted:
        onward = "Repeat the command" if checkpoint else "Next time, set --checkpoint to be able"
        say(f"Interrupted: these results rest on the draws so far. {onward} to carry on.")
        raise typer.Exit(INTERRUPTED)
