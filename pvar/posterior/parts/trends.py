"""The random walks that series share, within the sample and after it."""

from typing import ClassVar

import numpy as np
import xarray as xr

from pvar.custom_steps.layers.stationarity import is_stationary
from pvar.custom_steps.layers.steady_state import LAST
from pvar.custom_steps.layers.trend_walks import COVARIANCE, PATH
from pvar.data.estimation.means import Means, Trends
from pvar.data.subsets import list_names
from pvar.dates import calendar
from pvar.posterior.compat import InferenceData
from pvar.posterior.parts.contracts import Generators
from pvar.posterior.parts.covariance import covariance_root
from pvar.posterior.parts.means import MeansPosterior, Read
from pvar.posterior.sample import Chunk, Sample


def trends(idata: InferenceData) -> xr.DataArray:
    """Return the common trends at the fitted dates, in the data's units after any codes.

    Each rests on all the data, later rows too. `steady_state` adds them up for each series.

    Parameters
    ----------
    idata
        The result of a fit with `steady_state=pvar.CommonTrends(...)`.

    Returns
    -------
    xarray.DataArray
        With dims (chain, draw, time, trend).
    """
    sample = Sample(idata, or_prior=True)
    design, dates = sample.design, sample.held_dates
    if sample.half(CommonTrendsPosterior) is None:
        others = " Its series' own means are in pvar.steady_state." if design.means else ""
        raise ValueError(
            f"This fit has no common trends. Use steady_state=pvar.CommonTrends(...).{others}"
        )
    names = _prior_of(sample)[1].names
    values = sample.allocate("The trends", len(dates), len(names))
    for chunk in sample.chunks(sample.size_of(PATH)):
        values[chunk.index] = chunk[PATH][:, design.lags + dates]
    time = calendar.as_coordinate(design.dates[dates])
    return sample.label(values, "trends", time=time, trend=names)


class CommonTrendsPosterior(MeansPosterior):
    """A series' mean is a sum of trends or, if it loads on none, a constant of its own."""

    stored: ClassVar = {PATH: ("trend_date", "trend"), COVARIANCE: ("trend", "trend_")}
    watched = (PATH, COVARIANCE)

    def describe(self, sample: Sample) -> str:
        """Name the trends."""
        names = list_names(_prior_of(sample.fitted)[1].names)
        return f"Forecasts return to slowly moving trends that the series share: {names}."

    def labels(self, sample: Sample) -> dict[str, list]:
        """Return the trends, their rows, and the series that load on none."""
        (means, prior), data = _prior_of(sample), sample.design.data
        return {
            "trend": prior.names,
            "trend_": prior.names,
            "trend_date": list(data.index.astype(str)),
            "steady_variable": list(data.columns[means.own]),
        }

    def moves_coefficients(self, sample: Sample) -> bool:
        """Say that the intercepts follow the trends."""
        return True

    def at_rows(self, sample: Sample, read: Read, rows: np.ndarray) -> np.ndarray:
        """Return the series' means at some rows."""
        means, prior = _prior_of(sample)
        own = means.of_all_series(read(LAST))[:, None] if means.own.any() else means.center
        return np.asarray(own + read(PATH)[:, rows] @ prior.loadings.T)

    def changes(self, chunk: Chunk, rngs: Generators) -> np.ndarray:
        """Simulate the trends' coming steps, and add them up for each series."""
        root = covariance_root(chunk[COVARIANCE])
        steps = np.stack([rng.standard_normal(root.shape[:2]) for rng in rngs], axis=1)
        return np.asarray(steps.cumsum(axis=1) @ (_prior_of(chunk.sample)[1].loadings @ root).mT)

    def cautions(self, sample: Sample) -> list[str]:
        """Warn if a chain has never found a stationary cycle, which it would not have left."""
        first = Chunk(sample, (slice(None), 0))["coef"][..., : sample.design.n_lagged]
        if "savs" in sample.posterior.attrs or all(map(is_stationary, first)):
            return []
        return [
            "The cycle around the trends must be stationary, but some chain has found only "
            "explosive ones, so its draws are not those of the model. Fit growth rates in place of "
            "series that grow, give the trends a larger step_sd, or lower the prior's own_mean."
        ]


def _prior_of(sample: Sample) -> tuple[Means, Trends]:
    means = sample.design.means
    assert means is not None
    assert means.trends is not None
    return means, means.trends
