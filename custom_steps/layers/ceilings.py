"""Gaps with an upper limit: how a point holds them, and how a normal draw keeps under them."""

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from scipy.linalg import cho_solve, cholesky, solve_triangular

from pvar.custom_steps.kernels.reflection import reflect

_MOST_REFLECTIONS = 200_000
_LEAST_DEPTH = 1e-14  # rounding may put a draw on its limit


class UnderCeilings(Transform):
    """Hold the elements that have a finite limit as the log of their depth under it."""

    name = "capped"
    ndim_supp = 0

    def __init__(self, ceilings: np.ndarray) -> None:
        self.capped = np.isfinite(ceilings)
        self.limits = np.where(self.capped, ceilings, 0.0)

    def forward(self, value: pt.TensorVariable, *inputs: object) -> pt.TensorVariable:
        """Return values as a point holds them."""
        depth = pt.where(self.capped, self.limits - value, 1.0)
        return pt.where(self.capped, pt.log(depth), value)

    def backward(self, value: pt.TensorVariable, *inputs: object) -> pt.TensorVariable:
        """Undo `forward`."""
        return pt.where(self.capped, self.limits - pt.exp(value * self.capped), value)

    def log_jac_det(self, value: pt.TensorVariable, *inputs: object) -> pt.TensorVariable:
        """Return the log slopes of `backward`."""
        return value * self.capped

    def held(self, values: np.ndarray) -> np.ndarray:
        """Do as `forward` for an array."""
        return np.where(self.capped, np.log(np.maximum(self.limits - values, _LEAST_DEPTH)), values)

    def values(self, held: np.ndarray) -> np.ndarray:
        """Do as `backward` for an array."""
        return np.where(self.capped, self.limits - np.exp(held * self.capped), held)


def move_under_limits(
    rng: np.random.Generator, curvature: np.ndarray, gradient: np.ndarray, depths: np.ndarray
) -> np.ndarray:
    """Return a move that keeps a normal law, of which some values have a limit `depths` above.

    The curvature and the gradient are those of minus its log density. It raises `LinAlgError` if
    rounding leaves the curvature without a Cholesky factor.
    """
    factor = cholesky(curvature, lower=True, check_finite=False)
    standard = rng.standard_normal(len(factor))
    if (capped := np.isfinite(depths)).any():
        sides = np.c_[np.eye(len(factor))[:, capped], -gradient]
        sides = solve_triangular(factor, sides, lower=True, check_finite=False)
        standard += rebound(sides[:, :-1], sides[:, -1], standard, depths[capped])
    return np.asarray(cho_solve((factor, True), factor @ standard - gradient, check_finite=False))


def rebound(
    slopes: np.ndarray, drift: np.ndarray, noise: np.ndarray, depths: np.ndarray
) -> np.ndarray:
    """Return what to add to the whitened move `drift + noise`, so that it keeps under some limits.

    The move then leaves the truncated normal law as it is, and moves all limited values at once.

    Parameters
    ----------
    slopes
        How the limited values follow a whitened move, over (direction, value).
    drift, noise
        The move to the mean without limits, and a standard normal draw.
    depths
        How far the values are under their limits now.
    """
    offset, kicks = -drift @ slopes, np.zeros(len(depths))
    covariance = np.ascontiguousarray(slopes.T @ slopes)
    if reflect(covariance, offset, noise @ slopes, offset + depths, _MOST_REFLECTIONS, kicks):
        return np.asarray(slopes @ kicks)
    return -drift - noise  # the way back would take as many reflections, so staying is exact
