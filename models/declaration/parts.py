"""The contracts of a model's parts: a prior, an error model, drift and layers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, NoReturn, Self

import numpy as np
import pandas as pd

from pvar.core import checks
from pvar.core.checks import RandomSeed
from pvar.core.specification import instance
from pvar.custom_steps.base import Point
from pvar.custom_steps.drift.common_walk import Pace
from pvar.custom_steps.errors.pandemic import DateScales
from pvar.custom_steps.errors.volatility import Volatility
from pvar.custom_steps.errors.wishart import RowScales
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.regression import Reader, Regression
from pvar.data.estimation.design import Design
from pvar.display.formulas import Described
from pvar.models.declaration.blocks import Block
from pvar.models.declaration.distributions import Tensor
from pvar.models.declaration.series import Series
from pvar.posterior.parts.contracts import DriftPosterior, ErrorPosterior, LayerPosterior
from pvar.posterior.sample import PosteriorHalf
from pvar.sampling.closed_form import ClosedForm, Step


class Part(Described):
    """A part of a VAR: a frozen dataclass of plain values, which holds no data."""

    def example_data(self, data: pd.DataFrame) -> pd.DataFrame:
        """Return simulated data changed so that `pvar.extending.check` puts the part to work."""
        return data


@dataclass(frozen=True)
class Equations:
    """A VAR as its coefficients see it.

    Attributes
    ----------
    series
        The two sides of the regression.
    precision, volatility
        The error model's `precision` and `own_volatility`.
    excluded
        Marks the lag coefficients that are held at zero, if any are.
    """

    design: Design
    series: Series
    precision: Callable[[Point], Precision]
    volatility: Volatility | None
    excluded: np.ndarray | None


@dataclass(frozen=True)
class Coefficients:
    """The declared coefficients of a VAR.

    Attributes
    ----------
    regression
        Reads them and the errors from a point.
    fitted
        The mean that they give the series, over (series, date).
    steps, readers
        What draws them and their prior's scales, and what reads the variables that `fit` stores.
    """

    regression: Regression
    fitted: Tensor
    steps: list[Step]
    readers: dict[str, Reader]


class Drift(Part):
    """Drift lets the coefficients vary over time.

    Attributes
    ----------
    posterior_half
        What reads its results.
    conjugate
        Whether its steps can have the conjugate prior's shape, at the `paces` that it gives.
    """

    posterior_half: ClassVar[type[DriftPosterior]]
    conjugate: ClassVar[bool] = False

    def half_under(self, prior: "Prior") -> type[DriftPosterior]:
        """Return the posterior half that a fit under this prior names."""
        return self.posterior_half

    def draws_paths(self, design: Design, prior: "Prior") -> bool:
        """Tell whether a sweep draws every coefficient at every date."""
        return True

    def paces(self, design: Design) -> list[Pace]:
        """Return the scales of its steps, if it is `conjugate`."""
        raise NotImplementedError

    def declare(self, equations: Equations, prior: "Prior") -> Coefficients:
        """Declare the coefficients at every date, with their constant parts under `prior`."""
        raise NotImplementedError


class ScaledDrift(Drift):
    """Drift with a signed scale for each coefficient, which an error model's elements can share.

    Attributes
    ----------
    prior
        The prior of the scales, if they do not share that of the constant parts.
    """

    prior: "Prior | None"


class Layer(Part):
    """A layer says how the VAR's series follow from the published ones."""

    posterior_half: ClassVar[type[LayerPosterior]]

    def applies_to(self, design: Design) -> bool:
        """Tell whether the layer has anything to do on these data."""
        raise NotImplementedError


