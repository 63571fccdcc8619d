"""The plot of a fit's steady state."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pvar.dates import calendar
from pvar.plots.panels import INK, add_legend, draw_bands, finish, in_any_script, panels_for, shown
from pvar.posterior.compat import InferenceData
from pvar.posterior.parts import means
from pvar.posterior.results import design_of


@in_any_script
def steady_state(
    idata: InferenceData,
    variables: Sequence[str] | str | None = None,
    *,
    bands: Sequence[float] = (0.68, 0.9),
    axes: Any = None,
) -> list[Axes]:
    """Draw series with bands for their steady states, in the data's units after any codes.

    Parameters
    ----------
    idata
        The result of a fit with `steady_state=pvar.SteadyState(...)`.
    variables
        The series, one per panel. By default, at most twelve of those that do not trend.
    bands
        The probability of each central band.
    axes
        One for each series. By default, a new figure.
    """
    design = design_of(idata)
    known = design.steady_variables if variables is None and design.means else design.variables
    draws = means.steady_state(idata, shown("variables", variables, known))
    dates = calendar.as_coordinate(design.dates)
    times = draws["time"].values if "time" in draws.dims else dates[[0, -1]]
    panels = panels_for(axes, draws.sizes["variable"])
    for panel, name in zip(panels, draws["variable"].values.tolist(), strict=True):
        values = np.atleast_3d(draws.sel(variable=name).values)
        draw_bands(panel, times, np.broadcast_to(values, (*values.shape[:2], len(times))), bands)
        data = design.published[name].to_numpy()[design.lags :]
        panel.plot(dates, data, color=INK, linewidth=0.6, alpha=0.6, label="data")
        finish(panel, name, dates)
    add_legend(panels)
    return panels
