"""What all plots share: panels to draw on, dated axes, and text that is shown literally."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from pvar.core import checks
from pvar.data.headline import headline_series
from pvar.display.fonts import find_fonts

Texts = Mapping[str, str] | None
Arguments = ParamSpec("Arguments")
Panels = TypeVar("Panels", Axes, list[Axes])

BLUE, GREY, INK = "#1f5fa8", "0.5", "0.15"
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}  # names may hold dollar signs
_PANEL_INCHES = (4.0, 2.5)
_SMALLEST_FIGURE_INCHES = (7.0, 3.4)
_LARGEST_DRAWN = 1e100  # an axis cannot reach infinity
_WIDEST_LINEAR = 1e3  # a prior's band, over its typical size at the first date


def in_any_script(plot: Callable[Arguments, Panels]) -> Callable[Arguments, Panels]:
    """Have a plot give the names in its panels and its legend the fonts that they need."""

    @wraps(plot)
    def with_fonts(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Panels:
        drawn = plot(*args, **kwargs)
        panels = drawn if isinstance(drawn, list) else [drawn]
        find_fonts(*panels, *(legend for panel in panels[:1] for legend in panel.figure.legends))
        return drawn

    return with_fonts


def add_panels(figure: Figure, count: int, columns: int | None = None) -> list[Axes]:
    """Size an empty figure for `count` panels, by default three to a row, and add them."""
    columns = columns or {1: 1, 2: 1, 4: 2}.get(count, 3)
    rows = math.ceil(count / columns)
    width, height = (inches * (0.7 if columns > 3 else 1.0) for inches in _PANEL_INCHES)
    figure.set_size_inches(
        max(columns * width, _SMALLEST_FIGURE_INCHES[0]),
        max(rows * height, _SMALLEST_FIGURE_INCHES[1]),
    )
    figure.set_layout_engine("constrained")
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def panels_for(axes: Any, count: int, columns: int | None = None) -> list[Axes]:
    """Return the user's axes as a list or, for None, the panels of a new pyplot figure."""
    if axes is None:
        from matplotlib import pyplot

        return add_panels(pyplot.figure(), count, columns)
    panels = list(np.ravel(axes))
    if len(panels) != count:
        raise ValueError(f"There are {len(panels)} axes for {count} panels. Pass one for each.")
    return panels


def shown(argument: str, wanted: Any, known: Any, most: int = 12) -> list[str]:
    """Return the names that a user asks for or, by default, as many headline ones as fit."""
    names = np.asarray(known).tolist()
    return checks.select(
        argument, headline_series(names, most) if wanted is None else wanted, names
    )


def finish(panel: Axes, title: str, times: np.ndarray) -> None:
    """Give a panel its title, a light grid, and an axis of these dates or numbers."""
    panel.set_title(title, loc="left", fontsize="medium", **LITERAL)
    if times.dtype.kind == "M":
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        panel.xaxis.set_major_locator(locator)
        panel.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))
    else:
        panel.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
    panel.margins(x=0)
    panel.grid(color="0.92")
    panel.set_axisbelow(True)
    panel.spines[["top", "right"]].set_visible(False)


def label_units(panel: Axes, record: Any, name: str, given: Texts | str = None) -> None:
    """Write a series' units beside its panel: those `given`, or `record`'s `unit_label`."""
    text = given if isinstance(given, str) else (given or {}).get(name)
    if text := text or _recorded(record, "unit_label", name):
        panel.set_ylabel(str(text), fontsize="small", **LITERAL)


def require_same_units(records: Sequence[Any], name: str) -> None:
    """Refuse to overlay results that have a series in different `units`."""
    if len(kinds := {_recorded(each, "units", name) or "transformed" for each in records}) > 1:
        raise ValueError(
            f"The results have {name!r} in different units: {' and '.join(sorted(kinds))}. "
            "Compute them with the same units."
        )


def _recorded(record: Any, key: str, name: str) -> str:
    if key not in record:
        return ""
    texts = record[key]
    return str((texts.sel(variable=name) if "variable" in texts.dims else texts).item())


def readable(name: str, labels: Texts) -> str:
    """Return the text that a user wants shown for a series or a shock."""
    if labels is not None and not isinstance(labels, Mapping):
        raise TypeError(f'labels must map names to text, as {{"gs1": "Rate"}}, not {labels!r}.')
    return str((labels or {}).get(name, name))


