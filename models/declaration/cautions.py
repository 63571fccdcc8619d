"""Warnings about data that a model accepts but will fit badly."""

from typing import Any

import numpy as np

from pvar.core.warning import warn
from pvar.custom_steps.errors.pandemic import DateScales
from pvar.custom_steps.errors.wishart import cholesky_of_squares
from pvar.data.estimation import magnitudes, pandemic, typical
from pvar.data.estimation.design import Design
from pvar.models.declaration.own_means import own_means
from pvar.posterior.parts.errors.pandemic import FREE_PERIODS


def warn_of_trends(design: Design, prior: Any) -> None:
    """Warn if a prior centred on no persistence meets a series that looks like a trending level."""
    if (own_mean := getattr(prior, "own_mean", 0.0)) is None:
        return
    targets, regressors = design.rows()
    time = np.flatnonzero(design.included)
    loaded = design.means.loaded if design.means else np.zeros(design.n_series, dtype=bool)
    with np.errstate(invalid="ignore"):
        names = [
            design.variables[i]
            for i in np.flatnonzero((own_means(own_mean, design) == 0) & ~loaded)
            if abs(np.corrcoef(targets[:, i], time)[0, 1]) > 0.9
            and np.corrcoef(targets[:, i], regressors[:, i])[0, 1] > 0.95
        ]
    if names:
        others = f" So do {len(names) - 1} more series." if len(names) > 1 else ""
        warn(
            f"{names[0]!r} looks like a trending level, but the prior shrinks towards no "
            f"persistence.{others} Make it stationary with pvar.transform, or use a Minnesota "
            "prior with own_mean=1."
        )


def warn_of_pandemic(design: Design) -> None:
    """Warn that the pandemic's outliers stay in the likelihood of a constant covariance."""
    warn(
        "The rows that are fitted hold the outliers of the pandemic of 2020, which can dominate a "
        "constant covariance. Use ConstantCovariance(scaling=pvar.PandemicScaling()), or "
        "stochastic volatility with SV(tails=pvar.Outliers()), or add "
        f"{pandemic.span(design.dates)} to exclude."
    )


def warn_of_unknown_scale(scales: DateScales | None) -> None:
    """Warn if no fitted row tells the pandemic's third scale, on which all later ones rest."""
    if scales and not (scales.periods[scales.included] >= FREE_PERIODS - 1).any():
        warn(
            "No fitted row follows the pandemic's first two periods, so the size of later errors "
            "is at its prior, which has no mean. Read the forecasts' medians and quantiles, and "
            "not their means or RMSEs."
        )


def warn_of_extreme_units(design: Design) -> None:
    """Warn if unstandardised series lie far outside the priors of intercepts and variances."""
    spread = typical.spread(design)
    extreme = ((spread > 10) | (spread < 1e-3)) & (design.scale == 1)
    if extreme.any():
        position = extreme.argmax()
        warn(
            f"{design.variables[position]!r} moves by about {spread[position]:.2g} a "
            "period, but the priors of intercepts and variances expect about 1 and will bias "
            "the fit. Use standardize=True, or rescale the series."
        )


def warn_if_unlagged_are_shrunk(design: Design, variance: float) -> None:
    """Warn if units make a conjugate prior of this variance weigh on intercepts or exog."""
    unlagged = design.rows()[1][:, design.n_lagged :]
    information = unlagged.var(axis=0) * len(unlagged)
    if design.intercept:
        information[-1] = len(unlagged) / magnitudes.distance_from_zero(design) ** 2
    if (shrunk := (information > 0) & (variance * information < 30)).any():
        name = design.regressor_names[design.n_lagged + shrunk.argmax()]
        warn(
            f"In these units, intercept_variance={variance:g} shrinks the coefficient of "
            f"{name!r} and biases the others. Use "
            "standardize=True, or raise it."
        )


def warn_of_identities(design: Design) -> None:
    """Warn if a series follows from the others and their first lags, which stalls the sampler."""
    targets, regressors = design.rows()
    rows = np.hstack([regressors[:, : design.n_series], targets])
    if len(rows) < rows.shape[1] + 20:  # too few dates to tell an identity from chance
        return
    unexplained = np.diag(cholesky_of_squares(rows - rows.mean(axis=0)))[design.n_series :]
    follows = unexplained < 1e-4 * np.sqrt(len(rows)) * typical.spread(design)
    if follows.any():
        position = follows.argmax()
        warn(
            f"{design.variables[position]!r} follows exactly from other series and first lags, as "
            "in an accounting identity. The chains will hardly move. Drop the series, or give the "
            'VAR identities="derive".'
        )


def warn_if_too_wide_to_tune(design: Design, prior_rows: float, automatic: float) -> None:
    """Warn if the given `prior_rows` make the marginal likelihood a poor guide to the tightness."""
    if 3 * design.n_series > design.included.sum() and 10 * prior_rows <= automatic:
        warn(
            f"With {design.n_series} series, {design.included.sum()} dates and prior_rows="
            f"{prior_rows:g}, the marginal likelihood tends to choose a tightness that overfits. "
            'Set ConstantCovariance(prior_rows="auto"), or fix the tightness.'
        )


def warn_if_marginals_do_not_fit(design: Design, squared_errors: np.ndarray) -> None:
    """Warn if the adaptive prior's separate draws fit far worse than univariate autoregressions."""
    excess = squared_errors / typical.ar_variances(design, 1)
    if excess.max() > 2:
        warn(
            f"AdaptiveMinnesota's separate estimates miss {design.variables[excess.argmax()]!r} by "
            f"{excess.max():.1f} times the variance of an AR(1), as happens with series in levels, "
            "so its forecasts are too wide. Leave out joint=False, or make the series stationary."
        )
