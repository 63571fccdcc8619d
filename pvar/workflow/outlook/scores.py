"""A track record's forecasts beside those of benchmarks that need no model, and their scores."""

import numpy as np
import pandas as pd

from pvar.briefing.record import BENCHMARKS, Record
from pvar.data.estimation import pandemic
from pvar.dates import calendar
from pvar.evaluation.analysis import statistics

_AR_LAGS = 4
_AFTERMATH = "2021-06"  # until then, a change on the year starts in the trough


def scored(forecasts: pd.DataFrame, every: int, cost: str, left_out: list[str]) -> Record:
    """Return the record of these forecasts, whose origins are `every` so many periods apart."""
    in_pandemic = _in_pandemic(forecasts["origin"]) | _in_pandemic(forecasts["date"])
    clear, rows = forecasts[~in_pandemic].dropna(), []
    for (name, horizon), cell in clear.groupby(["variable", "horizon"], sort=False):
        squares = cell[["model", *BENCHMARKS]].sub(cell["actual"], axis=0) ** 2
        rmse, overlap = squares.mean() ** 0.5, (horizon - 1) // every
        row = {"variable": name, "horizon": horizon, "n": len(cell), "rmse": rmse["model"]}
        for benchmark in BENCHMARKS:
            losses = (squares["model"] - squares[benchmark]).to_numpy()
            row[f"{benchmark}_ratio"] = rmse["model"] / (rmse[benchmark] or np.nan)
            row[f"{benchmark}_pvalue"] = statistics.diebold_mariano(losses, overlap)[1]
        off_centre = (cell["pit"] - 0.5).abs()
        rows.append(row | {f"in_{x}": (off_centre <= x / 200).mean() for x in (68, 90)})
    return Record(forecasts, pd.DataFrame(rows), in_pandemic, cost, left_out)


def benchmarks(past: pd.Series, horizon: int) -> tuple[float, float]:
    """Return the last value, and the forecast of a regression on the last four.

    The regression leaves out the pandemic, which would spoil it and so flatter the model.
    """
    calm, latest = past.mask(_in_pandemic(past.index)), past.ffill().to_numpy()[::-1]
    lags = [calm.shift(horizon + lag) for lag in range(_AR_LAGS)]
    rows = pd.concat([calm, *lags], axis=1).dropna().to_numpy()
    if len(rows) <= _AR_LAGS + 1:
        return latest[0], np.nan
    coef = np.linalg.lstsq(np.column_stack([np.ones(len(rows)), rows[:, 1:]]), rows[:, 0])[0]
    return latest[0], float(coef[0] + coef[1:] @ latest[:_AR_LAGS])


def _in_pandemic(dates: pd.Index | pd.Series) -> np.ndarray:
    dates = pd.Index(dates)
    if not isinstance(dates, pd.PeriodIndex):
        return np.zeros(len(dates), bool)
    first = calendar.as_label(pandemic.FIRST, dates, "", "start")
    return np.asarray((dates >= first) & (dates <= calendar.as_label(_AFTERMATH, dates, "", "end")))
