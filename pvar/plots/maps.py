"""Heat maps of coefficients and of factor loadings."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, PowerNorm

from pvar.core import checks
from pvar.plots.panels import LITERAL, in_any_script, panels_for
from pvar.posterior.compat import InferenceData
from pvar.posterior.estimates.savs import inclusion_probabilities
from pvar.posterior.parts.alignment import align_factors
from pvar.posterior.parts.contracts import drift_of
from pvar.posterior.parts.errors.factors import FactorSVPosterior
from pvar.posterior.sample import Sample

_MOST_NAMED_LAGS = 36  # up to so many columns, each label names its lag too
# A figure grows so that each label has this room, up to the largest size that viewers open.
_LABEL_POINTS, _LARGEST_INCHES, _MARGIN_INCHES = 7.0, 90.0, 2.5
_SMALLEST_POINTS, _LARGEST_POINTS, _POINTS_PER_INCH = 5.0, 8.5, 72.0
_STATISTICS = {
    "median": "Posterior median of the coefficients",
    "spread": "Interquartile range of the coefficients",
    "inclusion": "Inclusion probability of the coefficients",
    "drift": "Posterior median of the absolute drift scales",
}


@in_any_script
def coefficient_map(
    idata: InferenceData, statistic: str = "median", *, axes: Axes | None = None
) -> Axes:
    """Draw a heat map of the lag coefficients, with one row per equation and one block per lag.

    Coefficients are in the model's units, standardised by default, so that they share one scale.
    A new figure grows until every row and column has its series' name. Your own `axes` get as many
    names as fit.

    Parameters
    ----------
    idata
        The result of a fit. With drift, its constant parts are shown.
    statistic
        "median", "spread" for the interquartile range, "inclusion" for a sparsified or SSVS fit, or
        "drift" for the size of the drift scales.
    axes
        Where to draw. By default, a new figure.
    """
    sample = Sample(idata, or_prior=True)
    design = sample.design
    checks.positions("statistic", statistic, list(_STATISTICS))
    if statistic == "inclusion":
        values = sample.whole(inclusion_probabilities(idata))
    elif statistic == "drift":
        if (drift := drift_of(sample)) is None:
            raise ValueError('This fit has no drift. Use statistic="median" or "spread".')
        chunks = sample.chunks(sample.size_of("coef"))
        values = np.median(np.concatenate([drift.step_sd(chunk) for chunk in chunks]), axis=0)
    else:
        levels = [0.5] if statistic == "median" else [0.25, 0.75]
        quantiles = sample.over_draws("coef", partial(np.quantile, q=levels))
        values = quantiles[:, 0] if statistic == "median" else quantiles[:, 1] - quantiles[:, 0]

    title = _STATISTICS[statistic]
    if sample.is_prior:
        title = f"{title.removeprefix('Posterior ').capitalize()}, under the prior"
    panel = _heat_map(values[:, : design.n_lagged], design.variables, statistic, title, axes)
    names, step, points = design.regressor_names, *_spacing(panel, "width", design.n_lagged)
    labelled = list(range(0, design.n_lagged, step))
    if design.n_lagged > _MOST_NAMED_LAGS:
        names = design.variables * design.lags
        if step < design.n_series:  # the same series at every lag
            labelled = [i for i in range(design.n_lagged) if i % design.n_series % step == 0]
            labelled = [i for i in labelled if i % design.n_series + step <= design.n_series]
        lags = np.arange(1, design.lags + 1)[:: math.ceil(design.lags / 13)]
        above = panel.secondary_xaxis("top")
        above.set_xticks((lags - 0.5) * design.n_series - 0.5, [f"lag {lag}" for lag in lags])
        above.tick_params(length=0)
    labels = [names[i] for i in labelled]
    panel.set_xticks(labelled, labels, rotation=90, fontsize=points, **LITERAL)
    for lag in range(1, design.lags):
        panel.axvline(lag * design.n_series - 0.5, color="0.5", linewidth=0.6)
    return panel


@in_any_script
def loadings(idata: InferenceData, *, axes: Axes | None = None) -> Axes:
    """Draw a heat map of the median loadings, times each factor's average standard deviation.

    Parameters
    ----------
    idata
        The result of a fit with factors.
    axes
        Where to draw. By default, a new figure.
    """
    sample = Sample(align_factors(idata), or_prior=True)
    if (factors := sample.half(FactorSVPosterior)) is None:
        raise ValueError("This fit has no factors. Fit a model with errors=pvar.FactorSV().")
    sd = np.sqrt(np.exp(sample["factor_log_variance"]).mean(axis=-1))
    values = np.median(sample["loadings"] * sd[:, :, None], axis=(0, 1))
    panel = _heat_map(
        values,
        sample.design.variables,
        "median",
        "Loadings, per standard deviation of the factor",
        axes,
    )
    panel.set_xticks(range(values.shape[1]), factors.names(sample))
    return panel


def _heat_map(
    values: np.ndarray, rows: Sequence[str], statistic: str, title: str, axes: Any
) -> Axes:
    (panel,) = panels_for(axes, 1)
    if axes is None:
        needed = _MARGIN_INCHES + np.array(values.shape[::-1]) * _LABEL_POINTS / _POINTS_PER_INCH
        usual = (8.0, 2.8 + 0.12 * min(len(rows), _MOST_NAMED_LAGS))
        panel.figure.set_size_inches(np.clip(needed, usual, _LARGEST_INCHES))  # type: ignore[union-attr]
    # A few large values would wash out the rest, so the colours end near the top of those visible.
    visible = np.abs(values)[np.abs(values) > 0.02 * np.abs(values).max()]
    top = np.quantile(visible, 0.95) if visible.size > 100 else np.abs(values).max() or 1.0
    norm = {"median": Normalize(-top, top), "inclusion": Normalize(0, 1)}.get(
        statistic, PowerNorm(0.7, 0, top)
    )
    colormap = "RdBu_r" if statistic == "median" else "Blues"
    image = panel.imshow(values, colormap, norm, aspect="auto", interpolation="nearest")
    width, height = np.divide(panel.bbox.size, panel.figure.dpi)  # the colour bar stays narrow
    bar: dict[str, Any] = {"pad": 0.06 / width, "fraction": min(0.15, 0.8 / width)}
    panel.figure.colorbar(image, ax=panel, aspect=max(30, 5 * height), **bar)
    step, points = _spacing(panel, "height", len(rows))
    panel.set_yticks(range(0, len(rows), step), rows[::step], fontsize=points, **LITERAL)
    panel.set_title(title, loc="left", fontsize="medium")
    return panel


def _spacing(panel: Axes, side: str, count: int) -> tuple[int, float]:
    """Return how many cells apart the labels along a side can stand, and their size in points."""
    each = getattr(panel.bbox, side) / panel.figure.dpi * _POINTS_PER_INCH / count
    step = math.ceil(_SMALLEST_POINTS / each)
    return step, min(step * each, _LARGEST_POINTS)
