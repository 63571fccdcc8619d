"""Options that name the shocks, and choose their responses and decompositions."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from pvar.cli.options.common import Many, option
from pvar.cli.options.units import AS_FITTED, UNIT_KINDS, Units, units_option
from pvar.workflow.arguments import settings
from pvar.workflow.arguments.typed import Typed


class Method(StrEnum):
    """The identifications that need no arguments."""

    CHOLESKY = "cholesky"
    GENERALIZED = "generalized"
    FACTORS = "factors"
    VOLATILITY = "volatility"


class Projecting(StrEnum):
    """The estimators of local projections."""

    LEAST_SQUARES = "least-squares"
    SHRUNK = "shrunk"


@dataclass(frozen=True)
class Identifying(settings.Identifying):
    """How shocks are named."""

    typed: Typed
    identification: Annotated[
        Method, typer.Option(help="How to name shocks.", rich_help_panel="Shocks")
    ] = Method.CHOLESKY
    order: Annotated[Many, option("Shocks", "Series that come first under Cholesky.", "NAMES")] = (
        None
    )
    sign: Annotated[
        Many,
        option(
            "Shocks", "A sign on impact, such as policy:rate=+. Repeat it.", "SHOCK:SERIES=SIGN"
        ),
    ] = None
    identification_file: Annotated[
        Path | None,
        option(
            "Shocks",
            "A TOML file with any identification: signs, zeros, narratives, instruments, the "
            "long run or the largest share.",
            "FILE",
        ),
    ] = None


def _names(text: str, metavar: str = "NAMES") -> Any:
    return typer.Option(help=text, metavar=metavar)


@dataclass(frozen=True)
class Analysing(settings.Analysing):
    """Which responses and decompositions are wanted."""

    horizon: Annotated[int, typer.Option(help="Last period to follow.", metavar="N", min=1)] = 20
    shocks: Annotated[
        Many, _names("Shocks to compute, or all. By default all, or six beyond 20.")
    ] = None
    responses: Annotated[
        Many, _names("Responding series, or all. By default all, or six beyond 20.")
    ] = None
    cumulative: Annotated[bool, typer.Option("--cumulative", help="Sum over horizons.")] = False
    units: Annotated[Units, units_option(f"The responses' units: {UNIT_KINDS}")] = AS_FITTED
    scale: Annotated[
        Many, _names("A shock's impact: rate=0.25, or policy:rate=0.25. Repeat it.", "SERIES=SIZE")
    ] = None
    date: Annotated[
        str | None, _names("Date of the parameters, or several. By default, the last.", "DATES")
    ] = None
    history: Annotated[
        bool | None,
        typer.Option(help="Write the historical decomposition. By default, where that is cheap."),
    ] = None
    ahead: Annotated[
        int | None,
        typer.Option(help="Carry that decomposition into the forecast.", metavar="N", min=1),
    ] = None
    without: Annotated[Many, _names("Write the data as they would be without these shocks.")] = None
    without_dates: Annotated[
        str | None, _names("When those shocks are off. By default, always.", "FIRST:LAST")
    ] = None
    projections: Annotated[
        Projecting | None,
        typer.Option(help="Set local projections beside the responses, or shrink them to a VAR."),
    ] = None
