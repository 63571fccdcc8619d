"""What an instrument's equation adds to the cost of an effective draw: 6 series, 12 lags.

The target is five times the plain model's cost. The instrument is the first series' least-squares
residual plus noise, with an R^2 of 0.15. Costs are CPU time, as the difference of two run lengths.

    python -m benchmarks.speed.extended FILE
"""

import time
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

import pvar
from benchmarks.common import QUIET, fred_panel, parser, seconds

MODELS = {
    "minnesota": pvar.VAR(12, pvar.Minnesota()),
    "conjugate": pvar.VAR(12, pvar.ConjugateMinnesota()),
    "hierarchical_sv": pvar.VAR(12, pvar.HierarchicalMinnesota(), pvar.CholeskySV()),
    "dl_factor_sv": pvar.VAR(12, pvar.DirichletLaplace(), pvar.FactorSV(1)),
}
_SERIES = ["GDPC1", "PCECTPI", "FEDFUNDS", "UNRATE", "GS10", "OILPRICEx"]
_NOISE = (1 / 0.15 - 1) ** 0.5


def declared(model: pvar.VAR, data: pd.DataFrame, is_extended: bool) -> pm.Model:
    """Return the PyMC model, with or without the instrument's equation."""
    with model.build(data) as var:
        if is_extended:
            targets, regressors = var.pvar.design.rows()
            shock = targets[:, 0] - regressors @ np.linalg.lstsq(regressors, targets[:, 0])[0]
            instrument = np.random.default_rng(0).normal(shock / shock.std(), _NOISE)
            loads, noise = pm.Normal("loads", dims="equation"), pm.HalfNormal("noise", 5.0)
            pm.Normal("instrument", var.residuals @ loads, noise, observed=instrument)
    return var


def cost(model: pm.Model, draws: int, seed: int) -> dict[str, float]:
    """Return a sweep's milliseconds, and those of an effective draw of what mixes slowest."""
    fits: list[Any] = []

    def fit(kept: int) -> None:
        options = QUIET | {"random_seed": seed, "var_names": []}
        fits[:] = [pvar.sample(kept, tune=300, thin=1, chains=2, cores=1, model=model, **options)]

    fit(1)  # compiles
    short, long = (seconds(partial(fit, kept), time.process_time) for kept in (1, 1 + draws))
    judged = ["coef", "forecast_mean", "error_variance", "error_correlation", "loads", "noise"]
    ess = pvar.diagnose(fits[0])["ess"].filter(judged).min()
    return {"sweep": 1e3 * (long - short) / (2 * draws), "effective": 1e3 * (long - short) / ess}


def main() -> None:
    """Print the table."""
    arguments = parser(__doc__)
    arguments.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    arguments.add_argument("--draws", type=int, default=1500)
    arguments.add_argument("--seed", type=int, default=1)
    options = arguments.parse_args()
    data, rows = fred_panel(options.file)[_SERIES], {}
    for name in options.models:
        plain, extended = (
            cost(declared(MODELS[name], data, is_extended), options.draws, options.seed)
            for is_extended in (False, True)
        )
        rows[name] = {f"plain {key}, ms": value for key, value in plain.items()}
        rows[name] |= {f"extended {key}, ms": value for key, value in extended.items()}
        rows[name]["ratio"] = extended["effective"] / plain["effective"]
    print(pd.DataFrame(rows).T.round(2).to_string())


if __name__ == "__main__":
    main()
