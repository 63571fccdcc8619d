"""The means of a VAR with a steady state, and the intercepts that they imply at each date."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from pvar.core import checks
from pvar.data.estimation.design import Design
from pvar.data.estimation.means import Means
from pvar.data.estimation.widening import of_all_series
from pvar.dates import calendar
from pvar.posterior.compat import InferenceData
from pvar.posterior.parts.contracts import Generators, LayerPosterior
from pvar.posterior.sample import Chunk, Sample

_LAST, _KNOTS, _SD = "steady_state", "steady_state_knots", "steady_state_sd"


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
    sample = Sample(idata, or_prior=True)
    design = sample.design
    if design.means is None:
        raise ValueError(
            "This fit has no steady state. Use steady_state=pvar.SteadyState(), on data of which "
            "some series do not trend."
        )
    weights, known = _weights_of_means(design), of_all_series(design).variables
    names = checks.select("variables", variables, known)
    lacking = [name for name in names if name not in weights]
    if lacking and variables is not None:
        why = "was fitted as trending"
        if lacking[0] not in design.variables:
            why = "is derived from changes or from a series that trends"
        raise ValueError(f"{lacking[0]!r} {why}, so it has no steady state.")
    names = [name for name in names if name in weights]
    matrix = np.array([weights[name] for name in names]).T
    values, dates = sample[_KNOTS if means_move(sample) else _LAST] @ matrix[:-1] + matrix[-1], {}
    if means_move(sample):
        knots, values = values, sample.allocate("The means", len(sample.held_dates), len(names))
        np.matmul(_weights(sample, design.lags + sample.held_dates), knots, values)
        dates = {"time": calendar.as_coordinate(design.dates[sample.held_dates])}
    return sample.label(values, _LAST, **dates, variable=names)


def _weights_of_means(design: Design) -> dict[str, np.ndarray]:
    """Return each mean in the data's units, as weights on the stored ones and then a constant."""
    assert design.means is not None
    steady = design.means.steady
    rows = np.c_[np.diag(design.scale[steady]), design.center[steady]]
    weights = dict(zip(design.steady_variables, rows, strict=True))
    for identity in design.left_out.identities if design.left_out else ():
        if all(name in weights for name, _ in identity.weights):
            own = np.sum([x * weights[name] for (name, _), x in identity.weights.items()], axis=0)
            own[-1] += identity.constant
            weights[identity.series] = own
    return weights


class SteadyStatePosterior(LayerPosterior):
    """The stored intercepts are those of the last date. At others, the means imply them anew."""

    def describe(self, sample: Sample) -> str:
        """Say that forecasts return to the means."""
        moving = " Those means move slowly over time." if means_move(sample) else ""
        return f"Forecasts return to long-run means, which have a prior of their own.{moving}"

    def labels(self, sample: Sample) -> dict[str, list]:
        """Return the series that have a mean, and the knots of moving ones."""
        knots = _means(sample).knots(len(sample.design.data))
        return {"steady_variable": sample.design.steady_variables, "knot": knots.tolist()}

    def moves_coefficients(self, sample: Sample) -> bool:
        """Tell whether the means move."""
        return means_move(sample)

    def coefficients(self, chunk: Chunk, coef: np.ndarray, date: int) -> np.ndarray:
        """Give the coefficients the intercepts that the date's means imply."""
        return around(chunk, coef, recent_means(chunk, date), own_intercepts(chunk))

    def future(
        self, chunk: Chunk, coefs: list[np.ndarray], rngs: Generators
    ) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Simulate the means, and give each date's coefficients their intercepts."""
        own, coming = own_intercepts(chunk), future_means(chunk, rngs)
        return [around(chunk, *pair, own) for pair in zip(coefs, coming, strict=True)], coming


def means_move(sample: Sample) -> bool:
    """Return whether the model has means that vary by date."""
    return sample.design.means is not None and sample.design.means.moving


def recent_means(chunk: Chunk, date: int) -> np.ndarray:
    """Return the means at the lags of a fitted date and then at it, over (draw, row, series)."""
    sample, design = chunk.sample, chunk.sample.design
    if means_move(sample):
        first = date % len(design.dates)
        means = _weights(sample, first + np.arange(design.lags + 1)) @ chunk[_KNOTS]
    else:
        means = chunk[_LAST][..., None, :].repeat(design.lags + 1, axis=-2)
    return _means(sample).of_all_series(means)


def future_means(chunk: Chunk, rngs: Generators) -> list[np.ndarray]:
    """Simulate `recent_means` at each coming date, by its generator."""
    recent, means, horizon = recent_means(chunk, -1), _means(chunk.sample), len(rngs)
    coming = recent[:, -1:].repeat(horizon, axis=1)
    if means_move(chunk.sample):
        knots = np.arange(means.spacing, horizon + means.spacing, means.spacing)
        shape = len(recent), means.steady.sum()
        steps = [rng.standard_normal(shape) for rng in rngs[:: means.spacing]]
        walks = np.stack(steps, axis=1).cumsum(axis=1)
        weights = means.between(np.arange(1, horizon + 1), knots)
        coming[..., means.steady] += chunk[_SD][:, None] * (weights @ walks)
    path = np.concatenate([recent, coming], axis=1)
    return [path[:, h + 1 : h + 1 + recent.shape[1]] for h in range(horizon)]


def regressor_origins(sample: Sample, recent: np.ndarray) -> np.ndarray:
    """Return what the regressors are measured from, given `recent_means`."""
    return _means(sample).origin(recent)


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
    sample, design, size = chunk.sample, chunk.sample.design, chunk.sample.design.n_series
    knots, coef = _means(sample).of_all_series(chunk[_KNOTS]), chunk["coef"]
    rows = np.append(dates, len(design.dates) - 1) + design.lags
    intercepts = _weights(sample, rows) @ knots
    for lag in range(design.lags):
        effects = knots @ coef[..., lag * size : (lag + 1) * size].mT
        intercepts -= _weights(sample, rows - lag - 1) @ effects
    return np.asarray(intercepts[:, :-1] - intercepts[:, -1:])


def average_origins(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Return the posterior means of what the targets and the regressors are measured from.

    Both have a row for each fitted date, and are zero without a steady state.
    """
    design = sample.design
    if design.means is None:
        return np.zeros(design.targets.T.shape), np.zeros(design.regressors.T.shape)
    average = sample[_KNOTS if means_move(sample) else _LAST].mean(axis=(0, 1))
    if means_move(sample):
        average = design.means.weights(len(design.data)) @ average
    paths = np.broadcast_to(design.means.of_all_series(average), design.data.shape)
    recent = sliding_window_view(paths, design.lags + 1, axis=0).mT
    return recent[:, -1], design.means.origin(recent)


def _weights(sample: Sample, rows: np.ndarray) -> np.ndarray:
    """Return the weights of the knots in the means at some rows of the data."""
    means, n_rows = _means(sample), len(sample.design.data)
    return means.between(rows + 1 - n_rows, means.knots(n_rows))


def _means(sample: Sample) -> Means:
    assert sample.design.means is not None
    return sample.design.means
