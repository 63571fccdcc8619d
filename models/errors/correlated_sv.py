"""Errors with each series' own volatility around one covariance."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal, NoReturn

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pytensor.compile.ops import TypeCastingOp
from pytensor.graph.basic import Apply

from pvar.core import checks
from pvar.core.specification import instance, part
from pvar.custom_steps.base import Point
from pvar.custom_steps.drift.marginal_tightness import with_marginal_tightness
from pvar.custom_steps.errors.correlated import BaseCovarianceStep, CorrelatedErrors, Standardised
from pvar.custom_steps.errors.correlated_parameters import CorrelatedParameterStep
from pvar.custom_steps.errors.correlated_paths import CorrelatedPathStep
from pvar.custom_steps.errors.correlated_tails import correlated_tail_steps
from pvar.custom_steps.errors.mean_residuals import RUNNING_MEAN, MeanResiduals, RunningMeanStep
from pvar.custom_steps.errors.tails import tail_steps
from pvar.custom_steps.errors.volatility import Volatility, VolatilityStep
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.layers.imputation import ImputationStep
from pvar.custom_steps.layers.late_starts import own_gap_steps
from pvar.custom_steps.layers.staged_gaps import (
    SET_ASIDE,
    ExchangeGapsStep,
    OwnEquations,
    with_precision,
)
from pvar.custom_steps.regression import Reader
from pvar.data.estimation import typical
from pvar.data.estimation.design import Design
from pvar.display.formulas import Place
from pvar.models.declaration.covariance import (
    covariance_prior,
    declare_covariance,
    inverse_wishart_root,
)
from pvar.models.declaration.distributions import Tensor, mean_point
from pvar.models.declaration.likelihood import by_included_date, observed
from pvar.models.declaration.notation import FLOOR, inverse_wishart
from pvar.models.declaration.parts import Drift, Errors
from pvar.models.errors.factor_sv import FactorSV
from pvar.models.errors.tails import declare_scales
from pvar.models.errors.volatility import SV, declare_variance
from pvar.models.priors.conjugate import ConjugateMinnesota
from pvar.posterior.parts.errors.correlated import (
    BASE_COVARIANCE,
    COMMON,
    COMMON_LABELS,
    CorrelatedSVPosterior,
    TwoStageSVPosterior,
)
from pvar.posterior.sample import PosteriorHalf
from pvar.sampling.closed_form import Step

# Updates of the volatilities in a sweep of two stages. With few series nothing else is as slow to
# mix, and they cost little beside the rest.
_ROUNDS, _ROUNDS_FOR_MANY, _MANY_SERIES = 5, 2, 20


@dataclass(frozen=True)
class CorrelatedSV(Errors):
    """Errors D_t u_t, where D_t holds each series' own volatility and u_t has one covariance.

    The correlations are constant, and nothing depends on the order of the series. The covariance
    of u_t has the prior of `ConstantCovariance` and carries the levels. So each log variance is
    a common AR(1) plus its own, both of mean zero.

    Parameters
    ----------
    joint
        With False the posterior is cut in two stages, which suits large panels. Coefficients and
        volatilities are drawn as if the errors were independent, as under `FactorSV(0)`: each log
        variance has a level, and no common part. The covariance is then drawn given the posterior
        mean's standardised residuals. That posterior has no density, so NUTS is refused.
    volatility
        The prior of every log variance. Heavy tails multiply each series' own sd. Only the two
        stages have a use for `level_sd`.
    prior_rows
        How many rows of data the covariance's prior is worth. More shrink the correlations, which
        many series would overfit. "auto" is what `ConstantCovariance` takes under
        `ConjugateMinnesota`: one for few series, and 30 from 30 series on.
    """

    joint: bool = True
    volatility: SV = part(SV, SV())
    prior_rows: float | Literal["auto"] = "auto"
    posterior_half = CorrelatedSVPosterior

    def __post_init__(self) -> None:
        self._check("joint", checks.flag)
        self._check("volatility", instance, SV)
        if not (isinstance(self.prior_rows, str) and self.prior_rows == "auto"):
            self._check("prior_rows", checks.positive_number)

    def formulas(self, place: Place) -> list[str]:
        """Return the errors' law and its priors as formulas."""
        variance = self.volatility.variance("it", "h_{0t} + h_{it}" if self.joint else "")
        stages = (
            r"Two stages: all else is drawn as if $\Sigma = I$, and then $\Sigma$ given the "
            "posterior mean's standardised residuals"
        )
        return [
            r"$\varepsilon_t = D_t u_t$, with $u_t \sim N(0, \Sigma)$ and "
            rf"$D_t^2 = \operatorname{{diag}}({variance})$",
            *inverse_wishart(self.prior_rows, grows=True, scaled=self.joint),
            *self.volatility.process(level=not self.joint),
            FLOOR,
            *([] if self.joint else [stages]),
        ]

    def halves(self, design: Design, drift: Drift | None) -> list[type[PosteriorHalf]]:
        """Return the half of this form, and that of any tails."""
        half = self.posterior_half if self.joint else TwoStageSVPosterior
        return [half, *self.volatility.halves()]

    def first_stage(self) -> Errors | None:
        """Return independent errors, if there are two stages."""
        return None if self.joint else FactorSV(0, volatility=self.volatility)

    def own_volatility(self, design: Design) -> Volatility | None:
        """Return the volatilities of the first stage, in which each series has its own shock."""
        return None if self.joint else self.volatility.noise(design)

    def outliers_from(self, index: pd.Index) -> int | None:
        """Return the first row: a burst of volatility must not count in the priors' scales."""
        return 0

    def precision(self, design: Design, drift: Drift | None) -> Callable[[Point], Precision]:
        """Return what reads the precision that the coefficients are drawn under."""
        first = self.first_stage()
        return first.precision(design, drift) if first else self._errors(design).precision

    def declare(
        self, design: Design, drift: Drift | None, fitted: Tensor, residuals: Reader
    ) -> list[Step]:
        """Declare the volatilities, the covariance and the data."""
        errors = self._errors(design)
        sd = pt.sqrt(_declare_variances(errors))
        root = inverse_wishart_root(design, errors.prior.df, np.diag(errors.prior.sd))
        root = declare_covariance(BASE_COVARIANCE, root)
        pm.CustomDist(
            "y",
            by_included_date(design, fitted),
            by_included_date(design, sd),
            root if self.joint else _WithoutGradient()(root),
            class_name="ScaledMvNormal",
            dist=_scaled_normal,
            logp=_scaled_normal_logp,
            support_point=mean_point,
            **observed(design),
        )
        standardised = Standardised(errors, residuals)
        if self.joint:
            return [
                *correlated_tail_steps(errors, residuals),
                CorrelatedPathStep(errors, residuals),
                CorrelatedParameterStep(errors, residuals),
                BaseCovarianceStep(errors.prior, standardised, BASE_COVARIANCE),
            ]
        pm.Normal(RUNNING_MEAN, dims=("equation", "time"))  # only a place in the point
        rounds = _ROUNDS if design.n_series < _MANY_SERIES else _ROUNDS_FOR_MANY
        averaged = MeanResiduals(standardised, _known_cells(design))
        return [
            *tail_steps(errors.own, residuals),
            VolatilityStep(errors.own, residuals, typical.spread(design), rounds),
            RunningMeanStep(standardised),
            BaseCovarianceStep(errors.prior, averaged, BASE_COVARIANCE),
        ]

    def sweep(self, design: Design, steps: list[Step]) -> list[Step]:
        """Give a first stage its own moves, and let the second draw any gaps again."""
        if self.joint:
            return steps
        # The paces take twice the sweeps that the tightnesses need, and a slower series' unseen
        # periods many times.
        is_mixed = design.gaps is not None and design.gaps.has_slower_series
        steps = with_marginal_tightness(steps, 0.25 if is_mixed else 0.5)
        if not (gaps := [step for step in steps if isinstance(step, ImputationStep)]):
            return steps
        pm.Normal(SET_ASIDE, dims="gap_direction")  # only a place in the point
        again = [with_precision(step, self._errors(design).scaled_precision) for step in gaps]
        own = OwnEquations.of(design, self.precision(design, None))
        *first, mean, covariance = (step for step in steps if step not in gaps)
        first += own_gap_steps(gaps[0], own, self._errors(design).own)
        return [ExchangeGapsStep(), *first, ExchangeGapsStep(), *again, mean, covariance]

    # The steps share what they compute from the errors only if they hold the same object.
    @lru_cache(maxsize=1)  # noqa: B019
    def _errors(self, design: Design) -> CorrelatedErrors:
        rows = self.rows(ConjugateMinnesota().automatic_rows(design))
        own, prior = self.volatility.noise(design), covariance_prior(design, rows)
        unit = np.full(design.n_series, np.sqrt(rows))
        if not self.joint:
            return CorrelatedErrors(own, None, replace(prior, sd=unit))
        own = replace(own, level_sd=0.0, nugget=own.nugget * (unit / prior.sd) ** 2)
        return CorrelatedErrors(own, replace(own, prefix=COMMON, nugget=None, tails=None), prior)


