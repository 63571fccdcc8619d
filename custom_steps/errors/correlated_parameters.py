"""The step for the parameters of correlated errors' log variances, with and without their paths."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpbtrf, dtbtrs

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.errors.correlated import CorrelatedErrors, accept_in_turn
from pvar.custom_steps.errors.correlated_paths import ar1_precision
from pvar.custom_steps.errors.volatility import Volatility
from pvar.custom_steps.errors.wishart import bartlett_names, bartlett_of
from pvar.custom_steps.kernels.gig import draw_log_gig
from pvar.custom_steps.regression import Reader, below_diagonal

_TRIES = 3


@dataclass
class Processes:
    """AR(1) paths of mean zero, over (path, date), with a rho and a sigma for each."""

    paths: np.ndarray
    rho: np.ndarray
    sigma: np.ndarray

    def squares(self, paths: np.ndarray) -> np.ndarray:
        """Return the sums of some paths' squared innovations, from a stationary start."""
        later = np.square(paths[:, 1:] - self.rho[:, None] * paths[:, :-1]).sum(axis=1)
        return np.asarray((1.0 - self.rho**2) * paths[:, 0] ** 2 + later)


class GivenSurrogate:
    """The normal law of AR(1) paths, given observations y with these `weights` and `scores` w y.

    Attributes
    ----------
    log_evidence
        The log density of each path's observations, but for a term without rho and sigma.
    """

    def __init__(
        self, rho: np.ndarray, sigma: np.ndarray, weights: np.ndarray, scores: np.ndarray
    ) -> None:
        self.shape = weights.shape
        diagonal, beside = ar1_precision(rho, sigma, self.shape[1])
        band = np.stack([diagonal + weights, np.broadcast_to(beside, self.shape)])
        band[1, :, -1] = 0.0
        self.root, failed = dpbtrf(band.reshape(2, -1), lower=1)
        self.centre = dtbtrs(self.root, scores.ravel(), uplo="L")[0]
        with np.errstate(all="ignore"):
            terms = (0.5 * self.centre**2 - np.log(self.root[0])).reshape(self.shape).sum(axis=1)
            terms += 0.5 * np.log1p(-(rho**2)) - self.shape[1] * np.log(sigma)
        self.log_evidence = np.full(len(rho), np.nan) if failed else terms  # NaN rejects a move

    def place_of(self, paths: np.ndarray) -> np.ndarray:
        """Return the standard normal numbers that give these paths."""
        place = self.root[0] * paths.ravel() - self.centre
        place[:-1] += self.root[1, :-1] * paths.ravel()[1:]
        return np.asarray(place)

    def paths_at(self, place: np.ndarray) -> np.ndarray:
        """Undo `place_of`."""
        paths = dtbtrs(self.root, self.centre + place, uplo="L", trans="T")[0]
        return np.asarray(paths.reshape(self.shape))


