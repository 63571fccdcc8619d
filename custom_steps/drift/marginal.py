"""The step that moves a drifting regression with its states integrated out.

Given its states, a drift cannot switch on, and a variance that it has made small stays small. So
the Kalman filter integrates out the sizeable states and constant parts (Gerlach, Carter and Kohn,
2000).
"""

import numpy as np

from pvar.custom_steps.base import DearStep, Point
from pvar.custom_steps.drift.states import DriftingRegression
from pvar.custom_steps.errors.volatility import Volatility
from pvar.custom_steps.kernels.marginal_drift.sweep import move_equations
from pvar.custom_steps.kernels.marginal_drift.volatility_moves import Noise
from pvar.custom_steps.priors.local_scales import RegressionScales

_TRIES_PER_DRIFT, _VOLATILITY_TRIES = 4, 8
_NONE = np.empty(0)
_NO_NOISE = Noise(np.empty((0, 0)), _NONE, _NONE, _NONE, _NONE, np.empty((0, 0)), (0.0, 0.0))


class MarginalDriftStep(DearStep):
    """Move drift scales, constant parts and volatility by the Kalman filter's likelihood.

    Parameters
    ----------
    regression
        The system to update.
    spread
        The rough size of each series' errors.
    series
        For each regressor, the series that it lags, or -1.
    volatility
        That of the equations' own shocks, if they have any.
    share
        The chance that a sweep includes the step.
    """

    name = "marginal_drift"

    def __init__(
        self,
        regression: DriftingRegression,
        spread: np.ndarray,
        series: np.ndarray,
        volatility: Volatility | None,
        share: float = 1.0,
    ) -> None:
        self.regression, self.scales = regression, RegressionScales(regression)
        super().__init__([regression.state, *self.scales.variables])
        self.variances, self.series, self.volatility = 0.1 * spread**2, series, volatility
        self.also_moves = ("sv_log_variance", "sv_level", "sv_sigma") if volatility else ()
        self.share, self.counts = share, np.diff(regression.layout[0])

    def update(self, point: Point) -> Point:
        """Move each equation in turn."""
        regression, counts = self.regression, self.counts
        chosen = self.rng.permutation(np.flatnonzero(counts))
        precision = regression.precision(point)
        tries = np.zeros((len(chosen), 3), np.int64)
        tries[:, 0], tries[:, 1] = chosen, 2 + _TRIES_PER_DRIFT * counts[chosen]
        noise = _NO_NOISE
        if volatility := self.volatility:
            # Under factors, a new volatility would change the precision of every later equation.
            tries[-1 if precision[2] < 0 else 0 :, 2] = _VOLATILITY_TRIES
            path, level = point["sv_log_variance"].copy(), point["sv_level"].copy()
            prior = (float(volatility.level_sd), float(volatility.scale))
            assert volatility.nugget is not None
            noise = Noise(
                path,
                level,
                *volatility.parameters(point),
                volatility.nugget,
                volatility.relative_weights(point),
                prior,
            )
        coef, states = regression.coefficients(point).copy(), regression.states(point).copy()
        scales = self.scales.read(point)
        move_equations(
            self.stream,
            regression.regressors(point),
            regression.residuals(point),
            precision,
            regression.layout[0],
            self.series,
            self.variances,
            tries,
            scales,
            noise,
            coef,
            states,
        )
        new = self.scales.entries(scales, coef)
        new[regression.state] = states.reshape(point[regression.state].shape)
        if volatility:
            new |= {
                "sv_log_variance": path,
                "sv_level": level,
                "sv_sigma_log__": np.log(noise.sigma),
            }
        return new