def draw_bands(
    panel: Axes,
    times: np.ndarray,
    draws: np.ndarray,
    bands: Sequence[float],
    label: str | None = None,
    color: Any = BLUE,
) -> np.ndarray:
    """Draw the median and central bands of draws whose last axis runs over `times`.

    With a `label` they are one of several results, and have that one entry in the legend. Return
    all the values that were drawn.
    """
    if not all(0.0 < band < 1.0 for band in bands):
        raise ValueError(f"bands must lie between 0 and 1, such as (0.68, 0.9), not {bands}.")
    draws = draws.reshape(-1, len(times))
    draws = draws[~np.isnan(draws).all(axis=1)]  # such as those that found no rotation
    draws = draws.clip(-_LARGEST_DRAWN, _LARGEST_DRAWN)
    drawn = [np.median(draws, axis=0)]
    panel.plot(times, drawn[0], color=color, linewidth=1.6, label=label or "median")
    for rank, band in enumerate(sorted(bands)[: 1 if label else None]):
        low, high = np.quantile(draws, [0.5 - band / 2, 0.5 + band / 2], axis=0)
        style: dict[str, Any] = {"color": color, "linewidth": 0}
        style |= {"alpha": 0.15} if label else {"alpha": 0.3 / (1 + rank)}
        panel.fill_between(
            times, low, high, label=None if label else f"{100 * band:g}% band", **style
        )
        drawn += [low, high]
    return np.concatenate(drawn)


def show_prior_draws(panel: Axes, draws: np.ndarray) -> None:
    """Say that the bands are a prior's, and keep the first dates visible if later ones explode.

    The last axis of `draws` runs over the dates.
    """
    sizes = np.abs(draws.reshape(-1, draws.shape[-1]))
    note_prior(panel, overflowing=np.isinf(sizes).any(axis=1), lacking=np.isnan(sizes).all(axis=1))
    medians = np.median(sizes[~np.isnan(sizes).all(axis=1)], axis=0)
    typical = next((size for size in medians if 0 < size < _LARGEST_DRAWN), 1.0)
    if np.abs(panel.dataLim.intervaly).max() > _WIDEST_LINEAR * typical:
        threshold = 10.0 ** np.ceil(np.log10(typical))
        decades = np.log10(np.abs(panel.dataLim.intervaly).max() / threshold)
        step = math.ceil(decades / 3)
        panel.set_yscale("symlog", linthresh=threshold, linscale=step)
        ticks = threshold * 10.0 ** (step * np.arange(4))
        panel.yaxis.set_major_locator(ticker.FixedLocator([*-ticks[::-1], 0.0, *ticks]))
        panel.yaxis.set_minor_locator(ticker.NullLocator())


def note_prior(panel: Axes, overflowing: np.ndarray, lacking: np.ndarray) -> None:
    """Label a panel as a prior's, with the shares of the draws that are infinite or left out."""
    notes = ["prior"]
    if overflowing.any():
        notes.append(f"{overflowing.mean():.1%} overflow")
    if lacking.any():
        notes.append(f"{lacking.mean():.1%} left out")
    texts = dict.fromkeys(filter(None, [*panel.get_title("right").split("; "), ", ".join(notes)]))
    panel.set_title("; ".join(texts), loc="right", fontsize="small", color=GREY)


def named_results(results: Any) -> dict[str, Any]:
    """Return one result, a list of them or a mapping from label to result, by label.

    A single result has the empty label.
    """
    if isinstance(results, list | tuple):
        results = {f"result {count}": each for count, each in enumerate(results, 1)}
    if not isinstance(results, dict):  # results are mappings themselves, but never dicts
        return {"": results}
    if not results:
        raise ValueError("There is no result to draw. Pass at least one.")
    return {str(label): each for label, each in results.items()}


def legend_entries(panels: Sequence[Axes], bands: Sequence[float]) -> tuple[list, list]:
    """Return one entry for each labelled line in any panel, and one that explains the band."""
    lines = {str(line.get_label()): line for panel in panels for line in panel.lines}
    entries: dict[str, Any] = {text: x for text, x in lines.items() if not text.startswith("_")}
    if bands:
        entries[f"{100 * min(bands):g}% bands"] = Patch(color=INK, alpha=0.15, linewidth=0)
    return list(entries.values()), list(entries)


def add_legend(panels: Sequence[Axes], entries: tuple[list, list] | None = None) -> None:
    """Put a legend under the figure if that is ours to arrange, and else in the first panel."""
    figure = panels[0].figure
    handles, labels = entries or panels[0].get_legend_handles_labels()
    if len(panels) == len(figure.axes) and figure.get_constrained_layout():
        legend = figure.legend(
            handles, labels, loc="outside lower center", ncols=min(len(labels), 4), frameon=False
        )
    else:
        legend = panels[0].legend(handles, labels, fontsize="small", frameon=False)
    for text in legend.get_texts():
        text.set(**LITERAL)


def colors(count: int) -> list[Any]:
    """Return colours that tell `count` things apart."""
    from matplotlib import colormaps

    palette = colormaps["tab10" if count <= 10 else "tab20"]
    return [palette(position % palette.N) for position in range(count)]
