"""The recommended model on twelve series of FRED-QD and on all that are complete."""

import argparse
import logging
import warnings
from pathlib import Path

import pandas as pd

import pvar
from benchmarks.accuracy.forecasts import BENCHMARK, EVALUATION, GROWING, RATES, TARGETS, make
from pvar.data.proposal import forecasters_codes


def complete_series(file: Path) -> pd.DataFrame:
    """Return the series without gaps since 1960, with rates in levels and inflation for prices."""
    levels, codes = pvar.read_fred(file, transform=False), pvar.read_codes(file)
    series = pvar.transform(levels, forecasters_codes(codes), "missing")
    return series["1960Q1" : EVALUATION.last].dropna(axis=1)


def main() -> None:
    """Print the targets' mean CRPS ratio to a conjugate VAR of the twelve, and the coverage."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="the FRED-QD file of February 2026")
    parser.add_argument("--store", type=Path, help="a folder from which a rerun carries on")
    parser.add_argument("--every", type=int, default=3, help="use every n-th origin")
    parser.add_argument("--draws", type=int, default=150)
    parser.add_argument("--tune", type=int, default=50)
    parser.add_argument("--cores", type=int)
    options = vars(parser.parse_args())
    logging.getLogger("pvar").setLevel("ERROR")
    warnings.simplefilter("ignore", pvar.ModelWarning)
    data, twelve = complete_series(options.pop("file")), GROWING + RATES
    recommended, everything = pvar.models.recommended(), f"{data.shape[1]} series"
    models = {BENCHMARK: make(BENCHMARK, twelve), "12 series": recommended, everything: recommended}
    options |= {"series": {BENCHMARK: twelve, "12 series": twelve}, "progressbar": False}
    results = pvar.backtest(
        models, data, EVALUATION.twelve, [1, 4], TARGETS, random_seed=1, **options
    )
    ratios = pvar.compare(results, BENCHMARK)["crps_ratio"].drop("(joint)", level="variable")
    distance = abs(results["pit"] - 0.5)
    inside = (distance < 0.34).where(distance.notnull()).mean(("origin", "variable"))
    columns = {
        "CRPS": ratios.groupby(["model", "horizon"]).mean(),
        "in 68% band": 100 * inside.to_series(),
    }
    print(pd.DataFrame(columns).unstack().round(2).to_string())


if __name__ == "__main__":
    main()
