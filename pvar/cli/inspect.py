"""The command ``pvar inspect``."""

from pathlib import Path
from typing import Annotated

import typer

from pvar.cli import options
from pvar.cli.messages import plain_messages
from pvar.cli.printing import print_table, say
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
    from pvar.folders.lone_file import lone_file
    from pvar.workflow.inspection import draw_series, inspect_file

    with plain_messages():
        if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise ValueError(f"--plot is {plot}. End its name in .png, .pdf or .svg.")
        found = inspect_file(file, options.Selection(reading, typed, series), span)
        for line in found.extent():
            say(line)
        print_table(*found.series(), n_labels=1)
        for line in found.gaps():
            say(line)
        if plot:
            with lone_file(plot, [file], "--plot") as temporary:
                drawn, total = draw_series(found.table, temporary), found.table.shape[1]
            others = " Choose others with --series." if drawn < total else ""
            say(f"Drew {drawn} of {total} series to {plot}.{others}")
