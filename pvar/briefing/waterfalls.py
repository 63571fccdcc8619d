"""The geometry of a waterfall, which the page's template draws as SVG."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pvar.briefing.charts import HEIGHT

_LEFT, _RIGHT, _MARGIN, _TALLEST, _THINNEST = 150.0, 254.0, 4.0, 20.0, 0.6
_LONGEST_LABEL = 27


class Bar(NamedTuple):
    """One row: its label and figure, its middle, and where it begins and ends.

    `kind` is its class in the style sheet: "rise", "fall", or "end" for a forecast itself.
    """

    label: str
    text: str
    y: float
    start: float
    stop: float
    kind: str


@dataclass(frozen=True)
class Waterfall:
    """Rows of this `pitch`, in the box of a `Chart`."""

    bars: list[Bar]
    pitch: float


def waterfall(
    previous: float, steps: Sequence[tuple[str, float]], write: Callable[[float, bool], str]
) -> Waterfall:
    """Lay out the steps from a previous value. `write` takes a number and whether to sign it."""
    totals = previous + np.cumsum([0.0, *(size for _, size in steps)])
    low, span = totals.min(), np.ptp(totals)
    across = _LEFT + (_RIGHT - _LEFT) * ((totals - low) / span if span else 0.5 + 0.0 * totals)
    pitch = min((HEIGHT - 2 * _MARGIN) / (len(steps) + 2), _TALLEST)
    rows = [("Previous", write(totals[0], False), across[0], across[0], "end")]
    for (label, size), start, stop in zip(steps, across[:-1], across[1:], strict=True):
        stop = start + _THINNEST if abs(stop - start) < _THINNEST else stop
        rows.append((label, write(size, True), start, stop, "fall" if size < 0 else "rise"))
    rows.append(("Now", write(totals[-1], False), across[-1], across[-1], "end"))
    bars = [
        Bar(_shortened(label), text, _MARGIN + pitch * (place + 0.5), start, stop, kind)
        for place, (label, text, start, stop, kind) in enumerate(rows)
    ]
    return Waterfall(bars, pitch)


def _shortened(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…"
