"""One volatility for all series, with common outliers, and its steps given the errors.

A date's errors have the covariance e^h o^2 Sigma. Given `squares` = e' Sigma^-1 e of m series, the
log likelihood of h is -m h / 2 - squares / (2 o^2 e^h), which is concave.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs
from scipy.ndimage import uniform_filter1d
from scipy.special import betaln, digamma, gammaln, polygamma

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.errors.shock_scales import OutlierScales, ShockScales
from pvar.custom_steps.errors.volatility import Volatility
from pvar.custom_steps.errors.wishart import InverseWishart, bartlett_names, bartlett_of
from pvar.custom_steps.kernels.errors.common_path import carry_path, resize_outliers
from pvar.custom_steps.kernels.errors.path_options import choose_options
from pvar.custom_steps.regression import Reader
from pvar.custom_steps.workspace import remembered

GROUP = "common"
PATH = f"{GROUP}_log_variance"
PERSISTENCE, SIGMA = f"{GROUP}_persistence_interval__", f"{GROUP}_sigma_log__"
_LEAPFROGS, _PARAMETER_TRIES, _OUTLIER_TRIES = 5, 20, 60
# Whether a spell like 2008 is outliers or volatility decides sigma, and sigma decides it. Beside a
# large model's sweep, it costs little to go back and forth once more for every so many series.
_SERIES_PER_ROUND = 80
_WINDOW = 7  # dates, among which an error may stand out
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
        rho, sigma = self.volatility.parameters(point)
        return Process(rho.item(), sigma.item(), len(self.volatility.included))

    def log_prior(self, persistence: float, log_sigma: float) -> float:
        """Return the prior density of the two parameters, as a point holds them."""
        (a, b), scale = self.volatility.persistence, self.volatility.scale
        beta = a * persistence - (a + b) * np.logaddexp(0.0, persistence) - betaln(a, b)
        half_normal = 0.5 * (math.log(2.0 / (math.pi * scale)) - math.exp(2.0 * log_sigma) / scale)
        return float(beta + half_normal + log_sigma)


class Process:
    """A stationary AR(1) of mean zero, by the two diagonals of its precision."""

    def __init__(self, rho: float, sigma: float, n_dates: int) -> None:
        self.rho, self.sigma = rho, sigma
        self.diagonal = np.full(n_dates, (1.0 + rho**2) / sigma**2)
        self.diagonal[[0, -1]] = sigma**-2.0
        self.beside = -rho / sigma**2

    def times(self, path: np.ndarray) -> np.ndarray:
        """Multiply a path by the precision."""
        product = self.diagonal * path
        product[1:] += self.beside * path[:-1]
        product[:-1] += self.beside * path[1:]
        return product

    def log_density(self, path: np.ndarray) -> float:
        """Return that of a path."""
        constant = math.log1p(-(self.rho**2)) - len(path) * math.log(2.0 * math.pi * self.sigma**2)
        return float(0.5 * (constant - path @ self.times(path)))

    def given_neighbours(self, path: np.ndarray, dates: slice) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the precision of every other date, given those between."""
        return (path - self.times(path) / self.diagonal)[dates], self.diagonal[dates]


def outlier_log_prior(tails: ShockScales, rate: float) -> np.ndarray:
    """Return the log probability of the scales 1, 2, ..., largest."""
    others = tails.law.largest - 1
    return np.log(np.append(1.0 - rate, np.full(others, rate / others)))


def draw_categories(rng: np.random.Generator, log_weights: np.ndarray) -> np.ndarray:
    """Draw a position along the last axis."""
    sums = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True)).cumsum(axis=-1)
    return np.asarray((sums < rng.random((*sums.shape[:-1], 1)) * sums[..., -1:]).sum(axis=-1))