def log_prior(prior: Volatility, rho: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """Return the log density of arctanh(rho) and log(sigma)."""
    a, b = prior.persistence
    with np.errstate(divide="ignore"):
        edges = a * np.log1p(rho) + b * np.log1p(-rho)
    return np.asarray(edges + np.log(sigma) - 0.5 * sigma**2 / prior.scale)


class CorrelatedParameterStep(GibbsStep):
    """Draw each sigma given its path, move both with rho, and shift the paths with Sigma.

    A path pins its sigma, and its mean pins the series' variance in Sigma. The last two moves carry
    both along. The parameters are those of `CorrelatedPathStep`.
    """

    name = "correlated_parameters"

    def __init__(self, errors: CorrelatedErrors, residuals: Reader) -> None:
        assert errors.common is not None
        self.errors, self.residuals, self.groups = errors, residuals, (errors.own, errors.common)
        ends = ("log_variance", "persistence", "sigma")
        names = [f"{group.prefix}_{end}" for group in self.groups for end in ends]
        super().__init__([*names, *bartlett_names(len(errors.prior.sd))])

    def draw(self, point: Point) -> Point:
        """Make the three kinds of move."""
        errors, state = self.errors, self._state(point)
        if not state.paths.any(
            axis=1
        ).all():  # still a flat start, which would give a sigma of zero
            return {}
        shocks = self.residuals(point) * np.sqrt(errors.own.relative_weights(point))
        precision = errors.base_precision(point)
        self._draw_sigma(state)
        for _ in range(_TRIES):
            self._carry(state, shocks, precision)
        shifts = self._shift(state, shocks, precision)
        return self._shifted_covariance(point, shifts) | self._entries(state)

    def draw_one_shift(self, point: Point) -> Point:
        """Shift the path of one series with Sigma, which is a reversible move."""
        errors, state = self.errors, self._state(point)
        shocks = self.residuals(point) * np.sqrt(errors.own.relative_weights(point))
        chosen = np.arange(len(state.paths)) == self.rng.integers(len(shocks))
        shifts = self._shift(state, shocks, errors.base_precision(point), chosen)
        own = {f"{errors.own.prefix}_log_variance": state.paths[:-1]}
        return self._shifted_covariance(point, shifts) | own

    def _state(self, point: Point) -> Processes:
        paths = np.vstack([point[f"{group.prefix}_log_variance"] for group in self.groups])
        return Processes(paths, *np.hstack([group.parameters(point) for group in self.groups]))

    def _shifted_covariance(self, point: Point, shifts: np.ndarray) -> Point:
        bartlett = bartlett_of(point) * np.exp(0.5 * shifts)
        new = {"bartlett_diagonal_log__": point["bartlett_diagonal_log__"] + shifts}
        if len(shifts) > 1:
            new["bartlett_lower"] = bartlett[below_diagonal(len(shifts))]
        return new

    def _draw_sigma(self, state: Processes) -> None:
        """Draw each sigma^2 given its path, which is GIG."""
        paths, prior = state.paths, self.errors.own
        order = 0.5 - 0.5 * paths.shape[1]
        for i, squares in enumerate(state.squares(paths)):
            log_variance = draw_log_gig(self.stream, order, float(squares), 1.0 / prior.scale)
            state.sigma[i] = np.exp(0.5 * log_variance)

    def _carry(self, state: Processes, shocks: np.ndarray, precision: np.ndarray) -> None:
        """Move each rho and sigma, with the part of its path that the data hardly see.

        Surrogate data (Murray and Adams, 2010) are the paths plus noise as precise as the data are.
        A path keeps its place in its normal law given them, while that law moves.
        """
        paths, size, prior = state.paths, len(state.paths), self.errors.own
        fisher = 0.25 * (1.0 + np.diag(precision) * np.diag(np.linalg.inv(precision)))
        weights = np.append(fisher, 0.5 * (size - 1))[:, None] * prior.included
        scores = weights * paths + np.sqrt(weights) * self.rng.standard_normal(paths.shape)
        strides = self.rng.standard_normal((2, size)) * 10.0 ** self.rng.uniform(-0.8, -0.2, size)
        rho, sigma = np.tanh(np.arctanh(state.rho) + strides[0]), state.sigma * np.exp(strides[1])
        old = GivenSurrogate(state.rho, state.sigma, weights, scores)
        new = GivenSurrogate(rho, sigma, weights, scores)
        proposed = new.paths_at(old.place_of(paths))
        gains = new.log_evidence - old.log_evidence
        gains += log_prior(prior, rho, sigma) - log_prior(prior, state.rho, state.sigma)

        now, moved = (self._standard(shocks, each[:-1] + paths[-1]) for each in (paths, proposed))
        own = accept_in_turn(self.rng, precision, now[0], moved[0], gains[:-1] + moved[1] - now[1])
        paths[:-1][own] = proposed[:-1][own]

        before, after = (
            heights.sum() - 0.5 * np.vdot(standard, precision @ standard)
            for standard, heights in (
                self._standard(shocks, paths[:-1] + each[-1]) for each in (paths, proposed)
            )
        )
        moves = np.append(own, gains[-1] + after - before + self.rng.standard_exponential() > 0.0)
        for values, others in ((paths, proposed), (state.rho, rho), (state.sigma, sigma)):
            values[moves] = others[moves]

    def _shift(
        self,
        state: Processes,
        shocks: np.ndarray,
        precision: np.ndarray,
        chosen: np.ndarray | bool = True,
    ) -> np.ndarray:
        """Raise chosen own paths by c, and return c. Sigma's row and column are to fall by e^(c/2).

        The likelihood changes only as if the nugget were e^c times smaller.
        """
        prior, paths = self.errors.prior, state.paths
        information = state.squares(np.ones(paths.shape)) / state.sigma**2
        shifts = 2.0 * self.rng.standard_normal(len(paths)) / np.sqrt(information + 0.5 * prior.df)
        shifts *= chosen
        gains = 0.5 * (state.squares(paths) - state.squares(paths + shifts[:, None]))
        gains, shifts = (gains / state.sigma**2)[:-1], shifts[:-1]
        gains += 0.5 * (prior.df * shifts - prior.sd**2 * np.diag(precision) * np.expm1(shifts))
        h = paths[:-1] + paths[-1]
        now, moved = self._standard(shocks, h), self._standard(shocks, h, shifts[:, None])
        shifts *= accept_in_turn(self.rng, precision, now[0], moved[0], gains + moved[1] - now[1])
        paths[:-1] += shifts[:, None]
        return np.asarray(shifts)

    def _standard(
        self, shocks: np.ndarray, h: np.ndarray, shifts: np.ndarray | float = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the standardised shocks, and minus the sum of each series' log sd."""
        variances = self.errors.usual_variances(h + shifts) * np.exp(-shifts)
        return shocks / np.sqrt(variances), -0.5 * np.log(variances) @ self.errors.own.included

    def disperse(self, point: Point) -> Point:
        """Start from flat paths, and scattered parameters."""
        size, n_dates = len(self.errors.prior.sd) + 1, len(self.errors.own.included)
        rho, sigma = self.rng.uniform(0.5, 0.98, size), self.rng.uniform(0.1, 0.5, size)
        return self._entries(Processes(np.zeros((size, n_dates)), rho, sigma))

    def report(self, point: Point) -> Point:
        """Report the parameters."""
        return {
            f"{group.prefix}_{name}": values
            for group in self.groups
            for name, values in zip(("persistence", "sigma"), group.parameters(point), strict=True)
        }

    def _entries(self, state: Processes) -> Point:
        entries: Point = {}
        for group, rows in zip(self.groups, (np.s_[:-1], np.s_[-1:]), strict=True):
            entries[f"{group.prefix}_log_variance"] = state.paths[rows]
            entries |= group.transformed(state.rho[rows], state.sigma[rows])
        return entries
