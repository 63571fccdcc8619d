"""The command ``pvar outlook``."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pvar.cli import options
from pvar.cli.messages import INTERRUPTED, plain_messages
from pvar.cli.printing import print_table, say, shows_progress
from pvar.workflow.arguments import settings

if TYPE_CHECKING:
    from pvar.briefing.outlook import Outlook


def _page_option(text: str, metavar: str, *flags: str, **more: Any) -> Any:
    return typer.Option(*flags, help=text, metavar=metavar, rich_help_panel="Briefing", **more)


@dataclass(frozen=True)
class Contents(settings.Contents):
    """What a briefing holds."""

    horizon: Annotated[
        int | None, _page_option("Quarters ahead: 8. For annual data, years: 3.", "N", min=1)
    ] = None
    show: Annotated[
        options.Many, _page_option("The series on the page. By default, up to nine.", "NAMES")
    ] = None
    labels: Annotated[
        options.Many, _page_option("A series' title. Repeat it.", "NAME=TEXT", "--label")
    ] = None
    title: Annotated[str, _page_option("The page's title.", "TEXT")] = "Economic outlook"
    events: Annotated[
        options.Many,
        _page_option(
            "An event in the page's units, such as 'gdp<0 for 2' or 'cpi>3 and gdp<0'. Repeat it.",
            "EVENT",
            "--event",
        ),
    ] = None
    previous: Annotated[
        Path | None, _page_option("The folder of an earlier run, to say what changed.", "DIR")
    ] = None
    track_record: Annotated[
        bool, _page_option("Backtest the model against simple benchmarks.", "", "--track-record")
    ] = False
    origins: Annotated[
        int | None, _page_option("Fits in that backtest: 24, or 8 beyond 40 series.", "N", min=2)
    ] = None
    units: Annotated[
        options.Units | None,
        options.units_option(f"Units in place of the usual ones: {options.UNIT_KINDS}"),
    ] = None
    conditions: options.Conditions = None
    condition_units: Annotated[
        options.Units | None,
        options.units_option("The units of the conditions. By default, those on the page."),
    ] = None
    driving: options.Drivers = None
    nowcast: options.Nowcast = True


def outlook(
    files: options.FilesOrFit = None,
    *,
    contents: Contents,
    out: options.Out = Path("pvar-output"),
    identifying: options.Identifying,
    fitting: options.Fitting,
    checkpoint: options.Checkpoint = None,
) -> None:
    """Write a briefing: outlook.html with charts, tables and risks, its CSV files, and the fit."""
    from pvar.briefing.page import PAGE
    from pvar.workflow.destination import output_folder
    from pvar.workflow.outlook.run import Run

    run = Run(files or [], contents, identifying, fitting, checkpoint, shows_progress())
    with (
        plain_messages(),
        output_folder(out, "outlook", files, run.other_inputs(), "--out") as folder,
    ):
        page, interrupted = run.write(folder)
        _print_medians(page.outlook)
        if page.scenario:
            say("That is the baseline. The page sets the scenario against it.")
        if page.earlier:
            say("The page also says what changed since the previous run.")
        verdict = page.account.verdict
        say(f"{verdict.heading}. {verdict.text}" if verdict.grade == "bad" else verdict.text)
        say(f"Wrote {folder.commit() / PAGE}, and {len(page.files)} tables beside it.")
    if interrupted:
        raise typer.Exit(INTERRUPTED)


def _print_medians(outlook: "Outlook") -> None:
    from pvar.briefing import tables
    from pvar.workflow.arguments.units import units_in_words

    view = outlook.broad[0]
    table = tables.forecasts(outlook, view, 1)
    rows = [
        [row.label, *(cell.text.replace("−", "-").replace("–", "") for cell in row.cells)]
        for row in table.rows
    ]
    say(f"Data and median forecasts by {view.noun}:")
    print_table(["series", *table.headings[1:]], rows, n_labels=1)
    say(units_in_words({row.label: row.units for row in table.rows}))
