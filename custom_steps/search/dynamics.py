"""Other regressors for a group of series whose errors move together."""

from typing import NamedTuple

import numpy as np

from pvar.custom_steps.base import Point
from pvar.custom_steps.kernels.selection.laws import FAMILY, POWER, TWO_POINTS
from pvar.custom_steps.priors.local_scales import RegressionScales
from pvar.custom_steps.search.restarts import Errors, normalised

_OFF, _SIZEABLE = -10.0, -4.0  # log prior sds
_LEAST_T, _SURE_T, _SHARED_COLUMNS, _TWINS = 2.5, 5.0, 2, 0.7


class Change(NamedTuple):
    """What a group is to do: "add" or "drop" a "lag" of its own or a "column", or begin "anew".

    `number` is that of the lag or the column. Anew it is 1 if each series is to choose alone.
    """

    action: str
    kind: str = ""
    number: int = 0


class Dynamics:
    """A copy of a point's lag coefficients and their sparse prior, to be edited."""

    def __init__(self, point: Point, scales: RegressionScales) -> None:
        self.scales, self.prior = scales, scales.read(point)
        self.coef = scales.regression.coefficients(point).copy()
        self.regressors = scales.regression.design(point)[0]
        self.sparse = self.prior.law >= 0
        self.sizeable = scales.regression.prior_log_sd(point) > _SIZEABLE

    def entries(self) -> Point:
        """Return the edited variables."""
        return self.scales.entries(self.prior, self.coef)

    def copy_rows(self, other: "Dynamics", rows: np.ndarray) -> None:
        """Take some equations from another copy."""
        self.coef[rows], self.prior.u[rows] = other.coef[rows], other.prior.u[rows]
        self.prior.offset[rows] = other.prior.offset[rows]

    def changes(self, seed: int, rows: np.ndarray, errors: Errors) -> dict[Change, float]:
        """Return the changes that may lead the group around `seed` elsewhere, and their promise."""
        n_series, promise = len(rows), {Change("anew", "", 0): 0.3, Change("anew", "", 1): 0.3}
        taken = self.regressors[self.sizeable[seed]]
        left = self.regressors - errors.slopes(self.regressors, taken) @ taken
        left = normalised(errors.weights * left)
        t = np.abs(left @ errors.unit[seed]) * np.sqrt(np.count_nonzero(errors.weights))
        t *= self.sparse[seed] & ~self.sizeable[seed]
        for j in np.flatnonzero(t > _LEAST_T).tolist():
            if j % n_series == seed:
                promise[Change("add", "lag", j // n_series)] = min(t[j] / _SURE_T, 1.0) + 0.2
        for _ in range(_SHARED_COLUMNS):
            t *= np.abs(left @ left[seed::n_series].T).max(axis=1) < 0.9
            if t[j := int(t.argmax())] > _LEAST_T:
                promise[Change("add", "column", j)] = min(t[j] / _SURE_T, 1.0) - 0.2
            t *= np.abs(left @ left[j]) < _TWINS
        dispensable = self._dispensable(errors)
        users = dispensable[rows].sum(axis=0)
        for j in np.flatnonzero(dispensable[seed] | (users > 1)).tolist():
            of_group = Change("drop", "lag", j // n_series)
            change = of_group if rows[j % n_series] else Change("drop", "column", j)
            # What one equation uses alone it can also drop alone.
            is_shared = rows[j % n_series] or users[j] > 1
            promise[change] = 0.5 + 0.4 * is_shared + 0.3 * dispensable[seed, j]
        return promise

    def make(self, change: Change, rows: np.ndarray, errors: Errors) -> None:
        """Make a change in these equations."""
        n_series, column = len(rows), np.arange(self.coef.shape[1])
        if change.action == "add":
            for i in np.flatnonzero(rows).tolist():
                own_lag = i + n_series * change.number
                self._add(i, own_lag if change.kind == "lag" else change.number, errors)
            return
        where = rows[:, None] & self._dispensable(errors)
        if change.kind == "lag":  # near twins stand in for each other, so all of them go
            where &= (column // n_series == change.number) & rows[column % n_series]
        elif change.kind == "column":
            unit = normalised(self.regressors * errors.weights)
            where &= np.abs(unit @ unit[change.number]) > _TWINS
        for i in np.flatnonzero(where.any(axis=1)).tolist():
            gone = self.coef[i, where[i]] @ self.regressors[where[i]]
            stays = self.sizeable[i] & ~where[i]
            self.coef[i, stays] += errors.slopes(gone, self.regressors[stays])
        self._set(where, 0.0, _OFF)

    def _dispensable(self, errors: Errors) -> np.ndarray:
        """Mark the sizeable coefficients that explain less than is left."""
        explained = np.square(self.coef) * errors.variances(self.regressors)
        return (
            self.sparse & self.sizeable & (explained < errors.variances(errors.residuals)[:, None])
        )

    def _add(self, i: int, j: int, errors: Errors) -> None:
        if not self.sparse[i, j] or self.sizeable[i, j]:
            return
        where, used = np.zeros_like(self.sparse), self.sizeable[i].copy()
        where[i, j] = used[j] = True
        self.coef[i, used] += errors.slopes(errors.residuals[i], self.regressors[used])
        self._set(where, self.coef[i, j], np.log(abs(self.coef[i, j]) + 0.02))

    def _set(self, where: np.ndarray, value: float, log_sd: float) -> None:
        laws = self.prior.laws[self.prior.law[where]]
        u = (log_sd - self.prior.offset[where]) / laws[:, POWER]
        self.prior.u[where] = np.where(laws[:, FAMILY] == TWO_POINTS, log_sd > _OFF, u)
        self.coef[where] = value + np.exp(_OFF)  # an exact zero would stop a draw of its scale
