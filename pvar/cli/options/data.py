"""Options that read files, and choose the series and the dates."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from pvar.cli.options.common import Many, option
from pvar.workflow.arguments import settings
from pvar.workflow.arguments.typed import Typed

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
    option("Data", "Series to use, separated by commas. May be repeated.", metavar="NAMES"),
]
Start = Annotated[str | None, option("Data", "First date: 1959Q3, 1960-01.", metavar="DATE")]
End = Annotated[str | None, option("Data", "Last date to use.", metavar="DATE")]
Codes = Annotated[
    list[str] | None,
    option(
        "Data",
        "Transformation codes: 5 for all series, 5,5,2 in order, or 5,rate=2 by name. 1 level, "
        "2 and 3 differences, 4 log, 5 and 6 log differences, 7 difference of the growth rate.",
        metavar="CODES",
    ),
]
Exclude = Annotated[
    list[str] | None,
    option(
        "Data",
        "Dates to leave out of the fit, or none. May be repeated. "
        "By default, the pandemic where the model needs that.",
        metavar="FIRST:LAST",
    ),
]


_READING = "Reading the file"


@dataclass(frozen=True)
class Reading(settings.Reading):
    """The arguments of `pvar.read_data` that say how to read a file."""

    sheet: Annotated[
        str | None, option(_READING, "The sheet, variable or vintage with the data.", "NAME")
    ] = None
    header: Annotated[int | None, option(_READING, "The row of names, counting from 1.", min=1)] = (
        None
    )
    encoding: Annotated[str | None, option(_READING, "Such as cp1252 or cp1250.", "NAME")] = None
    decimal: Annotated[str | None, option(_READING, "The decimal mark: . or ,", "MARK")] = None
    dayfirst: Annotated[
        bool | None,
        typer.Option(
            "--dayfirst/--monthfirst", help="How to read 01/02/2000.", rich_help_panel=_READING
        ),
    ] = None
    first_row_date: Annotated[
        str | None, option(_READING, "For a file without dates: 1985Q1, 1985-01.", "DATE")
    ] = None
    frequency: Annotated[
        str | None, option(_READING, "The frequency to take or aggregate to: Y, Q, M, W.", "F")
    ] = None
    aggregate: Annotated[
        Many,
        option(_READING, "By mean (the default), sum or last. By series: mean,M2=last.", "KINDS"),
    ] = None
    missing_code: Annotated[
        Many, option(_READING, "A code for missing values, such as -999. Repeat it.", "CODE")
    ] = None
    names: Annotated[Many, option(_READING, "Names for the columns, in order.", "NAMES")] = None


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
        option(
            "Data",
            "What a slower series' value is of its period: mean (the default), sum or last. By "
            "series: mean,DEBT=last.",
            metavar="KINDS",
        ),
    ] = None
    lower_bound: Annotated[
        list[str] | None,
        option(
            "Model",
            "Lower bounds of rates: FEDFUNDS=0.25, one number for all interest rates, or none. "
            "The recommended model has 0.25, except in a backtest.",
            metavar="BOUNDS",
        ),
    ] = None
