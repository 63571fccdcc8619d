"""The step for the tightnesses of the hierarchical Minnesota prior, and for its local scales."""

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass

import numpy as np

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.kernels.gig import draw_log_gig
from pvar.custom_steps.priors.horseshoe import HalfCauchyScales, draw_local_variances
from pvar.custom_steps.priors.rescaling import draw_stretch, stretch_along
from pvar.custom_steps.priors.split_by_information import PrincipalDirections, informed_coefficients
from pvar.custom_steps.regression import Regression
from pvar.custom_steps.workspace import remembered

# From so many on, the own lags' tightness mixes slowest, and a second stretch of it costs little.
_MANY_COEFFICIENTS = 5000
PIVOT_SD = 0.3  # of the noisy log tightness by which directions are judged


@dataclass(frozen=True)
class Tightness:
    """A scale that some of a block's coefficients share.

    Attributes
    ----------
    name, typical
        The variable's name, and the root of its mean square or, if it is log-normal, its median.
    members
        Whether it scales each coefficient of the block.
    log_sd
        The sd of its log, if it is log-normal. Otherwise its square is exponential.
    """

    name: str
    typical: float
    members: np.ndarray
    log_sd: float | None = None

    @property
    def log_name(self) -> str:
        """The name of its logarithm in a point."""
        return f"{self.name}_log__"

    def log_prior(self, value: float) -> float:
        """Return the log density of its logarithm, but for a constant."""
        if self.log_sd is None:
            return 2.0 * value - math.exp(2.0 * value) / self.typical**2
        return -0.5 * ((value - math.log(self.typical)) / self.log_sd) ** 2


def scattered(rng: np.random.Generator, tightnesses: Sequence[Tightness]) -> Point:
    """Return starting values around what is expected of each."""
    return {x.log_name: np.array(rng.normal(math.log(x.typical), 0.5)) for x in tightnesses}


@dataclass(frozen=True)
class MinnesotaScales:
    """Reads the log prior sd of the block `coef`: `log_unit` plus that of a tightness."""

    coef: str
    log_unit: np.ndarray
    tightnesses: Sequence[Tightness]

    @remembered
    def __call__(self, point: Point) -> np.ndarray:
        """Return the log prior sd, but for any local scales."""
        return self.log_unit + sum(t.members * point[t.log_name] for t in self.tightnesses)


@dataclass(frozen=True)
class LocalMinnesotaScales(HalfCauchyScales):
    """The `shared` scales, each times a half-Cauchy scale of its own."""

    shared: MinnesotaScales

    def offset(self, point: Point) -> np.ndarray:
        """Return the log of the shared scales."""
        return self.shared(point)


