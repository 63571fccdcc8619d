"""A year's growth from fourth quarter to fourth quarter, beside that of its average."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from pvar.briefing.outlook import Outlook
from pvar.briefing.quoting import ANNUALISED, FOURTH_ON_FOURTH, ON_THE_YEAR_BEFORE
from pvar.briefing.view import View
from pvar.posterior.compat import InferenceData
from pvar.posterior.results import forecast_paths
from pvar.workflow.summaries import summarize_draws, without_mean

# Each takes a series in the seven quarters up to a year's end, on the last axis.
_Joining = Callable[[np.ndarray], np.ndarray]
_IN_AVERAGE = np.array([1, 2, 3, 4, 3, 2, 1]) / 16  # the weights of their annualised log changes
_REACH = len(_IN_AVERAGE)


def with_fourth_quarters(outlook: Outlook, forecasts: Mapping[str, InferenceData]) -> Outlook:
    """Return an outlook with each year's fourth quarter, from its quarterly paths if it has any."""
    if not {"quarter", "year"} <= set(outlook.views):
        return outlook
    ways, averages = dict[str, tuple[_Joining, str]](), dict[str, tuple[_Joining, str]]()
    for name, measure in outlook.main.measures.items():
        if outlook.quotes[name].is_annualised:
            ways[name] = _mean_of_four, FOURTH_ON_FOURTH
            averages[name] = _growth_of_average, ON_THE_YEAR_BEFORE
        elif measure.label == ANNUALISED:
            ways[name] = _compounded, FOURTH_ON_FOURTH
        elif measure.label == "percent on the year":
            ways[name] = _last, FOURTH_ON_FOURTH
        else:
            ways[name] = _last, ", fourth quarter"
    quarterly = forecasts["quarter"]
    return replace(
        outlook,
        fourth_quarters=_view(outlook, quarterly, ways),
        averages=_view(outlook, quarterly, averages) if averages else None,
    )


def _last(quarters: np.ndarray) -> np.ndarray:
    return quarters[..., -1]


def _mean_of_four(quarters: np.ndarray) -> np.ndarray:
    return np.asarray(quarters[..., -4:].mean(axis=-1))


def _compounded(quarters: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):  # explosive paths may reach infinity
        return np.asarray(100.0 * np.expm1(_mean_of_four(np.log1p(quarters / 100.0))))


def _growth_of_average(quarters: np.ndarray) -> np.ndarray:
    return np.asarray(quarters @ _IN_AVERAGE)


def _view(
    outlook: Outlook, forecast: InferenceData, ways: Mapping[str, tuple[_Joining, str]]
) -> View:
    """Return a yearly view of some series, each with its way of joining quarters and its label."""
    quarters, years = outlook.main, outlook.views["year"]
    paths, first = forecast_paths(forecast)[1], quarters.dates[0]

    def windows(dates: pd.Index) -> np.ndarray:
        """Return the quarters of each year, counted from the first that is forecast."""
        ends = dates.asfreq(first.freq, "end").asi8 - first.ordinal
        return np.asarray(ends[:, None] + np.arange(1 - _REACH, 1))

    known, coming, ahead = {}, [], windows(years.dates)
    for name, (join, _) in ways.items():
        published = quarters.known[name].set_axis(quarters.known.index.asi8 - first.ordinal)
        past, before = (
            published.reindex(x.ravel()).to_numpy().reshape(x.shape)
            for x in (windows(years.known.index), ahead)
        )
        known[name] = join(past)
        drawn = paths.sel(variable=name).to_numpy()[..., ahead.clip(0)]
        coming.append(join(np.where(ahead < 0, before, drawn)))
    coords = {"date": np.arange(len(years.dates)), "variable": list(ways)}
    draws = xr.DataArray(np.stack(coming, axis=-1), coords, ("chain", "draw", "date", "variable"))
    summary = summarize_draws(draws, [x for x in without_mean(forecast.constant_data) if x in ways])
    return View(
        years.periods,
        {name: quarters.measures[name] for name in ways},
        pd.DataFrame(known, years.known.index),
        summary.assign(date=years.dates[summary["date"]]),
        {name: label for name, (_, label) in ways.items()},
    )
