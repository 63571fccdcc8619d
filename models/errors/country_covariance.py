"""Errors with a covariance for each country of a panel, and none between countries."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from pvar.custom_steps.errors.wishart import bartlett_freedom
from pvar.custom_steps.panels.covariance import CountryCovarianceStep, CountryErrors
from pvar.custom_steps.regression import Reader, below_diagonal
from pvar.data.countries import as_panel, countries_in, require_same_derived
from pvar.data.estimation import typical
from pvar.data.estimation.design import Design
from pvar.display.formulas import Place
from pvar.models.declaration.covariance import declare_covariance
from pvar.models.declaration.distributions import Tensor, mean_point
from pvar.models.declaration.likelihood import by_included_date, observed
from pvar.models.declaration.notation import inverse_wishart
from pvar.models.declaration.parts import Drift, Errors
from pvar.posterior.parts.errors.country_covariance import (
    COVARIANCES,
    DIMS,
    CountryCovariancePosterior,
)
from pvar.sampling.closed_form import Step


@dataclass(frozen=True)
class CountryCovariance(Errors):
    """A constant covariance for each country, whose errors are independent of the other countries'.

    The columns need names such as "DE.gdp". Each covariance has the prior that `ConstantCovariance`
    would give that country alone. Under `Pooled`, a country's likelihood starts at its own first
    rows, and the time and the memory of a sweep grow linearly in the countries.

    The rows before a late start are filled from an AR(1), which affects no parameter, so do not
    read residuals or shocks there. The pandemic is left out as under `ConstantCovariance`.
    """

    separates_countries: ClassVar[bool] = True
    posterior_half = CountryCovariancePosterior

    def formulas(self, place: Place) -> list[str]:
        """Return the errors' law and its priors as formulas."""
        return [
            r"The errors of country $c$ are $N(0, \Sigma_c)$, and independent of the others'",
            *inverse_wishart(1.0, grows=False, symbol=r"\Sigma_c"),
        ]

    def example_data(self, data: pd.DataFrame) -> pd.DataFrame:
        """Return the data as two countries."""
        return as_panel(data)

    def check_design(self, design: Design) -> None:
        """Refuse a table that is no panel."""
        if design.left_out:
            require_same_derived(design.left_out.names, design.variables)
        countries_in(design.variables)

    def stored_width(self, design: Design) -> int:
        """Return the number of a country's series."""
        return len(countries_in(design.variables).series)

    def precision(self, design: Design, drift: Drift | None) -> CountryErrors:
        """Return what reads the precision."""
        rows = countries_in(design.variables).positions
        sd = np.sqrt(typical.ar_variances(design, design.lags))[rows]
        included = design.included_by_series[rows[:, 0]].astype(float)
        return CountryErrors(rows, rows.shape[1] + 2.0, sd, included)

    def declare(
        self, design: Design, drift: Drift | None, fitted: Tensor, residuals: Reader
    ) -> list[Step]:
        """Declare the covariances and the data."""
        errors = self.precision(design, drift)
        roots = declare_covariance(COVARIANCES, _declare_roots(design, errors), DIMS)
        # All the roots along one diagonal. Each cell looks up its entry, or a last one of zero.
        order, (count, size) = errors.positions.ravel(), errors.sd.shape
        place = np.full((count, size, count, size), -1)
        place[range(count), :, range(count)] = np.arange(count * size**2).reshape(-1, size, size)
        root = pt.concatenate([roots.ravel(), np.zeros(1)])[place.reshape(len(order), -1)]
        included = design.included_by_series.T[design.included].astype(float)
        pm.CustomDist(
            "y",
            by_included_date(design, fitted),
            root,
            class_name="CountryNormal",
            dist=partial(_country_normal, order=order),
            logp=partial(_country_normal_logp, order=order, included=included),
            support_point=mean_point,
            **observed(design),
        )
        return [CountryCovarianceStep(errors, residuals, COVARIANCES)]


def _declare_roots(design: Design, errors: CountryErrors) -> Tensor:
    """Declare Bartlett's variables, country after country, and return the Cholesky factors."""
    model, countries = pm.modelcontext(None), countries_in(design.variables)
    (count, size), names = errors.sd.shape, np.array(design.variables)[errors.positions]
    labels = (countries.names, countries.series, countries.series)
    model.add_coords(dict(zip(DIMS, labels, strict=True)))
    model.add_coord("country_equation", names.ravel().tolist())
    freedom = np.tile(bartlett_freedom(errors.df, size), count)
    squares = pm.Gamma("bartlett_diagonal", freedom / 2, 0.5, dims="country_equation")
    bartlett = pt.sqrt(squares)[np.arange(count * size).reshape(count, size, 1)] * np.eye(size)
    if size > 1:
        later, earlier = (names[:, each].ravel() for each in below_diagonal(size))
        model.add_coord("country_pair", [f"{i}, {j}" for i, j in zip(later, earlier, strict=True)])
        place = np.zeros((count, size, size), dtype=int)
        place[:, *below_diagonal(size)] = np.arange(len(later)).reshape(count, -1)
        bartlett += pm.Normal("bartlett_lower", dims="country_pair")[place] * np.tri(size, k=-1)
    scale_roots = pt.as_tensor(np.eye(size) * errors.sd[:, None])
    return pt.linalg.solve_triangular(bartlett.mT, scale_roots, lower=False, b_ndim=2).mT


def _country_normal(mean: Tensor, root: Tensor, size: Tensor, order: np.ndarray) -> Tensor:
    return mean + pm.Normal.dist(pt.zeros_like(mean), size=size) @ root[np.argsort(order)].T


def _country_normal_logp(
    value: Tensor, mean: Tensor, root: Tensor, order: np.ndarray, included: np.ndarray
) -> Tensor:
    """Return each series' log density given its country's earlier series, where that counts."""
    shocks = pt.linalg.solve_triangular(root, (value - mean).T[order], lower=True)
    densities = -0.5 * (shocks**2 + np.log(2.0 * np.pi)) - pt.log(pt.diagonal(root))[:, None]
    return densities[np.argsort(order)].T * included
