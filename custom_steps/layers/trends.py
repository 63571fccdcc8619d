"""The steps for common trends (Del Negro, Giannone, Giannoni and Tambalotti, 2017).

A trend at one row moves the cycles of its series there, as a gap moves one series. So trends and
gaps have one banded precision, and are drawn together: a series that is mostly imputed, as surveys
are, would otherwise hold its trends in place.
"""

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpbtrf, dtbtrs

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.closed_forms.conjugate_chain import ConjugateRegression
from pvar.custom_steps.errors.wishart import cholesky_with_diagonal
from pvar.custom_steps.kernels.errors.bartlett import draw_bartlett
from pvar.custom_steps.kernels.imputation import Directions, add_constant_likelihood, add_likelihood
from pvar.custom_steps.layers.imputation import FREE, Completion
from pvar.custom_steps.layers.steady_state import Deviations, SteadySystem
from pvar.custom_steps.layers.trend_walks import COVARIANCE, PATH, START, STEPS, TrendWalks
from pvar.custom_steps.triangular import solve_lower

# Smaller coefficients change no digit, and their products would be slow denormals.
_NEGLIGIBLE = 1e-60


class TrendStep(GibbsStep):
    """Draw all trends at all rows, and the gaps with them, from their joint normal law.

    Gaps under a bound, and those that move a derived series' lag, stay as they are.

    Parameters
    ----------
    deviations, system
        The data, and the VAR that reads them from there.
    completion
        The gaps, if there are any.

    Attributes
    ----------
    gaps
        The directions of `completion` that it draws.
    of_trends, of_gaps
        The places in the band of the trends, over (row, trend), and of those directions.
    """

    name = "trends"

    def __init__(
        self, deviations: Deviations, system: SteadySystem, completion: Completion | None
    ) -> None:
        assert deviations.trends is not None
        self.gaps = _gaussian_directions(completion) if completion else np.empty(0, dtype=int)
        self.completion = completion if len(self.gaps) else None
        super().__init__([START, STEPS, FREE] if self.completion else [START, STEPS])
        self.deviations, self.system, self.walks = deviations, system, deviations.trends
        design, size = deviations.design, self.walks.size
        self.directions, places, width = _in_order(design.lags, *self._entries())
        starts, *_, series = self.directions
        if isinstance(system, ConjugateRegression):
            self.directions = (*self.directions[:3], series[starts[:-1]])
        self.of_trends = places[: len(design.data) * size].reshape(-1, size)
        self.of_gaps = places[self.of_trends.size :]

        # The priors that never change: of the trends' start, and of gaps outside the likelihood.
        self.fixed_band = np.zeros((len(places), width))
        self.fixed_band[self.of_trends[0], 0] = self.walks.prior.start_sd**-2.0
        if self.completion:
            self.to_gradient = self.completion.prior_slope[:, self.gaps].T.tocsr()
            prior = sparse.triu(self.to_gradient @ self.to_gradient.T, format="coo")
            rows, columns = self.of_gaps[prior.row], self.of_gaps[prior.col]
            self.fixed_band[rows, columns - rows] = prior.data

        # Where the steps' precision goes in the flat band: within each row, and to the next row.
        self.pairs = np.triu_indices(size)
        within = [self.of_trends[:, each] for each in self.pairs]
        self.within = within[0] * (width - 1) + within[1]
        self.onward = self.of_trends[:-1, :, None] * (width - 1) + self.of_trends[1:, None]
        self.neighbours = np.r_[1.0, np.full(len(design.data) - 2, 2.0), 1.0][:, None]

    def _effects(self) -> np.ndarray:
        """Return how the trends move the cycles, over (series, trend)."""
        return -self.walks.prior.loadings

    def _entries(self) -> tuple[np.ndarray, ...]:
        """Return the direction, the date, the size and the series of each move of a cycle."""
        design, effects = self.deviations.design, self._effects()
        moves = sparse.kron(sparse.eye_array(len(design.data)), sparse.coo_array(effects), "coo")
        rows, series = np.divmod(moves.row, len(effects))
        entries = [(moves.col, rows - design.lags, moves.data, series)]
        if self.completion:
            basis, (series, rows) = self.completion.basis[:, self.gaps].tocoo(), design.gap_cells
            dates = rows[basis.row] - design.lags
            entries.append((moves.shape[1] + basis.col, dates, basis.data, series[basis.row]))
        return tuple(np.concatenate(each) for each in zip(*entries, strict=True))

    def conditional(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """Return the precision's band, and the gradient of minus the log density at the point."""
        walks, prior, band = self.walks, self.walks.prior, self.fixed_band.copy()
        inverse_root, flat = walks.inverse_root(point), band.reshape(-1)
        precision = inverse_root.T @ inverse_root
        flat[self.within] += self.neighbours * precision[self.pairs]
        flat[self.onward] -= precision

        start = (point[START] - prior.start_mean) / prior.start_sd**2
        pulls, gradient = np.vstack([start, point[STEPS] @ inverse_root]), np.zeros(len(band))
        gradient[self.of_trends] = pulls
        gradient[self.of_trends[:-1]] -= pulls[1:]
        if (completion := self.completion) and len(completion.prior_offset):
            errors = completion.prior_offset + completion.prior_slope @ completion.moves(point)
            gradient[self.of_gaps] = self.to_gradient @ errors

        self._add_likelihood(point, band, gradient)
        return band, gradient

    def _add_likelihood(self, point: Point, band: np.ndarray, gradient: np.ndarray) -> None:
        coefs = self.system.coefficients_by_date(point)
        diagonal, root, sign = self.system.precision(point)
        add_likelihood(
            self.directions,
            self.deviations.design.lags,
            np.multiply(coefs, np.abs(coefs) > _NEGLIGIBLE, order="C"),
            np.ascontiguousarray(self.system.residuals(point)),
            (diagonal, root, sign, np.ones(diagonal.shape)),
            band,
            gradient,
        )

    def draw(self, point: Point) -> Point:
        """Draw the trends and the gaps."""
        band, gradient = self.conditional(point)
        root, failed = dpbtrf(band.T, lower=1, overwrite_ab=1)
        if failed:  # by rounding, at parameters that the step does not change, so passing is exact
            return {}
        whitened = self.rng.standard_normal(len(band)) - dtbtrs(root, gradient, uplo="L")[0]
        change = dtbtrs(root, whitened, uplo="L", trans="T")[0]
        entries = self.walks.moved_by(point, change[self.of_trends])
        if self.completion is None:
            return entries
        moves = self.completion.moves(point).copy()
        moves[self.gaps] += change[self.of_gaps]
        return entries | self.completion.holding(moves)

    def disperse(self, point: Point) -> Point:
        """Start from a draw under the first parameters, in which no series leads another.

        Stand-ins that ignore the trends would give a long gap a cycle that mirrors them. It would
        then act as a factor of the other series, and could settle in a minor mode of either sign.
        """
        return self.draw(point)

    def report(self, point: Point) -> Point:
        """Report the trends, the gaps, and the coefficients with the last date's intercepts."""
        values = {PATH: self.walks.paths(point), START: point[START]}
        if self.completion:
            values["imputed"] = self.completion.cells(point)
        return self.deviations.stored_coefficients(self.system, point) | values


class ConjugateTrendStep(TrendStep):
    """The same draw for a conjugate VAR, whose dates all share one curvature but for a factor.

    Each trend counts as a further series, whose slopes are sums of the true series'.
    """

    system: ConjugateRegression

    def _effects(self) -> np.ndarray:
        size = self.walks.size
        return np.eye(self.deviations.design.n_series + size)[:, -size:]

    def _add_likelihood(self, point: Point, band: np.ndarray, gradient: np.ndarray) -> None:
        system, design = self.system, self.deviations.design
        size, inverse = design.n_series, system.inverse_root(point)
        moves = np.hstack([np.eye(size), -self.walks.prior.loadings])
        slopes = np.hstack([np.eye(size), -system.coefficients(point)[:, : design.n_lagged]])
        slopes = inverse @ (slopes.reshape(size, -1, size) @ moves).mT.reshape(size, -1)
        shape = (moves.shape[1], design.lags + 1)
        add_constant_likelihood(
            self.directions,
            (slopes.T @ slopes).reshape(*shape, *shape),
            (slopes.T @ inverse @ system.residuals(point)).reshape(*shape, -1),
            np.square(system.weights(point), dtype=float),
            band,
            gradient,
        )


def _gaussian_directions(completion: Completion) -> np.ndarray:
    """Return the directions that have no limit, and move only their own series."""
    is_plain = np.isinf(completion.ceilings)
    for slopes in completion.carried.values():
        is_plain &= np.diff(slopes.indptr) == 0
    return np.flatnonzero(is_plain)


def _in_order(
    lags: int, owners: np.ndarray, dates: np.ndarray, sizes: np.ndarray, series: np.ndarray
) -> tuple[Directions, np.ndarray, int]:
    """Sort directions by their first dates. Return them, each one's place, and the band's width."""
    first = np.full(owners.max() + 1, dates.max(), dtype=int)
    np.minimum.at(first, owners, dates)
    places = np.argsort(np.argsort(first, kind="stable"))
    order = np.lexsort((dates, places[owners]))
    starts, dates = np.r_[0, np.bincount(places[owners]).cumsum()], dates[order].astype(int)
    reach = np.searchsorted(np.sort(first), dates[starts[1:] - 1] + lags, side="right")
    width = int((reach - np.arange(len(first))).max())
    return (starts, dates, sizes[order], series[order].astype(int)), places, width


class TrendCovarianceStep(GibbsStep):
    """Draw the covariance of the trends' steps from its inverse Wishart, given the trends."""

    name = "trend_covariance"

    def __init__(self, walks: TrendWalks) -> None:
        super().__init__([*walks.covariance_names, STEPS])
        self.walks = walks

    def draw(self, point: Point) -> Point:
        """Draw the covariance."""
        walks, steps = self.walks, self.walks.steps(point)
        scale_root = cholesky_with_diagonal(steps.T @ steps, steps, walks.scale_root.diagonal())
        bartlett = draw_bartlett(self.stream, walks.prior.prior_rows + len(steps), walks.size)
        return walks.with_covariance(point, solve_lower(scale_root, bartlett.T, transposed=True).T)

    def disperse(self, point: Point) -> Point:
        """Start from independent steps of scattered sizes."""
        sd = self.walks.prior.step_sd * np.exp(self.rng.normal(0.0, 0.3, self.walks.size))
        return self.walks.with_covariance(point, np.diag(1.0 / sd))

    def report(self, point: Point) -> Point:
        """Report the covariance."""
        root = solve_lower(self.walks.inverse_root(point), np.eye(self.walks.size))
        return {COVARIANCE: root @ root.T}
