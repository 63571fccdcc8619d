"""The priors that have no unknown scales."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from pvar.core import checks
from pvar.display.formulas import Place
from pvar.display.markup import squared
from pvar.models.declaration.blocks import Block
from pvar.models.declaration.notation import prior_mean
from pvar.models.declaration.own_means import OwnMean, checked_own_mean, own_means
from pvar.models.declaration.parts import Drift, Errors, Prior, require_own_drift_prior
from pvar.sampling.closed_form import Step


@dataclass(frozen=True)
class Normal(Prior):
    """Independent N(0, sd^2) coefficients.

    Parameters
    ----------
    sd
        The standard deviation, in the model's units.
    """

    sd: float = 1.0

    def __post_init__(self) -> None:
        self._check("sd", checks.positive_number)

    def simulates_marginal_likelihood(self) -> bool:
        """Say that it does, as the coefficients are normal."""
        return True

    def formulas(self, place: Place) -> list[str]:
        """Return the prior as formulas."""
        return [rf"${place.symbol} \sim N(0, {squared(self.sd)})$"]

    def declare(self, blocks: Sequence[Block]) -> list[Step]:
        """Declare the coefficients."""
        for block in blocks:
            block.normal(self.sd)
        return []


@dataclass(frozen=True)
class Fixed(Prior):
    """Known lag coefficients: zero, but for each series' own first lag.

    Parameters
    ----------
    own_mean
        The coefficient of the own first lag, or a mapping from series to it. "auto" follows each
        series' persistence.
    """

    own_mean: OwnMean = 0.0
    general: ClassVar[bool] = False

    def __post_init__(self) -> None:
        self._check("own_mean", checked_own_mean)

    def formulas(self, place: Place) -> list[str]:
        """Return the prior as formulas."""
        mean, of_mean = prior_mean(self.own_mean, place)
        return [f"${place.symbol} = {mean}$", *of_mean]

    def check_parts(self, errors: Errors, drift: Drift | None) -> None:
        """Refuse drift that has no prior of its own."""
        require_own_drift_prior(self, drift)

    def declare(self, blocks: Sequence[Block]) -> list[Step]:
        """Fix the coefficients."""
        for block in blocks:
            block.fix(block.first_own_lags(own_means(self.own_mean, block.design)))
        return []
