"""A user's later table, checked against the data that a fit holds and joined to them."""

import logging
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pvar.core import checks
from pvar.core.warning import warn
from pvar.data import tables, transforms
from pvar.data.coding import Coding
from pvar.data.estimation.design import Design
from pvar.data.identities.levels import filled, following_parts
from pvar.data.rebasing import base_changes
from pvar.data.subsets import counted, list_names
from pvar.dates import calendar, indexes
from pvar.posterior.forecasts.reporting.periods import coding_of

_log = logging.getLogger("pvar.data")
_ROUNDING = 1e-13
_GROWTH_CODES = (5, 6, 7)  # which no base affects
_LONG_OVERLAP, _SEAM = 8, 3  # values
_FAR = 10.0  # in standard deviations of a series' changes
_LEAST_REBASED = 0.01  # in logs
_MOST_RESCALED, _MOST_RESPREAD, _MOST_GROWN = 1.05, 2.0, 50.0  # factors


@dataclass(frozen=True)
class Vintage:
    """All that is published at one time.

    Attributes
    ----------
    coding
        The levels from the fit's first row on, and at least up to its last.
    rebased
        The series that have another base than in the vintage that it follows.
    """

    coding: Coding
    rebased: tuple[str, ...] = ()


def read_vintage(
    design: Design, held: Coding, data: tables.Table, argument: str, *, earlier: bool = False
) -> Vintage:
    """Return the vintage that a table makes of what is `held`, for the design of all series.

    Values from before the table begins stay as they are held. Unless it is `earlier` than the fit,
    it must reach the last fitted date that has a value.
    """
    table, n_fitted = _dated(data, held, argument), len(coding_of(design).levels)
    rows = held.levels.index
    last = min(rows[n_fitted - 1], held.levels.last_valid_index())
    if table.index[-1] < (rows[0] if earlier else last):
        raise ValueError(
            f"{argument} ends at {table.index[-1]}, and the data that it follows run from "
            f"{rows[0]} to {last}. Give a table that reaches {last}, with NaN for any value "
            "that is withdrawn."
        )
    end = max(rows[n_fitted - 1], table.last_valid_index())
    n_later = max(0, _steps(rows[n_fitted - 1], end))
    checks.horizon_from_zero(f"The number of rows of {argument} after the fit's", n_later)
    index = rows[:n_fitted].append(calendar.following(rows[:n_fitted], n_later))
    given, old = table.reindex(index), held.levels.reindex(index)
    transforms.transform(given, dict(zip(given, held.codes, strict=True)))  # for its refusals

    # A series' first NaNs only say that it starts later than others, as in joined files.
    stays = given.notna().cummax().eq(False)
    stays.iloc[n_fitted:] = False
    stays[index < table.index[0]] = True
    columns, rebased = {}, []
    for i, name in enumerate(given):
        _require_published(name, given[name], old[name], index < table.index[0], argument)
        _require_in_place(held, i, given[name], argument)
        factor = _change_of_base(name, held.codes[i], old[name], given[name], argument)
        columns[name] = given[name].mask(stays[name], factor * old[name])
        rebased += [name] if factor != 1.0 else []
    coding = replace(held, levels=pd.DataFrame(columns, index, held.levels.columns))
    coding = _as_held(_with_identities(_as_held(coding, old), design, n_fitted), old)
    _require_no_new_holes(coding, old, n_fitted, argument)
    if rebased:
        _log.warning("In a new base, in which their levels are forecast: %s.", list_names(rebased))
    if not earlier:
        _note_withdrawn(coding.levels, held.levels)
    return Vintage(coding, tuple(rebased))


def _steps(first: calendar.Label, last: calendar.Label) -> int:
    return int(getattr(last, "ordinal", last) - getattr(first, "ordinal", first))


def _dated(data: tables.Table, held: Coding, argument: str) -> pd.DataFrame:
    """Return the fit's series of a table, in their order, under an index like the fit's."""
    names, rows = list(held.levels), held.levels.index
    if not isinstance(data, pd.DataFrame):
        data = tables.numeric_table(data, argument)
    labels = pd.Index([str(name) for name in data.columns])
    if lacking := [name for name in names if name not in labels]:
        raise ValueError(
            f"{argument} lacks {list_names([repr(name) for name in lacking])}, which the model was "
            "fitted to. Give it every series, with NaN where nothing is published yet."
        )
    if extra := [name for name in labels if name not in names]:
        _log.warning("Not in the fit, and so not used of %s: %s.", argument, list_names(extra))
    table = tables.numeric_table(data.loc[:, labels.isin(names)], argument)[names]
    if table.isna().all(axis=None):
        raise ValueError(f"{argument} has no value of the fit's series. Check its columns.")
    if len(table) == 1:  # one date does not tell its frequency
        return table.set_axis(indexes.matched_dates(table.index, rows, argument))
    table = tables.dated_table(table, argument)
    if calendar.frequency(table.index) != calendar.frequency(rows):
        raise ValueError(
            f"{argument} has rows like {table.index[-1]}, of frequency "
            f"{calendar.frequency(table.index)}, but the fit has rows like {rows[-1]}, of "
            f"frequency {calendar.frequency(rows)}. Give it the frequency that was fitted."
        )
    return table


def _require_published(
    name: str, given: pd.Series, old: pd.Series, before: np.ndarray, argument: str
) -> None:
    if given.isna().all() and old[before].isna().all():
        raise ValueError(f"{name!r} has no values in {argument}. Give it those that are published.")


