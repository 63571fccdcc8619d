"""Gaps, factors and means under an added density. Each is normal, with a banded precision."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dpbtrf, dtbtrs

from pvar.custom_steps.base import Point
from pvar.custom_steps.errors import factors
from pvar.custom_steps.extended.density import AddedDensity
from pvar.custom_steps.extended.hamiltonian import HamiltonianStep, Whitened
from pvar.custom_steps.layers.imputation import FREE, ImputationStep
from pvar.custom_steps.layers.steady_state import SteadyStateStep


class BandedRoot:
    """The Cholesky factor L of a precision, given its lower band over (offset, element)."""

    def __init__(self, band: np.ndarray) -> None:
        self.band, self.failed = dpbtrf(band, lower=1)

    def colour(self, white: np.ndarray) -> np.ndarray:
        """Turn a change of the standard coordinates into one of the values."""
        return np.asarray(dtbtrs(self.band, white, uplo="L", trans="T")[0])

    def pull(self, gradient: np.ndarray) -> np.ndarray:
        """Turn a gradient in the values into one in the standard coordinates."""
        return np.asarray(dtbtrs(self.band, gradient, uplo="L")[0])


def band_of(blocks: np.ndarray) -> np.ndarray:
    """Return the lower band of the block-diagonal matrix with this stack of blocks."""
    size = blocks.shape[1]
    band = np.zeros((size, len(blocks), size))
    for offset in range(size):
        band[offset, :, : size - offset] = np.diagonal(blocks, -offset, 1, 2)
    return band.reshape(size, -1)


def _normal(
    band: np.ndarray,
    gradient: np.ndarray,
    moved: Callable[[np.ndarray], Point],
    flat: Callable[[Point], np.ndarray],
) -> Whitened | None:
    """Return a normal block, given its precision and its log density's gradient where it stands.

    `moved` gives the entries after a change of its values, and `flat` lists entries as those.
    """
    root = BandedRoot(band)
    if root.failed:
        return None
    start = -root.pull(gradient)
    return Whitened(
        start, lambda place: moved(root.colour(place - start)), lambda _, g: root.pull(flat(g))
    )


class GapStep(HamiltonianStep):
    """Move the gaps of a step that would draw them, none of which is under a bound."""

    name = "extended_gaps"

    def __init__(self, step: ImputationStep, density: AddedDensity) -> None:
        super().__init__([FREE], density)
        self.conditional = step.conditional

    def whitened(self, point: Point) -> Whitened | None:
        """Return the gaps."""
        band, gradient = self.conditional(point)
        return _normal(band.T, -gradient, lambda x: {FREE: point[FREE] + x}, lambda g: g[FREE])


class FactorStep(HamiltonianStep):
    """Move the factors of a step that would draw them."""

    name = "extended_factors"

    def __init__(self, step: factors.FactorStep, density: AddedDensity) -> None:
        super().__init__(["factors"], density)
        self.errors, self.residuals = step.errors, step.residuals

    def whitened(self, point: Point) -> Whitened | None:
        """Return the factors, date by date."""
        loadings, values = point["loadings"], point["factors"]
        noise, own = self.errors.noise.weights(point), self.errors.common.weights(point)
        precisions = np.einsum("ir,it,is->trs", loadings, noise, loadings)
        precisions += own.T[:, None] * np.eye(len(values))
        shocks = factors.idiosyncratic_shocks(self.residuals, point)
        return _normal(
            band_of(precisions),
            (loadings.T @ (noise * shocks) - own * values).T.ravel(),
            lambda change: {"factors": values + change.reshape(-1, len(values)).T},
            lambda slopes: slopes["factors"].T.ravel(),
        )


class MeanStep(HamiltonianStep):
    """Move the means and the intercepts of a step that would draw them."""

    name = "extended_means"

    def __init__(self, step: SteadyStateStep, density: AddedDensity) -> None:
        super().__init__(step.places(), density)
        self.plain = step

    def whitened(self, point: Point) -> Whitened | None:
        """Return the means at the last date, and the intercepts."""
        step, places = self.plain, self.plain.places()

        def flat(entries: Point) -> np.ndarray:
            values = np.empty(len(step.prior_mean))
            for name, where in places.items():
                values[where] = entries[name]
            return values

        (curvature, gradient), precision = step.likelihood(point), step.prior_sd**-2.0
        return _normal(
            band_of((curvature + np.diag(precision))[None]),
            gradient - precision * (flat(point) - step.prior_mean),
            lambda change: {name: point[name] + change[where] for name, where in places.items()},
            flat,
        )
