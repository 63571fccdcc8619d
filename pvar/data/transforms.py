"""The seven transformations of McCracken and Ng that make a series roughly stationary."""

import logging
from collections.abc import Callable, Mapping
from typing import Literal

import numpy as np
import pandas as pd

from pvar.dates.indexes import require_even_steps

_log = logging.getLogger(__name__)

_FORMULAS: dict[int, Callable[[pd.Series], pd.Series]] = {
    1: lambda x: x,
    2: lambda x: x.diff(),
    3: lambda x: x.diff().diff(),
    4: lambda x: np.log(x),
    5: lambda x: np.log(x).diff(),
    6: lambda x: np.log(x).diff().diff(),
    7: lambda x: (x / x.shift() - 1.0).diff(),
}
LOG_CODES = (4, 5, 6)
GROWTH_CODE = 7
PROPORTIONAL_CODES = (*LOG_CODES, GROWTH_CODE)


def transform(
    table: pd.DataFrame,
    codes: int | Mapping[str, int],
    undefined: Literal["raise", "missing"] = "raise",
) -> pd.DataFrame:
    """Transform each series by its code, without any factor of 100.

    Parameters
    ----------
    table : DataFrame
        One column per series and one row per period, oldest first. Dates that are written as
        text may also run from newest to oldest.
    codes : int or mapping
        One code for all series, or one for each: 1 level, 2 difference, 3 second difference,
        4 log, 5 log difference, 6 second log difference, 7 difference of the growth rate.
    undefined : {"raise", "missing"}
        What to do about the log of a non-positive value, or growth from zero: raise
        ``ValueError``, or log a warning and leave the result missing.

    Returns
    -------
    DataFrame
        The same rows and columns. Rows lost to differencing are missing.
    """
    if undefined not in ("raise", "missing"):
        raise ValueError(f"undefined must be 'raise' or 'missing', not {undefined!r}.")
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"table must be a DataFrame, not {type(table).__name__}.")
    step = -1 if require_even_steps(table.index, "table") else 1
    if table.columns.has_duplicates:
        name = table.columns[table.columns.duplicated()][0]
        raise ValueError(f"Two series are called {name!r}. Rename or drop one.")
    columns = {
        name: _transform_series(series.iloc[::step], code_of(name, codes), undefined).to_numpy()[
            ::step
        ]
        for name, series in table.items()
    }
    return pd.DataFrame(columns, index=table.index, columns=table.columns)


def invert(paths: np.ndarray, past: np.ndarray, code: int) -> np.ndarray:
    """Return the levels that follow `past` and that the code transforms into `paths`.

    Time runs along the last axis of both. Only the last two values of `past` are used.
    """
    if code not in LOG_CODES:
        return extend(paths, past, code)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.exp(extend(paths, np.log(past[..., -2:]), code))


def extend(paths: np.ndarray, past: np.ndarray, code: int) -> np.ndarray:
    """Return `invert`, but with log levels given and returned under a log code."""
    with np.errstate(over="ignore", invalid="ignore"):  # explosive paths may reach infinity
        if code == GROWTH_CODE:
            ratios = past[..., -1:] / past[..., -2:-1] + paths.cumsum(axis=-1)
            return past[..., -1:] * ratios.cumprod(axis=-1)
        for order in reversed(range(rows_lost(code))):
            paths = np.diff(past[..., -order - 1 :], order) + paths.cumsum(axis=-1)
        return paths


def rows_lost(code: int) -> int:
    """Return how many first rows a code leaves undefined."""
    return 2 if code == GROWTH_CODE else (code - 1) % 3


def code_of(name: str, codes: int | Mapping[str, int]) -> int:
    """Return the code of one series, which must be from 1 to 7."""
    if isinstance(codes, int | np.integer):
        code = int(codes)
    elif not isinstance(codes, Mapping | pd.Series):
        raise TypeError(f"codes must be one code or a mapping from series to code, not {codes!r}.")
    elif name in codes:
        code = codes[name]
    else:
        raise ValueError(f"{name!r} has no transformation code. Give it one; 1 leaves it as it is.")
    if code not in _FORMULAS:
        raise ValueError(f"{name!r} has the transformation code {code!r}. Use a code from 1 to 7.")
    return code


def _transform_series(series: pd.Series, code: int, undefined: str) -> pd.Series:
    if not pd.api.types.is_numeric_dtype(series):
        raise TypeError(f"{series.name!r} is not numeric. Convert it to numbers, or drop it.")
    series = series.astype(float)
    if code in LOG_CODES:
        outside, operation = series <= 0.0, "takes its log"
        series_in_domain = series.mask(outside)
    elif code == GROWTH_CODE:
        outside, operation = (series == 0.0) & series.shift(-1).notna(), "divides by it"
        series_in_domain = series
    else:
        return _FORMULAS[code](series)

    if outside.any():
        first = series[outside].head(1)
        problem = (
            f"{series.name!r} is {first.iloc[0]:g} at {first.index[0]}, "
            f"but code {code} {operation}."
        )
        if undefined == "raise":
            raise ValueError(f"{problem} Use code 1, 2 or 3, or drop the series.")
        _log.warning("%s Results that need such a value are missing.", problem)
    return _FORMULAS[code](series_in_domain).replace([np.inf, -np.inf], np.nan)
