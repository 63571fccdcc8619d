"""The command ``pvar outlook``."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pvar.cli import options
from pvar.cli.messages import INTERRUPTED, plain_messages
from pvar.cli.printing import print_table, say, shows_progress
from pvar.workflow.arguments import settings

if TYPE_CHECKING:
    from pvar.briefing.page import Page
    from pvar.briefing.tables import Table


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
    bridge: Annotated[
        bool,
        typer.Option(
            help="Also say why it changed, which needs the same series and units.",
            rich_help_panel="Briefing",
        ),
    ] = True
    responses: Annotated[
        str | None, _page_option("Show the responses to this shock, or to 'policy'.", "SHOCK")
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
    assumptions: Annotated[
        list[Path] | None,
        _page_option("A table of future values that the baseline is given. Repeat it.", "FILE"),
    ] = None
    scenarios: Annotated[
        options.Many,
        _page_option(
            "A named table to set against the baseline. Repeat it.", "NAME=FILE", "--scenario"
        ),
    ] = None
    derived: Annotated[
        options.Many,
        _page_option(
            "A further series, as 'spread=GS10 - FEDFUNDS'. Repeat it.", "NAME=EXPRESSION"
        ),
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
    later: Annotated[
        list[Path] | None,
        _page_option("Later data for a saved fit, which keeps its parameters. Repeat it.", "FILE"),
    ] = None,
    out: options.Out = Path("pvar-output"),
    identifying: options.Identifying,
    fitting: options.Fitting,
    checkpoint: options.Checkpoint = None,
) -> None:
    """Write a briefing: outlook.html, its tables and charts, and the fit.

    A .toml file in place of the data names all that a round takes. Flags count before it.
    """
    from pvar.briefing.page import PAGE
    from pvar.workflow.destination import output_folder
    from pvar.workflow.inputs.opening import files_in
    from pvar.workflow.outlook.arguments import with_round_file
    from pvar.workflow.outlook.run import Run

    run = Run(files or [], contents, identifying, fitting, checkpoint, shows_progress())
    with plain_messages():
        run, in_file = with_round_file(replace(run, later=later or ()))
        inputs = files_in(run.data), run.other_inputs()
        with output_folder(in_file or out, "outlook", *inputs, "--out") as folder:
            page, interrupted = run.write(folder)
            _print_summary(page)
            say(f"Wrote {folder.commit() / PAGE}, with its tables and charts beside it.")
    if interrupted:
        raise typer.Exit(INTERRUPTED)


def _print_summary(page: "Page") -> None:
    from pvar.briefing import tables
    from pvar.briefing.scenarios import side_by_side
    from pvar.workflow.arguments.units import units_in_words

    outlook, view = page.outlook, page.outlook.headline
    table = tables.forecasts(outlook, view, 1)
    given = ", given the assumptions" if page.assumptions else ""
    say(f"Data and median forecasts by {view.noun}{given}:")
    _print(table, ["series"])
    say(units_in_words({row.label: row.units for row in table.rows if not row.is_second}))
    if n_others := len(outlook.quotes) - len(outlook.shown):
        say(f"The files also have the other {n_others} series. Set --show to choose.")
    if page.scenarios:
        say("That is the baseline. Beside the scenarios:")
        _print(side_by_side(outlook, page.scenarios), ["series", "forecast"])
    if page.bridge:
        changes = (page.bridge.in_words(outlook, name) for name in page.leading_series)
        for line in filter(None, [*changes, *page.bridge.notes]):
            say(page.worded(line).replace("−", "-"))
    if page.earlier:
        say("The page says what changed since the previous run.")
    say(page.verdict)


def _print(table: "Table", labels: list[str]) -> None:
    rows = [
        [
            f"  {row.label}" if row.is_second else row.label,
            *(cell.text.replace("−", "-").replace("–", "") for cell in row.cells),
        ]
        for row in table.rows
    ]
    print_table([*labels, *table.headings[len(labels) :]], rows, n_labels=len(labels))
