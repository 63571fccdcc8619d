"""A direct autoregression around a moving mean: a simple forecast that is hard to beat."""

from typing import Any

import numpy as np
import pandas as pd

LAGS, ROW_HALF_LIFE = 2, 50.0


def direct_forecast(growth: pd.Series, steps: int, half_life: float) -> float:
    """Regress the gap to today's weighted mean, `steps` periods on, on the last gaps to it."""
    mean = growth.ewm(halflife=half_life).mean()
    gaps = np.column_stack([growth.shift(lag) - mean for lag in range(LAGS)])
    later = (growth.shift(-steps) - mean).to_numpy()
    rows = np.flatnonzero(~np.isnan(later + gaps.sum(axis=1)))
    roots = 0.5 ** ((rows[-1] - rows) / (2 * ROW_HALF_LIFE))
    coef = np.linalg.lstsq(roots[:, None] * gaps[rows], roots * later[rows])[0]
    return float(mean.iloc[-1] + gaps[-1] @ coef)


def direct_forecasts(
    vintages: Any, rounds: pd.PeriodIndex, horizon: int, half_life: float
) -> pd.DataFrame:
    """Return one series' annualised growth over (round, horizon), each from its round's vintage."""
    rows = []
    for date in rounds:
        levels = vintages.as_of(date).iloc[:, 0]
        growth = (100 * ((levels / levels.shift()) ** 4 - 1)).dropna()
        first = (date - growth.index[-1]).n
        rows.append([direct_forecast(growth, first + h, half_life) for h in range(horizon)])
    return pd.DataFrame(rows, rounds, range(1, horizon + 1))
