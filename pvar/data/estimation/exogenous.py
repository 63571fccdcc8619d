"""Exogenous regressors, matched to a VAR's dates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pvar.data import tables
from pvar.data.estimation.design import Design
from pvar.dates import indexes


def aligned_exog(exog: Any, dates: pd.Index, names: Sequence[str] | None = None) -> pd.DataFrame:
    """Return a user's exogenous series at these dates, NaN where they have no value.

    A table is matched by date. An array has one row for each date, and columns in the order of
    `names` if those are known.
    """
    table = tables.numeric_table(exog, "exog")
    if isinstance(exog, np.ndarray):
        columns = names or [f"x{column + 1}" for column in range(table.shape[1])]
        if table.shape != (len(dates), len(columns)):
            raise ValueError(
                f"exog has shape {exog.shape}, but must have {len(dates)} rows, for {dates[0]} to "
                f"{dates[-1]}, and {len(columns)} column(s). Or pass a dated DataFrame."
            )
        return pd.DataFrame(table.to_numpy(), dates, pd.Index(columns, dtype=object))
    if isinstance(exog, pd.Series) and exog.name is None:
        table.columns = pd.Index([names[0] if names else "x1"], dtype=object)
    for name in names or ():
        if name not in table.columns:
            raise ValueError(
                f"exog has no column {name!r}, which the model was fitted with. Add it."
            )
    table = table.set_axis(indexes.matched_dates(table.index, dates, "exog")).reindex(dates)
    return table[list(names)] if names else table


def dummied_rows(exog: np.ndarray) -> np.ndarray:
    """Return which rows a constant and these series fit exactly, as a dummy for one date does."""
    centred = exog - exog.mean(axis=0)
    axes, sizes, _ = np.linalg.svd(centred / np.linalg.norm(centred, axis=0), full_matrices=False)
    leverage = 1.0 / len(exog) + np.square(axes[:, sizes > 1e-8]).sum(axis=1)
    return np.asarray(leverage > 1.0 - 1e-8)


def require_oldest_first(data: Any, exog: Any) -> None:
    """Refuse an array of exogenous series beside data whose rows will be put in another order."""
    labelled = isinstance(exog, np.ndarray) and isinstance(data, pd.DataFrame | pd.Series)
    if labelled and not indexes.row_dates(data.index, "data").is_monotonic_increasing:
        raise ValueError(
            "The data run from newest to oldest, and exog has no dates to tell its order. Sort "
            "both oldest first, or pass exog as a dated DataFrame."
        )


def require_known(exog: pd.DataFrame) -> None:
    """Refuse exogenous series that lack a value."""
    if len(missing := np.argwhere(exog.isna().to_numpy())):
        row, column = missing[0]
        raise ValueError(
            f"exog has no value of {exog.columns[column]!r} at {exog.index[row]}. Give it one at "
            f"every date from {exog.index[0]} to {exog.index[-1]}."
        )


def resting_exog(design: Design) -> np.ndarray:
    """Return zero for each dummy, and the mean of any other exogenous series."""
    used = design.exog.to_numpy()[design.lags :][design.included]
    resting = np.where(np.isin(used, (0.0, 1.0)).all(axis=0), 0.0, used.mean(axis=0))
    return np.asarray((resting - design.exog_center) / design.exog_scale)
