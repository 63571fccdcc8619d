"""A law close to the posterior of all but the coefficients, fitted to some of its draws.

It draws the few scalars, then any outliers, the log variances given those, and last the covariance.
The last two follow from the errors' mean outer products R_t, as if the coefficients were known.
With g_t the log of a date's scale of the covariance, and S(g) = S + sum of R_t / exp(g_t), the
covariance is then IW(df + T, S(g)), and g has the likelihood |S(g)|^(-(df + T) / 2) / exp(m g / 2).
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.linalg import cho_solve_banded, cholesky_banded, solve_banded
from scipy.optimize import brentq
from scipy.special import digamma, multigammaln

from pvar.custom_steps.errors.common_volatility import Process, draw_categories
from pvar.custom_steps.errors.wishart import InverseWishart, draw_inverse_wishart_roots

_FREEDOM, _NEWTON_STEPS, _SETTLED = 10, 20, 0.01


@dataclass(frozen=True)
class State:
    """One draw of all that is not integrated out.

    Attributes
    ----------
    scalars
        The logs of any tightnesses, and then, with a volatility, log sigma and atanh rho.
    sizes, path
        Each date's outlier scale, and its log variance. Without a volatility they are 1 and 0.
    """

    scalars: np.ndarray
    sizes: np.ndarray
    path: np.ndarray
    covariance: np.ndarray

    @property
    def log_scales(self) -> np.ndarray:
        """The log of what multiplies the covariance at each date."""
        return np.asarray(self.path + 2.0 * np.log(self.sizes))


def process_of(scalars: np.ndarray, n_dates: int) -> Process:
    """Return the law of the log variances that the last two scalars give."""
    return Process(float(np.tanh(scalars[-1])), float(np.exp(scalars[-2])), n_dates)


def inverse_wishart_log_density(matrices: np.ndarray, df: float, scale: np.ndarray) -> np.ndarray:
    """Return that of IW(df, scale) at matrices over (..., series, series)."""
    size = scale.shape[-1]
    log_scale, log_matrix = np.linalg.slogdet(0.5 * scale)[1], np.linalg.slogdet(matrices)[1]
    trace = np.einsum("...ii", np.linalg.solve(matrices, np.broadcast_to(scale, matrices.shape)))
    kernel = 0.5 * (df * log_scale - (df + size + 1) * log_matrix - trace)
    return np.asarray(kernel - multigammaln(df / 2, size))


class _PathLaw:
    """A normal law whose precision is A - uu', where A is tridiagonal."""

    def __init__(self, process: Process, curvature: np.ndarray, u: np.ndarray) -> None:
        bands = np.stack([np.full(len(u), process.beside), process.diagonal + curvature])
        self.root, self.u = cholesky_banded(bands), u
        self.v = cho_solve_banded((self.root, False), u)
        self.rest = 1.0 - u @ self.v
        if not self.rest > 0.0:
            raise np.linalg.LinAlgError("The precision of the log variances is singular.")

    def solve(self, vector: np.ndarray) -> np.ndarray:
        along = self.v * (self.v @ vector) / self.rest
        return np.asarray(cho_solve_banded((self.root, False), vector) + along)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        along = self.v * rng.standard_normal() / np.sqrt(self.rest)
        return np.asarray(solve_banded((0, 1), self.root, rng.standard_normal(len(along))) + along)

    def log_density(self, deviation: np.ndarray) -> float:
        white = self.root[1] * deviation + np.append(self.root[0, 1:] * deviation[1:], 0.0)
        squares = white @ white - (self.u @ deviation) ** 2 + len(white) * np.log(2.0 * np.pi)
        return float(np.log(self.root[1]).sum() + 0.5 * (np.log(self.rest) - squares))


