"""The stochastic volatility step."""

from dataclasses import dataclass

import numpy as np

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.errors.shock_scales import ShockScales
from pvar.custom_steps.kernels.errors.volatility import update_volatilities
from pvar.custom_steps.kernels.errors.volatility_proposals import fill_inverse_variances
from pvar.custom_steps.regression import Reader
from pvar.custom_steps.series_blocks import by_series
from pvar.custom_steps.workspace import remembered

# A shock this small, relative to its series, is all nugget. A factor is that small only at a start.
_ZERO = 1e-10


@dataclass(frozen=True)
class Volatility:
    """A group of log-variance processes, whose variables' names start with `prefix`.

    Attributes
    ----------
    prefix
        The variables are `<prefix>_log_variance`, `_persistence`, `_sigma` and `_level`.
    level_sd
        Prior standard deviation of the level. With zero there is no level variable.
    persistence
        The Beta prior of (rho + 1) / 2.
    scale
        Prior mean of sigma^2.
    included
        One at the dates in the likelihood, and zero at the others.
    nugget
        For each series, a tiny constant that is added to its variance. None means zero.
    tails
        The scales that multiply each shock's usual sd, if its tails are heavy.
    """

    prefix: str
    level_sd: float
    persistence: tuple[float, float]
    scale: float
    included: np.ndarray
    nugget: np.ndarray | None = None
    tails: ShockScales | None = None

    @remembered
    def usual_weights(self, point: Point) -> np.ndarray:
        """Return the inverse variances of shocks of scale one, zero outside the likelihood."""
        h = np.ascontiguousarray(point[f"{self.prefix}_log_variance"])
        weights, nugget = (
            np.empty(h.shape),
            np.zeros(len(h)) if self.nugget is None else self.nugget,
        )
        fill_inverse_variances(h, nugget, self.included, weights)
        return weights

    @remembered
    def relative_weights(self, point: Point) -> np.ndarray:
        """Return what multiplies 1 / (e^h + nugget) in `weights`, over (series, date)."""
        if self.tails is not None:
            return self.included / np.square(self.tails.scales(point))
        assert self.nugget is not None
        return np.tile(self.included, (len(self.nugget), 1))

    @remembered
    def weights(self, point: Point) -> np.ndarray:
        """Return the inverse variances, zero at dates outside the likelihood."""
        usual = self.usual_weights(point)
        return usual if self.tails is None else usual * self.relative_weights(point)

    def parameters(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """Return the persistence and sigma, undoing PyMC's transforms."""
        return (
            np.tanh(0.5 * point[f"{self.prefix}_persistence_interval__"]),
            np.exp(point[f"{self.prefix}_sigma_log__"]),
        )

    def transformed(self, persistence: np.ndarray, sigma: np.ndarray) -> Point:
        """Return the entries of a point that hold this persistence and sigma."""
        return {
            f"{self.prefix}_persistence_interval__": 2.0 * np.arctanh(persistence),
            f"{self.prefix}_sigma_log__": np.log(sigma),
        }


class VolatilityStep(GibbsStep):
    """Draw log-variance paths in blocks, and their parameters centred and then non-centred.

    Parameters
    ----------
    volatility
        The processes to update.
    shocks
        Reads their shocks, of shape (series, date), from a point.
    size
        The rough size of each series' shocks. It sets the starting values and what counts as zero.
    rounds
        The updates in one step. They cost little beside the other steps of a sweep.
    """

    name = "volatility"

    def __init__(
        self, volatility: Volatility, shocks: Reader, size: np.ndarray, rounds: int = 1
    ) -> None:
        prefix = volatility.prefix
        self.path = f"{prefix}_log_variance"
        self.level = [f"{prefix}_level"] if volatility.level_sd > 0 else []
        super().__init__([self.path, f"{prefix}_persistence", f"{prefix}_sigma", *self.level])
        self.volatility, self.shocks, self.size, self.rounds = volatility, shocks, size, rounds
        self.least_thin = min(rounds, 2)  # the variances that set `thin` then outrun all else
        self.prior = tuple(
            map(float, (volatility.level_sd, *volatility.persistence, volatility.scale))
        )
        self.zero = _ZERO * size
        self.nugget = np.zeros(len(size)) if volatility.nugget is None else volatility.nugget
        self.logit, self.log_sigma = f"{prefix}_persistence_interval__", f"{prefix}_sigma_log__"

    def draw(self, point: Point) -> Point:
        """Draw the paths and their parameters."""
        volatility, shocks = self.volatility, np.ascontiguousarray(self.shocks(point))
        if volatility.tails is not None:
            shocks = shocks / volatility.tails.scales(point)
        path, logit = point[self.path].copy(), point[self.logit].copy()
        log_sigma = point[self.log_sigma].copy()
        level = point[self.level[0]].copy() if self.level else np.zeros(len(path))
        by_series(
            update_volatilities,
            (self.stream, self.prior, volatility.included, self.rounds),
            (shocks, self.zero, self.nugget, path, level, logit, log_sigma),
        )
        new = {self.path: path, self.logit: logit, self.log_sigma: log_sigma}
        if self.level:
            new[self.level[0]] = level
        return new

    def disperse(self, point: Point) -> Point:
        """Start from flat paths, scattered around the size of the shocks."""
        n_dates = point[self.path].shape[1]
        level = self.rng.normal(2.0 * np.log(self.size) - 0.5, 0.5)
        return self._entries(
            np.repeat(level[:, None], n_dates, axis=1),
            level,
            self.rng.uniform(0.5, 0.98, self.size.shape),
            self.rng.uniform(0.1, 0.5, self.size.shape),
        )

    def report(self, point: Point) -> Point:
        """Report the paths and their parameters."""
        prefix = self.volatility.prefix
        persistence, sigma = self.volatility.parameters(point)
        stored = {name: point[name] for name in (self.path, *self.level)}
        return stored | {f"{prefix}_persistence": persistence, f"{prefix}_sigma": sigma}

    def _entries(
        self, path: np.ndarray, level: np.ndarray, persistence: np.ndarray, sigma: np.ndarray
    ) -> Point:
        entries = {self.path: path} | dict.fromkeys(self.level, level)
        return entries | self.volatility.transformed(persistence, sigma)
