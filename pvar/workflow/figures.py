"""Writing pictures to files."""

from collections.abc import Callable, Sized
from pathlib import Path

from matplotlib.figure import Figure

from pvar.core.atomic import replacing
from pvar.data.headline import headline_series
from pvar.display.fonts import find_fonts
from pvar.plots import fan_chart
from pvar.plots.panels import LITERAL, add_panels
from pvar.posterior.compat import InferenceData
from pvar.posterior.results import history


def save_figure(
    path: Path,
    count: int,
    draw: Callable[..., object],
    columns: int | None = None,
    title: str = "",
) -> None:
    """Draw on `count` panels and write them to a file, without pyplot and so without a display."""
    figure = Figure()
    draw(add_panels(figure, count, columns))
    if title:
        figure.suptitle(title, **LITERAL)
    find_fonts(figure)
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=130)


def some_of(shown: Sized, known: Sized, noun: str = "series") -> str:
    """Return the title of a figure that has no room for all, or else nothing."""
    return f"{len(shown)} of {len(known)} {noun}" if len(shown) < len(known) else ""


def save_fan_chart(
    forecast: InferenceData, path: Path, baseline: InferenceData | None = None
) -> None:
    """Write the fan chart of the headline series."""
    all_names = list(history(forecast).columns)
    names = headline_series(all_names)
    save_figure(
        path,
        len(names),
        lambda axes: fan_chart(forecast, names, baseline=baseline, axes=axes),
        title=some_of(names, all_names),
    )
