"""The regression of each draw's residuals on an instrument, and draws of its slopes."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import gammainc, gammaincinv

from pvar.posterior.parts.contracts import covariance_at, covariance_varies, errors_of
from pvar.posterior.parts.covariance import Covariance, covariance_root, times
from pvar.posterior.sample import Chunk

_DATES_AVERAGED = 8


def date_weights(chunk: Chunk, dates: np.ndarray) -> np.ndarray:
    """Return one over the size of the error variances, over (draw, date), with a mean of one.

    All series share a date's weight. Otherwise their slopes would average different periods, and
    lose their proportions wherever the instrument's strength varies.
    """
    if not covariance_varies(chunk.sample):
        return np.ones((len(chunk), len(dates)))
    variances = np.stack([_at(chunk, date, outliers=True).own.diagonal() for date in dates], axis=1)
    weights = 1.0 / (variances / variances.mean(axis=1, keepdims=True)).mean(axis=-1)
    return np.asarray(weights / weights.mean(axis=1, keepdims=True))


def usual_covariance(chunk: Chunk, dates: np.ndarray) -> np.ndarray:
    """Return the average covariance of usual shocks over a span. A few dates stand for all."""
    count = 1 if errors_of(chunk.sample).constant else _DATES_AVERAGED
    chosen = dates[np.linspace(0, len(dates) - 1, count).astype(int)]
    return np.asarray(sum(_at(chunk, date, outliers=False).dense() for date in chosen) / count)


def _at(chunk: Chunk, date: int, outliers: bool) -> Covariance:
    return covariance_at(chunk, date, outliers=outliers, last_drift=True)  # which every fit stores


@dataclass(frozen=True)
class FirstStage:
    """Weighted least squares of errors on an instrument and a constant, for each draw.

    Attributes
    ----------
    slopes
        Over (draw, series).
    z, unexplained
        The centred instrument over (draw, date) and the residuals over (draw, date, series), both
        times the root of the weights.
    leverages
        Over (draw, date).
    """

    slopes: np.ndarray
    z: np.ndarray
    unexplained: np.ndarray
    leverages: np.ndarray

    @classmethod
    def fit(cls, errors: np.ndarray, z: np.ndarray, weights: np.ndarray) -> Self:
        """Regress errors over (draw, date, series) on `z`, with weights over (draw, date)."""
        shares, roots = weights / weights.sum(axis=1, keepdims=True), np.sqrt(weights)
        z = roots * (z - (shares @ z)[:, None])
        errors = roots[..., None] * (errors - shares[:, None] @ errors)
        squares = np.square(z).sum(axis=1, keepdims=True)
        slopes = times(errors.mT, z) / squares
        return cls(slopes, z, errors - z[..., None] * slopes[:, None], shares + z**2 / squares)

    def influences(self) -> np.ndarray:
        """Return each date's part in the slopes' error (HC2), over (draw, series, date)."""
        loads = self.z / np.square(self.z).sum(axis=1, keepdims=True) / np.sqrt(1 - self.leverages)
        return np.asarray(self.unexplained.mT * loads[:, None])

    def summary(self) -> dict[str, Any]:
        """Return the slope and the F statistics of the first series in the first draw."""
        slope, z, squares = self.slopes[0, 0], self.z[0], self.unexplained[0, :, 0] ** 2
        with np.errstate(divide="ignore"):
            return {
                "first_stage_slope": float(slope),
                "first_stage_f": float(slope**2 * (z @ z) * (len(z) - 2) / squares.sum()),
                "first_stage_robust_f": float(slope**2 * (z @ z) ** 2 / (z**2 @ squares)),
                "instrument_dates": len(z),
            }


def calibrated_slopes(
    stage: FirstStage,
    error: np.ndarray,
    covariance: np.ndarray,
    row: int,
    uniform: np.ndarray,
    shocked: list[int],
) -> tuple[np.ndarray, np.ndarray]:
    """Draw slopes whose length is right too. Also return the share of its square at stake.

    In units where the errors are white, the slopes have one coordinate along the error of series
    `row`, and k others. Noise in those k adds to the length, and a flat prior adds as much again,
    so the shock's share in that series comes out low. Here they are N(0, tau^2) with a flat prior
    on tau^2, under which the shock's correlation with that error is uniform for any k. With v for
    their mean error variance and S for their sum of squares over v, the posterior shrinks them by
    u = v / (v + tau^2), which is Gamma(k / 2 - 1, rate S / 2) cut off at one.

    That takes about (k - 2) v from the squared length, which is what rests on the prior.

    `error` is a draw of the slopes' error, and `uniform` has a uniform number for each draw.
    The `shocked` series have a covariance of full rank.
    """
    k, own = len(shocked) - 1, covariance[..., [row]] / covariance[:, [row]][..., [row]]
    if k <= 2:  # a flat prior does not then hold that correlation down
        return stage.slopes + error, np.zeros(len(error))
    columns = np.concatenate([stage.slopes[..., None], error[..., None], stage.influences()], -1)
    others = columns - own * columns[:, [row]]
    root = covariance_root(covariance[:, shocked][..., shocked])
    squares = np.square(np.linalg.solve(root, others[:, shocked])).sum(axis=1)
    signal, noise = squares[:, 0], squares[:, 2:].sum(axis=1)
    shape, rate = k / 2 - 1, k * signal / noise / 2
    below_one = gammainc(shape, rate)
    shrinkage = np.where(below_one > 1e-300, gammaincinv(shape, uniform * below_one) / rate, 1.0)
    kept = np.maximum(1.0 - shrinkage, 0.0)[:, None]
    taken = (1.0 - kept) * others[..., 0] + (1.0 - np.sqrt(kept)) * others[..., 1]
    length = signal + stage.slopes[:, row] ** 2 / covariance[:, row, row]
    return stage.slopes + error - taken, (k - 2) / k * noise / length
