"""Plots of impulse responses and of decompositions."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pvar.dates import calendar
from pvar.plots.panels import (
    BLUE,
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
    note_prior,
    panels_for,
    readable,
    require_same_units,
    show_prior_draws,
    shown,
)
from pvar.posterior.dynamics.overflow import is_from_prior
from pvar.posterior.labels import with_dims
from pvar.posterior.structural.contributions import swamping_draws
from pvar.posterior.structural.forecast_parts import FORECAST_START
from pvar.posterior.structural.responses import ESTIMATOR, STANDS_FOR, Names

MOST_IN_GRID = 6
_MOST_STACKED = 8


@in_any_script
def impulse_responses(
    responses: xr.DataArray | Mapping[str, xr.DataArray] | Sequence[xr.DataArray],
    variables: Names = None,
    shocks: Names = None,
    *,
    bands: Sequence[float] = (0.68, 0.9),
    labels: Texts = None,
    units: Texts | str = None,
    axes: Any = None,
) -> list[Axes]:
    """Draw a grid of responses, with a row for each series and a column for each shock.

    Parameters
    ----------
    responses
        The result of `pvar.impulse_responses` or `pvar.local_projections`, or a dict of them by
        label. Several results, or several dates, are overlaid with the narrowest band, and
        projections are dashed. Shocks are matched by name, unless each result has only one.
    variables, shocks
        What to draw. By default at most six of each: headline FRED series, then the first ones.
    bands
        The probability of each central band.
    labels
        The text to show for any series or shock.
    units
        The text beside the vertical axes, for all series or by series. It converts nothing.
    axes
        One for each pair, row by row. By default, a new figure.
    """
    results = _overlaid(responses)
    rows = shown("variables", variables, _union(results, "variable"), MOST_IN_GRID)
    columns = shown("shocks", shocks, _union(results, "shock"), MOST_IN_GRID)
    alone = all(each.sizes["shock"] == 1 for each in results.values())
    groups = [columns] if alone else [[column] for column in columns]
    panels = panels_for(axes, len(rows) * len(groups), len(groups) if len(groups) > 1 else None)
    palette = colors(len(results)) if len(results) > 1 else [BLUE]
    for panel, (name, group) in zip(panels, product(rows, groups), strict=True):
        panel.axhline(0.0, color=INK, linewidth=0.6)
        having = {key: each for key, each in results.items() if name in each["variable"]}
        require_same_units([each.coords for each in having.values()], name)
        for (label, each), color in zip(results.items(), palette, strict=True):
            for shock in set(group) & set(each["shock"].values) if label in having else ():
                draws = each.sel(variable=name, shock=shock).values
                draw_bands(panel, each["horizon"].values, draws, bands, label or None, color)
                if ESTIMATOR in each.attrs and len(results) > 1:
                    panel.lines[-1].set_linestyle("--")
                if is_from_prior(each):
                    show_prior_draws(panel, draws)
        first = next(iter(having.values()))
        cause = f"{readable(group[0], labels)} → " if len(group) == 1 else ""
        finish(panel, cause + _title(first, name, labels), first["horizon"].values)
        if group == groups[0]:
            label_units(panel, first.coords, name, units)
    linear = all(panel.get_yscale() == "linear" for panel in panels)
    ours = len(panels) == len(panels[0].figure.axes)
    for position, panel in enumerate(panels if linear and ours else []):
        if position % len(groups):  # one series, so one scale
            panel.sharey(panels[position - position % len(groups)])
            panel.tick_params(labelleft=False)
            panel.autoscale()
    add_legend(panels, None if "" in results else legend_entries(panels, bands))
    return panels


def _overlaid(responses: Any) -> dict[str, xr.DataArray]:
    """Return results by label, with one for each date of those that have several."""
    if isinstance(responses, list | tuple):
        kinds = [getattr(each, "attrs", {}).get(ESTIMATOR, "VAR") for each in responses]
        if len(set(kinds)) == len(kinds) > 1:
            responses = dict(zip(kinds, responses, strict=True))
    results = {}
    for label, each in named_results(responses).items():
        dated = {label: each}
        if isinstance(each, xr.DataArray) and "time" in each.dims:
            dates = calendar.from_coordinate(each["time"].values, each.attrs["frequency"])
            dated = {f"{label} {date}".strip(): each.isel(time=i) for i, date in enumerate(dates)}
        for key, one in dated.items():
            results[key] = _by_label(one, "response", "impulse_responses", "horizon")
    return results


def _union(results: Mapping[str, xr.DataArray], dim: str) -> list[str]:
    return list(dict.fromkeys(str(x) for each in results.values() for x in each[dim].values))


@in_any_script
def variance_decomposition(
    shares: xr.DataArray, variables: Names = None, *, labels: Texts = None, axes: Any = None
) -> list[Axes]:
    """Draw the posterior mean of the variance shares, stacked, by horizon.

    Parameters
    ----------
    shares
        The result of `pvar.variance_decomposition`. Beyond eight shocks, the smallest are pooled.
    variables
        The series, one per panel. By default, at most twelve.
    labels
        As in `impulse_responses`.
    axes
        One for each series. By default, a new figure.
    """
    shares = _by_label(shares, "share", "variance_decomposition", "horizon")
    names = shown("variables", variables, shares["variable"])
    means, shocks = _pooled(
        shares.sel(variable=names).mean(("chain", "draw")).values, shares["shock"]
    )
    panels, horizons = panels_for(axes, len(names)), shares["horizon"].values
    for position, (panel, name) in enumerate(zip(panels, names, strict=True)):
        bars = _stack(panel, horizons, means[:, position], width=0.9)
        panel.set_ylim(0.0, 1.0)
        if is_from_prior(shares):
            lacking = np.isnan(shares.sel(variable=name).values).any(axis=(2, 3))
            note_prior(panel, np.zeros_like(lacking), lacking)
        finish(panel, _title(shares, name, labels), horizons)
    add_legend(panels, (bars, [readable(shock, labels) for shock in shocks]))
    return panels


@in_any_script
def historical_decomposition(
    decomposition: xr.Dataset,
    variables: Names = None,
    *,
    labels: Texts = None,
    units: Texts | str = None,
    axes: Any = None,
) -> list[Axes]:
    """Draw the posterior mean of the contributions, stacked, and the data less the baseline.

    Draws that explode over the sample are left out if they would swamp the mean.

    Parameters
    ----------
    decomposition
        The result of `pvar.historical_decomposition` or `pvar.forecast_decomposition`, or some of
        its dates. A dashed line marks where the forecast begins.
    variables
        The series, one per panel. By default, at most four.
    labels, units
        As in `impulse_responses`.
    axes
        One for each series. By default, a new figure.
    """
    draws = getattr(decomposition, "contribution", None)
    draws = _by_label(draws, "contribution", "historical_decomposition", "time")
    names = shown("variables", variables, draws["variable"], 4)
    draws = draws.sel(variable=names)
    swamping = swamping_draws(draws.values)
    draws = draws.where(~swamping[..., None, None, None]) if swamping.any() else draws
    contributions = draws.mean(("chain", "draw"))
    # Not the sum of the bars, from which a user may have dropped shocks.
    whole = "forecast" if "forecast" in decomposition else "data"
    totals = with_dims(decomposition[whole] - decomposition["baseline"], draws.dims[:-1], "time")
    totals = totals.sel(variable=names).where(draws.notnull().all("shock").values)
    totals = totals.mean(("chain", "draw")).values
    sizes = np.abs(contributions.values).sum(axis=-1).mean(axis=0)[:, None]
    means, shocks = _pooled(contributions.values / sizes, draws["shock"])
    panels, times = panels_for(axes, len(names), columns=1), draws["time"].values
    n_past = len(times)
    if FORECAST_START in decomposition.attrs:
        n_past = (times < np.array(decomposition.attrs[FORECAST_START]).astype(times.dtype)).sum()
    for position, (panel, name) in enumerate(zip(panels, names, strict=True)):
        parts = means[:, position] * sizes[position]
        bars = _stack(panel, times, parts, width=np.median(np.diff(times)) if len(times) > 1 else 1)
        line = panel.plot(times, totals[:, position], color=INK, linewidth=0.8)
        if 0 < n_past < len(times):
            border = times[n_past] - (times[n_past] - times[n_past - 1]) / 2
            panel.axvline(border, color=INK, linewidth=0.8, linestyle="--")
        finish(panel, _title(draws, name, labels), times)
        label_units(panel, {}, name, units)
        if is_from_prior(decomposition):
            note_prior(panel, np.zeros_like(swamping), swamping)
    texts = [readable(shock, labels) for shock in shocks]
    note = f", without {swamping.mean():.1%} explosive draws" if swamping.any() else ""
    drawn = {0: "forecast", len(times): "data"}.get(n_past, "data and forecast")
    add_legend(panels, ([*bars, *line], [*texts, f"{drawn} less baseline{note}"]))
    return panels


@in_any_script
def counterfactual(
    history: xr.Dataset,
    variables: Names = None,
    *,
    bands: Sequence[float] = (0.68, 0.9),
    labels: Texts = None,
    units: Texts | str = None,
    axes: Any = None,
) -> list[Axes]:
    """Draw the data, and what they would have been without some shocks.

    Parameters
    ----------
    history
        The result of `pvar.counterfactual`, or some of its dates.
    variables
        The series, one per panel. By default, at most six.
    bands, labels, units
        As in `impulse_responses`.
    axes
        One for each series. By default, a new figure.
    """
    if not isinstance(history, xr.Dataset) or "counterfactual" not in history:
        raise TypeError("This plot needs the result of pvar.counterfactual.")
    draws = with_dims(history["counterfactual"], ("chain", "draw", "time", "variable"), "time")
    data = with_dims(history["data"], ("time", "variable"), "time")
    names = shown("variables", variables, draws["variable"], MOST_IN_GRID)
    panels, times = panels_for(axes, len(names)), draws["time"].values
    for panel, name in zip(panels, names, strict=True):
        draw_bands(panel, times, draws.sel(variable=name).values, bands)
        panel.lines[-1].set_label(f"without {readable(history.attrs.get('without', ''), labels)}")
        panel.plot(times, data.sel(variable=name), color=INK, linewidth=1.2, label="data")
        if is_from_prior(history):
            show_prior_draws(panel, draws.sel(variable=name).values)
        finish(panel, _title(draws, name, labels), times)
        label_units(panel, {}, name, units)
    add_legend(panels)
    return panels


def _title(result: xr.DataArray, name: str, labels: Texts) -> str:
    """Return a series' label, with what it stands for if that is not the published series."""
    meaning = result.sel(variable=name).coords.get(STANDS_FOR)
    text = readable(name, labels)
    return text if meaning is None or not meaning.item() else f"{text} ({meaning.item()})"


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
