"""What the papers' commands share: their options, a store to resume from, and their tables."""

import argparse
import logging
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from joblib import Memory, Parallel, delayed

import pvar
from pvar.core.threads import single_thread

RESULTS = Path(__file__).parent / "results"


@dataclass(frozen=True)
class Run:
    """The options of a command.

    Attributes
    ----------
    folder
        Holds the data files.
    store
        Keeps every finished fit, so that a rerun computes only what is missing.
    out
        Where the tables go.
    every
        Thins a part's origins, or its replications, by this further factor.
    """

    folder: Path
    store: Path | None = None
    out: Path = RESULTS
    every: int = 1
    cores: int = 1

    @property
    def fred_qd(self) -> Path:
        """FRED-QD of April 2019."""
        return self.folder / "fred-qd-2019-04.csv"

    def backtest(self, *arguments: Any, every: int = 1, **options: Any) -> xr.Dataset:
        """Call `pvar.backtest` with this run's store and cores."""
        shared = {"store": self.store, "cores": self.cores, "random_seed": 1, "progressbar": False}
        return pvar.backtest(*arguments, every=every * self.every, **shared, **options)

    def map(self, function: Callable[..., Any], calls: Iterable[tuple]) -> list[Any]:
        """Call a function with each tuple of arguments, unless the store has the result."""
        stored = Memory(self.store, verbose=0).cache(function)
        return Parallel(self.cores)(delayed(_quietly)(stored, *call) for call in calls)

    def write(self, name: str, table: pd.DataFrame, digits: int = 4) -> None:
        """Save a table as CSV."""
        self.out.mkdir(parents=True, exist_ok=True)
        table.to_csv(self.out / f"{name}.csv", float_format=f"%.{digits}g")
        print(f"Wrote {name}.csv", flush=True)


def _quietly(function: Callable[..., Any], *arguments: Any) -> Any:
    with single_thread(), warnings.catch_warnings():
        warnings.simplefilter("ignore", pvar.ModelWarning)  # the papers' choices are given
        return function(*arguments)


def by_date(values: xr.DataArray) -> pd.DataFrame:
    """Return an array over (model, origin) of one horizon, with a row for each quarter forecast."""
    dates = pd.PeriodIndex(values["time"].values, freq="Q", name="date")
    return values.transpose("origin", "model").to_pandas().set_axis(dates)


def command(description: str | None, parts: Mapping[str, Callable[[Run], None]]) -> None:
    """Run the parts of a paper that the command line names."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="holds the data files")
    parser.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    parser.add_argument("--store", type=Path, help="a folder from which a rerun carries on")
    parser.add_argument("--out", type=Path, default=RESULTS, help="the folder for the tables")
    parser.add_argument("--every", type=int, default=1, help="do only every n-th origin or sample")
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    options = vars(parser.parse_args())
    names = options.pop("parts")
    logging.getLogger("pvar").setLevel("ERROR")
    warnings.simplefilter("ignore", pvar.ModelWarning)
    for name in names:
        parts[name](Run(**options))
