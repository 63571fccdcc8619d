"""Examples of all that a release stores, for later releases to open.

python -m tests.support.releases.stored tests/stored/VERSION
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

import pvar
from pvar.posterior.compat import groups_of
from tests.support.fitting import quick_fit
from tests.support.releases import stored_extended, stored_questions, stored_round

PAPERS = ["dl_factor_sv", "conjugate_savs", "adaptive_minnesota", "tvp_sv"]
BACKTEST = {"draws": 20, "random_seed": 1, "cores": 1, "progressbar": False}
OUTLOOK = "--model minnesota_glp --lags 1 --seed 1 --draws 20 --chains 1 --horizon 2"


def data_of(folder, family=None):
    table = pd.read_csv(folder / "data.csv", index_col=0)
    table = table.set_axis(pd.PeriodIndex(table.index, freq="Q"))
    if family == "recommended":
        table.iloc[5, 0] = table.iloc[-2, 1] = np.nan
    if family == "lower_bound":
        table["rate"] = (2.0 + table["rate"].cumsum()).clip(lower=0.1).round(2)
    if family == "identities":
        table["real"] = (table["rate"] - table["inflation"]).round(2)
    if family == "panel":
        south = table[::-1].set_axis(table.index)
        table = table.add_prefix("North.").join(south.add_prefix("South."))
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
    conjugate, minnesota = pvar.ConjugateMinnesota(0.2), pvar.Minnesota()
    trends = pvar.CommonTrends({"pi": {"inflation": 1, "rate": 1}}, step_sd={"pi": 0.1})
    relations = ["gdp + inflation", "gdp - inflation", "rate"]
    return {name: pvar.models.PRESETS[name](lags=1) for name in PAPERS} | {
        "dl_factor_sv": pvar.models.dl_factor_sv(lags=1, factors=1),
        "recommended": pvar.models.recommended(lags=1),
        "pandemic": pvar.VAR(1, pvar.ConjugateMinnesota(own_mean="auto"), scaling),
        "prior_rows": pvar.VAR(1, signed, pvar.ConstantCovariance(prior_rows=30)),
        "student": pvar.VAR(1, pvar.R2D2(), tails, excluded_lags=excluded),
        "common": pvar.VAR(1, conjugate, pvar.CommonSV(), pvar.CommonDrift()),
        "correlated": pvar.VAR(1, minnesota, pvar.CorrelatedSV()),
        "two_stages": pvar.VAR(1, minnesota, pvar.CorrelatedSV(joint=False)),
        "lower_bound": pvar.VAR(1, conjugate, lower_bound=pvar.LowerBound({"rate": 0.25})),
        "trends": pvar.VAR(1, conjugate, steady_state=trends),
        "long_run": pvar.VAR(1, pvar.ConjugateMinnesota(0.2, own_mean=1, long_run=relations)),
        "identities": pvar.VAR(1, conjugate, seasons=["gdp"], identities="derive"),
        "panel": pvar.models.panel(lags=1),
        "variance_break": pvar.VAR(1, minnesota, pvar.VarianceBreak("2006Q1")),
        "structural_sv": pvar.VAR(1, minnesota, pvar.StructuralSV()),
    }


def summary(idata):
    sums = {name: float(draws.sum()) for name, draws in groups_of(idata)["posterior"].items()}
    results = (pvar.coefficients, pvar.covariance)
    return {"sums": sums} | {
        result.__name__: result(idata).mean(("chain", "draw")).values.tolist() for result in results
    }


def write_fits(folder):
    expected = {}
    for family, model in models().items():
        (folder / f"{family}.toml").write_text(tomli_w.dumps(model.to_dict()))
        data, file = data_of(folder, family), folder / f"{family}.nc"
        options = {"draws": 4, "chains": 2, "checkpoint": folder / f"{family}.db"}
        if family == "recommended":  # written as it is drawn
            idata = quick_fit(model, data, store=file, **options)
        else:
            pvar.save(idata := quick_fit(model, data, **options), file)
        expected[family] = summary(idata)
    (folder / "expected.json").write_text(json.dumps(expected))


def write(folder):
    folder.mkdir()
    data = pvar.datasets.us_macro()[["gdp", "inflation", "rate"]][-32:].round(2)
    data.to_csv(folder / "data.csv")
    write_fits(folder)
    forecast = pvar.forecast(pvar.load(folder / "conjugate_savs.nc"), 2, random_seed=1)
    pvar.save(forecast, folder / "forecast.nc")
    pvar.summarize(forecast).to_csv(folder / "forecast.csv", index=False)
    model, store = models()["conjugate_savs"], folder / "store"
    results = pvar.backtest(model, data_of(folder), "2009Q2", store=store, **BACKTEST)
    pvar.save(results, folder / "backtest.nc")
    span = ["--start", "2001Q4", "--end", "2009Q2"]
    stored_round.outlook(*OUTLOOK.split(), *span, "--out", folder / "outlook")
    stored_round.drop_what_is_never_read_back(folder / "outlook")
    stored_round.write(folder / "round")
    stored_questions.write(folder / "questions")
    stored_extended.write(folder / "extended", data_of(folder))


if __name__ == "__main__":
    write(Path(sys.argv[1]))
