"""The steps for the heavy tails of correlated errors.

Given the others, a series' standardised shock z / s is normal with a mean that is not zero. So its
scale s has the log likelihood -log s - P_ii (z / s - mean)^2 / 2, where P is Sigma's inverse.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import digamma, gammaln, polygamma

from pvar.custom_steps.base import Point
from pvar.custom_steps.errors.correlated import CorrelatedErrors, accept_in_turn
from pvar.custom_steps.errors.tails import TailStep
from pvar.custom_steps.regression import Reader

_SCALE_TRIES = 3


class CorrelatedTailStep(TailStep):
    """Move the tails' parameters, and then each series' scales given the other series'.

    Parameters
    ----------
    errors
        The error model, with heavy tails.
    residuals
        Reads the VAR's errors from a point.
    """

    def __init__(self, errors: CorrelatedErrors, residuals: Reader) -> None:
        super().__init__(errors.own, residuals)
        self.errors, self.included = errors, errors.own.included

    def draw(self, point: Point) -> Point:
        """Draw the parameters and the scales."""
        errors, precision = self.errors, self.errors.base_precision(point)
        usual = errors.usual_variances(errors.log_variances(point))
        shocks = self.shocks(point) * self.included / np.sqrt(usual)
        parameters, scales = self.tails.parameters(point), self.tails.scales(point).copy()
        self._move_parameters(precision, shocks, parameters, scales)
        standard = shocks / scales
        for i, row in enumerate(precision):
            mean = standard[i] - row @ standard / row[i]

            def log_likelihood(s: np.ndarray, i: int = i, mean: np.ndarray = mean) -> np.ndarray:
                misses = shocks[i] / s - mean
                return np.asarray(-self.included * np.log(s) - 0.5 * precision[i, i] * misses**2)

            scales[i] = self._draw_scales(log_likelihood, parameters[i], scales[i])
            standard[i] = shocks[i] / scales[i]
        return self.tails.entries(parameters, scales)

    def _move_parameters(
        self, precision: np.ndarray, shocks: np.ndarray, parameters: np.ndarray, scales: np.ndarray
    ) -> None:
        raise NotImplementedError

    def _draw_scales(
        self, log_likelihood: Callable[[np.ndarray], np.ndarray], parameter: float, now: np.ndarray
    ) -> np.ndarray:
        raise NotImplementedError


class CorrelatedOutlierStep(CorrelatedTailStep):
    """Draw each rate, which is Beta, and each scale among all that it can be."""

    name = "correlated_outliers"

    def _move_parameters(
        self, precision: np.ndarray, shocks: np.ndarray, parameters: np.ndarray, scales: np.ndarray
    ) -> None:
        (a, b), counts = self.tails.law.prior, (scales > 1.0).sum(axis=1)
        rates = self.rng.beta(a + counts, b + scales.shape[1] - counts)
        parameters[:] = np.maximum(rates, np.finfo(float).tiny)

    def _draw_scales(
        self, log_likelihood: Callable[[np.ndarray], np.ndarray], parameter: float, now: np.ndarray
    ) -> np.ndarray:
        largest = self.tails.law.largest
        heights = log_likelihood(np.arange(1.0, largest + 1.0)[:, None])
        heights[0] += np.log1p(-parameter) - np.log(parameter / (largest - 1))
        totals = np.exp(heights - heights.max(axis=0)).cumsum(axis=0)
        return np.asarray(1.0 + (totals < totals[-1] * self.rng.random(len(now))).sum(axis=0))


class CorrelatedStudentStep(CorrelatedTailStep):
    """Make Metropolis moves for the degrees of freedom, which carry the scales, and for those."""

    name = "correlated_student"

    def _move_parameters(
        self, precision: np.ndarray, shocks: np.ndarray, parameters: np.ndarray, scales: np.ndarray
    ) -> None:
        """Keep each log precision as many of its prior sd from its prior mean as it was."""
        (least, greatest), size = self.tails.law.prior, len(parameters)
        strides = 1 + np.floor(0.5 * (greatest - least) * self.rng.random(size) ** 2)
        freedom = parameters + strides * self.rng.choice([-1.0, 1.0], size)
        freedom = np.where((freedom < least) | (freedom > greatest), parameters, freedom)
        halves = 0.5 * np.stack([parameters, freedom])[..., None]
        mean, sd = digamma(halves) - np.log(halves), np.sqrt(polygamma(1, halves))
        logs = mean + sd * (-2.0 * np.log(scales) - mean[0]) / sd[0]
        heights = _log_prior(halves, logs) + np.log(sd) + 0.5 * self.included * logs
        standard, gains = shocks * np.exp(0.5 * logs), (heights[1] - heights[0]).sum(axis=1)
        accepted = accept_in_turn(self.rng, precision, standard[0], standard[1], gains)
        parameters[accepted], scales[accepted] = freedom[accepted], np.exp(-0.5 * logs[1, accepted])

    def _draw_scales(
        self, log_likelihood: Callable[[np.ndarray], np.ndarray], parameter: float, now: np.ndarray
    ) -> np.ndarray:
        half, logs = np.array(0.5 * parameter), -2.0 * np.log(now)
        current = _log_prior(half, logs) + log_likelihood(now)
        for _ in range(_SCALE_TRIES):
            moved = logs + 2.0 * self.rng.standard_normal(len(now)) / np.sqrt(half + 0.5)
            proposed = _log_prior(half, moved) + log_likelihood(np.exp(-0.5 * moved))
            accepted = proposed - current + self.rng.standard_exponential(len(now)) > 0.0
            logs[accepted], current[accepted] = moved[accepted], proposed[accepted]
        return np.asarray(np.exp(-0.5 * logs))


def _log_prior(half: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """Return the log density of log w, where w ~ Gamma(half, rate half)."""
    return np.asarray(half * (np.log(half) + logs - np.exp(logs)) - gammaln(half))


def correlated_tail_steps(errors: CorrelatedErrors, residuals: Reader) -> list[CorrelatedTailStep]:
    """Return the step for the errors' tails, if they are heavy."""
    if (tails := errors.own.tails) is None:
        return []
    kind = CorrelatedOutlierStep if tails.law.largest else CorrelatedStudentStep
    return [kind(errors, residuals)]
