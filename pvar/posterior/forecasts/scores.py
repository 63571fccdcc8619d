"""The predictive density at what happened."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from pvar.core import checks
from pvar.data import calendar, indexes, tables
from pvar.data.design import Design
from pvar.posterior.compat import InferenceData
from pvar.posterior.future import futures
from pvar.posterior.sample import Sample


def log_score(
    idata: InferenceData,
    actual: pd.DataFrame,
    variables: Sequence[str] | str | None = None,
    *,
    exog: Any = None,
    random_seed: Any = 0,
) -> pd.Series:
    """Return the joint log predictive density of the series at each date of `actual`.

    Given a draw and its simulated volatility, the forecast is Gaussian at every horizon. The
    score is the log of the average of those densities. Each date is forecast from the end of
    the fitted data, not from earlier rows of `actual`.

    Parameters
    ----------
    idata
        The result of a fit.
    actual
        What happened, in the data's units, at any dates after the fitted ones. A missing value
        is left out of its date's score.
    variables
        The series to score together. By default, all that `actual` has.
    exog
        The values of the model's exogenous series up to the last date of `actual`, if it has any.
    random_seed
        Seeds the simulation. It is fixed by default, so that one fit has one score.

    Returns
    -------
    pandas.Series
        Indexed like `actual`.
    """
    sample = Sample(idata)
    design = sample.design
    table, horizons = after_sample(design, actual, "actual")
    rows = _scored_rows(design, table, variables)
    values = table[[design.variables[row] for row in rows]].to_numpy()
    values = (values - design.center[rows]) / design.scale[rows]
    known = ~np.isnan(values)

    densities = np.empty((*sample.shape, len(table)))
    for future in futures(sample, max(horizons), checks.generator(random_seed), len(rows), exog):
        means, covariances = future.moments(rows, horizons)
        for date, keep in enumerate(known):
            densities[(*future.chunk.index, date)] = normal_log_density(
                (values[date] - means[:, date])[:, keep], covariances[:, date][:, keep][..., keep]
            )
    scores = log_mean_exp(densities.reshape(-1, len(table))) - known @ np.log(design.scale[rows])
    return pd.Series(np.where(known.any(axis=1), scores, np.nan), table.index, name="log_score")


def after_sample(design: Design, frame: Any, argument: str) -> tuple[pd.DataFrame, list[int]]:
    """Check a table of dates after the sample, and return it with each row's horizon."""
    index = design.data.index
    if isinstance(frame, np.ndarray):
        frame = np.atleast_2d(frame)
        if frame.shape[1:] != (design.n_series,):
            raise ValueError(
                f"{argument} has shape {frame.shape}, but the model has {design.n_series} "
                "series. Give one column for each, or a DataFrame with their names."
            )
        frame = pd.DataFrame(frame, calendar.following(index, len(frame)), design.variables)
    elif isinstance(frame, pd.Series) and str(frame.name) not in design.variables:
        frame = frame.to_frame().T  # one row of a table
    table = tables.numeric_table(frame, argument)
    labels = indexes.matched_dates(table.index, index, argument)
    if labels.min() <= index[-1]:
        raise ValueError(
            f"{argument} has a row for {labels.min()}, but the fitted data run to {index[-1]}. "
            f"Give dates from {index[-1] + 1} on."
        )
    distances = [label - index[-1] for label in labels]
    return table, [checks.horizon(getattr(distance, "n", distance)) for distance in distances]


def _scored_rows(design: Design, table: pd.DataFrame, variables: Any) -> list[int]:
    if variables is None and not set(design.variables) <= set(table.columns):
        return checks.positions("actual", table.columns, design.variables)
    rows = checks.positions("variables", variables, design.variables)
    for name in (design.variables[row] for row in rows):
        if name not in table.columns:
            raise ValueError(f"actual has no column {name!r}. Add it, or take it out of variables.")
    return rows


def log_mean_exp(log_values: np.ndarray) -> np.ndarray:
    """Return the log of the mean of the exponentials along the first axis."""
    return logsumexp(log_values, axis=0) - np.log(len(log_values))


def normal_log_density(errors: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    """Return log N(errors | 0, covariances) for each draw, -inf where a draw has overflowed."""
    finite = np.isfinite(covariances).all(axis=(1, 2)) & np.isfinite(errors).all(axis=1)
    errors, covariances = errors[finite], covariances[finite]
    try:
        lower = np.linalg.cholesky(covariances)
        variances = np.einsum("nii->ni", lower) ** 2
        standard = np.empty_like(errors)
        for i in range(errors.shape[1]):
            explained = np.einsum("nj,nj->n", lower[:, i, :i], standard[:, :i])
            standard[:, i] = (errors[:, i] - explained) / lower[:, i, i]
    except np.linalg.LinAlgError:  # an explosive draw, singular to rounding
        sd = np.sqrt(np.einsum("nii->ni", covariances))
        variances, axes = np.linalg.eigh(covariances / sd[:, None] / sd[..., None])
        variances = np.maximum(variances, np.finfo(float).eps)
        standard = np.einsum("nij,ni->nj", axes, errors / sd) / np.sqrt(variances)
        variances *= sd**2  # only their product matters
    densities = np.full(len(finite), -np.inf)
    densities[finite] = -0.5 * (np.log(2.0 * np.pi * variances) + standard**2).sum(axis=1)
    return densities
