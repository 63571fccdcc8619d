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
    """Move each persistence and sigma, with the part of its path that the data hardly see.

    Given its path, a sigma can barely move. This uses surrogate data (Murray and Adams, 2010).
    """

    name = "extended_carry"

    def __init__(self, paths: Paths, density: AddedDensity) -> None:
        ends = ("log_variance", "persistence", "sigma")
        super().__init__(f"{group.prefix}_{end}" for group in paths.groups for end in ends)
        self.paths, self.density = paths, density

    def draw(self, point: Point) -> Point:
        """Make one Metropolis move for each process."""
        rng, paths, weights = self.rng, self.paths, self.paths.information
        (level, *now), values = paths.parameters(point), paths.stacked(point)
        deviations, likelihood = values - level[:, None], paths.likelihood(point)
        scores = weights * deviations + np.sqrt(weights) * rng.standard_normal(values.shape)
        strides = rng.standard_normal((2, len(level))) * 10.0 ** rng.uniform(-1.0, -0.1, len(level))
        with np.errstate(all="ignore"):  # what overflows is rejected
            other = np.tanh(np.arctanh(now[0]) + strides[0]), now[1] * np.exp(strides[1])
            old, new = (
                GivenSurrogate(*now, weights, scores),
                GivenSurrogate(*other, weights, scores),
            )
            carried = level[:, None] + new.paths_at(old.place_of(deviations))
            gains = new.log_evidence - old.log_evidence
            gains += log_prior(paths.groups[0], *other) - log_prior(paths.groups[0], *now)
            state, changes = (values, *now), Point()
            height = likelihood(values)[0] + self.density(point)
            for row, gain in enumerate(gains):
                proposed = tuple(each.copy() for each in state)
                for each, source in zip(proposed, (carried, *other), strict=True):
                    each[row] = source[row]
                entries = self._entries(*proposed)
                its_height = likelihood(proposed[0])[0] + self.density(point | entries)
                if gain + its_height - height > -rng.exponential():
                    state, changes, height = proposed, entries, its_height
        return changes

    def _entries(self, values: np.ndarray, rho: np.ndarray, sigma: np.ndarray) -> Point:
        entries, first = self.paths.entries(values), 0
        for group, name in zip(self.paths.groups, self.paths.names, strict=True):
            rows = slice(first, first := first + len(entries[name]))
            entries |= group.transformed(rho[rows], sigma[rows])
        return entries
