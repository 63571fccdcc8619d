"""Finding the dates in a table's index, be they text, numbers or several levels.

Text, and numbers such as 195901 or 1959.25, are read as in a file, and may run newest first. A
MultiIndex has years with their quarters or months, or a level that holds the dates. Other whole
numbers are row numbers, which must be consecutive. Labels that count up, such as t1 and t2, are
rows without dates. Anything else is refused, since the order of the rows is unknown.
"""

import re

import numpy as np
import pandas as pd

from pvar.dates import calendar
from pvar.dates.columns import to_periods
from pvar.dates.spellings import MONTH_HEADING, QUARTER_HEADING, fields_of, is_date

_NUMBERED = re.compile(r"(\D*)(\d+)(\D*)")
_CONVERT = "Convert the index with pd.to_datetime(index, dayfirst=True), or dayfirst=False."


def row_dates(index: pd.Index, argument: str) -> pd.Index:
    """Return each row's period or, without dates, its number. They must be consecutive.

    Written dates get the parsing and the checks of a file's, and like those may run backwards.
    """
    dates = _dates_in(index, argument)
    if dates is None:
        _require_rising(index, argument)
        return pd.RangeIndex(len(index))
    if not _is_text(dates):
        return calendar.regular_index(dates)
    return _read(dates, argument, None)


def require_even_steps(index: pd.Index, argument: str) -> bool:
    """Refuse dates across which differences would be wrong, and tell if they run backwards.

    Row numbers, and rising timestamps that are less than a month apart, may have gaps.
    """
    dates = _dates_in(index, argument)
    if dates is None:
        _require_rising(index, argument)
    if dates is None or len(dates) < 2:
        return False
    if _is_text(dates):
        return not _read(dates, argument, None).is_monotonic_increasing
    if isinstance(dates, pd.DatetimeIndex):
        rising = dates.is_monotonic_increasing and dates.is_unique
        if rising and (dates[1:] - dates[:-1]).median().days not in (*range(28, 93), 365, 366):
            return False
    if dates.dtype.kind not in "iu" or _are_years(dates):
        calendar.regular_index(dates)
    return False


def matched_dates(index: pd.Index, like: pd.Index, argument: str) -> pd.Index:
    """Return an index that may skip dates as labels like those of a regular one."""
    if isinstance(like, pd.PeriodIndex):
        dates = _dates_in(index, argument) if index.nlevels > 1 or index.dtype == float else None
        index = index if dates is None else dates
        if _has_unclear_days(index):
            return _read(index, argument, like)
    return calendar.as_labels(index, like, argument)


def labels_like(dates: pd.Index, like: pd.Index, argument: str) -> pd.Index:
    """Return a column of dates as labels like those of a regular index. Some may be the same."""
    if isinstance(like, pd.PeriodIndex) and _has_unclear_days(dates):
        return _read(dates, argument, like)
    return pd.Index([calendar.as_label(date, like, argument) for date in dates])


def _has_unclear_days(dates: pd.Index) -> bool:
    """Tell whether it takes the whole column to tell days from months."""
    return any(isinstance(each, str) and "first" in fields_of(each.strip()) for each in dates)


def _read(labels: pd.Index, argument: str, like: pd.Index | None) -> pd.PeriodIndex:
    try:
        return to_periods(_texts(labels), like=like, remedy=_CONVERT).rename(None)
    except ValueError as error:
        raise ValueError(f"In the index of {argument}: {error}") from None


def _texts(labels: pd.Index) -> list[str]:
    return ["" if pd.isna(label) else str(label).strip() for label in labels]


def _is_text(dates: pd.Index) -> bool:
    return dates.inferred_type == "string"


def _are_years(numbers: pd.Index) -> bool:
    return numbers.dtype.kind in "iuf" and numbers.min() >= 1000 and numbers.max() < 3000


def _dates_in(index: pd.Index, argument: str) -> pd.Index | None:
    """Return an index as periods, timestamps, written dates or integers. None if it is neither."""
    if isinstance(index, pd.MultiIndex):
        return _dates_in_levels(index, argument)
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(list(index))
    if isinstance(index, pd.PeriodIndex | pd.DatetimeIndex):
        return index
    if index.inferred_type in ("date", "datetime", "datetime64"):
        return pd.DatetimeIndex(index)
    if index.inferred_type == "period" and len({each.freq for each in index.dropna()}) == 1:
        return pd.PeriodIndex(index)
    if index.inferred_type in ("integer", "floating", "mixed-integer-float"):
        return _dates_in_numbers(pd.Index(index.to_numpy(float, na_value=np.nan)), argument)
    texts = _texts(index)
    dated = [bool(fields_of(text)) for text in texts]
    if all(dated) or (2 * sum(dated) > len(texts) and not all(map(str.isdigit, texts))):
        if not all(dated):
            row = dated.index(False)
            raise ValueError(
                f"Row {row + 1} of {argument} is labelled {texts[row]!r}, which is not a date. "
                f"Write it like {texts[dated.index(True)]}, or drop the row."
            )
        return pd.Index(texts, dtype=object)
    return None


