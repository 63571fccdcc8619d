"""Errors with one stochastic volatility for all series."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import ClassVar, Literal, Self

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from pvar.core import checks
from pvar.core.specification import instance, part
from pvar.custom_steps.base import Point
from pvar.custom_steps.errors.common_volatility import (
    GROUP,
    CommonLevelStep,
    CommonScales,
    CommonVolatilityStep,
)
from pvar.custom_steps.errors.volatility import Volatility
from pvar.custom_steps.errors.wishart import CovarianceStep, InverseWishart
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.regression import Reader
from pvar.data.estimation import typical
from pvar.data.estimation.design import Design
from pvar.display.formulas import Place
from pvar.models.declaration.covariance import (
    covariance_prior,
    inverse_wishart_root,
    observe_scaled,
)
from pvar.models.declaration.distributions import Tensor
from pvar.models.declaration.likelihood import by_included_date
from pvar.models.declaration.notation import inverse_wishart
from pvar.models.declaration.parts import Drift, Errors
from pvar.models.errors.tails import Outliers
from pvar.models.errors.volatility import SV, declare_variance
from pvar.posterior.parts.errors.common_sv import CommonSVPosterior
from pvar.posterior.sample import PosteriorHalf
from pvar.sampling.closed_form import Step

# A persistence near 0.95, a sigma near 0.2, and an outlier of all series once in 200 periods.
_VOLATILITY = SV(persistence=(60.0, 1.5), scale=0.04, tails=Outliers(rate=(0.5, 99.5)))


@dataclass(frozen=True)
class CommonSV(Errors):
    """One covariance, times a volatility that all series share (Carriero et al., 2016).

    Nothing depends on the order of the series. Under `ConjugateMinnesota`, the coefficients and the
    covariance are integrated out, and the cost hardly grows with the series.

    Parameters
    ----------
    volatility
        The prior of the log variance, whose level is zero. Its tails scale all errors of a date.
        By default those are rare outliers.
    prior_rows
        As in `ConstantCovariance`.
    """

    volatility: SV = part(SV, _VOLATILITY)
    prior_rows: float | Literal["auto"] = "auto"
    scales_rows: ClassVar[bool] = True
    posterior_half = CommonSVPosterior

    def __post_init__(self) -> None:
        self._check("volatility", instance, SV)
        if not (isinstance(self.prior_rows, str) and self.prior_rows == "auto"):
            self._check("prior_rows", checks.positive_number)

    def formulas(self, place: Place) -> list[str]:
        """Return the errors' law and its priors as formulas."""
        return [
            rf"$\varepsilon_t \sim N(0, {self.volatility.variance('t')} \, \Sigma)$",
            *inverse_wishart(self.prior_rows, grows=place.conjugate),
            *self.volatility.process(level=False),
        ]

    def halves(self, design: Design, drift: Drift | None) -> list[type[PosteriorHalf]]:
        """Return its half, and that of any tails."""
        return [self.posterior_half, *self.volatility.halves()]

    def resolved(self, automatic_rows: float) -> Self:
        """Return the error model with its `prior_rows` as a number."""
        return replace(self, prior_rows=self.rows(automatic_rows))

    def check_design(self, design: Design) -> None:
        """Refuse series that all repeat values, at which the common variance could vanish."""
        if typical.variance_floor(design).all():
            raise ValueError(
                f"{design.variables[0]!r} often repeats a value, as does any other series, so the "
                "volatility of CommonSV could fall to zero. Add a series that keeps moving, or "
                "use pvar.CholeskySV(), which gives each variance a floor."
            )

    def outliers_from(self, index: pd.Index) -> int | None:
        """Return the first row, if the tails are heavy."""
        return 0 if self.volatility.tails else None

    # The steps share what they compute from the volatility only if they hold the same object.
    @lru_cache(maxsize=1)  # noqa: B019
    def row_scales(self, design: Design) -> CommonScales:
        """Return the volatility, as the steps know it."""
        prior, included = self.volatility, design.included.astype(float)
        tails = prior.tails.scales(GROUP, design.dates) if prior.tails else None
        process = Volatility(GROUP, 0.0, prior.persistence, prior.scale, included, None, tails)
        return CommonScales(process)

    def declare_row_scales(self, design: Design, squares: Reader) -> tuple[Tensor, list[Step]]:
        """Declare the volatility."""
        scales = self.row_scales(design)
        pm.modelcontext(None).add_coord(GROUP, ["all"])
        variances = by_included_date(design, declare_variance(scales.volatility, GROUP))
        step = CommonVolatilityStep(scales, squares, design.n_series)
        return pt.sqrt(variances.ravel()), [step]

    def precision(self, design: Design, drift: Drift | None) -> Callable[[Point], Precision]:
        """Return what reads the precision."""
        return self._prior(design).precision

    def declare(
        self, design: Design, drift: Drift | None, fitted: Tensor, residuals: Reader
    ) -> list[Step]:
        """Declare the covariance, the volatility and the data."""
        prior = self._prior(design)
        root = inverse_wishart_root(design, prior.df, np.diag(prior.sd))
        sd, steps = self.declare_row_scales(design, partial(prior.squares, residuals))
        observe_scaled(design, fitted, root, sd)
        level = CommonLevelStep(self.row_scales(design), prior)
        return [CovarianceStep(prior, residuals), *steps, level]

    def _prior(self, design: Design) -> InverseWishart:
        return replace(covariance_prior(design, self.rows()), scales=self.row_scales(design))
