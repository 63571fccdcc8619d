"""Shrinkage priors that mix a normal over gamma variables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pymc as pm

from pvar.core import checks
from pvar.custom_steps.priors.equation_rates import EquationRates, EquationRateStep
from pvar.custom_steps.priors.gamma_scales import GammaScales, GammaScaleStep
from pvar.custom_steps.priors.multipliers import Multipliers, MultiplierStep
from pvar.custom_steps.regression import Constant, Reader
from pvar.display.formulas import Place
from pvar.display.markup import number
from pvar.models.declaration.blocks import Block
from pvar.models.declaration.distributions import log_gamma
from pvar.models.declaration.notation import gamma
from pvar.models.declaration.parts import Prior
from pvar.sampling.closed_form import Step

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
        elements and in a regression, both are one over their number.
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

    def formulas(self, place: Place) -> list[str]:
        """Return the prior as formulas."""
        if isinstance(self.concentration, str):
            where = "an equation" if self.concentration == "per_equation" else "all equations"
            counted = (
                "free elements" if place.block == "cholesky" else f"lag coefficients in {where}"
            )
            shape, of_shape = "1 / n", [f"$n$ is the number of {counted}"]
        else:
            shape, of_shape = number(self.concentration), []
        rate = r"\nu_1 \cdots \nu_l / 2" if self.lagwise else "1 / 2"
        multiplier = gamma(*map(number, self.multiplier_prior))
        return [
            rf"${place.symbol} \sim N(0, \psi T^2)$",
            rf"$\psi \sim \text{{Exp}}(\text{{rate }} 1 / 2)$ and $T \sim {gamma(shape, rate)}$ "
            "for each coefficient",
            *([rf"$\nu_l \sim {multiplier}$ for each lag"] if self.lagwise else []),
            *of_shape,
        ]

    def for_regression(self, n_rows: int, n_columns: int) -> Self:
        """Refuse multipliers by lag."""
        if self.lagwise:
            raise ValueError("A regression has no lags. Leave out DirichletLaplace's lagwise.")
        return self

    def declare(self, blocks: Sequence[Block]) -> list[Step]:
        """Declare the coefficients and the logs of their scales."""
        first, concentration = blocks[0], self.concentration
        if isinstance(concentration, str):
            rows = first.n_equations if concentration == "per_system" else 1
            count = first.lag.size if first.dims == ("pair",) else rows * first.n_shrunk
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
        Smaller values put more mass near zero, and make the tails heavier. In a `pvar.regression`
        with k columns and no more rows, 0.1 becomes 1 / k if that is less.
    lagwise
        With False, all lags have a = shape and share one lambda. So do a regression's columns.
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

    def formulas(self, place: Place) -> list[str]:
        """Return the prior as formulas."""
        if self.lagwise:
            shape, rate = f"{number(self.shape)} / l^2", r"\theta \, \nu_1 \cdots \nu_l / 2"
            shared = rf"$\nu_l \sim {gamma(*map(number, self.multiplier_prior))}$ for each lag"
        else:
            shape, rate = number(self.shape), r"\theta \nu / 2"
            shared = rf"$\nu \sim {gamma(*map(number, self.global_prior))}$ for all"
        local = gamma(r"\theta", rate)
        return [
            rf"${place.symbol} \sim N(0, \xi)$",
            rf"$\xi \sim {local}$ for each coefficient, with $\theta = {shape}$",
            shared,
        ]

    def for_regression(self, n_rows: int, n_columns: int) -> Self:
        """Return the prior with one lambda, and a default shape that suits many columns."""
        if self.multiplier_prior != NormalGamma.multiplier_prior:
            raise ValueError(
                "A regression has no lags for NormalGamma's multiplier_prior. Use global_prior."
            )
        shape = self.shape
        if n_columns >= n_rows and shape == NormalGamma.shape:
            shape = min(shape, 1 / n_columns)
        return replace(self, shape=shape, lagwise=False)

    def declare(self, blocks: Sequence[Block]) -> list[Step]:
        """Declare the coefficients and the logs of their variances."""
        shape = self.shape / np.arange(1, 1 + (blocks[0].lag.max() if self.lagwise else 1)) ** 2
        prior = self.multiplier_prior if self.lagwise else self.global_prior
        return _declare(blocks, shape, shape / 2, prior, laplace=False)


@dataclass(frozen=True)
class R2D2(Prior):
    """The prior of Zhang, Naughton, Bondell and Reich (2022), which starts from an equation's fit.

    b ~ N(0, psi T / 2), with psi ~ Exp(rate 1/2), T ~ Gamma(concentration, rate xi), and for each
    equation xi ~ Gamma(shrinkage, rate 1). With W the sum of an equation's k variances T, the share
    W / (1 + W) is Beta(k * concentration, shrinkage). It is the R^2 that the prior expects where
    regressors and errors have unit variance.

    Parameters
    ----------
    concentration
        Smaller values give the fit to fewer coefficients. None is 1 / k.
    shrinkage
        Larger values expect a worse fit, and make the tails lighter.
    """

    concentration: float | None = None
    shrinkage: float = 0.5

    def __post_init__(self) -> None:
        self._check_optional("concentration", checks.positive_number)
        self._check("shrinkage", checks.positive_number)

    def formulas(self, place: Place) -> list[str]:
        """Return the prior as formulas."""
        local = gamma(number(self.concentration) if self.concentration else "1 / n_i", r"\xi_i")
        return [
            rf"${place.symbol} \sim N(0, \psi T / 2)$",
            rf"$\psi \sim \text{{Exp}}(\text{{rate }} 1 / 2)$ and $T \sim {local}$ "
            "for each coefficient",
            rf"$\xi_i \sim {gamma(number(self.shrinkage), '1')}$ for each equation",
            *([] if self.concentration else ["$n_i$ counts these coefficients in equation $i$"]),
        ]

    def declare(self, blocks: Sequence[Block]) -> list[Step]:
        """Declare the coefficients, and the logs of T / 2, psi and xi."""
        first = blocks[0]
        counts = np.bincount(first.equation.ravel(), minlength=first.n_equations)
        shape = 1 / np.maximum(counts, 1)
        if self.concentration:
            shape[:] = self.concentration
        rates = EquationRates(f"{first.name}_log_rate", self.shrinkage)
        log_gamma(rates.name, np.float64(self.shrinkage), np.float64(0.0), ("equation",))
        declared = []
        for block in blocks:
            names = block.name, f"{block.name}_log_half_variance", f"{block.name}_log_psi"
            declared.append(GammaScales(*names, 0.5, block.equation, shape, rates))
            _declare_scales(block, declared[-1])
        return [GammaScaleStep(first.regression, *declared), EquationRateStep(rates, declared)]


def _declare(
    blocks: Sequence[Block],
    shape: np.ndarray,
    rate: np.ndarray,
    multiplier_prior: tuple[float, float] | None,
    laplace: bool,
) -> list[Step]:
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
            1.0 if laplace else 0.5,
            group,
            shape,
            log_rate,
        )
        _declare_scales(block, scales)
        declared.append(scales)
    steps: list[Step] = [GammaScaleStep(regression, *declared)]
    if isinstance(log_rate, Multipliers):
        steps.append(MultiplierStep(regression, log_rate, declared))
    return steps


def _declare_scales(block: Block, scales: GammaScales) -> None:
    """Declare a block's gamma and exponential variables, and its coefficients given them."""
    model, at = pm.modelcontext(None), scales.group if len(scales.shape) > 1 else 0
    log_gamma(scales.log_gamma, scales.shape[at], scales.log_rate(model)[at], block.dims)
    if scales.log_psi:
        log_gamma(scales.log_psi, np.float64(1.0), np.log(0.5), block.dims)
    block.scale_mixture(scales(model), scales)
