"""The steps for latent factors and their loadings."""

from dataclasses import dataclass
from functools import partial
from operator import itemgetter

import numpy as np

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.coefficients.gaussian import CoefficientStep
from pvar.custom_steps.errors.volatility import Volatility
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.kernels.errors.factors import (
    draw_factors,
    interweave_factor_scales,
    shear_factors,
    woodbury_root,
)
from pvar.custom_steps.kernels.errors.faint_noise import move_faint_noise
from pvar.custom_steps.regression import (
    COMMON_PART,
    Constant,
    Reader,
    Regression,
    Term,
    independent_precision,
)
from pvar.custom_steps.workspace import remembered


@dataclass(frozen=True)
class FactorErrors:
    """Errors that are `loadings @ factors` plus independent noise, all with their own volatility.

    Attributes
    ----------
    noise, common
        The volatilities of the noise and of the factors.
    """

    noise: Volatility
    common: Volatility

    @remembered
    def woodbury(self, point: Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the noise's weights, and the two arrays of `woodbury_root`."""
        weights, loadings = self.noise.weights(point), np.ascontiguousarray(point["loadings"])
        root, lower = woodbury_root(loadings, weights, self.common.weights(point))
        return weights, root, lower

    def precision(self, point: Point) -> Precision:
        """Return the errors' precision, with the factors integrated out unless they are given."""
        if COMMON_PART in point:
            return noise_precision(self.noise, point)
        weights, root, _ = self.woodbury(point)
        return weights, root, -1.0


@remembered
def noise_precision(volatility: Volatility, point: Point) -> Precision:
    """Return the precision of independent errors with this volatility."""
    return independent_precision(volatility.weights(point))


def idiosyncratic_shocks(residuals: Reader, point: Point) -> np.ndarray:
    """Return the errors less their common part."""
    return residuals(point) - point["loadings"] @ point["factors"]


class _FactorModelStep(GibbsStep):
    """A step that changes the variables `changes`, given the VAR's errors.

    Parameters
    ----------
    errors
        The factor model.
    residuals
        Reads the VAR's errors from a point.
    """

    changes: tuple[str, ...]

    def __init__(self, errors: FactorErrors, residuals: Reader) -> None:
        super().__init__(self.changes)
        self.errors, self.residuals = errors, residuals


class FaintNoiseStep(_FactorModelStep):
    """Move the volatility of series that the factors nearly explain, the factors integrated out."""

    name = "faint_noise"
    changes = ("sv_log_variance", "sv_level", "sv_sigma")

    def draw(self, point: Point) -> Point:
        """Move the paths, their levels and their sigmas."""
        noise = self.errors.noise
        persistence, sigma = noise.parameters(point)
        path, level = point["sv_log_variance"].copy(), point["sv_level"].copy()
        moved = move_faint_noise(
            self.stream,
            self.residuals(point),
            np.ascontiguousarray(point["loadings"]),
            noise.weights(point),
            self.errors.common.weights(point),
            noise.relative_weights(point),
            noise.nugget,
            (noise.level_sd, noise.scale),
            persistence,
            path,
            level,
            sigma,
        )
        new = {"sv_log_variance": path, "sv_level": level, "sv_sigma_log__": np.log(sigma)}
        return new if moved else {}


class FactorStep(_FactorModelStep):
    """Draw the factors given the errors.

    The coefficient, scale and faint-noise steps integrate the factors out. This one must run
    after them, and before any step that conditions on the factors.
    """

    name = "factors"
    changes = ("factors",)

    def draw(self, point: Point) -> Point:
        """Draw the factors."""
        _, root, lower = self.errors.woodbury(point)
        return {"factors": draw_factors(self.stream, self.residuals(point), root, lower)}

    def report(self, point: Point) -> Point:
        """Report the factors."""
        return {"factors": point["factors"]}


class LoadingsStep(CoefficientStep):
    """Draw the loadings given the factors, then shear and rescale the two together.

    Parameters
    ----------
    errors
        The factor model.
    residuals
        Reads the VAR's errors from a point.
    shape
        The numbers of series and of factors.
    loadings_sd
        The prior standard deviation of a loading.
    """

    name = "loadings"
    also_moves = ("factors", "factor_log_variance")

    def __init__(
        self, errors: FactorErrors, residuals: Reader, shape: tuple[int, int], loadings_sd: float
    ) -> None:
        regression = Regression(
            shape, residuals, itemgetter("factors"), partial(noise_precision, errors.noise)
        )
        regression.terms.append(Term("loadings", np.s_[:, :], Constant(np.log(loadings_sd))))
        super().__init__(regression, threshold=0.0)
        self.errors, self.loadings_sd = errors, float(loadings_sd)

    def draw(self, point: Point) -> Point:
        """Draw the loadings, and move the factors and their log variances with them."""
        loadings = super().draw(point)["loadings"]
        factors, log_variance = point["factors"].copy(), point["factor_log_variance"].copy()
        persistence, sigma = self.errors.common.parameters(point)
        weights = self.errors.common.weights(point)
        shear_factors(self.stream, self.loadings_sd, weights, loadings, factors)
        interweave_factor_scales(
            self.stream, self.loadings_sd, persistence, sigma, loadings, factors, log_variance
        )
        return {"loadings": loadings, "factors": factors, "factor_log_variance": log_variance}

    def disperse(self, point: Point) -> Point:
        """Start from random loadings."""
        sd = 0.5 * min(self.loadings_sd, 1.0)
        return {"loadings": self.rng.normal(0.0, sd, point["loadings"].shape)}

    def report(self, point: Point) -> Point:
        """Report the loadings."""
        return {"loadings": point["loadings"]}
