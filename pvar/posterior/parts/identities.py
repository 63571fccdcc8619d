"""A fit with its derived series, as one VAR in all series.

What reads the parameters takes a plain `Sample`, of the series that were fitted. What gives results
for series takes a `whole_sample`, whose posterior halves widen those of the parts.

Where one member is missing, the others give it. Where several are, a published spread is unused.
Conditions on all members must agree up to rounding. With a lower bound, forecasts and scores are of
the difference of the published rates, and responses and the error-correction term of that of the
shadow rates. The posterior, the log likelihood, replications and outliers are of the fitted series,
while coefficients, covariances, residuals and diagnostics have all.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from pvar.data.estimation.left_out import DIMS, SERIES
from pvar.data.estimation.record import to_dataset
from pvar.data.estimation.widening import Widening, widening_of
from pvar.data.subsets import list_names
from pvar.posterior import labels
from pvar.posterior.compat import InferenceData
from pvar.posterior.parts.contracts import (
    DriftPosterior,
    ErrorPosterior,
    Generators,
    LayerPosterior,
    drift_of,
    errors_of,
    layers_of,
)
from pvar.posterior.parts.covariance import Covariance
from pvar.posterior.sample import Chunk, Sample

_MOST_FORMULAS = 12

AT_SHADOWS = "value at the shadow rates"


def whole_sample(idata: InferenceData, *, or_prior: bool = False) -> Sample:
    """Return a fit's draws for all its series, fitted or derived."""
    return with_derived(Sample(idata, or_prior=or_prior))


def with_derived(sample: Sample) -> Sample:
    """Return the `whole_sample` of these draws."""
    return WholeSample(sample) if SERIES in sample.groups["constant_data"].coords else sample


