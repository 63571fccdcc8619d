"""The conjugate Minnesota prior."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy import stats

from pvar.core import checks
from pvar.core.specification import FrozenMapping, added
from pvar.core.threads import single_thread
from pvar.custom_steps.closed_forms.conjugate import (
    TIGHTNESS_BOUNDS,
    ConjugatePosterior,
    ConjugatePrior,
    ConjugateStep,
)
from pvar.custom_steps.closed_forms.conjugate_chain import ConjugateChainStep, ConjugateRegression
from pvar.custom_steps.closed_forms.conjugate_pandemic import MarginalEvidence, ScaledLikelihood
from pvar.custom_steps.closed_forms.tightness import GammaFamily
from pvar.custom_steps.closed_forms.varying_evidence import Estimate
from pvar.custom_steps.errors.pandemic import DateScales, PandemicStep
from pvar.data.estimation import typical
from pvar.data.estimation.design import Design
from pvar.display.formulas import Place
from pvar.display.markup import number, text, texts
from pvar.models.declaration import weights
from pvar.models.declaration.cautions import warn_if_too_wide_to_tune, warn_if_unlagged_are_shrunk
from pvar.models.declaration.covariance import (
    covariance_prior,
    declare_covariance,
    inverse_wishart_root,
    observe_constant,
)
from pvar.models.declaration.distributions import Tensor
from pvar.models.declaration.notation import OWN_LAG_SCALES, gamma, prior_mean
from pvar.models.declaration.own_means import OwnMean, checked_own_mean, own_means, record_own_means
from pvar.models.declaration.parts import Drift, Errors, Prior
from pvar.models.declaration.series import declare_series
from pvar.models.priors.conjugate_varying import VaryingConjugateModel
from pvar.models.priors.long_run import (
    Relations,
    Tightness,
    checked_relations,
    checked_tightness,
    long_run_targets,
)
from pvar.sampling.closed_form import ClosedForm, Step

# Each series beyond a few firms the covariance's prior.
# Few are a quarter of the dates, within bounds.
_FEW_SERIES, _DATES_PER_SERIES, _ROWS_PER_SERIES, _MOST_ROWS = (10, 15), 4, 2.0, 30.0


@dataclass(frozen=True)
class ConjugateMinnesota(Prior):
    """The Minnesota prior in its normal-inverse-Wishart form, which gives independent draws.

    Given the error variance of its equation, lag l of series j has that variance times
    tightness^2 / (l^2 s_j^2), where s_j^2 is the residual variance of the series' autoregression.

    Parameters
    ----------
    tightness
        Smaller values shrink harder. None maximises the marginal likelihood. With gaps to impute, a
        steady state, `CommonSV` or `CommonDrift` the model runs as a chain, and None samples it
        under a flat hyperprior.
    own_mean
        The prior mean of the own first lag, or a mapping from series to it. Use 1 for levels, or
        "auto" to follow each series' persistence. "signed" lets that be negative. By default it is
        0, or "auto" with any kind of dummy observations.
    intercept_variance
        The intercept's variance, in units of the error variance.
    sum_of_coefficients, single_unit_root
        The tightness of these dummy observations, for data in levels: 1 is usual, and smaller
        is stronger. None leaves them out. A series' row for the sum of coefficients is multiplied
        by its `own_mean`, so one whose mean is not positive has none.
    tightness_prior
        The mode and sd of a gamma hyperprior, under which the tightness is sampled. Giannone,
        Lenza and Primiceri (2015) use (0.2, 0.4).
    all_unit_roots
        Whether every series gets a whole row for the sum of coefficients, whatever its `own_mean`,
        as in Sims and Zha (1998).
    variances
        The s_j^2 of some or all series, in the data's units after any codes. They are also the
        prior means of the error variances. "ar1" takes them from autoregressions with one lag
        within the fitted rows, as Giannone, Lenza and Primiceri do.
    long_run
        Relations among series in levels, for the prior of Giannone, Lenza and Primiceri (2019): a
        relation that starts far from zero is unlikely to pull the series back. They are sums, as
        in ["Y + C", "C - Y"], or mappings from series to weights, or the rows of a DataFrame or of
        a square matrix. A mapping gives them names. They must be as many as the series that they
        name, and any other series gets its row for the sum of coefficients.
    long_run_tightness
        Their tightness, where smaller is stronger: one for all, or by name, or in order.
    """

    tightness: float | None = None
    own_mean: OwnMean | None = None
    intercept_variance: float = 1e6
    sum_of_coefficients: float | None = None
    single_unit_root: float | None = None
    tightness_prior: tuple[float, float] | None = None
    all_unit_roots: bool = added(False, earlier=True, only_with="sum_of_coefficients")
    variances: Mapping[str, float] | Literal["ar1"] | None = added(None)
    long_run: Relations | None = added(None)
    long_run_tightness: Tightness = added(1.0)
    general: ClassVar[bool] = False
    conjugate: ClassVar[bool] = True
    allows_excluded_lags: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for name in ("tightness", "sum_of_coefficients", "single_unit_root"):
            self._check_optional(name, checks.positive_number)
        self._check_optional("own_mean", checked_own_mean)
        self._check("all_unit_roots", checks.flag)
        self._check("intercept_variance", checks.positive_number)
        self._check_optional("tightness_prior", checks.positive_pair)
        self._check_optional("variances", _checked_variances)
        self._check_optional("long_run", checked_relations)
        self._check("long_run_tightness", checked_tightness, self.long_run)
        if self.tightness is not None and self.tightness_prior is not None:
            raise ValueError("Give ConjugateMinnesota a tightness or a tightness_prior, not both.")

    def formulas(self, place: Place) -> list[str]:
        """Return the prior as formulas."""
        mean, of_mean = prior_mean(self._own_mean, place)
        if self.tightness:
            tightness = rf"$\lambda = {number(self.tightness)}$"
        elif self.tightness_prior:
            shape, scale = _gamma_with(*self.tightness_prior)
            tightness = rf"$\lambda \sim {gamma(number(shape), number(1 / scale))}$"
        else:
            tightness = r"$\lambda$ maximises the marginal likelihood"
            if not place.closed_form:
                tightness += (
                    ". With gaps, a steady state, stochastic volatility or drift, "
                    rf"$\lambda \sim \text{{Uniform}}({number(*TIGHTNESS_BOUNDS)})$ instead"
                )
        lines = [
            rf"$a_{{ijl}} \mid \Sigma \sim N({mean}, \Sigma_{{ii}} \lambda^2 / "
            r"(l^2 \hat\sigma_j^2))$, correlated across equations as the errors are",
            tightness,
            *of_mean,
            OWN_LAG_SCALES,
        ]
        if isinstance(self.variances, Mapping):
            given = (f"${number(x)}$ for {text(name)}" for name, x in self.variances.items())
            lines.append(rf"But $\hat\sigma_j^2$ is {', '.join(given)}, in the data's units")
        elif self.variances:
            lines.append("But that autoregression has only one lag")
        if place.intercept:
            lines.append(rf"$c \mid \Sigma \sim N(0, {number(self.intercept_variance)} \, \Sigma)$")
        if self.sum_of_coefficients:
            rows = "whole" if self.all_unit_roots else "weighted by its prior mean, if positive"
            lines.append(
                r"Dummy rows pull $\sum_l A_l$ towards $I$, with tightness "
                f"${number(self.sum_of_coefficients)}$. Each series' row is {rows}"
            )
        if self.single_unit_root:
            lines.append(
                "A dummy row says that series at their initial levels stay there, with tightness "
                f"${number(self.single_unit_root)}$"
            )
        if self.long_run:
            named = f": {texts(self.long_run)}" if isinstance(self.long_run, Mapping) else ""
            lines.append(
                r"Dummy rows pull column $i$ of $(\sum_l A_l - I) H^{-1}$ towards zero, with an sd "
                rf"proportional to $\phi_i / |H_i \bar y_0|$, for each relation $H_i${named}"
            )
        return lines

    def example_data(self, data: pd.DataFrame) -> pd.DataFrame:
        """Return the data with the series that the prior names, or that its matrix is for."""
        named = [x for x in (self.own_mean, self.variances) if isinstance(x, Mapping)]
        if isinstance(self.long_run, Mapping):
            named += self.long_run.values()
        data = weights.example_with(data, weights.series_in(named))
        if isinstance(self.long_run, tuple):
            more = [f"series {i}" for i in range(data.shape[1], len(self.long_run))]
            data = weights.example_with(data, [*data, *more]).iloc[:, : len(self.long_run)]
        return data

    @property
    def _has_dummies(self) -> bool:
        return bool(self.sum_of_coefficients or self.single_unit_root or self.long_run)

    @property
    def _own_mean(self) -> OwnMean:
        if self.own_mean is not None:
            return self.own_mean
        return "auto" if self._has_dummies else 0.0

    def resolved(self, design: Design) -> Self:
        """Return the prior with its `own_mean`, and with `all_unit_roots` where that holds."""
        whole_rows = bool(self.sum_of_coefficients and (self._row_weights(design) == 1).all())
        return replace(self, own_mean=self._own_mean, all_unit_roots=whole_rows)

    def automatic_rows(self, design: Design) -> float:
        """Return rows that grow with the series.

        One row says that the other series explain all but 1/m of each series' errors. In a wide
        model the tightness then loosens to make that true.

        On panels of 20 to 209 US series with 60 to 400 dates, 30 rows lowered the one-step RMSE by
        up to a quarter, and 100 rows by about 1% more at best.
        """
        few = np.clip(design.included.sum() // _DATES_PER_SERIES, *_FEW_SERIES)
        return float(np.clip(_ROWS_PER_SERIES * (design.n_series - few), 1.0, _MOST_ROWS))

    def check_parts(self, errors: Errors, drift: Drift | None) -> None:
        """Refuse errors and drift that break conjugacy."""
        breaks_drift = drift is not None and not drift.conjugate
        if breaks_drift or not errors.scales_rows:
            other = drift if breaks_drift else errors
            raise ValueError(
                f"ConjugateMinnesota does not go with {type(other).__name__}: it needs "
                "errors=pvar.ConstantCovariance() or pvar.CommonSV(), and no drift but "
                "pvar.CommonDrift(). Use those, or a prior that goes with every part, such as "
                "pvar.Minnesota() or pvar.AdaptiveMinnesota()."
            )

    def check_design(self, design: Design) -> None:
        """Refuse dummy observations that deny a steady state, and names that the data lack."""
        if design.means and self._has_dummies:
            raise ValueError(
                "long_run, sum_of_coefficients and single_unit_root shrink towards unit roots, "
                "under which there is no steady state. Leave out either these or steady_state."
            )
        if self.long_run:
            self._dummies(design)
        if isinstance(self.variances, Mapping):
            design.positions("ConjugateMinnesota's variances", list(self.variances))

    def posterior(
        self, design: Design, prior_rows: float | Literal["auto"] = 1.0
    ) -> ConjugatePosterior:
        """Return the posterior for these data, given the `prior_rows` of the covariance."""
        tightness = self._hyperprior() if self.tightness_prior else self.tightness
        with single_thread():
            return ConjugatePosterior(self.law(design, prior_rows), design, tightness)

    def log_marginal_likelihood(
        self,
        design: Design,
        errors: Errors,
        drift: Drift | None = None,
        random_seed: checks.RandomSeed = None,
    ) -> float:
        """Return the log density of the fitted rows in the user's units."""
        require_fixed_rows(design)
        if not self.has_closed_form(errors, drift):
            rng = checks.generator(random_seed)
            found = self._varying(design, errors, drift).log_marginal_likelihood(rng)
            return Estimate(in_user_units(found, design), found.standard_error)
        if (scales := errors.date_scales(design)) is None:
            posterior = self.posterior(design, errors.prior_rows)
            return in_user_units(posterior.log_marginal_likelihood, design)
        tightness = self._hyperprior() if self.tightness_prior else self.tightness
        with single_thread():
            likelihood = _scaled_likelihood(self.law(design, errors.prior_rows), scales, design)
            return in_user_units(likelihood.log_marginal_likelihood(tightness), design)

    def one_step_predictive(
        self, design: Design, errors: Errors, drift: Drift | None, exog: np.ndarray
    ) -> object:
        """Return Student's t of the next row, in the user's units."""
        require_fixed_rows(design)
        if errors.row_scales(design) or drift:
            raise ValueError(
                "With PandemicScaling, CommonSV or CommonDrift the predictive is a mixture, not "
                "Student's t. Use pvar.forecast or pvar.log_score."
            )
        regressors = design.next_regressors()
        regressors[np.isnan(regressors)] = exog
        posterior = self.posterior(design, errors.prior_rows)
        return posterior.predictive(regressors, design.center, design.scale)

    def _hyperprior(self) -> Any:
        """Return the law under which the tightness is sampled."""
        if self.tightness_prior is None:
            return GammaFamily(
                stats.uniform(TIGHTNESS_BOUNDS[0], np.ptp(TIGHTNESS_BOUNDS)), 1.0, 0.0
            )
        shape, scale = _gamma_with(*self.tightness_prior)
        return GammaFamily(stats.gamma(shape, scale=scale), shape, 1.0 / scale)

    def law(self, design: Design, prior_rows: float | Literal["auto"]) -> ConjugatePrior:
        """Return the prior for these data, given the `prior_rows` of the covariance."""
        automatic = self.automatic_rows(design)
        prior_rows = automatic if isinstance(prior_rows, str) else prior_rows
        errors = covariance_prior(design, prior_rows)
        if self.variances:
            errors = replace(errors, sd=np.sqrt(prior_rows * self._variances(design)))
        sd = np.full(len(design.regressors), np.sqrt(self.intercept_variance))
        sd[: design.n_lagged] = prior_rows**0.5 / (design.lag_of * errors.sd[design.series_of])
        mean = np.eye(design.n_series, len(sd)) * own_means(self._own_mean, design)[:, None]
        prior = ConjugatePrior(
            mean, sd, design.n_lagged, errors.df, errors.sd, *self._dummies(design)
        )
        loose = self.intercept_variance >= ConjugateMinnesota.intercept_variance
        if loose and not design.means:
            warn_if_unlagged_are_shrunk(design, self.intercept_variance)
        if self.tightness is None:
            warn_if_too_wide_to_tune(design, prior_rows, automatic)
        return prior

    def has_closed_form(self, errors: Errors, drift: Drift | None) -> bool:
        """Tell whether the model needs no chain, unless for gaps or the pandemic's scales."""
        return errors.constant and drift is None

    def closed_form(self, design: Design, errors: Errors, drift: Drift | None) -> ClosedForm:
        """Return the posterior with its declaration."""
        scales, constants = (
            errors.date_scales(design),
            record_own_means(self.resolved(design), design),
        )
        if not self.has_closed_form(errors, drift):
            declare = self._varying(design, errors, drift).declare
            return ClosedForm(None, declare, constants, partial(declare, wants_paths=False))
        if design.gaps or design.means or scales:
            return ClosedForm(None, partial(self._declare_chain, design, errors), constants)
        posterior = self.posterior(design, errors.prior_rows)
        evidence = in_user_units(posterior.log_marginal_likelihood, design)
        constants = constants.assign(log_marginal_likelihood=evidence)
        return ClosedForm(posterior.draw, partial(self._declare, design, posterior), constants)

    def _variances(self, design: Design) -> np.ndarray:
        """Return each series' s^2, in the model's units."""
        if not isinstance(self.variances, Mapping):
            return typical.ar_variances(design, 1, skipped=1)
        given = np.array([self.variances.get(name, np.nan) for name in design.variables])
        fitted = typical.ar_variances(design, design.lags)
        return np.where(np.isnan(given), fitted, given / design.scale**2)

    def _row_weights(self, design: Design) -> np.ndarray:
        """Return what multiplies each series' row for the sum of coefficients."""
        if self.all_unit_roots:
            return np.ones(design.n_series)
        return np.maximum(own_means(self._own_mean, design), 0.0)

    def _dummies(self, design: Design) -> tuple[np.ndarray, np.ndarray]:
        """Return rows that say: a series that has stood at its initial level stays there.

        The sum of coefficients takes that level before centring, as Giannone, Lenza and Primiceri
        (2015) do, so it alone depends on a series' origin. It is weighted by the own mean, as in
        Bańbura, Giannone and Reichlin (2010).
        """
        lagged, unlagged = np.split(design.rows()[1][0], [design.n_lagged])
        level = lagged.reshape(design.lags, -1).mean(axis=0)
        targets = np.empty((0, len(level)))
        if self.sum_of_coefficients is not None:
            shares, uncentred = self._row_weights(design), level + design.center / design.scale
            targets = np.diag(shares * uncentred)[shares > 0] / self.sum_of_coefficients
        if self.long_run:
            given = (self.long_run, self.long_run_tightness, design)
            start, shares = design.center + design.scale * level, self._row_weights(design)
            targets = np.vstack([targets, long_run_targets(*given, start, shares)])
        others = np.zeros((len(targets), len(unlagged)))
        if self.single_unit_root is not None:
            targets = np.vstack([targets, level / self.single_unit_root])
            others = np.vstack([others, unlagged / self.single_unit_root])
        return targets, np.hstack([np.tile(targets, design.lags), others])

    def _declare(self, design: Design, posterior: ConjugatePosterior) -> list[Step]:
        tightness = self._declare_tightness(None if self.tightness_prior else posterior.tightness)
        coef, root = _declare_parameters(design, posterior.prior, tightness)
        data = declare_series(design)
        observe_constant(design, data.mean_under(data.declare_coef(coef)), root)
        return [ConjugateStep(posterior)]

    def _declare_chain(self, design: Design, errors: Errors) -> list[Step]:
        """Declare the model whose rows change from sweep to sweep."""
        prior, scales = self.law(design, errors.prior_rows), errors.date_scales(design)
        data, tightness = declare_series(design), self.tightness
        if scales and not (design.gaps or design.means or tightness or self.tightness_prior):
            with single_thread():
                tightness = _scaled_likelihood(prior, scales, design).best_tightness
        coef, root = _declare_parameters(design, prior, self._declare_tightness(tightness))
        observe_constant(design, data.mean_under(data.declare_coef(coef)), root, scales)
        regression = ConjugateRegression(
            prior, tightness, data.targets, data.regressors, design.included, scales
        )
        hyperprior = None if tightness else self._hyperprior()
        steps = data.long_gap_steps(regression)
        if scales:
            evidence = MarginalEvidence(regression, scales)
            steps.append(PandemicStep(scales, evidence, integrates_out=("standard_coef",)))
        return [*steps, ConjugateChainStep(regression, hyperprior), *data.steps(regression)]

    def _varying(
        self, design: Design, errors: Errors, drift: Drift | None
    ) -> VaryingConjugateModel:
        """Return the model whose volatility or coefficients vary over time."""
        prior, hyperprior = self.law(design, errors.prior_rows), self._hyperprior()
        return VaryingConjugateModel(
            design,
            errors,
            drift,
            prior,
            self.tightness,
            None if self.tightness else hyperprior,
            lambda: _declare_parameters(design, prior, self._declare_tightness(self.tightness)),
        )

    def _declare_tightness(self, value: Any) -> Tensor:
        if value is not None:
            return pm.Deterministic("tightness", pt.as_tensor(np.array(value)))
        if self.tightness_prior is None:
            log = pm.distributions.transforms.log
            return pm.Uniform("tightness", *TIGHTNESS_BOUNDS, default_transform=log)
        shape, scale = _gamma_with(*self.tightness_prior)
        return pm.Gamma("tightness", shape, 1.0 / scale)


