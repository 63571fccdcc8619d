"""Heat maps of coefficients and of factor loadings."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, PowerNorm

from pvar.core import checks
from pvar.plots.panels import LITERAL, panels_for
from pvar.posterior.compat import InferenceData
from pvar.posterior.estimates.savs import inclusion_probabilities
from pvar.posterior.parts.alignment import align_factors
from pvar.posterior.parts.contracts import drift_of
from pvar.posterior.parts.errors.factors import FactorSVPosterior
from pvar.posterior.sample import Sample

_MOST_LABELS = 36
_STATISTICS = {
    "median": "Posterior median of the coefficients",
    "spread": "Interquartile range of the coefficients",
    "inclusion": "Inclusion probability of the coefficients",
    "drift": "Posterior median of the absolute drift scales",
}


def coefficient_map(
    idata: InferenceData, statistic: str = "median", *, axes: Axes | None = None
) -> Axes:
    """Draw a heat map of the lag coefficients, with one row per equation and one block per lag.

    Coefficients are in the model's units, standardised by default, so that they share one scale.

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
    sample = Sample(idata)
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

    panel = _heat_map(
        values[:, : design.n_lagged], design.variables, statistic, _STATISTICS[statistic], axes
    )
    if design.n_lagged <= _MOST_LABELS:
        panel.set_xticks(
            range(design.n_lagged),
            design.regressor_names[: design.n_lagged],
            rotation=90,
            fontsize="small",
            **LITERAL,
        )
    else:
        lags = np.arange(1, design.lags + 1)[:: math.ceil(design.lags / 13)]
        panel.set_xticks((lags - 0.5) * design.n_series - 0.5, [f"lag {lag}" for lag in lags])
    for lag in range(1, design.lags):
        panel.axvline(lag * design.n_series - 0.5, color="0.5", linewidth=0.6)
    return panel


def loadings(idata: InferenceData, *, axes: Axes | None = None) -> Axes:
    """Draw a heat map of the median loadings, times each factor's average standard deviation.

    Parameters
    ----------
    idata
        The result of a fit with factors.
    axes
        Where to draw. By default, a new figure.
    """
    sample = Sample(align_factors(idata))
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
        width = 12.0 if values.shape[1] > 100 else 8.0
        panel.figure.set_size_inches(width, 2.8 + 0.12 * min(len(rows), _MOST_LABELS))  # type: ignore[union-attr]
    # A few large values would wash out the rest, so the colours end near the top of those visible.
    visible = np.abs(values)[np.abs(values) > 0.02 * np.abs(values).max()]
    top = np.quantile(visible, 0.95) if visible.size > 100 else np.abs(values).max() or 1.0
    norm = {"median": Normalize(-top, top), "inclusion": Normalize(0, 1)}.get(
        statistic, PowerNorm(0.7, 0, top)
    )
    colormap = "RdBu_r" if statistic == "median" else "Blues"
    image = panel.imshow(values, colormap, norm, aspect="auto", interpolation="nearest")
    panel.figure.colorbar(image, ax=panel, pad=0.01, aspect=30)
    labelled = range(0, len(rows), math.ceil(len(rows) / _MOST_LABELS))
    panel.set_yticks(labelled, [rows[i] for i in labelled], fontsize="small", **LITERAL)
    panel.set_title(title, loc="left", fontsize="medium")
    return panel
