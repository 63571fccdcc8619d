"""The restriction of a prior to stationary dynamics."""

import numpy as np

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.layers.steady_state import SteadySystem
from pvar.custom_steps.workspace import remembered

STATIONARY = "stationary_cycle"  # the potential
# A VAR counts as stationary if its companion matrix, squared so often, has a norm below one. Every
# root is then below one, and a root below 0.9998 passes in all but extreme units.
SQUARINGS = 16


def is_stationary(lagged: np.ndarray) -> bool:
    """Tell that of lag coefficients over (equation, regressor), faster than eigenvalues would."""
    n_series, size = lagged.shape
    power = np.eye(size, k=-n_series)
    power[:n_series] = lagged
    for _ in range(SQUARINGS):
        power = power @ power
        squares = np.vdot(power, power)
        if not 1.0 <= squares < 1e100:  # once below one, it stays there
            break
    return bool(squares < 1.0)


class StationarityStep(GibbsStep):
    """Draw nothing, but have the sampler pass over coefficients that are not stationary.

    Parameters
    ----------
    system, n_lagged
        The VAR, and the number of lag coefficients in an equation.
    """

    name = "stationarity"
    restricts = True

    def __init__(self, system: SteadySystem, n_lagged: int) -> None:
        super().__init__([])
        self.system, self.n_lagged = system, n_lagged

    @remembered
    def allows(self, point: Point) -> bool:
        """Tell whether the coefficients are stationary."""
        return is_stationary(self.system.coefficients(point)[:, : self.n_lagged])

    def draw(self, point: Point) -> Point:
        """Change nothing."""
        return {}
