"""The plot of shadow rates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pvar.plots.gaps import rows_shown
from pvar.plots.panels import INK, add_legend, draw_bands, finish, in_any_script, panels_for
from pvar.posterior.compat import InferenceData
from pvar.posterior.forecasts.reporting.periods import coding_of
from pvar.posterior.parts import lower_bound
from pvar.posterior.results import design_of


@in_any_script
def shadow_rates(
    idata: InferenceData,
    variables: Sequence[str] | str | None = None,
    *,
    start: Any = None,
    end: Any = None,
    bands: Sequence[float] = (0.68, 0.9),
    axes: Any = None,
) -> list[Axes]:
    """Draw published rates and their bounds, with bands for the shadow rates under them.

    Parameters
    ----------
    idata
        The result of a fit with `lower_bound=pvar.LowerBound(...)`.
    variables
        The series, one per panel. By default, all that have a bound.
    start, end
        The dates to show. By default, those at the bound and twelve rows on either side.
    bands
        The probability of each central band.
    axes
        One for each series. By default, a new figure.
    """
    rates = lower_bound.shadow_rates(idata, variables)
    levels, panels = coding_of(design_of(idata)).levels, panels_for(axes, rates.sizes["variable"])
    for panel, name in zip(panels, rates["variable"].values.tolist(), strict=True):
        own, published = rates.sel(variable=name), levels[name].to_numpy()
        bound = float(own["bound"])
        rows = rows_shown(levels.index, np.flatnonzero(published <= bound), start, end)
        times = own["date"].values[rows]
        draw_bands(panel, times, own.values[..., rows], bands)
        panel.plot(times, published[rows], color=INK, linewidth=1.2, label="published")
        panel.axhline(bound, color=INK, linewidth=0.6, linestyle="--", label="lower bound")
        finish(panel, f"{name}, shadow rate", times)
    add_legend(panels)
    return panels