class Proposal:
    """The law.

    Parameters
    ----------
    states, errors
        Draws from the posterior, and their errors over (draw, date in the likelihood, series).
    prior
        The covariance's prior.
    largest
        The largest outlier scale, which is 1 without outliers, or None without a volatility.
    """

    def __init__(
        self, states: list[State], errors: np.ndarray, prior: InverseWishart, largest: int | None
    ) -> None:
        self.prior, self.volatile, self.template = prior, largest is not None, states[0]
        scalars = np.array([state.scalars for state in states])
        self.scalars = None
        if scalars.size:
            shape = np.atleast_2d(np.cov(scalars.T))
            self.scalars = stats.multivariate_t(scalars.mean(axis=0), shape, _FREEDOM)
        self.log_chances = _outlier_log_chances(np.array([x.sizes for x in states]), largest or 1)
        log_scales = np.array([state.log_scales for state in states])
        self.center = np.mean([state.path for state in states], axis=0)
        weights = np.exp(-log_scales[:, prior.included])
        weighted = (errors * (weights / weights.sum(axis=0))[..., None]).transpose(1, 2, 0)
        self.products = (weighted @ errors.swapaxes(0, 1)).reshape(errors.shape[1], -1)
        self.df, self.stretch = self._fitted_wishart(states)

    def draw(self, rng: np.random.Generator) -> tuple[State, float]:
        """Return a draw, and its log density."""
        scalars, path, law = self.template.scalars, self.template.path, None
        if self.scalars is not None:
            scalars = np.atleast_1d(self.scalars.rvs(random_state=rng))
        sizes = draw_categories(rng, self.log_chances) + 1
        if self.volatile:
            law = self._path_law(scalars, sizes)
            path = law[0] + law[1].draw(rng)
        scale = self.stretch * self._scale(path + 2.0 * np.log(sizes))
        (root,) = draw_inverse_wishart_roots(rng, self.df, np.linalg.cholesky(scale)[None])
        state = State(scalars, sizes, path, root @ root.T)
        return state, self._log_density(state, law)

    def log_density(self, state: State) -> float:
        """Return that of any state."""
        law = self._path_law(state.scalars, state.sizes) if self.volatile else None
        return self._log_density(state, law)

    def _log_density(self, state: State, law: tuple[np.ndarray, _PathLaw] | None) -> float:
        scale = self.stretch * self._scale(state.log_scales)
        total = inverse_wishart_log_density(state.covariance, self.df, scale)
        total += self.log_chances[np.arange(len(state.sizes)), state.sizes - 1].sum()
        if self.scalars is not None:
            total += self.scalars.logpdf(state.scalars)
        return float(total if law is None else total + law[1].log_density(state.path - law[0]))

    def _scale(self, log_scales: np.ndarray) -> np.ndarray:
        """Return S(g)."""
        sd, weights = self.prior.sd, np.exp(-log_scales[self.prior.included])
        return np.asarray(np.diag(sd**2) + (weights @ self.products).reshape(len(sd), -1))

    def _path_law(self, scalars: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, _PathLaw]:
        """Return the log variances' mode, and their law around it.

        Of the curvature that the unknown covariance takes away, it keeps that of their level.
        """
        process, included = process_of(scalars, len(sizes)), self.prior.included
        half, df = 0.5 * len(self.prior.sd), self.prior.df + included.sum()
        mode, curvature = self.center.copy(), np.zeros(len(sizes))
        for _ in range(_NEWTON_STEPS):
            log_scales = mode + 2.0 * np.log(sizes)
            traces = self.products @ np.linalg.inv(self._scale(log_scales)).ravel()
            curvature[included] = 0.5 * df * np.exp(-log_scales[included]) * traces
            law = _PathLaw(process, curvature, curvature / np.sqrt(df * half))
            step = law.solve(curvature - half * included - process.times(mode))
            mode += step / max(np.abs(step).max(), 1.0)
            if np.abs(step).max() < _SETTLED:
                break
        return mode, law

    def _fitted_wishart(self, states: list[State]) -> tuple[float, float]:
        """Return the most likely degrees of freedom of the covariance, and factor of S(g).

        Unknown coefficients leave it fewer than df + T.
        """
        ratios = [np.linalg.solve(x.covariance, self._scale(x.log_scales)) for x in states]
        size = len(self.prior.sd)
        trace = np.einsum("nii", np.array(ratios)).mean() / size
        gap = np.linalg.slogdet(ratios)[1].mean() / size - np.log(trace)

        def score(df: float) -> float:
            return float(digamma((df - np.arange(size)) / 2).mean() - np.log(df / 2) - gap)

        df = brentq(score, size - 1 + 1e-6, 1e9)
        return df, df / trace


def _outlier_log_chances(sizes: np.ndarray, largest: int) -> np.ndarray:
    """Return each date's frequencies of the scales, smoothed so that they leave none out."""
    counts = (sizes[..., None] == np.arange(1, largest + 1)).sum(axis=0) + 0.0
    counts[:, 0] += 1.0
    if largest > 1:
        outliers = counts[:, 1:].sum(axis=1, keepdims=True)
        counts[:, 1:] += (0.1 + 0.05 * outliers) / (largest - 1)
        counts[:, 1] += 0.5  # the scale that an ordinary date is likeliest to have had
    return np.asarray(np.log(counts / counts.sum(axis=1, keepdims=True)))
