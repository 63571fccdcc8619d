"""The command ``pvar outlook``."""

from dataclasses import dataclass
from pathlib import Path

import typer

from pvar.cli import options
from pvar.cli.contents import Contents
from pvar.cli.messages import INTERRUPTED, plain_messages
from pvar.cli.printing import transcript


@dataclass(frozen=True)
class Fitting(options.Fitting):
    """The usual options of a fit, with the model that forecasts best."""

    model: options.ModelName = "recommended"


def outlook(
    files: options.FilesOrFit = None,
    *,
    contents: Contents,
    out: options.Out = Path("pvar-output"),
    identifying: options.Identifying,
    fitting: Fitting,
    checkpoint: options.Checkpoint = None,
) -> None:
    """Write a briefing: outlook.html with charts, tables and risks, its CSV files, and the fit."""
    from pvar.briefing.changes import folder_of
    from pvar.workflow.destination import files_named_in, output_folder
    from pvar.workflow.outlook.run import Run

    with plain_messages():
        previous = contents.previous and folder_of(contents.previous)
        inputs = [contents.conditions, previous, checkpoint, *files_named_in(fitting, identifying)]
        with output_folder(out, "outlook", files, inputs) as folder, transcript() as said:
            run = Run(files or [], contents, folder, identifying, fitting, checkpoint, said)
            interrupted = run.brief()
    if interrupted:
        raise typer.Exit(INTERRUPTED)
