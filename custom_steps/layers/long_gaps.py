"""The draw of a series' long gaps in a wide conjugate VAR, with its regression integrated out.

Given the others' values, a series is a regression on their errors and on all lags. With about as
many coefficients as dates, the imputed values and that regression hold each other in place. But
once its own lags' coefficients and its variance are held, the two are jointly normal.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, cho_solve, cholesky, solve_triangular

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.closed_forms.conjugate_chain import ConjugateRegression
from pvar.custom_steps.layers.ceilings import move_under_limits
from pvar.custom_steps.layers.imputation import FREE, Completion

_LEAST_SHARE, _MOST_DATES_PER_COLUMN = 0.05, 2
_WORK = 1.5e8  # in a sweep, where a series counts as the cube of the dates
_LARGEST_SPREAD = 1e11  # beyond it, the dates' covariance has lost too many digits


def series_with_long_gaps(completion: Completion) -> np.ndarray:
    """Return the series whose gaps would mix slowly without `LongGapStep`."""
    design = completion.design
    n_dates, columns = len(design.dates), design.n_series + len(design.regressors)
    long = np.bincount(completion.series) > _LEAST_SHARE * n_dates
    for slopes in completion.carried.values():  # it knows only of a series' own lags
        long[completion.series[np.diff(slopes.indptr) > 0]] = False
    return np.flatnonzero(long & (n_dates <= _MOST_DATES_PER_COLUMN * columns))


@dataclass
class _State:
    """The VAR as one series after another changes it.

    `misses` are the targets less their prior mean, and `shifts` the coefficients less theirs.
    `misses` and `regressors` are over (column, row), weighted, and end in any dummy rows.
    """

    misses: np.ndarray
    regressors: np.ndarray
    shifts: np.ndarray
    precision: np.ndarray
    weights: np.ndarray
    sd: np.ndarray
    free: np.ndarray


class LongGapStep(GibbsStep):
    """Draw the gaps of a few series in turn. The draw of all parameters must follow.

    Parameters
    ----------
    completion, regression
        The gaps, and the VAR that reads its data from them.
    series
        Those to choose from.
    """

    name = "long_gaps"
    integrates_out = ("standard_coef",)  # and the covariance, which is drawn with them

    def __init__(
        self, completion: Completion, regression: ConjugateRegression, series: np.ndarray
    ) -> None:
        super().__init__([FREE])
        self.completion, self.regression, self.series = completion, regression, series
        design, rows = completion.design, completion.places[1]
        self.count = int(np.clip(_WORK // len(design.dates) ** 3, 1, len(series)))
        to_rows = sparse.eye_array(design.values.shape[1], format="csc")[:, rows]
        paths = (to_rows @ completion.basis.tocsr()[completion.inside]).tocsc()
        # Of each series: its directions, how they move its rows, and their prior's slopes.
        self.directions = {j: np.flatnonzero(completion.series == j) for j in series}
        self.paths = {j: paths[:, own] for j, own in self.directions.items()}
        self.slopes = {j: completion.prior_slope[:, own] for j, own in self.directions.items()}
        lengths = np.array([len(own) ** 2 for own in self.directions.values()])
        self.chances = lengths / lengths.sum()  # the longest gaps are by far the slowest

    def draw(self, point: Point) -> Point:
        """Draw the gaps."""
        state = self._state(point)
        for j in self.rng.choice(self.series, self.count, replace=False, p=self.chances):
            self._update(state, j)
        return self.completion.holding(state.free)

    def _state(self, point: Point) -> _State:
        regression = self.regression
        rows, inverse = regression.rows(point), regression.inverse_root(point)
        return _State(
            rows.misses.T.copy(),
            rows.x.T.copy(),
            regression.coefficients(point) - regression.prior.mean,
            inverse.T @ inverse,
            regression.weights(point)[regression.included].astype(float),
            regression.prior.sd_at(regression.tightness(point)),
            self.completion.moves(point).copy(),
        )

    def _update(self, state: _State, j: int) -> None:
        """Draw the gaps of series j, and then its regression given them."""
        design, prior = self.completion.design, self.regression.prior
        own, size = j + design.n_series * np.arange(design.lags), design.n_series
        variance = 1.0 / state.precision[j, j]
        contrast = variance * state.precision[j]  # of the errors, which leaves its own shock
        others = state.precision - np.outer(contrast, state.precision[j])
        held = contrast @ state.shifts[:, own]

        # The columns whose coefficients are integrated out, each times their prior sd.
        sd = np.concatenate([1.0 / prior.error_sd, state.sd])
        sd[j] = sd[size + own] = 0.0
        columns = sd[:, None] * np.vstack([state.misses, state.regressors])
        spread = columns.T @ columns + np.eye(columns.shape[1])
        if not np.trace(spread) < _LARGEST_SPREAD:  # which this update does not change
            return
        root = cholesky(spread, lower=True, check_finite=False)
        unexplained = state.misses[j] - held @ state.regressors[own]

        # How its misses and its lags move along each direction, over (row, direction).
        dates, path = design.lags + np.flatnonzero(design.included), self.paths[j].toarray()
        lagged = np.zeros((design.lags + 1, len(root), path.shape[1]))
        for lag, moves in enumerate(lagged):
            moves[: len(dates)] = state.weights[:, None] * path[dates - lag]
        miss, lagged = lagged[0] - np.tensordot(prior.mean[j, own], lagged[1:], 1), lagged[1:]
        slope = miss - np.tensordot(held, lagged, 1)

        whitened = solve_triangular(root, np.c_[slope, unexplained], lower=True, check_finite=False)
        forms = whitened[:, :-1].T @ whitened / variance
        curvature, gradient = self._elsewhere(state, j, others, own, lagged)
        curvature, gradient = curvature + forms[:, :-1], gradient + forms[:, -1]
        depths = (self.completion.ceilings - state.free)[self.directions[j]]
        try:
            step = move_under_limits(self.rng, curvature, gradient, depths)
        except LinAlgError:  # by rounding, at values that stay as they are, so passing is exact
            return
        state.free[self.directions[j]] += step
        state.misses[j] += miss @ step
        state.regressors[own] += lagged @ step

        # The regression given the new values, by Bhattacharya, Chakraborty and Mallick (2016).
        coef, noise = (self.rng.normal(0.0, variance**0.5, n) for n in columns.shape)
        left = unexplained + slope @ step - coef @ columns - noise
        coef = sd * (coef + columns @ cho_solve((root, True), left, check_finite=False))
        coef[size + own] = held
        state.shifts[j] = coef[size:] + coef[:size] @ state.shifts
        contrast = np.eye(size)[j] - coef[:size]
        state.precision = others + np.outer(contrast, contrast) / variance

    def _elsewhere(
        self, state: _State, j: int, others: np.ndarray, own: np.ndarray, lagged: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return what the other equations and the rows outside the likelihood say of the gaps.

        That is the curvature and the gradient of minus their log density. `others` is the precision
        of the other series' errors alone, and `own` are the regressors that lag series j.
        """
        completion, slopes = self.completion, self.slopes[j]
        pulls = state.shifts[:, own].T @ others
        flat = lagged.reshape(-1, lagged.shape[2])
        mixed = np.tensordot(pulls @ state.shifts[:, own], lagged, 1).reshape(flat.shape)
        scores = pulls @ state.misses - (pulls @ state.shifts) @ state.regressors
        outside = completion.prior_offset + completion.prior_slope @ state.free
        curvature = sparse.csr_array(flat).T @ mixed + (slopes.T @ slopes).toarray()
        return curvature, slopes.T @ outside - scores.ravel() @ flat
