"""Arguments and options that choose the data, the model and the sampling.

Options that go together are one dataclass, which a command takes as one parameter. Each adds flags
and help to a group of the workflow's plain arguments.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from enum import StrEnum
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Self

import typer

from pvar.cli.messages import plain_messages
from pvar.cli.recording import TYPED
from pvar.core import limits
from pvar.workflow.arguments import settings
from pvar.workflow.arguments.typed import Typed

_LIMITS = {
    "lags": limits.MOST_LAGS,
    "factors": limits.MOST_FACTORS,
    "draws": limits.MOST_DRAWS,
    "tune": limits.MOST_TUNE,
    "thin": limits.MOST_THIN,
    "chains": limits.MOST_CHAINS,
    "cores": limits.MOST_CORES,
    "horizon": limits.LONGEST_HORIZON,
    "origins": limits.MOST_ORIGINS,
    "window": limits.MOST_ROWS,
    "every": limits.MOST_ROWS,
}


def _option(group: str, text: str, metavar: str = "N", **more: Any) -> Any:
    return typer.Option(help=text, rich_help_panel=group, metavar=metavar, **more)


class Units(str):
    """Units for all series, for named ones, or both: ``growth,UNRATE=levels``."""

    choices = ("transformed", "levels", "change", "growth", "annual-growth")

    @classmethod
    def parse(cls, text: str) -> Self:
        """Refuse unknown units at once. The names wait for the data, as one may hold a comma."""
        last = text.rpartition(",")[2].rpartition("=")[2].strip()
        if last not in cls.choices:
            raise typer.BadParameter(f"{last!r} is not one of {', '.join(cls.choices)}.")
        return cls(text)


def units_option(text: str) -> Any:
    """Return an option that takes `Units`."""
    return typer.Option(help=text, metavar="UNITS", parser=Units.parse)


AS_FITTED = Units("transformed")
UNIT_KINDS = (
    "transformed, levels, change, growth (annualised percent) or annual-growth. By series: "
    "growth,UNRATE=levels."
)


class Period(StrEnum):
    """The periods that answers can be given for."""

    MONTH = "month"
    QUARTER = "quarter"
    YEAR = "year"


FILE_KINDS = "Text, a spreadsheet, a Stata, Parquet, MATLAB or R file, or FRED-QD or FRED-MD."
Files = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="[FILE]...",
        help=f"{FILE_KINDS} Several are joined. Without any, six embedded US series.",
    ),
]
FilesOrFit = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="[FILE]...",
        help=f"{FILE_KINDS} Several are joined. Or a saved fit. Without any, six embedded series.",
    ),
]
Series = Annotated[
    list[str] | None,
    _option("Data", "Series to use, separated by commas. May be repeated.", metavar="NAMES"),
]
Start = Annotated[str | None, _option("Data", "First date: 1959Q3, 1960-01.", metavar="DATE")]
End = Annotated[str | None, _option("Data", "Last date to use.", metavar="DATE")]
Codes = Annotated[
    list[str] | None,
    _option(
        "Data",
        "Transformation codes: 5 for all series, 5,5,2 in order, or 5,rate=2 by name. 1 level, "
        "2 and 3 differences, 4 log, 5 and 6 log differences, 7 difference of the growth rate.",
        metavar="CODES",
    ),
]
Exclude = Annotated[
    list[str] | None,
    _option(
        "Data",
        "Dates to leave out of the fit, or none. May be repeated. For FRED files, the pandemic.",
        metavar="FIRST:LAST",
    ),
]

Out = Annotated[Path, typer.Option(help="Folder for the results.", metavar="DIR")]
Lags = Annotated[int | None, _option("Model", "Lags, in place of the preset's.", min=1)]
ModelName = Annotated[str, _option("Model", "A name from `pvar models`, or a .toml file.", "NAME")]
Conditions = Annotated[
    Path | None,
    typer.Option(
        help="A table of future values to pass through. Columns NAME.lower, NAME.upper and "
        "NAME.sd soften them, and a row for a year is its average.",
        metavar="FILE",
    ),
]
Drivers = Annotated[
    list[str] | None, _option("Shocks", "The shocks that alone may meet the conditions.", "NAMES")
]
Nowcast = Annotated[
    bool, typer.Option(help="Use the partly published rows after the complete ones.")
]

Many = list[str] | None
_READING = "Reading the file"


@dataclass(frozen=True)
class Reading(settings.Reading):
    """The arguments of `pvar.read_data` that say how to read a file."""

    sheet: Annotated[
        str | None, _option(_READING, "The sheet, variable or vintage with the data.", "NAME")
    ] = None
    header: Annotated[
        int | None, _option(_READING, "The row of names, counting from 1.", min=1)
    ] = None
    encoding: Annotated[str | None, _option(_READING, "Such as cp1252 or cp1250.", "NAME")] = None
    decimal: Annotated[str | None, _option(_READING, "The decimal mark: . or ,", "MARK")] = None
    dayfirst: Annotated[
        bool | None,
        typer.Option(
            "--dayfirst/--monthfirst", help="How to read 01/02/2000.", rich_help_panel=_READING
        ),
    ] = None
    first_row_date: Annotated[
        str | None, _option(_READING, "For a file without dates: 1985Q1, 1985-01.", "DATE")
    ] = None
    frequency: Annotated[
        str | None, _option(_READING, "The frequency to take or aggregate to: Y, Q, M, W.", "F")
    ] = None
    aggregate: Annotated[
        Many,
        _option(_READING, "By mean (the default), sum or last. By series: mean,M2=last.", "KINDS"),
    ] = None
    missing_code: Annotated[
        Many, _option(_READING, "A code for missing values, such as -999. Repeat it.", "CODE")
    ] = None
    names: Annotated[Many, _option(_READING, "Names for the columns, in order.", "NAMES")] = None


@dataclass(frozen=True)
class Selection(settings.Selection):
    """Which series to take from a file, and how to read and transform them."""

    reading: Reading
    typed: Typed
    series: Series = None
    codes: Codes = None


@dataclass(frozen=True)
class Span(settings.Span):
    """The first and the last date to use."""

    start: Start = None
    end: End = None


@dataclass(frozen=True)
class Gaps(settings.Gaps):
    """What to do about values that the data lack, or that a bound hides."""

    impute: Annotated[
        bool,
        typer.Option(
            "--impute", help="Draw missing values within the fit.", rich_help_panel="Data"
        ),
    ] = False
    stands_for: Annotated[
        list[str] | None,
        _option(
            "Data",
            "What a slower series' value is of its period: mean (the default), sum or last. By "
            "series: mean,DEBT=last.",
            metavar="KINDS",
        ),
    ] = None
    lower_bound: Annotated[
        list[str] | None,
        _option(
            "Model",
            "Lower bounds of rates: FEDFUNDS=0.25, one number for all interest rates, or none. "
            "The outlook's default is 0.25.",
            metavar="BOUNDS",
        ),
    ] = None


@dataclass(frozen=True)
class Running(settings.Running):
    """The options of sampling that backtests have too."""

    tune: Annotated[
        int | None,
        _option("Sampling", "Warm-up sweeps: as the model calls for; 1000 in a backtest.", min=0),
    ] = None
    cores: Annotated[int | None, _option("Sampling", "Cores to use.", min=1)] = None
    random_seed: Annotated[
        int | None,
        typer.Option(
            "--seed",
            help="Seed for a repeatable run.",
            rich_help_panel="Sampling",
            metavar="N",
            min=0,
        ),
    ] = None


@dataclass(frozen=True)
class Fitting(settings.Fitting):
    """All that leads from a file to one fit."""

    selection: Selection
    span: Span
    running: Running
    gaps: Gaps
    exclude: Exclude = None
    model: ModelName = "recommended"
    lags: Lags = None
    factors: Annotated[
        int | None, _option("Model", "Factors in the errors, in place of the preset's.", min=0)
    ] = None
    draws: Annotated[
        int | None, _option("Sampling", "Draws per chain: up to 1000, by the model's size.", min=1)
    ] = None
    chains: Annotated[
        int | None, _option("Sampling", "Chains: 4, or 2 for a paper's huge model.", min=1)
    ] = None
    thin: Annotated[
        int | None, _option("Sampling", "Sweeps per kept draw: as the warm-up calls for.", min=1)
    ] = None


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


class Method(StrEnum):
    """The identifications that need no arguments."""

    CHOLESKY = "cholesky"
    GENERALIZED = "generalized"
    FACTORS = "factors"


@dataclass(frozen=True)
class Identifying(settings.Identifying):
    """How shocks are named."""

    typed: Typed
    identification: Annotated[
        Method, typer.Option(help="How to name shocks.", rich_help_panel="Shocks")
    ] = Method.CHOLESKY
    order: Annotated[Many, _option("Shocks", "Series that come first under Cholesky.", "NAMES")] = (
        None
    )
    sign: Annotated[
        Many,
        _option(
            "Shocks", "A sign on impact, such as policy:rate=+. Repeat it.", "SHOCK:SERIES=SIGN"
        ),
    ] = None
    identification_file: Annotated[
        Path | None,
        _option(
            "Shocks",
            "A TOML file with any identification: signs, zeros, narratives, an instrument, the "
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
    shocks: Annotated[Many, _names("Shocks to compute. By default, up to six.")] = None
    responses: Annotated[Many, _names("Responding series. By default, up to six.")] = None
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
    without: Annotated[Many, _names("Write the data as they would be without these shocks.")] = None
    without_dates: Annotated[
        str | None, _names("When those shocks are off. By default, always.", "FIRST:LAST")
    ] = None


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


Checkpoint = Annotated[
    Path | None,
    _option("Sampling", "A file from which the same command carries on.", metavar="PATH"),
]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Return a command for Typer, with the fields of each dataclass in place of that parameter.

    A parameter or field `typed` gets the options that are on the command line.
    """

    @wraps(command)
    def flat(context: typer.Context, **values: object) -> None:
        with plain_messages():
            _require_within_limits(values)
        _call(command, values | {"typed": context.meta[TYPED]})

    context = inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)
    parameters = [context, *(each for each in _flatten(command) if each.annotation is not Typed)]
    flat.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {each.name: each.annotation for each in parameters}
    return flat


def _require_within_limits(values: dict[str, object]) -> None:
    """Refuse a size beyond its limit, before a file is read or a model fitted."""
    for name, most in _LIMITS.items():
        if isinstance(value := values.get(name), int) and value > most:
            raise limits.BeyondLimit(f"--{name} can be at most {most:,}, not {value}.")


def _flatten(function: Callable[..., object]) -> list[inspect.Parameter]:
    parameters = []
    for each in inspect.signature(function).parameters.values():
        grouped = is_dataclass(each.annotation)
        parameters += (
            _flatten(each.annotation) if grouped else [each.replace(kind=each.KEYWORD_ONLY)]
        )
    return parameters


def _call(function: Any, values: dict[str, object]) -> object:
    return function(
        **{
            name: _call(each.annotation, values) if is_dataclass(each.annotation) else values[name]
            for name, each in inspect.signature(function).parameters.items()
        }
    )
