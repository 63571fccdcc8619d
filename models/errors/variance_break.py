"""Errors whose covariance changes once, at a known date."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from pvar.custom_steps.base import Point
from pvar.custom_steps.errors.variance_break import RegimeCovarianceStep, Regimes
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.regression import Reader
from pvar.data.estimation.design import Design, TooFewRows
from pvar.dates import calendar
from pvar.display.formulas import Place
from pvar.display.markup import text
from pvar.models.declaration.blocks import add_constants
from pvar.models.declaration.covariance import (
    covariance_prior,
    declare_covariance,
    inverse_wishart_root,
)
from pvar.models.declaration.distributions import Tensor
from pvar.models.declaration.likelihood import observe
from pvar.models.declaration.notation import inverse_wishart
from pvar.models.declaration.parts import Drift, Errors
from pvar.models.errors.constant_covariance import ConstantCovariance
from pvar.posterior.parts.errors.variance_break import (
    COVARIANCES,
    FIRST_AFTER,
    REGIMES,
    VarianceBreakPosterior,
)
from pvar.sampling.closed_form import Step


@dataclass(frozen=True)
class VarianceBreak(Errors):
    """One covariance before a date, and another from that date on.

    The two are independent, and each has the prior of `ConstantCovariance`. Forecasts use the
    later one, and so do responses unless they are given an earlier `date`.

    Parameters
    ----------
    date
        The first date of the second regime. Each regime needs two more rows than there are series.
        In a backtest, a window with fewer on one side takes `ConstantCovariance`.
    """

    date: str | int
    posterior_half = VarianceBreakPosterior

    def __post_init__(self) -> None:
        self._check("date", calendar.date_or_row)

    def formulas(self, place: Place) -> list[str]:
        """Return the errors' law and its priors as formulas."""
        return [
            rf"$\varepsilon_t \sim N(0, \Sigma_1)$ before {text(self.date)}, and "
            r"$N(0, \Sigma_2)$ from then on",
            *inverse_wishart(1.0, grows=False, symbol=r"\Sigma_1, \Sigma_2"),
        ]

    def example_data(self, data: pd.DataFrame) -> pd.DataFrame:
        """Return the data with the break in their middle, after which they are twice as large."""
        middle = len(data) // 2
        sizes = np.where(np.arange(len(data)) < middle, 1.0, 2.0)
        return calendar.dated_around(data.mul(sizes, axis=0), self.date, middle)

    def check_design(self, design: Design) -> None:
        """Refuse a break with too few rows on one side."""
        needed = design.n_series + 2
        for regime, dates in self._dates(design).items():
            if dates.sum() < needed:
                raise TooFewRows(
                    f"VarianceBreak({self.date!r}) leaves {dates.sum()} fitted rows {regime} the "
                    f"break, and {design.n_series} series need {needed}. The fitted dates are "
                    f"{design.dates[0]} to {design.dates[-1]}. Move the date, or fit more rows."
                )

    def for_short_window(self) -> Errors:
        """Return one covariance, as a forecaster has who sees too little of one regime."""
        return ConstantCovariance()

    def precision(self, design: Design, drift: Drift | None) -> Callable[[Point], Precision]:
        """Return what reads the precision."""
        return self._regimes(design).precision

    def declare(
        self, design: Design, drift: Drift | None, fitted: Tensor, residuals: Reader
    ) -> list[Step]:
        """Declare the two covariances and the data."""
        regimes, is_after, each = self._regimes(design), self._is_after(design), []
        add_constants(xr.Dataset({FIRST_AFTER: is_after.argmax()}, {"regime": REGIMES}))
        for regime, prior in regimes.priors.items():
            with pm.Model(regime):
                each.append(inverse_wishart_root(design, prior.df, np.diag(prior.sd)))
        dims = self.posterior_half.stored[COVARIANCES]
        roots = declare_covariance(COVARIANCES, pt.stack(each), dims)
        observe(design, fitted, root=roots[is_after.astype(int)])
        return [RegimeCovarianceStep(regimes, residuals, COVARIANCES)]

    def _is_after(self, design: Design) -> np.ndarray:
        first = calendar.as_label(self.date, design.dates, "VarianceBreak", "start")
        return np.asarray(design.dates >= first)

    def _dates(self, design: Design) -> dict[str, np.ndarray]:
        """Return whether each date is in the likelihood under each regime."""
        is_after = self._is_after(design)
        return dict(zip(REGIMES, design.included & [~is_after, is_after], strict=True))

    def _regimes(self, design: Design) -> Regimes:
        prior, dates = covariance_prior(design), self._dates(design)
        return Regimes({regime: replace(prior, included=dates[regime]) for regime in REGIMES})
