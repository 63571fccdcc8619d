"""The draw of gaps that also move a derived series' lag, as shadow rates move their spread."""

import numpy as np
from scipy import sparse

from pvar.custom_steps.base import Point
from pvar.custom_steps.kernels.imputation import add_likelihood
from pvar.custom_steps.layers.imputation import Completion, ImputationStep, System


class CarriedImputationStep(ImputationStep):
    """Draw all gaps together, with what they tell through those lags.

    Each derived series joins the VAR as one whose errors have no weight. A direction is then the
    sum of its move of a fitted series and of its moves of derived ones.
    """

    def __init__(self, completion: Completion, system: System) -> None:
        super().__init__(completion, system)
        design, (starts, dates, sizes, series) = completion.design, self.directions
        lengths, sources = np.diff(starts), np.arange(len(series))
        for extra, slopes in enumerate(completion.carried.values(), design.n_series):
            moving = np.flatnonzero(np.diff(slopes.indptr))
            lengths = np.r_[lengths, np.diff(slopes.indptr)[moving]]
            dates, sizes = np.r_[dates, slopes.indices - 1], np.r_[sizes, slopes.data]
            series, sources = np.r_[series, np.full(len(moving), extra)], np.r_[sources, moving]
        first, last = dates[lengths.cumsum() - lengths], dates[lengths.cumsum() - 1] + design.lags
        order = np.argsort(first, kind="stable")
        entries = np.argsort(np.argsort(order).repeat(lengths), kind="stable")
        self.moves = (
            np.r_[0, lengths[order].cumsum()],
            dates[entries],
            sizes[entries],
            series[order],
        )
        self.sums = sparse.csr_array((np.ones(len(order)), (np.arange(len(order)), sources[order])))
        self.width = _band_width(first[order], last[order])

        earliest, latest = first[: len(starts) - 1].copy(), last[: len(starts) - 1].copy()
        np.minimum.at(earliest, sources, first)
        np.maximum.at(latest, sources, last)
        wider = _band_width(earliest, latest) - self.prior_band.shape[1]
        self.prior_band = np.pad(self.prior_band, [(0, 0), (0, wider)])

    def _add_likelihood(self, point: Point, band: np.ndarray, gradient: np.ndarray) -> None:
        system, design, columns = self.system, self.completion.design, list(self.completion.carried)
        size, lags, extra = design.n_series, design.lags, (0, len(columns))
        own = system.coefficients_by_date(point)
        coefs = np.zeros((len(own), lags, size + len(columns), size + len(columns)))
        coefs[:, :, :size, :size] = own[:, : design.n_lagged].reshape(len(own), lags, size, size)
        coefs[:, 0, size:, :size] = own[:, columns]
        diagonal, root, sign, scales = self._scaled_precision(point)
        diagonal, root, scales, residuals = (
            np.ascontiguousarray(np.pad(x, [extra] + [(0, 0)] * (x.ndim - 1)))
            for x in (diagonal, root, scales, system.residuals(point))
        )
        wide, pulls = np.zeros((self.sums.shape[0], self.width)), np.zeros(self.sums.shape[0])
        flat = coefs.reshape(len(own), -1, coefs.shape[-1])
        precision = (diagonal, root, sign, scales)
        add_likelihood(self.moves, lags, flat, residuals, precision, wide, pulls)

        wide[:, 0] /= 2.0
        rows, offsets = np.nonzero(wide)
        upper = sparse.csr_array((wide[rows, offsets], (rows, rows + offsets)), (len(wide),) * 2)
        half = self.sums.T @ upper @ self.sums
        summed = sparse.triu(half + half.T, format="coo")
        band[summed.row, summed.col - summed.row] += summed.data
        gradient += self.sums.T @ pulls


def _band_width(first: np.ndarray, last: np.ndarray) -> int:
    """Return the width of a matrix in which directions meet if their spans of dates do."""
    from_here = np.minimum.accumulate(first[::-1])[::-1]
    return int((np.searchsorted(from_here, last, side="right") - np.arange(len(first))).max())