def _known_cells(design: Design) -> np.ndarray:
    """Return whether each of the targets was published."""
    known = np.ones(design.values.shape, dtype=bool)
    if design.gaps:
        series, rows = design.gap_cells
        known[series[rows >= 0], rows[rows >= 0]] = False
    return known[:, design.lags :]


def _declare_variances(errors: CorrelatedErrors) -> Tensor:
    """Declare the volatilities and any tails, and return the squares in D_t over (series, date)."""
    if errors.common is None:
        return declare_variance(errors.own, "equation")
    pm.modelcontext(None).add_coord(COMMON, COMMON_LABELS)
    own = declare_variance(replace(errors.own, nugget=None, tails=None), "equation")
    variance = own * declare_variance(errors.common, COMMON)[0] + errors.nugget
    tails = errors.own.tails
    return variance if tails is None else variance * declare_scales(tails, "equation") ** 2


def _scaled_normal(mean: Tensor, sd: Tensor, root: Tensor, size: Tensor) -> Tensor:
    return mean + sd * (pm.Normal.dist(pt.zeros_like(mean), size=size) @ root.T)


def _scaled_normal_logp(value: Tensor, mean: Tensor, sd: Tensor, root: Tensor) -> Tensor:
    """Return each series' log density given the earlier series, with no matrix for each date."""
    shocks = pt.linalg.solve_triangular(root, ((value - mean) / sd).T, lower=True).T
    return -0.5 * (shocks**2 + np.log(2.0 * np.pi)) - pt.log(sd) - pt.log(pt.diagonal(root))


class _WithoutGradient(TypeCastingOp):
    """The identity, whose gradient refuses a sampler that would take the density for the target.

    It is no `ViewOp`, since PyMC removes those before it takes a gradient.
    """

    def make_node(self, *inputs: Any) -> Apply:
        """Return a node whose output is its input."""
        return Apply(self, inputs, [inputs[0].type()])

    def grad(self, *arguments: Any) -> NoReturn:
        """Refuse."""
        raise ValueError(
            "CorrelatedSV(joint=False) is a posterior in two stages, which has no density for NUTS "
            "to follow. Use fit or pm.sample(step=pvar.steps()), or else CorrelatedSV(joint=True)."
        )

    pullback = grad  # its name in PyTensor 3
