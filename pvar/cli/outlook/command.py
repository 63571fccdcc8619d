"""The command ``pvar outlook``."""

from dataclasses import dataclass
from pathlib import Path

import typer

from pvar.cli import options
from pvar.cli.messages import INTERRUPTED, plain_messages
from pvar.cli.outlook.contents import Contents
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
    from pvar.cli.outlook.run import Run

    with plain_messages(), transcript() as said:
        interrupted = Run(
            files or [], contents, out, identifying, fitting, checkpoint, said
        ).brief()
    if interrupted:
        raise typer.Exit(INTERRUPTED)