def require_fixed_rows(design: Design) -> None:
    """Refuse gaps and means, under which the rows of the regression are unknown."""
    if design.gaps:
        raise ValueError(
            f"This has no closed form with gaps, such as that of {design.gaps.labels[0]}. "
            "Use complete data, or compare models by pvar.log_score."
        )
    if design.means:
        raise ValueError(
            "This has no closed form with a steady state. Compare models by pvar.log_score."
        )


def _checked_variances(name: str, value: Any) -> FrozenMapping | str:
    if isinstance(value, str) and value == "ar1":
        return value
    if not isinstance(value, Mapping | pd.Series) or not len(value):
        raise TypeError(
            f'{name} must map series to variances, as in {{"rate": 0.5}}, or be "ar1", not '
            f"{value!r}."
        )
    return weights.by_name(name, value, checks.positive_number)


def _declare_parameters(
    design: Design, prior: ConjugatePrior, tightness: Tensor
) -> tuple[Tensor, Tensor]:
    """Declare the coefficients and the covariance's Cholesky factor, and return both."""
    mean, precision_root, scale_root = _after_dummies(prior, tightness)
    root = inverse_wishart_root(design, prior.df + len(prior.dummy_targets), scale_root)
    root = declare_covariance("covariance", root)
    standard = pm.Normal("standard_coef", dims=("equation", "regressor"))
    shift = pt.linalg.solve_triangular(precision_root.T, (root @ standard).T, lower=False).T
    return mean + shift, root


