"""The passing scales that give shocks heavy tails, as a point holds them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from pvar.custom_steps.base import Point
from pvar.custom_steps.kernels.errors.tails import Law
from pvar.custom_steps.workspace import remembered


@dataclass(frozen=True)
class ShockScales:
    """The scales of a group of shocks, over (shock, date), and each shock's parameter of their law.

    Attributes
    ----------
    prefix
        That of the variables' names, as in `Volatility`.
    law
        The law of the scales, and the prior of its parameter.
    """

    prefix: str
    law: Law

    @property
    def names(self) -> tuple[str, str]:
        """The free variables of the parameters and of the scales."""
        raise NotImplementedError

    def parameters(self, point: Point) -> np.ndarray:
        """Return a new array of the parameters."""
        raise NotImplementedError

    def scales(self, point: Point) -> np.ndarray:
        """Return what multiplies each shock's usual sd."""
        raise NotImplementedError

    def entries(self, parameters: np.ndarray, scales: np.ndarray) -> Point:
        """Return the entries of a point that hold these values."""
        raise NotImplementedError

    def stored(self, point: Point) -> Point:
        """Return the parameters, and the scales in a narrow type."""
        raise NotImplementedError

    def random_parameters(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Return starting values."""
        raise NotImplementedError


class OutlierScales(ShockScales):
    """Scales that are one, but for occasional outliers. The parameter is the outliers' rate."""

    @property
    def names(self) -> tuple[str, str]:
        """The free variables of the rates and of the scales."""
        return f"{self.prefix}_outlier_rate", f"{self.prefix}_outlier_scale"

    def parameters(self, point: Point) -> np.ndarray:
        """Return the rates."""
        return expit(point[f"{self.prefix}_outlier_rate_logodds__"])

    @remembered
    def scales(self, point: Point) -> np.ndarray:
        """Return the scales."""
        return point[self.names[1]].astype(float, order="C")

    def entries(self, parameters: np.ndarray, scales: np.ndarray) -> Point:
        """Return the entries of a point."""
        rate, scale = self.names
        return {f"{rate}_logodds__": logit(parameters), scale: scales.astype(np.int64)}

    def stored(self, point: Point) -> Point:
        """Return the rates, and the scales in the narrowest type that holds their squares."""
        rate, scale = self.names
        return {rate: self.parameters(point), scale: point[scale].astype(np.int16)}

    def random_parameters(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Return rates around the prior's mean."""
        a, b = self.law.prior
        return expit(rng.normal(np.log(a / b), 0.5, size))


class StudentScales(ShockScales):
    """Scales whose inverse squares are Gamma. The parameter is the degrees of freedom."""

    @property
    def names(self) -> tuple[str, str]:
        """The free variables of the degrees of freedom and of the scales' inverse squares."""
        return f"{self.prefix}_degrees_of_freedom", f"{self.prefix}_outlier_precision"

    def parameters(self, point: Point) -> np.ndarray:
        """Return the degrees of freedom."""
        return point[self.names[0]].astype(float)

    @remembered
    def scales(self, point: Point) -> np.ndarray:
        """Return the scales."""
        return np.exp(-0.5 * point[f"{self.prefix}_outlier_precision_log__"], order="C")

    def entries(self, parameters: np.ndarray, scales: np.ndarray) -> Point:
        """Return the entries of a point."""
        freedom, precision = self.names
        logs = -2.0 * np.log(scales)
        return {freedom: parameters.astype(np.int64), f"{precision}_log__": logs}

    def stored(self, point: Point) -> Point:
        """Return the degrees of freedom, and the scales in single precision."""
        scales = self.scales(point).astype(np.float32)
        return {self.names[0]: point[self.names[0]], f"{self.prefix}_outlier_scale": scales}

    def random_parameters(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Return degrees of freedom from their prior."""
        least, greatest = self.law.prior
        return np.floor(rng.uniform(least, greatest + 1.0, size))
