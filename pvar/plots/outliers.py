"""The plot of each date's chance of being an outlier."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from pvar.core import checks
from pvar.plots.panels import BLUE, finish, in_any_script, panels_for, shown
from pvar.posterior.compat import InferenceData
from pvar.posterior.estimates import outliers

_MOST_SHOCKS = 11


@in_any_script
def outlier_probability(
    idata: InferenceData, shocks: Sequence[str] | str | None = None, *, axes: Any = None
) -> list[Axes]:
    """Draw `pvar.outlier_probability` as a spike at each date.

    Parameters
    ----------
    idata
        The result of a fit with heavy tails or `PandemicScaling`.
    shocks
        The shocks, one per panel. By default "any", and at most eleven that differ from it:
        headline FRED series, then the first.
    axes
        One for each shock. By default, a new figure.
    """
    chances = outliers.outlier_probability(idata)
    *known, last = chances["shock"].values.tolist()
    if shocks is None:
        shared = (chances == chances.isel(shock=-1)).where(chances.notnull(), True).all()
        names = [last, *([] if shared else shown("shocks", None, known, _MOST_SHOCKS))]
    else:
        names = checks.select("shocks", shocks, [*known, last])
    panels, times = panels_for(axes, len(names)), chances["time"].values
    for panel, name in zip(panels, names, strict=True):
        panel.vlines(times, 0.0, chances.sel(shock=name).values, color=BLUE, linewidth=1.2)
        panel.set_ylim(0.0, 1.03)
        finish(panel, name, times)
        panel.margins(x=0.01)  # an outlier at the last date would hide behind the frame
    return panels
