"""The means that a VAR runs around: their prior for one table, and the intercept they imply."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

_BY_SERIES = {
    "steady": "has_steady_state",
    "center": "steady_prior_mean",
    "sd": "steady_prior_sd",
    "step_scale": "steady_step_scale",
}
_EXOG, _SPACING = "steady_exog", "steady_spacing"
# The constants have a dimension of their own, so that a selection of trends leaves them whole.
_LOADINGS, _ROWS, _DECLARED = "trend_loading", "trend_prior_rows", "declared_trend"
_BY_TREND = {field: f"trend_prior_{field}" for field in ("start_mean", "start_sd", "step_sd")}


@dataclass(frozen=True, eq=False)
class Trends:
    """The prior of random walks that series share. They keep the data's units.

    Attributes
    ----------
    loadings
        What a unit of each adds to the series in the model's units, over (series, trend).
    start_mean, start_sd
        Their normal prior at the first row of the data.
    step_sd, prior_rows
        The modal sds and the degrees of freedom of their steps' inverse-Wishart covariance.
    """

    names: list[str]
    loadings: np.ndarray
    start_mean: np.ndarray
    start_sd: np.ndarray
    step_sd: np.ndarray
    prior_rows: float

    @property
    def scale_root(self) -> np.ndarray:
        """The Cholesky factor of the inverse Wishart's scale."""
        return np.diag(self.step_sd * np.sqrt(self.prior_rows + len(self.names) + 1.0))

    def to_dataset(self) -> xr.Dataset:
        """Return what a result's `constant_data` keeps."""
        arrays = {name: (_DECLARED, getattr(self, field)) for field, name in _BY_TREND.items()}
        others = {_LOADINGS: (("variable", _DECLARED), self.loadings), _ROWS: self.prior_rows}
        return xr.Dataset(arrays, {_DECLARED: self.names}).assign(others)

    @classmethod
    def from_dataset(cls, constants: xr.Dataset) -> Self | None:
        """Undo `to_dataset`, or return None for a model without trends."""
        if _LOADINGS not in constants:
            return None
        return cls(
            [str(name) for name in constants[_DECLARED].values],
            constants[_LOADINGS].transpose("variable", _DECLARED).values,
            prior_rows=float(constants[_ROWS].item()),
            **{field: constants[name].values for field, name in _BY_TREND.items()},
        )


@dataclass(frozen=True, eq=False)
class Means:
    """The prior of the series' means, in the model's units.

    Attributes
    ----------
    steady
        Whether each series has a steady state. The others trend, and have an intercept.
    center, sd
        The normal prior of each mean at the last date. A trending series is measured from its
        `center`, and `sd` is that of its intercept. One that loads on `trends` has them added to
        its `center`.
    step_scale
        The scale of the half-normal prior of the sd of each mean's steps, zero if it is fixed.
    spacing
        The rows between the knots at which moving means step. They are straight in between, and
        the last row is a knot.
    exog
        The values of the exogenous series at which the steady state holds.
    trends
        The random walks that series share, if there are any.
    """

    steady: np.ndarray
    center: np.ndarray
    sd: np.ndarray
    step_scale: np.ndarray
    spacing: int
    exog: np.ndarray
    trends: Trends | None = None

    @property
    def loaded(self) -> np.ndarray:
        """Whether each series loads on a trend."""
        if self.trends is None:
            return np.zeros_like(self.steady)
        return np.asarray(self.trends.loadings.any(axis=1))

    @property
    def own(self) -> np.ndarray:
        """Whether each series has a mean of its own."""
        return np.asarray(self.steady & ~self.loaded)

    @property
    def moving(self) -> bool:
        """Whether those follow random walks."""
        return bool(self.step_scale.any())

    def knots(self, n_rows: int) -> np.ndarray:
        """Return where the knots that span these rows lie, oldest first, with zero for the last."""
        return self.spacing * np.arange((1 - n_rows) // self.spacing, 1)

    def weights(self, n_rows: int) -> np.ndarray:
        """Return the matrix over (row, knot) that turns the means at the knots into a path."""
        return self.between(np.arange(1 - n_rows, 1), self.knots(n_rows))

    def between(self, rows: np.ndarray, knots: np.ndarray) -> np.ndarray:
        """Return the weights over (row, knot) of a straight line between neighbouring knots."""
        return np.asarray(np.maximum(1.0 - np.abs(rows[:, None] - knots) / self.spacing, 0.0))

    def of_all_series(self, means: np.ndarray) -> np.ndarray:
        """Widen an array whose last axis is the `own` means by the other series' centres."""
        wide = np.empty((*means.shape[:-1], len(self.steady)))
        wide[...] = self.center
        wide[..., self.own] = means
        return wide

    def origin(self, recent: np.ndarray) -> np.ndarray:
        """Return what a date's regressors are measured from, with zero for the constant.

        `recent` holds the means over (..., row, series), of the date's lags and then of the date.
        """
        outer = recent.shape[:-2]
        unlagged = np.broadcast_to(np.append(self.exog, 0.0), (*outer, len(self.exog) + 1))
        return np.concatenate([recent[..., -2::-1, :].reshape(*outer, -1), unlagged], axis=-1)

    def intercept(self, coef: np.ndarray, recent: np.ndarray) -> np.ndarray:
        """Return the intercepts that make a VAR with these other coefficients keep to its means."""
        return np.asarray(recent[..., -1, :] - (coef @ self.origin(recent)[..., None])[..., 0])

    def to_dataset(self) -> xr.Dataset:
        """Return what a result's `constant_data` keeps."""
        arrays = {
            name: ("variable", 1.0 * getattr(self, field)) for field, name in _BY_SERIES.items()
        }
        constants = xr.Dataset(arrays).assign({_SPACING: self.spacing})
        if self.trends:
            constants = constants.assign(self.trends.to_dataset())
        return constants.assign({_EXOG: ("exogenous", self.exog)}) if len(self.exog) else constants

    @classmethod
    def from_dataset(cls, constants: xr.Dataset) -> Self | None:
        """Undo `to_dataset`, or return None for a model without a steady state."""
        if _BY_SERIES["steady"] not in constants:
            return None
        steady, center, sd, step_scale = (constants[name].values for name in _BY_SERIES.values())
        exog = constants[_EXOG].values if _EXOG in constants else np.empty(0)
        spacing, trends = int(constants[_SPACING].item()), Trends.from_dataset(constants)
        return cls(steady.astype(bool), center, sd, step_scale, spacing, exog, trends)
