"""The command ``pvar transform``."""

from pathlib import Path
from typing import Annotated

import typer

from pvar.cli import options
from pvar.cli.messages import plain_messages
from pvar.cli.printing import say


def transform(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help=f"{options.FILE_KINDS} Several are joined."),
    ],
    out: Annotated[Path, typer.Option(help="The CSV file to write.", metavar="FILE")],
    selection: options.Selection,
    span: options.Span,
) -> None:
    """Transform series by codes 1 to 7, and write them as CSV."""
    from pvar.data.subsets import list_names, select_dates
    from pvar.folders.lone_file import lone_file
    from pvar.readers.spreadsheet import write_table
    from pvar.workflow.inputs.series import read_series

    with plain_messages():
        if out.suffix.lower() != ".csv" or out.is_dir():
            raise ValueError(f"--out is {out}. Set it to a file whose name ends in .csv.")
        chosen = read_series(files, selection, span=span)
        if chosen.codes is None:
            raise ValueError(
                f"There are no codes in {', '.join(map(str, files))}. "
                "Set --codes, as in --codes 5,rate=2."
            )
        table = select_dates(chosen.transformed, span.start, span.end)
        with lone_file(out, files, "--out") as temporary:
            write_table(table.reset_index(allow_duplicates=True), temporary)
        if chosen.slower:
            say(
                "Transformed at their own frequency, and written in each period's last row: "
                f"{list_names(list(chosen.slower))}."
            )
        say(
            f"Wrote {table.shape[1]} series, {len(table)} rows, "
            f"{table.index[0]} to {table.index[-1]}, to {out}"
        )
