"""Shrinkage priors that mix a normal over gamma variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm

from pvar.custom_steps.gamma_scales import GammaScales, GammaScaleStep
from pvar.custom_steps.regression import Constant
from pvar.data import checks
from pvar.models.blocks import Block
from pvar.models.distributions import log_gamma
from pvar.models.priors import Prior

_CONCENTRATIONS = ("per_equation", "per_system")


@dataclass(frozen=True)
class DirichletLaplace(Prior):
    """The Dirichlet-Laplace prior of Bhattacharya, Pati, Pillai and Dunson (2015).

    b ~ N(0, psi T^2), with psi ~ Exp(rate 1/2) and T ~ Gamma(concentration, rate 1/2).

    Parameters
    ----------
    concentration
        Smaller values shrink harder. "per_equation" is one over the number of lag coefficients
        in an equation, and "per_system" one over the number in all equations.
    """

    concentration: float | str = "per_equation"

    def __post_init__(self) -> None:
        if not isinstance(self.concentration, str):
            self._check("concentration", checks.positive_number)
        elif self.concentration not in _CONCENTRATIONS:
            raise ValueError(
                "DirichletLaplace's concentration must be 'per_equation', 'per_system' or a "
                f"number above zero, not {self.concentration!r}."
            )

    def declare(self, blocks: Sequence[Block]) -> list[Any]:
        """Declare the coefficients and the logs of their scales."""
        steps = []
        for block in blocks:
            counts = {"per_equation": block.shape[-1], "per_system": block.lag.size}
            shape = (
                1 / counts[self.concentration]
                if isinstance(self.concentration, str)
                else self.concentration
            )
            scales = GammaScales(
                block.name,
                f"{block.name}_log_scale",
                f"{block.name}_log_psi",
                np.zeros(block.shape, dtype=int),
                np.array([shape]),
                Constant(np.log([0.5])),
            )
            log_gamma(scales.log_gamma, np.float64(shape), np.log(0.5), block.dims)
            log_gamma(str(scales.log_psi), np.float64(1.0), np.log(0.5), block.dims)
            block.scale_mixture(scales(pm.modelcontext(None)), scales)
            steps.append(GammaScaleStep(block.regression, scales))
        return steps
