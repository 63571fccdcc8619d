"""Telling the columns of a long table apart: keys, values, and remarks on single values."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self
from unicodedata import normalize

import numpy as np
import pandas as pd

from pvar.dates.spellings import is_date
from pvar.readers.cells.bulk import Coded
from pvar.readers.cells.grid import as_cell, as_text
from pvar.readers.cells.numbers import is_missing, is_value
from pvar.readers.layouts.date_labels import DATE_HEADING, DATE_WORD, part_of_year

SDMX_TIME = re.compile(r"time_period(:.*)?", re.IGNORECASE)
SDMX_VALUE = re.compile(r"obs_value(:.*)?", re.IGNORECASE)
_VALUE = re.compile(r"(obs[ _]?)?value|valeur|wert|valore?|waarde", re.IGNORECASE)
_KEY = re.compile(
    r"(series|variable|indicator|country|subject)([ _]?(id|code|name))?|geo|location|ref_area|"
    r"entity|ticker|key|id",
    re.IGNORECASE,
)
# Values under another text of such a column are another series, even if no date has both.
_DEFINING = re.compile(
    rf"{_KEY.pattern}|land|pays|.*(unit|einheit|bas[ei]|currency|scale|freq|measure|item|adjust).*",
    re.IGNORECASE,
)
_REMARK = re.compile(
    r"obs_(?!value).*|.*(flag|footnote|comment|last.?update).*|(obs\w* |conf\w* ?)?status.*|notes?|"
    r"symbol|decimals?|terminated|action",
    re.IGNORECASE,
)
_SAMPLED_CELLS = 200
_MANY = 0.1  # of all rows


def is_keyed(headings: list[str]) -> bool:
    """Tell whether a header has a column such as ``series`` and one such as ``value``."""
    return any(map(_KEY.fullmatch, headings)) and any(map(_VALUE.fullmatch, headings))


@dataclass(frozen=True, eq=False)
class Roles:
    """The columns that name a row's series, the series that they make, and the values' columns."""

    keys: dict[int, Coded]
    series: Coded
    values: list[int]

    @classmethod
    def find(cls, columns: dict[int, pd.Series], headings: list[str], when: Coded) -> Self | None:
        """Return the roles, or None if no columns explain why the dates repeat.

        Words to the left of the values are keys. Any other column is one only if it is needed.
        """
        samples = {i: _sample(column) for i, column in columns.items()}
        stated = [i for i in columns if SDMX_VALUE.fullmatch(headings[i])][:1]
        numeric = [i for i, x in samples.items() if 2 * sum(map(is_value, x)) > len(x)]
        values = stated or [i for i in numeric if _may_be_values(i, headings[i], samples[i])]
        if not values:
            return None
        named = stated or [i for i in values if _VALUE.fullmatch(headings[i])]
        keys, spare = {}, []
        for i in columns:
            if i in named or not samples[i] or headings[i].lower().startswith("obs_"):
                continue
            if i in numeric and not (stated and i < stated[0]):
                if all(map(str.isdigit, samples[i])) and not _tells_time(headings[i], []):
                    spare.append(i)
            elif (
                i > max(named or values)
                or _REMARK.fullmatch(headings[i])
                or (
                    _tells_time(headings[i], samples[i])
                    or "" in (coded := Coded.of(columns[i])).texts
                )
            ):
                spare.append(i)
            else:
                keys[i] = coded
        series = Coded.joined(list(keys.values()), len(when.codes))
        left = series.repeats(when)
        for i in sorted(spare, key=lambda i: (i in numeric, bool(_REMARK.fullmatch(headings[i])))):
            # A few repeated dates are a fault, even if a remark happens to tell them apart.
            if not left or values == [i] or (left < _MANY * len(when.codes) and not stated):
                continue
            options = [(x, Coded.joined([series, x])) for x in _readings(columns[i])]
            key, finer = min(options, key=lambda option: option[1].repeats(when))
            now = finer.repeats(when)
            helps = now < left and (i not in numeric or now == 0 or bool(named))
            if helps and 2 * len(finer.texts) <= len(when.codes):
                keys[i], series, left = key, finer, now
                values = [other for other in values if other != i]
        for i in keys:
            keys[i] = _one_spelling(keys[i], [keys[x] for x in keys if x != i], when)
        keys = keys if stated else _without_attributes(keys, headings, when)
        series = Coded.joined(list(keys.values()), len(when.codes))
        keyed = bool(named) and any(
            _KEY.fullmatch(headings[i]) and len(key.texts) > 1 for i, key in keys.items()
        )
        explained = 2 * left < when.repeats()
        lasting = 2 * len(series.texts) <= len(when.codes)
        is_long = stated or (keyed and not left) or (explained and lasting)
        return cls(keys, series, values) if is_long else None


def _one_spelling(key: Coded, others: list[Coded], when: Coded) -> Coded:
    """Give texts that differ only in case or spaces their commonest form, unless dates clash."""
    plain = pd.Series(["".join(normalize("NFKC", text).casefold().split()) for text in key.texts])
    for _, group in plain[plain.duplicated(keep=False)].groupby(plain):
        commonest = max(group.index, key=np.bincount(key.codes).__getitem__)
        merged = Coded(np.where(np.isin(key.codes, group.index), commonest, key.codes), key.texts)
        if when.repeats(Coded.joined([merged, *others])) == when.repeats(
            Coded.joined([key, *others])
        ):
            key = merged
    return key


def _without_attributes(
    keys: dict[int, Coded], headings: list[str], when: Coded
) -> dict[int, Coded]:
    """Drop the columns that change within the series which the others tell apart."""
    needed = {i: key for i, key in keys.items() if len(key.texts) > 1}
    for i in sorted(needed, key=lambda i: (len(keys[i].texts), i), reverse=True):
        others = [key for other, key in needed.items() if other != i]
        if others and not _DEFINING.fullmatch(headings[i]):
            rest = Coded.joined(others)
            if when.repeats(rest) == when.repeats(rest, keys[i]):
                del needed[i]
    series = Coded.joined(list(needed.values()), len(when.codes))
    return {
        i: x for i, x in keys.items() if len(Coded.joined([series, x]).texts) == len(series.texts)
    }


def _sample(column: pd.Series) -> list[str]:
    """Return the first cells that are not missing."""

    def texts(cells: pd.Series) -> list[str]:
        written = (as_text(as_cell(cell)) for cell in cells.iloc[:_SAMPLED_CELLS])
        return [text for text in written if not is_missing(text)]

    return texts(column) or texts(column.drop_duplicates())


def _may_be_values(position: int, heading: str, sample: list[str]) -> bool:
    counts_rows = position == 0 and not heading and all(map(str.isdigit, sample))
    return not (counts_rows or _REMARK.fullmatch(heading) or DATE_HEADING.fullmatch(heading))


def _tells_time(heading: str, sample: list[str]) -> bool:
    if DATE_HEADING.fullmatch(heading) or (sample and DATE_WORD.search(heading)):
        return True
    codes = all(len(text) == 3 and text.isupper() for text in sample)  # MAR may be Morocco
    timely = (
        is_date(x) or (not x.isdigit() and part_of_year(re.sub("^MONAT", "M", x))) for x in sample
    )
    return not codes and all(timely)


def _readings(column: pd.Series) -> Iterator[Coded]:
    """Yield a column as it is and, if it has blanks, with each text standing for those below."""
    yield (coded := Coded.of(column))
    if "" in coded.texts and coded.texts[coded.codes[0]]:
        yield coded.filled_down()
