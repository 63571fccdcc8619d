"""Identification of the shock that explains most of a series."""

from dataclasses import dataclass, field

import numpy as np

from pvar.core import checks
from pvar.core.checks import RandomSeed
from pvar.posterior.dynamics.future import Future
from pvar.posterior.dynamics.shocks import Identification, Shocks
from pvar.posterior.parts.covariance import Covariance
from pvar.posterior.sample import Chunk, Sample


@dataclass(frozen=True)
class MaxShare(Identification):
    """The shock with the largest share in a series' forecast error variance (Uhlig, 2004).

    It is named after the series, and raises it on average over the horizons. Where the parameters
    vary, it is solved anew at each date.

    Parameters
    ----------
    variable
        The series.
    horizon
        How far ahead the forecast is. 40 covers the responses from impact to horizon 39, like
        that row of `variance_decomposition`.
    cumulative
        Whether the share is that in the cumulated series: the level of a growth rate.
    """

    variable: str
    horizon: int = 40
    cumulative: bool = False

    def __post_init__(self) -> None:
        self._check("variable", checks.name)
        object.__setattr__(self, "horizon", checks.horizon(self.horizon))
        self._check("cumulative", checks.flag)

    def shocks(self, sample: Sample, date: int, random_seed: RandomSeed) -> Shocks:
        """Return the one shock."""
        rows = checks.positions("MaxShare", self.variable, sample.design.variables)
        return _Dominant([self.variable], len(sample.shocked) == 1, self, rows)


@dataclass
class _Dominant(Shocks):
    scheme: MaxShare
    rows: list[int]
    # The last coefficients and their responses, as constant ones come again for every date.
    _last: tuple[np.ndarray, np.ndarray] | None = field(default=None, init=False)

    def impact_under(self, chunk: Chunk, covariance: Covariance, coef: np.ndarray) -> np.ndarray:
        if self._last is None or self._last[0] is not coef:
            future = Future(chunk, [coef] * self.scheme.horizon, [])
            slopes = future.sensitivities(self.rows, self.scheme.horizon)[::-1, :, 0].swapaxes(0, 1)
            self._last = coef, slopes.cumsum(axis=1) if self.scheme.cumulative else slopes
        root = covariance.root()
        responses = self._last[1] @ root
        finite = np.isfinite(responses).all(axis=(1, 2))  # a prior's draws may overflow
        rotation = np.full((len(root), root.shape[-1], 1), np.nan)
        rotation[finite] = np.linalg.svd(responses[finite], full_matrices=False)[2][:, :1].mT
        lowers = (responses @ rotation).sum(axis=1, keepdims=True) < 0
        return np.asarray(root @ np.where(lowers, -rotation, rotation))
