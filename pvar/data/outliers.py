"""Keeping outliers out of the centres, the scales and the priors of models that allow for them."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from pvar.data.scales import KnownValues

# For normal changes, the limit lies at 6.6 standard deviations.
_USUAL_QUANTILE, _LIMIT = 0.9, 4.0
_FEWEST_CHANGES = 10


def jump_sizes(values: np.ndarray) -> np.ndarray:
    """Return each value's change from the known one before, in units of a usual large change.

    It is zero where there is no telling, as in a series that hardly ever changes.
    """
    sizes, known = np.zeros(len(values)), np.flatnonzero(~np.isnan(values))
    changes = np.diff(values[known])
    if len(changes) >= _FEWEST_CHANGES:
        changes = np.abs(changes - np.median(changes))
        usual = np.quantile(changes, _USUAL_QUANTILE, method="lower")
        if usual > 1e-9 * changes.max():
            sizes[known[1:]] = changes / usual
    return sizes


def without_outliers(
    table: pd.DataFrame, kept: np.ndarray, known: Mapping[int, KnownValues], first: int | None
) -> dict[int, KnownValues]:
    """Return `known`, and also each series that has outliers, with these values taken out.

    `kept` marks the rows that count, and outliers are sought from the row `first` on, if any.
    """
    result = dict(known)
    if first is None:
        return result
    for i, name in enumerate(table.columns):
        values = np.where(kept, table[name], np.nan)
        series = known.get(i) or KnownValues(name, values, np.ones(1), 1, False)
        wild = jump_sizes(series.values) > _LIMIT
        wild[: max(len(wild) - math.ceil((len(table) - first) / series.length), 0)] = False
        if wild.any():
            result[i] = replace(series, values=np.where(wild, np.nan, series.values))
    return result


def row_sizes(values: np.ndarray, first: int) -> np.ndarray:
    """Return one for each row of values over (series, row), or the rough size of its outliers."""
    jumps = np.array([jump_sizes(series) for series in values])
    wild = (jumps > _LIMIT).any(axis=0) & (np.arange(values.shape[1]) >= first)
    return np.where(wild, np.maximum(np.sqrt(np.square(jumps).mean(axis=0)), 1.0), 1.0)
