"""Arguments and options that choose the data, the model and the sampling."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer


def _option(group: str, text: str, metavar: str = "N", **settings: Any) -> Any:
    return typer.Option(help=text, rich_help_panel=group, metavar=metavar, **settings)


class Units(StrEnum):
    """What a forecast is of."""

    TRANSFORMED = "transformed"
    LEVELS = "levels"
    ANNUAL_GROWTH = "annual-growth"


FILE_KINDS = (
    "A CSV, TSV, Excel, Stata or Parquet file with one row per date, or FRED-QD or FRED-MD."
)
File = Annotated[
    Path | None,
    typer.Argument(metavar="FILE", help=f"{FILE_KINDS} Without it, six embedded US series."),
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

_UNCLEAR = "If the file is unclear"
Sheet = Annotated[str | None, _option(_UNCLEAR, "The Excel sheet with the data.", metavar="NAME")]
Header = Annotated[int | None, _option(_UNCLEAR, "The row of names, counting from 1.", min=1)]
Encoding = Annotated[str | None, _option(_UNCLEAR, "Such as cp1252 or cp1250.", metavar="NAME")]
Decimal = Annotated[str | None, _option(_UNCLEAR, "The decimal mark: . or ,", metavar="MARK")]
Dayfirst = Annotated[
    bool | None,
    typer.Option(
        "--dayfirst/--monthfirst", help="How to read 01/02/2000.", rich_help_panel=_UNCLEAR
    ),
]

Model = Annotated[
    str, _option("Model", "A name from `pvar models`, or a .toml file.", metavar="NAME")
]
Lags = Annotated[int | None, _option("Model", "Lags, in place of the preset's.", min=1)]
Factors = Annotated[
    int | None, _option("Model", "Factors in the errors, in place of the preset's.", min=0)
]

Draws = Annotated[
    int | None, _option("Sampling", "Draws per chain: 1000, or 500 for huge models.", min=1)
]
Tune = Annotated[int, _option("Sampling", "Warm-up sweeps in each chain.", min=0)]
Chains = Annotated[int | None, _option("Sampling", "Chains: 4, or 2 for huge models.", min=1)]
Thin = Annotated[
    int | None, _option("Sampling", "Sweeps per kept draw: 1 to 8, more for few series.", min=1)
]
Cores = Annotated[int | None, _option("Sampling", "Chains to run at once.", min=1)]
Seed = Annotated[int | None, _option("Sampling", "Seed for a repeatable run.", min=0)]
Checkpoint = Annotated[
    Path | None,
    _option("Sampling", "A file from which the same command carries on.", metavar="PATH"),
]

Out = Annotated[Path, typer.Option(help="Folder for the results.", metavar="DIR")]
