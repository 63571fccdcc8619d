"""The adaptive Minnesota prior's fit, and the step that draws from its marginals."""

import numpy as np

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.kernels.gaussian import standard_normal
from pvar.custom_steps.regression import below_diagonal
from pvar.custom_steps.rotation import VARIANCE_SCALE, VARIANCE_SHAPE, ConjugateEquation
from pvar.data.design import Design

LOOSE_VARIANCE = 10.0  # of intercepts and covariance terms


class AdaptivePosterior:
    """One shrinkage parameter and one normal marginal for each coefficient.

    The equations are triangular: each also has the fitted shocks of the earlier ones as
    regressors, whose coefficients are the `impact` of those shocks.

    Parameters
    ----------
    design
        The data.
    prior_mean, unit_variance
        The lag coefficients' prior mean, and their prior variance at a shrinkage of one.
    error_variance
        A rough variance of each series' errors, which frees the nuisance prior of units.
    bounds
        The range of the shrinkage parameters.

    Attributes
    ----------
    shrinkage, prior_variance
        Of the lag coefficients.
    mean, variance
        The marginals, of shape (equation, regressor + series), with the impacts last.
    """

    def __init__(
        self,
        design: Design,
        prior_mean: np.ndarray,
        unit_variance: np.ndarray,
        error_variance: np.ndarray,
        bounds: tuple[float, float],
    ) -> None:
        targets, regressors = design.rows()
        n_lagged, self.n_regressors = design.n_lagged, regressors.shape[1]
        columns = np.column_stack([regressors, np.zeros_like(targets)])
        self.shrinkage = np.empty_like(unit_variance)
        self.mean = np.zeros((design.n_series, columns.shape[1]))
        self.variance = np.zeros_like(self.mean)
        for i, unit in enumerate(unit_variance):
            width = self.n_regressors + i
            loose = np.full(width - n_lagged, LOOSE_VARIANCE)
            target = targets[:, i] - regressors[:, :n_lagged] @ prior_mean[i]
            equation = ConjugateEquation(columns[:, :width], target)
            nuisance = equation.best_variances(np.append(unit, loose) / error_variance[i], n_lagged)
            estimate, noise = equation.rotated_likelihoods(nuisance)

            signal = np.maximum(estimate**2 - noise, 0.0)[:n_lagged]
            self.shrinkage[i] = np.clip(np.sqrt(signal / unit), *bounds)
            prior = np.append(self.shrinkage[i] ** 2 * unit, loose)
            weight = prior / (prior + noise)
            self.mean[i, :width], self.variance[i, :width] = weight * estimate, weight * noise
            columns[:, width] = target - columns[:, :width] @ self.mean[i, :width]
        self.mean[:, :n_lagged] += prior_mean
        self.prior_mean, self.prior_variance = prior_mean, self.shrinkage**2 * unit_variance
        self._shock_shape = VARIANCE_SHAPE + len(targets) / 2
        self._shock_scale = VARIANCE_SCALE + np.square(columns[:, self.n_regressors :]).sum(0) / 2

    def draw_triangular(self, rng: np.random.Generator, size: int) -> tuple[np.ndarray, ...]:
        """Draw the coefficients, the unit triangle of impacts and the shocks' variances."""
        n_series = len(self.mean)
        values = standard_normal(rng, size, *self.mean.shape)
        values *= np.sqrt(self.variance)
        values += self.mean
        variances = self._shock_scale / rng.gamma(self._shock_shape, size=(size, n_series))
        coef, impact = np.split(values, [self.n_regressors], axis=2)
        return coef, impact + np.eye(n_series), variances

    def draw(self, rng: np.random.Generator, size: int) -> Point:
        """Return independent draws of the variables that a fit stores."""
        coef, impact, variances = self.draw_triangular(rng, size)
        root = impact * np.sqrt(variances)[:, None]
        return {"coef": coef, "covariance": root @ root.mT}


class RotatedLikelihoodStep(GibbsStep):
    """Draw all variables from the product of their marginals, whatever the current point.

    This is the paper's approximation. It leaves out the dependence between coefficients that the
    declared model's posterior has.
    """

    name = "rotated_likelihood"

    def __init__(self, posterior: AdaptivePosterior) -> None:
        n_series, self.n_lagged = posterior.shrinkage.shape
        self.optional = ["unlagged_coef"] * (posterior.n_regressors > self.n_lagged)
        self.optional += ["impact"] * (n_series > 1)
        super().__init__(["lag_coef", "shock_variance", *self.optional])
        self.posterior = posterior

    def draw(self, point: Point) -> Point:
        """Draw everything."""
        coef, impact, variances = (each[0] for each in self.posterior.draw_triangular(self.rng, 1))
        optional = {
            "unlagged_coef": coef[:, self.n_lagged :],
            "impact": impact[below_diagonal(len(impact))],
        }
        entries = {"lag_coef": coef[:, : self.n_lagged], "shock_variance_log__": np.log(variances)}
        return entries | {name: optional[name] for name in self.optional}
