"""Results as tidy tables of their means and quantiles."""

import logging
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pvar.core.messages import Message
from pvar.data.subsets import list_names
from pvar.dates import calendar
from pvar.posterior.compat import InferenceData
from pvar.posterior.forecasts.derived.record import WITHOUT_MEAN
from pvar.posterior.forecasts.reporting.central_mean import NOTE, central_mean, lacks_mean
from pvar.posterior.forecasts.reporting.conversion import UNITS
from pvar.posterior.results import forecast_paths
from pvar.posterior.structural.responses import STANDS_FOR

_log = logging.getLogger("pvar.data")
_QUANTILES = {"q05": 0.05, "q16": 0.16, "q50": 0.5, "q84": 0.84, "q95": 0.95}
# Growth over the horizon that matters: of a twentieth of the draws, and of any one.
_GROWTH_IN_BANDS, _GROWTH_IN_MEAN = 1.5, 10.0


def summarize_draws(draws: xr.DataArray, without_mean: Collection[str] = ()) -> pd.DataFrame:
    """Tabulate the mean and quantiles of an array over (chain, draw, ...), one row per element.

    The series `without_mean` get their `central_mean`, with a note.
    """
    dims = [dim for dim in draws.dims if dim not in ("chain", "draw")]
    if len(dims) != draws.ndim - 2 or not dims or not draws.size:
        raise ValueError(
            f"This array has the sizes {dict(draws.sizes)}. To summarize it, keep its chains, its "
            "draws and one more dimension: select with lists, as in .sel(chain=[0])."
        )
    draws = draws.transpose("chain", "draw", *dims)
    rows = pd.MultiIndex.from_product([draws[dim].to_numpy() for dim in dims], names=dims)
    values = draws.to_numpy().reshape(-1, len(rows))
    values = values[~np.isnan(values).all(axis=1)]  # such as draws that found no rotation
    quantiles = np.quantile(values, list(_QUANTILES.values()), axis=0)
    means = values.mean(axis=0)
    if without_mean:
        central = rows.isin(without_mean, level="variable")
        means[central] = central_mean(values[:, central])
        _log.warning(NOTE)
    columns = {"mean": means, **dict(zip(_QUANTILES, quantiles, strict=True))}
    return pd.DataFrame(columns, index=rows).reset_index()


def summarize(result: InferenceData | xr.DataArray | xr.Dataset) -> pd.DataFrame:
    """Tabulate a result's mean and quantiles, as the commands write them.

    Parameters
    ----------
    result
        A forecast, impulse responses, a variance or historical decomposition, structural shocks, a
        counterfactual, or any other DataArray over chains and draws.

    Returns
    -------
    pandas.DataFrame
        One row for each date and series of a forecast, or for each element of another result. After
        its labels come `mean`, `q05`, `q16`, `q50`, `q84` and `q95`, and `units` if the series
        differ in them. Levels and growth under a log code have no mean, and get that of the central
        98% of the paths.
    """
    if isinstance(result, xr.DataArray | xr.Dataset):
        return summarize_structural(result)
    if not hasattr(result, "predictions"):
        raise TypeError(
            "summarize takes the result of pvar.forecast, or responses or a decomposition, not "
            f"{'a fit' if hasattr(result, 'posterior') else type(result).__name__}. Forecast "
            "first, as in pvar.summarize(pvar.forecast(idata, 8))."
        )
    table, constants = summarize_forecast(result), result.constant_data
    if UNITS not in constants:
        return table
    return with_units(table, constants[UNITS].to_series().to_dict())


def summarize_forecast(forecast: InferenceData) -> pd.DataFrame:
    """Tabulate a forecast, in one row for each date and series."""
    past, paths = forecast_paths(forecast)
    table = summarize_draws(paths, without_mean(forecast.constant_data))
    return _with_periods(table, calendar.frequency(past.index))


def summarize_structural(
    result: xr.DataArray | xr.Dataset, frequency: str | None = None
) -> pd.DataFrame:
    """Tabulate responses, shocks or a decomposition, with any dates at the data's `frequency`."""
    if isinstance(result, xr.DataArray):
        table = summarize_draws(result)
        if UNITS in result.coords and "variable" in result.dims:
            table = with_units(table, result[UNITS].to_series().to_dict())
        if STANDS_FOR in result.coords and "variable" in result.dims:
            table[STANDS_FOR] = table["variable"].map(result[STANDS_FOR].to_series())
        return _with_periods(table, frequency or result.attrs.get("frequency"))
    if "contribution" in result:
        label = "baseline" if "baseline" not in result["shock"] else "(baseline)"
        parts = result["baseline"].expand_dims(shock=[label], axis=-1), result["contribution"]
        table = pd.concat(summarize_structural(part, frequency) for part in parts)
        return (
            table.sort_values("date", kind="stable", ignore_index=True)
            if "date" in table
            else table
        )
    if "counterfactual" in result:
        paths = result["counterfactual"].transpose("chain", "draw", *result["data"].dims)
        return summarize_structural(paths, frequency).assign(data=result["data"].values.ravel())
    raise TypeError(
        f"This Dataset holds {list_names(list(map(str, result)))}, and is neither a historical "
        "decomposition nor a counterfactual. Summarize one of its arrays."
    )


def _with_periods(table: pd.DataFrame, frequency: str | None) -> pd.DataFrame:
    """Write any dates as periods. Without a `frequency`, the steps between them tell it."""
    table = table.rename(columns={"time": "date"})
    if "date" not in table or table["date"].dtype.kind != "M":
        return table
    if frequency:
        return table.assign(date=calendar.from_coordinate(table["date"].to_numpy(), frequency))
    if table["date"].nunique() > 1:
        return table.assign(date=calendar.as_periods(pd.DatetimeIndex(table["date"])))
    return table


def without_mean(constants: xr.Dataset) -> list[str]:
    """Return the series whose forecasts have no mean in the units that are recorded."""
    derived = []
    if WITHOUT_MEAN in constants:
        derived = constants["variable"].values[constants[WITHOUT_MEAN].values > 0].tolist()
    if UNITS not in constants or "code" not in constants:
        return derived
    records = zip(*(constants[key].values for key in ("variable", "code", UNITS)), strict=True)
    return [name for name, code, unit in records if lacks_mean(code, unit)] + derived


def with_units(summary: pd.DataFrame, units: Mapping[str, str]) -> pd.DataFrame:
    """Add a column of units to a table whose series differ in them."""
    differ = len(set(units.values())) > 1
    return summary.assign(units=summary["variable"].map(units)) if differ else summary


def growth_note(attrs: Mapping[str, Any], horizon: int) -> str | None:
    """Describe explosive draws if they grow enough over the horizon to show in the forecast."""
    if attrs["growth_q95"] > _GROWTH_IN_BANDS:
        advice = Message(
            "Trust the median more than the mean and the outer bands, or shorten {horizon}."
        )
    elif attrs["growth_max"] > _GROWTH_IN_MEAN:
        advice = Message("Trust the median and the bands more than the mean.")
    else:
        return None
    return Message(
        "{:.3g}% of the draws have explosive dynamics. Over {} periods a deviation is multiplied "
        "by {:.3g} in the median draw, by {:.3g} or more in one of twenty, and by {:.3g} at most. "
        "{}",
        100 * attrs["explosive_share"],
        horizon,
        attrs["growth_median"],
        attrs["growth_q95"],
        attrs["growth_max"],
        advice,
    )
