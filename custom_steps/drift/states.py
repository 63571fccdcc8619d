"""Regressions whose coefficients drift, and the step for their states."""

from collections.abc import Callable

import numpy as np

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.kernels.drift import draw_states, drift_design, interweave_drift
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.regression import Place, Reader, Regression, layout_of
from pvar.custom_steps.workspace import remembered


class DriftingRegression(Regression):
    """A regression with coefficients b + s * state_t, where the states are standard random walks.

    Given the states it is an ordinary regression with twice the regressors, whose coefficients
    are all b and then all s. So every coefficient and scale step works on it unchanged.

    Parameters
    ----------
    shape, targets, regressors, precision
        As for `Regression`.
    state
        The name of the states, whose last axis is the date.
    where
        The index of the coefficients that drift.
    """

    def __init__(
        self,
        shape: tuple[int, int],
        targets: Reader,
        regressors: Reader,
        precision: Callable[[Point], Precision],
        state: str,
        where: Place,
    ) -> None:
        super().__init__((shape[0], 2 * shape[1]), targets, regressors, precision)
        self.state, self.layout = state, layout_of(shape, where)

    def states(self, point: Point) -> np.ndarray:
        """Return the states with shape (element, date)."""
        states = np.ascontiguousarray(point[self.state])
        return states.reshape(-1, states.shape[-1])

    def coefficients_by_date(self, point: Point) -> np.ndarray:
        """Return the coefficients over (date, regressor, equation), where all of them drift."""
        constant, scale = np.split(self.coefficients(point), 2, axis=1)
        return np.asarray(constant.T + scale.T * point[self.state].T)

    @remembered
    def design(self, point: Point) -> np.ndarray:
        """Return each equation's regressors and their products with the states."""
        return drift_design(self.regressors(point), self.states(point), self.layout)


class DriftStep(GibbsStep):
    """Draw the states by simulation smoothing, then interweave with the centred form.

    Parameters
    ----------
    regression
        The system to update.
    """

    name = "drift"

    def __init__(self, regression: DriftingRegression) -> None:
        super().__init__([regression.state, *(term.name for term in regression.terms)])
        self.regression = regression

    def draw(self, point: Point) -> Point:
        """Draw the states, and redraw the scales and constant parts given the paths."""
        regression = self.regression
        coef, states = regression.coefficients(point).copy(), self._new_states(point)
        prior = regression.prior_means(point), regression.prior_log_sd(point)
        interweave_drift(self.stream, regression.layout, *prior, coef, states)
        new_states = states.reshape(point[regression.state].shape)
        return regression.split(coef) | {regression.state: new_states}

    def draw_states(self, point: Point) -> Point:
        """Draw the states alone."""
        name = self.regression.state
        return {name: self._new_states(point).reshape(point[name].shape)}

    def _new_states(self, point: Point) -> np.ndarray:
        regression, states = self.regression, self.regression.states(point).copy()
        draw_states(
            self.stream,
            regression.regressors(point),
            regression.residuals(point),
            regression.precision(point),
            regression.layout,
            regression.coefficients(point),
            states,
        )
        return states

    def disperse(self, point: Point) -> Point:
        """Start the states from their prior."""
        name = self.regression.state
        return {name: self.rng.standard_normal(point[name].shape).cumsum(axis=-1)}

    def report(self, point: Point) -> Point:
        """Report the states at the last date."""
        return {f"{self.regression.state}_last": point[self.regression.state][..., -1].copy()}
