"""The geometry of a chart with bands, which the page's template draws as SVG."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from pvar.briefing.view import View
from pvar.display.scales import fan_limits

WIDTH, HEIGHT = 300, 176
_LEFT, _TOP, _BOTTOM, _LETTER = 2.0, 8.0, 156.0, 6.2
_FEWEST_PAST, _MOST_DATE_LABELS = 12, 6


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


def fan(
    view: View, name: str, now: pd.Period, other: pd.Series | None = None, scale: float = 1.0
) -> Chart:
    """Lay out a series' data before `now` and its forecast, with perhaps another forecast."""
    n_coming = int((view.dates >= now).sum())
    dates = view.medians.index[-(n_coming + max(_FEWEST_PAST, 2 * n_coming)) :]
    known, first = view.known[name].reindex(dates), view.first_open(name)
    bands = view.bands(name).reindex(dates).replace([np.inf, -np.inf], np.nan)
    bands = bands.apply(lambda quantile: known.fillna(quantile))
    is_open = known.isna() & bands.notna().all(axis=1)
    bands = bands[is_open | is_open.shift(-1, fill_value=False) | is_open.cummax()].dropna()
    other = known[:0] if other is None else other.reindex(dates).loc[min(first, now) - 1 :]
    return _laid_out(scale * known, scale * bands, scale * other, first - 1)


def around_zero(bands: pd.DataFrame, scale: float = 1.0) -> Chart:
    """Lay out the quantiles of an effect by date or by horizon, on a scale that holds zero."""
    nothing = pd.Series(np.nan, bands.index)
    finite = bands.replace([np.inf, -np.inf], np.nan).dropna()
    return _laid_out(nothing, scale * finite, nothing, bands.index[0], must_hold=[0.0])


def _laid_out(
    known: pd.Series,
    bands: pd.DataFrame,
    other: pd.Series,
    start: pd.Period | int,
    must_hold: Sequence[float] = (),
) -> Chart:
    dates = known.index
    drawn = np.concatenate([bands.to_numpy().ravel(), other, must_hold])
    ticks = round_ticks(*fan_limits(drawn, known))
    texts = tick_texts(ticks)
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
        round(across.get(start, _LEFT), 1),
        [(round(up(tick), 1), text) for tick, text in zip(ticks, texts, strict=True)],
        [(round(across[date], 1), text) for date, text in _date_labels(dates).items()],
        bool(((known < ticks[0]) | (known > ticks[-1])).any()),
    )


def round_ticks(low: float, high: float, most: int = 6) -> np.ndarray:
    """Return round values that span a range, in about so many steps."""
    locator = MaxNLocator(most, steps=[1, 2, 5, 10])
    return np.asarray(locator.tick_values(*locator.nonsingular(low, high)))


def tick_texts(ticks: np.ndarray) -> list[str]:
    """Write evenly spaced values with the decimals that tell them apart."""
    decimals = max(0, -int(np.floor(np.log10(ticks[1] - ticks[0]) + 1e-6)))
    style = f"z,.{decimals}f" if decimals < 7 and np.abs(ticks).max() < 1e9 else "z.4g"
    return [format(tick, style).replace("-", "−") for tick in ticks]


def _date_labels(dates: pd.Index) -> dict[pd.Period, str]:
    """Label the first periods of some years, or else a few of the dates."""
    labels, most = {date: str(date) for date in dates[1:]}, 3
    if not isinstance(dates, pd.PeriodIndex):
        most = _MOST_DATE_LABELS - 1
    if isinstance(dates, pd.PeriodIndex) and dates[-1].year - dates[0].year > 2:
        years = dates.qyear if dates.freqstr[0] == "Q" else dates.year
        starts = np.flatnonzero(np.diff(years)) + 1
        labels, most = {dates[at]: str(years[at]) for at in starts}, _MOST_DATE_LABELS
    return dict(list(labels.items())[::-1][:: math.ceil(len(labels) / most) or 1])
