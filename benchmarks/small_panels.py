"""Candidates for the recommended model on five panels of seven US series, on data up to 1999."""

import argparse
import logging
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import pvar
from benchmarks.candidates import CANDIDATES, candidate

PANELS = (
    ["GDPC1", "GDPCTPI", "TB3MS", "GPDIC1", "PCECC96", "EXUSUKx", "CE16OV"],
    ["INDPRO", "CPIAUCSL", "FEDFUNDS", "UNRATE", "M2REAL", "HOUST", "GS10"],
    ["OUTNFB", "PCEPILFE", "GS1", "PAYEMS", "EXPGSC1", "IMPGSC1", "OILPRICEx"],
    ["DPIC96", "PPIACO", "BAA", "PNFIx", "GCEC1", "AWHMAN", "S&P 500"],
    ["PCDGx", "CPILFESL", "GS5", "PRFIx", "COMPRNFB", "BUSLOANSx", "CUMFNS"],
)
LEVELS = {"TB3MS", "FEDFUNDS", "UNRATE", "GS10", "GS1", "BAA", "AWHMAN", "GS5", "CUMFNS"}
BENCHMARK, FIRST = "var_sv", pd.Period("1978Q1")


def panel_scores(file: Path, number: int, names: list[str], store: Path | None) -> xr.Dataset:
    """Return each series' CRPS over the benchmark's, and its bands' coverage."""
    data = pvar.read_fred(file, series=PANELS[number], transform=False)
    growing = [name for name in data if name not in LEVELS]
    data[growing] = 400 * np.log(data[growing]).diff()
    models = {BENCHMARK: pvar.models.var_sv(lags=4)} | {name: candidate(name) for name in names}
    options = {"every": 3, "draws": 300, "tune": 150, "random_seed": 1, "progressbar": False}
    data, first = data["1960Q1":"1999Q4"], FIRST + number % 3
    results = pvar.backtest(models, data, first, [1, 4], store=store, cores=1, **options)
    crps, distance = results["crps"].mean("origin"), abs(results["pit"] - 0.5)
    inside = 100 * (distance < 0.34).where(distance.notnull()).mean("origin")
    return xr.Dataset({"CRPS": crps / crps.sel(model=BENCHMARK, drop=True), "in 68% band": inside})


def main() -> None:
    """Print means over the 35 series."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="the FRED-QD file of February 2026")
    default = ["4_local", *(name for name in CANDIDATES if name.startswith("5"))]
    parser.add_argument("--models", nargs="+", choices=list(CANDIDATES), default=default)
    parser.add_argument("--store", type=Path, help="a folder from which a rerun carries on")
    given = parser.parse_args()
    logging.getLogger("pvar").setLevel("ERROR")
    warnings.simplefilter("ignore", pvar.ModelWarning)
    panels = [panel_scores(given.file, i, given.models, given.store) for i in range(len(PANELS))]
    joined = xr.concat(panels, "variable", "all", coords="minimal", compat="override")
    means = joined.mean("variable")
    print(means.to_dataframe()[list(means)].unstack("horizon").round(3).to_string())


if __name__ == "__main__":
    main()
