"""What an economist would check in the outlook's default answers, beside the targets."""

import argparse
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import xarray as xr

import pvar

POLICY = ["GDPC1", "PAYEMS", "UNRATE", "PCEPILFE", "PCECTPI", "OILPRICEx", "FEDFUNDS", "GS10"]
OIL = ["OILPRICEx", "GDPC1", "PCECTPI", "FEDFUNDS"]
ELEVEN = [*POLICY, "PCECC96", "GPDIC1", "BAA10YM"]
PANDEMIC = ["GDPC1", "CPIAUCSL", "UNRATE", "FEDFUNDS"]
MONTHLY = ["GDPC1", "CPIAUCSL", "UNRATE", "PAYEMS", "INDPRO"]
QUARTERS, MONTHS = "fred-qd-2026-02.csv", "fred-md-2026-02.csv"
Row = tuple[str, Any, str]


class Cases:
    """Runs the outlook on each case, with its columns as listed or reversed."""

    def __init__(self, folder: Path, seed: int, reverse: bool) -> None:
        self.folder, self.seed, self.step = folder, seed, -1 if reverse else 1

    def fit(self, series: Sequence[str], *more_files: str, **options: Any) -> Any:
        """Return the fit behind a briefing, and print its time and its verdict."""
        files = [self.folder / name for name in (QUARTERS, *more_files)] if series else None
        options |= {"series": list(series[:: self.step])} if series else {}
        begun = perf_counter()
        idata = pvar.outlook(files, random_seed=self.seed, progressbar=False, **options).fit
        print(f"{perf_counter() - begun:.0f} s. {pvar.verdict(pvar.diagnose(idata))}")
        return idata

    def ahead(self, idata: Any, horizon: int) -> xr.DataArray:
        """Return the levels at the end of a forecast."""
        paths = pvar.forecast(idata, horizon, units="levels", random_seed=self.seed)
        return paths.predictions["y"].isel(time=-1)

    def policy(self) -> Iterator[Row]:
        """Yield the effects of a point on the funds rate, and the band of the oil price."""
        idata, shock = self.fit(POLICY), {"shocks": "FEDFUNDS", "scale": {"FEDFUNDS": 1.0}}
        moves = pvar.impulse_responses(idata, 8, pvar.Cholesky(POLICY), units="levels", **shock)
        later = moves.sel(horizon=8)
        yield "GDP after two years", band(later, "GDPC1"), "under -0.15, at least 0.5 wide"
        yield "The funds rate then", band(later, "FEDFUNDS"), "under 1.2"
        yield "Oil at the end of 2028", band(self.ahead(idata, 12), "OILPRICEx"), "14 to 180"

    def oil(self) -> Iterator[Row]:
        """Yield what dearer oil does to prices."""
        idata = self.fit(OIL)
        pair = ["OILPRICEx", "PCECTPI"]
        errors = pvar.covariance(idata).sel(variable=pair, variable_=pair).to_numpy()
        errors = errors.reshape(-1, 2, 2)
        correlation = errors[:, 0, 1] / np.sqrt(errors[:, 0, 0] * errors[:, 1, 1])
        yield "Correlation of oil and prices", np.median(correlation).round(2), "0.4 to 0.75"
        moves = pvar.impulse_responses(idata, 7, pvar.Cholesky(OIL), shocks=OIL[0], units="levels")
        by_half = 100 * np.log(1.5) / moves.sel(horizon=0, variable=OIL[0], drop=True)
        yield (
            "Prices, seven quarters on",
            band(moves.sel(horizon=7) * by_half, pair[1]),
            "1.2 to 3.5",
        )

    def eleven(self) -> Iterator[Row]:
        """Yield the chances of what has never been seen."""
        last = self.ahead(self.fit(ELEVEN), 12)
        yield "A negative funds rate", float((last.sel(variable="FEDFUNDS") < 0).mean()), "0"
        yield "Unemployment under 2.5", float((last.sel(variable="UNRATE") < 2.5).mean()), "0.07"

    def embedded(self) -> Iterator[Row]:
        """Yield the bands of the first command."""
        last = self.ahead(self.fit([]), 8)
        yield "Inflation in two years", band(last, "inflation"), "at most 15 wide"
        yield "The bill rate then", band(last, "rate"), "not negative"

    def pandemic(self) -> Iterator[Row]:
        """Yield the band of unemployment, as of its peak."""
        last = self.ahead(self.fit(PANDEMIC, start="1985Q1", end="2020Q2"), 8)
        yield "Unemployment in 2022Q2", band(last, "UNRATE"), "reaches under 9"

    def monthly(self) -> Iterator[Row]:
        """Yield the worst R-hat of months and quarters together."""
        table = pvar.diagnose(self.fit(MONTHLY, MONTHS, start="1990-01"))
        yield "Worst R-hat", round(table["r_hat"].max(), 3), "converged"


def band(values: xr.DataArray, name: str) -> list[float]:
    """Return a series' median between the ends of its 90% band."""
    return np.quantile(values.sel(variable=name), [0.05, 0.5, 0.95]).round(2).tolist()


def main() -> None:
    """Print each answer beside its target."""
    known = ["embedded", "policy", "oil", "eleven", "pandemic", "monthly"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the FRED files of 2026-02")
    parser.add_argument("--cases", nargs="+", choices=known, default=known)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--reverse", action="store_true", help="reverse the columns")
    given = parser.parse_args()
    logging.getLogger("pvar").setLevel("ERROR")
    cases = Cases(given.folder, given.seed, given.reverse)
    for name in given.cases:
        for question, answer, target in getattr(cases, name)():
            print(f"  {question}: {answer} (target: {target})", flush=True)


if __name__ == "__main__":
    main()
