"""One volatility for all series, with common outliers, and its steps given the errors.

A date's errors have the covariance e^h o^2 Sigma. Given `squares` = e' Sigma^-1 e of m series, the
log likelihood of h is -m h / 2 - squares / (2 o^2 e^h), which is concave.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, digamma, gammaln, polygamma

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.errors.shock_scales import OutlierScales, ShockScales
from pvar.custom_steps.errors.volatility import Volatility
from pvar.custom_steps.errors.wishart import InverseWishart, bartlett_names, bartlett_of
from pvar.custom_steps.kernels.errors.common_path import carry_path, resize_outliers
from pvar.custom_steps.kernels.errors.common_sweep import (
    draw_outlier_sizes,
    draw_striking_dates,
    move_single_dates,
    move_whole_path,
)
from pvar.custom_steps.kernels.errors.path_options import choose_options
from pvar.custom_steps.regression import Reader
from pvar.custom_steps.workspace import remembered

GROUP = "common"
PATH = f"{GROUP}_log_variance"
PERSISTENCE, SIGMA = f"{GROUP}_persistence_interval__", f"{GROUP}_sigma_log__"
_PARAMETER_TRIES, _OUTLIER_TRIES = 20, 60
# The choice of all outliers at once costs more than the rest of a round. With few series a date's
# variance is loose enough for the other moves, so it joins one round in up to so many.
_RAREST_CHOICE, _SERIES_FOR_EVERY_CHOICE = 4, 50
# Whether a spell like 2008 is outliers or volatility decides sigma, and sigma decides it. Beside a
# large model's sweep, it costs little to go back and forth once more for every so many series.
_SERIES_PER_ROUND = 80
_LEAST_SQUARE = 1e-8  # keeps a log finite, in a proposal


@dataclass(frozen=True)
class CommonScales:
    """What multiplies the sd of all errors at each date: one process of a `Volatility`."""

    volatility: Volatility

    @remembered
    def weights(self, point: Point) -> np.ndarray:
        """Return what multiplies each row: one over its scale, and zero outside the likelihood."""
        return np.asarray(np.sqrt(self.volatility.weights(point)[0]))

    def process(self, point: Point) -> "Process":
        """Return the law of the log variances at a point."""
        rho, sigma = math.tanh(0.5 * point[PERSISTENCE].item()), np.exp(point[SIGMA].item())
        return Process(rho, float(sigma), len(self.volatility.included))

    def log_prior(self, persistence: float, log_sigma: float) -> float:
        """Return the prior density of the two parameters, as a point holds them."""
        (a, b), scale = self.volatility.persistence, self.volatility.scale
        beta = a * persistence - (a + b) * np.logaddexp(0.0, persistence) - betaln(a, b)
        half_normal = 0.5 * (math.log(2.0 / (math.pi * scale)) - math.exp(2.0 * log_sigma) / scale)
        return float(beta + half_normal + log_sigma)


@dataclass(frozen=True)
class Process:
    """A stationary AR(1) of mean zero."""

    rho: float
    sigma: float
    n_dates: int

    @property
    def diagonal(self) -> np.ndarray:
        """The diagonal of its precision."""
        diagonal = np.full(self.n_dates, (1.0 + self.rho**2) / self.sigma**2)
        diagonal[0] = diagonal[-1] = self.sigma**-2.0
        return diagonal

    @property
    def beside(self) -> float:
        """The entries next to that diagonal."""
        return -self.rho / self.sigma**2

    def times(self, path: np.ndarray) -> np.ndarray:
        """Multiply a path by the precision."""
        product = self.diagonal * path
        product[1:] += self.beside * path[:-1]
        product[:-1] += self.beside * path[1:]
        return product

    def log_density(self, path: np.ndarray) -> float:
        """Return that of a path."""
        constant = math.log1p(-(self.rho**2)) - len(path) * math.log(2.0 * math.pi * self.sigma**2)
        innovations = path[1:] - self.rho * path[:-1]
        squares = innovations @ innovations + (1.0 - self.rho**2) * path[0] ** 2
        return float(0.5 * (constant - squares / self.sigma**2))


def outlier_log_prior(tails: ShockScales, rate: float) -> np.ndarray:
    """Return the log probability of the scales 1, 2, ..., largest."""
    chances = np.full(tails.law.largest, rate / (tails.law.largest - 1))
    chances[0] = 1.0 - rate
    return np.log(chances)


def draw_categories(rng: np.random.Generator, log_weights: np.ndarray) -> np.ndarray:
    """Draw a position along the last axis."""
    sums = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True)).cumsum(axis=-1)
    return np.asarray((sums < rng.random((*sums.shape[:-1], 1)) * sums[..., -1:]).sum(axis=-1))


class CommonVolatilityStep(GibbsStep):
    """Draw the outliers, the log variances and their parameters.

    Parameters
    ----------
    scales
        The volatility.
    squares
        Reads e' Sigma^-1 e at each date.
    n_series
        The number of errors at a date.
    """

    name = "common_volatility"
    settles_at_once = True

    def __init__(self, scales: CommonScales, squares: Reader, n_series: int) -> None:
        tails = scales.volatility.tails
        names = [PATH, f"{GROUP}_persistence", f"{GROUP}_sigma"]
        super().__init__([*names, *(tails.names if tails else ())])
        self.scales, self.tails, self.squares = scales, tails, squares
        self.counts = n_series * scales.volatility.included
        self._rounds = 1 + n_series // _SERIES_PER_ROUND
        self._choice_share = max(n_series / _SERIES_FOR_EVERY_CHOICE, 1.0 / _RAREST_CHOICE)
        # The log of a sum of squares reads the log variance with this bias and this precision.
        self._bias = digamma(0.5 * n_series) - math.log(0.5)
        self._weights = scales.volatility.included / polygamma(1, 0.5 * n_series)

    def draw(self, point: Point) -> Point:
        """Draw all variables in turn, once or a few times."""
        squares, entries = self.squares(point) * (self.counts > 0), Point()
        for _ in range(self._rounds):
            entries = self._round(point | entries, squares)
        return entries

    def _round(self, point: Point, squares: np.ndarray) -> Point:
        path, process, entries = point[PATH][0].copy(), self.scales.process(point), {}
        if self.tails is not None:
            draw = self._outliers if isinstance(self.tails, OutlierScales) else self._student
            parameter, sizes = draw(self.tails.parameters(point).item(), squares, path, process)
            entries = self.tails.entries(np.array([parameter]), sizes[None])
            squares = squares / sizes**2
        for move in (move_single_dates, move_whole_path):
            move(self.stream, path, (squares, self.counts), (process.rho, process.sigma))
        persistence, log_sigma = self._move_parameters(
            squares, path, point[PERSISTENCE].item(), point[SIGMA].item()
        )
        return entries | {
            PATH: path[None],
            PERSISTENCE: np.array([persistence]),
            SIGMA: np.array([log_sigma]),
        }

    def draw_tails(self, point: Point) -> Point:
        """Draw the tails alone, given the path."""
        assert self.tails is not None
        draw = self._outliers if isinstance(self.tails, OutlierScales) else self._student
        squares = self.squares(point) * (self.counts > 0)
        parameter, sizes = draw(self.tails.parameters(point).item(), squares, point[PATH][0], None)
        return self.tails.entries(np.array([parameter]), sizes[None])

    def _outliers(
        self, rate: float, squares: np.ndarray, path: np.ndarray, process: Process | None
    ) -> tuple[float, np.ndarray]:
        """Draw the scales given the path, then with the path giving way, and their rate.

        The second part changes the path in place, and needs its `process`.
        """
        assert self.tails is not None
        prior, errors = outlier_log_prior(self.tails, rate), (squares, self.counts)
        chosen = draw_outlier_sizes(self.stream, np.ascontiguousarray(path), errors, prior)
        sizes = chosen + 1.0
        if process:  # the series fix a date's variance, but not how much of it is an outlier
            law = (process.rho, process.sigma)
            if self.rng.random() < self._choice_share:
                logs = 2.0 * np.log(np.arange(1.0, len(prior) + 1.0))
                options = np.subtract.outer(path + logs[chosen], logs)
                chosen = choose_options(self.stream, options, prior, *law)
                path[:], sizes = options[np.arange(len(path)), chosen], chosen + 1.0
            striking = (squares + _LEAST_SQUARE, self._weights, _OUTLIER_TRIES)
            dates = draw_striking_dates(self.stream, *striking)
            resize_outliers(self.stream, dates, path, sizes, errors, self._weights, law, prior)
        (a, b), count = self.tails.law.prior, np.count_nonzero(sizes > 1.0)
        rate = self.rng.beta(a + count, b + len(path) - count)
        return min(max(rate, 1e-300), 1.0 - 1e-16), sizes

    def _student(
        self, freedom: float, squares: np.ndarray, path: np.ndarray, process: Process | None
    ) -> tuple[float, np.ndarray]:
        """Draw the degrees of freedom with the scales integrated out, and then the scales."""
        assert self.tails is not None
        least, greatest = self.tails.law.prior
        halves = 0.5 * np.arange(least, greatest + 1.0)[:, None]
        shapes, rates = halves + 0.5 * self.counts, halves + 0.5 * squares * np.exp(-path)
        densities = gammaln(shapes) - shapes * np.log(rates)
        densities += halves * np.log(halves) - gammaln(halves)
        chosen = draw_categories(self.rng, densities.sum(axis=1))
        return least + chosen.item(), np.sqrt(rates[chosen] / self.rng.gamma(shapes[chosen]))

    def _move_parameters(
        self, squares: np.ndarray, path: np.ndarray, persistence: float, log_sigma: float
    ) -> tuple[float, float]:
        """Move the persistence and sigma, and with them the path, in place."""
        volatility, errors = self.scales.volatility, (squares, self.counts)
        prior = (*map(float, volatility.persistence), float(volatility.scale))
        normal = np.log(squares + _LEAST_SQUARE) - self._bias, self._weights
        return carry_path(  # type: ignore[no-any-return]
            self.stream, path, errors, normal, persistence, log_sigma, prior, _PARAMETER_TRIES
        )

    def disperse(self, point: Point) -> Point:
        """Start from a rough path at a scattered level."""
        rho, sigma = self.rng.uniform(0.7, 0.98, 1), self.rng.uniform(0.1, 0.4, 1)
        path = self.rng.normal(self.rng.normal(0.0, 0.3), sigma, point[PATH].shape)
        entries = {PATH: path} | self.scales.volatility.transformed(rho, sigma)
        if self.tails is None:
            return entries
        return entries | self.tails.entries(
            self.tails.random_parameters(self.rng, 1), np.ones(path.shape)
        )

    def report(self, point: Point) -> Point:
        """Report the path, its parameters and any tails."""
        rho, sigma = self.scales.volatility.parameters(point)
        values = {PATH: point[PATH], f"{GROUP}_persistence": rho, f"{GROUP}_sigma": sigma}
        return values | (self.tails.stored(point) if self.tails else {})


class CommonLevelStep(GibbsStep):
    """Raise all log variances and lower the covariance to match, which only the priors notice.

    Parameters
    ----------
    scales, prior
        The volatility, and the covariance's prior.
    """

    name = "common_level"

    def __init__(self, scales: CommonScales, prior: InverseWishart) -> None:
        super().__init__([PATH, *bartlett_names(len(prior.sd))])
        self.scales, self.information = scales, 0.5 * prior.df * len(prior.sd)

    def draw(self, point: Point) -> Point:
        """Propose one shift."""
        path, process = point[PATH][0], self.scales.process(point)
        shift = self.rng.normal(0.0, 2.0 / math.sqrt(self.information))
        gain = process.log_density(path + shift) - process.log_density(path)
        squares = np.square(bartlett_of(point)).sum()
        gain += self.information * shift - 0.5 * math.expm1(shift) * squares
        if gain <= -self.rng.exponential():
            return {}
        entries = {name: point[name] + shift for name in (PATH, "bartlett_diagonal_log__")}
        if "bartlett_lower" in point:
            entries["bartlett_lower"] = point["bartlett_lower"] * math.exp(0.5 * shift)
        return entries