class Errors(Part):
    """An error model gives the errors a zero-mean normal law at each date.

    It needs `declare`, `precision` and a `posterior_half`. All else is optional: `formulas` for a
    notebook, `example_data` for `check`, `outliers_from` with the half's methods on outliers,
    `for_short_window` for backtests, and `first_stage` with `sweep` to sample in two stages. Arrays
    that `add_constants` stores are read by the half with `chunk.sample.constant(name)`.

    Attributes
    ----------
    posterior_half
        What reads its results.
    constant
        Whether the covariance is that of `covariance_prior`, which closed forms can solve.
    scales_rows
        Whether it is that covariance times a scale for each date, which keeps the conjugate form.
    prior_rows
        What that prior is worth.
    separates_countries
        Whether the errors of a panel's countries are independent, and each country's count only at
        the dates of `design.included_by_series`.
    """

    posterior_half: ClassVar[type[ErrorPosterior]] = ErrorPosterior
    constant: ClassVar[bool] = False
    scales_rows: ClassVar[bool] = False
    separates_countries: ClassVar[bool] = False
    prior_rows: float | Literal["auto"] = 1.0

    def halves(self, design: Design, drift: Drift | None) -> list[type[PosteriorHalf]]:
        """Return the posterior halves that a fit to these data names."""
        if self.posterior_half is ErrorPosterior:
            raise TypeError(
                f"{type(self).__name__} has no posterior_half, so no result could be computed. "
                "Set it to a subclass of pvar.extending.ErrorPosterior."
            )
        return [self.posterior_half]

    def stored_width(self, design: Design) -> int:
        """Return about how many numbers a draw stores for each series' errors."""
        return design.n_series if self.constant else len(design.dates)

    def is_upset_by_outliers(self, index: pd.Index) -> bool:
        """Tell whether a few huge errors among these rows would spoil all dates' covariance."""
        return not self.posterior_half.volatile and self.outliers_from(index) is None

    def rows(self, automatic: float = 1.0) -> float:
        """Return `prior_rows`, or what the coefficients' prior makes of "auto"."""
        return automatic if isinstance(self.prior_rows, str) else self.prior_rows

    def resolved(self, automatic_rows: float) -> Self:
        """Return the error model with its `prior_rows` as a number."""
        return self

    def check_design(self, design: Design) -> None:
        """Raise a ValueError if the error model cannot be fitted to these data."""

    def for_short_window(self) -> "Errors | None":
        """Return what a backtest fits in a window for which `check_design` raises `TooFewRows`."""
        return None

    def precision(self, design: Design, drift: Drift | None) -> Callable[[Point], Precision]:
        """Return what reads the errors' precision matrices from a point.

        They must be zero at the dates outside the likelihood.
        """
        raise NotImplementedError

    def own_volatility(self, design: Design) -> Volatility | None:
        """Return the volatility of each series' own shock, if the model has one."""
        return None

    def date_scales(self, design: Design) -> DateScales | None:
        """Return what multiplies a constant covariance's errors at each date, if anything does."""
        return None

    def row_scales(self, design: Design) -> RowScales | None:
        """Return what multiplies the errors at each date, if it `scales_rows` and anything does."""
        return self.date_scales(design)

    def declare_row_scales(self, design: Design, squares: Reader) -> tuple[Tensor, list[Step]]:
        """Declare those scales, and return them at the dates in the likelihood, and their steps.

        `squares` reads e' Sigma^-1 e at each date from a point.
        """
        raise NotImplementedError

    def outliers_from(self, index: pd.Index) -> int | None:
        """Return the first of these rows at which the model allows for outliers, if it does."""
        return None

    def declare(
        self, design: Design, drift: Drift | None, fitted: Tensor, residuals: Reader
    ) -> list[Step]:
        """Declare the covariance and the observed `y`, and return the steps that update them.

        `fitted` is the mean of the series, and `residuals` reads the errors from a point. Both
        have shape (series, date). `drift` is the VAR's, which an error model may share.
        PyMC's own steps take any variable that none of these draws.
        """
        raise NotImplementedError

    def first_stage(self) -> "Errors | None":
        """Return the simpler model under which the other parts are drawn, if the posterior is cut.

        `precision` is then that model's, and further steps draw what it lacks.
        """
        return None

    def sweep(self, design: Design, steps: list[Step]) -> list[Step]:
        """Return the steps of a sweep, given those that all parts have brought."""
        return steps


