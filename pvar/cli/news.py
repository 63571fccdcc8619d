"""The command ``pvar news``."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from pvar.cli import options
from pvar.cli.messages import plain_messages
from pvar.cli.printing import print_table, say, say_written
from pvar.workflow.arguments import explaining
from pvar.workflow.arguments.typed import Typed

_MOST_PRINTED_STEPS = 4


@dataclass(frozen=True)
class Explaining(explaining.Explaining):
    """Which forecasts are explained, and against what."""

    reading: options.Reading
    typed: Typed
    variables: Annotated[
        options.Many,
        typer.Option(help="The series to explain. By default, up to twelve.", metavar="NAMES"),
    ] = None
    horizon: Annotated[
        int, typer.Option(help="Periods to explain after the later data.", metavar="N", min=1)
    ] = 8
    units: Annotated[
        options.Units, options.units_option(f"The forecast's units: {options.UNIT_KINDS}")
    ] = options.AS_FITTED
    by: Annotated[
        options.Period | None, typer.Option(help="Answer for longer periods than the data's.")
    ] = None
    date: Annotated[
        str | None,
        typer.Option(
            "--date", help="The period to show. By default, the first unpublished.", metavar="DATE"
        ),
    ] = None
    before: Annotated[
        list[Path] | None,
        typer.Option(
            help="An earlier vintage to compare with, in place of the fit's data. May be repeated.",
            metavar="FILE",
        ),
    ] = None
    assumptions: Annotated[
        Path | None, typer.Option(help="Those of the earlier forecast.", metavar="FILE")
    ] = None
    condition_units: Annotated[
        options.Units, options.units_option("Their units. By default, those of --units.")
    ] = None  # type: ignore[assignment]
    by_series: Annotated[
        bool, typer.Option("--by-series", help="Sum each series' releases, and its revisions.")
    ] = False
    end: options.End = None
    random_seed: Annotated[
        int | None, typer.Option("--seed", help="Seed for a repeatable run.", metavar="N", min=0)
    ] = None


def news(
    fit: Annotated[Path, typer.Argument(metavar="FIT", help="The posterior.nc of an earlier run.")],
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE]...", help=f"The later data. {options.FILE_KINDS} Several are joined."
        ),
    ] = None,
    *,
    asked: Explaining,
    out: options.Out = Path("pvar-output"),
) -> None:
    """Say how later data change a fit's forecast, and write news.csv and news.png."""
    from pvar.plots.waterfalls import number_style, steps_of
    from pvar.workflow.destination import output_folder
    from pvar.workflow.news import CHART, TABLE, write_news

    inputs = [*(files or []), *(asked.before or []), asked.assumptions]
    with plain_messages(), output_folder(out, "news", [fit], inputs, "--out") as folder:
        report = write_news(fit, files or [], asked, folder)
        if report.table["series"].isna().all():
            say("No value that bears on these forecasts is new or revised.")
        if report.units:
            say(report.units)
        rows = []
        for name, date in report.shown.items():
            old, steps, new = steps_of(report.table, name, date, _MOST_PRINTED_STEPS)
            style = number_style(steps)
            moves = [(label, format(step, f"+{style}")) for label, step in steps.items()]
            lines = [("old forecast", format(old, style)), *moves]
            lines.append(("new forecast", format(new, style)))
            rows += [[name, str(date), *line] for line in lines]
        print_table(["series", "date", "step", "value"], rows, n_labels=3)
        say_written([TABLE, CHART], folder.commit())
