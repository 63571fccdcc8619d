"""Fan charts: recent data, then the median and central bands of a forecast."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from numpy.typing import NDArray

from pvar.data.calendar import as_coordinate
from pvar.data.headline import headline_series
from pvar.data.selection import select_series
from pvar.plots.panels import add_panels
from pvar.posterior import sample

_FAN_COLOR = "#1f5fa8"
_DATA_COLOR = "0.15"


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
        The result of `pvar.forecast`.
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
    if not hasattr(forecast, "predictions"):
        raise ValueError("This result has no predictions. Pass the result of pvar.forecast.")
    paths = forecast.predictions["y"]
    if history is None:
        history = max(20, 3 * paths.sizes["time"])
    if history < 1:
        raise ValueError(f"history must be at least 1, not {history}.")
    if not all(0.0 < band < 1.0 for band in bands):
        raise ValueError(f"bands must lie between 0 and 1, such as (0.68, 0.9), not {bands}.")
    data = sample.history(forecast)
    if variables is None:
        variables = headline_series(list(data.columns))
    recent = select_series(data, variables).tail(history)
    recent = recent.set_axis(as_coordinate(recent.index))

    panels = _panels_for(axes, recent.shape[1])
    for panel, (name, observed) in zip(panels, recent.items(), strict=True):
        draws = paths.sel(variable=name).transpose("chain", "draw", "time").to_numpy()
        _draw_fan(panel, observed, paths["time"].to_numpy(), draws, bands)
        _label(panel, str(name), dated=isinstance(recent.index, pd.DatetimeIndex))
    _add_legend(panels[0], to_figure=len(panels) == len(panels[0].figure.axes))
    return panels


def _panels_for(axes: Any, count: int) -> list[Axes]:
    if axes is None:
        from matplotlib import pyplot

        return add_panels(pyplot.figure(), count)
    panels = list(np.ravel(axes))
    if len(panels) != count:
        raise ValueError(f"There are {len(panels)} axes for {count} series. Pass one for each.")
    return panels


def _draw_fan(
    panel: Axes,
    observed: pd.Series,
    future: NDArray[Any],
    draws: NDArray[np.float64],
    bands: Sequence[float],
) -> None:
    past = observed.index.to_numpy()
    times = np.concatenate([past[-1:], future])

    def quantile(probability: float) -> NDArray[np.float64]:
        # The fan opens from the last observation, so that even one period has a width.
        return np.append(observed.iloc[-1], np.quantile(draws, probability, axis=(0, 1)))

    panel.plot(past, observed.to_numpy(), color=_DATA_COLOR, linewidth=1.2, label="data")
    panel.plot(times, quantile(0.5), color=_FAN_COLOR, linewidth=1.6, label="median")
    for rank, band in enumerate(sorted(bands)):
        panel.fill_between(
            times,
            quantile(0.5 - band / 2),
            quantile(0.5 + band / 2),
            color=_FAN_COLOR,
            alpha=0.3 / (1 + rank),
            linewidth=0,
            label=f"{100 * band:g}% band",
        )


def _label(panel: Axes, name: str, dated: bool) -> None:
    panel.set_title(name, loc="left", parse_math=False, usetex=False)
    if dated:
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        panel.xaxis.set_major_locator(locator)
        panel.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))
    else:
        panel.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
    panel.margins(x=0)
    panel.grid(color="0.92")
    panel.set_axisbelow(True)
    panel.spines[["top", "right"]].set_visible(False)


def _add_legend(panel: Axes, to_figure: bool) -> None:
    """Put the legend under the figure if it can make room there, and in the panel if not."""
    figure = panel.figure
    handles, labels = panel.get_legend_handles_labels()
    if to_figure and figure.get_constrained_layout():
        figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
    else:
        panel.legend(handles, labels, fontsize="small", frameon=False)
