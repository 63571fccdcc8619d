"""Options that say what is forecast or scored, and under which conditions."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from pvar.cli.options.common import option
from pvar.cli.options.units import AS_FITTED, UNIT_KINDS, Period, Units, units_option
from pvar.workflow.arguments import settings

Conditions = Annotated[
    Path | None,
    typer.Option(
        help="A table of future values to pass through. Columns NAME.lower, NAME.upper and "
        "NAME.sd soften them, and a row for a year is its average.",
        metavar="FILE",
    ),
]
Drivers = Annotated[
    list[str] | None, option("Shocks", "The shocks that alone may meet the conditions.", "NAMES")
]
Nowcast = Annotated[
    bool, typer.Option(help="Use the partly published rows after the complete ones.")
]


@dataclass(frozen=True)
class Forecasting(settings.Forecasting):
    """What a forecast is of, and what it is given."""

    horizon: Annotated[int, typer.Option(help="Periods to forecast.", metavar="N", min=1)] = 8
    units: Annotated[Units, units_option(f"The forecast's units: {UNIT_KINDS}")] = AS_FITTED
    by: Annotated[
        Period | None, typer.Option(help="Answer for longer periods than the data's.")
    ] = None
    conditions: Conditions = None
    condition_units: Annotated[
        Units, units_option("The units of the conditions. By default, those of --units.")
    ] = None  # type: ignore[assignment]
    driving: Drivers = None
    nowcast: Nowcast = True


@dataclass(frozen=True)
class Scoring(settings.Scoring):
    """What a backtest scores, and what each origin has seen."""

    units: Annotated[Units, units_option(f"The units to score in: {UNIT_KINDS}")] = AS_FITTED
    by: Annotated[
        Period | None, typer.Option(help="Score such periods. By default, the slowest target's.")
    ] = None
    delay: Annotated[
        list[str] | None,
        typer.Option(
            help="Rows until a value is published: 1 for all series, or GDPC1=1 by name.",
            metavar="ROWS",
        ),
    ] = None
    month: Annotated[
        list[int] | None,
        typer.Option(
            help="Use origins in this month of the quarter. May be repeated.", metavar="N", min=1
        ),
    ] = None
