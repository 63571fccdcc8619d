"""Responses to identified shocks, by local projections."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pvar.core import checks, limits, memory
from pvar.core.checks import RandomSeed
from pvar.core.specification import instance
from pvar.core.threads import single_thread
from pvar.data.estimation.design import Design
from pvar.data.estimation.preparation import prepare_design, standardized
from pvar.models import sizes
from pvar.posterior.dynamics.future import frozen_at
from pvar.posterior.dynamics.shocks import Identification, shock_positions
from pvar.posterior.forecasts.reporting.units import Units
from pvar.posterior.parts.errors.constant import ConstantCovariancePosterior
from pvar.posterior.results import assemble, name_parts
from pvar.posterior.sample import Sample
from pvar.posterior.structural import FactorShocks, SignRestrictions
from pvar.posterior.structural.identification import identified, identify
from pvar.posterior.structural.response_units import ResponseUnits, ShockSizes
from pvar.posterior.structural.responses import ESTIMATOR, Names, require_one_sum
from pvar.projections.least_squares import LeastSquares
from pvar.projections.rows import as_published, excluding, require_rows
from pvar.projections.shrinkage import TowardsVAR


def local_projections(
    data: Any,
    horizon: int = 20,
    identification: Identification | None = None,
    *,
    lags: int = 4,
    prior: TowardsVAR | None = None,
    shocks: Names = None,
    variables: Names = None,
    units: Units = "transformed",
    cumulative: bool = False,
    scale: Mapping[str, Any] | None = None,
    intercept: bool = True,
    exog: Any = None,
    exclude: Any = None,
    codes: Any = None,
    draws: int = 1000,
    random_seed: RandomSeed = 0,
) -> xr.DataArray:
    """Return the responses to shocks from one regression for each horizon (Jordà, 2005).

    The series at t + h are regressed on their values at t and before. A response is the slopes on
    those at t, times the shock's impact. The regression one period ahead is a VAR, in which the
    shocks are identified.

    Parameters
    ----------
    data
        As in `VAR.fit`. Rows with a missing value are left out.
    horizon, identification, shocks, variables, units, cumulative, scale
        As in `impulse_responses`. Restrictions on later horizons hold for that VAR's responses.
    lags
        How many dates are regressors: t, t - 1, ..., as in a VAR with so many lags.
    prior
        A `TowardsVAR`, to shrink each horizon towards a VAR's response. By default, least squares.
    intercept
        Whether the regressions have a constant.
    exog, exclude, codes
        As in `VAR.fit`. Exogenous series enter at every date from t + 1 to t + h. A regression
        leaves out each t that has an excluded row between its first lag and t + h.
    draws
        The number of draws of the sampling error, which allows for overlapping errors and for
        heteroskedasticity. With one, the result is the point estimate.
    random_seed
        Seeds those draws, any rotations and an instrument's first stage.

    Returns
    -------
    xarray.DataArray
        Like that of `impulse_responses`, with one chain. Except under sign restrictions, the mean
        and the median of the draws are the point estimate. With a `prior`, the coordinate
        `tightness` has that of each horizon.

    Notes
    -----
    An `Instrument` takes its first stage on that VAR's errors, which must span the shock. Schemes
    that need a model of the errors, such as `FactorShocks`, are refused. So is a series that is an
    exact combination of others. The longest horizon needs more rows than regressors and series
    together. All horizons are drawn together, so sums over them have the right bands too. In
    simulations of 200 dates, the 90% bands of least squares held the truth in 86 to 92% of samples,
    and those of `TowardsVAR` in 93% or more.
    """
    if hasattr(data, "posterior") and not isinstance(data, pd.DataFrame):
        raise TypeError("local_projections takes data, not a fit. Pass the table of series.")
    lags = checks.whole_number("lags", lags, 1, limits.MOST_LAGS)
    horizon = checks.horizon_from_zero("horizon", horizon)
    draws = checks.whole_number("draws", draws, 1, limits.MOST_DRAWS)
    intercept = checks.flag("intercept", intercept)
    prior = None if prior is None else instance("prior", prior, TowardsVAR)
    sizes.require_feasible(data, lags, exog)
    design = prepare_design(data, lags, intercept, True, exclude, exog, codes, aggregates={})
    projections = Projections(as_published(design, exclude), horizon, identification, prior)
    return projections.responses(
        shocks, variables, units, cumulative, scale, draws=draws, random_seed=random_seed
    )


class Projections:
    """The estimates at every horizon, on a design that is `as_published`."""

    def __init__(
        self,
        design: Design,
        horizon: int,
        identification: Identification | None,
        prior: TowardsVAR | None,
    ) -> None:
        self.identification, self.horizon = _usable(identified(identification)), horizon
        training = prior.training_rows(design) if prior else np.zeros_like(design.excluded)
        require_rows(excluding(design, training), horizon)
        centred = design.intercept and not (prior and prior.intercept_variance)
        design = standardized(design, True if centred else "scale")
        if not design.intercept:
            design = replace(design, exog_center=np.zeros_like(design.exog_center))
        self.design = excluding(design, training)
        with single_thread():
            self._least_squares = LeastSquares(self.design, max(horizon, 1))
            self._estimates = self._least_squares.estimates
            if prior:
                trained = excluding(design, ~training)
                self._estimates = prior.estimates(self.design, trained, max(horizon, 1))

    def checked_names(self) -> list[str]:
        """Refuse an identification that does not suit these rows, and name its shocks."""
        with warnings.catch_warnings(action="ignore"):  # they come again with the responses
            return self.identification.checked_names(self._point_var)

    def responses(
        self,
        shocks: Names = None,
        variables: Names = None,
        units: Units = "transformed",
        cumulative: bool = False,
        scale: Mapping[str, Any] | None = None,
        draws: int = 1000,
        random_seed: RandomSeed = 0,
    ) -> xr.DataArray:
        """Return the result of `local_projections`."""
        design, rng, names = self.design, checks.generator(random_seed), self.checked_names()
        rows = checks.positions("variables", variables, design.variables)
        columns = shock_positions("shocks", shocks, names, design)
        answer = ResponseUnits.of(design, units, rows)
        require_one_sum(cumulative, answer)
        shock_sizes = ShockSizes.of(scale, [names[i] for i in columns], design, units)
        each = (self.horizon + 1) * len(rows) * len(columns) + len(design.dates)
        each += self._estimates.coef.size
        memory.require(16 * draws * each, "The responses", "Ask for fewer series, shocks or draws.")

        half = rng.standard_normal(((draws - 1) // 2, len(design.dates)))
        normals = np.vstack([half, self._no_errors.repeat(draws - 2 * len(half), axis=0), -half])
        with single_thread():
            impact, normals, attrs = self._impact(normals, columns, shock_sizes, rng)
            values = self._paths(impact, normals, rows)
            if (estimate := self._point_impact(columns, shock_sizes)) is not None:
                # Mirror the draws about the middle ones, which are the estimate.
                centre = self._paths(estimate, self._no_errors, rows)
                values[len(half) : draws - len(half)] = centre
                values[draws - len(half) :] = 2.0 * centre - values[: len(half)]
        coords = {
            "chain": [0],
            "draw": np.arange(draws),
            "horizon": np.arange(self.horizon + 1),
            "variable": [design.variables[i] for i in rows],
            "shock": shock_sizes.shocks,
        }
        values = values.cumsum(axis=1) if cumulative else values
        result = answer.restate(xr.DataArray(values[None], coords, list(coords), "response"))
        if (tightness := self._estimates.tightness) is not None:
            result.coords["tightness"] = "horizon", tightness[: self.horizon + 1]
        estimator = "local projections" if tightness is None else "shrunk local projections"
        return result.assign_attrs(attrs | {ESTIMATOR: estimator})

    @property
    def _no_errors(self) -> np.ndarray:
        return np.zeros((1, len(self.design.dates)))

    @cached_property
    def _point_var(self) -> Sample:
        return self._var(self._no_errors)

    def _var(self, normals: np.ndarray) -> Sample:
        """Return the projection one period ahead as a fit, with a draw for each row of normals."""
        coef = self._estimates.coef + self._least_squares.coef_errors(normals)
        root = np.linalg.cholesky(self._estimates.covariance)
        roots = root @ self._least_squares.root_factors(normals)
        draws = xr.Dataset(
            {
                "coef": (("chain", "draw", "equation", "regressor"), coef[None]),
                "covariance": (
                    ("chain", "draw", "equation", "equation_"),
                    (roots @ roots.mT)[None],
                ),
            },
            self.design.coords() | {"chain": [0], "draw": np.arange(len(normals))},
        )
        return Sample(assemble(draws, self.design, {}, name_parts(["ConstantCovariance"])))

    def _impact(
        self, normals: np.ndarray, columns: list[int], shock_sizes: ShockSizes, seed: RandomSeed
    ) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
        """Return impacts over (draw, series, shock), the normals behind each, and attributes."""
        date, scaled = len(self.design.dates) - 1, bool(shock_sizes.targets)
        var = self._point_var if len(normals) == 1 else self._var(normals)
        sample, found = identify(var, self.identification, date, seed, scaled)
        impacts = []
        for future in frozen_at(sample, date, 1, len(columns)):
            covariance = future.covariances[0]
            impact = found.impact_under(future.chunk, covariance, future.coefs[0])[..., columns]
            impacts.append(shock_sizes.applied(impact, covariance))
        normals = normals if found.source is None else normals[found.source[0]]
        return np.concatenate(impacts), normals, found.attrs

    def _point_impact(self, columns: list[int], shock_sizes: ShockSizes) -> np.ndarray | None:
        """Return the impact at the estimates, unless the scheme draws it from a set."""
        if isinstance(self.identification, SignRestrictions):
            return None
        with warnings.catch_warnings(action="ignore"):  # the draws have given them
            first, second = (self._impact(self._no_errors, columns, shock_sizes, x) for x in (0, 1))
        return first[0] if np.array_equal(first[0], second[0]) else None

    def _paths(self, impact: np.ndarray, normals: np.ndarray, rows: list[int]) -> np.ndarray:
        """Return the responses in the data's units, over (draw, horizon, row, shock)."""
        paths = np.empty((len(impact), self.horizon + 1, len(rows), impact.shape[-1]))
        paths[:, 0] = impact[:, rows]
        for h in range(1, self.horizon + 1):
            slopes = self._estimates.slopes[h] + self._least_squares.slope_errors(h, normals)
            paths[:, h] = slopes[:, rows] @ impact
        paths *= self.design.scale[rows, None]
        return paths


def _usable(identification: Identification) -> Identification:
    """Refuse a scheme that takes its shocks from a model of the errors."""
    refusal = ValueError(
        f"{type(identification).__name__} needs a model of the errors, which local projections "
        "lack. Use another identification, or order the shocks of a fit first among the data."
    )
    if isinstance(identification, FactorShocks):
        raise refusal
    try:
        identification.check_errors(ConstantCovariancePosterior)
    except ValueError:
        raise refusal from None
    return identification
