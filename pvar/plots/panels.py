"""A grid of panels, one for each series."""

import math

from matplotlib.axes import Axes
from matplotlib.figure import Figure

_PANEL_INCHES = (4.0, 2.5)
_SMALLEST_FIGURE_INCHES = (7.0, 3.8)


def add_panels(figure: Figure, count: int) -> list[Axes]:
    """Size an empty figure for `count` panels in at most three columns, and add them."""
    columns = 1 if count <= 2 else 2 if count <= 4 else 3
    rows = math.ceil(count / columns)
    figure.set_size_inches(
        max(columns * _PANEL_INCHES[0], _SMALLEST_FIGURE_INCHES[0]),
        max(rows * _PANEL_INCHES[1], _SMALLEST_FIGURE_INCHES[1]),
    )
    figure.set_layout_engine("constrained")
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
