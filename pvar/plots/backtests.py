"""Plots of a backtest: cumulative Bayes factors, model weights and normalised errors."""

from collections.abc import Sequence
from typing import Any

import xarray as xr
from matplotlib.axes import Axes

from pvar.core import checks
from pvar.evaluation.analysis.comparison import JOINT, cumulative_scores
from pvar.evaluation.analysis.statistics import normalized_errors as to_normal
from pvar.evaluation.results import Backtests, benchmark_of, common_origins
from pvar.plots.panels import INK, add_legend, colors, finish, in_any_script, panels_for, shown


@in_any_script
def bayes_factors(
    results: Backtests,
    benchmark: str | None = None,
    *,
    horizon: int | None = None,
    variable: str | None = None,
    axes: Axes | None = None,
) -> Axes:
    """Draw each model's cumulative log predictive Bayes factor against a benchmark.

    Parameters
    ----------
    results, benchmark
        As in `pvar.compare`.
    horizon
        By default, the shortest.
    variable
        One target. By default, all together.
    axes
        Where to draw. By default, a new figure.
    """
    results = common_origins(results)
    paths = _at_horizon(cumulative_scores(results, benchmark), horizon)["log_bayes_factor"]
    name = checks.select("variable", variable or JOINT, paths["variable"].values.tolist())[0]
    (panel,) = panels_for(axes, 1)
    add_legend([panel], _draw_models(panel, paths.sel(variable=name)))
    title = f"Cumulative log Bayes factor against {benchmark_of(results, benchmark)}"
    subject = "" if name == JOINT else f", {_with_units(paths, name)}"
    finish(panel, f"{title}, horizon {paths['horizon'].item()}{subject}", paths["time"].values)
    return panel


@in_any_script
def model_weights(
    selection: xr.Dataset, *, horizon: int | None = None, axes: Axes | None = None
) -> Axes:
    """Draw the weights from `pvar.dynamic_model_selection`, stacked, at the dates forecast.

    Parameters
    ----------
    selection
        Its result.
    horizon, axes
        As in `bayes_factors`.
    """
    if "weight" not in selection:
        raise ValueError("This has no weights. Pass the result of pvar.dynamic_model_selection.")
    weights = _at_horizon(selection, horizon)["weight"].transpose("model", ...).sortby("time")
    (panel,) = panels_for(axes, 1)
    areas = panel.stackplot(weights["time"].values, weights.values, colors=colors(len(weights)))
    panel.set_ylim(0, 1)
    finish(panel, f"Model weights, horizon {weights['horizon'].item()}", weights["time"].values)
    add_legend([panel], (areas, weights["model"].values.tolist()))
    return panel


@in_any_script
def normalized_errors(
    results: Backtests,
    variables: Sequence[str] | str | None = None,
    *,
    horizon: int | None = None,
    axes: Any = None,
) -> list[Axes]:
    """Draw the normalised forecast errors, which lie between the dashed lines 95% of the time.

    Parameters
    ----------
    results
        As in `pvar.compare`.
    variables
        The targets, one per panel. By default, up to twelve.
    horizon
        By default, the shortest.
    axes
        One for each target. By default, a new figure.
    """
    pit = _at_horizon(common_origins(results), horizon)["pit"]
    names = shown("variables", variables, pit["variable"])
    errors, panels = pit.copy(data=to_normal(pit.values)), panels_for(axes, len(names))
    for panel, name in zip(panels, names, strict=True):
        entries = _draw_models(panel, errors.sel(variable=name), linewidth=0.9)
        for bound in (-1.96, 1.96):
            panel.axhline(bound, color=INK, linewidth=0.7, linestyle="--")
        finish(
            panel, f"{_with_units(pit, name)}, horizon {pit['horizon'].item()}", pit["time"].values
        )
    add_legend(panels, entries)
    return panels


def _with_units(scores: xr.DataArray, name: str) -> str:
    if "units" not in scores.coords:
        return name
    return f"{name} ({scores['units'].sel(variable=name).item()})"


def _at_horizon(results: xr.Dataset, horizon: int | None) -> xr.Dataset:
    results = results.sortby("horizon")
    known = [str(each) for each in results["horizon"].values]
    return results.isel(horizon=checks.positions("horizon", horizon, known)[0])


def _draw_models(panel: Axes, paths: xr.DataArray, **style: Any) -> tuple[list, list]:
    paths = paths.transpose("model", ...).sortby("time")
    lines = [
        panel.plot(paths["time"].values, path, color=color, **style)[0]
        for path, color in zip(paths.values, colors(len(paths)), strict=True)
    ]
    return lines, paths["model"].values.tolist()
