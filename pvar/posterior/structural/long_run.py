"""Identification by what shocks do in the long run."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pvar.core import checks
from pvar.core.checks import RandomSeed
from pvar.posterior.parts.covariance import Covariance
from pvar.posterior.sample import Chunk, Sample
from pvar.posterior.structural.identification import Identification, Shocks, first_then_rest
from pvar.posterior.structural.moving_average import long_run, refuse_unit_roots


@dataclass(frozen=True)
class LongRun(Identification):
    """Shocks that are recursive in the long run (Blanchard and Quah, 1989).

    They are named after the series. Summed over all horizons, each raises its own series and
    leaves the earlier ones unmoved. So if a series is a growth rate, later shocks have no lasting
    effect on its level. Where the parameters vary, they are solved anew at each date.

    Parameters
    ----------
    order
        The series that come first. Any others follow as they do in `Cholesky`.
    check_roots
        Whether to refuse a fit that cannot be told from one with a unit root. Turn it off only
        for series that you hold to be stationary, however persistent. With T dates and a median
        largest root r, a fit is refused if T(1 - r) < 8 and r > 0.95. It gets a warning if
        T(1 - r) < 14 and r > 0.85. A random walk falls under 14 in 95% of samples.
    """

    order: Sequence[str] | None = None
    check_roots: bool = True

    def __post_init__(self) -> None:
        self._check_optional("order", checks.names)
        self._check("check_roots", checks.flag)

    def shocks(self, sample: Sample, date: int, random_seed: RandomSeed) -> Shocks:
        """Return one shock for each series."""
        names = sample.fitted.design.variables
        order = first_then_rest(self.order, sample)
        if self.check_roots:
            remedy = " If all are stationary, pass check_roots=False."
            refuse_unit_roots(sample, date, "LongRun", remedy)
        return _Lasting(names, complete=True, order=order)


@dataclass
class _Lasting(Shocks):
    order: np.ndarray

    def impact_under(self, chunk: Chunk, covariance: Covariance, coef: np.ndarray) -> np.ndarray:
        root = covariance.root()
        lasting = long_run(chunk.sample.design, coef) @ root
        rotation, triangle = np.linalg.qr(covariance.own_rows(lasting)[:, self.order].mT)
        signs = np.where(np.einsum("nii->ni", triangle) < 0, -1.0, 1.0)
        return np.asarray(root @ rotation * signs[:, None])[..., np.argsort(self.order)]