def _dates_in_numbers(numbers: pd.Index, argument: str) -> pd.Index | None:
    """Read 195901, 19590131, Excel's serial numbers and 1959.25. Years stay whole numbers."""
    if numbers.hasnans:
        if _are_years(numbers):
            row = numbers.isna().argmax()
            raise ValueError(f"Row {row + 1} of {argument} has no date. Give it one, or drop it.")
        return None
    if (numbers % 1 == 0).all():
        whole = numbers.astype(np.int64)
        counts_rows = (np.abs(np.diff(whole)) == 1).mean() > 0.5 if len(whole) > 1 else True
        smallest = 100_000 if counts_rows else 10_000  # below it are years and row numbers
        if whole.min() >= smallest and all(fields_of(str(each)) for each in whole):
            return pd.Index(_texts(whole), dtype=object)
        return whole
    if not _are_years(numbers):
        return None
    for parts, letter in ((4, "Q"), (12, "M")):
        count = np.rint(numbers * parts).astype(int)
        if np.abs(numbers * parts - count).max() < 0.07:  # months rounded to two decimals
            return pd.Index([f"{n // parts}{letter}{n % parts + 1}" for n in count], dtype=object)
    return None


def _dates_in_levels(index: pd.MultiIndex, argument: str) -> pd.Index | None:
    """Join years to their quarters or months, or else take the level that holds the dates."""
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    found = [_dates_in(level, argument) for level in levels]
    dated = {
        place: dates
        for place, dates in enumerate(found)
        if dates is not None and (dates.dtype.kind not in "iu" or _are_years(dates))
    }
    for place, dates in dated.items():
        if not all(text.isdigit() and len(text) == 4 for text in _texts(dates)):
            continue
        for other, parts in enumerate(levels):
            if other not in dated and (joined := _joined(dates, parts, other == place + 1)):
                return pd.Index(joined, dtype=object)
    return max(dated.values(), key=lambda dates: dates.nunique(), default=None)


def _joined(years: pd.Index, parts: pd.Index, follows: bool) -> list[str] | None:
    """Return years joined to their quarters or months, if `parts` are such."""
    name, texts = str(parts.name), [text.removesuffix(".0") for text in _texts(parts)]
    if not all(map(str.isdigit, texts)):
        letter = " "
    elif QUARTER_HEADING.fullmatch(name) or MONTH_HEADING.fullmatch(name):
        letter = "Q" if QUARTER_HEADING.fullmatch(name) else "M"
    elif follows and name.lower() in ("none", "period") and parts.nunique() > 1:
        letter = ":"
    else:
        return None
    joined = [f"{year}{letter}{text}" for year, text in zip(_texts(years), texts, strict=True)]
    return joined if all(map(is_date, joined)) else None


def _require_rising(index: pd.Index, argument: str) -> None:
    """Refuse labels that are not dates, unless they show that the rows run oldest first."""
    if not _rises(index):
        raise ValueError(
            f"The labels of {argument}, {str(index[0])!r} to {str(index[-1])!r}, are not read as "
            "dates, so the order of the rows is unknown. Write them like 1959Q1, 1959-01 or "
            "1959-01-31, or give the table a PeriodIndex (freq='Q-MAR' for fiscal years that end "
            "in March). If the rows are consecutive and oldest first, reset_index(drop=True) does."
        )


def _rises(index: pd.Index) -> bool:
    """Tell whether labels are rising numbers or durations, or count the rows as t1, t2, ... do."""
    if len(index) < 2:
        return True
    if isinstance(index, pd.MultiIndex):
        levels = map(index.get_level_values, range(index.nlevels))
        varying = [level for level in levels if level.nunique() > 1]
        return len(varying) == 1 and _rises(varying[0])
    if index.dtype.kind in "iufm":
        return bool(index.is_monotonic_increasing and index.is_unique)
    matches = [match for text in _texts(index) if (match := _NUMBERED.fullmatch(text))]
    alike = len(matches) == len(index) and len({match.group(1, 3) for match in matches}) == 1
    return alike and bool((np.diff([int(match[2]) for match in matches]) == 1).all())
