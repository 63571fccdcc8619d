"""The recommended model against conjugate VARs on all of FRED-QD, on data up to 1999."""

import argparse
import logging
import warnings
from pathlib import Path

import pvar
from benchmarks.accuracy import TARGETS


def main() -> None:
    """Print ratios to a conjugate VAR of the four targets alone, and the bands' coverage."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="the FRED-QD file of February 2026")
    parser.add_argument("--store", type=Path, help="a folder from which a rerun carries on")
    given = parser.parse_args()
    logging.getLogger("pvar").setLevel("ERROR")
    warnings.simplefilter("ignore", pvar.ModelWarning)
    data = pvar.read_fred(given.file, "1960Q1", "1999Q4", balanced=True)
    models = {"small": pvar.VAR(4, pvar.ConjugateMinnesota(own_mean="auto"))}
    for scale in (0.3, 0.6, 1.2):
        prior = pvar.ConjugateMinnesota(scale / data.shape[1] ** 0.5, own_mean="auto")
        models[f"conjugate {scale}"] = pvar.VAR(2, prior)
    models["recommended"] = pvar.models.recommended()
    options = {"every": 3, "draws": 150, "tune": 100, "random_seed": 1, "store": given.store}
    results = pvar.backtest(
        models, data, "1983Q1", [1, 4], TARGETS, series={"small": TARGETS}, **options
    )
    joint = pvar.compare(results).xs("(joint)", level="variable")
    table = joint[["crps_ratio", "rmse_ratio", "mean_log_bayes_factor"]].unstack()
    inside = (abs(results["pit"].sel(horizon=1) - 0.5) < 0.34).mean(("origin", "variable"))
    table["in 68% band", 1] = 100 * inside.to_series()
    print(table.round(2).to_string())


if __name__ == "__main__":
    main()
