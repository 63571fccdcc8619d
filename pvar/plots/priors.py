"""Plots that examine a prior, alone or beside its posterior."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from pvar.plots.panels import (
    BLUE,
    GREY,
    INK,
    LITERAL,
    add_legend,
    colors,
    finish,
    in_any_script,
    named_results,
    panels_for,
)
from pvar.posterior.compat import InferenceData, groups_of
from pvar.posterior.dynamics.stability import ROUNDING
from pvar.posterior.estimates.parameters import largest_roots
from pvar.posterior.prior_group import prior_of
from pvar.posterior.sample import Chunk, Sample

_WIDEST_LINEAR = 3.0  # the largest root for which the axis is not logarithmic
_ROOTS_SHOWN, _SIZES_SHOWN = (1e-3, 1e3), (1e-12, 1e12)
_MOST_NUMBERS = 4_000_000  # of the coefficients' draws, which are ample for quantiles
_MOST_LABELS = 30


@in_any_script
def roots(idata: Any, *, date: Any = None, axes: Axes | None = None) -> Axes:
    """Draw the share of draws whose largest root is below each value, with that of explosive ones.

    Parameters
    ----------
    idata
        The result of a fit, of `sample_prior` or of `add_prior`, or a dict of them by label.
    date
        A fitted date, by default the last. It matters only where the lags' coefficients drift.
    axes
        Where to draw. By default, a new figure.
    """
    if np.ndim(date) or (isinstance(date, str) and date == "all"):
        raise ValueError("This plot shows one date. For several, use pvar.largest_roots.")
    results, (panel,) = _by_label(idata), panels_for(axes, 1)
    moduli = {label: largest_roots(x, date).values.ravel() for label, x in results.items()}
    for (label, values), color in zip(moduli.items(), _palette(results), strict=True):
        text = f"{label}: {(values > 1.0 + ROUNDING).mean():.0%} explosive"
        panel.ecdf(values.clip(max=10.0 * _ROOTS_SHOWN[1]), color=color, linewidth=1.6, label=text)
    panel.axvline(1.0, color=INK, linewidth=0.6)
    finish(panel, "Share of draws with a smaller largest root", np.ones(1))
    low = min(values.min() for values in moduli.values())
    high = max(np.quantile(values, 0.99, method="higher") for values in moduli.values())
    if high > _WIDEST_LINEAR:
        panel.set_xscale("log")
        low = max(low, _ROOTS_SHOWN[0])
    else:
        panel.xaxis.set_major_locator(ticker.AutoLocator())
    panel.set_xlim(0.95 * min(low, 0.9), 1.05 * np.clip(high, 1.0, _ROOTS_SHOWN[1]))
    panel.set_xlabel("modulus of the largest root")
    panel.yaxis.set_major_formatter(ticker.PercentFormatter(1.0))
    add_legend([panel])
    return panel


@in_any_script
def shrinkage_by_lag(idata: Any, *, band: float = 0.68, axes: Any = None) -> list[Axes]:
    """Draw the size of the coefficients at each lag: those on own lags, and on other series'.

    The line is the median of their absolute values, over draws and coefficients, in the model's
    units. Excluded lags are left out. With drift, the coefficients are those that the prior covers.

    Parameters
    ----------
    idata
        The result of a fit, of `sample_prior` or of `add_prior`, or a dict of them by label.
    band
        The probability of the central band.
    axes
        Two, or one for a single series. By default, a new figure.
    """
    if not 0.0 < band < 1.0:
        raise ValueError(f"band must lie between 0 and 1, such as 0.68, not {band}.")
    results = _by_label(idata)
    sizes = {label: _sizes(Sample(each, or_prior=True), band) for label, each in results.items()}
    titles = list(dict.fromkeys(title for each in sizes.values() for title in each))
    panels = panels_for(axes, len(titles), len(titles))
    for panel, title in zip(panels, titles, strict=True):
        for (label, each), color in zip(sizes.items(), _palette(results), strict=True):
            if title in each:
                lags, (low, median, high) = each[title]["lag"].values, each[title].values
                panel.plot(lags, median, color=color, linewidth=1.6, marker="o", label=label)
                panel.fill_between(lags, low, high, color=color, alpha=0.15, linewidth=0)
        finish(panel, title, np.ones(1))
        panel.margins(x=0.05)
        panel.set(xlabel="lag", yscale="log")
    panels[0].set_ylabel(f"absolute value: median and {band:.0%} band", fontsize="small")
    add_legend(panels)
    return panels


@in_any_script
def adaptive_tightness(idata: InferenceData, *, axes: Axes | None = None) -> Axes:
    """Draw a heat map of the tightness that `AdaptiveMinnesota` has chosen for each coefficient.

    Dark cells are those that the data ask to shrink least.

    Parameters
    ----------
    idata
        The result of a fit or of `sample_prior`, under that prior.
    axes
        Where to draw. By default, a new figure.
    """
    sample = Sample(idata, or_prior=True)
    constants, design = sample.groups["constant_data"], sample.design
    if "shrinkage" not in constants:
        raise ValueError(
            "This result has no tightness for each coefficient. Use the prior "
            "pvar.AdaptiveMinnesota(), or pvar.plots.shrinkage_by_lag."
        )
    values, (panel,) = sample.constant("shrinkage"), panels_for(axes, 1)
    values = np.ma.masked_where(_excluded(sample), values)
    image = panel.imshow(values, cmap="Blues", norm=LogNorm(), aspect="auto", interpolation="none")
    panel.figure.colorbar(image, ax=panel, label="tightness")
    size, lags = design.n_series, np.arange(design.lags)
    for edge in size * lags[1:]:
        panel.axvline(edge - 0.5, color=INK, linewidth=0.6)
    panel.set_xticks(size * lags + (size - 1) / 2, [f"lag {lag + 1}" for lag in lags])
    rows = range(0, size, -(-size // _MOST_LABELS))
    panel.set_yticks(rows, [design.variables[i] for i in rows], fontsize="small", **LITERAL)
    panel.set_xlabel("series, in the order of the equations", fontsize="small")
    panel.set_title("Tightness of each coefficient's prior", loc="left", fontsize="medium")
    return panel


def _by_label(idata: Any) -> dict[str, InferenceData]:
    """Return the prior and the posterior of each result, as far as it has them."""
    results = {}
    for label, each in named_results(idata).items():
        is_prior = Sample(each, or_prior=True).is_prior
        if "prior" in groups_of(each):
            results[label if label and is_prior else f"{label} prior".strip()] = prior_of(each)
        if not is_prior:
            alone = label and "prior" not in groups_of(each)
            results[label if alone else f"{label} posterior".strip()] = each
    return results


def _palette(results: dict[str, InferenceData]) -> list[Any]:
    usual = {"prior": GREY, "posterior": BLUE}
    return [usual[x] for x in results] if results.keys() <= usual.keys() else colors(len(results))


def _excluded(sample: Sample) -> np.ndarray:
    """Return whether each lag coefficient is held at zero."""
    if "excluded_lags" in sample.groups["constant_data"]:
        return sample.constant("excluded_lags").astype(bool)
    return np.zeros((sample.design.n_series, sample.design.n_lagged), dtype=bool)


def _sizes(sample: Sample, band: float) -> dict[str, xr.DataArray]:
    """Return quantiles of the absolute coefficients over (quantile, lag), by the panel's title."""
    design = sample.design
    some = sample.evenly_spaced(max(_MOST_NUMBERS // sample.size_of("coef"), 1))
    sizes = np.abs(Chunk(sample, some)["coef"][..., : design.n_lagged]).clip(*_SIZES_SHOWN)
    own, kept = np.arange(design.n_series)[:, None] == design.series_of, ~_excluded(sample)
    levels, found = [0.5 - band / 2, 0.5, 0.5 + band / 2], {}
    for title, cells in {"Own lags": own & kept, "Other series' lags": ~own & kept}.items():
        if lags := sorted(set(design.lag_of[cells.any(axis=0)])):
            each = [np.quantile(sizes[:, cells & (design.lag_of == lag)], levels) for lag in lags]
            found[title] = xr.DataArray(np.transpose(each), {"lag": lags}, ("quantile", "lag"))
    return found
