"""Backtests whose tasks have a `Question`, and their store, for later releases to reuse."""

import pandas as pd

import pvar

MODEL = pvar.VAR(1, pvar.ConjugateMinnesota(0.2))
SETTINGS = {"draws": 20, "random_seed": 1, "cores": 1, "progressbar": False}
LAST = {"start": "2009Q3", "codes": {"gdp": 5, "prices": 2, "rate": 1}}
CASES = {
    "codes": LAST | {"targets": ["prices", "rate"]},
    "units": LAST
    | {"targets": ["prices", "rate"], "units": {"prices": "levels", "rate": "change"}},
    "years": LAST | {"start": "2008", "targets": "rate", "frequency": "Y", "every": 4},
    "delays": {"start": "2009Q2", "end": "2009Q2", "delays": 1},
    "logged levels": LAST | {"targets": "gdp", "units": "levels"},
}


def levels_of(folder):
    table = pd.read_csv(folder / "levels.csv", index_col=0)
    return table.set_axis(pd.PeriodIndex(table.index, freq="Q"))


def backtest(folder, case):
    return pvar.backtest(MODEL, levels_of(folder), store=folder / "store", **SETTINGS | CASES[case])


def write(folder):
    folder.mkdir()
    data = pvar.datasets.us_macro()[-32:]
    levels = 100 + data[["gdp", "inflation", "rate"]].cumsum().set_axis(LAST["codes"], axis=1)
    # Quarters of a unit add up exactly, so the outcomes in a key are the same on every machine.
    ((4 * levels).round() / 4).to_csv(folder / "levels.csv")
    for case in CASES:
        backtest(folder, case)
