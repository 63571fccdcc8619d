"""Point forecasts from elsewhere, such as a survey's, as a model in a backtest's results."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pvar.core import checks
from pvar.core.warning import warn
from pvar.data import tables
from pvar.dates import calendar, indexes
from pvar.evaluation.joining import scored_frequency
from pvar.evaluation.results import Backtests, BacktestWarning, as_one, with_model

_PLAUSIBLE_SIZES = (0.02, 10.0)  # of forecasts, relative to the outcomes


def add_forecasts(results: Backtests, name: str, forecasts: Mapping[str, Any]) -> xr.Dataset:
    """Return a backtest's results with outside point forecasts as one more model.

    Its density scores are NaN. Where it has no forecast, `compare` leaves that date out for all
    models, at that horizon and target alone.

    Parameters
    ----------
    results
        As in `compare`.
    name
        The name of the new model.
    forecasts
        A table for any of the targets, in the units that were scored. Each row is one round of
        forecasts, labelled by the date of horizon 1, which for a survey is its own quarter. The
        columns are horizons 1, 2, ... in order or, if they are whole numbers, those horizons.
    """
    results = as_one(results)
    if not isinstance(forecasts, Mapping):
        raise TypeError('forecasts must map targets to tables, as in {"gdp": table}.')
    targets = checks.select("forecasts", list(forecasts), results["variable"].values.tolist())
    dates = calendar.from_coordinate(results["time"].values[:, 0], scored_frequency(results))
    rounds, horizons = dates - int(results["horizon"][0]) + 1, results["horizon"].values
    actual = results["actual"].isel(model=0, drop=True)
    mean = xr.full_like(actual, np.nan)
    for target, given in zip(targets, forecasts.values(), strict=True):
        what = f"The table of {name!r} for {target!r}"
        table = _by_horizon(given, rounds, what)
        values = table.reindex(index=rounds, columns=horizons).to_numpy()
        outcomes = actual.sel(variable=target).to_numpy()
        if np.isnan(values + outcomes).all():
            raise ValueError(
                f"{what} has nothing to score from {rounds[0]} to {rounds[-1]} at the horizons "
                f"{horizons.tolist()}. Label each row by the date of its first horizon."
            )
        _warn_of_other_units(values, outcomes, what)
        mean.loc[{"variable": target}] = values
    return with_model(results, name, {"mean": mean})


def _by_horizon(given: Any, rounds: pd.Index, what: str) -> pd.DataFrame:
    table = tables.numeric_table(given, what)
    numbered = all(label.removeprefix("-").isdecimal() for label in table.columns)
    horizons = [int(x) for x in table.columns] if numbered else range(1, table.shape[1] + 1)
    if min(horizons) < 1:
        raise ValueError(
            f"{what} has a column {min(horizons)}, but horizons count from 1, which is the date "
            "of the row. Add one to each."
        )
    return pd.DataFrame(table.values, indexes.matched_dates(table.index, rounds, what), horizons)


def _warn_of_other_units(forecasts: np.ndarray, actual: np.ndarray, what: str) -> None:
    both = ~np.isnan(forecasts + actual)
    ours, theirs = (np.abs(each[both]).sum() for each in (actual, forecasts))
    if theirs and not _PLAUSIBLE_SIZES[0] * ours < theirs < _PLAUSIBLE_SIZES[1] * ours:
        warn(
            f"{what} has values of about {theirs / both.sum():.2g}, and the outcomes of about "
            f"{ours / both.sum():.2g}. Give the backtest the table's units, such as "
            'units="growth" for annualised percent.',
            BacktestWarning,
        )
