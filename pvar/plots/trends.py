"""The plots of common trends and of the output gap."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from pvar.core import checks
from pvar.plots.panels import INK, add_legend, draw_bands, finish, in_any_script, panels_for
from pvar.posterior.compat import InferenceData
from pvar.posterior.estimates import output_gap as gap_estimates
from pvar.posterior.parts import trends as trend_draws
from pvar.posterior.parts.identities import whole_sample

_LOG_DIFFERENCE = 5  # the code


@in_any_script
def trends(
    idata: InferenceData,
    trends: Sequence[str] | str | None = None,
    *,
    bands: Sequence[float] = (0.68, 0.9),
    axes: Any = None,
) -> list[Axes]:
    """Draw common trends with bands. `steady_state` draws each series with the sum of its own.

    Parameters
    ----------
    idata
        The result of a fit with `steady_state=pvar.CommonTrends(...)`.
    trends
        The trends, one per panel. By default, all.
    bands
        The probability of each central band.
    axes
        One for each trend. By default, a new figure.
    """
    draws = trend_draws.trends(idata)
    names, times = checks.select("trends", trends, draws["trend"].values.tolist()), draws["time"]
    panels = panels_for(axes, len(names))
    for panel, name in zip(panels, names, strict=True):
        draw_bands(panel, times.values, draws.sel(trend=name).values, bands)
        finish(panel, name, times.values)
    add_legend(panels)
    return panels


@in_any_script
def output_gap(
    idata: InferenceData, variable: str, *, bands: Sequence[float] = (0.68, 0.9), axes: Any = None
) -> list[Axes]:
    """Draw `pvar.output_gap` with bands. Under code 5 it is in percent.

    Parameters
    ----------
    idata, variable
        As for `pvar.output_gap`.
    bands
        The probability of each central band.
    axes
        The one to draw on. By default, a new figure.
    """
    gap, design = (
        gap_estimates.output_gap(idata, variable),
        whole_sample(idata, or_prior=True).design,
    )
    in_logs = gap_estimates.code_of(design, design.variables.index(variable)) == _LOG_DIFFERENCE
    times, (panel,) = gap["time"].values, panels_for(axes, 1)
    draw_bands(panel, times, gap.values * (100.0 if in_logs else 1.0), bands)
    panel.axhline(0.0, color=INK, linewidth=0.6)
    finish(panel, f"{variable}, gap in percent" if in_logs else f"{variable}, gap", times)
    add_legend([panel])
    return [panel]
