"""The data as deviations from their means, and the steps that draw the means."""

from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from pvar.custom_steps.base import DearStep, GibbsStep, Point
from pvar.custom_steps.kernels.equations import project
from pvar.custom_steps.kernels.mean_paths import draw_mean_paths
from pvar.custom_steps.layers.imputation import System
from pvar.custom_steps.layers.trend_walks import TrendWalks
from pvar.custom_steps.regression import Reader
from pvar.custom_steps.workspace import remembered
from pvar.data.estimation import typical
from pvar.data.estimation.design import Design

LAST, SD, STATE = "steady_state", "steady_state_sd", "steady_state_walk"
KNOTS, INTERCEPT = "steady_state_knots", "trend_intercept"
_LOG_SD = f"{SD}_log__"
_MOST_PATHS = 40  # in a sweep. All of 245 would take as long as the other steps together
_SHIFT_SHARE = 0.25


class SteadySystem(System, Protocol):
    """What the steps need of a VAR."""

    def coefficients(self, point: Point) -> np.ndarray:
        """Return the coefficients over (equation, regressor), and after them any drift scales."""


class Deviations:
    """Reads both sides of a VAR less their means. The constant's regressor becomes zero.

    Parameters
    ----------
    design
        The data, with their `means`.
    targets, regressors
        Read the two sides as they are.
    """

    def __init__(self, design: Design, targets: Reader, regressors: Reader) -> None:
        assert design.means is not None
        self.design, self.means = design, design.means
        self._targets, self._regressors = targets, regressors
        self.trending, self.own = ~self.means.steady, self.means.own
        self.trends = TrendWalks(self.means.trends) if self.means.trends else None
        self._weights = self.means.weights(len(design.data)).T if self.means.moving else None
        self._unlagged = np.append(self.means.exog, 1.0)[:, None].repeat(len(design.dates), axis=1)

    def states(self, point: Point) -> np.ndarray:
        """Return the standard walks over (steady series, knot), oldest first and ending in zero."""
        walks = point[STATE]
        states = np.zeros((len(walks), walks.shape[1] + 1))
        states[:, :-1] = walks[:, ::-1]
        return states

    def knots(self, point: Point) -> np.ndarray:
        """Return the moving means over (steady series, knot)."""
        return np.asarray(
            point[LAST][:, None] + np.exp(point[_LOG_SD])[:, None] * self.states(point)
        )

    @remembered
    def paths(self, point: Point) -> np.ndarray:
        """Return what each series is measured from, over (series, row)."""
        paths = self.means.center[:, None].repeat(len(self.design.data), axis=1)
        if self._weights is not None:
            paths[self.own] = self.knots(point) @ self._weights
        elif self.own.any():
            paths[self.own] = point[LAST][:, None]
        if self.trends:
            paths += self.trends.prior.loadings @ self.trends.paths(point).T
        return paths

    @remembered
    def targets(self, point: Point) -> np.ndarray:
        """Return the left-hand sides, also less any intercepts, and zero outside the likelihood."""
        targets = self._targets(point) - self.paths(point)[:, self.design.lags :]
        if self.trending.any():
            targets[self.trending] -= point[INTERCEPT][:, None]
        return np.asarray(targets * self.design.included)

    @remembered
    def regressors(self, point: Point) -> np.ndarray:
        """Return the right-hand sides, zero outside the likelihood."""
        design = self.design
        regressors = np.concatenate([*design.lags_of(self.paths(point)), self._unlagged])
        np.subtract(self._regressors(point), regressors, out=regressors)
        regressors[:, ~design.included] = 0.0
        return regressors

    def stored_coefficients(self, system: SteadySystem, point: Point) -> Point:
        """Return the coefficients with the intercepts of the last date, and any drift scales."""
        design = self.design
        coef, drift_sd = np.hsplit(system.coefficients(point).copy(), [len(design.regressors)])
        coef[:, -1] = self.means.intercept(coef, self.paths(point)[:, -design.lags - 1 :].T)
        if self.trending.any():
            coef[self.trending, -1] += point[INTERCEPT]
        if not drift_sd.size:
            return {"coef": coef}
        drift_sd[:, -1] = 0.0  # that of the constant multiplies zero, and only follows its prior
        return {"coef": coef, "drift_sd": drift_sd}


