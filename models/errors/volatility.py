"""The prior of a stochastic volatility process."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pvar.core import checks
from pvar.core.specification import added, instance
from pvar.custom_steps.errors.shock_scales import ShockScales
from pvar.custom_steps.errors.volatility import Volatility
from pvar.data.estimation import typical
from pvar.data.estimation.design import Design
from pvar.data.estimation.ties import NUGGET
from pvar.display.formulas import Described, Place
from pvar.display.markup import number, squared
from pvar.models.declaration.distributions import Tensor, signed_beta, stationary_ar1
from pvar.models.errors.tails import Tails, declare_scales
from pvar.posterior.sample import PosteriorHalf


@dataclass(frozen=True)
class SV(Described):
    """A log variance h_t = level + rho (h_{t-1} - level) + sigma e_t, from a stationary start.

    Parameters
    ----------
    level_sd
        The level is N(0, level_sd^2).
    persistence
        (rho + 1) / 2 has a Beta law with these parameters.
    scale
        sigma^2 is Gamma(1/2, rate 1 / (2 scale)), so `scale` is its mean.
    tails
        `Outliers` or `StudentT`, which give each shock a passing scale of its own, so that a large
        one need not raise the volatility. By default the shocks are normal.
    """

    level_sd: float = math.sqrt(10)
    persistence: tuple[float, float] = (20.0, 1.5)
    scale: float = 1.0
    tails: Tails | None = added(None, Tails)

    def __post_init__(self) -> None:
        self._check("level_sd", checks.positive_number)
        self._check("persistence", checks.positive_pair)
        self._check("scale", checks.positive_number)
        self._check_optional("tails", instance, Tails)

    def formulas(self, place: Place) -> list[str]:
        """Return the process and its priors as formulas."""
        return self.process(level=True)

    def process(self, level: bool) -> list[str]:
        """Return the formulas of a log variance, which has a `level` or else the mean zero."""
        mean = r"\bar h + \rho \, (h_{t-1} - \bar h)" if level else r"\rho \, h_{t-1}"
        of_level = rf"$\bar h \sim N(0, {squared(self.level_sd)})$, " if level else ""
        return [
            rf"Each log variance has its own $h_t = {mean} + \sigma \eta_t$, with "
            r"$\eta_t \sim N(0, 1)$ and a stationary start",
            rf"{of_level}$(\rho + 1) / 2 \sim \text{{Beta}}({number(*self.persistence)})$ and "
            rf"$\sigma^2 \sim {number(self.scale)} \, \chi^2_1$",
            *(self.tails.formulas(Place()) if self.tails else []),
        ]

    def variance(self, index: str, log: str = "") -> str:
        """Return the LaTeX of a shock's variance. Its `log` is by default h at that index."""
        scale = f"o_{{{index}}}^2 " if self.tails else ""
        return f"{scale}e^{{{log or f'h_{{{index}}}'}}}"

    def halves(self) -> list[type[PosteriorHalf]]:
        """Return the posterior half of any tails."""
        return [self.tails.posterior_half] if self.tails else []

    # The steps share what they compute from a process only if they hold the same object.
    @lru_cache(maxsize=1)  # noqa: B019
    def noise(self, design: Design) -> Volatility:
        """Return the processes of the series' own shocks, as the steps know them."""
        nugget = np.maximum(typical.variance_floor(design), NUGGET * typical.spread(design) ** 2)
        included, tails = design.included.astype(float), self._scales("sv", design)
        return Volatility(
            "sv", self.level_sd, self.persistence, self.scale, included, nugget, tails
        )

    @lru_cache(maxsize=1)  # noqa: B019
    def factors(self, design: Design) -> Volatility:
        """Return the processes of latent factors, which have level zero."""
        included, tails = np.ones(len(design.dates)), self._scales("factor", design)
        return Volatility("factor", 0.0, self.persistence, self.scale, included, None, tails)

    def _scales(self, prefix: str, design: Design) -> ShockScales | None:
        return None if self.tails is None else self.tails.scales(prefix, design.dates)


def declare_variance(volatility: Volatility, dim: str) -> Tensor:
    """Declare one process for each label of `dim`, and return the variances over (dim, time)."""
    prefix = volatility.prefix
    rho = signed_beta(f"{prefix}_persistence", *volatility.persistence, dims=(dim,))
    sigma = pm.HalfNormal(f"{prefix}_sigma", np.sqrt(volatility.scale), dims=dim)
    if volatility.level_sd > 0:
        level = pm.Normal(f"{prefix}_level", 0.0, np.float64(volatility.level_sd), dims=dim)
    else:
        level = pt.zeros_like(rho)
    variance = pt.exp(stationary_ar1(f"{prefix}_log_variance", level, rho, sigma, (dim, "time")))
    if volatility.nugget is not None:
        variance = variance + volatility.nugget[:, None]
    if volatility.tails is not None:
        variance = variance * declare_scales(volatility.tails, dim) ** 2
    return variance
