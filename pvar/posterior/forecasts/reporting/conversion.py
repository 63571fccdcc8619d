"""Paths of transformed series turned into other units, and the result that holds them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from pvar.data import transforms
from pvar.data.coding import Coding
from pvar.data.estimation.bounds import Bound
from pvar.dates import calendar
from pvar.posterior.forecasts.reporting.units import Measure
from pvar.posterior.parts.contracts import censored_in
from pvar.posterior.parts.gaps import bases_of, levels_of
from pvar.posterior.sample import Chunk

UNITS, UNIT_LABEL = "units", "unit_label"
EDGE_LEVELS, EDGE_DATE = "edge_levels", "edge_date"


def past_heights(chunk: Chunk, coding: Coding, series: int) -> np.ndarray:
    """Return a series' heights over (draw, row of the levels). Without gaps, one draw is all."""
    if coding.codes[series] != transforms.GROWTH_CODE and series not in censored_in(chunk.sample):
        return bases_of(chunk, series) if chunk.sample.design.gaps else coding.bases(series)[None]
    given = coding.levels.iloc[:, series].to_numpy()
    return levels_of(chunk, series) if chunk.sample.design.gaps else given[None]


def restated(
    measure: Measure,
    past: np.ndarray,
    paths: np.ndarray,
    n_periods: int,
    spans: Sequence[range] = (),
    later: Sequence[float] = (),
    bound: Bound | None = None,
) -> np.ndarray:
    """Return a measure in the last periods of transformed paths that follow some past heights.

    Time runs along the last axis. What reaches before the past is NaN. `spans` are the past's
    `published_spans`, and `later` the levels that are published at the paths' first dates. Levels
    at any `bound` come out exactly.
    """
    n_rows = (n_periods + measure.reach) * measure.aggregate.length
    n_past = max(n_rows - paths.shape[-1], 2)
    first = past.shape[-1] - n_past
    padding = [(0, 0)] * (past.ndim - 1) + [(max(n_past - past.shape[-1], 0), 0)]
    past = np.pad(past[..., -n_past:], padding, constant_values=np.nan)
    past = np.broadcast_to(past, (*paths.shape[:-1], n_past))
    heights = np.concatenate([past, transforms.extend(paths, past, measure.code)], axis=-1)
    if measure.code == transforms.GROWTH_CODE:
        _carry_on_from(later, heights[..., n_past - 1 :], paths)
    for span in spans:
        if first <= span.start and span.stop <= first + n_past:
            rows = heights[..., span.start - first : span.stop - first]
            rows[...] = rows.mean(axis=-1, keepdims=True)
    if bound is None:
        return measure.of_rows(heights[..., -n_rows:])
    values = measure.of_rows(bound.unrounded(heights[..., -n_rows:]))
    return values if measure.reach else bound.unrounded(values)


def _carry_on_from(later: Sequence[float], levels: np.ndarray, paths: np.ndarray) -> None:
    """Make levels under code 7 go on from those published after a hole. They begin a date early."""
    for row, level in enumerate(later[: paths.shape[-1]], 1):
        if np.isnan(level) or not np.isnan(later[:row]).any():
            continue
        levels[..., row:] *= level / levels[..., row, None]
        if not np.isnan(later[row - 2]):  # then the growth is published too
            known = levels[..., row - 1 : row + 1]
            levels[..., row + 1 :] = transforms.extend(
                paths[..., row:], known, transforms.GROWTH_CODE
            )


def with_history(
    constants: xr.Dataset, history: pd.DataFrame, measures: Sequence[Measure]
) -> xr.Dataset:
    """Return `constant_data` with the data in these measures, and a record of their units."""
    coords = {"date": calendar.as_coordinate(history.index), "variable": list(history.columns)}
    frequency = calendar.frequency(history.index)
    if frequency != constants["frequency"].item():
        constants = constants.drop_dims(["date", "level_date", "frequency"], errors="ignore")
        per_year = xr.DataArray(
            [calendar.periods_per_year(history.index)], {"frequency": [frequency]}
        )
        constants = constants.assign(periods_per_year=per_year)
    for dim, labels in coords.items():
        if dim in constants.dims:
            constants = constants.sel({dim: labels})
        else:
            constants = constants.drop_vars(dim, errors="ignore")
    record = {
        "data": (("date", "variable"), history.to_numpy()),
        UNITS: ("variable", [each.unit for each in measures]),
        UNIT_LABEL: ("variable", [each.label for each in measures]),
    }
    return constants.drop_vars("data", errors="ignore").assign(xr.Dataset(record, coords))


def summary_of(measures: Sequence[Measure]) -> str:
    """Return the units in one line."""
    if len({each.unit for each in measures}) == 1:
        return measures[0].unit
    return ", ".join(f"{each.name}: {each.unit}" for each in measures)
