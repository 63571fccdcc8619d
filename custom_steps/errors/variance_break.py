"""The step for covariances that each hold at some of the dates."""

from dataclasses import dataclass

import numpy as np

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.errors.wishart import (
    InverseWishart,
    bartlett_entries,
    bartlett_names,
    cholesky_of_squares,
    draw_inverse_wishart_roots,
)
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.regression import Reader
from pvar.custom_steps.workspace import remembered


@dataclass(frozen=True)
class Regimes:
    """The prior of each regime's covariance, whose `included` dates are the regime's.

    A regime's variables are those of a constant covariance, named as in "after::bartlett_lower".
    """

    priors: dict[str, InverseWishart]

    def entries(self, point: Point, regime: str) -> Point:
        """Return a regime's part of a point, under the names of a constant covariance."""
        prefix = f"{regime}::"
        return {key.removeprefix(prefix): point[key] for key in point if key.startswith(prefix)}

    @remembered
    def precision(self, point: Point) -> Precision:
        """Return the errors' precision at each date. Each regime's is zero at the others' dates."""
        parts = [prior.precision(self.entries(point, name)) for name, prior in self.priors.items()]
        return parts[0][0], np.sum([root for _, root, _ in parts], axis=0), 1.0


class RegimeCovarianceStep(GibbsStep):
    """Draw each regime's covariance from its inverse-Wishart conditional given its dates' errors.

    Parameters
    ----------
    regimes
        The covariances' priors.
    residuals
        Reads the VAR's errors from a point.
    stored_as
        The name under which `fit` keeps the matrices.
    """

    name = "regime_covariance"

    def __init__(self, regimes: Regimes, residuals: Reader, stored_as: str) -> None:
        super().__init__(
            f"{regime}::{name}"
            for regime, prior in regimes.priors.items()
            for name in bartlett_names(len(prior.sd))
        )
        self.regimes, self.residuals, self.stored_as = regimes, residuals, stored_as

    def draw(self, point: Point) -> Point:
        """Draw the covariances."""
        roots = []
        for prior in self.regimes.priors.values():
            errors = self.residuals(point).T[prior.included]
            scale = cholesky_of_squares(np.vstack([np.diag(prior.sd), errors]))
            roots += [draw_inverse_wishart_roots(self.rng, prior.df + len(errors), scale[None])[0]]
        return self._as_entries(roots)

    def disperse(self, point: Point) -> Point:
        """Start from independent errors of scattered sizes."""
        sds = [prior.sd for prior in self.regimes.priors.values()]
        return self._as_entries([np.diag(x * self.rng.lognormal(0.0, 0.5, x.shape)) for x in sds])

    def report(self, point: Point) -> Point:
        """Report the covariance matrices."""
        priors, entries = self.regimes.priors.items(), self.regimes.entries
        roots = np.linalg.inv([prior.inverse_root(entries(point, name)) for name, prior in priors])
        return {self.stored_as: roots @ roots.mT}

    def _as_entries(self, roots: list[np.ndarray]) -> Point:
        return {
            f"{regime}::{name}": value
            for (regime, prior), root in zip(self.regimes.priors.items(), roots, strict=True)
            for name, value in bartlett_entries(root, np.diag(prior.sd)).items()
        }
