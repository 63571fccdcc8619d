"""Results as tables and sentences for the terminal."""

from pathlib import Path

import numpy as np
import pandas as pd

from pvar.cli.printing import print_table, say
from pvar.data.headline import headline_series
from pvar.evaluation.analysis.comparison import JOINT
from pvar.posterior.compat import InferenceData
from pvar.posterior.diagnostics.convergence import diagnose, plain_verdict
from pvar.posterior.estimates.sparse_damage import DAMAGE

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
_MOST_PRINTED_RESPONSES = 36


def print_responses(summary: pd.DataFrame, whole_table: Path) -> None:
    """Print the median responses at a few horizons, and say where any further ones are."""
    keys = [key for key in ("date", "shock", "variable") if key in summary]
    shocks, series = (list(summary[key].unique()) for key in keys[-2:])
    few_shocks = headline_series(shocks, _MOST_PRINTED_SERIES)
    few_series = headline_series(series, _MOST_PRINTED_RESPONSES // len(few_shocks))
    last = summary["horizon"].max()
    horizons = sorted({0, 1, last // 4, last // 2, last})
    shown = summary[summary["shock"].isin(few_shocks) & summary["variable"].isin(few_series)]
    rows = [
        [
            *map(str, labels),
            *(format(x, "z.3g") for x in path.set_index("horizon")["q50"][horizons]),
        ]
        for labels, path in shown.groupby(keys, sort=False)
    ]
    say("Median responses by horizon:")
    print_table([*keys[:-1], "series", *map(str, horizons)], rows, n_labels=len(keys))
    if len(shown) < len(summary):
        say(
            f"This shows {len(few_series)} of {len(series)} series and {len(few_shocks)} of "
            f"{len(shocks)} shocks. The rest are in {whole_table}."
        )


def print_verdict(idata: InferenceData) -> None:
    """Say whether the fit can be relied on. Converged chains do not save a damaged one."""
    if damage := idata.posterior.attrs.get(DAMAGE):
        say(f"Do not rely on these results. {damage}")
    else:
        say(plain_verdict(diagnose(idata)))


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
        total = summary["variable"].nunique()
        some = f"{len(names)} of {total} series at " if len(names) < total else ""
        say(f"This shows {some}{len(shown_dates)} of {len(dates)} dates. All are in {whole_table}.")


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


def _number_format(quantiles: np.ndarray) -> str:
    """Choose decimals that give the narrowest outer band three significant digits."""
    widths = np.ptp(quantiles, axis=1)
    rounding = 1e-10 * np.abs(quantiles).max()
    width = min(widths[widths > rounding], default=0.0)  # a value that is given has no band
    if not (width > 1e-5 and np.abs(quantiles).max() < 1e8):
        hidden = np.log10(np.abs(quantiles).max() / width) if 0 < width < np.inf else 0.0
        return f".{int(np.clip(3 + np.nan_to_num(hidden), 3, 15))}g"
    return f"z.{max(0, 2 - int(np.floor(np.log10(width))))}f"
