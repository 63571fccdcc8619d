"""Arguments and options that choose the data, the model and the sampling."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _option(group: str, text: str, metavar: str = "N", **settings: Any) -> Any:
    return typer.Option(help=text, rich_help_panel=group, metavar=metavar, **settings)


File = Annotated[
    Path | None,
    typer.Argument(
        metavar="FILE",
        help="A FRED-QD or FRED-MD file, or a CSV file with dates in its first column. "
        "Without it, six embedded US series.",
    ),
]
Series = Annotated[
    list[str] | None,
    _option("Data", "Series to use, separated by commas. May be repeated.", metavar="NAMES"),
]
Start = Annotated[str | None, _option("Data", "First date: 1959Q3, 1960-01.", metavar="DATE")]
End = Annotated[str | None, _option("Data", "Last date to fit.", metavar="DATE")]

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

Out = Annotated[Path, typer.Option(help="Folder for the results.", metavar="DIR")]
