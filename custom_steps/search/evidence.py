"""How much posterior mass lies around a chain's present mode, roughly.

The log evidence of a mode is the mean log likelihood there, less the divergence of the posterior
from the prior. Without the second part, the mode with the most restless volatility and the most
regressors would always win.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pvar.custom_steps.base import Point
from pvar.custom_steps.errors.factors import FactorErrors
from pvar.custom_steps.errors.volatility import Volatility
from pvar.custom_steps.kernels.equations import Precision, quadratic_forms
from pvar.custom_steps.kernels.errors.tails import log_density
from pvar.custom_steps.kernels.selection.laws import LOG_PEAK
from pvar.custom_steps.priors.local_scales import RegressionScales


@dataclass(frozen=True)
class Snapshot:
    """One draw's errors and their precision, its evidence, and each equation's divergence."""

    residuals: np.ndarray
    precision: Precision
    evidence: float
    costs: np.ndarray

    @classmethod
    def take(
        cls,
        point: Point,
        errors: FactorErrors,
        residuals: np.ndarray,
        scales: RegressionScales | None,
    ) -> Self:
        """Measure a point of a model with factor errors."""
        weights, root, lower = errors.woodbury(point)
        precision, included = (weights, root, -1.0), errors.noise.included > 0
        conditional = np.maximum(weights - np.einsum("irt,irt->it", root, root), 0.0)
        costs = np.zeros(len(weights)) if scales is None else _costs(point, scales, conditional)
        log_det = np.log(weights[:, included]).sum() + np.log(errors.common.weights(point)).sum()
        log_det -= 2.0 * np.log(np.einsum("aat->at", lower)).sum()
        evidence = 0.5 * (log_det - quadratic_forms(precision, residuals, residuals)[0])
        # What each date says about a log variance shrinks with the share of its shock that is seen.
        seen = np.square(conditional[:, included] / weights[:, included]).mean(axis=1)
        evidence -= _divergence(point, errors.noise, seen) + _divergence(point, errors.common, 1.0)
        if errors.noise.tails is not None:
            shocks = residuals - point["loadings"] @ point["factors"]
            evidence -= seen @ _tail_divergences(point, errors.noise, shocks)
            evidence -= _tail_divergences(point, errors.common, point["factors"]).sum()
        return cls(residuals, precision, evidence - costs.sum(), costs)

    def value_with(self, other: Self, rows: np.ndarray) -> float:
        """Return the evidence, up to a constant, with these equations' coefficients of `other`."""
        mixed = np.where(rows[:, None], other.residuals, self.residuals)
        return -0.5 * quadratic_forms(self.precision, mixed, mixed)[0] - other.costs[rows].sum()


def gain_in_rows(old: Sequence[Snapshot], new: Sequence[Snapshot], rows: np.ndarray) -> float:
    """Return the log evidence for the new coefficients of some equations over the old.

    Each side's errors favour its own coefficients, so the two sides' verdicts are averaged. All
    else cancels, which makes this far more precise than a difference of whole evidences.
    """
    return float(
        np.mean(
            [
                judge.value_with(new[n - 1], rows) - judge.value_with(old[n - 1], rows)
                for side in (old, new)
                for n, judge in enumerate(side)
            ]
        )
    )


def _costs(point: Point, scales: RegressionScales, weights: np.ndarray) -> np.ndarray:
    """Return each equation's divergence: that of each coefficient, and the price of its scale."""
    regression, prior = scales.regression, scales.read(point)
    design, log_sd = regression.design(point), regression.prior_log_sd(point)
    i, j = np.nonzero(log_sd > -12.0)
    variance = np.exp(2.0 * log_sd[i, j])
    information = (
        (np.square(design) @ weights[..., None])[..., 0]
        if len(design) > 1
        else weights @ np.square(design[0]).T
    )
    signal = variance * information[i, j]
    deviation = (regression.coefficients(point) - prior.mean)[i, j]
    price = np.append(np.maximum(-prior.laws[:, LOG_PEAK] - 1.0, 0.0), 0.0)[prior.law[i, j]]
    each = 0.5 * (np.log1p(signal) + deviation**2 / variance - 1.0) + price
    return np.bincount(i, each * (signal > 1.0), len(weights))


def _divergence(point: Point, volatility: Volatility, seen: np.ndarray | float) -> float:
    """Return the paths' divergence, were each date to hold the information `seen` / 2."""
    rho, sigma = volatility.parameters(point)
    level = point["sv_level"][:, None] if volatility.level_sd > 0 else 0.0
    standard = (point[f"{volatility.prefix}_log_variance"] - level) / sigma[:, None]
    innovations = standard[:, 1:] - rho[:, None] * standard[:, :-1]
    diagonal = 1.0 + rho**2 + 0.5 * seen * sigma**2
    pivot = 0.5 * (diagonal + np.sqrt(np.maximum(diagonal**2 - 4.0 * rho**2, 0.0)))
    return 0.5 * (
        np.square(innovations).sum() - innovations.size + standard.shape[1] * np.log(pivot).sum()
    )


def _tail_divergences(point: Point, volatility: Volatility, shocks: np.ndarray) -> np.ndarray:
    """Return how much likelier each series' shocks are given their scales than without them."""
    tails, included = volatility.tails, volatility.included > 0
    assert tails is not None
    squares = (np.square(shocks) * volatility.usual_weights(point)).compress(included, axis=1)
    scales = tails.scales(point)[:, included]
    given = -(np.log(scales) + 0.5 * squares / scales**2).sum(axis=1)
    rows = zip(tails.parameters(point), squares, strict=True)
    return given - [log_density(tails.law, parameter, row) for parameter, row in rows]
