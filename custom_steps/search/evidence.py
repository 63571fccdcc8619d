"""How much posterior mass lies around a chain's present mode, roughly.

The log evidence of a mode is the mean log likelihood there, less the divergence of the posterior
from the prior. Without the second part, the mode with the most restless volatility and the most
regressors would always win.

The factors are integrated out. The divergence is that of the volatility paths, the loadings and the
sizeable coefficients, each taken as normal. With 40 series that tells modes apart to about 7 log
points, and the trials of `groups` to about 3.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import entr

from pvar.custom_steps.base import Point
from pvar.custom_steps.errors.factors import FactorErrors
from pvar.custom_steps.errors.volatility import Volatility
from pvar.custom_steps.kernels.equations import project
from pvar.custom_steps.kernels.errors.path_divergence import path_divergences
from pvar.custom_steps.kernels.errors.tails import log_density
from pvar.custom_steps.kernels.selection.laws import LOG_PEAK
from pvar.custom_steps.priors.local_scales import RegressionScales
from pvar.custom_steps.regression import Reader

_FREQUENCIES = np.pi * ((np.arange(12) + 0.5) / 12) ** 2  # closer together where paths have power
_MOST_ENTANGLED, _SMALLEST_LOG_SD = 24, -12.0
_SNAPSHOTS_PER_EFFECTIVE = 3.0


@dataclass(frozen=True)
class Snapshot:
    """One draw's evidence, each error's log share of `noise`, and the coefficients that are on."""

    evidence: float
    noise: np.ndarray
    on: np.ndarray


@dataclass(frozen=True)
class Gauge:
    """Takes snapshots of a model with factor errors."""

    errors: FactorErrors
    residuals: Reader
    loadings_sd: float
    scales: RegressionScales | None

    def __call__(self, point: Point) -> Snapshot:
        """Measure a point."""
        errors, residuals, loadings = self.errors, self.residuals(point), point["loadings"]
        weights, root, lower = errors.woodbury(point)
        common, included = errors.common.weights(point), errors.noise.included > 0
        inverse = np.linalg.inv(np.tril(lower.transpose(2, 0, 1)))  # of L, over (date, row, column)
        factors = np.einsum("tra,rt->at", inverse, project(root, residuals))
        shocks = residuals - loadings @ factors
        # The precision of each error given all others, and its share in that of its own noise.
        conditional = np.maximum(weights - np.einsum("irt,irt->it", root, root), 1e-12 * weights)
        seen = conditional / (weights + 1e-300)
        squares = weights * np.square(shocks)
        series = 0.5 * (np.log(weights[:, included]).sum(axis=1) - squares.sum(axis=1))
        assert errors.noise.nugget is not None
        above_nugget = 1.0 - errors.noise.nugget[:, None] * errors.noise.usual_weights(point)
        series -= _divergences(point, errors.noise, seen * above_nugget, squares / (seen + 1e-300))
        signal = self.loadings_sd**2 * conditional @ np.square(factors).T
        series -= 0.5 * (np.log1p(signal) + np.square(loadings / self.loadings_sd)).sum(axis=1)

        known = np.maximum(1.0 - common * np.einsum("tra,tra->at", inverse, inverse), 1e-12)
        common_squares = common * np.square(factors)
        shared = 0.5 * (np.log(common) - common_squares).sum()
        shared -= np.log(np.einsum("aat->at", lower)).sum()
        shared -= _divergences(point, errors.common, known, common_squares / known).sum()
        shared += self._entanglement(point, root, inverse, above_nugget, seen, known)
        if errors.noise.tails is not None:
            drawn = residuals - loadings @ point["factors"]
            shares = np.square(seen[:, included]).mean(axis=1)
            series -= shares * _tail_divergences(point, errors.noise, drawn)
            shared -= _tail_divergences(point, errors.common, point["factors"]).sum()
        on = np.empty(0, int)
        if self.scales is not None:
            costs, on = coefficient_costs(point, self.scales, conditional)
            series -= costs
        noise = _mean_log(shocks, included, 1.0 / (weights + 1e-300) * (1.0 - seen))
        return Snapshot(series.sum() + shared, noise - _mean_log(residuals, included, 0.0), on)

    def _entanglement(
        self,
        point: Point,
        root: np.ndarray,
        inverse: np.ndarray,
        above_nugget: np.ndarray,
        seen: np.ndarray,
        known: np.ndarray,
    ) -> float:
        """Return what `_divergences` count twice, as where the data show only a sum of variances.

        It is the paths' mutual information, by Whittle's approximation.
        """
        noise, common = self.errors.noise, self.errors.common
        rows = np.argsort(seen.sum(axis=1))[:_MOST_ENTANGLED]
        units = above_nugget[rows] / (noise.weights(point)[rows] + 1e-300)
        of_series = root[rows].transpose(2, 0, 1) * np.sqrt(np.maximum(units.T, 0.0))[..., None]
        of_factors = inverse.transpose(0, 2, 1) * np.sqrt(common.weights(point).T)[..., None]
        ties = np.concatenate([of_series, of_factors], axis=1)[::4]
        information = 0.5 * np.square(ties @ ties.transpose(0, 2, 1)).mean(axis=0)
        own = np.vstack([seen[rows] * above_nugget[rows], known])[:, ::4]
        np.fill_diagonal(information, 0.5 * np.square(own).mean(axis=1))
        rho, sigma = np.hstack(
            [np.array(noise.parameters(point))[:, rows], common.parameters(point)]
        )
        priors = (1.0 + rho**2 - 2.0 * rho * np.cos(_FREQUENCIES)[:, None]) / sigma**2
        joint = information + priors[..., None] * np.eye(len(rho))
        gains = np.log(np.einsum("wii->wi", joint)).sum(axis=1) - np.linalg.slogdet(joint)[1]
        return float(0.5 * seen.shape[1] * np.average(gains, weights=np.sqrt(_FREQUENCIES)))


def selection_entropies(on: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return the places of coefficients that are on in some draws, and each one's entropy.

    A mode gains that from the many ways in which its regressors can be chosen. Few draws
    understate it, so compare equal numbers of them.
    """
    places, counts = np.unique(np.concatenate(on), return_counts=True)
    return places, entr(counts / len(on)) + entr(1.0 - counts / len(on))


