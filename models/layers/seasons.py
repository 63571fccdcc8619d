"""What `seasons` does to the data of a VAR."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pvar.data.estimation import typical
from pvar.data.estimation.design import Design, Standardize
from pvar.data.estimation.preparation import standardized
from pvar.data.estimation.seasons import Seasons, can_have_seasons, shows_seasons
from pvar.data.subsets import list_names

_log = logging.getLogger("pvar.models")
Unadjusted = Sequence[str] | str
_AUTO = "auto"


def checked_seasons(name: str, value: Any) -> tuple[str, ...] | str | None:
    """Return an argument that is "auto" or names series."""
    if isinstance(value, str):
        return value if value == _AUTO else (value,)
    if not isinstance(value, Iterable) or isinstance(value, Mapping):
        raise TypeError(f'{name} must be "auto" or a list of unadjusted series, not {value!r}.')
    return tuple(sorted({str(each) for each in value})) or None


def with_seasons(design: Design, asked: Unadjusted | None, standardize: Standardize) -> Design:
    """Return the design with seasonal dummies, if series that are named or found need them."""
    if asked is None:
        return design
    index, per_year = design.data.index, design.per_year
    series = {i: typical.given_values(design, i) for i in range(design.n_series)}
    if asked == _AUTO:
        unadjusted = [i for i, each in series.items() if shows_seasons(each, per_year)]
    else:
        unadjusted = sorted(design.positions("seasons", asked))
    if unfit := [series[i].name for i in unadjusted if not can_have_seasons(series[i], per_year)]:
        raise ValueError(
            f"seasons names {unfit[0]!r}, but seasonal dummies need over three years of dated "
            "months or quarters. Remove it."
        )
    if not unadjusted:
        return design
    seasons = Seasons.of({i: series[i] for i in unadjusted}, per_year)
    dummies = seasons.dummies(index, index)
    if clashes := dummies.columns.intersection([*design.exog, *design.variables]).tolist():
        raise ValueError(f"{clashes[0]!r} is also the name of a seasonal dummy. Rename it.")
    dummies = dummies[_not_spanned(dummies, design)]
    widened = replace(
        design,
        exog=pd.concat([design.exog, dummies], axis=1),
        exog_center=np.r_[design.exog_center, np.zeros(dummies.shape[1])],
        exog_scale=np.r_[design.exog_scale, dummies.std()],
        seasons=seasons,
    )
    return standardized(widened, standardize)


def note_seasons(design: Design) -> None:
    """Say which series were found to be unadjusted."""
    if design.seasons:
        _log.warning(
            "Not seasonally adjusted, so the model has seasonal dummies: %s.",
            list_names(design.unadjusted),
        )


def _not_spanned(dummies: pd.DataFrame, design: Design) -> list[str]:
    """Name the dummies that add something to a constant and the user's exogenous series."""
    unlagged = design.regressors[design.n_lagged :].T[design.included]
    given, kept = np.column_stack([unlagged, np.ones(len(unlagged))]), list[str]()
    for name, dummy in dummies[design.lags :][design.included].items():
        wider = np.column_stack([given, dummy])
        if np.linalg.matrix_rank(wider) > np.linalg.matrix_rank(given):
            given, kept = wider, [*kept, name]
    return kept
