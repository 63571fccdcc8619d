"""The means of a VAR with a steady state, and the intercepts that they imply at each date."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from pvar.core import checks
from pvar.data import calendar
from pvar.data.means import Means
from pvar.posterior.compat import InferenceData
from pvar.posterior.sample import Chunk, Sample

_LAST, _PATH, _SD = "steady_state", "steady_state_path", "steady_state_sd"


def steady_state(
    idata: InferenceData, variables: Sequence[str] | str | None = None
) -> xr.DataArray:
    """Return the means that the series return to, in the data's units after any codes.

    Parameters
    ----------
    idata
        The result of a fit with `steady_state=pvar.SteadyState(...)`.
    variables
        The series. By default, all but those that trend.

    Returns
    -------
    xarray.DataArray
        With dims (chain, draw, variable) or, for moving means, (chain, draw, time, variable).
    """
    sample = Sample(idata)
    design = sample.design
    if design.means is None:
        raise ValueError(
            "This fit has no steady state. Use steady_state=pvar.SteadyState(), on data of which "
            "some series do not trend."
        )
    steady = design.means.steady
    rows = checks.positions("variables", variables, design.variables)
    for i in rows if variables is not None else ():
        if not steady[i]:
            raise ValueError(
                f"{design.variables[i]!r} was fitted as trending, so it has no steady state."
            )
    rows = [i for i in rows if steady[i]]
    columns, dates = np.cumsum(steady)[rows] - 1, {}
    if means_move(sample):
        values = sample[_PATH][..., design.lags + sample.held_dates[:, None], columns]
        dates = {"time": calendar.as_coordinate(design.dates[sample.held_dates])}
    else:
        values = sample[_LAST][..., columns]
    values *= design.scale[rows]
    values += design.center[rows]
    return sample.label(values, _LAST, **dates, variable=[design.variables[i] for i in rows])


def has_means(sample: Sample) -> bool:
    """Return whether the model has a steady state."""
    return sample.has_part(_LAST)


def means_move(sample: Sample) -> bool:
    """Return whether the means, and so the intercepts, vary by date."""
    return sample.has_part(_PATH)


def recent_means(chunk: Chunk, date: int) -> np.ndarray:
    """Return the means at the lags of a fitted date and then at it, over (draw, row, series)."""
    sample, design = chunk.sample, chunk.sample.design
    if means_move(sample):
        first = date % len(design.dates)
        means = sample[_PATH][..., first : first + design.lags + 1, :][chunk.index]
    else:
        means = chunk[_LAST][..., None, :].repeat(design.lags + 1, axis=-2)
    return _means(sample).of_all_series(means)


def future_means(chunk: Chunk, horizon: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Simulate `recent_means` at each of the next `horizon` dates."""
    recent, steady = recent_means(chunk, -1), _means(chunk.sample).steady
    coming = recent[:, -1:].repeat(horizon, axis=1)
    if means_move(chunk.sample):
        steps = rng.standard_normal((len(recent), horizon, steady.sum()))
        coming[..., steady] += chunk[_SD][:, None] * steps.cumsum(axis=1)
    path = np.concatenate([recent, coming], axis=1)
    return [path[:, h + 1 : h + 1 + recent.shape[1]] for h in range(horizon)]


def own_intercepts(chunk: Chunk) -> np.ndarray:
    """Return the part of the stored intercepts that the means do not imply: trending series'."""
    coef = chunk["coef"]
    return np.asarray(coef[..., -1] - _means(chunk.sample).intercept(coef, recent_means(chunk, -1)))


def around(chunk: Chunk, coef: np.ndarray, recent: np.ndarray, own: np.ndarray) -> np.ndarray:
    """Return coefficients with the intercepts that these means and `own_intercepts` give them."""
    intercepts = own + _means(chunk.sample).intercept(coef, recent)
    coef = np.array(np.broadcast_to(coef, (*intercepts.shape, coef.shape[-1])))
    coef[..., -1] = intercepts
    return coef


def intercept_changes(chunk: Chunk, dates: np.ndarray) -> np.ndarray:
    """Return by how much moving means make constant dynamics' intercepts exceed the last ones.

    The shape is (draw, date, series).
    """
    design, coef = chunk.sample.design, chunk["coef"]
    paths, size = _means(chunk.sample).of_all_series(chunk[_PATH]), design.n_series
    rows = np.append(dates, len(design.dates) - 1) + design.lags
    intercepts = paths[:, rows]
    for lag in range(design.lags):
        intercepts -= paths[:, rows - lag - 1] @ coef[..., lag * size : (lag + 1) * size].mT
    return np.asarray(intercepts[:, :-1] - intercepts[:, -1:])


def average_origins(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Return the posterior means of what the targets and the regressors are measured from.

    Both have a row for each fitted date, and are zero without a steady state.
    """
    design = sample.design
    if design.means is None:
        return np.zeros(design.targets.T.shape), np.zeros(design.regressors.T.shape)
    average = sample[_PATH if means_move(sample) else _LAST].mean(axis=(0, 1))
    paths = np.broadcast_to(design.means.of_all_series(average), design.data.shape)
    recent = sliding_window_view(paths, design.lags + 1, axis=0).mT
    return recent[:, -1], design.means.origin(recent)


def _means(sample: Sample) -> Means:
    assert sample.design.means is not None
    return sample.design.means
