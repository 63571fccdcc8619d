"""The dates after the sample. Given a draw's simulated parameter paths, they are Gaussian."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from pvar.data.estimation.design import Design
from pvar.data.estimation.preparation import future_exog
from pvar.posterior import chunking
from pvar.posterior.parts.coefficients import coef_varies, coefficients_at, future_coefficients
from pvar.posterior.parts.contracts import covariance_at, errors_of
from pvar.posterior.parts.covariance import Covariance, times
from pvar.posterior.parts.gaps import regressors_of
from pvar.posterior.sample import Chunk, Sample


@dataclass(frozen=True)
class Future:
    """The coefficients and error covariance at each coming date, for a chunk of draws.

    Everything is in the model's units, and has draws on its first axis.
    """

    chunk: Chunk
    coefs: list[np.ndarray]
    covariances: list[Covariance]
    exog: np.ndarray | None = None  # over (date, series), and only needed for paths
    # By date, the means that varying intercepts keep to.
    means: list[np.ndarray] | None = field(default=None, kw_only=True)

    @property
    def design(self) -> Design:
        """The data that the future follows."""
        return self.chunk.sample.design

    def parts(self, n_rows: int) -> Iterator[tuple[slice, Self]]:
        """Yield some of the draws at a time, and their future, with room for `n_rows` slopes."""
        size = self.design.n_series * len(self.coefs) * n_rows
        for _, draws in chunking.spans((1, len(self.chunk)), max(size, 1)):
            yield draws, self if draws.stop - draws.start == len(self.chunk) else self.among(draws)

    def among(self, draws: slice) -> Self:
        """Return the future of some consecutive draws."""
        coefs = {id(each): each[draws] for each in self.coefs}  # dates may share one array
        return replace(
            self,
            chunk=self.chunk.among(draws),
            coefs=[coefs[id(each)] for each in self.coefs],
            covariances=[each.of_draws(draws) for each in self.covariances],
            means=[each[draws] for each in self.means] if self.means else None,
        )

    def constants(self) -> np.ndarray:
        """Return what each date has from the data and the intercept, over (date, draw, series)."""
        constants = []
        for _, values in self.walk():
            constants.append(values.copy())
            values[...] = 0.0  # so that the later dates get nothing from this one
        return np.stack(constants)

    def path(self, errors: Sequence[np.ndarray] | None = None) -> np.ndarray:
        """Return the series, of shape (draw, date, series). Without errors, their mean."""
        return np.stack([values for _, values in self.walk(errors)], axis=1)

    def walk(
        self, errors: Sequence[np.ndarray] | None = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield each date's regressors, which the next date overwrites, and its series."""
        design = self.design
        n_series, n_lagged = design.n_series, design.n_lagged
        start = regressors_of(self.chunk, np.array([len(design.dates)]))[:, 0]
        regressors = start.repeat(len(self.chunk) // len(start), axis=0)
        exogenous = slice(n_lagged, n_lagged + design.exog.shape[1])
        for h, coef in enumerate(self.coefs):
            if self.exog is not None:
                regressors[:, exogenous] = self.exog[h]
            values = times(coef, regressors) + (0.0 if errors is None else errors[h])
            yield regressors, values
            regressors[:, n_series:n_lagged] = regressors[:, : n_lagged - n_series]
            regressors[:, :n_series] = values

    def sensitivities(self, rows: Any, n_dates: int) -> np.ndarray:
        """Return the derivatives of some series, `n_dates` ahead, in the errors up to then.

        The shape is (date of the error, draw, row, series). The recursion runs backwards from
        the chosen rows, so a few rows never cost a whole matrix.
        """
        weights = np.zeros((len(rows), n_dates))
        weights[:, -1] = 1.0
        return self.weighted_sensitivities(rows, weights)

    def weighted_sensitivities(self, rows: Any, weights: np.ndarray) -> np.ndarray:
        """Return the `sensitivities` of sums over dates, with `weights` over (row, date).

        Rows that end early cost least if they come first.
        """
        n_series, lags, n_dates = self.design.n_series, self.design.lags, weights.shape[1]
        slopes = np.zeros((n_dates, len(self.chunk), len(rows), n_series))
        slopes[:, :, np.arange(len(rows)), rows] = weights.T[:, None]
        for date in range(n_dates - 1, 0, -1):
            reach, begun = min(lags, date), slopes[:, :, weights[:, date:].any(axis=1).argmax() :]
            through = begun[date] @ self.coefs[date][..., : reach * n_series]
            for lag in range(reach):
                begun[date - lag - 1] += through[..., lag * n_series : (lag + 1) * n_series]
        return slopes

    def moments(
        self, rows: Sequence[int], horizons: Sequence[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return means (draw, horizon, row) and their covariances, if the lags do not drift."""
        slopes = self.sensitivities(rows, max(horizons))  # one recursion serves every horizon
        covariances = np.zeros((len(self.chunk), len(horizons), len(rows), len(rows)))
        for position, horizon in enumerate(horizons):
            for slope, covariance in zip(slopes[-horizon:], self.covariances, strict=False):
                covariances[:, position] += covariance.of(slope)
        return self.path()[:, np.subtract(horizons, 1)][..., rows], covariances


def futures(
    sample: Sample,
    horizon: int,
    rng: np.random.Generator,
    n_rows: int = 1,
    exog: Any = None,
    further: Sequence[np.random.Generator] = (),
) -> Iterator[Future]:
    """Simulate every draw's parameters forward, in chunks with room for `n_rows` sensitivities.

    `further` has a generator for each further date. The earlier dates are as without them.
    """
    rngs = [rng] * horizon + list(further)
    exog = future_exog(sample.design, exog, len(rngs))
    n_series, n_regressors = sample.shape_of("coef")
    errors = errors_of(sample)
    copies = horizon if coef_varies(sample) or errors.mixing_varies else 1
    for chunk in sample.chunks(n_series * (copies * n_regressors + horizon * (n_rows + 2))):
        coefs, means = future_coefficients(chunk, rngs)
        yield Future(chunk, coefs, errors.future(chunk, rngs), exog, means=means)


def frozen_at(sample: Sample, date: int, horizon: int, n_rows: int) -> Iterator[Future]:
    """Yield futures in which the parameters stay at those of a position among the fitted dates.

    The shocks have their usual size, even if that date had outliers.
    """
    n_series, n_regressors = sample.shape_of("coef")
    for chunk in sample.chunks(n_series * (n_regressors + n_series + horizon * n_rows)):
        coef, covariance = coefficients_at(chunk, date), covariance_at(chunk, date, outliers=False)
        yield Future(chunk, [coef] * horizon, [covariance] * horizon)