def _scaled_likelihood(
    prior: ConjugatePrior, scales: DateScales, design: Design
) -> ScaledLikelihood:
    return ScaledLikelihood(prior, scales, design.targets.T, design.regressors.T)


def in_user_units(log_density: float, design: Design) -> float:
    """Return a density of the fitted rows in the units of the data, not of the model."""
    return float(log_density - design.included.sum() * np.log(design.scale).sum())


def _gamma_with(mode: float, sd: float) -> tuple[float, float]:
    """Return the shape and scale of the gamma law with this mode and sd."""
    scale = (np.hypot(mode, 2.0 * sd) - mode) / 2.0
    return 1.0 + mode / scale, scale


def _after_dummies(prior: ConjugatePrior, tightness: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Return `ConjugatePrior.after_dummies` for a symbolic tightness."""
    sd = prior.sd * pt.switch(np.arange(len(prior.sd)) < prior.n_lagged, tightness, 1.0)
    x = prior.dummy_regressors
    if not len(x):
        return prior.mean, pt.diag(1.0 / sd), np.diag(prior.error_sd)
    misses = prior.dummy_targets - x @ prior.mean.T
    root = pt.linalg.cholesky(pt.diag(sd**-2) + x.T @ x)
    shift = pt.linalg.cho_solve((root, True), pt.as_tensor(x.T @ misses))
    rows = pt.concatenate([np.diag(prior.error_sd), misses - pt.dot(x, shift), shift / sd[:, None]])
    return prior.mean + shift.T, root, pt.linalg.cholesky(rows.T @ rows)
