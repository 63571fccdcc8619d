"""Fit a pooled panel of the GVAR data's countries, and print its time and its verdict."""

import argparse
from pathlib import Path
from time import perf_counter

import pandas as pd

import pvar
from benchmarks.common import QUIET

SERIES = ("y", "Dp", "r", "ep")  # output, inflation, the short rate and the real exchange rate


def gvar_panel(file: Path, countries: int) -> pd.DataFrame:
    """Return the first countries of Mohaddes and Raissi. The dollar's rate is against the rest."""
    table = pvar.read_data(file)
    table["US.ep"] = -table.filter(regex=r"\.ep$").mean(axis=1)
    names = [name.removesuffix(".y") for name in table if name.endswith(".y")]
    return table[[f"{name}.{series}" for name in names[:countries] for series in SERIES]]


def main() -> None:
    """Fit two lags, with the defaults of `fit` unless others are given."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--countries", type=int, default=28)
    parser.add_argument("--factors", type=int, help="correlate the countries by so many")
    parser.add_argument("--seed", type=int, default=1)
    names = ("draws", "tune", "thin", "chains", "cores")
    for name in names:
        parser.add_argument(f"--{name}", type=int)
    given = parser.parse_args()
    effort = {name: getattr(given, name) for name in names if getattr(given, name)}
    errors = {} if given.factors is None else {"errors": pvar.FactorSV(given.factors)}
    data, begun = gvar_panel(given.file, given.countries), perf_counter()
    options = QUIET | effort | {"random_seed": given.seed}
    idata = pvar.models.panel(lags=2, **errors).fit(data, **options)
    print(f"The fit took {perf_counter() - begun:.1f} s. {pvar.verdict(pvar.diagnose(idata))}")


if __name__ == "__main__":
    main()
