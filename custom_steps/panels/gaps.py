"""The gaps of countries that are independent, drawn one country at a time."""

import numpy as np

from pvar.custom_steps.base import Point
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.layers.imputation import FREE, Completion, ImputationStep
from pvar.custom_steps.panels.covariance import CountryErrors


class _OwnGaps(Completion):
    """Some `directions` of a panel's gaps, which move only the series in `rows`."""

    def __init__(self, whole: Completion, directions: np.ndarray, rows: np.ndarray) -> None:
        self.design, self.basis = whole.design, whole.basis[:, directions]
        self.series = (whole.series[directions, None] == rows).argmax(axis=1)
        slope = whole.prior_slope[:, directions].tocsr()
        felt = np.flatnonzero(np.diff(slope.indptr))
        self.prior_offset, self.prior_slope = whole.prior_offset[felt], slope[felt]
        self.ceilings = whole.ceilings[directions]
        self.capped = np.flatnonzero(np.isfinite(self.ceilings))
        self.transform, self._key = None, FREE


class _OwnVAR:
    """Reads one country's VAR from a point that has been made for it."""

    def coefficients_by_date(self, point: Point) -> np.ndarray:
        return point["coefficients"]

    def residuals(self, point: Point) -> np.ndarray:
        return point["residuals"]

    def precision(self, point: Point) -> Precision:
        return np.zeros(point["residuals"].shape), point["root"], 1.0


class CountryGapStep(ImputationStep):
    """Make the draw of `ImputationStep` at a cost that is linear in the countries.

    Parameters
    ----------
    plain
        The step whose place it takes. No equation may have the lags of another country.
    errors
        The countries' errors.
    columns
        Each country's regressors, with its own lags first.
    """

    name = "country_gaps"

    def __init__(self, plain: ImputationStep, errors: CountryErrors, columns: np.ndarray) -> None:
        super().__init__(plain.completion, plain.system)
        self.errors, self.columns = errors, columns
        self.parts: dict[int, tuple[np.ndarray, ImputationStep]] = {}
        for country, rows in enumerate(errors.positions):
            if len(own := np.flatnonzero(np.isin(self.completion.series, rows))):
                step = ImputationStep(_OwnGaps(self.completion, own, rows), _OwnVAR())
                self.parts[country] = own, step

    def draw(self, point: Point) -> Point:
        """Draw each country's gaps."""
        moves, roots = self.completion.moves(point).copy(), self.errors.inverse_roots(point)
        coefs, residuals = self.system.coefficients_by_date(point), self.system.residuals(point)
        for country, (own, step) in self.parts.items():
            rows, included = self.errors.positions[country], self.errors.included[country]
            local = {
                FREE: moves[own],
                "coefficients": coefs[:, self.columns[country][:, None], rows],
                "residuals": residuals[rows],
                "root": np.multiply(roots[country].T[..., None], included, order="C"),
            }
            step.stream = self.stream
            moves[own] = (local | step.draw(local))[FREE]
        return self.completion.holding(moves)
