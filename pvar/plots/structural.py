"""Plots of impulse responses and of decompositions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pvar.plots.panels import (
    INK,
    add_legend,
    colors,
    draw_bands,
    finish,
    label_units,
    panels_for,
    shown,
)
from pvar.posterior.labels import with_dims
from pvar.posterior.structural.responses import Names

MOST_IN_GRID = 6
_MOST_STACKED = 8


def impulse_responses(
    responses: xr.DataArray,
    variables: Names = None,
    shocks: Names = None,
    *,
    bands: Sequence[float] = (0.68, 0.9),
    axes: Any = None,
) -> list[Axes]:
    """Draw a grid of responses, with a row for each series and a column for each shock.

    Parameters
    ----------
    responses
        The result of `pvar.impulse_responses`.
    variables, shocks
        What to draw. By default at most six of each: headline FRED series, then the first ones.
    bands
        The probability of each central band.
    axes
        One for each pair, row by row. By default, a new figure.
    """
    responses = _by_label(responses, "response", "impulse_responses", "horizon")
    rows = shown("variables", variables, responses["variable"], MOST_IN_GRID)
    columns = shown("shocks", shocks, responses["shock"], MOST_IN_GRID)
    panels = panels_for(axes, len(rows) * len(columns), len(columns) if len(columns) > 1 else None)
    horizons = responses["horizon"].values
    pairs = [(row, column) for row in rows for column in columns]
    for panel, (name, shock) in zip(panels, pairs, strict=True):
        panel.axhline(0.0, color=INK, linewidth=0.6)
        draw_bands(panel, horizons, responses.sel(variable=name, shock=shock).values, bands)
        finish(panel, f"{shock} → {name}", horizons)
        if shock == columns[0]:
            label_units(panel, responses.coords, name)
    for position, panel in enumerate(panels if len(panels) == len(panels[0].figure.axes) else []):
        if position % len(columns):  # one series, so one scale
            panel.sharey(panels[position - position % len(columns)])
            panel.tick_params(labelleft=False)
            panel.autoscale()
    add_legend(panels)
    return panels


def variance_decomposition(
    shares: xr.DataArray, variables: Names = None, *, axes: Any = None
) -> list[Axes]:
    """Draw the posterior mean of the variance shares, stacked, by horizon.

    Parameters
    ----------
    shares
        The result of `pvar.variance_decomposition`. Beyond eight shocks, the smallest are pooled.
    variables
        The series, one per panel. By default, at most twelve.
    axes
        One for each series. By default, a new figure.
    """
    shares = _by_label(shares, "share", "variance_decomposition", "horizon")
    names = shown("variables", variables, shares["variable"])
    means, labels = _pooled(
        shares.sel(variable=names).mean(("chain", "draw")).values, shares["shock"]
    )
    panels, horizons = panels_for(axes, len(names)), shares["horizon"].values
    for position, (panel, name) in enumerate(zip(panels, names, strict=True)):
        bars = _stack(panel, horizons, means[:, position], width=0.9)
        panel.set_ylim(0.0, 1.0)
        finish(panel, name, horizons)
    add_legend(panels, (bars, labels))
    return panels


def historical_decomposition(
    decomposition: xr.Dataset, variables: Names = None, *, axes: Any = None
) -> list[Axes]:
    """Draw the posterior mean of the contributions, stacked, and the data less the baseline.

    Parameters
    ----------
    decomposition
        The result of `pvar.historical_decomposition`, or some of its dates.
    variables
        The series, one per panel. By default, at most four.
    axes
        One for each series. By default, a new figure.
    """
    draws = getattr(decomposition, "contribution", None)
    draws = _by_label(draws, "contribution", "historical_decomposition", "time")
    names = shown("variables", variables, draws["variable"], 4)
    draws = draws.sel(variable=names)
    contributions = draws.mean(("chain", "draw"))
    # Not the sum of the bars, from which a user may have dropped shocks.
    totals = with_dims(decomposition["data"] - decomposition["baseline"], draws.dims[:-1], "time")
    totals = totals.sel(variable=names).where(draws.notnull().all("shock").values)
    totals = totals.mean(("chain", "draw")).values
    sizes = np.abs(contributions.values).sum(axis=-1).mean(axis=0)[:, None]
    means, labels = _pooled(contributions.values / sizes, draws["shock"])
    panels, times = panels_for(axes, len(names), columns=1), draws["time"].values
    for position, (panel, name) in enumerate(zip(panels, names, strict=True)):
        parts = means[:, position] * sizes[position]
        bars = _stack(panel, times, parts, width=np.median(np.diff(times)) if len(times) > 1 else 1)
        line = panel.plot(times, totals[:, position], color=INK, linewidth=0.8)
        finish(panel, name, times)
    add_legend(panels, ([*bars, *line], [*labels, "data less baseline"]))
    return panels


def _by_label(result: Any, name: str, function: str, along: str) -> xr.DataArray:
    """Return a structural result with the dimensions that it was made with, in their order."""
    if not isinstance(result, xr.DataArray) or result.name != name:
        raise TypeError(f"This plot needs the result of pvar.{function}.")
    return with_dims(result, ("chain", "draw", along, "variable", "shock"), ascending=along)


def _pooled(values: np.ndarray, shocks: xr.DataArray) -> tuple[np.ndarray, list[str]]:
    """Keep the largest shocks on the last axis, and add up the rest."""
    labels = shocks.values.tolist()
    if len(labels) <= _MOST_STACKED + 1:
        return values, labels
    order = np.argsort(-np.abs(values).sum(axis=(0, 1)))
    kept, rest = np.sort(order[:_MOST_STACKED]), order[_MOST_STACKED:]
    pooled = np.concatenate([values[..., kept], values[..., rest].sum(-1, keepdims=True)], axis=-1)
    return pooled, [*(labels[i] for i in kept), f"{len(rest)} others"]


def _stack(panel: Axes, positions: np.ndarray, parts: np.ndarray, width: Any) -> list[Any]:
    """Stack bars upwards and downwards from zero."""
    above, below, bars = np.zeros(len(parts)), np.zeros(len(parts)), []
    for part, color in zip(parts.T, colors(parts.shape[1]), strict=True):
        bars.append(
            panel.bar(
                positions, part, width, np.where(part > 0, above, below), color=color, linewidth=0
            )
        )
        above, below = above + np.maximum(part, 0), below + np.minimum(part, 0)
    panel.use_sticky_edges = False
    return bars
