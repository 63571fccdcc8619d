"""The posterior half of `Pooled`."""

from typing import ClassVar

import numpy as np

from pvar.custom_steps.panels.pooling import COMMON, SPREAD
from pvar.data.countries import countries_in
from pvar.data.estimation import typical
from pvar.data.estimation.design import Design
from pvar.posterior.sample import PosteriorHalf, Sample

COMMON_DIMS = ("country_series", "country_lagged")
OWN_REGRESSOR = "country_regressor"  # the last dimension of `coef`, as a fit stores it
UNIT = "country_sd"  # over (country, *COMMON_DIMS): the prior sd at a spread of one, or zero
# A series trends if its sd is so many times its errors'. Under such a spread, countries are alike.
_TRENDING, _FULLY_POOLED = 10.0, 0.02


def panel_labels(design: Design) -> dict[str, list]:
    """Return the labels of a panel's dimensions."""
    countries = countries_in(design.variables)
    lagged = countries.lagged(design.lags)
    return {
        "country": countries.names,
        **dict(zip(COMMON_DIMS, (countries.series, lagged), strict=True)),
        OWN_REGRESSOR: [*lagged, *design.regressor_names[design.n_lagged :]],
    }


def loadings_of(design: Design) -> np.ndarray:
    """Return what takes lag coefficients from the data's units to the model's.

    The shape is (country, equation, own lag).
    """
    scale = design.scale[countries_in(design.variables).positions]
    return np.asarray(np.tile(scale, design.lags)[:, None] / scale[..., None])


class PooledPosterior(PosteriorHalf):
    """The mean that the countries' coefficients share, and their spread around it."""

    stored: ClassVar = {COMMON: COMMON_DIMS, SPREAD: ()}

    def describe(self, sample: Sample) -> str:
        """Say how many countries are pooled."""
        count = len(countries_in(sample.design.variables).names)
        return (
            f"Each of {count} countries has a VAR of its own, whose coefficients are pulled "
            "towards a common mean by a learned amount."
        )

    def labels(self, sample: Sample) -> dict[str, list]:
        """Return the countries, and the series and regressors of one."""
        return panel_labels(sample.design)

    def cautions(self, sample: Sample) -> list[str]:
        """Say if trending levels may have decided the spread, which all coefficients share."""
        design, countries = sample.design, countries_in(sample.design.variables)
        sizes = design.rows()[0].std(axis=0) / typical.spread(design)
        trends = np.median(sizes[countries.positions], axis=0)
        if trends.max() < _TRENDING or SPREAD not in sample:
            return []
        if np.median(sample[SPREAD]) > _FULLY_POOLED:
            return []
        return [
            f"The countries are pooled almost completely, perhaps only because "
            f"{countries.series[trends.argmax()]!r} is a trending level, whose lags sum to nearly "
            "one everywhere. To see how their dynamics differ, fit its changes, with codes."
        ]
