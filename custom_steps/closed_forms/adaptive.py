"""The adaptive Minnesota prior's fit, and the step that draws from its marginals.

Joint draws need a chain. Drawing each equation in closed form, given the earlier equations' shocks,
ignores what the later ones say of it. On US interest rates and on series in levels, that made
two-year bands from 14% narrower to 25% wider than the chain's.
"""

from typing import NoReturn

import numpy as np
from scipy.linalg import solve_triangular

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.closed_forms.rotation import (
    VARIANCE_SCALE,
    VARIANCE_SHAPE,
    ConjugateEquation,
)
from pvar.custom_steps.errors.wishart import cholesky_of_squares
from pvar.custom_steps.kernels.gaussian import standard_normal
from pvar.custom_steps.regression import below_diagonal
from pvar.data.estimation import typical
from pvar.data.estimation.design import Design
from pvar.data.estimation.magnitudes import unlagged_sizes, widening

APPROXIMATE = (
    "AdaptiveMinnesota(joint=False) draws an approximation for the model as it was built, which "
    "cannot be corrected for a change. Use AdaptiveMinnesota(joint=True)."
)
LOOSE_VARIANCE = 10.0  # of intercepts and covariance terms
SMALL_VARIANCE = 0.1  # below it, the prior of an error variance is scaled down with it


class AdaptivePosterior:
    """One shrinkage parameter and one normal marginal for each coefficient.

    The equations are triangular: each also has the fitted shocks of the earlier ones as
    regressors, whose coefficients are the `impact` of those shocks.

    Separate draws suit regressors that are nearly orthogonal. Where the intercept and exogenous
    series are far from that, their coefficients are drawn together, given the lag coefficients.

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
    loose_variance, variance_scale
        The prior variance of the other coefficients, and the prior scale of each shock's variance.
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
        targets, regressors = typical.calm_rows(design)
        n_lagged, self.n_regressors = design.n_lagged, regressors.shape[1]
        columns = np.column_stack([regressors, np.zeros_like(targets)])
        self.shrinkage = np.empty_like(unit_variance)
        self.mean = np.zeros((design.n_series, columns.shape[1]))
        self.variance = np.zeros_like(self.mean)
        error_sd = np.sqrt(error_variance)
        sizes = np.hstack([unlagged_sizes(design), error_sd[:, None] / error_sd])
        self.loose_variance = LOOSE_VARIANCE * widening(sizes) ** 2
        small = error_variance < SMALL_VARIANCE
        self.variance_scale = VARIANCE_SCALE * np.where(small, error_variance, 1.0)
        # By equation: how the unlagged coefficients follow the lagged, and a root of their rest.
        self._ties: list[tuple[np.ndarray, np.ndarray]] = []
        tied = overlap_of(*np.split(regressors, [n_lagged], axis=1))
        gram = columns.T @ columns
        for i, unit in enumerate(unit_variance):
            width = self.n_regressors + i
            loose = self.loose_variance[i, : width - n_lagged]
            target = targets[:, i] - regressors[:, :n_lagged] @ prior_mean[i]
            scale, known = self.variance_scale[i], gram[:width, :width]
            equation = ConjugateEquation(columns[:, :width], target, scale, known)
            nuisance = equation.best_variances(np.append(unit, loose) / error_variance[i], n_lagged)
            estimate, noise = equation.rotated_likelihoods(nuisance)

            signal = np.maximum(estimate**2 - noise, 0.0)[:n_lagged]
            self.shrinkage[i] = np.clip(np.sqrt(signal / unit), *bounds)
            prior = np.append(self.shrinkage[i] ** 2 * unit, loose)
            weight = prior / (prior + noise)
            self.mean[i, :width], self.variance[i, :width] = weight * estimate, weight * noise
            if tied:
                self._tie(i, columns, target)
            columns[:, width] = target - columns[:, :width] @ self.mean[i, :width]
            gram[width] = gram[:, width] = columns[:, width] @ columns
        self.mean[:, :n_lagged] += prior_mean
        self.prior_mean, self.prior_variance = prior_mean, self.shrinkage**2 * unit_variance
        self._shock_shape = VARIANCE_SHAPE + len(targets) / 2
        shocks = columns[:, self.n_regressors :]
        self._shock_scale = self.variance_scale + np.square(shocks).sum(axis=0) / 2

    def _tie(self, i: int, columns: np.ndarray, target: np.ndarray) -> None:
        """Give equation i's unlagged coefficients their posterior given its other ones."""
        n_lagged = self.shrinkage.shape[1]
        own = slice(n_lagged, self.n_regressors)
        unlagged = columns[:, own]
        self.mean[i, own] = 0.0
        rest = target - columns @ self.mean[i]
        sd = np.sqrt(np.square(rest - unlagged @ np.linalg.lstsq(unlagged, rest)[0]).mean())
        prior = np.diag(self.loose_variance[i, : unlagged.shape[1]] ** -0.5)
        factor = cholesky_of_squares(np.vstack([unlagged / sd, prior]))
        root = solve_triangular(factor, np.eye(len(factor)), lower=True).T
        solve = root @ (root.T @ unlagged.T) / sd**2
        slope = -solve @ columns[:, :n_lagged]
        self.mean[i, own] = solve @ rest
        self.variance[i, own] = np.square(root).sum(axis=1) + slope**2 @ self.variance[i, :n_lagged]
        self._ties.append((slope, root))

    def squared_errors(self, targets: np.ndarray, regressors: np.ndarray) -> np.ndarray:
        """Return each equation's mean squared error on these rows, averaged over the draws."""
        mean, variance = self.mean[:, : self.n_regressors], self.variance[:, : self.n_regressors]
        spread = variance @ np.square(regressors).mean(axis=0)
        lagged, unlagged = np.split(regressors, [self.shrinkage.shape[1]], axis=1)
        for i, (slope, root) in enumerate(self._ties):
            through_lags = np.square(lagged + unlagged @ slope) @ variance[i, : lagged.shape[1]]
            spread[i] = (through_lags + np.square(unlagged @ root).sum(axis=1)).mean()
        return np.square(targets - regressors @ mean.T).mean(axis=0) + spread

    def draw_triangular(self, rng: np.random.Generator, size: int) -> tuple[np.ndarray, ...]:
        """Draw the coefficients, the unit triangle of impacts and the shocks' variances."""
        n_series, n_lagged = self.shrinkage.shape
        values = standard_normal(rng, size, *self.mean.shape)
        own = slice(n_lagged, self.n_regressors)
        standard = values[..., own].copy()
        values *= np.sqrt(self.variance)
        for i, (slope, root) in enumerate(self._ties):
            values[:, i, own] = values[:, i, :n_lagged] @ slope.T + standard[:, i] @ root.T
        values += self.mean
        variances = self._shock_scale / rng.gamma(self._shock_shape, size=(size, n_series))
        coef, impact = np.split(values, [self.n_regressors], axis=2)
        return coef, impact + np.eye(n_series), variances

    def draw(self, rng: np.random.Generator, size: int) -> Point:
        """Return independent draws of the variables that a fit stores."""
        coef, impact, variances = self.draw_triangular(rng, size)
        root = impact * np.sqrt(variances)[:, None]
        return {"coef": coef, "covariance": root @ root.mT}


