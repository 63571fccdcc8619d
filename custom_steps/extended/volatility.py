"""Log-variance paths and their parameters, under an added density."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.errors.common_volatility import CommonVolatilityStep
from pvar.custom_steps.errors.correlated import CorrelatedErrors
from pvar.custom_steps.errors.correlated_parameters import GivenSurrogate, log_prior
from pvar.custom_steps.errors.correlated_paths import PathDensity, ar1_precision
from pvar.custom_steps.errors.volatility import Volatility, VolatilityStep
from pvar.custom_steps.extended.density import AddedDensity
from pvar.custom_steps.extended.hamiltonian import HamiltonianStep, Slope, Whitened
from pvar.custom_steps.extended.latent import BandedRoot
from pvar.custom_steps.regression import Reader

Likelihood = Callable[[np.ndarray], Slope]  # of the paths, over (process, date)


@dataclass(frozen=True)
class Paths:
    """Groups of log-variance processes, stacked over (process, date).

    Attributes
    ----------
    information
        About how much a date's errors tell of each process.
    likelihood
        Reads from a point the log likelihood of any paths, with its gradient.
    """

    groups: Sequence[Volatility]
    information: np.ndarray
    likelihood: Callable[[Point], Likelihood]

    @classmethod
    def independent(cls, step: VolatilityStep) -> Self:
        """Return the paths of shocks that are independent."""
        group = step.volatility
        counts = np.tile(group.included, (len(step.size), 1))
        squares = partial(_squared, step.shocks)
        return cls([group], 0.5 * counts, partial(_by_date, group, squares, counts))

    @classmethod
    def common(cls, step: CommonVolatilityStep) -> Self:
        """Return the one path of all errors."""
        group, counts = step.scales.volatility, step.counts[None]
        return cls([group], 0.5 * counts, partial(_by_date, group, step.squares, counts))

    @classmethod
    def correlated(cls, errors: CorrelatedErrors, residuals: Reader) -> Self:
        """Return the own paths and the common one of correlated errors."""
        assert errors.common is not None
        size = len(errors.prior.sd)
        information = 0.5 * np.outer([1.0] * size + [size], errors.own.included)
        return cls([errors.own, errors.common], information, partial(_joint, errors, residuals))

    @property
    def names(self) -> list[str]:
        """Those of the paths."""
        return [f"{group.prefix}_log_variance" for group in self.groups]

    @property
    def parameter_names(self) -> list[str]:
        """Those of their parameters."""
        ends = ["persistence", "sigma", *(["level"] if self.groups[0].level_sd > 0 else [])]
        return [f"{group.prefix}_{end}" for group in self.groups for end in ends]

    def stacked(self, entries: Point) -> np.ndarray:
        """Return the paths, or gradients in them."""
        return np.vstack([entries[name] for name in self.names])

    def entries(self, paths: np.ndarray) -> Point:
        """Undo `stacked`. Of two groups, the second has one process."""
        parts = [paths] if len(self.groups) == 1 else [paths[:-1], paths[-1:]]
        return dict(zip(self.names, parts, strict=True))

    def parameters(self, point: Point) -> tuple[np.ndarray, ...]:
        """Return each process's level, persistence and sigma."""
        rho, sigma = np.hstack([group.parameters(point) for group in self.groups])
        first = self.groups[0]
        return point[f"{first.prefix}_level"] if first.level_sd > 0 else 0.0 * rho, rho, sigma


def _squared(shocks: Reader, point: Point) -> np.ndarray:
    return np.square(shocks(point))


def _by_date(group: Volatility, read: Reader, counts: np.ndarray, point: Point) -> Likelihood:
    """Return the likelihood of so many errors at each date, whose sums of squares are read."""
    squares = read(point) * group.included
    if group.tails is not None:
        squares = squares / np.square(group.tails.scales(point))
    nugget = 0.0 if group.nugget is None else group.nugget[:, None]

    def likelihood(paths: np.ndarray) -> Slope:
        variances = np.exp(paths) + nugget
        ratios = squares / variances
        slopes = 0.5 * (1.0 - nugget / variances) * (ratios - counts)
        return -0.5 * float(np.vdot(counts, np.log(variances)) + ratios.sum()), slopes

    return likelihood


def _joint(errors: CorrelatedErrors, residuals: Reader, point: Point) -> Likelihood:
    shocks = residuals(point) * np.sqrt(errors.own.relative_weights(point))
    no_prior = np.zeros((1, 1))
    return PathDensity(errors, shocks, errors.base_precision(point), no_prior, no_prior)


