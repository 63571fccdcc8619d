"""Errors with one covariance matrix for all dates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Literal, Self

import numpy as np
import pandas as pd

from pvar.core import checks, limits
from pvar.core.specification import added, instance
from pvar.custom_steps.base import Point
from pvar.custom_steps.errors.pandemic import DateScales, PandemicStep
from pvar.custom_steps.errors.wishart import CovarianceStep, InverseWishart
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.regression import Reader
from pvar.data.estimation.design import Design
from pvar.display.formulas import Place
from pvar.models.declaration.covariance import (
    covariance_prior,
    declare_date_scales,
    inverse_wishart_root,
    observe_scaled,
)
from pvar.models.declaration.distributions import Tensor
from pvar.models.declaration.notation import inverse_wishart
from pvar.models.declaration.parts import Drift, Errors
from pvar.models.errors.pandemic import PandemicScaling
from pvar.posterior.parts.errors.constant import ConstantCovariancePosterior
from pvar.posterior.parts.errors.pandemic import PandemicScalingPosterior
from pvar.posterior.sample import PosteriorHalf
from pvar.sampling.closed_form import Step


@dataclass(frozen=True)
class ConstantCovariance(Errors):
    """A constant covariance with the prior IW(m + 2, diag(s^2)), or a firmer one.

    m is the number of series, and s^2 are the residual variances of univariate autoregressions
    with the VAR's lags. They are the prior's mean.

    With more than one prior row, `Flat` and `AdaptiveMinnesota` run as chains, since their closed
    forms have priors of their own.

    Parameters
    ----------
    scaling
        A `PandemicScaling`, if all errors are to be larger from the spring of 2020.
    prior_rows
        How many rows of data the prior's mean is worth: with k, the prior is IW(m + 1 + k,
        k diag(s^2)). More than one shrinks the correlations. "auto" is one, but under
        `ConjugateMinnesota`, which would overfit, it rises to 30 between 15 and 30 series, or
        from 10 series on in a short sample.
    """

    scaling: PandemicScaling | None = added(None, PandemicScaling)
    prior_rows: float | Literal["auto"] = added("auto", earlier=1.0)
    constant: ClassVar[bool] = True
    scales_rows: ClassVar[bool] = True
    posterior_half = ConstantCovariancePosterior

    def __post_init__(self) -> None:
        self._check_optional("scaling", instance, PandemicScaling)
        if not (isinstance(self.prior_rows, str) and self.prior_rows == "auto"):
            self._check("prior_rows", checks.positive_number)

    def formulas(self, place: Place) -> list[str]:
        """Return the errors' law and its priors as formulas."""
        scale = "g_t^2 " if self.scaling else ""
        lines = [rf"$\varepsilon_t \sim N(0, {scale}\Sigma)$"]
        if place.conjugate or not place.closed_form:  # other closed forms bring their own prior
            lines += inverse_wishart(self.prior_rows, grows=place.conjugate)
        return lines + (self.scaling.formulas(place) if self.scaling else [])

    def halves(self, design: Design, drift: Drift | None) -> list[type[PosteriorHalf]]:
        """Return the half with the pandemic's scales, if the sample reaches them."""
        return [PandemicScalingPosterior if self.date_scales(design) else self.posterior_half]

    def resolved(self, automatic_rows: float) -> Self:
        """Return the error model with its `prior_rows` as a number."""
        return replace(self, prior_rows=self.rows(automatic_rows))

    def check_design(self, design: Design) -> None:
        """Refuse too many scaled rows, as their cost grows with the cube of their number."""
        scales = self.date_scales(design)
        if scales and (count := scales.scaled.sum()) > limits.MOST_SCALED_ROWS:
            raise limits.BeyondLimit(
                f"PandemicScaling covers {count:,} rows from its start on, and the limit is "
                f"{limits.MOST_SCALED_ROWS:,}. Use longer periods, or stochastic volatility."
            )

    def date_scales(self, design: Design) -> DateScales | None:
        """Return the pandemic's scales, if the sample reaches them."""
        return None if self.scaling is None else self.scaling.scales(design)

    def outliers_from(self, index: pd.Index) -> int | None:
        """Return the pandemic's first row, if the sample reaches it."""
        first = len(index) if self.scaling is None else max(self.scaling.first_row(index), 0)
        return first if first < len(index) else None

    def prior(self, design: Design) -> InverseWishart:
        """Return the covariance's prior for these data."""
        return replace(covariance_prior(design, self.rows()), scales=self.date_scales(design))

    def precision(self, design: Design, drift: Drift | None) -> Callable[[Point], Precision]:
        """Return what reads the precision."""
        return self.prior(design).precision

    def declare(
        self, design: Design, drift: Drift | None, fitted: Tensor, residuals: Reader
    ) -> list[Step]:
        """Declare the covariance and the data."""
        prior = self.prior(design)
        root = inverse_wishart_root(design, prior.df, np.diag(prior.sd))
        sd, steps = self.declare_row_scales(design, partial(prior.squares, residuals))
        observe_scaled(design, fitted, root, sd)
        return [*steps, CovarianceStep(prior, residuals)]

    def declare_row_scales(self, design: Design, squares: Reader) -> tuple[Tensor, list[Step]]:
        """Declare the pandemic's scales, if the sample reaches them."""
        if (scales := self.date_scales(design)) is None:
            return None, []
        sd = declare_date_scales(scales)
        return sd, [PandemicStep(scales, partial(scales.evidence, squares, design.n_series))]
