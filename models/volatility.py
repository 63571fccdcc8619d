"""The prior of a stochastic volatility process."""

import math
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pvar.custom_steps.volatility import Volatility
from pvar.data import checks
from pvar.data.specification import Specification
from pvar.models.distributions import Tensor, signed_beta, stationary_ar1


@dataclass(frozen=True)
class SV(Specification):
    """A log variance h_t = level + rho (h_{t-1} - level) + sigma e_t, from a stationary start.

    Parameters
    ----------
    level_sd
        The level is N(0, level_sd^2).
    persistence
        (rho + 1) / 2 has a Beta law with these parameters.
    scale
        sigma^2 is Gamma(1/2, rate 1 / (2 scale)), so `scale` is its mean.
    """

    level_sd: float = math.sqrt(10)
    persistence: tuple[float, float] = (20.0, 1.5)
    scale: float = 1.0

    def __post_init__(self) -> None:
        self._check("level_sd", checks.positive_number)
        self._check("persistence", checks.positive_pair)
        self._check("scale", checks.positive_number)

    def processes(self, prefix: str, included: np.ndarray, has_level: bool = True) -> Volatility:
        """Return a group of such processes, as the steps know it."""
        level_sd = self.level_sd if has_level else 0.0
        return Volatility(prefix, level_sd, self.persistence, self.scale, included.astype(float))


def declare_log_variance(volatility: Volatility, dim: str) -> Tensor:
    """Declare one process for each label of `dim`, and return the paths over (dim, time)."""
    prefix = volatility.prefix
    rho = signed_beta(f"{prefix}_persistence", *volatility.persistence, dims=(dim,))
    sigma = pm.HalfNormal(f"{prefix}_sigma", np.sqrt(volatility.scale), dims=dim)
    if volatility.level_sd > 0:
        level = pm.Normal(f"{prefix}_level", 0.0, np.float64(volatility.level_sd), dims=dim)
    else:
        level = pt.zeros_like(rho)
    return stationary_ar1(f"{prefix}_log_variance", level, rho, sigma, dims=(dim, "time"))