def lead_of(first: Sequence[Snapshot], second: Sequence[Snapshot]) -> tuple[float, float]:
    """Return the log evidence of one mode over another, and its standard error."""
    count, means, variance = min(len(first), len(second)), [], 0.0
    for snapshots in (first, second):
        values = np.array([each.evidence for each in snapshots])
        _, entropies = selection_entropies([each.on for each in snapshots[-count:]])
        means.append(values.mean() + entropies.sum())
        variance += _SNAPSHOTS_PER_EFFECTIVE / len(values)
    spread = np.concatenate([np.diff([x.evidence for x in each]) for each in (first, second)])
    return means[0] - means[1], float(np.sqrt(0.5 * np.square(spread).mean() * variance))


def _mean_log(values: np.ndarray, included: np.ndarray, more: np.ndarray | float) -> np.ndarray:
    return np.log((np.square(values) + more)[:, included].mean(axis=1) + 1e-300)


def _divergences(
    point: Point, volatility: Volatility, seen: np.ndarray, squares: np.ndarray
) -> np.ndarray:
    level = point["sv_level"][:, None] if volatility.level_sd > 0 else 0.0
    deviations = point[f"{volatility.prefix}_log_variance"] - level
    arrays = (deviations, *volatility.parameters(point), seen, squares)
    return path_divergences(*map(np.ascontiguousarray, arrays))


def coefficient_costs(
    point: Point, scales: RegressionScales, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each equation's divergence, and the flat places of the coefficients that have any.

    It is that of each coefficient, and the price of its scale.
    """
    regression = scales.regression
    design, log_sd = regression.design(point), regression.prior_log_sd(point)
    i, j = np.nonzero(log_sd > _SMALLEST_LOG_SD)
    if len(design) == 1 and len(i) > log_sd.size // 16:
        information = (weights @ np.square(design[0]).T)[i, j]
    else:
        regressors = design[np.minimum(i, len(design) - 1), j]
        information = np.einsum("nt,nt,nt->n", regressors, regressors, weights[i])
    variance = np.exp(2.0 * log_sd[i, j])
    signal = variance * information
    deviation = regression.coefficients(point)[i, j] - regression.prior_means(point)[i, j]
    peaks = np.array([law[LOG_PEAK] for _, prior in scales.local for law in prior.laws(point)])
    price = np.append(np.maximum(-peaks - 1.0, 0.0), 0.0)[scales.law[i, j]]
    each, is_on = 0.5 * (np.log1p(signal) + deviation**2 / variance - 1.0) + price, signal > 1.0
    places = (i * log_sd.shape[1] + j)[is_on & (price > 0.0)]
    return np.bincount(i, each * is_on, len(weights)), places


def _tail_divergences(point: Point, volatility: Volatility, shocks: np.ndarray) -> np.ndarray:
    """Return how much likelier each series' shocks are given their scales than without them."""
    tails, included = volatility.tails, volatility.included > 0
    assert tails is not None
    squares = (np.square(shocks) * volatility.usual_weights(point)).compress(included, axis=1)
    scales = tails.scales(point)[:, included]
    given = -(np.log(scales) + 0.5 * squares / scales**2).sum(axis=1)
    rows = zip(tails.parameters(point), squares, strict=True)
    return given - [log_density(tails.law, parameter, row) for parameter, row in rows]
