"""Shocks whose impact stays the same while their variances change."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import xarray as xr

from pvar.core.checks import RandomSeed
from pvar.core.threads import single_thread
from pvar.core.warning import warn
from pvar.data.subsets import list_names
from pvar.posterior.compat import InferenceData
from pvar.posterior.dynamics.overflow import overflow_allowed
from pvar.posterior.dynamics.shocks import Identification, Shocks
from pvar.posterior.estimates.parameters import at_dates
from pvar.posterior.parts.alignment import align_factors
from pvar.posterior.parts.contracts import ErrorPosterior, covariance_at, errors_of
from pvar.posterior.parts.covariance import Covariance
from pvar.posterior.parts.errors.structural import ALIGNED
from pvar.posterior.parts.shock_labels import order_by_series
from pvar.posterior.sample import Chunk, Sample
from pvar.posterior.structural.volatility.separation import pairs_of

NOT_TOLD_APART = "not_told_apart"
_MOST_PAIRS_NAMED = 6


@dataclass(frozen=True)
class VolatilityShocks(Identification):
    """The shocks that stay uncorrelated while their variances change (Rigobon, 2003).

    It needs errors that are a `VarianceBreak` or `StructuralSV`. Each shock is named after a series
    that it moves much, and raises that series on impact. The names say no more than that. Shocks
    whose variances move alike are not told apart, and get a warning: see `shock_separation`.
    Results count such pairs in the attribute `not_told_apart`.

    The names give the impact matrix the largest product on its diagonal, and do not depend on the
    series' order or units. Each draw's shocks are matched with the typical ones by correlation. A
    shock has its standard deviation at `date`, so without drift another date only rescales the
    responses, but changes the variance shares.
    """

    def check_errors(self, errors: type[ErrorPosterior]) -> None:
        """Refuse an error model that has no such shocks."""
        if errors.shock_impacts is ErrorPosterior.shock_impacts:
            raise ValueError(
                "VolatilityShocks needs a model whose errors are a VarianceBreak or StructuralSV, "
                f"and this one has {errors.name}. Fit one of those, or use another identification."
            )

    def describe(self) -> str:
        """Name the scheme."""
        return "by changes in volatility"

    def checked_names(self, sample: Sample) -> list[str]:
        """Return the names of the series that have an equation."""
        return sample.fitted.design.variables

    def shocks(self, sample: Sample, date: int, random_seed: RandomSeed) -> Shocks:
        """Return one shock for each series, which is the same at every date but for its size."""
        if sample not in _found:
            _found[sample] = _shocks_of(sample.fitted)
        return _found[sample]


_found: WeakKeyDictionary[Sample, Shocks] = WeakKeyDictionary()  # for results at many dates


@dataclass
class _Separate(Shocks):
    """Shocks with these `impacts` at their base variances, over (chain, draw, series, shock)."""

    impacts: np.ndarray

    @cached_property
    def rows(self) -> np.ndarray:
        """What takes the errors to the shocks."""
        return np.linalg.inv(self.impacts)

    def ratios(self, chunk: Chunk, covariance: Covariance) -> np.ndarray:
        """Return the shocks' variances under a covariance, over their base variances."""
        return covariance.own.variances(self.rows[chunk.index])

    def impact(self, chunk: Chunk, covariance: Covariance) -> np.ndarray:
        sd = np.sqrt(self.ratios(chunk, covariance))
        return covariance.all_rows(self.impacts[chunk.index] * sd[:, None])


def _separate(sample: Sample) -> _Separate:
    """Return the shocks of the fitted series, in the order and with the signs of those."""
    errors, size = errors_of(sample), sample.design.n_series
    VolatilityShocks().check_errors(type(errors))
    impacts = sample.allocate("The shocks' impacts", size, size)
    for chunk in sample.chunks(size * (size + len(sample.design.dates))):
        impacts[chunk.index] = errors.shock_impacts(chunk)
    if not sample.posterior.attrs.get(ALIGNED):
        flat = impacts.reshape(-1, size, size)
        order, signs = order_by_series(flat)
        flat[:] = np.take_along_axis(flat, order[:, None], 2) * signs[:, None]
    return _Separate(sample.design.variables, complete=True, impacts=impacts)


def _shocks_of(sample: Sample) -> Shocks:
    """Return the shocks, and warn of the pairs that the data do not tell apart."""
    found = _separate(sample)
    if sample.is_prior:
        return found
    pairs = pairs_of(sample, found.impacts, found.rows)
    alike = pairs[~pairs["told_apart"]].sort_values("angle", ascending=False).index
    found.attrs[NOT_TOLD_APART] = len(alike)
    if len(alike):
        named = list_names([f"{shock} from {other}" for shock, other in alike], _MOST_PAIRS_NAMED)
        warn(
            f"The data do not tell apart {len(alike)} of {len(pairs)} pairs of shocks, as their "
            f"variances move too much alike: {named}. Each such shock may be a mixture with the "
            "other, so rely only on their joint share or contribution. See pvar.shock_separation."
        )
    if sample.lacks_paths() and pairs["p_value"].isna().any():
        warn(
            "Without the drifting coefficients at every date, there is no test of whether the "
            "shocks' variances move alike, and so of their identification. Fit with "
            "store_paths=True."
        )
    return found


def variance_ratios(idata: InferenceData, date: Any = None) -> xr.DataArray:
    """Return the variances of the `VolatilityShocks` at a date, over their base variances.

    The base is the variance before a `VarianceBreak`, so by default these are the ratios of after
    to before. Under `StructuralSV` it is the geometric mean over the dates. Outliers do not count.

    Parameters
    ----------
    idata
        The result of a fit, or of `sample_prior`.
    date
        A fitted date, by default the last. A list of dates, or "all", adds the dim `time`.

    Returns
    -------
    xarray.DataArray
        With dims (chain, draw, shock).
    """
    sample = Sample(align_factors(idata), or_prior=True)
    with single_thread(), overflow_allowed(sample):
        return at_dates(partial(_ratios_at, _separate(sample)), sample, date)


def _ratios_at(found: _Separate, sample: Sample, date: int) -> xr.DataArray:
    values = sample.allocate("The variance ratios", len(found.names))
    for chunk in sample.chunks(len(found.names) ** 2):
        values[chunk.index] = found.ratios(chunk, covariance_at(chunk, date, outliers=False))
    return sample.label(values, "variance_ratio", shock=found.names)


def shock_separation(idata: InferenceData) -> pd.DataFrame:
    """Return how well the data tell each pair of `VolatilityShocks` apart.

    A shock is identified only if it is told apart from all the others.

    Parameters
    ----------
    idata
        The result of a fit with a `VarianceBreak` or `StructuralSV`.

    Returns
    -------
    pandas.DataFrame
        One row for each `shock` and `other`. In 90% of the draws the two are rotated into each
        other by less than `angle` degrees, which is about 40 if the data say nothing. `p_value`
        tests whether their variances keep one proportion. Under `StructuralSV` it needs the
        residuals, and so is NaN for drifting lags without `store_paths`. They are `told_apart` if
        the angle is under 22.5, and any p-value under 0.05.

    Notes
    -----
    Under a break, the test is a Wald test of equal ratios with two degrees of freedom, and assumes
    normal errors. Under `StructuralSV` it asks whether the direction of the pair of shocks persists
    from date to date. In simulations of three series and 250 dates, 4 to 13% of the pairs with
    proportional variances were wrongly told apart. Under one common volatility, the angle alone
    would have passed 71% of them.
    """
    sample = Sample(align_factors(idata))
    with single_thread():
        found = _separate(sample)
        return pairs_of(sample, found.impacts, found.rows)
