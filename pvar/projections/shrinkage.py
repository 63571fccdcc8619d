"""Local projections that are shrunk towards a VAR's responses."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pvar.core import checks
from pvar.core.specification import Specification
from pvar.custom_steps.closed_forms.conjugate import ConjugatePrior
from pvar.custom_steps.closed_forms.tightness import maximize
from pvar.data.estimation.design import Design, TooFewRows
from pvar.dates import calendar
from pvar.models.declaration.own_means import OwnMean, checked_own_mean, own_means
from pvar.projections.least_squares import Estimates
from pvar.projections.rows import Regression, excluding

# The hyperprior of Ferreira, Miranda-Agrippino and Ricco, and their range for the tightness.
_MODE, _SD_OF_VAR, _BOUNDS = 0.4, 0.2, (1e-4, 5.0)
_LOOSE_SD = 1e3


@dataclass(frozen=True)
class TowardsVAR(Specification):
    """A prior that centres each projection on a VAR (Ferreira, Miranda-Agrippino and Ricco, 2025).

    The VAR has the conjugate Minnesota prior, and gives the impact and the first horizon. Later
    ones are regressions of the series less the path that it gives them without shocks.

    Parameters
    ----------
    training
        The last date of a first part of the data, which serves only to fit the VAR that the prior
        is centred on. By default that VAR is fitted to the projections' own rows, and the result
        stays close to it unless it misses much.
    tightness
        That of the horizons from two on. Smaller values shrink harder. By default each horizon
        takes the posterior mode, under a gamma hyperprior with mode 0.4, whose sd rises with the
        horizon from 0.1 to 0.5.
    own_mean
        As in `ConjugateMinnesota`, for the VAR.
    intercept_variance
        That of the intercepts about zero, for the series as they are and in units of the error
        variance. By default they are free, so that adding a constant to a series changes nothing.
    """

    training: str | int | None = None
    tightness: float | None = None
    own_mean: OwnMean = "auto"
    intercept_variance: float | None = None

    def __post_init__(self) -> None:
        self._check_optional("training", calendar.date_or_row)
        self._check_optional("tightness", checks.positive_number)
        self._check("own_mean", checked_own_mean)
        self._check_optional("intercept_variance", checks.positive_number)

    def training_rows(self, design: Design) -> np.ndarray:
        """Return whether each row of the data belongs to the training sample."""
        index = design.data.index
        if self.training is None:
            return np.zeros(len(index), dtype=bool)
        last = calendar.as_label(self.training, index, "TowardsVAR's training", "end")
        rows, fewest = np.asarray(index <= last), design.lags + 3
        count = excluding(design, ~rows).included.sum()
        if count < fewest or rows.all():
            fault = (
                "no rows after it" if rows.all() else f"{count} dates to fit, of {fewest} needed"
            )
            raise TooFewRows(
                f"A training sample that ends at {last} leaves {fault}. The data run from "
                f"{index[0]} to {index[-1]}. Move the date, or leave out training."
            )
        return rows

    def estimates(self, design: Design, trained: Design, horizon: int) -> Estimates:
        """Return the posterior means, under a prior from the same design with other rows."""
        first, n_series = Regression.at(design, 1), design.n_series
        mean = np.eye(n_series, design.n_lagged) * own_means(self.own_mean, design)[:, None]
        minnesota = self._prior(design, first, mean, _own_lag_sds(design, first), design.lag_of)
        coef, of_var = _posterior_mean(minnesota, first, None, _SD_OF_VAR)
        residuals = first.targets - first.regressors @ coef.T
        sizes = np.linalg.svd(first.regressors * minnesota.sd_at(of_var), compute_uv=False)
        used = (sizes**2 / (1.0 + sizes**2)).sum()  # degrees of freedom
        covariance = residuals.T @ residuals / (len(residuals) - used)

        centre = coef
        if self.training is not None:
            centre = _posterior_mean(minnesota, Regression.at(trained, 1), None, _SD_OF_VAR)[0]
        step = mean = centre[:, : design.n_lagged]
        cycles = _less_path_without_shocks(design, coef)
        slopes, tightness = [np.eye(n_series), coef[:, :n_series]], [np.nan, of_var]
        for h in range(2, horizon + 1):
            mean = mean[:, :n_series] @ step + np.pad(mean[:, n_series:], [(0, 0), (0, n_series)])
            regression = Regression.at(cycles, h, skipped=1)  # where the path starts, all are zero
            prior = self._prior(design, regression, mean, _long_run_sds(design, regression, h), 1.0)
            sd = 0.1 + 0.4 / (1.0 + np.exp(-0.3 * (h - 12)))
            found, chosen = _posterior_mean(prior, regression, self.tightness, sd)
            slopes.append(found[:, :n_series])
            tightness.append(chosen)
        return Estimates(coef, covariance, np.array(slopes), np.array(tightness))

    def _prior(
        self,
        design: Design,
        regression: Regression,
        mean: np.ndarray,
        error_sd: np.ndarray,
        decay: np.ndarray | float,
    ) -> ConjugatePrior:
        """Return the prior that has this mean for the lags, and is loose on the controls."""
        n_series, n_lagged, width = design.n_series, design.n_lagged, regression.regressors.shape[1]
        sd = np.full(width, _LOOSE_SD)
        sd[:n_lagged] = 1.0 / (decay * error_sd[design.series_of])
        if design.intercept and self.intercept_variance:
            sd[-1] = self.intercept_variance**0.5
        mean = np.pad(mean, [(0, 0), (0, width - n_lagged)])
        no_dummies = np.empty((0, n_series)), np.empty((0, width))
        return ConjugatePrior(mean, sd, n_lagged, n_series + 2, error_sd, *no_dummies)


def _posterior_mean(
    prior: ConjugatePrior, regression: Regression, tightness: float | None, sd: float
) -> tuple[np.ndarray, float]:
    """Return the coefficients and the tightness: by default its mode, under a gamma of this sd."""
    ridge = prior.ridge(regression.targets, regression.regressors)
    rate = (_MODE + np.hypot(_MODE, 2.0 * sd)) / (2.0 * sd**2)
    if tightness is None:
        tightness = maximize(
            lambda x: ridge.log_marginal_likelihood(x) + rate * (_MODE * np.log(x) - x),
            _BOUNDS,
            nodes=16,
        )
    shift = ridge.coefficients(np.array([tightness]), np.zeros((1, *prior.mean.shape)), prior.sd)
    return prior.mean + shift[0], tightness


def _own_residuals(design: Design, regression: Regression, lags: int) -> np.ndarray:
    """Return each series' residuals on its own lags and the controls, over (series, row)."""
    lagged, controls = np.split(regression.regressors, [design.n_lagged], axis=1)
    residuals = regression.targets.T.copy()
    for i, each in enumerate(residuals):
        own = np.hstack([lagged[:, i :: design.n_series][:, :lags], controls])
        each -= own @ np.linalg.lstsq(own, each)[0]
    return residuals