def _choose_along_process(
    rng: np.random.Generator, process: Process, options: np.ndarray, log_prior: np.ndarray
) -> np.ndarray:
    """Draw which of each date's `options` the path takes."""
    gumbel = rng.gumbel(size=options.shape)
    return np.asarray(choose_options(options, log_prior, process.rho, process.sigma, gumbel))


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

    def __init__(self, scales: CommonScales, squares: Reader, n_series: int) -> None:
        tails = scales.volatility.tails
        names = [PATH, f"{GROUP}_persistence", f"{GROUP}_sigma"]
        super().__init__([*names, *(tails.names if tails else ())])
        self.scales, self.tails, self.squares = scales, tails, squares
        self.counts = n_series * scales.volatility.included
        self._rounds = 1 + n_series // _SERIES_PER_ROUND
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
        self._move_dates(squares, path, process)
        path = self._move_path(squares, path, process)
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

    def _log_likelihoods(self, squares: np.ndarray, path: np.ndarray) -> np.ndarray:
        return np.asarray(-0.5 * (self.counts * path + squares * np.exp(-path)))

    def _outliers(
        self, rate: float, squares: np.ndarray, path: np.ndarray, process: Process | None
    ) -> tuple[float, np.ndarray]:
        """Draw the scales given the path, then with the path giving way, and their rate.

        The second part changes the path in place, and needs its `process`.
        """
        assert self.tails is not None
        prior = outlier_log_prior(self.tails, rate)
        logs = 2.0 * np.log(np.arange(1.0, len(prior) + 1.0))
        misfits = np.outer(self.counts, logs) + np.outer(squares * np.exp(-path), np.exp(-logs))
        chosen = draw_categories(self.rng, prior - 0.5 * misfits)
        sizes = chosen + 1.0
        if process:  # the series fix a date's variance, but not how much of it is an outlier
            options = np.subtract.outer(path + logs[chosen], logs)
            chosen = _choose_along_process(self.rng, process, options, prior)
            path[:] = options[np.arange(len(path)), chosen]
            sizes = chosen + 1.0
            self._resize(squares, path, sizes, process, prior)
        (a, b), count = self.tails.law.prior, np.count_nonzero(sizes > 1.0)
        rate = np.clip(self.rng.beta(a + count, b + len(path) - count), 1e-300, 1.0 - 1e-16)
        return float(rate), sizes

    def _resize(
        self,
        squares: np.ndarray,
        path: np.ndarray,
        sizes: np.ndarray,
        process: Process,
        log_prior: np.ndarray,
    ) -> None:
        """Move outliers and the path around them, in place, mostly where errors stand out."""
        logs = np.log(squares + _LEAST_SQUARE)
        around = uniform_filter1d(logs * self._weights, _WINDOW)
        around /= uniform_filter1d(self._weights, _WINDOW) + _LEAST_SQUARE
        sums = np.exp(4.0 * np.clip(logs - around, -1.0, 1.0)).cumsum()
        dates = sums.searchsorted(sums[-1] * self.rng.random(_OUTLIER_TRIES))
        errors, law = (squares, self.counts), (process.rho, process.sigma)
        resize_outliers(self.stream, dates, path, sizes, errors, self._weights, law, log_prior)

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

    def _move_dates(self, squares: np.ndarray, path: np.ndarray, process: Process) -> None:
        """Move single dates, in place. Unlike the whole path, they move from any start."""
        proposed = self.rng.normal(path, 2.4 / np.sqrt(process.diagonal + 0.5 * self.counts))
        gains = self._log_likelihoods(squares, proposed) - self._log_likelihoods(squares, path)
        gains += self.rng.exponential(size=len(path))
        for dates in (np.s_[::2], np.s_[1::2]):
            mean, precision = process.given_neighbours(path, dates)
            losses = 0.5 * precision * ((proposed[dates] - mean) ** 2 - (path[dates] - mean) ** 2)
            path[dates] = np.where(gains[dates] > losses, proposed[dates], path[dates])

    def _move_path(self, squares: np.ndarray, path: np.ndarray, process: Process) -> np.ndarray:
        """Make a Hamiltonian move, with the expected precision of the path as its mass."""
        beside = np.full(len(path) - 1, process.beside)
        pivots, below, _ = dpttrf(process.diagonal + 0.5 * self.counts + 1e-8, beside)
        momentum = np.sqrt(pivots) * self.rng.standard_normal(len(path))
        momentum[1:] += below * momentum[:-1]

        def energy(h: np.ndarray, p: np.ndarray) -> float:
            squared = h @ process.times(h) + p @ dpttrs(pivots, below, p)[0]
            return float(0.5 * squared - self._log_likelihoods(squares, h).sum())

        def force(h: np.ndarray) -> np.ndarray:
            return np.asarray(0.5 * (squares * np.exp(-h) - self.counts) - process.times(h))

        step = self.rng.uniform(0.5, 1.0) * min(0.45, 1.6 * len(path) ** -0.25)
        with np.errstate(over="ignore", invalid="ignore"):
            h, p = path, momentum + 0.5 * step * force(path)
            for leap in range(_LEAPFROGS):
                h = h + step * dpttrs(pivots, below, p)[0]
                p = p + (step if leap < _LEAPFROGS - 1 else 0.5 * step) * force(h)
            return h if energy(path, momentum) - energy(h, p) > -self.rng.exponential() else path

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
