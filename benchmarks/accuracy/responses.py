"""Recursive responses of the outlook's default fit in three economies, beside least squares."""

import argparse
import logging
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import pvar
from benchmarks.accuracy.answers import OIL, POLICY, QUARTERS, band
from pvar.posterior.results import design_of

EURO_AREA = ["YER", "HICP", "URX", "POILU", "STN", "LTN"]
UK = ["gdp", "cpi", "employment", "usd_per_gbp", "bank_rate", "yield_10y"]
_LEAST_SQUARES_END = "2019Q4"


class Question(NamedTuple):
    """The response of one series to another's shock, which raises that one by `size` on impact."""

    order: list[str]
    shock: str
    size: float
    series: str
    horizon: int


_BY_HALF = 100 * np.log(1.5)
_OIL_FIRST = list(dict.fromkeys(["POILU", *EURO_AREA]))
# Each fit's file, and what it is asked. It has the series of its first question.
FITS = {
    "us-policy": (QUARTERS, [Question(POLICY, "FEDFUNDS", 1.0, "GDPC1", 8)]),
    "us-oil": (QUARTERS, [Question(OIL, "OILPRICEx", _BY_HALF, "PCECTPI", 7)]),
    "euro-area": (
        "awm19up18.csv",
        [
            Question(EURO_AREA, "STN", 1.0, "YER", 8),
            Question(_OIL_FIRST, "POILU", _BY_HALF, "HICP", 7),
        ],
    ),
    "uk": ("studies/uk_millennium.csv", [Question(UK, "bank_rate", 1.0, "gdp", 8)]),
}


def response(idata: Any, asked: Question) -> xr.DataArray:
    """Return the draws of all series' responses in levels, at the question's horizon."""
    scheme = pvar.Cholesky(asked.order)
    moves = pvar.impulse_responses(idata, asked.horizon, scheme, shocks=asked.shock, units="levels")
    impact = moves.sel(horizon=0, variable=asked.shock, drop=True)
    return moves.sel(horizon=asked.horizon) * asked.size / impact


def least_squares(idata: Any) -> Any:
    """Return draws under a flat prior, on a fit's series and transformations before 2020."""
    design = design_of(idata)
    levels = design.coding.levels[:_LEAST_SQUARES_END].dropna()
    codes = dict(zip(levels, design.coding.codes, strict=True))
    return pvar.models.ols_var(lags=design.lags).fit(levels, codes=codes, random_seed=1)


def main() -> None:
    """Print each response's median between the ends of its 90% band."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the data files")
    parser.add_argument("--fits", nargs="+", choices=FITS, default=list(FITS))
    given = parser.parse_args()
    logging.getLogger("pvar").setLevel("ERROR")
    warnings.simplefilter("ignore", pvar.ModelWarning)
    for file, questions in map(FITS.__getitem__, given.fits):
        series = questions[0].order
        idata = pvar.outlook(
            given.folder / file, series=series, random_seed=1, progressbar=False
        ).fit
        print(f"{', '.join(series)}: {pvar.verdict(pvar.diagnose(idata))}")
        fits = idata, least_squares(idata)
        for asked in questions:
            ours, flat = (band(response(fit, asked), asked.series) for fit in fits)
            print(f"  {asked.series} after {asked.shock}: {ours}, least squares {flat[1]}")


if __name__ == "__main__":
    main()
