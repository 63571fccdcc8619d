"""Small invented files in the publishers' layouts, and the way to the real ones."""

from pathlib import Path

import pandas as pd
import pytest

PUBLISHED = Path(__file__).resolve().parents[3] / "shared" / "data"
AWKWARD_NAMES = ["S&P 500", "a/b", "Löhne", "US$ rate $", "const", "time", "=1+1", "GDP, real"]


def published(name):
    path = PUBLISHED / name
    if not path.exists():
        pytest.skip(f"the publisher's file ../shared/data/{name} is absent")
    return path


def write_fred(path, levels: pd.DataFrame, codes):
    """Write FRED-QD's layout for a quarterly table, and FRED-MD's for a monthly one."""
    if levels.index.freqstr == "M":
        preamble = [["Transform:", *codes]]
    else:
        preamble = [["factors", *[1] * len(codes)], ["transform", *codes]]
    months = levels.index.asfreq("M", how="end")
    rows = [
        [f"{month.month}/1/{month.year}", *("" if pd.isna(x) else x for x in values)]
        for month, values in zip(months, levels.to_numpy(), strict=True)
    ]
    lines = [["sasdate", *levels.columns], *preamble, *rows]
    path.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    return path