class PathStep(HamiltonianStep):
    """Move all paths together, with their expected precision as the mass."""

    name = "extended_paths"

    def __init__(self, paths: Paths, density: AddedDensity) -> None:
        super().__init__(paths.names, density)
        self.paths = paths

    def whitened(self, point: Point) -> Whitened | None:
        """Return the paths, given their parameters."""
        paths, now, likelihood = self.paths, self.paths.stacked(point), self.paths.likelihood(point)
        level, rho, sigma = paths.parameters(point)
        diagonal, beside = ar1_precision(rho, sigma, now.shape[1])
        band = np.stack([diagonal + paths.information, np.broadcast_to(beside, now.shape)])
        band[1, :, -1] = 0.0
        root = BandedRoot(band.reshape(2, -1))
        if root.failed:
            return None

        def at(place: np.ndarray) -> np.ndarray:  # a leapfrog is the same from any origin
            return np.asarray(now + root.colour(place).reshape(now.shape))

        def log_density(place: np.ndarray) -> Slope:
            values = at(place)
            (value, gradient), deviations = likelihood(values), values - level[:, None]
            pull = diagonal * deviations
            pull[:, 1:] += beside * deviations[:, :-1]
            pull[:, :-1] += beside * deviations[:, 1:]
            return value - 0.5 * np.vdot(deviations, pull), root.pull((gradient - pull).ravel())

        return Whitened(
            np.zeros(now.size),
            lambda place: paths.entries(at(place)),
            lambda _, slopes: root.pull(paths.stacked(slopes).ravel()),
            log_density,
        )


class CarryStep(GibbsStep):
    """Move each process's parameters, with the part of its path that the data hardly see.

    Given its path, they can barely move. This uses surrogate data (Murray and Adams, 2010).
    """

    name = "extended_carry"

    def __init__(self, paths: Paths, density: AddedDensity) -> None:
        super().__init__([*paths.names, *paths.parameter_names])
        self.paths, self.density = paths, density

    def draw(self, point: Point) -> Point:
        """Make a Metropolis move for each persistence and sigma, and then one for each level."""
        rng, (level, rho, sigma) = self.rng, self.paths.parameters(point)
        strides = rng.standard_normal((3, len(rho))) * 10.0 ** rng.uniform(-1.0, 0.0, (3, len(rho)))
        proposed = level, np.tanh(np.arctanh(rho) + strides[0]), sigma * np.exp(strides[1])
        changes = self._carry(point, proposed)
        if self.paths.groups[0].level_sd == 0:
            return changes
        point = point | changes
        level, rho, sigma = self.paths.parameters(point)
        return changes | self._carry(point, (level + strides[2], rho, sigma))

    def _carry(self, point: Point, proposed: tuple[np.ndarray, ...]) -> Point:
        rng, paths, weights = self.rng, self.paths, self.paths.information
        values, now = paths.stacked(point), paths.parameters(point)
        scores = weights * values + np.sqrt(weights) * rng.standard_normal(values.shape)
        with np.errstate(all="ignore"):  # what overflows is rejected
            (old, before), (new, after) = (self._given(scores, *each) for each in (now, proposed))
            carried = proposed[0][:, None] + new.paths_at(old.place_of(values - now[0][:, None]))
            state, changes, likelihood = (values, *now), Point(), paths.likelihood(point)
            height = likelihood(values)[0] + self.density(point)
            for row, gain in enumerate(after - before):
                other = tuple(each.copy() for each in state)
                for each, source in zip(other, (carried, *proposed), strict=True):
                    each[row] = source[row]
                entries = self._entries(*other)
                its_height = likelihood(other[0])[0] + self.density(point | entries)
                if gain + its_height - height > -rng.exponential():
                    state, changes, height = other, entries, its_height
        return changes

    def _given(
        self, scores: np.ndarray, level: np.ndarray, rho: np.ndarray, sigma: np.ndarray
    ) -> tuple[GivenSurrogate, np.ndarray]:
        """Return the law of the paths less their levels, and their parameters' log posterior."""
        prior, weights = self.paths.groups[0], self.paths.information
        law = GivenSurrogate(rho, sigma, weights, scores - weights * level[:, None])
        height = law.log_evidence + log_prior(prior, rho, sigma)
        if prior.level_sd > 0:
            precision = weights.sum(axis=1) + prior.level_sd**-2
            height += level * (scores.sum(axis=1) - 0.5 * level * precision)
        return law, height

    def _entries(
        self, values: np.ndarray, level: np.ndarray, rho: np.ndarray, sigma: np.ndarray
    ) -> Point:
        entries, first = self.paths.entries(values), 0
        for group, name in zip(self.paths.groups, self.paths.names, strict=True):
            rows = slice(first, first := first + len(entries[name]))
            entries |= group.transformed(rho[rows], sigma[rows])
            if group.level_sd > 0:
                entries[f"{group.prefix}_level"] = level[rows]
        return entries
