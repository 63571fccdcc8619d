"""The VAR as one of bases, so that every published value is a cell or a sum of a few."""

import numpy as np

from pvar.posterior.dynamics.future import Future
from pvar.posterior.parts.coefficients import coefficients_at
from pvar.posterior.parts.contracts import covariance_at, covariance_varies, lag_drift_of
from pvar.posterior.parts.covariance import Covariance, times
from pvar.posterior.releases.window import Window

_DIFFERENCES = np.array([[1.0, 0.0, 0.0], [1.0, -1.0, 0.0], [1.0, -2.0, 1.0]])  # by order and lag


class Equations:
    """For a chunk of draws, a row's errors are `slopes(row) @ path[span(row)] - constants(row)`.

    Drift that is stored for the last date only stands for the fitted rows before it too.
    """

    def __init__(self, window: Window, future: Future) -> None:
        self.window, self.future, self.chunk = window, future, future.chunk
        self._n_past, sample = len(window.coding.levels), window.sample
        self._frozen, self._lags_move = sample.lacks_paths(), lag_drift_of(sample) is not None
        self._errors_vary = covariance_varies(sample)
        self._slopes: dict[int, np.ndarray] = {}
        self._constants: dict[int, np.ndarray] = {}
        self._precisions: dict[int, np.ndarray] = {}

    def __len__(self) -> int:
        return len(self.chunk)

    def _date(self, row: int) -> int:
        return row - self._n_past + len(self.window.design.dates)

    def coefficients(self, row: int) -> np.ndarray:
        """Return the VAR's own coefficients in a row."""
        if row >= self._n_past:
            return self.future.coefs[row - self._n_past]
        return coefficients_at(self.chunk, self._date(row), last_drift=self._frozen)

    def _dynamics_row(self, row: int) -> int:
        """Return the row whose lags' coefficients stand for this one's."""
        if not self._lags_move:
            return self._n_past
        return max(row, self._n_past - 1) if self._frozen else row

    def slopes(self, row: int) -> np.ndarray:
        """Return the errors' weights over (draw, series, cell of the row's span)."""
        row, design, depth = self._dynamics_row(row), self.window.design, self.window.depth
        if row not in self._slopes:
            size, lags = design.n_series, design.lags
            coef = self.coefficients(row)[..., : design.n_lagged].reshape(-1, size, lags, size)
            slopes = np.zeros((len(coef), size, depth + 1, size))
            by_lag = slopes[:, :, ::-1]
            for lag, weights in enumerate(_DIFFERENCES[self.window.orders].T[: depth - lags + 1]):
                by_lag[:, :, lag] += np.diag(weights)
                by_lag[:, :, lag + 1 : lag + 1 + lags] -= coef * weights
            self._slopes[row] = slopes.reshape(len(coef), size, -1)
        return self._slopes[row]

    def constants(self, row: int) -> np.ndarray:
        """Return what the intercepts, exogenous series and centres add, over (draw, series)."""
        if row not in self._constants:
            design, coming = self.window.design, row - self._n_past
            if coming >= 0 and self.future.exog is not None:
                exog = self.future.exog[coming]
            else:
                exog = (design.exog.to_numpy()[coming] - design.exog_center) / design.exog_scale
            centers = design.center / design.scale
            at_zero = np.r_[-np.tile(centers, design.lags), exog, np.ones(int(design.intercept))]
            self._constants[row] = centers + self.coefficients(row) @ at_zero
        return self._constants[row]

    def covariance(self, row: int) -> Covariance:
        """Return the covariance of a row's errors."""
        if row >= self._n_past:
            return self.future.covariances[row - self._n_past]
        return covariance_at(self.chunk, self._date(row), last_drift=self._frozen)

    def precision(self, row: int) -> np.ndarray:
        """Return the inverse covariance of the series that have a shock of their own."""
        row = row if self._errors_vary else self._n_past
        if row not in self._precisions:
            self._precisions[row] = np.linalg.inv(self.covariance(row).own.dense())
        return self._precisions[row]

    def errors(self, row: int, path: np.ndarray) -> np.ndarray:
        """Return a row's errors of those series, for a path over (draw, cell)."""
        errors = times(self.slopes(row), path[:, self.window.span(row)]) - self.constants(row)
        return np.asarray(errors[:, self.window.sample.shocked])

    def carry(self, paths: np.ndarray, first_row: int, inputs: dict[int, np.ndarray]) -> None:
        """Run paths over (draw, cell, path) on from a row, in place, with `inputs` by row."""
        window = self.window
        for row in range(first_row, window.stop):
            span, own = window.span(row), window.cell(row)
            through = self.slopes(row)[..., : own - span.start] @ paths[:, span.start : own]
            paths[:, own : span.stop] = inputs.get(row, 0.0) - through

    def sensitivities(self, weights: np.ndarray, first_row: int) -> np.ndarray:
        """Return the derivatives of weighted sums of a carried path, over (draw, sum, cell).

        Before `first_row` they are in the cells, and from it on in the errors.
        """
        window, slopes = self.window, np.tile(weights, (len(self), 1, 1))
        last_row = window.first + np.flatnonzero(weights.any(axis=0))[-1] // window.shape[1]
        for row in range(last_row, first_row - 1, -1):
            span, own = window.span(row), window.cell(row)
            lagged = self.slopes(row)[..., : own - span.start]
            slopes[..., span.start : own] -= slopes[..., own : span.stop] @ lagged
        return slopes
