"""Keeping outliers out of the centres, the scales and the priors of models that allow for them."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from pvar.data.estimation.scales import KnownValues

_LIMIT = 4.0  # of jumps. For normal changes it lies at 6.6 standard deviations
_FEWEST_CHANGES = 10


def jump_sizes(values: np.ndarray, first: int) -> np.ndarray:
    """Return each value's change from the known one before, in units of a usual large change.

    That is their 90% quantile or, if outliers may be many, thrice their 70% quantile. It is taken
    before the position `first` if enough lie there. A series that hardly ever changes has no jumps.
    """
    sizes, known = np.zeros(len(values)), np.flatnonzero(~np.isnan(values))
    changes = np.diff(values[known])
    if len(changes) < _FEWEST_CHANGES:
        return sizes
    changes, early = np.abs(changes - np.median(changes)), known[1:] < first
    calm = changes[early] if early.sum() >= _FEWEST_CHANGES else changes
    usual = np.quantile(calm, [0.7, 0.9], method="lower") * [3.0, 1.0]
    sizes[known[1:]] = changes / usual.min(where=usual > 1e-9 * changes.max(), initial=np.inf)
    sizes[:first] = 0.0
    return sizes


def are_wild(values: np.ndarray, first: int) -> np.ndarray:
    """Return which values, from the position `first` on, are reached by an outlier's jump."""
    return jump_sizes(values, first) > _LIMIT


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
        series = known.get(i) or KnownValues.of_rows(name, values)
        periods = math.ceil((len(table) - first) / series.length)  # of the series' own frequency
        wild = are_wild(series.values, max(len(series.values) - periods, 0))
        wild[1:-1] |= wild[:-2] & wild[2:]  # the second of two like outliers makes no jump
        if wild.any():
            result[i] = replace(series, values=np.where(wild, np.nan, series.values))
    return result


def row_sizes(values: np.ndarray, first: int) -> np.ndarray:
    """Return one for each row of values over (series, row), or the rough size of its outliers."""
    jumps = np.array([jump_sizes(series, first) for series in values])
    wild = (jumps > _LIMIT).any(axis=0)
    return np.where(wild, np.maximum(np.sqrt(np.square(jumps).mean(axis=0)), 1.0), 1.0)
