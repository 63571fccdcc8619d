"""Heavy tails for stochastic volatility (Carriero, Clark, Marcellino and Mertens, 2024)."""

from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from pvar.core import checks, limits
from pvar.custom_steps.errors.shock_scales import OutlierScales, ShockScales, StudentScales
from pvar.custom_steps.kernels.errors.tails import outlier_law, student_law
from pvar.dates import calendar
from pvar.display.formulas import Described, Place
from pvar.display.markup import number
from pvar.models.declaration.blocks import add_constants
from pvar.models.declaration.distributions import Tensor
from pvar.models.declaration.notation import gamma
from pvar.posterior.parts.errors.tails import (
    LARGEST_OUTLIER,
    OutliersPosterior,
    StudentTPosterior,
    TailsPosterior,
)

_PRIOR_YEARS, _PRIOR_OUTLIERS = 10.0, 2.5


class Tails(Described):
    """Tails multiply each shock's sd by a scale that is independent across shocks and dates."""

    posterior_half: ClassVar[type[TailsPosterior]]

    def scales(self, prefix: str, dates: pd.Index) -> ShockScales:
        """Return the scales of a group of shocks, as the steps know them."""
        raise NotImplementedError


@dataclass(frozen=True)
class Outliers(Tails):
    """A shock's scale is 1 or, at its series' own rate, a whole number from 2 to `largest`.

    Parameters
    ----------
    rate
        The Beta prior of the chance of an outlier in a period. By default it is worth ten years of
        data with one outlier in four years: (2.5, 117.5) for months, and (2.5, 37.5) for quarters
        and for rows without dates.
    largest
        The largest scale. All from 2 on are equally likely.
    """

    rate: tuple[float, float] | None = None
    largest: int = 20
    posterior_half = OutliersPosterior

    def __post_init__(self) -> None:
        self._check_optional("rate", checks.positive_pair)
        self._check("largest", checks.whole_number, 2, limits.LARGEST_OUTLIER)

    def formulas(self, place: Place) -> list[str]:
        """Return the law of a shock's scale as formulas."""
        if self.rate:
            rate = rf"$\pi \sim \text{{Beta}}({number(*self.rate)})$"
        else:
            years, outliers = number(_PRIOR_YEARS), number(_PRIOR_OUTLIERS)
            beta = f"{outliers}, {years} f - {outliers}"
            rate = rf"$\pi \sim \text{{Beta}}({beta})$, where a year has $f$ periods"
        return [
            r"A shock's scale is $o_t = 1$ with probability $1 - \pi$, and otherwise uniform on "
            rf"$2, \dots, {self.largest}$",
            rate,
        ]

    def scales(self, prefix: str, dates: pd.Index) -> ShockScales:
        """Return the scales, with the prior that suits the data's frequency."""
        periods = _PRIOR_YEARS * (calendar.periods_per_year(dates) or 4.0)
        beta = self.rate or (_PRIOR_OUTLIERS, periods - _PRIOR_OUTLIERS)
        return OutlierScales(prefix, outlier_law(self.largest, beta))


@dataclass(frozen=True)
class StudentT(Tails):
    """A shock over its usual sd follows Student's t, with its series' own degrees of freedom.

    Parameters
    ----------
    degrees_of_freedom
        The least and the greatest. All whole numbers in that range are equally likely. One number
        fixes them.
    """

    degrees_of_freedom: tuple[int, int] | int = (3, 40)
    posterior_half = StudentTPosterior

    def __post_init__(self) -> None:
        self._check("degrees_of_freedom", _range_of_freedom)

    def formulas(self, place: Place) -> list[str]:
        """Return the law of a shock's scale as formulas."""
        least, most = _range_of_freedom("", self.degrees_of_freedom)
        law = gamma("d / 2", "d / 2")
        return [
            rf"A shock's scale has $1 / o_t^2 \sim {law}$, which gives Student's t",
            f"$d = {least}$" if least == most else rf"$d$ is uniform on ${least}, \dots, {most}$",
        ]

    def scales(self, prefix: str, dates: pd.Index) -> ShockScales:
        """Return the scales."""
        return StudentScales(prefix, student_law(*_range_of_freedom("", self.degrees_of_freedom)))


def _range_of_freedom(name: str, value: Any) -> tuple[int, int]:
    pair = value if isinstance(value, list | tuple) else (value, value)
    # With fewer than three, no variance exists.
    ends = [checks.whole_number(name, each, 3, limits.MOST_DEGREES_OF_FREEDOM) for each in pair]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError(
            f"{name} must be the least and the greatest, such as (3, 40), or one number, not "
            f"{value!r}."
        )
    return ends[0], ends[1]


def declare_scales(tails: ShockScales, dim: str) -> Tensor:
    """Declare the tails of a shock for each label of `dim`. Return scales over (dim, time)."""
    (parameter, name), law, dims = tails.names, tails.law, (dim, "time")
    model = pm.modelcontext(None)
    if isinstance(tails, StudentScales):
        half = 0.5 * pm.DiscreteUniform(parameter, *map(int, law.prior), dims=dim)[:, None]
        precision = pm.Gamma(name, half, half, dims=dims)
        return pm.Deterministic(f"{tails.prefix}_outlier_scale", precision**-0.5, dims=dims)
    if LARGEST_OUTLIER not in model:
        add_constants(xr.Dataset({LARGEST_OUTLIER: law.largest}))
    rate = pm.Beta(parameter, *map(np.float64, law.prior), dims=dim)
    return pm.CustomDist(
        name,
        rate[:, None] + np.zeros(len(model.coords["time"])),
        class_name="OutlierScale",
        dist=partial(_outlier_scale, largest=law.largest),
        logp=partial(_outlier_logp, largest=law.largest),
        support_point=_no_outliers,
        dtype="int64",
        dims=dims,
    )


def _outlier_scale(rate: Tensor, size: Tensor, largest: int) -> Tensor:
    excess = pm.DiscreteUniform.dist(1, largest - 1, size=size)
    return 1 + pm.Bernoulli.dist(rate, size=size) * excess


def _outlier_logp(value: Tensor, rate: Tensor, largest: int) -> Tensor:
    outlier = pt.switch((value > 1) & (value <= largest), pt.log(rate / (largest - 1)), -np.inf)
    return pt.switch(pt.eq(value, 1), pt.log1p(-rate), outlier)


def _no_outliers(rv: Tensor, size: Tensor, rate: Tensor) -> Tensor:
    return pt.ones(size, dtype="int64")
