"""Other regressors for a group of series whose errors move together."""

import numpy as np

from pvar.custom_steps.base import Point
from pvar.custom_steps.kernels.selection.laws import FAMILY, POWER, TWO_POINTS
from pvar.custom_steps.priors.local_scales import RegressionScales
from pvar.custom_steps.search.restarts import Errors

_OFF, _SIZEABLE = -10.0, -4.0  # log prior sds


class Dynamics:
    """A copy of a point's lag coefficients and their sparse prior, to be edited."""

    def __init__(self, point: Point, scales: RegressionScales) -> None:
        self.scales, self.prior = scales, scales.read(point)
        self.coef = scales.regression.coefficients(point).copy()
        self.regressors = scales.regression.design(point)[0]
        self.sparse = self.prior.law >= 0
        self.active = self.sparse & (scales.regression.prior_log_sd(point) > _SIZEABLE)

    def entries(self) -> Point:
        """Return the edited variables."""
        return self.scales.entries(self.prior, self.coef)

    def copy_rows(self, other: "Dynamics", rows: np.ndarray) -> None:
        """Take some equations from another copy."""
        self.coef[rows], self.prior.u[rows] = other.coef[rows], other.prior.u[rows]
        self.prior.offset[rows] = other.prior.offset[rows]

    def switch_off(self, where: np.ndarray) -> None:
        """Make some coefficients negligible."""
        self._set(where & self.active, 0.0, _OFF)

    def vary(self, rows: np.ndarray, errors: Errors, rng: np.random.Generator) -> None:
        """Take one regressor, or one lag of their own, from these equations or give it to all."""
        n_series, column = len(rows), np.arange(self.coef.shape[1])
        used = np.argwhere(self.active & rows[:, None])
        series, j = used[rng.integers(len(used))] if len(used) else (0, 0)
        if len(used) and rng.random() < 0.5:
            # Near twins stand in for each other, so all the group's series at that lag count.
            kin = (column // n_series == j // n_series) & rows[column % n_series]
            self.switch_off(rows[:, None] & (kin if rows[j % n_series] else column == j))
            return
        choice, lags = rng.random(), self.sparse[0].sum() // n_series
        if choice < 0.4:
            columns = np.arange(n_series) + n_series * (min(rng.geometric(0.5), lags) - 1)
        else:
            if choice < 0.8 or j % n_series == series:
                j = errors.best_predictor(rows, self.regressors[self.sparse[0]], rng)
            columns = np.full(n_series, j)
        where = rows[:, None] & (column == columns[:, None])
        values = self.coef[where] + errors.slopes_on(self.regressors[columns])[rows]
        self._set(where, values, np.log(np.abs(values) + 0.01))

    def _set(
        self, where: np.ndarray, values: np.ndarray | float, log_sd: np.ndarray | float
    ) -> None:
        laws = self.prior.laws[self.prior.law[where]]
        u = (log_sd - self.prior.offset[where]) / laws[:, POWER]
        self.prior.u[where] = np.where(laws[:, FAMILY] == TWO_POINTS, np.greater(log_sd, _OFF), u)
        self.coef[where] = values + np.exp(
            _OFF
        )  # an exact zero would stop a Gibbs draw of its scale