class SteadyStateStep(DearStep):
    """Draw all fixed means and intercepts together, or shift all moving means together.

    They are the coefficients of a regression on I - A_1 - ... - A_p (Villani, 2009).

    Parameters
    ----------
    deviations
        The data.
    system
        The VAR, which reads its data from `deviations`.
    """

    name = "steady_state"

    def __init__(self, deviations: Deviations, system: SteadySystem) -> None:
        super().__init__([LAST, INTERCEPT] if deviations.trending.any() else [LAST])
        self.deviations, self.system, self.means = deviations, system, deviations.means
        self.series = ~self.means.loaded  # the others follow trends
        self.prior_mean = (self.means.center * self.means.steady)[self.series]
        self.prior_sd = self.means.sd[self.series]
        if self.means.moving and not deviations.trending.any():  # `MeanPathStep` moves them too
            self.share = _SHIFT_SHARE

    def likelihood(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """Return the log likelihood's curvature and its gradient at the point, over `series`."""
        design, size = self.deviations.design, len(self.series)
        lagged = self.system.coefficients_by_date(point)[:, : design.n_lagged]
        totals = lagged.reshape(len(lagged), -1, size, size).sum(axis=1)
        slopes = np.eye(size) - totals * self.means.steady[:, None]  # (date, mean, equation)
        if self.deviations.trends:
            slopes = slopes[:, self.series]
        (diagonal, root, sign), errors = self.system.precision(point), self.system.residuals(point)
        pulls = diagonal * errors + sign * np.einsum("irt,rt->it", root, project(root, errors))
        if len(slopes) == 1:
            flat = root.reshape(size, -1)
            total = np.diag(diagonal.sum(axis=1)) + sign * (flat @ flat.T)
            return slopes[0] @ total @ slopes[0].T, slopes[0] @ pulls.sum(axis=1)
        along = slopes @ root.transpose(2, 0, 1)
        curvature = (slopes * diagonal.T[:, None]) @ slopes.mT + sign * (along @ along.mT)
        return curvature.sum(axis=0), np.einsum("tji,it->j", slopes, pulls)

    def update(self, point: Point) -> Point:
        """Draw the means at the last date, and the intercepts."""
        sd, values = self.prior_sd, np.empty(len(self.prior_mean))
        for name, where in self.places().items():
            values[where] = point[name]
        curvature, gradient = self.likelihood(point)
        root, failed = dpotrf(np.eye(len(sd)) + curvature * np.outer(sd, sd), lower=1)
        if failed:  # by rounding, at parameters that the means do not change, so passing is exact
            return {}
        gradient = sd * gradient - (values - self.prior_mean) / sd
        whitened = dtrtrs(root, gradient, lower=1)[0] + self.rng.standard_normal(len(sd))
        values += sd * dtrtrs(root, whitened, lower=1, trans=1)[0]
        return {name: values[where] for name, where in self.places().items()}

    def places(self) -> dict[str, np.ndarray]:
        """Return those of `series` for which each of its variables holds a value."""
        places = {LAST: self.deviations.own, INTERCEPT: self.deviations.trending}
        return {name: where[self.series] for name, where in places.items() if where.any()}

    def disperse(self, point: Point) -> Point:
        """Start the means apart, within their priors."""
        own = self.deviations.own
        sd = np.minimum(self.means.sd, typical.spread(self.deviations.design))[own]
        return {LAST: self.rng.normal(self.means.center[own], 0.5 * sd)}

    def report(self, point: Point) -> Point:
        """Report the means, and the coefficients with the intercepts of the last date."""
        return self.deviations.stored_coefficients(self.system, point) | {LAST: point[LAST]}


class MeanPathStep(GibbsStep):
    """Draw each moving mean given the others, after its sd with the path integrated out.

    Of many series, each sweep takes a random few.

    Parameters
    ----------
    deviations, system
        As for `SteadyStateStep`.
    """

    name = "mean_paths"

    def __init__(self, deviations: Deviations, system: System) -> None:
        super().__init__([LAST, SD, STATE])
        self.deviations, self.system, means = deviations, system, deviations.means
        self.series = np.flatnonzero(means.steady)
        self.prior = np.column_stack([means.center, means.sd, means.step_scale])[self.series]
        n_rows = len(deviations.design.data)
        self.places = (np.arange(1 - n_rows, 1) - means.knots(n_rows)[0]) / means.spacing

    def draw(self, point: Point) -> Point:
        """Draw the paths and the sds of their steps."""
        last, log_sd = point[LAST].copy(), point[_LOG_SD].copy()
        states = self.deviations.states(point)
        diagonal, root, sign = self.system.precision(point)
        some = np.arange(len(last))
        if len(some) > _MOST_PATHS:
            some = self.rng.choice(some, _MOST_PATHS, replace=False)
        drawn = last[some], log_sd[some], states[some]
        draw_mean_paths(
            self.stream,
            self.series[some],
            self.prior[some],
            self.places,
            np.ascontiguousarray(self.system.coefficients_by_date(point)),
            np.ascontiguousarray(self.system.residuals(point)),
            (np.ascontiguousarray(diagonal), np.ascontiguousarray(root), sign),
            *drawn,
        )
        last[some], log_sd[some], states[some] = drawn
        return {LAST: last, _LOG_SD: log_sd, STATE: np.ascontiguousarray(states[:, -2::-1])}

    def disperse(self, point: Point) -> Point:
        """Start the sds apart."""
        return {_LOG_SD: np.log(self.prior[:, 2] * self.rng.uniform(0.1, 2.0, len(self.prior)))}

    def report(self, point: Point) -> Point:
        """Report the paths and the sds of their steps."""
        return {KNOTS: self.deviations.knots(point).T, SD: np.exp(point[_LOG_SD])}
