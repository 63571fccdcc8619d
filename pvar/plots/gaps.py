"""The plot of what a fit has imputed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pvar.core import checks
from pvar.dates import calendar
from pvar.plots.panels import INK, add_legend, draw_bands, finish, in_any_script, panels_for, shown
from pvar.posterior.compat import InferenceData
from pvar.posterior.parts import gaps
from pvar.posterior.results import design_of

_CONTEXT = 12  # rows before the first gap and after the last


@in_any_script
def imputed(
    idata: InferenceData,
    variables: Sequence[str] | str | None = None,
    *,
    start: Any = None,
    end: Any = None,
    bands: Sequence[float] = (0.68, 0.9),
    axes: Any = None,
) -> list[Axes]:
    """Draw the published values of series, and bands where they were imputed.

    Parameters
    ----------
    idata
        The result of a fit with `missing=pvar.Imputed()`.
    variables
        The series, one per panel. By default, at most twelve of those with gaps.
    start, end
        The dates to show. By default, each series' gaps and twelve rows on either side.
    bands
        The probability of each central band.
    axes
        One for each series. By default, a new figure.
    """
    design = design_of(idata)
    if not (design.gaps and design.incomplete):
        raise ValueError("This fit has imputed nothing. Fit gaps with missing=pvar.Imputed().")
    coding, dates = design.gaps.given, design.gaps.given.levels.index
    with_gaps = [design.variables[i] for i in design.incomplete]
    names = shown("variables", variables, with_gaps if variables is None else design.variables)
    panels = panels_for(axes, len(names))
    for panel, i in zip(
        panels, checks.positions("variables", names, design.variables), strict=True
    ):
        published, aggregate = coding.levels.iloc[:, i].to_numpy(), coding.aggregates[i]
        rows = rows_shown(dates, np.flatnonzero(np.isnan(published)), start, end)
        times = calendar.as_coordinate(dates[rows])
        draw_bands(
            panel, times, gaps.imputed(idata, design.variables[i]).values[..., rows, 0], bands
        )
        # An aggregate is drawn across its periods, as their mean.
        covered = len(aggregate.weights(coding.logged(i)))
        values = np.full(len(dates), np.nan)
        for row in np.flatnonzero(~np.isnan(published)):
            values[max(row + 1 - covered, 0) : row + 1] = published[row]
        values /= aggregate.length if aggregate.kind == "sum" else 1
        panel.plot(times, values[rows], ".", color=INK, markersize=2.5, label="published")
        finish(panel, design.variables[i], times)
    add_legend(panels)
    return panels


def rows_shown(dates: pd.Index, drawn: np.ndarray, start: Any, end: Any) -> np.ndarray:
    """Return the rows from a user's start to end, or else those around the `drawn` ones."""
    rows = np.arange(len(dates))
    if start is not None or end is not None:
        span = (dates[0] if start is None else start, dates[-1] if end is None else end)
        rows = rows[calendar.in_spans(dates, span, "start and end")]
        if not len(rows):
            raise ValueError(f"start and end leave none of {dates[0]} to {dates[-1]}.")
    elif len(drawn):
        rows = rows[max(drawn[0] - _CONTEXT, 0) : drawn[-1] + _CONTEXT + 1]
    return rows
