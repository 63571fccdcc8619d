"""The interface of a prior, and the priors that have no unknown scales."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from pvar.core import checks
from pvar.core.specification import Specification, instance, number_or_by_series, own_means
from pvar.data.design import Design
from pvar.models.declaration.blocks import Block
from pvar.models.declaration.likelihood import Errors
from pvar.sampling.closed_form import ClosedForm


class Prior(Specification):
    """A prior gives each coefficient a normal law, perhaps given scales of its own."""

    # Whether it suits drift scales and Cholesky elements too.
    general: ClassVar[bool] = True

    def declare(self, blocks: Sequence[Block]) -> list[Any]:
        """Declare the blocks in the current PyMC model, and return the steps for their scales."""
        raise NotImplementedError

    def check_parts(self, errors: Errors, drift: Any) -> None:
        """Raise a ValueError if the prior does not go with these parts."""

    def check_design(self, design: Design) -> None:
        """Raise a ValueError if the prior cannot be fitted to these data."""

    def closed_form(self, design: Design, errors: Errors, drift: Any) -> ClosedForm | None:
        """Return the whole model's posterior, if it needs no chain with these parts."""
        return None


def require_own_drift_prior(prior: Prior, drift: Any) -> None:
    """Refuse drift that would share a prior with no scale to share."""
    if drift is not None and drift.prior is None:
        raise ValueError(
            f"{type(prior).__name__} has no scale to share with drift. Give the drift its "
            "own prior, as in drift=pvar.RandomWalk(pvar.NormalGamma())."
        )


def general_prior(name: str, value: Any) -> Prior:
    """Return an argument that must be a prior for drift scales or Cholesky elements."""
    if not instance(name, value, Prior).general:
        options = [option for option, kind in Prior.kinds().items() if kind.general]
        raise ValueError(
            f"{name} cannot be {type(value).__name__}, which is for lag coefficients only. "
            f"{checks.choices(value, options)}"
        )
    return value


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

    def declare(self, blocks: Sequence[Block]) -> list[Any]:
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
        The coefficient of the own first lag, or a mapping from series to it.
    """

    own_mean: float | Mapping[str, float] = 0.0
    general: ClassVar[bool] = False

    def __post_init__(self) -> None:
        self._check("own_mean", number_or_by_series)

    def check_parts(self, errors: Errors, drift: Any) -> None:
        """Refuse drift that has no prior of its own."""
        require_own_drift_prior(self, drift)

    def declare(self, blocks: Sequence[Block]) -> list[Any]:
        """Fix the coefficients."""
        for block in blocks:
            block.fix(block.first_own_lags(own_means(self.own_mean, block.design.variables)))
        return []
