"""The means of a VAR with a steady state, and the intercepts that they imply at each date."""

from collections.abc import Callable, Sequence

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
Read = Callable[[str], np.ndarray]  # gives some draws of a stored variable


def steady_state(
    idata: InferenceData, variables: Sequence[str] | str | None = None
) -> xr.DataArray:
    """Return the means that the series return to, in the data's units after any codes.

    Parameters
    ----------
    idata
        The result of a fit with `steady_state=pvar.SteadyState(...)`. Under `CommonTrends`, a
        series' mean is the sum of its trends, each times its loading.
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
    dates = sample.held_dates if means_move(sample) else np.zeros(1, dtype=int)
    values = sample.allocate("The means", len(dates), len(names))
    for chunk in sample.chunks(len(dates) * design.n_series):
        means = means_at(chunk, design.lags + dates)[..., design.means.steady]
        values[chunk.index] = means @ matrix[:-1] + matrix[-1]
    if not means_move(sample):
        return sample.label(values[:, :, 0], _LAST, variable=names)
    time = calendar.as_coordinate(design.dates[dates])
    return sample.label(values, _LAST, time=time, variable=names)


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


class MeansPosterior(LayerPosterior):
    """The stored intercepts are those of the last date. At others, the means imply them anew.

    A kind of means gives `at_rows` and `changes`, and says whether it `moves_coefficients`.
    """

    def at_rows(self, sample: Sample, read: Read, rows: np.ndarray) -> np.ndarray:
        """Return the means over (draw, row of the data, series). They are linear in the draws."""
        raise NotImplementedError

    def changes(self, chunk: Chunk, rngs: Generators) -> np.ndarray:
        """Simulate how far they have moved by each coming date, over (draw, date, series)."""
        raise NotImplementedError

    def coefficients(self, chunk: Chunk, coef: np.ndarray, date: int) -> np.ndarray:
        """Give the coefficients the intercepts that the date's means imply."""
        return around(chunk, coef, recent_means(chunk, date), own_intercepts(chunk))

    def future(
        self, chunk: Chunk, coefs: list[np.ndarray], rngs: Generators
    ) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Simulate the means, and give each date's coefficients their intercepts."""
        own, coming = own_intercepts(chunk), future_means(chunk, rngs)
        return [around(chunk, *pair, own) for pair in zip(coefs, coming, strict=True)], coming


class SteadyStatePosterior(MeansPosterior):
    """Each series has a mean of its own, which is fixed or runs straight from knot to knot."""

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
        return _means(sample).moving

    def at_rows(self, sample: Sample, read: Read, rows: np.ndarray) -> np.ndarray:
        """Return the means at some rows."""
        means, n_rows = _means(sample), len(sample.design.data)
        if not means.moving:
            return means.of_all_series(read(_LAST)[..., None, :].repeat(len(rows), axis=-2))
        weights = means.between(rows + 1 - n_rows, means.knots(n_rows))
        return means.of_all_series(weights @ read(_KNOTS))

    def changes(self, chunk: Chunk, rngs: Generators) -> np.ndarray:
        """Simulate the coming knots, each by the generator of the first date that it moves."""
        means, horizon, n_draws = _means(chunk.sample), len(rngs), len(chunk["coef"])
        changes = np.zeros((n_draws, horizon, len(means.steady)))
        if means.moving:
            knots = np.arange(means.spacing, horizon + means.spacing, means.spacing)
            shape = n_draws, means.steady.sum()
            steps = [rng.standard_normal(shape) for rng in rngs[:: means.spacing]]
            walks = np.stack(steps, axis=1).cumsum(axis=1)
            weights = means.between(np.arange(1, horizon + 1), knots)
            changes[..., means.steady] = chunk[_SD][:, None] * (weights @ walks)
        return changes


def means_move(sample: Sample) -> bool:
    """Return whether the model has means that vary by date."""
    half = sample.fitted.half(MeansPosterior)
    return half is not None and half.moves_coefficients(sample.fitted)


def means_at(chunk: Chunk, rows: np.ndarray) -> np.ndarray:
    """Return the means at some rows of the data, over (draw, row, series)."""
    return _half(chunk.sample).at_rows(chunk.sample, chunk.__getitem__, rows)


def recent_means(chunk: Chunk, date: int) -> np.ndarray:
    """Return the means at the lags of a fitted date and then at it, over (draw, row, series)."""
    design = chunk.sample.design
    return means_at(chunk, date % len(design.dates) + np.arange(design.lags + 1))


def future_means(chunk: Chunk, rngs: Generators) -> list[np.ndarray]:
    """Simulate `recent_means` at each coming date, by its generator."""
    recent = recent_means(chunk, -1)
    coming = recent[:, -1:] + _half(chunk.sample).changes(chunk, rngs)
    path = np.concatenate([recent, coming], axis=1)
    return [path[:, h + 1 : h + 1 + recent.shape[1]] for h in range(len(rngs))]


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
    design, size = chunk.sample.design, chunk.sample.design.n_series
    means, coef = means_at(chunk, np.arange(len(design.data))), chunk["coef"]
    rows = np.append(dates, len(design.dates) - 1) + design.lags
    intercepts = means[:, rows]
    for lag in range(design.lags):
        intercepts -= means[:, rows - lag - 1] @ coef[..., lag * size : (lag + 1) * size].mT
    return np.asarray(intercepts[:, :-1] - intercepts[:, -1:])


def average_origins(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Return the posterior means of what the targets and the regressors are measured from.

    Both have a row for each fitted date, and are zero without a steady state.
    """
    design = sample.design
    if design.means is None:
        return np.zeros(design.targets.T.shape), np.zeros(design.regressors.T.shape)
    rows = np.arange(len(design.data))
    (paths,) = _half(sample).at_rows(sample, lambda x: sample[x].mean(axis=(0, 1))[None], rows)
    recent = sliding_window_view(paths, design.lags + 1, axis=0).mT
    return recent[:, -1], design.means.origin(recent)


def _half(sample: Sample) -> MeansPosterior:
    half = sample.half(MeansPosterior)
    assert half is not None
    return half


def _means(sample: Sample) -> Means:
    assert sample.design.means is not None
    return sample.design.means