class IdentitiesPosterior(LayerPosterior):
    """Some series are derived. The lags of those that are regressors follow the gaps."""

    def describe(self, sample: Sample) -> str:
        """State the identities."""
        assert sample.fitted.design.left_out is not None
        formulas = list_names(sample.fitted.design.left_out.formulas(), _MOST_FORMULAS)
        return (
            f"These series are derived from the others, and have no shock of their own: {formulas}."
        )

    def complete_regressors(
        self, chunk: Chunk, regressors: np.ndarray, dates: np.ndarray
    ) -> np.ndarray:
        """Move those lags from their stand-ins to each draw's values."""
        design = chunk.sample.design
        if not (design.left_out and design.gaps and (slopes := widening_of(design).carried_slopes)):
            return regressors
        series, fitted = design.gap_cells[0], dates < len(design.dates)
        stand_in = (design.gaps.freedom.stand_in - design.center[series]) / design.scale[series]
        regressors = regressors.repeat(len(chunk) // len(regressors), axis=0)
        for column, slope in slopes.items():
            regressors[:, fitted, column] += (
                slope[dates[fitted]] @ (chunk["imputed"] - stand_in).T
            ).T
        return regressors

    def meanings(self, sample: Sample) -> Mapping[int, str]:
        """Say which series follow shadow rates."""
        return dict.fromkeys(sample.design.censored_parts, AT_SHADOWS)


class WholeSample(Sample):
    """The draws of a fit that has left series out, with those series derived."""

    def __init__(self, fitted: Sample) -> None:
        vars(self).update(vars(fitted))
        vars(self).pop("shocked", None)
        self._fitted, self.widening = fitted, widening_of(fitted.design)
        self.design = self.widening.whole
        self.groups = fitted.groups | {"constant_data": self._constants()}
        self.halves = [
            _WholeErrors(errors_of(fitted), self.widening),
            *([_WholeDrift(drift, self.widening)] if (drift := drift_of(fitted)) else []),
            *(
                _WholeLayer(layer, self.widening) if layer.moves_coefficients(fitted) else layer
                for layer in layers_of(fitted)
            ),
        ]

    def _constants(self) -> xr.Dataset:
        """Return `constant_data` as if all series had been fitted."""
        constants = self._fitted.groups["constant_data"]
        own = to_dataset(self.design).assign(labels.record_layout(self.design))
        rest = constants.drop_dims([*own.dims, "exogenous"], errors="ignore")
        rest = rest.drop_vars([x for x in rest.data_vars if str(x).startswith("table_")])
        rest = rest.drop_dims([dim for dim in DIMS if dim != SERIES]).rename({SERIES: "variable"})
        return own.assign(rest.drop_vars(own.data_vars, errors="ignore"))

    @property
    def fitted(self) -> Sample:
        """The draws of the series that have an equation."""
        return self._fitted

    def of_all_series(self, errors: np.ndarray) -> np.ndarray:
        """Return what errors of the fitted series, on the last axis, add to all."""
        return np.asarray(errors @ self.widening.loadings.T)

    def read(self, name: str, index: tuple[Any, ...]) -> np.ndarray:
        """Return the coefficients or the gaps of all series. All else is as fitted."""
        values = self._fitted.read(name, index)
        if name == "imputed":
            offset, slopes = self.widening.cells
            flat = values.reshape(-1, values.shape[-1])
            return np.asarray((offset + (slopes @ flat.T).T).reshape(*values.shape[:-1], -1))
        return self.widening.coefficients(values) if name == "coef" else values

    def shape_of(self, name: str) -> tuple[int, ...]:
        """Return the shape of one draw of a variable."""
        return self.widening.derivation.shape if name == "coef" else self._fitted.shape_of(name)

    def lacks_paths(self) -> bool:
        """Tell whether something drifts that is stored at the last date only."""
        return self._fitted.lacks_paths()

    def label(self, values: np.ndarray, name: str, **coords: Any) -> xr.DataArray:
        """Return an array over (chain, draw) and then the given dimensions."""
        return self._fitted.label(values, name, **coords)

    def resampled(self, source: np.ndarray) -> Sample:
        """Return the draws at these flat positions, which are given over (chain, draw)."""
        return WholeSample(self._fitted.resampled(source))


@dataclass(frozen=True)
class _Singular(Covariance):
    """The covariance of all series. Noise that derived ones share is among `mixing`."""

    fitted: Covariance
    widening: Widening

    @classmethod
    def of_all(cls, own: Covariance, widening: Widening, mixing: np.ndarray | None = None) -> Self:
        """Widen a covariance. `mixing` is that of another date with the same, if there is one."""
        parts = np.flatnonzero(np.count_nonzero(widening.loadings, axis=0) > 1)
        mixing = widening.all_rows(own.mixing) if mixing is None else mixing
        if own.noise is None:
            return cls(None, mixing, own.scale, own, widening)
        if mixing.shape[-1] == own.mixing.shape[-1]:
            shared = np.broadcast_to(widening.loadings[:, parts], (*mixing.shape[:2], len(parts)))
            mixing = np.concatenate([mixing, shared], axis=-1)
        noise = np.zeros(mixing.shape[:2])
        noise[:, widening.rows] = own.noise
        noise[:, widening.rows[parts]] = 0.0
        return cls(noise, mixing, np.hstack([own.scale, own.noise[:, parts]]), own, widening)

    @property
    def own(self) -> Covariance:
        return self.fitted

    def with_own(self, own: Covariance) -> Covariance:
        return self.of_all(own, self.widening)

    def own_rows(self, columns: np.ndarray) -> np.ndarray:
        return columns[:, self.widening.rows]

    def all_rows(self, columns: np.ndarray) -> np.ndarray:
        return self.widening.all_rows(columns)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return self.all_rows(self.own.draw(rng)[..., None])[..., 0]

    def of_draws(self, draws: slice | np.ndarray) -> Covariance:
        return self.of_all(self.own.of_draws(draws), self.widening, self.mixing[draws])

    def solve(self, columns: np.ndarray) -> np.ndarray:
        solved = np.zeros(columns.shape)
        solved[:, self.widening.rows] = self.own.solve(self.own_rows(columns))
        return solved


class _WholeErrors(ErrorPosterior):
    def __init__(self, errors: ErrorPosterior, widening: Widening) -> None:
        self.errors, self.widening = errors, widening
        vars(self).update(
            {x: getattr(errors, x) for x in ("constant", "volatile", "mixing_varies")}
        )

    def covariance(self, chunk: Chunk, date: int) -> Covariance:
        return _Singular.of_all(self.errors.covariance(chunk.fitted, date), self.widening)

    def covariance_under_last_drift(self, chunk: Chunk, date: int) -> Covariance:
        own = self.errors.covariance_under_last_drift(chunk.fitted, date)
        return _Singular.of_all(own, self.widening)

    def future(self, chunk: Chunk, rngs: Generators) -> list[Covariance]:
        covariances: list[Covariance] = []
        for own in self.errors.future(chunk.fitted, rngs):
            shares = covariances and covariances[-1].own.mixing is own.mixing
            mixing = covariances[-1].mixing if shares else None
            covariances.append(_Singular.of_all(own, self.widening, mixing))
        return covariances

    def outlier_shocks(self, sample: Sample) -> list[str]:
        return self.errors.outlier_shocks(sample.fitted)

    def with_outliers(self, chunk: Chunk, usual: Covariance, date: int) -> Covariance:
        own = self.errors.with_outliers(chunk.fitted, usual.own, date)
        return usual if own is usual.own else usual.with_own(own)


class _WholeDrift(DriftPosterior):
    def __init__(self, drift: DriftPosterior, widening: Widening) -> None:
        self.drift, self.widening, self.moves_lags = drift, widening, drift.moves_lags

    def coefficients(self, chunk: Chunk, date: int) -> np.ndarray:
        return self.widening.coefficients(self.drift.coefficients(chunk.fitted, date))

    def future(self, chunk: Chunk, rngs: Generators) -> list[np.ndarray]:
        widening, coefs = self.widening, self.drift.future(chunk.fitted, rngs)
        if self.moves_lags or not coefs:
            return [widening.coefficients(each) for each in coefs]
        first = widening.coefficients(coefs[0])
        return [first, *(widening.with_unlagged(first, each) for each in coefs[1:])]

    def step_sd(self, chunk: Chunk) -> np.ndarray:
        """Return it as if the equations' steps were independent."""
        sd, widening = np.zeros(chunk["coef"].shape), self.widening
        sd[..., widening.columns] = np.sqrt(
            widening.loadings**2 @ self.drift.step_sd(chunk.fitted) ** 2
        )
        return sd

    def step_covariance(self, chunk: Chunk, rows: list[int], regressors: np.ndarray) -> np.ndarray:
        loadings = self.widening.loadings[rows]
        parts = np.flatnonzero(loadings.any(axis=0)).tolist()
        own = self.drift.step_covariance(chunk.fitted, parts, regressors[:, self.widening.columns])
        return np.asarray(loadings[:, parts] @ own @ loadings[:, parts].T)


class _WholeLayer(LayerPosterior):
    """A layer that moves the coefficients."""

    def __init__(self, layer: LayerPosterior, widening: Widening) -> None:
        self.layer, self.widening = layer, widening

    def moves_coefficients(self, sample: Sample) -> bool:
        return True

    def coefficients(self, chunk: Chunk, coef: np.ndarray, date: int) -> np.ndarray:
        own = self.widening.fitted_coefficients(coef)
        return self.widening.coefficients(self.layer.coefficients(chunk.fitted, own, date))

    def future(
        self, chunk: Chunk, coefs: list[np.ndarray], rngs: Generators
    ) -> tuple[list[np.ndarray], list[np.ndarray] | None]:
        widening, means = self.widening, chunk.sample.design.means
        own = [widening.fitted_coefficients(each) for each in coefs]
        own, recent = self.layer.future(chunk.fitted, own, rngs)
        if recent and means:
            whole = np.tile(means.center, (len(recent), *recent[0].shape[:-1], 1))
            whole[..., widening.rows] = recent
            recent = list(whole)
        return [widening.coefficients(each) for each in own], recent
