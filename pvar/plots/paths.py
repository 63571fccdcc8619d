"""Plots of what varies over time: volatilities and coefficients."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pvar.core import checks
from pvar.dates import calendar
from pvar.plots.panels import (
    INK,
    add_legend,
    draw_bands,
    finish,
    in_any_script,
    panels_for,
    show_prior_draws,
    shown,
)
from pvar.posterior.compat import InferenceData
from pvar.posterior.dynamics.overflow import overflow_allowed
from pvar.posterior.estimates.parameters import in_user_units
from pvar.posterior.parts.alignment import align_factors
from pvar.posterior.parts.coefficients import coefficients_at
from pvar.posterior.parts.contracts import covariance_at, drift_of
from pvar.posterior.parts.errors.factors import FactorSVPosterior
from pvar.posterior.parts.identities import whole_sample, with_derived
from pvar.posterior.sample import Chunk, Sample
from pvar.posterior.structural import variance_ratios

_BANDS = (0.68, 0.9)
_MOST_DRAWS = 1000  # enough for bands
_MOST_COEFFICIENTS = 6


@in_any_script
def volatility(
    idata: InferenceData,
    variables: Sequence[str] | str | None = None,
    *,
    bands: Sequence[float] = _BANDS,
    axes: Any = None,
    outliers: bool = True,
) -> list[Axes]:
    """Draw the standard deviation of each series' error over time, in the data's units.

    Parameters
    ----------
    idata
        The result of a fit. With drift it needs `store_paths=True`.
    variables
        The series, one per panel. By default at most twelve: headline FRED series, then the first.
    bands
        The probability of each central band.
    axes
        One for each series. By default, a new figure.
    outliers
        Whether to include each date's scales from heavy tails or `PandemicScaling`. Without them
        the plot shows the lasting part of the volatility.
    """
    sample, outliers = whole_sample(idata, or_prior=True), checks.flag("outliers", outliers)
    design = sample.design
    names = shown("variables", variables, design.variables)
    rows = np.array(checks.positions("variables", names, design.variables))
    with overflow_allowed(sample):
        variances = [
            [
                covariance_at(chunk, date, outliers=outliers).among(rows).diagonal()
                for date in sample.held_dates
            ]
            for chunk in _some_draws(sample, design.n_series**2)
        ]
    paths = np.sqrt(np.concatenate(variances, axis=1)) * design.scale[rows]
    if sample.is_prior:
        paths[np.isnan(paths)] = np.inf
    return _draw(sample, paths.T, names, bands, axes, from_zero=True)


@in_any_script
def factor_volatility(
    idata: InferenceData,
    *,
    bands: Sequence[float] = _BANDS,
    axes: Any = None,
    outliers: bool = True,
) -> list[Axes]:
    """Draw the standard deviation of each factor over time. The parameters are `volatility`'s."""
    sample = Sample(align_factors(idata), or_prior=True)
    if (factors := sample.half(FactorSVPosterior)) is None:
        raise ValueError("This fit has no factors. Use pvar.plots.volatility for its series.")
    outliers, dates = checks.flag("outliers", outliers), sample.held_dates
    chunks = sample.chunks(len(dates) * len(factors.names(sample)))
    sds = np.concatenate([factors.factor_sd(chunk, dates, outliers=outliers) for chunk in chunks])
    return _draw(sample, sds.swapaxes(0, 1), factors.names(sample), bands, axes, from_zero=True)


@in_any_script
def shock_volatility(
    idata: InferenceData,
    shocks: Sequence[str] | str | None = None,
    *,
    bands: Sequence[float] = _BANDS,
    axes: Any = None,
) -> list[Axes]:
    """Draw the standard deviation of each of the `VolatilityShocks` over time.

    It is the root of `variance_ratios`. The parameters are like those of `volatility`.
    """
    sample = Sample(idata, or_prior=True)
    names = shown("shocks", shocks, sample.design.variables)
    ratios = variance_ratios(idata, "all").sel(shock=names).transpose("shock", ...).values
    sds = np.sqrt(ratios.reshape(len(names), -1, ratios.shape[-1]))
    return _draw(sample, sds, names, bands, axes, from_zero=True)


@in_any_script
def drifting_coefficients(
    idata: InferenceData,
    coefficients: Sequence[tuple[str, str]] | None = None,
    *,
    bands: Sequence[float] = _BANDS,
    axes: Any = None,
) -> list[Axes]:
    """Draw coefficients over time, in the data's units.

    Parameters
    ----------
    idata
        The result of a fit with drift and `store_paths=True`.
    coefficients
        Pairs of equation and regressor, such as ("gdp", "rate.L1"). By default, the six that
        drift most.
    bands, axes
        As in `volatility`.
    """
    sample = Sample(idata, or_prior=True)
    design = sample.design
    if (drift := drift_of(sample)) is None:
        raise ValueError(
            "This fit has no drift. Use pvar.plots.coefficient_map for its coefficients."
        )
    if coefficients is None:
        size = sum(
            drift.step_sd(chunk).sum(axis=0) for chunk in sample.chunks(sample.size_of("coef"))
        )
        size = np.asarray(size)
        rows, columns = np.unravel_index(
            np.argsort(-size, axis=None)[:_MOST_COEFFICIENTS], size.shape
        )
    else:
        rows, columns = (
            np.array(
                [checks.positions("coefficients", pair[side], known)[0] for pair in coefficients]
            )
            for side, known in enumerate((design.variables, design.regressor_names))
        )
    values = [
        [
            in_user_units(design, coefficients_at(chunk, date))[:, rows, columns]
            for date in sample.held_dates
        ]
        for chunk in _some_draws(sample, sample.size_of("coef"))
    ]
    names = [
        f"{design.regressor_names[j]} → {design.variables[i]}"
        for i, j in zip(rows, columns, strict=True)
    ]
    return _draw(sample, np.concatenate(values, axis=1).T, names, bands, axes, from_zero=False)


def _some_draws(sample: Sample, elements_per_draw: int) -> Iterator[Chunk]:
    step = math.ceil(math.prod(sample.shape) / _MOST_DRAWS)
    some = sample.fitted.with_posterior(sample.posterior.isel(draw=slice(None, None, step)))
    thinned = Sample(some, or_prior=True)
    return (thinned if sample is sample.fitted else with_derived(thinned)).chunks(elements_per_draw)


def _draw(
    sample: Sample,
    paths: np.ndarray,
    names: list[str],
    bands: Sequence[float],
    axes: Any,
    from_zero: bool,
) -> list[Axes]:
    panels = panels_for(axes, len(names))
    times = calendar.as_coordinate(sample.design.dates[sample.held_dates])
    for panel, name, draws in zip(panels, names, paths, strict=True):
        draw_bands(panel, times, draws, bands)
        if sample.is_prior:
            show_prior_draws(panel, draws)
        if from_zero:
            panel.set_ylim(bottom=0.0)
        else:
            panel.axhline(0.0, color=INK, linewidth=0.6)
        finish(panel, name, times)
    add_legend(panels)
    return panels
