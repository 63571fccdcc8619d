"""Fan charts: recent data, then the median and central bands of a forecast."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from pvar.data.calendar import as_coordinate, following
from pvar.data.headline import headline_series
from pvar.data.selection import select_series
from pvar.plots.panels import INK, add_legend, draw_bands, finish, label_units, panels_for
from pvar.posterior import sample


def fan_chart(
    forecast: Any,
    variables: str | Sequence[str] | None = None,
    *,
    history: int | None = None,
    bands: Sequence[float] = (0.68, 0.9),
    axes: Axes | Sequence[Axes] | NDArray[Any] | None = None,
) -> list[Axes]:
    """Draw one panel for each series, with its recent data and its forecast.

    Parameters
    ----------
    forecast : InferenceData or DataTree
        The result of `pvar.forecast`. If it has other units than the fit's, they label the panels.
    variables : sequence of str, optional
        The series to draw. By default at most twelve: headline FRED series, then the first ones.
    history : int, optional
        How many observations to show. By default three times the horizon, and at least 20.
    bands : sequence of float
        The probability of each central band.
    axes : Axes or sequence of Axes, optional
        One for each series. By default a new pyplot figure holds them.

    Returns
    -------
    list of Axes
        The panels, in the order of the series.
    """
    data, paths = sample.forecast_paths(forecast)
    if history is None:
        history = max(20, 3 * paths.sizes["time"])
    if history < 1:
        raise ValueError(f"history must be at least 1, not {history}.")
    if variables is None:
        variables = headline_series(list(data.columns))
    recent = select_series(data, variables).tail(history)
    recent = recent.set_axis(as_coordinate(recent.index))

    panels = panels_for(axes, recent.shape[1])
    # The fan opens from the last observation, so that even one period has a width.
    times = paths["time"].values
    follows = times[0] == as_coordinate(following(data.index, 1))[0]
    for panel, (name, observed) in zip(panels, recent.items(), strict=True):
        draws, dates = paths.sel(variable=name).to_numpy(), times
        known = observed.notna()
        # No line reaches a value between two gaps, such as a quarter's among months.
        alone = known & ~known.shift(1, fill_value=False) & ~known.shift(-1, fill_value=False)
        marks: dict[str, Any] = {"marker": ".", "markevery": alone.tolist()} if alone.any() else {}
        panel.plot(
            recent.index.to_numpy(), observed, color=INK, linewidth=1.2, label="data", **marks
        )
        if follows and known.iloc[-1]:
            dates = np.append(recent.index[-1:], times)
            draws = np.insert(draws, 0, observed.iloc[-1], axis=2)
        draw_bands(panel, dates, draws, bands)
        finish(panel, str(name), dates)
        label_units(panel, forecast.constant_data, name)
    add_legend(panels)
    return panels
