"""Giving a forecast in the units that ``--units`` asks for."""

from typing import Any

import pandas as pd
import typer

from pvar.cli.data import Chosen
from pvar.cli.options import Units
from pvar.data.calendar import periods_per_year
from pvar.posterior.forecasts.levels import annual_growth, to_levels
from pvar.posterior.sample import history


def check_units(units: Units, chosen: Chosen, data: pd.DataFrame) -> None:
    """Refuse, before sampling, units that the forecast could not be given in."""
    if units is not Units.TRANSFORMED and chosen.codes is None:
        raise ValueError(
            f"--units {units} undoes transformation codes, and these data have none. Give a file "
            "of levels and set --codes, or leave out --units."
        )
    if units is Units.ANNUAL_GROWTH:
        year = int(periods_per_year(data.index))
        last_year = chosen.levels.loc[: data.index[-1], data.columns].tail(year)
        if len(last_year) < year or last_year.isna().any(axis=None):
            raise ValueError("--units annual-growth needs a whole year of data. Use levels.")


def in_units(forecast: Any, units: Units, chosen: Chosen) -> Any:
    """Convert a forecast, and say what its units are."""
    if chosen.codes is None:
        return forecast
    if units is Units.TRANSFORMED:
        typer.echo("Units: as transformed. For others, set --units levels or annual-growth.")
        return forecast
    # Series that a model adds, such as principal components, have no codes to undo.
    added = history(forecast).drop(columns=chosen.levels.columns, errors="ignore")
    levels, codes = chosen.levels.join(added), {**chosen.codes, **dict.fromkeys(added, 1)}
    if units is Units.LEVELS:
        typer.echo("Units: levels, as in the file.")
        return to_levels(forecast, levels, codes)
    typer.echo("Units: percent on a year earlier; for series with codes 1 to 3, the change.")
    return annual_growth(forecast, levels, codes)
