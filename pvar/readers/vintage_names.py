"""The dates of vintages, from the names of columns."""

import re

import pandas as pd

from pvar.data.date_forms import is_date, parse_date

# ALFRED writes GDPC1_20200130, and the Philadelphia Fed ROUTPUT65Q4 or IPT62M11.
_DAY = re.compile(r"(?P<series>.*?)(?P<day>(?:19|20)\d\d-?[01]\d-?[0-3]\d)")
_PERIOD = re.compile(
    r"(?P<series>.*?)(?P<year>(?:19|20)?\d\d)[-_: ]?(?P<part>Q[1-4]|M(?:0?[1-9]|1[0-2]))", re.I
)


def column_vintage(name: str, last_date: pd.Period) -> tuple[str, pd.Period]:
    """Return the series and the vintage that a column is named after.

    A year of two digits is in the century that puts it nearest to the column's last date.
    """
    try:
        if match := _DAY.fullmatch(name):
            return match["series"].upper(), pd.Period(match["day"], "D")
        if match := _PERIOD.fullmatch(name):
            year = int(match["year"])
            if year < 100:
                year += 100 * round((last_date.year - year) / 100)
            return match["series"].upper(), parse_date(f"{year}{match['part']}")
        if is_date(name):
            return "", parse_date(name)
    except ValueError:
        pass
    raise ValueError(
        f"The column {name!r} is not named after a vintage, as 1985Q1, 1985-02, ROUTPUT85Q1 and "
        "GDPC1_19850122 are. Rename it, or give a series that is never revised as unrevised."
    )
