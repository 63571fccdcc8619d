"""The Minnesota prior whose tightnesses are learned."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pvar.core import checks
from pvar.core.specification import added
from pvar.custom_steps.priors.hierarchical import (
    LocalMinnesotaScales,
    MinnesotaScales,
    Tightness,
    TightnessStep,
)
from pvar.display.formulas import Place
from pvar.display.markup import number, squared
from pvar.models.declaration.blocks import Block
from pvar.models.declaration.distributions import Tensor
from pvar.models.declaration.notation import AR1_SCALES, prior_mean
from pvar.models.declaration.own_means import OwnMean, checked_own_mean, own_means
from pvar.models.declaration.parts import Prior
from pvar.models.priors.minnesota import unit_variances
from pvar.sampling.closed_form import Step


@dataclass(frozen=True)
class HierarchicalMinnesota(Prior):
    """`Minnesota` with one learned tightness for own lags and one for other series' (Chan, 2021).

    Own lag l has variance own^2 / l^2. Lag l of series j in equation i has cross^2 s_i^2 /
    (l^2 s_j^2), where s^2 are the residual variances of AR(1) fits. The fit stores the two as
    `own_tightness` and `cross_tightness`. Drift scales and Cholesky elements learn their own.

    Parameters
    ----------
    own_mean
        The prior mean of the own first lag, or a mapping from series to it. Use 1 for levels, or
        "auto" to follow each series' persistence.
    own_tightness, cross_tightness
        What is expected of each: its square is exponential, with the square of this as its mean.
    local
        Whether each coefficient's sd has a half-Cauchy factor too, so that a few can be large.
    cross_log_sd
        The lags' cross tightness is instead log-normal, with the median `cross_tightness` and this
        sd of its log. That holds it back from zero, where no series would respond to another.
        With None, its square is exponential too.
    """

    own_mean: OwnMean = 0.0
    own_tightness: float = 0.2
    cross_tightness: float = 0.04
    local: bool = False
    cross_log_sd: float | None = added(0.5, earlier=None)
    needs_lags: ClassVar[bool] = True

    def __post_init__(self) -> None:
        self._check("own_mean", checked_own_mean)
        self._check("own_tightness", checks.positive_number)
        self._check("cross_tightness", checks.positive_number)
        self._check("local", checks.flag)
        self._check_optional("cross_log_sd", checks.positive_number)

    def formulas(self, place: Place) -> list[str]:
        """Return the prior as formulas."""
        mean, of_mean = prior_mean(self.own_mean, place)
        local = r"\psi_{ijl}^2 " if self.local else ""
        cross = rf"\lambda_2^2 \sim \text{{Exp}}(\text{{mean }} {squared(self.cross_tightness)})"
        if place.on_lags and self.cross_log_sd:
            median, variance = number(self.cross_tightness), squared(self.cross_log_sd)
            cross = rf"\log \lambda_2 \sim N(\log {median}, {variance})"
        return [
            rf"${place.symbol} \sim N({mean}, {local}v_{{ijl}})$, with "
            r"$v_{iil} = \lambda_1^2 / l^2$ and otherwise "
            r"$v_{ijl} = \lambda_2^2 \, s_i^2 / (l^2 s_j^2)$",
            rf"$\lambda_1^2 \sim \text{{Exp}}(\text{{mean }} {squared(self.own_tightness)})$ and "
            f"${cross}$",
            *([r"$\psi_{ijl} \sim \text{Half-Cauchy}(1)$"] if self.local else []),
            *of_mean,
            AR1_SCALES,
        ]

    def simulates_marginal_likelihood(self) -> bool:
        """Say that it does, but refuse local scales, which are too many to integrate over."""
        if self.local:
            raise ValueError(
                "HierarchicalMinnesota has no marginal likelihood with local=True. Leave that out, "
                "or compare models by pvar.log_score."
            )
        return True

    def declare(self, blocks: Sequence[Block]) -> list[Step]:
        """Declare the coefficients and their scales."""
        return [self._declare(block) for block in blocks]

    def _declare(self, block: Block) -> TightnessStep:
        design, lags = block.design, block.name == "lag_coef"
        prefix = "" if lags else f"{block.name}_"
        spread = self.cross_log_sd if lags else None
        both = (
            Tightness(f"{prefix}own_tightness", self.own_tightness, block.own),
            Tightness(f"{prefix}cross_tightness", self.cross_tightness, ~block.own, spread),
        )
        unit = unit_variances(design, 1.0, block.equation, block.series, block.lag)
        scales = MinnesotaScales(
            block.name, 0.5 * np.log(unit), [t for t in both if t.members.any()]
        )
        log_sd = pt.as_tensor(scales.log_unit)
        for each in scales.tightnesses:
            log_sd += each.members * pt.log(_declare_tightness(each))
        local = LocalMinnesotaScales(block.name, scales) if self.local else None
        if local:
            log_sd += pt.log(pm.HalfCauchy(local.name, np.float64(1.0), dims=block.dims))
        mean = block.first_own_lags(own_means(self.own_mean, design))
        block.scale_mixture(log_sd, local or scales, mean)
        regressors = design.rows()[1].T[: design.n_lagged] if lags and not local else None
        return TightnessStep(block.regression, scales, local, regressors)


def _declare_tightness(tightness: Tightness) -> Tensor:
    name, typical = tightness.name, np.float64(tightness.typical)
    if tightness.log_sd is None:
        return pm.Weibull(name, np.float64(2.0), typical)
    return pm.LogNormal(name, np.log(typical), np.float64(tightness.log_sd))
