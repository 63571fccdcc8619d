"""Naming series after the columns that describe them, such as country, indicator and unit."""

import re

import pandas as pd

from pvar.readers.cells.numbers import is_number

_FREQUENCY = re.compile(r"freq(uency)?\b.*|fréquence|frequenz", re.IGNORECASE)


def telling(keys: pd.DataFrame, lone: str) -> pd.DataFrame:
    """Keep the columns that vary, but for the frequency. Without any, the name is `lone`."""
    kept = [
        place
        for place, (heading, column) in enumerate(keys.items())
        if not _FREQUENCY.fullmatch(str(heading)) and column.nunique() > 1
    ]
    if not kept:
        return pd.DataFrame({0: [lone] * len(keys)})
    return keys.iloc[:, kept].set_axis(range(len(kept)), axis=1)


def _are_numbers(cells: list[str]) -> bool:
    return 2 * sum(map(is_number, cells)) > len(cells) or not cells


def names_of(keys: pd.DataFrame) -> list[str]:
    """Join with dots the fewest keys that tell the series apart, preferring words and the left."""
    if keys.shape[1] == 1:
        return list(keys.iloc[:, 0])
    numeric = [x for x in keys if _are_numbers([cell for cell in keys[x].unique() if cell])]
    words = [x for x in keys if x not in numeric]
    counters = [x for x in numeric if words and keys[x].is_unique]
    candidates = [x for x in words + numeric if x not in counters]

    def count(columns: list[int]) -> int:
        return len(keys[columns].drop_duplicates()) if columns else 1

    chosen: list[int] = []
    for column in candidates:
        if count([*chosen, column]) > count(chosen):
            chosen.append(column)
    for column in list(chosen):
        if count(others := [x for x in chosen if x != column]) == count(chosen):
            chosen = others
    rows = keys[sorted(chosen) or candidates[:1]].to_numpy(object)
    names = pd.Series([".".join(filter(None, row)) for row in rows], keys.index, dtype=object)
    if counters:  # line numbers, which only settle what nothing else does
        numbered = (names + "." + keys[counters[0]].astype(object)).str.lstrip(".")
        names = names.mask(names.duplicated(keep=False) | (names == ""), numbered)
    return list(names)
