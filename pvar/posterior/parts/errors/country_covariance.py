"""The posterior half of `CountryCovariance`."""

from typing import ClassVar

import numpy as np

from pvar.data.countries import countries_in
from pvar.posterior.parts.contracts import ErrorPosterior
from pvar.posterior.parts.covariance import Covariance, covariance_root
from pvar.posterior.sample import Chunk, Sample

COVARIANCES, DIMS = "country_covariance", ("country", "country_series", "country_series_")


class CountryCovariancePosterior(ErrorPosterior):
    """One covariance matrix for each country, and none between countries."""

    stored: ClassVar = {COVARIANCES: DIMS}
    constant = True
    mixing_varies = False

    def describe(self, sample: Sample) -> str:
        """Say that the countries are independent."""
        return "Each country's errors have a constant covariance, and are independent of the rest."

    def labels(self, sample: Sample) -> dict[str, list]:
        """Return the countries and their series."""
        countries = countries_in(sample.design.variables)
        return dict(zip(DIMS, (countries.names, countries.series, countries.series), strict=True))

    def covariance(self, chunk: Chunk, date: int) -> Covariance:
        """Return the covariance of all series."""
        rows = countries_in(chunk.sample.design.variables).positions
        mixing = np.zeros((len(chunk), rows.size, rows.size))
        mixing[:, rows[:, :, None], rows[:, None]] = covariance_root(chunk[COVARIANCES])
        return Covariance(None, mixing, np.ones(mixing.shape[:2]))

    def last_variances(self, chunk: Chunk) -> np.ndarray:
        """Return its diagonal."""
        series = np.arange(chunk.sample.design.n_series)
        return self.last_covariances(chunk, series, series)

    def last_covariances(self, chunk: Chunk, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return some of its entries."""
        positions = countries_in(chunk.sample.design.variables).positions
        country, series = np.divmod(np.argsort(positions.ravel()), positions.shape[1])
        entries = chunk[COVARIANCES][:, country[rows], series[rows], series[columns]]
        return np.where(country[rows] == country[columns], entries, 0.0)

    def shock_variances(self, chunk: Chunk, dates: np.ndarray) -> np.ndarray:
        """Return its diagonal, with one date for all."""
        return self.last_variances(chunk)[..., None]
