"""The conjugate VAR with a scale for each row and common drift: its model and its evidence."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pymc as pm
from scipy.ndimage import median_filter

from pvar.core.precision import double_precision
from pvar.core.threads import single_thread
from pvar.custom_steps.base import GibbsStep
from pvar.custom_steps.closed_forms import varying_evidence
from pvar.custom_steps.closed_forms.conjugate import ConjugatePrior
from pvar.custom_steps.closed_forms.conjugate_chain import ConjugateRegression
from pvar.custom_steps.closed_forms.conjugate_varying import VaryingConjugateStep, VaryingRegression
from pvar.custom_steps.closed_forms.tightness import Hyperprior
from pvar.custom_steps.drift.common_walk import PathWalks
from pvar.data.estimation.design import Design
from pvar.models.declaration.covariance import observe_scaled
from pvar.models.declaration.distributions import Tensor
from pvar.models.declaration.parts import Drift, Errors
from pvar.models.declaration.series import declare_series
from pvar.models.declaration.walks import (
    declare_fitted_walks,
    declare_paces,
    declare_paths,
    form_of,
)
from pvar.sampling.closed_form import Step

_USUAL_TIGHTNESS, _WINDOW, _MOST_ODDS = 0.2, 21, 5.0


@dataclass(frozen=True)
class VaryingConjugateModel:
    """A conjugate prior with errors and drift that keep its form.

    Attributes
    ----------
    prior, tightness, hyperprior
        The prior, with either its tightness or the law of that.
    declare_parameters
        Declares the tightness, the last date's coefficients and the covariance, and returns the
        coefficients and the covariance's Cholesky factor.
    """

    design: Design
    errors: Errors
    drift: Drift | None
    prior: ConjugatePrior
    tightness: float | None
    hyperprior: Hyperprior | None
    declare_parameters: Callable[[], tuple[Tensor, Tensor]]

    def declare(self, *, wants_paths: bool = True) -> list[Step]:
        """Declare the whole model in the current PyMC model, and return its steps."""
        design, data = self.design, declare_series(self.design)
        paces = self.drift.paces(design) if self.drift else []
        coef, root = self.declare_parameters()
        fitted = data.declare_coef(coef) @ data.regressor_tensor
        form = form_of(design, wants_paths=wants_paths)
        if paces:
            step_sd = declare_paces(paces, design, by_equation=False)
            if form is PathWalks:
                fitted += declare_paths(design, data.regressor_tensor, step_sd, root)
            else:
                fitted += declare_fitted_walks(design, data.regressor_tensor, step_sd, root)
        sides = (data.targets, data.regressors, design.included, self.errors.row_scales(design))
        last = ConjugateRegression(self.prior, self.tightness, *sides)
        regression = VaryingRegression(last, paces, form)
        sd, scale_steps = self.errors.declare_row_scales(design, regression.squares)
        observe_scaled(design, data.observed_mean(fitted), root, sd)
        step = VaryingConjugateStep(regression, self.hyperprior, self._extremes())
        if paces:
            return [step, *scale_steps, *data.steps(regression)]
        return [*data.long_gap_steps(last), step, *scale_steps, *data.steps(last)]

    def _extremes(self) -> np.ndarray:
        """Return how far each date's row stands out from those around it, by its leverage."""
        design, prior = self.design, self.prior
        misses = (design.targets - prior.mean @ design.regressors).T / prior.error_sd
        lags = (design.regressors.T * prior.sd_at(_USUAL_TIGHTNESS))[:, : design.n_lagged]
        rows = np.hstack([lags, misses])[design.included]
        left, sizes, _ = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
        leverage = (left**2 @ (sizes**2 / (1.0 + sizes**2))).clip(1e-6, 1.0 - 1e-6)
        odds, extremes = leverage / (1.0 - leverage), np.zeros(len(design.included))
        extremes[design.included] = np.minimum(odds / median_filter(odds, _WINDOW), _MOST_ODDS) ** 3
        return extremes

    def log_marginal_likelihood(self, rng: np.random.Generator) -> varying_evidence.Estimate:
        """Estimate the log density of the fitted rows, in the model's units."""
        with double_precision(), pm.Model(coords=self.design.coords(), model=None) as model:
            steps = [x for x in self.declare(wants_paths=False) if isinstance(x, GibbsStep)]
        start = model.initial_point(random_seed=0)
        if self.errors.date_scales(self.design) or any("freedom" in name for name in start):
            raise ValueError(
                "The marginal likelihood is not available with StudentT, or with PandemicScaling "
                "and drift. Use CommonSV() with its outliers, or compare models by pvar.log_score."
            )
        with single_thread():
            return varying_evidence.log_marginal_likelihood(steps, start, rng)
