"""The regression of each draw's residuals on the instruments, and draws of its slopes."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import gammainc, gammaincinv

from pvar.posterior.parts.contracts import covariance_at, covariance_varies, errors_of
from pvar.posterior.parts.covariance import Covariance, covariance_root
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
    """Weighted least squares of errors on the instruments and a constant, for each draw.

    Attributes
    ----------
    slopes
        Over (draw, series, instrument).
    z, unexplained
        The centred instruments over (draw, date, instrument) and the residuals over (draw, date,
        series), both times the root of the weights.
    loads
        What a date's residuals are multiplied by in the slopes' error (HC2), shaped like `z`.
    """

    slopes: np.ndarray
    z: np.ndarray
    unexplained: np.ndarray
    loads: np.ndarray

    @classmethod
    def fit(cls, errors: np.ndarray, z: np.ndarray, weights: np.ndarray) -> Self:
        """Regress errors over (draw, date, series) on `z`, with weights over (draw, date).

        The instruments are given an sd of one, unless there is only one.
        """
        z = z / z.std(axis=0) if z.shape[1] > 1 else z
        shares, roots = weights / weights.sum(axis=1, keepdims=True), np.sqrt(weights)[..., None]
        z, errors = (roots * (each - shares[:, None] @ each) for each in (z, errors))
        loads = z @ _power(z.mT @ z, -1.0)
        slopes, leverages = errors.mT @ loads, shares + (z * loads).sum(axis=-1)
        return cls(slopes, z, errors - z @ slopes.mT, loads / np.sqrt(1 - leverages)[..., None])

    def draw_error(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the slopes' error, from the normal law that has their robust covariance."""
        normals = rng.standard_normal(self.loads.shape[:2])
        return np.asarray(self.unexplained.mT @ (self.loads * normals[..., None]))

    def summary(self) -> dict[str, Any]:
        """Return the first draw's F statistics, for as many series as instruments.

        They are those of the series and the instrument with the least canonical correlation, which
        test the slopes' rank as Cragg and Donald (1993) and Kleibergen and Paap (2006) do.
        """
        z, unexplained, (n_dates, count) = self.z[0], self.unexplained[0], self.z.shape[1:]
        errors = unexplained + z @ self.slopes[0].T
        sizes = np.linalg.norm(errors, axis=0)
        whitening = _power((errors / sizes).T @ (errors / sizes), -0.5) / sizes[:, None]
        z = z @ _power(z.T @ z, -0.5)
        left, correlations, right = np.linalg.svd(np.nan_to_num((errors @ whitening).T @ z))
        explained, weakest = correlations[-1] ** 2, z @ right[-1]
        squares = np.square(unexplained @ whitening @ left[:, -1])
        slope = {"first_stage_slope": float(self.slopes[0, 0, 0])} if count == 1 else {}
        with np.errstate(divide="ignore"):
            return slope | {
                "first_stage_f": float(explained * (n_dates - count - 1) / squares.sum()),
                "first_stage_robust_f": float(explained / (weakest**2 @ squares)),
                "instrument_dates": n_dates,
            }


def calibrated_slopes(
    stage: FirstStage,
    error: np.ndarray,
    covariance: np.ndarray,
    rows: list[int],
    uniform: np.ndarray,
    shocked: list[int],
) -> tuple[np.ndarray, np.ndarray]:
    """Draw slopes whose length is right too. Also return the share of its square at stake.

    In units where the errors are white, the slopes on k instruments have k coordinates along the
    errors of the series in `rows`, and m others. Noise in those m adds to the length, and a flat
    prior adds as much again, so the shocks' shares in those series come out low. Here they are
    N(0, tau^2) with a flat prior on tau^2, under which one shock's correlation with its series'
    error is uniform for any m. With v for their mean error variance and S for their sum of squares
    over v, the posterior shrinks them by u = v / (v + tau^2), which is Gamma((m - k - 1) / 2, rate
    S / 2) cut off at one. For several instruments v and S are matrices, and this is done along each
    eigenvector of S, as by Efron and Morris (1972). So it matters not how they are combined.

    That takes about (m - k - 1) v from the squared length, which is what rests on the prior.

    `error` is a draw of the slopes' error, and `uniform` is over (draw, instrument). The `shocked`
    series have a covariance of full rank.
    """
    k, m = len(rows), len(shocked) - len(rows)
    if m <= k + 1:  # a flat prior does not then hold those correlations down
        return stage.slopes + error, np.zeros(len(error))
    own_precision = _power(covariance[:, rows][..., rows], -1.0)
    columns = np.concatenate([stage.slopes, error, stage.unexplained.mT], axis=-1)
    others = columns - covariance[..., rows] @ own_precision @ columns[:, rows]
    root = covariance_root(covariance[:, shocked][..., shocked])
    white = np.linalg.solve(root, others[:, shocked])
    date_variances = np.square(white[..., 2 * k :]).sum(axis=1) / m
    noise = stage.loads.mT @ (date_variances[..., None] * stage.loads)
    per_noise = _power(noise, -0.5)
    signal, own = white[..., :k] @ per_noise, stage.slopes[:, rows] @ per_noise
    squares, vectors = _eigen(signal.mT @ signal)
    shape, rate = (m - k - 1) / 2, squares / 2
    below_one = gammainc(shape, rate)
    shrinkage = np.where(below_one > 1e-300, gammaincinv(shape, uniform * below_one) / rate, 1.0)
    kept, along = np.maximum(1.0 - shrinkage, 0.0)[:, None], per_noise @ vectors
    taken = (1.0 - kept) * (others[..., :k] @ along)
    taken += (1.0 - np.sqrt(kept)) * (others[..., k : 2 * k] @ along)
    shortest = _eigen(signal.mT @ signal + own.mT @ own_precision @ own)[0][:, 0]
    return stage.slopes + error - taken @ along.mT @ noise, (m - k - 1) / shortest


def _eigen(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return ascending eigenvalues and their vectors, with NaN where a prior's draw overflows."""
    finite = np.isfinite(matrices).all(axis=(-2, -1))[..., None]
    values, vectors = np.linalg.eigh(np.where(finite[..., None], matrices, 0.0))
    return np.where(finite, values, np.nan), vectors


def _power(matrices: np.ndarray, exponent: float) -> np.ndarray:
    """Return a power of positive definite matrices."""
    values, vectors = _eigen(matrices)
    return np.asarray((vectors * values[..., None, :] ** exponent) @ vectors.mT)
