"""Examples of all that a release stores, for later releases to open.

python -m tests.support.releases.stored tests/stored/VERSION
"""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import tomli_w
from typer.testing import CliRunner

import pvar
from pvar.cli import app
from pvar.posterior.compat import groups_of
from tests.support.fitting import quick_fit

PAPERS = ["dl_factor_sv", "conjugate_savs", "adaptive_minnesota", "tvp_sv"]
BACKTEST = {"draws": 20, "random_seed": 1, "cores": 1, "progressbar": False}
OUTLOOK = "--model minnesota_glp --lags 1 --seed 1 --draws 20 --chains 1 --horizon 2"
FROM_PREVIOUS = ["by-quarter.csv", "by-year.csv", "data-used.csv", "posterior.nc"]


def data_of(folder, family=None):
    table = pd.read_csv(folder / "data.csv", index_col=0)
    table = table.set_axis(pd.PeriodIndex(table.index, freq="Q"))
    if family == "recommended":
        table.iloc[5, 0] = table.iloc[-2, 1] = np.nan
    return table


def recommended_in_0_3(lags):
    """Return what 0.3.0 chose for a few quarterly series, as the changelog gives it."""
    volatility = pvar.SV(10.0, (200.0, 1.5), 0.1, pvar.Outliers((0.5, 99.5)))
    return pvar.VAR(
        lags,
        pvar.HierarchicalMinnesota("auto", local=True, cross_log_sd=None),
        pvar.CholeskySV(volatility=volatility),
        missing=pvar.Imputed(),
        steady_state=pvar.SteadyState(moving=True, trending="auto"),
    )


def models():
    scaling = pvar.ConstantCovariance(scaling=pvar.PandemicScaling("2008Q4"))
    tails = pvar.FactorSV(1, volatility=pvar.SV(tails=pvar.StudentT()))
    excluded = pvar.ExcludedLags(exogenous_block=["gdp"])
    signed = pvar.ConjugateMinnesota(0.2, own_mean="signed")
    return {name: pvar.models.PRESETS[name](lags=1) for name in PAPERS} | {
        "dl_factor_sv": pvar.models.dl_factor_sv(lags=1, factors=1),
        "recommended": pvar.models.recommended(lags=1),
        "pandemic": pvar.VAR(1, pvar.ConjugateMinnesota(own_mean="auto"), scaling),
        "prior_rows": pvar.VAR(1, signed, pvar.ConstantCovariance(prior_rows=30)),
        "student": pvar.VAR(1, pvar.R2D2(), tails, excluded_lags=excluded),
    }


def summary(idata):
    sums = {name: float(draws.sum()) for name, draws in groups_of(idata)["posterior"].items()}
    results = (pvar.coefficients, pvar.covariance)
    return {"sums": sums} | {
        result.__name__: result(idata).mean(("chain", "draw")).values.tolist() for result in results
    }


def write(folder):
    folder.mkdir()
    pvar.datasets.us_macro()[["gdp", "inflation", "rate"]][-32:].round(2).to_csv(
        folder / "data.csv"
    )
    expected = {}
    for family, model in models().items():
        (folder / f"{family}.toml").write_text(tomli_w.dumps(model.to_dict()))
        options = {"draws": 4, "chains": 2, "checkpoint": folder / f"{family}.db"}
        if family == "recommended":  # written as it is drawn
            idata = quick_fit(
                model, data_of(folder, family), store=folder / f"{family}.nc", **options
            )
        else:
            pvar.save(
                idata := quick_fit(model, data_of(folder), **options), folder / f"{family}.nc"
            )
        expected[family] = summary(idata)
    (folder / "expected.json").write_text(json.dumps(expected))
    model, store = models()["conjugate_savs"], folder / "store"
    results = pvar.backtest(model, data_of(folder), "2009Q2", store=store, **BACKTEST)
    pvar.save(results, folder / "backtest.nc")
    (folder / "outlook").mkdir()
    with TemporaryDirectory() as out:
        command = [
            "outlook",
            *OUTLOOK.split(),
            "--start",
            "2001Q4",
            "--end",
            "2009Q2",
            "--out",
            out,
        ]
        assert CliRunner().invoke(app, command).exit_code == 0
        for name in FROM_PREVIOUS:
            (folder / "outlook" / name).write_bytes(Path(out, name).read_bytes())


if __name__ == "__main__":
    write(Path(sys.argv[1]))