def _own_lag_sds(design: Design, regression: Regression) -> np.ndarray:
    return np.asarray(_own_residuals(design, regression, 1).std(axis=1, ddof=1))


def _long_run_sds(design: Design, regression: Regression, horizon: int) -> np.ndarray:
    """Return the long-run sd of each series' own projection errors, by Newey and West's weights."""
    residuals, present = np.zeros((design.n_series, len(design.dates))), np.zeros(len(design.dates))
    residuals[:, regression.dates] = _own_residuals(design, regression, design.lags)
    present[regression.dates] = 1.0
    variances = np.square(residuals).sum(axis=1) / present.sum()
    long_run = variances.copy()
    for lag in range(1, horizon + 2):
        products = (residuals[:, lag:] * residuals[:, :-lag]).sum(axis=1)
        long_run += (
            2 * (1 - lag / (horizon + 2)) * products / max(present[lag:] @ present[:-lag], 1)
        )
    return np.sqrt(np.maximum(long_run, variances / (horizon + 2)))  # it need not be positive


def _less_path_without_shocks(design: Design, coef: np.ndarray) -> Design:
    """Return the series less the path that a VAR gives them from their first complete lags."""
    path, unlagged = (
        design.values.T.copy(),
        np.nan_to_num(design.all_regressors()[design.n_lagged :]),
    )
    for date in range(int(design.included.argmax()), len(design.dates)):
        lagged = path[date : date + design.lags][::-1].ravel()
        path[date + design.lags] = coef @ np.r_[lagged, unlagged[:, date]]
    cycles = pd.DataFrame(design.values.T - path, design.data.index, design.data.columns)
    ones = np.ones(design.n_series)
    return replace(design, data=cycles, center=0.0 * ones, scale=ones)