class TightnessStep(GibbsStep):
    """Draw any local scales, and each tightness given its coefficients and then with them.

    Many coefficients pin their tightness, and stretching them all with it meets the likelihood.
    So the second move holds the part that the data inform, and stretches only the rest. That comes
    close to integrating the coefficients out, and needs no factorisation.

    Parameters
    ----------
    regression
        The system that holds the coefficients.
    scales, local
        The block's tightnesses, and whether each coefficient has a scale of its own too.
    regressors
        Rough values of the first regressors over (regressor, date), if those are the block's.
        Without them, coefficients are judged one by one.
    """

    name = "tightness"

    def __init__(
        self,
        regression: Regression,
        scales: MinnesotaScales,
        local: LocalMinnesotaScales | None = None,
        regressors: np.ndarray | None = None,
    ) -> None:
        names = [scales.coef, *(each.name for each in scales.tightnesses)]
        super().__init__(names + (local.variables if local else []))
        self.regression, self.scales, self.local = regression, scales, local
        self.where = regression.place_of(scales.coef)
        self.width = regression.prior_mean.shape[1] if regressors is None else len(regressors)
        self.units = [np.exp(scales.log_unit) * each.members for each in scales.tightnesses]
        self.inverse_units = [np.exp(-scales.log_unit) * x.members for x in scales.tightnesses]
        self.directions = [
            None if regressors is None else PrincipalDirections(regressors, self._matrix(unit))
            for unit in self.units
        ]

    def _matrix(self, values: np.ndarray) -> np.ndarray:
        """Lay the block's values out over (equation, regressor)."""
        matrix = np.zeros((len(self.regression.prior_mean), self.width))
        matrix[self.where] = values
        return matrix

    def draw(self, point: Point) -> Point:
        """Draw the scales, and stretch the coefficients."""
        new = self._update(point, centred=True, stretched=range(len(self.units)))
        if self.local or self.units[0].size < _MANY_COEFFICIENTS:
            return new
        return new | self._update(point | new, centred=True, stretched=[0])

    def draw_centred(self, point: Point) -> Point:
        """Draw the scales alone."""
        return self._update(point, centred=True, stretched=())

    def draw_stretched(self, point: Point) -> Point:
        """Make one tightness's stretch alone, which is reversible."""
        chosen = int(self.rng.integers(len(self.units)))
        return self._update(point, centred=False, stretched=[chosen])

    def _update(self, point: Point, centred: bool, stretched: Container[int]) -> Point:
        scales, mean = self.scales, self.regression.prior_mean[self.where]
        shifts, new = point[scales.coef] - mean, {}
        if not shifts.all():  # as at the start, where they would drag the scales to zero
            return {}
        local = np.ones(())
        if self.local and not centred:
            local = np.exp(point[self.local.log_name])
        elif self.local:
            name, standard = self.local.log_name, shifts * np.exp(-scales(point))
            local = np.sqrt(draw_local_variances(self.rng, point[name], np.square(standard)))
            new[name] = np.log(local)
        diagonal, root, sign = self.regression.precision(point)
        totals = diagonal.sum(axis=1) + sign * np.einsum("irt,irt->i", root, root)
        weights = totals / root.shape[2]
        coef, residuals = point[scales.coef], self.regression.residuals(point)
        for number, each in enumerate(scales.tightnesses):
            sd, split = self.units[number], self.directions[number]
            scaled = shifts * self.inverse_units[number]  # no stretch has yet moved its members
            if self.local:
                sd, scaled = sd * local, scaled / local
            log_value = float(point[each.log_name])
            if centred:
                log_value = self._draw_given_coefficients(each, scaled, log_value)
                new[each.log_name] = np.array(log_value)
            if number not in stretched:
                continue
            pivot = self.rng.normal(log_value, PIVOT_SD)
            reach = math.exp(2.0 * pivot) * weights
            if split:
                held, count = split(self._matrix(scaled), reach)
            else:
                design = self.regression.design(point)
                signal = reach[:, None] * np.einsum("ijt,ijt->ij", design, design)
                held, count = informed_coefficients(
                    self._matrix(scaled), signal * self._matrix(sd**2)
                )
            log_density = HeldDensity(each, pivot, count, float(np.vdot(held, held)), log_value)
            free = sd * (scaled - held[self.where])
            u, residuals = stretch_along(
                self.rng, self.regression, point, residuals, self.where, free, log_density
            )
            coef, new[each.log_name] = coef + math.expm1(u) * free, np.array(log_value + u)
        return new | {scales.coef: coef} if stretched else new

    def _draw_given_coefficients(
        self, tightness: Tightness, scaled: np.ndarray, now: float
    ) -> float:
        """Draw the log tightness: by a slice move, or as its square is GIG (Chan, 2021)."""
        count, squares = np.count_nonzero(tightness.members), float(np.vdot(scaled, scaled))
        if tightness.log_sd is None:
            rate = 2.0 / tightness.typical**2
            return 0.5 * draw_log_gig(self.stream, 1.0 - 0.5 * count, squares, rate)

        def log_density(u: float) -> float:
            value = now + u
            return tightness.log_prior(value) - count * value - 0.5 * squares * math.exp(-2 * value)

        return now + draw_stretch(self.rng, log_density, information=0.0, score=0.0)

    def disperse(self, point: Point) -> Point:
        """Scatter the tightnesses."""
        return scattered(self.rng, self.scales.tightnesses)

    def report(self, point: Point) -> Point:
        """Report the tightnesses."""
        return {each.name: np.exp(point[each.log_name]) for each in self.scales.tightnesses}


@dataclass(frozen=True)
class HeldDensity:
    """The log density of the log tightness `start` + u, given the pivot and the held directions.

    There are `count` of these, and `squares` sums their squares at a tightness of one.
    """

    tightness: Tightness
    pivot: float
    count: int
    squares: float
    start: float

    def __call__(self, u: float) -> float:
        """Return the log density, but for a constant."""
        value = self.start + u
        square, prior = math.exp(2.0 * value), self.tightness.log_prior(value)
        held = -self.count * value - 0.5 * self.squares / square
        return prior + held - 0.5 * ((value - self.pivot) / PIVOT_SD) ** 2
