"""The rows that local projections use, and each horizon's regression on them."""

import logging
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pvar.core.messages import Message
from pvar.core.warning import warn
from pvar.data.estimation import pandemic
from pvar.data.estimation.design import Design, TooFewRows
from pvar.data.estimation.preparation import shows_pandemic
from pvar.data.subsets import list_names
from pvar.dates import calendar
from pvar.models.pandemic_rows import without_pandemic

_log = logging.getLogger("pvar.models")


def as_published(design: Design, exclude: Any) -> Design:
    """Return a design of the published values alone, in which rows with a gap are excluded.

    So is the pandemic, unless the user has given an `exclude`.
    """
    table = design.published
    missing = table.isna()[~design.excluded]
    if count := missing.any(axis=1).sum():
        names = list_names(list(table.columns[missing.any()]))
        _log.warning(f"The projections leave out {count} row(s) without a value of {names}.")
    own = ~design.exog.columns.isin(design.left_out.carried if design.left_out else [])
    design = Design(
        table,
        design.lags,
        design.intercept,
        design.center,
        design.scale,
        design.excluded | table.isna().any(axis=1).to_numpy(),
        design.exog.loc[:, own],
        design.exog_center[own],
        design.exog_scale[own],
        coding=design.coding,
        dummied=design.dummied,
    )
    if (exclude is not None and not len(exclude)) or not shows_pandemic(design):
        return design
    if exclude is None:
        return without_pandemic(
            design, lambda span: excluding(design, calendar.in_spans(table.index, span, ""))
        )
    warn(
        Message(
            "The projections' rows hold the outliers of the pandemic of 2020, which can dominate "
            "them. Add {} to {} to {exclude}.",
            *pandemic.span(design.dates),
        )
    )
    return design


def excluding(design: Design, rows: np.ndarray) -> Design:
    """Return the design with some more rows excluded."""
    return replace(design, excluded=design.excluded | rows)


def starts(design: Design, horizon: int) -> np.ndarray:
    """Return the positions among the fitted dates from which so many in a row are included."""
    counts = np.r_[0, design.included.cumsum()]
    return np.flatnonzero(counts[horizon:] - counts[:-horizon] == horizon)


@dataclass(frozen=True)
class Regression:
    """The series at t + h on their values at t and before, with one row for each t.

    At a horizon of one it is the VAR.

    Attributes
    ----------
    dates
        The position of each t + 1 among the fitted dates.
    targets
        The series at t + h.
    regressors
        The series at t, t - 1, ..., then exogenous ones at t + 1, ..., t + h, then any constant.
    """

    dates: np.ndarray
    targets: np.ndarray
    regressors: np.ndarray

    @classmethod
    def at(cls, design: Design, horizon: int, skipped: int = 0) -> Self:
        """Lay out a horizon's regression, without so many of its first rows."""
        dates, n_exog = starts(design, horizon)[skipped:], design.exog.shape[1]
        lagged, exog, constant = np.split(
            design.regressors.T, [design.n_lagged, design.n_lagged + n_exog], axis=1
        )
        leads = [exog[dates + lead] for lead in range(horizon)]
        regressors = np.hstack([lagged[dates], *leads, constant[dates]])
        return cls(dates, design.targets.T[dates + horizon - 1], regressors)


def require_rows(design: Design, horizon: int) -> None:
    """Refuse a sample that is too short for least squares at some horizon up to this one."""

    def shortage(h: int) -> int:
        regression = Regression.at(design, h)
        controls = regression.regressors[:, design.n_lagged :]
        rank = np.linalg.matrix_rank(controls) if controls.size else 0
        return int(design.n_lagged + rank + design.n_series + 2 - len(regression.dates))

    if (lacking := shortage(1)) > 0:
        raise TooFewRows(
            Message(
                "Local projections of {} series on {} lags need at least {} dates that are "
                "complete with their lags, and there are {}. Use a longer sample, or fewer {lags} "
                "or series.",
                design.n_series,
                design.lags,
                design.included.sum() + lacking,
                design.included.sum(),
            )
        )
    if horizon > 1 and shortage(horizon) > 0:
        raise TooFewRows(
            Message(
                "These rows allow local projections up to a {horizon} of {}, not {}. Shorten it, "
                "or use a longer sample, or fewer {lags} or series.",
                next(h for h in range(1, horizon) if shortage(h + 1) > 0),
                horizon,
            )
        )
