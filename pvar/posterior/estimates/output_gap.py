"""The output gap as the growth that is yet to be lost (Beveridge and Nelson, 1981).

With d the series less their mean path and A(z) the sum of A_l z^l, the expected future d add up to
(I - A(1))^-1 sum_j (A_{j+1} + ... + A_p) d_{t-j}.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from pvar.core import checks
from pvar.core.threads import single_thread
from pvar.core.warning import warn
from pvar.data.estimation import typical
from pvar.data.estimation.design import Design
from pvar.data.estimation.exogenous import resting_exog
from pvar.dates import calendar
from pvar.posterior.compat import InferenceData
from pvar.posterior.dynamics.stability import largest_moduli
from pvar.posterior.parts.coefficients import coef_varies, coefficients_at
from pvar.posterior.parts.contracts import lag_drift_of
from pvar.posterior.parts.gaps import values_of
from pvar.posterior.parts.identities import whole_sample
from pvar.posterior.parts.means import means_at, means_move
from pvar.posterior.sample import Chunk, Sample

_GROWTH_CODES = (1, 2, 5)  # under 1 the data must be growth rates already
_LIKE_A_LINE, _LIKE_A_WALK = 0.9, 0.95  # correlations with time and with the first lag
_NOTABLE_SHARE = 0.1


def output_gap(idata: InferenceData, variable: str) -> xr.DataArray:
    """Return how far a series' level stands above its Beveridge-Nelson trend, at each fitted date.

    That is minus the sum of all its expected future growth above the mean (Morley and Wong, 2020),
    given the data up to the date and the parameters of the whole sample. Drifting coefficients and
    moving means stay as they are at that date, and a fit with drift needs `store_paths=True`.

    An explosive draw has no such sum, so a stationary one stands in for it. The attribute
    `explosive_share` says how often.

    Seasons are no part of the gap. Future dummies are zero, and other exogenous series are at their
    means.

    Parameters
    ----------
    idata
        The result of a fit.
    variable
        A series that is fitted as a growth rate, or as levels under code 2 or 5.

    Returns
    -------
    xarray.DataArray
        With dims (chain, draw, time), in the units of one row's growth. Under code 5 those are
        logs, so 100 times the gap is in percent. Divide that of annualised growth by the rows in a
        year.
    """
    sample = whole_sample(idata, or_prior=True)
    design, dates = sample.design, sample.held_dates
    (series,) = checks.positions("variable", checks.name("variable", variable), design.variables)
    _require_growth(sample, series)
    gaps = sample.allocate("The output gap", len(dates))
    explosive = np.empty(gaps.shape, dtype=bool)
    size = design.n_lagged**2 + sample.size_of("coef") + 3 * design.data.size
    with single_thread():
        for chunk in sample.chunks(size):
            gaps[chunk.index], explosive[chunk.index] = _gaps(chunk, series, dates)
    _replace_explosive(gaps.reshape(-1, len(dates)), explosive.reshape(-1, len(dates)))
    time = calendar.as_coordinate(design.dates[dates])
    result = sample.label(gaps * design.scale[series], "output_gap", time=time)
    return result.assign_attrs(variable=variable, explosive_share=float(explosive.mean()))


def code_of(design: Design, series: int) -> int:
    """Return the code of a series, which is 1 in a fit without codes."""
    return int(design.coding.codes[series] or 1) if design.coding else 1


def _require_growth(sample: Sample, series: int) -> None:
    design, name = sample.design, sample.design.variables[series]
    remedy = "The gap adds up growth rates, so fit its levels under code 5, or logs under code 2."
    if (code := code_of(design, series)) not in _GROWTH_CODES:
        raise ValueError(f"{name!r} is fitted under code {code}. {remedy}")
    values = typical.given_values(design, series).values
    time = np.flatnonzero(~np.isnan(values))
    if code == 1 and len(known := values[time]) > 2:
        is_line = abs(np.corrcoef(time, known)[0, 1]) > _LIKE_A_LINE
        if is_line and np.corrcoef(known[1:], known[:-1])[0, 1] > _LIKE_A_WALK:
            raise ValueError(f"{name!r} is fitted as a level that trends. {remedy}")


@dataclass(frozen=True)
class _Sums:
    """How the sum of a series' expected future deviations follows, for each draw.

    Attributes
    ----------
    of_rows
        Its weights on the deviations now and at earlier rows, over (draw, lag, series).
    of_constants
        What these weights make of the mean path that constants give, if those repeat every year:
        weights on the constants now and at the year's earlier rows, over (draw, lag, equation).
    """

    of_rows: np.ndarray
    of_constants: np.ndarray
    explosive: np.ndarray

    @classmethod
    def of(cls, lagged: np.ndarray, series: int, period: int) -> Self:
        """Take lag coefficients over (draw, equation, regressor), and the rows in a pattern."""
        n_draws, size, _ = lagged.shape
        explosive = ~(largest_moduli(lagged) < 1.0)
        by_lag = np.where(explosive[:, None, None], 0.0, lagged).reshape(n_draws, size, -1, size)
        by_lag = by_lag.swapaxes(1, 2)
        tails = by_lag[:, ::-1].cumsum(axis=1)[:, ::-1]
        total = np.linalg.solve(np.eye(size) - tails[:, 0].mT, np.eye(size)[:, [series]])
        of_rows = (total.mT[:, None] @ tails)[:, :, 0]
        # Each frequency of the constants gives the same of the mean path, times (I - A(z))^-1.
        powers = np.exp(-2j * np.pi * np.outer(range(period), range(by_lag.shape[1] + 1)) / period)
        filters = np.eye(size) - np.einsum("fl,nlij->nfji", powers[:, 1:], by_lag)
        gains = np.linalg.solve(filters, (powers[:, :-1] @ of_rows)[..., None])[..., 0]
        return cls(of_rows, np.fft.ifft(gains, axis=1).real, explosive)


def _gaps(chunk: Chunk, series: int, dates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the gaps in the model's units, and whether each is explosive, over (draw, date)."""
    sample, design = chunk.sample, chunk.sample.design
    rows, n_lagged = np.arange(len(design.data)), design.n_lagged
    means = np.zeros((len(chunk), len(rows), design.n_series))
    if means_move(sample):  # those of derived series stay in the constants
        means[..., sample.shocked] = means_at(chunk.fitted, rows)
    deviations, unlagged = values_of(chunk, rows) - means, _unlagged(design)
    period = design.per_year if design.seasons else 1
    gaps, explosive = np.empty((len(chunk), len(dates))), np.empty((len(chunk), len(dates)), bool)
    for place, date in enumerate(dates.tolist()):
        if place == 0 or coef_varies(sample):
            coef = coefficients_at(chunk, date)
            if place == 0 or lag_drift_of(sample):
                sums = _Sums.of(coef[..., :n_lagged], series, period)
            slopes = sums.of_constants @ coef
        row = date + design.lags
        recent = row - np.arange(design.lags)
        # The constants of the VAR in deviations from the means, each times its weight.
        level = np.einsum("nqk,qk->n", slopes[..., n_lagged:], unlagged[row : row + period][::-1])
        lagged_means = means[:, recent - 1].reshape(len(chunk), -1)
        level += np.einsum("nqk,nk->n", slopes[..., :n_lagged], lagged_means)
        level -= np.einsum("nqi,ni->n", sums.of_constants, means[:, row])
        gaps[:, place] = level - np.einsum("nli,nli->n", sums.of_rows, deviations[:, recent])
        explosive[:, place] = sums.explosive
    return gaps, explosive