class Prior(Part):
    """A prior gives each coefficient a normal law, perhaps given scales of its own."""

    # Whether it suits drift scales and Cholesky elements too.
    general: ClassVar[bool] = True
    # Whether it goes by series and lags, and so has no meaning in a `pvar.regression`.
    needs_lags: ClassVar[bool] = False
    # Of the intercept and the exogenous coefficients, where the data's units are ordinary.
    unshrunk_sd: ClassVar[float] = 10.0**0.5
    # Whether a constant covariance keeps the pandemic's rows by default.
    keeps_every_row: ClassVar[bool] = False
    # Whether the coefficients are correlated across equations as the errors are.
    conjugate: ClassVar[bool] = False
    # Whether equations may differ in their regressors.
    allows_excluded_lags: ClassVar[bool] = True
    # What reads its own variables, if results need them.
    posterior_half: ClassVar[type[PosteriorHalf] | None] = None

    def resolved(self, design: Design) -> Self:
        """Return the prior with the defaults filled in that follow other settings or the data."""
        return self

    def for_regression(self, n_rows: int, n_columns: int) -> Self:
        """Return the prior as a `pvar.regression` takes it. The rows are less any intercept's."""
        if self.needs_lags or not self.general:
            options = [key for key, x in Prior.kinds().items() if x.general and not x.needs_lags]
            raise ValueError(
                f"{type(self).__name__} is a prior for the lags of a VAR, and a regression has "
                f"none. Use one of {', '.join(sorted(options))}."
            )
        return self

    def automatic_rows(self, design: Design) -> float:
        """Return what `prior_rows="auto"` means under this prior."""
        return 1.0

    def declare(self, blocks: Sequence[Block]) -> list[Step]:
        """Declare the blocks in the current PyMC model, and return the steps for their scales."""
        raise NotImplementedError

    def excluded(self, design: Design) -> np.ndarray | None:
        """Mark over (equation, regressor) the coefficients that it holds at zero, if any."""
        return None

    def stored_width(self, design: Design) -> int:
        """Return how many of an equation's coefficients a draw stores."""
        return len(design.regressor_names)

    def on_own_rows(self, design: Design, errors: Errors) -> Design:
        """Return the design with the `first_rows` of series whose earlier ones need no equation."""
        return design

    def sweep(self, design: Design, steps: list[Step]) -> list[Step]:
        """Return the steps of a sweep, given those that all parts have brought."""
        return steps

    def check_parts(self, errors: Errors, drift: Drift | None) -> None:
        """Raise a ValueError if the prior does not go with these parts."""

    def check_design(self, design: Design) -> None:
        """Raise a ValueError if the prior cannot be fitted to these data."""

    def has_closed_form(self, errors: Errors, drift: Drift | None) -> bool:
        """Tell whether the whole model needs no chain with these parts."""
        return False

    def closed_form(self, design: Design, errors: Errors, drift: Drift | None) -> ClosedForm | None:
        """Return the whole model's posterior, if it needs no chain with these parts."""
        return None

    def simulates_marginal_likelihood(self) -> bool:
        """Tell whether the coefficients are independent normals, given a few positive scalars."""
        return False

    def log_marginal_likelihood(
        self,
        design: Design,
        errors: Errors,
        drift: Drift | None = None,
        random_seed: RandomSeed = None,
    ) -> float:
        """Return the log density of the fitted rows in the user's units."""
        raise ValueError(
            f"{type(self).__name__} has no marginal likelihood. Use ConjugateMinnesota, Normal, "
            "Minnesota or HierarchicalMinnesota, or compare models by pvar.log_score."
        )

    def one_step_predictive(
        self, design: Design, errors: Errors, drift: Drift | None, exog: np.ndarray
    ) -> object:
        """Return the exact law of the next row, given its exogenous series."""
        self._refuse_as_not_conjugate()

    def _refuse_as_not_conjugate(self) -> NoReturn:
        raise ValueError(
            f"This needs the prior ConjugateMinnesota, not {type(self).__name__}. "
            "Use that prior, or compare models by pvar.log_score."
        )


def require_own_drift_prior(prior: Prior, drift: Drift | None) -> None:
    """Refuse drift that would share a prior with no scale to share."""
    if isinstance(drift, ScaledDrift) and drift.prior is None:
        raise ValueError(
            f"{type(prior).__name__} has no scale to share with drift. Give the drift its "
            "own prior, as in drift=pvar.RandomWalk(pvar.NormalGamma())."
        )


def general_prior(name: str, value: object) -> Prior:
    """Return an argument that must be a prior for drift scales or Cholesky elements."""
    prior: Prior = instance(name, value, Prior)
    if not prior.general:
        options = [option for option, kind in Prior.kinds().items() if kind.general]
        raise ValueError(
            f"{name} cannot be {type(value).__name__}, which is for lag coefficients only. "
            f"{checks.choices(value, options)}"
        )
    return prior
