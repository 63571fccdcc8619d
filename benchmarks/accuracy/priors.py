"""What the default priors imply on eight US series, and how precise marginal likelihoods are."""

import time
import warnings
from typing import Any

import numpy as np
import pandas as pd

import pvar
from benchmarks.common import parser
from benchmarks.series import DRIFT_US

LAGS, HORIZON, DRAWS = 4, 8, 2000
SERIES = ["GDPC1", "PCECC96", "GPDIC1", "GDPCTPI", "CES2000000008x", "UNRATE", "FEDFUNDS", "GS10"]
PRIORS = [
    *(pvar.Normal(), pvar.Minnesota(), pvar.Minnesota(own_mean="auto"), pvar.AdaptiveMinnesota()),
    *(pvar.ConjugateMinnesota(), pvar.HierarchicalMinnesota(), pvar.DirichletLaplace()),
    *(pvar.NormalGamma(), pvar.R2D2(), pvar.Horseshoe(), pvar.SSVS()),
]
ERRORS = [pvar.CommonSV(), pvar.CorrelatedSV(), pvar.FactorSV(), pvar.CholeskySV()]


def implied(model: Any, data: pd.DataFrame) -> dict[str, float]:
    """Return the prior's roots, and its forecasts' median distance from the mean in sds."""
    start = time.process_time()
    drawn = pvar.sample_prior(model, data, DRAWS, random_seed=1)
    seconds, roots = time.process_time() - start, pvar.largest_roots(drawn)
    forecast = pvar.forecast(drawn, HORIZON, random_seed=1)
    distances = np.abs(forecast.predictions["y"].values - data.mean().values) / data.std().values
    return {
        "explosive": float((roots > 1).mean()),
        "median root": float(roots.median()),
        "first": np.median(distances[:, :, 0]),
        "last": np.median(distances[:, :, -1]),
        "overflow": forecast.attrs["overflow_share"],
        "seconds": seconds,
    }


def repeated(model: pvar.VAR, data: pd.DataFrame, count: int) -> dict[str, float]:
    """Return the spread of the marginal likelihood over seeds, beside its standard error."""
    start = time.process_time()
    found = [model.log_marginal_likelihood(data, random_seed=seed) for seed in range(count)]
    return {
        "mean": float(np.mean(found)),
        "sd": float(np.std(found, ddof=1)),
        "standard error": float(np.mean([each.standard_error for each in found])),
        "seconds": (time.process_time() - start) / count,
    }


def main() -> None:
    """Print both tables."""
    arguments = parser(__doc__)
    arguments.add_argument("--seeds", type=int, default=10, help="0 skips marginal likelihoods")
    options = arguments.parse_args()
    warnings.simplefilter("ignore", pvar.ModelWarning)
    levels = pvar.read_data(options.file, series=SERIES, transform=False)
    data = pvar.transform(levels, {name: DRIFT_US[name] for name in SERIES}).dropna()
    data = data.loc[:"2018Q4"]
    models = {repr(prior): pvar.VAR(LAGS, prior) for prior in PRIORS}
    models |= {repr(errors): pvar.VAR(LAGS, pvar.Minnesota(), errors) for errors in ERRORS}
    models["recommended"] = pvar.models.recommended()
    table = pd.DataFrame({name: implied(model, data) for name, model in models.items()}).T
    print(f"{data.index[0]} to {data.index[-1]}\n{table.to_string(float_format='{:.3g}'.format)}")
    for errors in (pvar.ConstantCovariance(), pvar.CommonSV()) if options.seeds else ():
        model = pvar.VAR(LAGS, pvar.HierarchicalMinnesota("auto"), errors)
        print(type(errors).__name__, repeated(model, data, options.seeds), flush=True)


if __name__ == "__main__":
    main()
