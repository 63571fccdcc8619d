"""Results as tidy tables, as text for the terminal, and as pictures."""

import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pvar.cli.printing import print_table, say, say_once
from pvar.core.atomic import replacing
from pvar.data.headline import headline_series
from pvar.dates.calendar import following
from pvar.evaluation.analysis.comparison import JOINT
from pvar.plots import fan_chart
from pvar.plots.panels import LITERAL, add_panels
from pvar.posterior.diagnostics.convergence import diagnose, verdict
from pvar.posterior.estimates.sparse_damage import DAMAGE
from pvar.posterior.forecasts.reporting.central_mean import NOTE, central_mean, lacks_mean
from pvar.posterior.forecasts.reporting.conversion import UNITS
from pvar.posterior.sample import history

_QUANTILES = {"q05": 0.05, "q16": 0.16, "q50": 0.5, "q84": 0.84, "q95": 0.95}
_PRINTED_COLUMNS = {"q05": "5%", "q16": "16%", "q50": "median", "q84": "84%", "q95": "95%"}
_COMPARED = {
    "msfe_ratio": "MSFE ratio",
    "dm_pvalue": "DM p",
    "crps_ratio": "CRPS ratio",
    "log_bayes_factor": "log BF",
    "ag_pvalue": "AG p",
    "mcs_pvalue": "MCS p",
}
_MOST_PRINTED_SERIES = 6
_MOST_PRINTED_DATES = 4
# Growth over the horizon that matters: of a twentieth of the draws, and of any one.
_GROWTH_IN_BANDS, _GROWTH_IN_MEAN = 1.5, 10.0


def summarize_draws(draws: Any, without_mean: Collection[str] = ()) -> pd.DataFrame:
    """Tabulate the mean and quantiles of an array over (chain, draw, ...), one row per element.

    The series `without_mean` get their `central_mean`, and the command says so.
    """
    dims = list(draws.dims[2:])
    rows = pd.MultiIndex.from_product([draws[dim].to_numpy() for dim in dims], names=dims)
    values = draws.to_numpy().reshape(-1, len(rows))
    values = values[~np.isnan(values).all(axis=1)]  # such as draws that found no rotation
    quantiles = np.quantile(values, list(_QUANTILES.values()), axis=0)
    means = values.mean(axis=0)
    if without_mean:
        central = rows.isin(without_mean, level="variable")
        means[central] = central_mean(values[:, central])
        say_once(NOTE)
    columns = {"mean": means, **dict(zip(_QUANTILES, quantiles, strict=True))}
    return pd.DataFrame(columns, index=rows).reset_index()


def summarize(forecast: Any) -> pd.DataFrame:
    """Tabulate a forecast, in one row for each date and series."""
    paths = forecast.predictions["y"].transpose("chain", "draw", "time", "variable")
    table = summarize_draws(paths, _without_mean(forecast.constant_data)).rename(
        columns={"time": "date"}
    )
    dates = following(history(forecast).index, paths.sizes["time"])
    return table.assign(date=dates.repeat(paths.sizes["variable"]))


def _without_mean(constants: Any) -> list[str]:
    """Return the series whose forecasts have no mean in the units that are recorded."""
    if UNITS not in constants or "code" not in constants:
        return []
    records = zip(*(constants[key].values for key in ("variable", "code", UNITS)), strict=True)
    return [name for name, code, unit in records if lacks_mean(code, unit)]


def with_units(summary: pd.DataFrame, units: Mapping[str, str]) -> pd.DataFrame:
    """Add a column of units to a table whose series differ in them."""
    differ = len(set(units.values())) > 1
    return summary.assign(units=summary["variable"].map(units)) if differ else summary


