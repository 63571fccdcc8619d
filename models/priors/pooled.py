"""The prior that pulls the countries of a panel towards a common mean."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from pvar.core import checks
from pvar.custom_steps.coefficients.gaussian import CoefficientStep
from pvar.custom_steps.coefficients.sparse_moves import ColumnStep
from pvar.custom_steps.layers.imputation import ImputationStep
from pvar.custom_steps.panels.covariance import CountryErrors
from pvar.custom_steps.panels.gaps import CountryGapStep
from pvar.custom_steps.panels.pooling import COMMON, SPREAD, Hierarchy, PoolingStep
from pvar.custom_steps.regression import regressions_of
from pvar.data.countries import SEPARATOR, as_panel, countries_in, require_same_derived
from pvar.data.estimation import typical
from pvar.data.estimation.design import Design
from pvar.data.subsets import list_names
from pvar.display.formulas import Place
from pvar.display.markup import squared
from pvar.models.declaration.blocks import Block, add_constants
from pvar.models.declaration.notation import prior_mean
from pvar.models.declaration.own_means import checked_own_mean, own_means
from pvar.models.declaration.parts import Drift, Errors, Prior, require_own_drift_prior
from pvar.models.priors import comparable_countries as comparable
from pvar.posterior import packing
from pvar.posterior.parts.pooled import (
    COMMON_DIMS,
    OWN_REGRESSOR,
    UNIT,
    PooledPosterior,
    loadings_of,
    panel_labels,
)
from pvar.sampling.closed_form import Step
from pvar.sampling.thinning import announces

_log = logging.getLogger("pvar.models")


@dataclass(frozen=True)
class Pooled(Prior):
    """A VAR for each country, pulled towards a common one by a learned amount (Jarociński, 2010).

    The columns need names such as "DE.gdp", and every country the same series in the same units.
    No equation has the lags of another country. In the data's units, lag l of series j in equation
    i is normal around a common mean, with the sd `country_spread` * s_i / (l s_j), where s^2 are
    the residual variances of the country's AR(1) fits. Intercepts and exogenous coefficients are
    not pooled. `pvar.common_mean`, `pvar.pooling` and `pvar.country` read the result.

    The country ends at the first dot of a name or, if the countries then share no series, at the
    last. All must give a series the same code. In a backtest, every series needs five values before
    the first origin. If an extended model's added terms read the coefficients, NUTS draws them,
    which is slow and may diverge where the spread is near zero.

    Parameters
    ----------
    spread
        What is expected of `country_spread`, whose prior is half-normal with this scale.
    tightness
        The common mean has a Minnesota prior, with the sd tightness * s_i / (l s_j) at the
        countries' geometric mean of s.
    own_mean
        The mean of that prior on own first lags. "auto" is the series' persistence, averaged over
        the countries.
    """

    spread: float = 0.2
    tightness: float = 0.5
    own_mean: float | Literal["auto", "signed"] = "auto"
    general: ClassVar[bool] = False
    needs_lags: ClassVar[bool] = True
    posterior_half = PooledPosterior

    def __post_init__(self) -> None:
        self._check("spread", checks.positive_number)
        self._check("tightness", checks.positive_number)
        self._check(
            "own_mean", checked_own_mean if isinstance(self.own_mean, str) else checks.finite_number
        )

    def formulas(self, place: Place) -> list[str]:
        """Return the prior as formulas."""
        mean, of_mean = prior_mean(self.own_mean, place)
        return [
            "$a_{ijl} = 0$ if $i$ and $j$ are of different countries",
            r"In the data's units, country $c$ has $a_{cijl} \sim N(b_{ijl}, \lambda^2 s_{ci}^2 / "
            r"(l^2 s_{cj}^2))$, with $\lambda \sim \text{Half-Normal}"
            f"({squared(self.spread)})$",
            rf"$b_{{ijl}} \sim N({mean}, {squared(self.tightness)} \, \bar s_i^2 / "
            r"(l^2 \bar s_j^2))$",
            *of_mean,
            r"$s_{ci}^2$ is the residual variance of an AR(1) of series $i$ in country $c$, and "
            r"$\bar s_i$ the geometric mean over the countries",
        ]

    def example_data(self, data: pd.DataFrame) -> pd.DataFrame:
        """Return the data as two countries."""
        return as_panel(data)

    def check_parts(self, errors: Errors, drift: Drift | None) -> None:
        """Refuse drift that has no prior of its own."""
        require_own_drift_prior(self, drift)

    def check_design(self, design: Design) -> None:
        """Refuse series that are transformed unlike, and warn of those that seem not to compare."""
        countries = countries_in(design.variables)
        comparable.require_same_codes(design, countries)
        comparable.warn_of_shared_series(design, countries)
        comparable.warn_of_other_units(design, countries)

    def excluded(self, design: Design) -> np.ndarray:
        """Mark the lags of other countries, also those of their derived series."""
        if design.left_out:
            require_same_derived(design.left_out.names, design.variables)
        countries = countries_in(design.variables)
        owners = np.full(len(design.regressor_names), -1)
        owners[: design.n_lagged] = countries.owners[design.series_of]
        derived = design.left_out.names if design.left_out else []
        for column, name in enumerate(design.exog.columns, design.n_lagged):
            if name.rpartition(".L")[0] in derived:
                is_own = [name.startswith(each + SEPARATOR) for each in countries.names]
                owners[column] = np.argmax(is_own) if any(is_own) else len(is_own)
        return np.asarray((owners >= 0) & (owners != countries.owners[:, None]))

    def stored_width(self, design: Design) -> int:
        """Return the number of a country's own regressors."""
        return len(panel_labels(design)[OWN_REGRESSOR])

    def on_own_rows(self, design: Design, errors: Errors) -> Design:
        """Start each country's likelihood after its own first rows, if no other depends on it."""
        if not (design.gaps and errors.separates_countries):
            return design
        rows, coding = countries_in(design.variables).positions, design.gaps.given
        starts = coding.levels.notna().to_numpy()[:, rows].any(axis=2).argmax(axis=0)
        first_rows = {
            int(series): int(start) + coding.lead + design.lags
            for start, own in zip(starts, rows, strict=True)
            for series in own
            if start
        }
        if not first_rows:
            return design
        return replace(design, gaps=replace(design.gaps, first_rows=first_rows))

    def declare(self, blocks: Sequence[Block]) -> list[Step]:
        """Declare the common mean, the spread and the coefficients. `sweep` brings their step."""
        (block,) = blocks
        design, hierarchy = block.design, self._hierarchy(block)
        labels, entries = panel_labels(design), hierarchy.entries
        columns = hierarchy.columns[countries_in(design.variables).owners]
        constants = {
            packing.COLUMNS: (("equation", OWN_REGRESSOR), columns),
            UNIT: (("country", *COMMON_DIMS), hierarchy.unit),
        }
        add_constants(xr.Dataset(constants, labels))
        common = pm.Normal(COMMON, hierarchy.mean, hierarchy.sd, dims=COMMON_DIMS)
        spread = pm.HalfNormal(SPREAD, np.float64(self.spread))
        shared = common[np.unravel_index(entries, hierarchy.unit.shape)[1:]]
        log_sd = pt.log(spread) + np.log(hierarchy.unit.take(entries))
        block.around(
            hierarchy.loading.take(entries) * shared, hierarchy.read_mean, log_sd, hierarchy
        )
        if announces():
            names, series = labels["country"], labels[COMMON_DIMS[0]]
            _log.warning(
                f"Pooled: {len(names)} countries ({list_names(names, 4)}), each with "
                f"{list_names(series)}."
            )
        return []

    def _hierarchy(self, block: Block) -> Hierarchy:
        design = block.design
        countries, loading = countries_in(design.variables), loadings_of(design)
        rows, columns = countries.positions, countries.columns(design.lags, len(design.regressors))
        place = np.full(block.regression.prior_mean.shape, -1)
        own_lags = rows[:, :, None], columns[:, None, : loading.shape[2]]
        place[own_lags] = np.arange(loading.size).reshape(loading.shape)
        entries = place[block.where]
        is_kept = np.isin(place[own_lags], entries)

        sizes = np.sqrt(typical.ar_variances(design, 1))
        average = np.exp(np.log(sizes * design.scale)[rows].mean(axis=0))
        own_mean = own_means(self.own_mean, design)[rows].mean(axis=0)
        return Hierarchy(
            rows,
            columns,
            loading * is_kept,
            _minnesota_sd(sizes[rows], design.lags) * is_kept,
            np.eye(*loading.shape[1:]) * own_mean[:, None],
            self.tightness * _minnesota_sd(average, design.lags),
            self.spread,
            entries,
        )

    def sweep(self, design: Design, steps: list[Step]) -> list[Step]:
        """Put the pooling step first, in place of those that would draw the same coefficients."""
        regression, hierarchy = next(
            (each, term.log_sd)
            for each in regressions_of(steps)
            for term in each.terms
            if isinstance(term.log_sd, Hierarchy)
        )
        pooling, errors = PoolingStep(regression, hierarchy), regression.precision
        has_drift_scales = len(pooling.drawn) < len(regression.terms)
        kept: list[Step] = [pooling]
        for step in steps:
            if isinstance(step, CoefficientStep | ColumnStep):
                fills_in = pooling.share < 1.0 and isinstance(step, CoefficientStep)
                if step.regression is regression and not (has_drift_scales or fills_in):
                    continue
            elif type(step) is ImputationStep and isinstance(errors, CountryErrors):
                step = CountryGapStep(step, errors, hierarchy.columns)
            kept.append(step)
        return kept


def _minnesota_sd(sizes: np.ndarray, lags: int) -> np.ndarray:
    """Return s_i / (l s_j) over (..., equation, own lag), given s on the last axis."""
    lag = np.repeat(np.arange(1, lags + 1), sizes.shape[-1])
    return np.asarray(sizes[..., None] / (lag * np.tile(sizes, lags))[..., None, :])
