"""The shadow rates of a fit with a lower bound."""

from collections.abc import Mapping, Sequence

import xarray as xr

from pvar.core import checks
from pvar.data.estimation.bounds import Bound
from pvar.dates import calendar
from pvar.posterior.compat import InferenceData
from pvar.posterior.parts.gaps import ImputedPosterior, own_levels_of
from pvar.posterior.sample import Sample


def shadow_rates(
    idata: InferenceData, variables: Sequence[str] | str | None = None
) -> xr.DataArray:
    """Return the levels of the series with a lower bound, as they would have been without it.

    Above its bound a shadow rate is the published one. At it, each draw has its own.

    Parameters
    ----------
    idata
        The result of a fit with `lower_bound=pvar.LowerBound(...)`.
    variables
        The series. By default, all that have a bound.

    Returns
    -------
    xarray.DataArray
        With dims (chain, draw, date, variable), in the units that were given to `fit`. The
        coordinate `bound` has each series' bound.
    """
    sample = Sample(idata)
    design = sample.design
    if not design.bounds:
        raise ValueError(
            'This fit has no lower bound. Use lower_bound=pvar.LowerBound({"FEDFUNDS": 0.25}).'
        )
    assert design.coding is not None
    bounded = {design.variables[i]: i for i in design.bounds}
    names, dates = checks.select("variables", variables, list(bounded)), design.coding.levels.index
    values = sample.allocate("The shadow rates", len(dates), len(names))
    for chunk in sample.chunks(len(dates) + len(design.gap_cells[0])):
        for column, name in enumerate(names):
            values[chunk.index][..., column] = own_levels_of(chunk, bounded[name])
    rates = sample.label(values, "shadow_rate", date=calendar.as_coordinate(dates), variable=names)
    return rates.assign_coords(bound=("variable", [design.bounds[bounded[x]].limit for x in names]))


class LowerBoundPosterior(ImputedPosterior):
    """The values at a bound are gaps, and what is published is censored."""

    def describe(self, sample: Sample) -> str:
        """State the bounds."""
        names = sample.design.variables
        return " ".join(
            f"{names[i]} has a lower bound of {bound.limit:g}: at or under it the model goes on "
            f"in a shadow rate, and forecasts show {bound.usual:.2g}."
            for i, bound in self.bounds(sample).items()
        )

    def bounds(self, sample: Sample) -> Mapping[int, Bound]:
        """Return the bounds."""
        return sample.design.bounds

    def meanings(self, sample: Sample) -> Mapping[int, str]:
        """Say that the VAR has shadow rates."""
        return dict.fromkeys(sample.design.bounds, "shadow rate")
