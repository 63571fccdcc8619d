"""The law of a derived series whose parts have lower bounds, for each draw.

It is a normal remainder plus a weighted sum of censored levels. All but one of those terms are
simulated, and that one, which is the least certain given the others, is integrated out exactly.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtr

from pvar.data.estimation.bounds import Bound
from pvar.posterior.forecasts.conditions.truncated import draw_between
from pvar.posterior.parts.covariance import covariance_root, times

_JITTER = 1e-10  # of the largest variance, for levels that the data or the others fix
_ATOM_WIDTH = 0.1  # in sds, at a bound under which nothing was ever published


@dataclass(frozen=True, eq=False)
class SpreadOutcome:
    """The outcome `own + sum of weights * (published level - shadow)` of a derived series.

    Attributes
    ----------
    columns
        Where its own quantity, at the shadow rates, and then those levels stand among the measures.
    bounds, known
        Each level's bound, and what is published of it or else NaN.
    """

    columns: list[int]
    weights: np.ndarray
    bounds: Sequence[Bound]
    known: np.ndarray
    value: float
    constant: float = 0.0

    def law(
        self, mean: np.ndarray, covariance: np.ndarray, rng: np.random.Generator
    ) -> "CensoredSpread":
        """Return its law, given that of all the measures."""
        own = covariance[:, self.columns][..., self.columns]
        least = _JITTER * np.maximum(np.einsum("nii->ni", own).max(axis=1), _JITTER)
        own = own + least[:, None, None] * np.eye(len(self.columns))
        return CensoredSpread(self, mean[:, self.columns], own, rng)

    def log_score(self, law: "CensoredSpread") -> tuple[np.ndarray, np.ndarray]:
        """Return each draw's log density of it, and values of the `columns` that agree with it."""
        return law.log_density(self.value)

    def pit(self, law: "CensoredSpread", uniform: float) -> np.ndarray:
        """Return each draw's probability of a lower outcome."""
        return law.chance_up_to(self.value)


class CensoredSpread:
    """The law of a `SpreadOutcome`. Its terms are the unbounded remainder and the levels.

    Where the integrated level is at its bound, the outcome has the spread of what is published
    there, since a value at the bound is known only to be among those.
    """

    def __init__(
        self,
        outcome: SpreadOutcome,
        mean: np.ndarray,
        covariance: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self.covariance, self._rng = covariance, rng
        self._weights, self._known = np.r_[1.0, outcome.weights], np.r_[np.nan, outcome.known]
        numbers = [(-np.inf, 0.0, -np.inf), *((x.limit, x.usual, x.lowest) for x in outcome.bounds)]
        self._limits, self._usual, self._lowest = np.array(numbers).T
        to_terms = np.eye(len(self._weights))
        to_terms[0, 1:] = -outcome.weights
        self._mean, self._cross = mean @ to_terms.T, to_terms @ covariance @ to_terms.T
        self._sd = np.sqrt(np.einsum("nii->ni", self._cross))
        self._drawn = self._mean + times(
            covariance_root(self._cross), rng.standard_normal(mean.shape)
        )

    def _published(self, terms: np.ndarray) -> np.ndarray:
        censored = np.where(terms <= self._limits, self._usual, terms)
        return np.where(np.isnan(self._known), censored, self._known)

    def simulated(self) -> np.ndarray:
        """Return one simulated outcome."""
        return np.asarray(self._published(self._drawn) @ self._weights)

    def expected(self) -> np.ndarray:
        """Return the outcome's mean."""
        z = (self._limits - self._mean) / self._sd
        above = self._mean * ndtr(-z) + self._sd * np.exp(-0.5 * z**2) / np.sqrt(2.0 * np.pi)
        means = np.where(np.isnan(self._known), self._usual * ndtr(z) + above, self._known)
        return np.asarray(means @ self._weights)

    @cached_property
    def _pivot(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The term to integrate out, with its mean and its sd given the others."""
        precision = np.linalg.inv(self._cross)
        variances = 1.0 / np.einsum("nii->ni", precision)
        free = np.isnan(self._known) * (_JITTER + ndtr((self._mean - self._limits) / self._sd))
        # The remainder has no more than the jitter if all parts are among the levels.
        real = (
            variances
            > 10
            * _JITTER
            * (1 + self._weights @ self._weights)
            * self._sd.max(axis=1, keepdims=True) ** 2
        )
        pivot = np.argmax(self._weights**2 * variances * free * real, axis=1)
        means = self._drawn - variances * times(precision, self._drawn - self._mean)
        at = np.arange(len(pivot)), pivot
        return pivot, means[at], np.sqrt(variances[at])

    def _needed(self, value: float) -> tuple[np.ndarray, np.ndarray]:
        """Return what the pivot must be published as, and the sd of that at its bound."""
        pivot, _, sd = self._pivot
        own = self._published(self._drawn)[np.arange(len(pivot)), pivot]
        with np.errstate(invalid="ignore"):
            width = (self._limits - self._lowest)[pivot] / np.sqrt(12.0)
        needed = own + (value - self.simulated()) / self._weights[pivot]
        return needed, np.where(width > 0, width, _ATOM_WIDTH * sd)

    def log_density(self, value: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the log density at a value, and the own quantity and the levels given it."""
        (pivot, mean, sd), (needed, width) = self._pivot, self._needed(value)
        limit = self._limits[pivot]
        above = np.where(needed > limit, _log_normal(needed, mean, sd), -np.inf)
        under = log_ndtr((limit - mean) / sd) + _log_normal(needed, self._usual[pivot], width)
        total, terms, at = (
            np.logaddexp(above, under),
            self._drawn.copy(),
            (np.arange(len(pivot)), pivot),
        )
        is_above = np.log(self._rng.random(len(pivot))) < above - total
        depth = draw_between(
            self._rng, np.full(len(pivot), -np.inf), np.where(pivot > 0, (limit - mean) / sd, 0.0)
        )[0]
        terms[at] = np.where(is_above, needed, mean + sd * depth)
        terms[:, 0] = terms @ self._weights
        return total - np.log(np.abs(self._weights[pivot])), terms

    def chance_up_to(self, value: float) -> np.ndarray:
        """Return the probability of an outcome up to a value."""
        (pivot, mean, sd), (needed, width) = self._pivot, self._needed(value)
        at_bound = ndtr((self._limits[pivot] - mean) / sd)
        below = np.maximum(ndtr((needed - mean) / sd) - at_bound, 0.0)
        below += at_bound * ndtr((needed - self._usual[pivot]) / width)
        return np.where(self._weights[pivot] > 0, below, 1.0 - below)


def _log_normal(value: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    return np.asarray(-0.5 * (((value - mean) / sd) ** 2 + np.log(2.0 * np.pi * sd**2)))
