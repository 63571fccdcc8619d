"""Shrinkage priors that mix a normal over gamma variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm

from pvar.core import checks
from pvar.custom_steps.gamma_scales import GammaScales, GammaScaleStep
from pvar.custom_steps.multipliers import Multipliers, MultiplierStep
from pvar.custom_steps.regression import Constant, Reader
from pvar.models.declaration.blocks import Block
from pvar.models.declaration.distributions import log_gamma
from pvar.models.declaration.parts import Prior

_CONCENTRATIONS = ("per_equation", "per_system")


@dataclass(frozen=True)
class DirichletLaplace(Prior):
    """The Dirichlet-Laplace prior of Bhattacharya, Pati, Pillai and Dunson (2015).

    b ~ N(0, psi T^2), with psi ~ Exp(rate 1/2) and T ~ Gamma(concentration, rate 1/2).

    Parameters
    ----------
    concentration
        Smaller values shrink harder. "per_equation" is one over the number of lag coefficients
        in an equation, and "per_system" one over the number in all equations. On Cholesky
        elements, both are one over their number.
    lagwise
        Whether the scales of lag l are divided by a product of l learned multipliers.
    multiplier_prior
        The shape and rate of each multiplier's gamma law.
    """

    concentration: float | str = "per_equation"
    lagwise: bool = False
    multiplier_prior: tuple[float, float] = (1.5, 1.0)

    def __post_init__(self) -> None:
        if not isinstance(self.concentration, str):
            self._check("concentration", checks.positive_number)
        elif self.concentration not in _CONCENTRATIONS:
            raise ValueError(
                "DirichletLaplace's concentration must be 'per_equation', 'per_system' or a "
                f"number above zero, not {self.concentration!r}."
            )
        self._check("lagwise", checks.flag)
        self._check("multiplier_prior", checks.positive_pair)

    def declare(self, blocks: Sequence[Block]) -> list[Any]:
        """Declare the coefficients and the logs of their scales."""
        first, concentration = blocks[0], self.concentration
        if isinstance(concentration, str):
            rows = first.design.n_series if concentration == "per_system" else 1
            count = first.lag.size if first.dims == ("pair",) else rows * first.design.n_lagged
            concentration = 1 / count
        shape = np.full(first.lag.max() if self.lagwise else 1, concentration)
        prior = self.multiplier_prior if self.lagwise else None
        return _declare(blocks, shape, np.full(shape.shape, 0.5), prior, laplace=True)


@dataclass(frozen=True)
class NormalGamma(Prior):
    """The normal-gamma prior of Griffin and Brown (2010), with learned shrinkage by lag.

    At lag l, b ~ N(0, xi) with xi ~ Gamma(a, rate a * lambda / 2), where a = shape / l^2 and
    lambda is a product of l multipliers.

    Parameters
    ----------
    shape
        Smaller values put more mass near zero, and make the tails heavier.
    lagwise
        With False, all lags have a = shape and share one lambda.
    multiplier_prior
        The shape and rate of each lag multiplier's gamma law.
    global_prior
        The shape and rate of the one lambda's gamma law, without `lagwise`.
    """

    shape: float = 0.1
    lagwise: bool = True
    multiplier_prior: tuple[float, float] = (1.5, 1.0)
    global_prior: tuple[float, float] = (0.01, 0.01)

    def __post_init__(self) -> None:
        self._check("shape", checks.positive_number)
        self._check("lagwise", checks.flag)
        self._check("multiplier_prior", checks.positive_pair)
        self._check("global_prior", checks.positive_pair)

    def declare(self, blocks: Sequence[Block]) -> list[Any]:
        """Declare the coefficients and the logs of their variances."""
        shape = self.shape / np.arange(1, 1 + (blocks[0].lag.max() if self.lagwise else 1)) ** 2
        prior = self.multiplier_prior if self.lagwise else self.global_prior
        return _declare(blocks, shape, shape / 2, prior, laplace=False)


def _declare(
    blocks: Sequence[Block],
    shape: np.ndarray,
    rate: np.ndarray,
    multiplier_prior: tuple[float, float] | None,
    laplace: bool,
) -> list[Any]:
    """Declare gamma scales with one shape and base rate for each lag, or one for all."""
    model, regression = pm.modelcontext(None), blocks[0].regression
    log_rate: Reader = Constant(np.log(rate))
    if multiplier_prior is not None:
        log_rate = Multipliers(f"{blocks[0].name}_log_multiplier", np.log(rate), multiplier_prior)
        dim = "lag" if len(rate) > 1 else "all_lags"
        model.add_coord(dim, np.arange(1, len(rate) + 1))
        log_gamma(
            log_rate.name, np.float64(multiplier_prior[0]), np.log(multiplier_prior[1]), (dim,)
        )

    declared = []
    for block in blocks:
        group = np.minimum(block.lag, len(shape)) - 1
        scales = GammaScales(
            block.name,
            f"{block.name}_log_{'scale' if laplace else 'variance'}",
            f"{block.name}_log_psi" if laplace else None,
            group,
            shape,
            log_rate,
        )
        at = group if len(shape) > 1 else 0
        log_gamma(scales.log_gamma, shape[at], log_rate(model)[at], block.dims)
        if scales.log_psi:
            log_gamma(scales.log_psi, np.float64(1.0), np.log(0.5), block.dims)
        block.scale_mixture(scales(model), scales)
        declared.append(scales)
    steps: list[Any] = [GammaScaleStep(regression, *declared)]
    if isinstance(log_rate, Multipliers):
        steps.append(MultiplierStep(regression, log_rate, declared))
    return steps
