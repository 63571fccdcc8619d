"""The interfaces of a model's parts: a prior, an error model and drift."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Literal, Self

import pandas as pd

from pvar.core import checks
from pvar.core.specification import Specification, instance
from pvar.custom_steps.base import Point
from pvar.custom_steps.errors.pandemic import DateScales
from pvar.custom_steps.errors.volatility import Volatility
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.regression import Reader
from pvar.data.estimation.design import Design
from pvar.models.declaration.blocks import Block
from pvar.models.declaration.distributions import Tensor
from pvar.sampling.closed_form import ClosedForm


class Errors(Specification):
    """An error model gives the errors a zero-mean normal law at each date."""

    # Whether the covariance is that of `covariance_prior`, which closed forms can solve.
    constant: ClassVar[bool] = False
    prior_rows: float | Literal["auto"] = 1.0  # what that prior is worth

    def rows(self, automatic: float = 1.0) -> float:
        """Return `prior_rows`, or what the coefficients' prior makes of "auto"."""
        return automatic if isinstance(self.prior_rows, str) else self.prior_rows

    def resolved(self, automatic_rows: float) -> Self:
        """Return the error model with its `prior_rows` as a number."""
        return self

    def check_design(self, design: Design) -> None:
        """Raise a ValueError if the error model cannot be fitted to these data."""

    def precision(self, design: Design, drift: Any) -> Callable[[Point], Precision]:
        """Return what reads the errors' precision matrices from a point."""
        raise NotImplementedError

    def own_volatility(self, design: Design) -> Volatility | None:
        """Return the volatility of each series' own shock, if the model has one."""
        return None

    def date_scales(self, design: Design) -> DateScales | None:
        """Return what multiplies a constant covariance's errors at each date, if anything does."""
        return None

    def outliers_from(self, index: pd.Index) -> int | None:
        """Return the first of these rows at which the model allows for outliers, if it does."""
        return None

    def declare(self, design: Design, drift: Any, fitted: Tensor, residuals: Reader) -> list[Any]:
        """Declare the covariance and the observed `y`, and return the steps that update them.

        `fitted` is the mean of the series, and `residuals` reads the errors from a point. Both
        have shape (series, date). `drift` is the VAR's, which an error model may share.
        """
        raise NotImplementedError


class Prior(Specification):
    """A prior gives each coefficient a normal law, perhaps given scales of its own."""

    # Whether it suits drift scales and Cholesky elements too.
    general: ClassVar[bool] = True
    # Of the intercept and the exogenous coefficients, where the data's units are ordinary.
    unshrunk_sd: ClassVar[float] = 10.0**0.5
    # Whether a constant covariance keeps the pandemic's rows by default.
    keeps_every_row: ClassVar[bool] = False

    def resolved(self, design: Design) -> Self:
        """Return the prior with the defaults filled in that follow other settings or the data."""
        return self

    def automatic_rows(self, design: Design) -> float:
        """Return what `prior_rows="auto"` means under this prior."""
        return 1.0

    def declare(self, blocks: Sequence[Block]) -> list[Any]:
        """Declare the blocks in the current PyMC model, and return the steps for their scales."""
        raise NotImplementedError

    def check_parts(self, errors: Errors, drift: Any) -> None:
        """Raise a ValueError if the prior does not go with these parts."""

    def check_design(self, design: Design) -> None:
        """Raise a ValueError if the prior cannot be fitted to these data."""

    def has_closed_form(self, errors: Errors, drift: Any) -> bool:
        """Tell whether the whole model needs no chain with these parts."""
        return False

    def closed_form(self, design: Design, errors: Errors, drift: Any) -> ClosedForm | None:
        """Return the whole model's posterior, if it needs no chain with these parts."""
        return None


class Drift(Specification):
    """Drift lets coefficients follow random walks, whose scales may have their own `prior`."""

    prior: Prior | None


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
