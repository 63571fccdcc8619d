"""The coefficient step of a large hierarchical Minnesota prior, in principal components."""

import math

import numpy as np
import pymc as pm

from pvar.custom_steps.base import Point
from pvar.custom_steps.coefficients.gaussian import CoefficientStep
from pvar.custom_steps.kernels.coefficients import draw_coefficients
from pvar.custom_steps.kernels.equations import quadratic_forms
from pvar.custom_steps.kernels.gaussian import standard_normal
from pvar.custom_steps.priors.hierarchical import PIVOT_SD, HeldDensity, MinnesotaScales
from pvar.custom_steps.priors.rescaling import draw_stretch
from pvar.custom_steps.priors.split_by_information import informed_coefficients
from pvar.custom_steps.regression import Regression

_JOINT_SIGNAL = 0.5  # components are nearly orthogonal, so weaker ones can be drawn one at a time
_FAINTEST = 1e-9  # of the largest eigenvalue, below which a Gram matrix gives skewed axes


class ComponentStep(CoefficientStep):
    """Draw dense coefficients through the principal components that all equations share.

    An own lag is split in two: a part with the cross tightness, and the rest. The first parts and
    the cross lags then have the same prior in every equation but for a factor, so one rotation
    makes their regressors orthogonal and leaves them independent. The data see few components well,
    which spares each equation a factorisation of all. The others are first stretched with the cross
    tightness, as in `TightnessStep`, but here judged by the present regressors and weights.

    Parameters
    ----------
    regression
        The system to update, without drift.
    scales
        Those of all its lag coefficients, with an own and a cross tightness.
    """

    name = "components"

    def __init__(self, regression: Regression, scales: MinnesotaScales) -> None:
        super().__init__(regression)
        self.unit, (self.own, self.cross) = np.exp(scales.log_unit), scales.tightnesses
        self.own_lags = np.nonzero(self.own.members)
        self.row_sd = self.unit[:, :1] / self.unit[0, 0]  # times the first row, it gives `unit`
        model = pm.modelcontext(None)
        self.vars.append(model.rvs_to_values[model[self.cross.name]])

    def draw(self, point: Point) -> Point:
        """Draw the cross tightness and every free coefficient."""
        log_own, log_cross = float(point[self.own.log_name]), float(point[self.cross.log_name])
        if log_own <= log_cross:  # so that there is no rest
            return super().draw(point)
        regression, own, n_lagged = self.regression, self.own_lags, self.unit.shape[1]
        regressors, column_sd = regression.design(point)[0], self.unit[0]
        coef = regression.coefficients(point) - regression.prior_means(point)
        share = -math.expm1(2.0 * (log_cross - log_own))
        rest = self.rng.normal(share * coef[own], share**0.5 * math.exp(log_cross) * self.unit[own])
        coef[own] -= rest
        axes, components = principal_axes(column_sd[:, None] * regressors[:n_lagged])
        rotated, residuals = coef[:, :n_lagged] / column_sd @ axes, regression.residuals(point)
        if coef[:, :n_lagged].all():  # unlike at the start
            log_cross, rotated, residuals = self._stretch(point, components, rotated, rest)
        sd, rank = math.exp(log_cross) * self.row_sd, len(components)

        # The regressors are now the components and then the old ones, most of which are held at 0.
        values = np.hstack([rotated, coef])
        log_sd = np.hstack([np.log(sd).repeat(rank, axis=1), regression.prior_log_sd(point)])
        lagged = np.s_[:, rank : rank + n_lagged]
        values[lagged], log_sd[lagged] = 0.0, -np.inf
        values[lagged][own] = rest
        log_sd[lagged][own] = np.log(self.unit[own]) + _log_rest(log_own, log_cross)
        draw_coefficients(
            self.stream,
            np.vstack([components, regressors])[None],
            residuals,
            regression.precision(point),
            np.zeros(values.shape),
            log_sd,
            _JOINT_SIGNAL,
            values,
        )
        fresh = sd * standard_normal(self.rng, *self.unit.shape)  # for what no date sees
        coef = values[:, rank:] + regression.prior_means(point)
        coef[:, :n_lagged] += column_sd * (fresh + (values[:, :rank] - fresh @ axes) @ axes.T)
        return regression.split(coef) | {self.cross.log_name: np.array(log_cross)}

    def _stretch(
        self, point: Point, components: np.ndarray, rotated: np.ndarray, rest: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """Return a new log cross tightness, with the components' coefficients and the residuals."""
        log_own, start = float(point[self.own.log_name]), float(point[self.cross.log_name])
        diagonal, root, sign = precision = self.regression.precision(point)
        weights = diagonal + sign * np.einsum("irt,irt->it", root, root)
        pivot = self.rng.normal(start, PIVOT_SD)
        signal = (math.exp(pivot) * self.row_sd) ** 2 * (weights @ np.square(components).T)
        held, count = informed_coefficients(rotated, signal)
        squares = np.square(held / self.row_sd).sum()
        given_held = HeldDensity(self.cross, pivot, count, squares, start)
        rest_squares = np.square(rest / self.unit[self.own_lags]).sum()

        def log_prior(u: float) -> float:
            if start + u >= log_own:
                return -math.inf
            log_sd = _log_rest(log_own, start + u)
            return given_held(u) - rest.size * log_sd - 0.5 * rest_squares * math.exp(-2 * log_sd)

        change, residuals = (held - rotated) @ components, self.regression.residuals(point)
        u = draw_stretch(self.rng, log_prior, *quadratic_forms(precision, change, residuals))
        return start + u, held + math.exp(u) * (rotated - held), residuals + math.expm1(u) * change


def _log_rest(log_own: float, log_cross: float) -> float:
    """Return the log of the root of own^2 - cross^2."""
    return log_own + 0.5 * math.log(-math.expm1(2.0 * (log_cross - log_own)))


def principal_axes(regressors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return orthonormal columns U that span X, which is over (regressor, date), and U'X."""
    used = regressors[:, regressors.any(axis=0)]
    wide = len(used) <= used.shape[1]
    values, vectors = np.linalg.eigh(used @ used.T if wide else used.T @ used)
    if wide:
        axes = vectors
    elif values[0] > _FAINTEST * values[-1]:
        axes = used @ (vectors / np.sqrt(values))
    else:
        axes = np.linalg.svd(used, full_matrices=False)[0]
    return axes, axes.T @ regressors
