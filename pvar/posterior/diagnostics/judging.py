"""Whether one block of draws has converged, and how much longer it needs if not."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy import stats

from pvar.posterior.diagnostics import monitored, ranks, screening

R_HAT_LIMIT = 1.05
ESS_LIMIT = 100
_AIMED_R_HAT, _AIMED_ESS = 1.02, 400  # what a longer run should reach, so as to pass safely
_LENGTHS = np.array([2, 5, 10, 20, 50, 100])
_STRAY_SHARE, _STRAY_R_HAT, _CHANCE = 0.01, 1.1, 0.05
_GAP_LIMITS = {0.9: 0.05, 1.0: 0.15}  # by quantile over the series, in sds of their errors
FINE, NEGLIGIBLE = "fine", "negligible, so not judged"


@dataclass(frozen=True)
class Row:
    """A row of the table that `diagnose` returns."""

    size: int
    r_hat: float
    ess: float
    worst: str
    advice: str
    longer: float
    gap: float = np.nan


def judge(block: monitored.Monitored, examine: int) -> Row | None:
    """Examine the most suspect elements of a block. One that does not vary has no row."""
    array = block.draws
    shape = array.shape[2:] or (1,)
    size = int(np.prod(shape))
    if array.shape[1] < screening.PARTS:
        return Row(size, np.nan, np.nan, "", "too few draws to tell; raise draws", np.nan)
    suspects, counted = screening.suspects(block, examine)
    if not len(suspects):
        return None
    chosen = block.columns(suspects)
    if not np.isfinite(chosen).all():
        advice = "some draws are not finite; check the data"
        return Row(size, np.inf, 0.0, str(array.name), advice, np.inf)
    if len(chosen) == 1:
        chosen = _halves(chosen)
    r_hats, sizes = np.nan_to_num(ranks.r_hat(chosen), nan=0.0), ranks.bulk_ess(chosen)
    r_hat, ess = float(r_hats.max()), float(np.nanmin(sizes))
    name = _element_name(array, np.unravel_index(suspects[r_hats.argmax()], shape))
    strays = (r_hats > R_HAT_LIMIT) | (sizes < ESS_LIMIT)
    if not counted or not strays.any():
        return Row(size, r_hat, ess, name, FINE if counted else NEGLIGIBLE, 1.0)
    if strays.mean() < 0.5 and _stray_by_chance(chosen[..., strays], r_hats[strays], counted):
        advice = f"{FINE}: {strays.sum()} of {counted:,} miss the limits, as chance would have it"
        return Row(size, r_hat, ess, name, advice, 1.0)
    return Row(size, r_hat, ess, name, _advice(array, r_hat), _longer(r_hat, ess))


def _halves(draws: np.ndarray) -> np.ndarray:
    """Return the halves of each chain as chains."""
    even = draws[:, draws.shape[1] % 2 :]
    return even.reshape(2 * len(draws), -1, *draws.shape[2:])


def _stray_by_chance(draws: np.ndarray, r_hats: np.ndarray, counted: int) -> bool:
    """Tell whether a few large R-hats are only the largest of many noisy ones.

    If m half-chains agree, and have n effective draws together, then (R-hat^2 - 1) n (m - 1) / m is
    about chi-squared with m - 1 degrees of freedom. Here n is measured within the halves, which
    overstates it by up to a half, since their means are taken out.
    """
    if len(r_hats) > _STRAY_SHARE * counted or r_hats.max() > _STRAY_R_HAT:
        return False
    halves = stats.rankdata(_halves(draws), axis=1)
    within = ranks.bulk_ess(halves.reshape(len(draws), -1, len(r_hats))) / 1.5
    freedom = len(halves) - 1
    chance = stats.chi2.sf((r_hats**2 - 1) * within * freedom / len(halves), freedom)
    return bool(((within >= ESS_LIMIT) & (chance * counted > _CHANCE)).all())


def with_gap(row: Row, means: xr.DataArray, variances: xr.DataArray) -> Row:
    """Add the forecasts' gap, and accept a disagreement that is slight beside their errors."""
    if not np.isfinite(row.r_hat):
        return row
    # An error's sd grows at about the root of the horizon.
    sds = np.sqrt(np.median(variances.values, axis=(0, 1)) * means["horizon"].values[:, None])
    halves = _halves(means.values).mean(axis=1).std(axis=0, ddof=1) / sds
    gaps = means.values.mean(axis=1).std(axis=0, ddof=1) / sds if len(means) > 1 else halves
    row = replace(row, gap=float(gaps[0].max()))
    widest = np.maximum(gaps, halves / np.sqrt(2)).max(axis=0)  # halves show a common trend
    excess = max(np.quantile(widest, share) / limit for share, limit in _GAP_LIMITS.items())
    if row.longer > 1 and excess <= 1:
        advice = f"{FINE}: the chains differ by only {widest.max():.2f} of an error's sd"
        return replace(row, advice=advice, longer=1.0)
    return row


def _element_name(block: xr.DataArray, index: tuple) -> str:
    labels = [block[dim].values[i] for dim, i in zip(block.dims[2:], index, strict=False)]
    texts = [str(x.astype("M8[D]") if isinstance(x, np.datetime64) else x) for x in labels]
    return f"{block.name}[{', '.join(texts)}]" if texts else str(block.name)


def _advice(block: xr.DataArray, r_hat: float) -> str:
    if r_hat > R_HAT_LIMIT and block.sizes.get("factor", 0) > 1:
        return "raise tune and thin, or use fewer factors"
    return "raise tune and thin" if r_hat > R_HAT_LIMIT else "raise thin or draws"


def _longer(r_hat: float, ess: float) -> float:
    """Return a round multiple of the chains' length. Both 1 / ESS and R-hat^2 - 1 fall with it."""
    needed = max(_AIMED_ESS / ess, (min(r_hat, 1e3) ** 2 - 1) / (_AIMED_R_HAT**2 - 1))
    return float(_LENGTHS[np.abs(np.log(_LENGTHS / needed)).argmin()])
