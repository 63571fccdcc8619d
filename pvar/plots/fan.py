"""Fan charts: recent data, then the median and central bands of a forecast."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import NDArray

from pvar.data.headline import headline_series
from pvar.data.subsets import select_series
from pvar.dates.calendar import as_coordinate, following
from pvar.display.scales import fan_limits
from pvar.plots.panels import (
    BLUE,
    GREY,
    INK,
    Texts,
    add_legend,
    colors,
    draw_bands,
    finish,
    in_any_script,
    label_units,
    legend_entries,
    named_results,
    panels_for,
    readable,
    require_same_units,
    show_prior_draws,
)
from pvar.posterior.dynamics.overflow import is_from_prior
from pvar.posterior.results import forecast_paths


@in_any_script
def fan_chart(
    forecast: Any,
    variables: str | Sequence[str] | None = None,
    *,
    baseline: Any = None,
    history: int | None = None,
    bands: Sequence[float] = (0.68, 0.9),
    labels: Texts = None,
    units: Texts | str = None,
    axes: Axes | Sequence[Axes] | NDArray[Any] | None = None,
) -> list[Axes]:
    """Draw one panel for each series, with its recent data and its forecast.

    The scale follows the forecast and the usual data. A line under a panel gives any values that
    lie far off it, such as those of 2020. `set_ylim` on the returned axes shows them.

    Parameters
    ----------
    forecast : InferenceData or DataTree
        The result of `pvar.forecast`. If it has other units than the fit's, they label the panels.
        A dict of forecasts by label is overlaid, with the narrowest band and the last one's data.
    variables : sequence of str, optional
        The series to draw. By default at most twelve: headline FRED series, then the first ones.
    baseline : InferenceData or DataTree, optional
        The free forecast, to draw a scenario against.
    history : int, optional
        How many observations to show. By default three times the horizon, and at least 20.
    bands : sequence of float
        The probability of each central band.
    labels : mapping, optional
        The text to show for any series.
    units : str or mapping, optional
        The text beside the vertical axes, for all series or by series. It converts nothing.
    axes : Axes or sequence of Axes, optional
        One for each series. By default a new pyplot figure holds them.

    Returns
    -------
    list of Axes
        The panels, in the order of the series.
    """
    results = named_results(forecast)
    if baseline is not None:
        results = {"baseline": baseline} | {key or "scenario": x for key, x in results.items()}
    forecasts = {label: forecast_paths(each) for label, each in results.items()}
    data, paths = [*forecasts.values()][-1]
    if history is None:
        history = max(20, 3 * paths.sizes["time"])
    if history < 1:
        raise ValueError(f"history must be at least 1, not {history}.")
    if variables is None:
        variables = headline_series(list(data.columns))
    recent = select_series(data, variables).tail(history)

    panels = panels_for(axes, recent.shape[1])
    palette = [BLUE, *colors(len(results))[1:]]
    if baseline is not None:
        palette.insert(0, GREY)
    for panel, name in zip(panels, recent, strict=True):
        earlier, drawn = panel.dataLim.intervaly.copy(), []
        _draw_data(panel, recent[name])
        having = [label for label, (past, _) in forecasts.items() if name in past]
        records = [results[label].constant_data for label in having]
        require_same_units(records, name)
        for (label, (past, paths)), color in zip(forecasts.items(), palette, strict=False):
            if label in having:
                dates, draws = _from_last_value(past[name], paths.sel(variable=name))
                drawn.append(draw_bands(panel, dates, draws, bands, label or None, color))
        # Unlike set_ylim, this leaves the axis free to grow with what a user adds or shares.
        low, high = fan_limits(np.concatenate(drawn), recent[name].to_numpy())
        panel.dataLim.intervaly = min(low, earlier[0]), max(high, earlier[1])
        for label in having:
            if is_from_prior(forecasts[label][1]):
                show_prior_draws(panel, forecasts[label][1].sel(variable=name).values)
        finish(panel, readable(name, labels), dates)
        label_units(panel, records[-1], name, units)
    for panel, name in zip(panels, recent, strict=True):
        _note_off_scale(panel, recent[name])
    add_legend(panels, None if "" in results else legend_entries(panels, bands))
    return panels


def _draw_data(panel: Axes, observed: pd.Series) -> None:
    known = observed.notna()
    # No line reaches a value between two gaps, such as a quarter's among months.
    alone = known & ~known.shift(1, fill_value=False) & ~known.shift(-1, fill_value=False)
    marks: dict[str, Any] = {"marker": ".", "markevery": alone.tolist()} if alone.any() else {}
    dates = as_coordinate(observed.index)
    panel.plot(dates, observed.to_numpy(), color=INK, linewidth=1.2, label="data", **marks)


def _note_off_scale(panel: Axes, observed: pd.Series) -> None:
    low, high = sorted(panel.get_ylim())
    extremes = [x for x in (observed.min(), observed.max()) if x < low or x > high]
    if extremes:
        style = ",.0f" if 1e3 <= max(map(abs, extremes)) < 1e9 else ".3g"
        values = " and ".join(format(x, style).replace("-", "−") for x in dict.fromkeys(extremes))
        panel.set_xlabel(f"Data off the scale reach {values}", fontsize="small", color=GREY)


def _from_last_value(past: pd.Series, paths: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """Return dates and draws that open from the last observation, so one period has a width."""
    times, draws = paths["time"].values, paths.to_numpy()
    if times[0] != as_coordinate(following(past.index, 1))[0] or np.isnan(past.iloc[-1]):
        return times, draws
    first = as_coordinate(past.index[-1:])
    return np.append(first, times), np.insert(draws, 0, past.iloc[-1], axis=2)
