"""The non-centred move of a global scale, which carries its coefficients along.

When most coefficients are near zero they pin their global scale, and it pins them. Stretching
them all together leaves only the likelihood to resist.
"""

import math
from collections.abc import Callable

import numpy as np

from pvar.custom_steps.base import Point
from pvar.custom_steps.kernels.equations import forms_along, quadratic_forms, subtract_fit
from pvar.custom_steps.regression import Place, Regression

_LONGEST_STRETCH = 8.0  # in logs; any bound is exact


def stretch(
    rng: np.random.Generator,
    regression: Regression,
    point: Point,
    moved: np.ndarray,
    log_prior: Callable[[float], float],
) -> tuple[float, Point]:
    """Draw u, and return it with the coefficients, of which the `moved` are multiplied by e^u.

    `log_prior` is the log density of the global scale after the move, as a function of u.
    """
    coef = regression.coefficients(point).copy()
    information, score = forms_along(
        regression.precision(point),
        regression.design(point),
        coef,
        moved,
        regression.residuals(point),
    )
    u = draw_stretch(rng, log_prior, information, score)
    return u, regression.split(np.multiply(coef, math.exp(u), out=coef, where=moved))


def stretch_along(
    rng: np.random.Generator,
    regression: Regression,
    point: Point,
    residuals: np.ndarray,
    where: Place,
    part: np.ndarray,
    log_prior: Callable[[float], float],
) -> tuple[float, np.ndarray]:
    """Draw u, where e^u multiplies this `part` of the coefficients at `where`.

    `residuals` are those before the move. Return u, and those after it.
    """
    direction = np.zeros(regression.prior_mean.shape)
    direction[where] = part
    design = regression.design(point)
    if len(design) == 1:
        change = -(direction @ design[0])
    else:
        change = subtract_fit(np.zeros(residuals.shape), design, direction)
    forms = quadratic_forms(regression.precision(point), change, residuals)
    u = draw_stretch(rng, log_prior, *forms)
    return u, residuals + math.expm1(u) * change


def draw_stretch(
    rng: np.random.Generator, log_prior: Callable[[float], float], information: float, score: float
) -> float:
    """Draw u, given the `quadratic_forms` of the residuals' change when e^u is two."""

    def log_density(u: float) -> float:
        growth = math.expm1(u)
        return log_prior(u) - growth * (score + 0.5 * growth * information)

    return slice_from_zero(rng, log_density)


def slice_from_zero(rng: np.random.Generator, log_density: Callable[[float], float]) -> float:
    """Make a slice move from zero, shrinking a bracket of fixed width (Neal, 2003)."""
    height = log_density(0.0) - rng.standard_exponential()
    left = -_LONGEST_STRETCH * rng.random()
    right = left + _LONGEST_STRETCH
    for _ in range(60):  # bounded, so that NaN cannot hang the sampler
        u = left + (right - left) * rng.random()
        if log_density(u) > height:
            return u
        left, right = (u, right) if u < 0.0 else (left, u)
    return 0.0