def _require_in_place(held: Coding, series: int, given: pd.Series, argument: str) -> None:
    """Refuse values of a slower series that do not sit where its fitted ones do."""
    length = held.aggregates[series].length
    if length == 1:
        return
    usual = np.flatnonzero(held.levels.iloc[:, series].notna())[-1]
    rows = np.flatnonzero(given.notna())
    if len(misplaced := rows[(rows - usual) % length != 0]):
        raise ValueError(
            f"{given.name!r} has a value at {given.index[misplaced[0]]} in {argument}, but it was "
            f"fitted with one in the last of every {length} rows, as at {held.levels.index[usual]}."
            " Join the series as for the fit."
        )


def _change_of_base(name: str, code: int, old: pd.Series, new: pd.Series, argument: str) -> float:
    """Return what earlier values must be multiplied by, unless the parameters no longer apply."""
    in_logs = code in transforms.PROPORTIONAL_CODES and bool((old.dropna() > 0).all())
    in_logs &= bool((new.dropna() > 0).all())
    before, after = (np.log(each) if in_logs else each for each in (old, new))
    step, both = before.dropna().diff().std(), old.notna() & new.notna()
    if not both.any():
        _check_join(name, before.dropna(), after.dropna(), in_logs, argument)
        return 1.0
    moved = (after - before)[both]
    if moved.abs().median() <= _ROUNDING * before.abs().max():
        return 1.0
    is_far, factor, spreads = abs(moved.median()) > _FAR * step, 1.0, 1.0
    if len(moved) >= _LONG_OVERLAP:
        if not in_logs:
            factor = base_changes(name, pd.DataFrame({"old": old, "new": new}))["new"]
        elif moved.quantile([0.1, 0.9]).prod() > 0 and abs(moved.median()) > _LEAST_REBASED:
            factor = np.exp(moved.median())
        first, second = (each[both].diff().std() for each in (before, after))
        spreads = max(first, second) / max(min(first, second), _ROUNDING * step)
    if code in _GROWTH_CODES:
        other_units = spreads > _MOST_RESPREAD or (is_far and not in_logs)
    else:
        rescaled = max(factor, 1.0 / factor) > _MOST_RESCALED
        other_units = spreads > _MOST_RESPREAD or is_far or rescaled
    if other_units:
        date = moved.index[-1]
        raise ValueError(
            f"{name!r} seems to have other units or another base in {argument}: it is "
            f"{new[date]:.6g} at {date}, where it was {old[date]:.6g}, and most of its values have "
            "moved. Convert it to the units that were fitted, or fit again."
        )
    if code in _GROWTH_CODES and (is_far or factor != 1.0):
        return float((new / old)[both].head(_SEAM).median())
    return 1.0


def _check_join(name: str, old: pd.Series, new: pd.Series, in_logs: bool, argument: str) -> None:
    """Judge the units of a series by its first new value, for want of any date in common."""
    if old.empty or new.empty:
        return
    steps, jump = old.diff(), new.iloc[0] - old.iloc[-1]
    shown = np.exp([new.iloc[0], old.iloc[-1]]) if in_logs else [new.iloc[0], old.iloc[-1]]
    found = (
        f"{name!r} is {shown[0]:.6g} at {new.index[0]} in {argument}, after {shown[1]:.6g} at "
        f"{old.index[-1]}."
    )
    if abs(jump) > (np.log(_MOST_GROWN) if in_logs else _MOST_GROWN * old.abs().max()):
        raise ValueError(f"{found} Convert it to the units that were fitted, or fit again.")
    periods = max(_steps(old.index[-1], new.index[0]), 1)
    if abs(jump - periods * steps.mean()) > _FAR * steps.std() * np.sqrt(periods):
        warn(
            f"{found} It is taken as it is. If its units or its base have changed, give its "
            "earlier values too."
        )


def _as_held(coding: Coding, old: pd.DataFrame) -> Coding:
    """Undo the rounding of a file or an identity, so that it is no revision."""
    same = (coding.levels - old).abs() <= _ROUNDING * old.abs()
    return replace(coding, levels=coding.levels.mask(same, old))


def _with_identities(coding: Coding, design: Design, n_fitted: int) -> Coding:
    """Return the table with what identities give, as a fit and then its later rows have it."""
    if not design.identities:
        return coding
    fitted = replace(coding, levels=coding.levels.iloc[:n_fitted])
    fitted = following_parts(filled(fitted, design.identities), design.identities)
    levels = pd.concat([fitted.levels, coding.levels.iloc[n_fitted:]])
    return filled(replace(coding, levels=levels), design.identities)


def _require_no_new_holes(coding: Coding, old: pd.DataFrame, n_fitted: int, argument: str) -> None:
    """Refuse a hole in the fitted rows of a series under code 7, as a fit does."""
    for name, code in zip(coding.levels, coding.codes, strict=True):
        if code != transforms.GROWTH_CODE:
            continue
        holes, earlier = (_holes(each[name]) for each in (coding.levels, old))
        if (new := (holes & ~earlier).iloc[:n_fitted]).any():
            raise ValueError(
                f"{name!r} has no value at {new.idxmax()} in {argument}, and under code 7 its "
                "later levels are not linear in the gap. Give that value, or drop those after it."
            )


def _holes(series: pd.Series) -> pd.Series:
    return series.isna() & series.ffill().notna() & series.bfill().notna()


def _note_withdrawn(new: pd.DataFrame, old: pd.DataFrame) -> None:
    lost = old.notna() & new.reindex(old.index).isna()
    if count := int(lost.sum().sum()):
        cells = [f"{name} at {lost.index[lost[name]][-1]}" for name in lost.columns[lost.any()]]
        _log.warning(
            "Taken as withdrawn, since the later data lack them: %s, such as %s.",
            counted(count, "value"),
            list_names(cells, 4),
        )
