"""The command ``pvar inspect``."""

from pathlib import Path
from typing import Annotated

import typer

from pvar.cli import options
from pvar.cli.messages import plain_messages
from pvar.workflow.arguments.typed import Typed


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help=options.FILE_KINDS)],
    *,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the series to a .png, .pdf or .svg.", metavar="FILE")
    ] = None,
    series: options.Series = None,
    span: options.Span,
    reading: options.Reading,
    typed: Typed,
) -> None:
    """Show how a file is read: its layout and dates, and each series' gaps and range."""
    from pvar.workflow.inspection import describe

    with plain_messages():
        if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise ValueError(f"--plot is {plot}. End its name in .png, .pdf or .svg.")
        describe(file, options.Selection(reading, typed, series), span, plot)