def overlap_of(lagged: np.ndarray, unlagged: np.ndarray) -> bool:
    """Tell whether the unlagged regressors nearly repeat each other, or explain half of a lag."""
    if not unlagged.size:
        return False
    lengths = np.maximum(np.linalg.norm(unlagged, axis=0), 1e-300)
    axes, sizes, _ = np.linalg.svd(unlagged / lengths, full_matrices=False)
    explained = np.square(axes.T @ lagged).sum(axis=0)
    return bool(sizes[-1] ** 2 < 0.2 or (2 * explained > np.square(lagged).sum(axis=0)).any())


class RotatedLikelihoodStep(GibbsStep):
    """Draw all variables from the product of their marginals, whatever the current point.

    This is the paper's approximation. It leaves out the dependence between coefficients that the
    declared model's posterior has.
    """

    name = "rotated_likelihood"

    def __init__(self, posterior: AdaptivePosterior) -> None:
        n_series, self.n_lagged = posterior.shrinkage.shape
        self.optional: list[str] = []
        if posterior.n_regressors > self.n_lagged:
            self.optional.append("unlagged_coef")
        if n_series > 1:
            self.optional.append("impact")
        super().__init__(["lag_coef", "shock_variance", *self.optional])
        self.posterior = posterior

    def on_data(self, design: Design) -> NoReturn:
        """Refuse other data."""
        raise ValueError(APPROXIMATE)

    def draw(self, point: Point) -> Point:
        """Draw everything."""
        coef, impact, variances = (each[0] for each in self.posterior.draw_triangular(self.rng, 1))
        optional = {
            "unlagged_coef": coef[:, self.n_lagged :],
            "impact": impact[below_diagonal(len(impact))],
        }
        entries = {"lag_coef": coef[:, : self.n_lagged], "shock_variance_log__": np.log(variances)}
        return entries | {name: optional[name] for name in self.optional}
