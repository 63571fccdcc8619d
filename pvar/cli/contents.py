"""The options that say what the briefing of ``pvar outlook`` holds."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from pvar.cli import options


def _page_option(text: str, metavar: str, *flags: str, **settings: Any) -> Any:
    return typer.Option(*flags, help=text, metavar=metavar, rich_help_panel="Briefing", **settings)


@dataclass(frozen=True)
class Contents:
    """What a briefing holds."""

    horizon: Annotated[
        int | None, _page_option("Quarters ahead: 8. For annual data, years: 3.", "N", min=1)
    ] = None
    show: Annotated[
        options.Many, _page_option("The series on the page. By default, up to nine.", "NAMES")
    ] = None
    label: Annotated[options.Many, _page_option("A series' title. Repeat it.", "NAME=TEXT")] = None
    title: Annotated[str, _page_option("The page's title.", "TEXT")] = "Economic outlook"
    event: Annotated[
        options.Many,
        _page_option(
            "An event in the page's units, such as 'gdp<0 for 2' or 'cpi>3 and gdp<0'. Repeat it.",
            "EVENT",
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