def _unlagged(design: Design) -> np.ndarray:
    """Return the unlagged regressors at rest, over (row, regressor), with the seasons as they come.

    With seasons, the rows begin a year less one row before the data.
    """
    index, exog = design.data.index, design.exog.columns
    before = design.per_year - 1 if design.seasons else 0
    values = np.tile(np.append(resting_exog(design), 1.0), (before + len(index), 1))
    if design.seasons:
        dummies = design.seasonal_dummies((index[:before] - before).append(index))
        columns = exog.get_indexer(dummies.columns)
        values[:, columns] = (dummies - design.exog_center[columns]) / design.exog_scale[columns]
    return values[:, : len(exog) + design.intercept]


def _replace_explosive(gaps: np.ndarray, explosive: np.ndarray) -> None:
    """Put evenly spaced stationary draws in the place of explosive ones, over (draw, date)."""
    remedy = "Fit every series that trends as a growth rate, or tighten the prior."
    if explosive.all(axis=0).any():
        raise ValueError(f"All draws are explosive, so future growth has no sum. {remedy}")
    if (share := explosive.mean()) > _NOTABLE_SHARE:
        warn(
            f"{share:.0%} of the draws are explosive, and the gap rests on the others. Roots near "
            f"one make it large and uncertain. {remedy}"
        )
    for values, lacking in zip(gaps.T, explosive.T, strict=True):
        kept, count = values[~lacking], lacking.sum()
        values[lacking] = kept[((np.arange(count) + 0.5) * len(kept) / max(count, 1)).astype(int)]
