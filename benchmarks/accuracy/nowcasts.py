"""How far two months of monthly data cut the error of a GDP nowcast, against a quarterly model."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pvar

# The four coincident indicators, consumption and unemployment.
MONTHLY = ["PAYEMS", "INDPRO", "W875RX1", "CMRMTSPLx", "DPCERA3M086SBEA", "UNRATE"]
CODES = dict.fromkeys(["GDPC1", *MONTHLY], 5) | {"UNRATE": 2}
FIRST_YEAR = "1980"
AIM = 0.15
MODELS: dict[str, Callable[..., Any]] = {
    "conjugate": partial(pvar.VAR, prior=pvar.ConjugateMinnesota()),
    "recommended": pvar.models.recommended,
}


def parse() -> argparse.Namespace:
    """Read the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("monthly", type=Path, help="a FRED-MD file")
    parser.add_argument("quarterly", type=Path, help="the FRED-QD file of the same month")
    parser.add_argument("--model", choices=MODELS, default="conjugate", help="at both frequencies")
    parser.add_argument("--start", default="2000Q1", help="the first quarter to nowcast")
    parser.add_argument("--end", default="2019Q4", help="the last")
    parser.add_argument("--draws", type=int, default=500, help="after as many warm-up sweeps")
    parser.add_argument("--cores", type=int)
    parser.add_argument("--store", type=Path, help="a folder from which a run resumes")
    return parser.parse_args()


def main() -> None:
    """Backtest both kinds of model on the same series, and print how they compare."""
    given, began = parse(), time.process_time()
    monthly = pvar.read_fred(given.monthly, FIRST_YEAR, series=MONTHLY, transform=False)
    gdp = pvar.read_fred(given.quarterly, FIRST_YEAR, series=["GDPC1"], transform=False)
    monthly, gdp = monthly[: str(pd.Period(given.end, "Q").asfreq("M"))], gdp[: given.end]
    shared = {"start": given.start, "targets": "GDPC1", "codes": CODES, "units": "growth"}
    shared |= {"draws": given.draws, "tune": given.draws, "random_seed": 1}
    shared |= {"cores": given.cores, "store": given.store}

    model = MODELS[given.model]
    quarterly = pvar.backtest(
        {f"quarterly, {lags} lags": model(lags=lags) for lags in (2, 4)},
        gdp.join(monthly.groupby(monthly.index.asfreq("Q")).mean()),
        **shared,
    )
    mixed = pvar.backtest(
        {"two months": model(lags=6, missing=pvar.Imputed({"GDPC1": "mean"}))},
        pvar.mix_frequencies(gdp, monthly),
        delays={"GDPC1": 1},
        month=2,
        **shared,
    )

    errors = (quarterly["actual"] - quarterly["mean"]).squeeze(("horizon", "variable"))
    better = errors["model"][int(np.argmin(np.square(errors).mean("origin").values))].item()
    table = pvar.compare([quarterly, mixed], better).xs("GDPC1", level="variable")
    columns = ["n", "rmse", "rmse_ratio", "dm_pvalue", "crps_ratio", "log_bayes_factor"]
    print(table[[*columns, "z_variance"]].round(3).to_string())
    cut = 1.0 - table["rmse_ratio"].iloc[-1]
    print(
        f"Two months cut the RMSE by {cut:.1%}, {'at least' if cut >= AIM else 'under'} {AIM:.0%}."
    )
    print(f"CPU time of this process: {time.process_time() - began:.0f} s")


if __name__ == "__main__":
    main()
