"""The geometry of a fan chart, which the page's template draws as SVG."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from pvar.briefing.view import View

WIDTH, HEIGHT = 300, 176
_LEFT, _TOP, _BOTTOM, _LETTER = 2.0, 8.0, 156.0, 6.2
_FEWEST_PAST, _MOST_DATE_LABELS, _FARTHEST_OUTLIER = 12, 6, 1.5


@dataclass(frozen=True)
class Chart:
    """Paths and positions, in the units of a box of `WIDTH` by `HEIGHT`.

    Attributes
    ----------
    box
        The left, top, right and bottom of the plot.
    data, outer, inner, median, other
        SVG paths: the data, the 90% and 68% bands, the median, and a line to compare it with.
    start
        Where the forecast begins.
    levels, dates
        The position and the text of each tick.
    is_cut
        Whether some data lie beyond the scale.
    """

    box: tuple[float, float, float, float]
    data: str
    outer: str
    inner: str
    median: str
    other: str
    start: float
    levels: list[tuple[float, str]]
    dates: list[tuple[float, str]]
    is_cut: bool


def fan(view: View, name: str, now: pd.Period, other: pd.Series | None = None) -> Chart:
    """Lay out a series' data before `now` and its forecast, with perhaps another forecast."""
    n_coming = int((view.dates >= now).sum())
    dates = view.medians.index[-(n_coming + max(_FEWEST_PAST, 2 * n_coming)) :]
    known, first = view.known[name].reindex(dates), view.first_open(name)
    bands = view.bands(name).reindex(dates).replace([np.inf, -np.inf], np.nan)
    bands = bands.apply(lambda quantile: known.fillna(quantile))
    is_open = known.isna() & bands.notna().all(axis=1)
    bands = bands[is_open | is_open.shift(-1, fill_value=False) | is_open.cummax()].dropna()
    other = known[:0] if other is None else other.reindex(dates).loc[min(first, now) - 1 :]

    core = np.concatenate([bands.to_numpy().ravel(), other, known.quantile([0.2, 0.8])])
    ticks = _ticks(core[np.isfinite(core)], known.dropna().to_numpy())
    texts = _tick_texts(ticks)
    right = WIDTH - 6 - _LETTER * max(map(len, texts))
    across = pd.Series(np.linspace(_LEFT, right, len(dates)), dates)

    def up(value: float) -> float:
        share = (value - ticks[0]) / (ticks[-1] - ticks[0])
        return _BOTTOM - (_BOTTOM - _TOP) * np.clip(share, -50, 50)

    def line(values: pd.Series) -> str:
        moves = values.isna().shift(fill_value=True)
        return "".join(
            # With h0, a value between two gaps shows as a dot.
            ("M{:.1f} {:.1f}h0" if move else "L{:.1f} {:.1f}").format(across[date], up(value))
            for move, (date, value) in zip(moves, values.items(), strict=True)
            if np.isfinite(value)
        )

    def band(low: str, high: str) -> str:
        return "" if bands.empty else line(pd.concat([bands[low], bands[high][::-1]])) + "Z"

    return Chart(
        (_LEFT, _TOP, right, _BOTTOM),
        line(known),
        band("q05", "q95"),
        band("q16", "q84"),
        line(bands["q50"]),
        line(other),
        round(across.get(first - 1, _LEFT), 1),
        [(round(up(tick), 1), text) for tick, text in zip(ticks, texts, strict=True)],
        [(round(across[date], 1), text) for date, text in _date_labels(dates).items()],
        bool(((known < ticks[0]) | (known > ticks[-1])).any()),
    )


def _ticks(core: np.ndarray, data: np.ndarray) -> np.ndarray:
    """Return round values that span the core, and the data but for any far outside it."""
    low, high = (core.min(), core.max()) if len(core) else (0.0, 0.0)
    reach = _FARTHEST_OUTLIER * (high - low)
    near = data[(data >= low - reach) & (data <= high + reach)]
    locator = MaxNLocator(6, steps=[1, 2, 5, 10])
    limits = locator.nonsingular(near.min(initial=low), near.max(initial=high))
    return np.asarray(locator.tick_values(*limits))


def _tick_texts(ticks: np.ndarray) -> list[str]:
    decimals = max(0, -int(np.floor(np.log10(ticks[1] - ticks[0]) + 1e-6)))
    style = f"z,.{decimals}f" if decimals < 7 and np.abs(ticks).max() < 1e9 else "z.4g"
    return [format(tick, style).replace("-", "−") for tick in ticks]


def _date_labels(dates: pd.Index) -> dict[pd.Period, str]:
    """Label the first periods of some years, or else a few of the dates."""
    labels, most = {date: str(date) for date in dates[1:]}, 3
    if isinstance(dates, pd.PeriodIndex) and dates[-1].year - dates[0].year > 2:
        years = dates.qyear if dates.freqstr[0] == "Q" else dates.year
        starts = np.flatnonzero(np.diff(years)) + 1
        labels, most = {dates[at]: str(years[at]) for at in starts}, _MOST_DATE_LABELS
    return dict(list(labels.items())[::-1][:: math.ceil(len(labels) / most)])
