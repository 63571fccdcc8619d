"""Dates that only their whole column explains: 1974.083, 1931.1, 19591, 1981/82 and 10-Jan."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from pvar.dates.month_names import month_number

_DECIMAL = re.compile(r"[12]\d{3}[.,]\d+|[12][.,]\d{3,}e\+?0*3", re.IGNORECASE)
_YEAR = re.compile(r"[12]\d{3}")
_YEAR_AND_QUARTER = re.compile(r"(1[89]|20)\d\d[1-4]")
_SPLIT_YEAR = re.compile(r"(?:fy ?)?([12]\d{3}) ?[-/–] ?(\d\d|[12]\d{3})", re.IGNORECASE)
_NUMBER_AND_MONTH = re.compile(r"(\d\d?)[-/ ]([^\W\d_]{3,})\.?")


def number_and_month(text: str) -> tuple[int, int] | None:
    """Return the two parts of ``10-Jan``, whose number may be a year or a day."""
    match = _NUMBER_AND_MONTH.fullmatch(text)
    return (int(match[1]), month) if match and (month := month_number(match[2])) else None


def with_years_last(texts: Sequence[str]) -> list[str]:
    """Write ``10-Jan`` as ``Jan-10`` if the number counts the years of months or quarters."""
    parts = {text: each for text in texts if (each := number_and_month(text))}
    numbers = {number for number, _ in parts.values()}
    steps = np.abs(np.diff([12 * number + month for number, month in parts.values()]))
    steps = np.minimum(steps, 1200 - steps)  # from 99 to 00
    regular = max(np.count_nonzero(steps == 1), np.count_nonzero(steps == 3))
    may_be_one_day = len(numbers) == 1 and 1 <= min(numbers) <= 31
    follows_2000 = any(text.endswith("-00") for text in texts)  # Excel writes Dec-00, 1-Jan
    if (may_be_one_day and not follows_2000) or regular <= 0.7 * len(steps):
        return list(texts)
    return [f"{x.lstrip('0123456789-/ ')}-{parts[x][0]:02}" if x in parts else x for x in texts]


def is_decimal_date(text: str) -> bool:
    """Tell whether text is a number with decimals, of the size of a year."""
    return _DECIMAL.fullmatch(text) is not None


def years_spanned(text: str) -> int | None:
    """Return how far apart the years of ``1981/82`` or ``1990-1999`` are, if text is such."""
    match = _SPLIT_YEAR.fullmatch(text)
    return (int(match[2]) - int(match[1])) % 10 ** len(match[2]) if match else None


def are_split_years(labels: Sequence[str]) -> bool:
    """Tell whether most dates are like ``1981/82``. A single ``2000-01`` is a month."""
    distinct = set(labels)
    return 2 * sum(years_spanned(label) == 1 for label in distinct) > max(len(distinct), 2)


def spelled_out(labels: Sequence[str]) -> Sequence[str]:
    """Return a column of decimal dates or split years in plain forms, and any other as it is."""
    if len(set(labels)) > 1 and all(years_spanned(label) == 1 for label in labels):
        return [_YEAR.findall(label)[0] for label in labels]
    if len(set(labels)) > 4 and all(map(_YEAR_AND_QUARTER.fullmatch, labels)):
        return [f"{label[:4]}Q{label[4]}" for label in labels]
    if not all(is_decimal_date(label) or _YEAR.fullmatch(label) for label in labels):
        return labels
    if all(map(_YEAR.fullmatch, labels)):
        return labels
    numbers = np.array([float(label.replace(",", ".")) for label in labels])
    years = np.floor(numbers + 0.005).astype(int)
    readings = list(_readings(numbers - years, labels))
    if not readings:
        odd = next(label for label in labels if is_decimal_date(label))
        raise ValueError(
            f"Dates such as {odd!r} are neither fractions of a year nor year.month. Write them "
            "like 1959Q1 or 1959-01."
        )

    def regular_steps(reading: tuple[str, np.ndarray]) -> int:
        letter, parts = reading
        count = years * (4 if letter == "Q" or parts.max() <= 4 else 12) + parts
        return int(np.count_nonzero(np.diff(np.unique(count)) == 1))

    letter, parts = max(readings, key=regular_steps)
    return [f"{year}{letter}{part or ''}" for year, part in zip(years, parts, strict=True)]


def _readings(rest: np.ndarray, labels: Sequence[str]) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each way in which the decimals give quarters or months. ``:`` leaves open which."""
    if np.ptp(rest) < 1e-6:
        yield "", np.zeros(len(rest), int)
        return
    hundredths, tenths = _whole(100 * rest, 0.02), _whole(10 * rest, 0.002)
    if hundredths is not None and hundredths.min() >= 1:
        if hundredths.max() <= 12:
            yield ":", hundredths
        elif tenths is not None and tenths.max() <= 4:
            yield "Q", tenths
        elif (months := _unpadded(hundredths, labels)).max() <= 12:
            yield "M", months
    for letter, per_year, rounding in (("Q", 4, 0.21), ("M", 12, 0.13)):
        for middle in (0.0, 0.5):
            parts = _whole(per_year * rest - middle, rounding)
            if parts is not None and parts.max() < per_year:
                yield letter, parts + 1
                return


def _whole(numbers: np.ndarray, tolerance: float) -> np.ndarray | None:
    rounded = np.rint(numbers).astype(int)
    return rounded if np.abs(numbers - rounded).max() <= tolerance else None


def _unpadded(hundredths: np.ndarray, labels: Sequence[str]) -> np.ndarray:
    """Read 1931.1 to 1931.12, where a stored 1931.1 is October between 1931.9 and 1931.11."""
    months = np.where(hundredths % 10 == 0, hundredths // 10, hundredths)
    before, after = np.r_[0, months[:-1]], np.r_[months[1:], 0]
    placed = np.isin(before, (9, 11)) | np.isin(after, (9, 11))
    written = np.array([label[5:] == "10" for label in labels])
    return np.where((months == 1) & (placed | written), 10, months)
