"""Candidates for the recommended model on large panels of FRED-QD, on data up to 1999."""

import argparse
import logging
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm

import pvar
from benchmarks.accuracy import TARGETS

PRIOR_ROWS, SCALES = (1, 10, 30, 100), (0.3, 0.5, 0.7, 1.0, 1.4)


def conjugate(lags: int, tightness: float, prior_rows: float = 1.0) -> pvar.VAR:
    """Return a conjugate VAR whose own means follow the data."""
    errors = pvar.ConstantCovariance(prior_rows=prior_rows)
    return pvar.VAR(lags, pvar.ConjugateMinnesota(tightness, own_mean="auto"), errors)


def one_step_crps(model: pvar.VAR, data: pd.DataFrame) -> np.ndarray:
    """Return each series' CRPS at every third origin from 1980, with its t law taken as normal."""
    total = np.zeros(data.shape[1])
    for row in range(data.index.get_loc("1980Q1"), len(data), 3):
        law = model.one_step_predictive(data[:row])
        sd = np.sqrt(np.diag(law.shape) * law.df / (law.df - 2))
        z = (data.iloc[row].to_numpy() - law.loc) / sd
        total += sd * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)
    return total


def grid(data: pd.DataFrame) -> pd.DataFrame:
    """Return conjugate VARs' mean CRPS ratio to the prior's own means, and their evidence."""
    chosen, root = pvar.models.recommended().choose(data), data.shape[1] ** 0.5
    models = {
        (str(rows), scale): conjugate(chosen.lags, scale / root, rows)
        for rows, scale in product(PRIOR_ROWS, SCALES)
    }
    models["30, auto", 0.4] = conjugate(chosen.lags, 0.4 / root, 30)
    models["recommended", 0.4] = chosen
    unit = one_step_crps(conjugate(chosen.lags, 0.01 / root), data)
    rows = {
        key: (np.mean(one_step_crps(model, data) / unit), model.log_marginal_likelihood(data))
        for key, model in models.items()
    }
    table = pd.DataFrame(rows, ["CRPS", "log evidence"]).T
    table["log evidence"] = (table["log evidence"] - table["log evidence"].max()).round()
    return table.rename_axis(["prior rows", "scale"]).unstack()


def backtests(data: pd.DataFrame, names: list[str], store: Path | None) -> pd.DataFrame:
    """Return ratios to a conjugate VAR of the four targets alone, and the bands' coverage."""
    recommended = pvar.models.recommended
    large = {"recommended": recommended(), "factors": recommended(factors=4)}
    large |= {str(x): conjugate(2, x / data.shape[1] ** 0.5) for x in (0.3, 0.6, 1.2)}
    models = {"small": pvar.VAR(4, pvar.ConjugateMinnesota(own_mean="auto"))}
    models |= {name: large[name] for name in names or large}
    options = {"every": 3, "draws": 150, "tune": 100, "random_seed": 1, "store": store}
    results = pvar.backtest(
        models, data, "1983Q1", [1, 4], TARGETS, series={"small": TARGETS}, **options
    )
    joint = pvar.compare(results).xs("(joint)", level="variable")
    table = joint[["crps_ratio", "rmse_ratio", "mean_log_bayes_factor"]].unstack()
    inside = (abs(results["pit"].sel(horizon=1) - 0.5) < 0.34).mean(("origin", "variable"))
    table["in 68% band", 1] = 100 * inside.to_series()
    return table


def main() -> None:
    """Print the backtests, or the grids for all series, every third and every sixth."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="the FRED-QD file of February 2026")
    parser.add_argument("--store", type=Path, help="a folder from which a rerun carries on")
    parser.add_argument("--models", nargs="+", help="of recommended, factors, 0.3, 0.6 and 1.2")
    parser.add_argument("--grid", action="store_true", help="try the conjugate VAR's settings")
    given = parser.parse_args()
    logging.getLogger("pvar").setLevel("ERROR")
    warnings.simplefilter("ignore", pvar.ModelWarning)
    data = pvar.read_fred(given.file, "1960Q1", "1999Q4", balanced=True)
    if not given.grid:
        print(backtests(data, given.models, given.store).round(2).to_string())
    for step in (1, 3, 6) * given.grid:
        some = (data / data.std())[list(dict.fromkeys([*TARGETS, *data.columns[::step]]))]
        print(f"{some.shape[1]} series\n{grid(some).round(3).to_string()}", flush=True)


if __name__ == "__main__":
    main()
