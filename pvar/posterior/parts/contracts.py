"""What the posterior half of an error model, of drift and of a layer must give.

Arrays are in the model's units, with a chunk's draws on their first axis. A `date` is a position
among the fitted dates, and -1 is the last. `rngs` has a generator for each coming date.
"""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from pvar.data.estimation.bounds import Bound
from pvar.posterior.parts.covariance import Covariance, times
from pvar.posterior.sample import Chunk, PosteriorHalf, Sample

Generators = Sequence[np.random.Generator]
OUTLIER_SCALE = 2.0  # a shock is an outlier if its scale is at least this


class ErrorPosterior(PosteriorHalf):
    """The covariance of the errors, within the sample and after it. Only `covariance` is required.

    `stored` maps the variables that a fit must keep to their dimensions, and `labels` gives the
    labels of the part's own dimensions. `describe` may give a sentence for a briefing. With
    `shock_impacts`, `VolatilityShocks` applies.

    Attributes
    ----------
    constant
        Whether `covariance` is the same at every date.
    volatile
        Whether it follows the recent size of the errors. If so, a fit keeps the rows of 2020.
    mixing_varies
        Whether each coming date has a matrix of its own, for which results must leave room.
    """

    constant: ClassVar[bool] = False
    volatile: ClassVar[bool] = False
    mixing_varies: ClassVar[bool] = True

    def covariance(self, chunk: Chunk, date: int) -> Covariance:
        """Return the covariance of usual shocks at a date, which is without any outliers."""
        raise NotImplementedError

    def future(self, chunk: Chunk, rngs: Generators) -> list[Covariance]:
        """Simulate the covariance at each coming date. By default it stays that of the last."""
        return [self.covariance(chunk, -1)] * len(rngs)

    def covariance_under_last_drift(self, chunk: Chunk, date: int) -> Covariance:
        """Return `covariance` with what drifts read at the last date, which every fit stores."""
        return self.covariance(chunk, date)

    def last_variances(self, chunk: Chunk) -> np.ndarray:
        """Return the variances of usual errors at the last date, over (draw, series)."""
        return self.covariance(chunk, -1).diagonal()

    def last_covariances(self, chunk: Chunk, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return their covariances for some pairs of different series, over (draw, pair)."""
        covariance = self.covariance(chunk, -1)
        root = covariance.mixing * covariance.scale[:, None]
        return np.einsum("npk,npk->np", root[:, rows], root[:, columns])

    def shock_impacts(self, chunk: Chunk) -> np.ndarray:
        """Return the impact of shocks that are uncorrelated at every date, if the model has such.

        It is over (draw, series, shock), in any order and signs, at the shocks' base variances.
        """
        raise NotImplementedError

    def mode_marks(self, chunk: Chunk) -> np.ndarray:
        """Return numbers over (draw, mark) that differ by 0.6 or more between its modes, if any."""
        return np.empty((len(chunk), 0))

    def shock_variances(self, chunk: Chunk, dates: np.ndarray) -> np.ndarray:
        """Return the variances that drift could absorb, over (draw, series, date)."""
        return np.stack([self.covariance(chunk, date).diagonal() for date in dates], axis=-1)

    def drift_variances(self, chunk: Chunk, shocks: np.ndarray) -> np.ndarray | float:
        """Return what the errors' own drift adds to these `shock_variances` in one step."""
        return 0.0

    def outlier_shocks(self, sample: Sample) -> list[str]:
        """Name the shocks that can be outliers, if any can."""
        return []

    def outlier_scales(self, chunk: Chunk, dates: np.ndarray) -> np.ndarray:
        """Return what multiplied their sd, over (draw, shock, date). One may stand for all."""
        raise NotImplementedError

    def with_outliers(self, chunk: Chunk, usual: Covariance, date: int) -> Covariance:
        """Give the usual shocks the scales that they had at a date."""
        return usual

    def outliers_recur(self, sample: Sample) -> bool:
        """Tell whether any date may have outliers, so that a replication draws its own."""
        return False

    def with_new_outliers(
        self, chunk: Chunk, usual: Covariance, rng: np.random.Generator
    ) -> Covariance:
        """Give the usual shocks new scales, if outliers recur."""
        return usual

    def heavy_log_density(self, chunk: Chunk, date: int, errors: np.ndarray) -> np.ndarray | None:
        """Return the density of a date's errors with outliers integrated out, if that is known."""
        return None


class DriftPosterior(PosteriorHalf):
    """The coefficients at each date, over (draw, equation, regressor).

    Attributes
    ----------
    moves_lags
        Whether more than the intercepts drift.
    """

    moves_lags = True

    def coefficients(self, chunk: Chunk, date: int) -> np.ndarray:
        """Return the coefficients at a date."""
        raise NotImplementedError

    def future(self, chunk: Chunk, rngs: Generators) -> list[np.ndarray]:
        """Simulate the coefficients at each coming date."""
        raise NotImplementedError

    def step_sd(self, chunk: Chunk) -> np.ndarray:
        """Return the sd of each coefficient's change in one period."""
        raise NotImplementedError

    def step_covariance(self, chunk: Chunk, rows: list[int], regressors: np.ndarray) -> np.ndarray:
        """Return the covariance of what one step adds to some series, given (draw, regressor)."""
        variances = times(self.step_sd(chunk)[:, rows] ** 2, regressors**2)
        return variances[..., None] * np.eye(len(rows))


class LayerPosterior(PosteriorHalf):
    """What lies between the published series and the VAR's: unknown values, means or bounds."""

    def complete(self, chunk: Chunk, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Fill in what is unknown of `values`, over (draw, row, series), at these sorted rows."""
        return values

    def complete_regressors(
        self, chunk: Chunk, regressors: np.ndarray, dates: np.ndarray
    ) -> np.ndarray:
        """Fill in any exogenous ones, over (draw, date, regressor), that rest on unknown values."""
        return regressors

    def moves_coefficients(self, sample: Sample) -> bool:
        """Tell whether the layer alone makes the coefficients differ by date."""
        return False

    def coefficients(self, chunk: Chunk, coef: np.ndarray, date: int) -> np.ndarray:
        """Return varying coefficients as they apply to the published series at a date."""
        return coef

    def future(
        self, chunk: Chunk, coefs: list[np.ndarray], rngs: Generators
    ) -> tuple[list[np.ndarray], list[np.ndarray] | None]:
        """Return those of the coming dates, with any means that they keep to."""
        return coefs, None

    def bounds(self, sample: Sample) -> Mapping[int, Bound]:
        """Return the bounds that censor series when they are published, by position."""
        return {}

    def meanings(self, sample: Sample) -> Mapping[int, str]:
        """Say what the VAR has in place of a published series, for results that are linear."""
        return {}


def errors_of(sample: Sample) -> ErrorPosterior:
    """Return the posterior half of a fit's error model."""
    errors = sample.half(ErrorPosterior)
    if errors is None:
        raise ValueError("This result names no error model. Pass the whole result of a fit.")
    return errors


def drift_of(sample: Sample) -> DriftPosterior | None:
    """Return the posterior half of a fit's drift, if its coefficients drift."""
    return sample.half(DriftPosterior)


def lag_drift_of(sample: Sample) -> DriftPosterior | None:
    """Return `drift_of` a fit, unless only its intercepts drift, which keeps its dynamics."""
    drift = drift_of(sample)
    return drift if drift and drift.moves_lags else None


def layers_of(sample: Sample) -> list[LayerPosterior]:
    """Return the posterior halves of a fit's layers."""
    return [half for half in sample.halves if isinstance(half, LayerPosterior)]


def bounds_in(sample: Sample) -> dict[int, Bound]:
    """Return the `bounds` of all a fit's layers."""
    return {i: bound for layer in layers_of(sample) for i, bound in layer.bounds(sample).items()}


def censored_in(sample: Sample) -> set[int]:
    """Return the series that have a bound, and those that are derived from such."""
    return {*bounds_in(sample), *sample.design.censored_parts}


def meanings_in(sample: Sample) -> dict[str, str]:
    """Return the `meanings` of all a fit's layers, by the series' names."""
    names, layers = sample.design.variables, layers_of(sample)
    return {names[i]: text for layer in layers for i, text in layer.meanings(sample).items()}


def has_outliers(sample: Sample) -> bool:
    """Tell whether a fit's errors allow for outliers."""
    return bool(errors_of(sample).outlier_shocks(sample))


def covariance_varies(sample: Sample) -> bool:
    """Tell whether `covariance_at` differs by date."""
    return not errors_of(sample).constant or has_outliers(sample)


def covariance_at(
    chunk: Chunk, date: int, *, outliers: bool = True, last_drift: bool = False
) -> Covariance:
    """Return the error covariance at a date.

    Without `outliers` it is that of usual shocks, whatever their scales were at that date. With
    `last_drift`, what drifts is read at the last date.
    """
    errors = errors_of(chunk.sample)
    read = errors.covariance_under_last_drift if last_drift else errors.covariance
    usual = read(chunk, date)
    return errors.with_outliers(chunk, usual, date) if outliers else usual
