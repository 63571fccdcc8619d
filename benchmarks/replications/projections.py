"""The local projections of Ferreira, Miranda-Agrippino and Ricco, and the coverage of bands.

The folder holds blp_fmr.csv, from the article's replication archive.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import pvar
from benchmarks.replications.identification import show

LAGS = {
    "stationary": np.array([[0.5, 0.1, -0.2], [0.1, 0.6, -0.1], [0.2, 0.2, 0.5]]),
    "persistent": np.array([[0.95, 0.0, -0.2], [0.1, 0.9, 0.0], [0.05, 0.0, 0.8]]),
}
HORIZONS, ROWS = [2, 8, 16], 200


def published(folder: Path) -> None:
    """Print GDP's response to a rise of one in the funds rate."""
    table = pvar.read_data(folder / "blp_fmr.csv")
    theirs = pvar.TowardsVAR("1964Q4", own_mean=1, intercept_variance=1e5)
    for what, data, prior, reference in (
        ("least squares", table["1965Q1":], None, "-1.759, -2.805, -2.184, 0.238"),
        ("shrunk", table, theirs, "-1.177, -2.004, -1.319, 0.499"),
        ("shrunk, with free intercepts", table, pvar.TowardsVAR("1964Q4"), "none"),
    ):
        result = pvar.local_projections(
            data, 20, lags=5, prior=prior, shocks="FFR", scale={"FFR": 1}
        )
        gdp = result.sel(variable="RGDP", horizon=[4, 8, 12, 20]).median(("chain", "draw"))
        show(f"GDP after 4, 8, 12 and 20 quarters, {what}", gdp, reference)


def coverage(runs: int) -> None:
    """Print how often 90% bands hold the responses to the last shock, and the typical error."""
    rng = np.random.default_rng(0)
    for kind, lags in LAGS.items():
        truth = np.array([np.linalg.matrix_power(lags, h)[:, 2] for h in HORIZONS])
        covered, errors = np.empty((2, 2, runs, *truth.shape))
        for run in range(runs):
            values = rng.standard_normal((ROWS + 50, 3))
            for t in range(1, len(values)):
                values[t] += lags @ values[t - 1]
            data = pd.DataFrame(values[50:], columns=["a", "b", "c"])
            for i, prior in enumerate((None, pvar.TowardsVAR())):
                options = {"prior": prior, "shocks": "c", "scale": {"c": 1}, "draws": 400}
                result = pvar.local_projections(data, HORIZONS[-1], random_seed=rng, **options)
                draws = result.sel(horizon=HORIZONS).values[0, ..., 0]
                low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=0)
                covered[i, run], errors[i, run] = (low < truth) & (truth < high), middle - truth
        for i, name in enumerate(("least squares", "shrunk")):
            rmse = np.sqrt(np.square(errors[i]).mean(axis=(0, 2)))
            print(
                f"  {kind}, {name}: {covered[i].mean(axis=(0, 2)).round(2)}, RMSE {rmse.round(3)}"
            )


def main() -> None:
    """Print the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--runs", type=int, default=100)
    arguments = parser.parse_args()
    print("Ferreira, Miranda-Agrippino and Ricco (2025)")
    published(arguments.folder)
    print(f"Coverage of 90% bands at horizons {HORIZONS}")
    coverage(arguments.runs)


if __name__ == "__main__":
    main()
