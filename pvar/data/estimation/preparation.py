"""From a user's tables to a checked and standardised design."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pvar.data import tables
from pvar.data.coding import Coding
from pvar.data.estimation import pandemic, scales, typical
from pvar.data.estimation.bounds import censored_cells, checked_bounds
from pvar.data.estimation.design import (
    INTERCEPT,
    Design,
    Standardize,
    TooFewRows,
    clear_of,
    gaps_of,
)
from pvar.data.estimation.exogenous import (
    aligned_exog,
    dummied_rows,
    require_known,
    require_oldest_first,
)
from pvar.dates import calendar


def prepare_design(
    data: Any,
    lags: int,
    intercept: bool = True,
    standardize: Standardize = True,
    exclude: Any = None,
    exog: Any = None,
    codes: Any = None,
    aggregates: Mapping[str, str] | None = None,
    outliers_from: Callable[[pd.Index], int | None] = lambda index: None,
    limits: Mapping[str, float] | None = None,
) -> Design:
    """Check a user's table and lay it out. Gaps are imputed unless `aggregates` is None.

    `limits` are the lower bounds of series.
    """
    table, coding, imputes = tables.dated_table(data), None, aggregates is not None
    if codes is not None or imputes or limits:
        coding = Coding.prepare(table, codes, aggregates or {})
        table = coding.transformed.iloc[coding.lead :]
    bounds = checked_bounds(coding, limits or {}) if coding else {}
    excluded = calendar.in_spans(table.index, exclude, "exclude")
    if not imputes:
        levels = coding.levels if coding else None
        tables.require_complete(table, excluded, needed=lags, levels=levels)
    require_oldest_first(data, exog)
    kept = clear_of(excluded, lags)
    if (missing := max(lags + 3, 5) - kept[lags:].sum() + max(lags - len(table), 0)) > 0:
        raise TooFewRows(
            f"The data have {len(table)} rows, and lags={lags} needs at least "
            f"{len(table) + missing}{' with this exclude' if excluded.any() else ''}. "
            "Use a longer sample or fewer lags."
        )
    gaps = None
    if coding and (imputes or censored_cells(coding, bounds).any()):
        gaps = gaps_of(coding, excluded, lags, bounds)
    if gaps:
        gaps.check()
        table = gaps.coding.transformed.iloc[gaps.coding.lead :]
    _center_and_scale(table[lags:][kept[lags:]], standardize=False)  # the fitted rows must vary
    drivers = table.iloc[:, :0] if exog is None else aligned_exog(exog, table.index)
    used = drivers[lags:][kept[lags:]]
    require_known(used)
    exog_center, exog_scale = _center_and_scale(used, standardize)
    dummied = np.zeros(len(table), dtype=bool)
    dummied[lags:][kept[lags:]] = dummied_rows(used.to_numpy())
    design = Design(
        table,
        lags,
        intercept,
        np.zeros(table.shape[1]),
        np.ones(table.shape[1]),
        excluded,
        drivers,
        exog_center,
        exog_scale,
        coding=coding,
        gaps=gaps,
        outliers_from=outliers_from(table.index),
        dummied=dummied if 0 < dummied.sum() <= kept.sum() / 2 else None,
        bounds=bounds,
    )
    design = standardized(design, standardize)
    taken = {*design.regressor_names[: design.n_lagged], *table.columns, INTERCEPT}
    if clashes := [name for name in drivers.columns if name in taken]:
        raise ValueError(
            f"exog's {clashes[0]!r} is also the name of a series or regressor. Rename it."
        )
    return design


def standardized(design: Design, standardize: Standardize) -> Design:
    """Return the design with its series centred and scaled as this setting asks."""
    kept = design.data[clear_of(design.excluded, design.lags)]
    center, scale = _center_and_scale(kept, standardize, typical.known_values(design))
    return replace(design, center=center, scale=scale)


def with_exog(design: Design, more: pd.DataFrame, standardize: Standardize) -> Design:
    """Return the design with further exogenous series, which are known at its fitted dates."""
    center, scale = _center_and_scale(more[design.lags :][design.included], standardize)
    return replace(
        design,
        exog=pd.concat([design.exog, more], axis=1),
        exog_center=np.r_[design.exog_center, center],
        exog_scale=np.r_[design.exog_scale, scale],
    )


def has_units(design: Design, standardize: Standardize) -> bool:
    """Tell whether the series are centred and scaled as this setting asks."""
    asked = standardized(design, standardize)
    return np.allclose((asked.center, asked.scale), (design.center, design.scale), atol=0.0)


def shows_pandemic(design: Design) -> bool:
    """Tell whether the pandemic's outliers are among the rows that are not excluded or dummied."""
    ignored = design.excluded if design.dummied is None else design.excluded | design.dummied
    coding = design.coding
    levels, codes = (coding.levels, coding.given_codes) if coding else (design.data, None)
    return pandemic.shows_in(levels, codes, design.data.index[ignored])


def future_exog(design: Design, exog: Any, horizon: int) -> np.ndarray:
    """Return a user's exogenous series and any seasons at the coming dates, over (date, series)."""
    dates = calendar.following(design.data.index, horizon)
    future = design.seasonal_dummies(dates)
    names = [name for name in design.exog if name not in future]
    if exog is None and names:
        raise ValueError(
            f"The model has the exogenous series {', '.join(map(repr, names))}. Pass exog with "
            f"their values from {dates[0]} to {dates[-1]}."
        )
    if exog is not None and not names:
        raise ValueError("The model was fitted without exog. Leave it out, or use conditions.")
    if names:
        future = pd.concat([aligned_exog(exog, dates, names), future], axis=1)
        require_known(future)
    return (future.to_numpy(float) - design.exog_center) / design.exog_scale


def _center_and_scale(
    table: pd.DataFrame,
    standardize: Standardize,
    partly: Mapping[int, scales.KnownValues] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    values = np.ascontiguousarray(table.to_numpy().T)
    for name, series in zip(table.columns, values, strict=True):
        scales.require_variation(name, series)
    if not standardize:
        return np.zeros(len(values)), np.ones(len(values))
    center, scale = values.mean(axis=1), values.std(axis=1, ddof=1)
    for i, known in (partly or {}).items():
        center[i], scale[i] = known.mean, known.sd
    return np.zeros(len(values)) if standardize == "scale" else center, scale