def print_responses(summary: pd.DataFrame) -> None:
    """Print the median responses at a few horizons."""
    keys = [key for key in ("date", "shock", "variable") if key in summary]
    medians = summary.pivot_table("q50", keys, "horizon", sort=False)
    last = medians.columns[-1]
    horizons = sorted({0, 1, last // 4, last // 2, last})
    rows = [
        [*map(str, labels), *(format(value, "z.3g") for value in row)]
        for labels, row in medians[horizons].iterrows()
    ]
    say("Median responses by horizon:")
    print_table([*keys[:-1], "series", *map(str, horizons)], rows, n_labels=len(keys))


def growth_note(attrs: Mapping[str, Any], horizon: int) -> str | None:
    """Describe explosive draws if they grow enough over the horizon to show in the forecast."""
    if attrs["growth_q95"] > _GROWTH_IN_BANDS:
        advice = "Trust the median more than the mean and the outer bands, or shorten --horizon."
    elif attrs["growth_max"] > _GROWTH_IN_MEAN:
        advice = "Trust the median and the bands more than the mean."
    else:
        return None
    return (
        f"{100 * attrs['explosive_share']:.3g}% of the draws have explosive dynamics. Over "
        f"{horizon} periods a deviation is multiplied by {attrs['growth_median']:.3g} in the "
        f"median draw, by {attrs['growth_q95']:.3g} or more in one of twenty, and by "
        f"{attrs['growth_max']:.3g} at most. {advice}"
    )


def print_growth(attrs: Mapping[str, Any], horizon: int) -> None:
    """Print the `growth_note`, if there is one."""
    if note := growth_note(attrs, horizon):
        say(note)


def print_verdict(idata: Any) -> None:
    """Say whether the fit can be relied on. Converged chains do not save a damaged one."""
    judged, damage = verdict(diagnose(idata)), idata.posterior.attrs.get(DAMAGE)
    if not (damage and re.search("can (be used|use)", judged)):
        say(judged)
    if damage:
        say(f"Do not rely on these results. {damage}")


def print_summary(summary: pd.DataFrame, whole_table: Path) -> None:
    """Print a few series at a few dates, and say where the rest are."""
    names = headline_series(list(summary["variable"].unique()), _MOST_PRINTED_SERIES)
    dates = summary["date"].unique()
    places = np.linspace(0, 1, _MOST_PRINTED_DATES)
    # Horizons that grow geometrically from the first to the last: 1, 2, 4 and 8 of eight.
    horizons = np.rint(len(dates) ** places).astype(int)
    shown_dates = dates if len(dates) <= _MOST_PRINTED_DATES else dates[horizons - 1]
    shown = summary[summary["variable"].isin(names) & summary["date"].isin(shown_dates)]

    lines = []
    for name in names:
        rows = shown[shown["variable"] == name]
        values = rows[list(_PRINTED_COLUMNS)].to_numpy()
        style = _number_format(values)
        for place, (date, numbers) in enumerate(zip(rows["date"], values, strict=True)):
            label = str(name) if place == 0 else ""
            lines.append([label, str(date), *(format(number, style) for number in numbers)])
    print_table(["series", "date", *_PRINTED_COLUMNS.values()], lines, n_labels=2)
    if len(shown) < len(summary):
        say(
            f"This shows {len(names)} of {summary['variable'].nunique()} series at "
            f"{len(shown_dates)} of {len(dates)} dates. All are in {whole_table}."
        )


def print_comparison(comparison: pd.DataFrame) -> None:
    """Print how each model does on all targets together."""
    joint = (
        comparison.xs(JOINT, level="variable").swaplevel().sort_index(level=0, sort_remaining=False)
    )
    rows = []
    for (horizon, model), row in joint.reindex(columns=list(_COMPARED)).iterrows():
        cells = ["" if np.isnan(value) else format(value, "z.3f") for value in row]
        rows.append([str(horizon), str(model), *cells])
    say(
        f"All targets together, against {comparison.attrs['benchmark']}, from "
        f"{comparison.attrs['origins']} origins. Weighted MSFE and CRPS ratios under 1, and log "
        "Bayes factors (BF) over 0, beat it."
    )
    print_table(["horizon", "model", *_COMPARED.values()], rows, n_labels=2)


def save_figure(
    path: Path,
    count: int,
    draw: Callable[[Any], object],
    columns: int | None = None,
    title: str = "",
) -> None:
    """Draw on `count` panels and write them to a file, without pyplot and so without a display."""
    figure = Figure()
    draw(add_panels(figure, count, columns))
    if title:
        figure.suptitle(title, **LITERAL)
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=130)


def save_fan_chart(forecast: Any, path: Path, baseline: Any = None) -> None:
    """Write the fan chart of the headline series."""
    all_names = list(history(forecast).columns)
    names = headline_series(all_names)
    title = f"{len(names)} of {len(all_names)} series" if len(names) < len(all_names) else ""
    save_figure(
        path,
        len(names),
        lambda axes: fan_chart(forecast, names, baseline=baseline, axes=axes),
        title=title,
    )


def _number_format(quantiles: np.ndarray) -> str:
    """Choose decimals that give the narrowest outer band three significant digits."""
    widths = np.ptp(quantiles, axis=1)
    rounding = 1e-10 * np.abs(quantiles).max()
    width = min(widths[widths > rounding], default=0.0)  # a value that is given has no band
    if not (width > 1e-5 and np.abs(quantiles).max() < 1e8):
        hidden = np.log10(np.abs(quantiles).max() / width) if 0 < width < np.inf else 0.0
        return f".{int(np.clip(3 + np.nan_to_num(hidden), 3, 15))}g"
    return f"z.{max(0, 2 - int(np.floor(np.log10(width))))}f"
