"""Forecast accuracy: twelve US series, real time against a survey, and other countries."""

import argparse
import logging
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import pvar
from benchmarks.accuracy.autoregression import direct_forecasts

BENCHMARK, SURVEY = "conjugate", "survey"

# Each model from the prior means of its series' own first lags. Add a line to add a model.
MODELS: dict[str, Callable[[Mapping[str, float]], Any]] = {
    BENCHMARK: lambda own: pvar.VAR(4, pvar.ConjugateMinnesota(own_mean=own)),
    "conjugate_savs": lambda own: pvar.models.conjugate_savs(lags=4),
    "dl_factor_sv": lambda own: pvar.models.dl_factor_sv(factors=3),
    "var_sv": lambda own: pvar.models.var_sv(lags=4),
    "cholesky_means": lambda own: pvar.VAR(
        4,
        pvar.HierarchicalMinnesota("auto", local=True, cross_log_sd=None),
        pvar.CholeskySV(volatility=pvar.SV(10.0, (200.0, 1.5), 0.1, pvar.Outliers((0.5, 99.5)))),
        missing=pvar.Imputed(),
        steady_state=pvar.SteadyState(moving=True, trending="auto"),
    ),
}

GROWING = ["GDPC1", "PCECC96", "GPDIC1", "PAYEMS", "INDPRO", "CPIAUCSL", "PCECTPI", "HOUST"]
RATES = ["UNRATE", "FEDFUNDS", "GS10", "BAA10YM"]
TARGETS = ["GDPC1", "CPIAUCSL", "UNRATE", "FEDFUNDS"]
VINTAGES = {"gdp": "routput", "prices": "p", "unemployment": "ruc"}
FINANCIAL = ["TB3MS", "GS10", "BAA10YM"]
MONTHLY = ["INDPRO", "PAYEMS"]
PRICES = ["CPIAUCSL", "PCECTPI", "prices", "deflator", "YED"]
SURVEYED = {"gdp": "drgdp", "prices": "dpgdp"}
MEAN_HALF_LIVES = {"gdp": 40.0, "prices": 4.0}
# Output, prices and the short rate, which are scored, and then four more.
ABROAD = {
    "UK": (
        "studies/uk_millennium.csv",
        ["gdp", "deflator", "bank_rate", "investment", "consumption", "usd_per_gbp", "employment"],
    ),
    "euro area": ("awm19up18.csv", ["YER", "YED", "STN", "ITR", "PCR", "EXR", "LNN"]),
}
UNPUBLISHED = pd.Period("1995Q4")


@dataclass(frozen=True)
class Span:
    """The first quarters forecast in the twelve series and in real time, and the last of both.

    The twelve series and other economies are forecast from every `step`-th origin.
    """

    twelve: pd.Period
    first: pd.Period
    last: pd.Period
    step: int = 3


EVALUATION = Span(*map(pd.Period, ("1990Q1", "1985Q1", "2019Q4")))
AFTER_2020 = Span(*map(pd.Period, ("2021Q1", "2021Q1", "2025Q3")), step=1)


def make(name: str, series: Any) -> Any:
    """Return a model of `MODELS`, or a preset as it is."""
    if name not in MODELS:
        return pvar.models.PRESETS[name]()
    levels = {*RATES, *FINANCIAL, "BAA", "unemployment", "bank_rate", "STN"}
    return MODELS[name]({x: 0.9 if x in levels else 0.7 if x in PRICES else 0.0 for x in series})


def twelve_series(
    folder: Path, names: list[str], span: Span, every: int, **options: Any
) -> pd.DataFrame:
    """Return ratios to the conjugate VAR, and the percentages of outcomes within the bands."""
    file = folder / "fred-qd-2026-02.csv"
    data = pvar.read_fred(file, series=GROWING + RATES, transform=False)
    data[GROWING] = 400 * np.log(data[GROWING]).diff()
    data, every = data["1960Q1" : span.last], every * span.step
    return _against_conjugate(data, names, span.twelve, TARGETS, every=every, **options)


def recent(folder: Path, names: list[str], span: Span, every: int, **options: Any) -> pd.DataFrame:
    """Return the same for every quarter after the pandemic's year."""
    return twelve_series(folder, names, AFTER_2020, every, **options)


def abroad(folder: Path, names: list[str], span: Span, every: int, **options: Any) -> pd.DataFrame:
    """Return the same for seven series of each other economy, from 1997."""
    tables, store = {}, options.pop("store")
    for economy, (file, series) in ABROAD.items():
        levels = pvar.read_data(folder / file, series=series)["1970Q1":]
        data = (400 * np.log(levels.drop(columns=series[2])).diff()).join(levels[series[2]])
        options |= {"every": span.step * every, "store": store and store / economy}
        data = data[series].dropna()
        tables[economy] = _against_conjugate(data, names, "1997Q1", series[:3], **options)
    return pd.concat(tables)


def _against_conjugate(
    data: pd.DataFrame, names: list[str], start: Any, targets: list[str], **options: Any
) -> pd.DataFrame:
    models = {name: make(name, data) for name in dict.fromkeys([BENCHMARK, *names])}
    results = pvar.backtest(models, data, start, [1, 4], targets, **options)
    table = pvar.compare(results, BENCHMARK)
    columns = {
        "CRPS h=1": table["crps_ratio"][:, 1, "(joint)"],
        "CRPS h=4": table["crps_ratio"][:, 4, "(joint)"],
        "GDP RMSE h=1": table["rmse_ratio"][:, 1, targets[0]],
    }
    distance = abs(results["pit"] - 0.5)
    for band in (68, 90):
        inside = (distance < band / 200).where(distance.notnull()).mean(("origin", "variable"))
        for h in (1, 4):
            columns[f"in {band}% h={h}"] = 100 * inside.sel(horizon=h).to_series()
    return pd.DataFrame(columns).loc[list(models)]


def read(folder: Path, file: str, unrevised: list[str]) -> Any:
    """Return the Philadelphia Fed's vintages, with series of a FRED file as if never revised."""
    files = {name: folder / f"studies/vintages_{key}.csv" for name, key in VINTAGES.items()}
    return pvar.read_vintages(
        files, pvar.read_fred(folder / file, series=unrevised, transform=False)
    )


def against_survey(folder: Path, results: xr.Dataset, span: Span) -> pd.DataFrame:
    """Return RMSEs for the survey's median, and ratios to them for all else, by its horizons."""
    survey = pvar.read_data(folder / "studies/spf_median_growth.csv")
    tables = {x: survey.filter(like=SURVEYED[x]) for x in results["variable"].values.tolist()}
    results = pvar.add_forecasts(results, SURVEY, tables)
    time = results["time"]
    scored = (time >= span.first.start_time) & (time <= span.last.start_time)
    scored &= time != UNPUBLISHED.start_time  # the shutdown delayed its first release
    table = pvar.compare(results.assign(actual=results["actual"].where(scored)), SURVEY)
    values = table["rmse_ratio"].mask(table.index.isin([SURVEY], "model"), table["rmse"])
    values = values.drop("(joint)", level="variable").unstack("horizon").swaplevel()
    values = values.rename(columns=lambda h: h - 1).rename({SURVEY: "survey's RMSE"})
    return values.sort_index(level=0, sort_remaining=False)


def real_time(
    folder: Path, names: list[str], span: Span, every: int, **options: Any
) -> pd.DataFrame:
    """Return the table of quarterly models and the autoregression against first releases."""
    vintages = read(folder, "fred-qd-2026-02.csv", FINANCIAL)
    models = {name: make(name, vintages.tables) for name in names}
    results = pvar.backtest(
        models,
        vintages,
        span.first - 4,
        5,
        list(SURVEYED),
        every=every,
        **_asked(vintages, span),
        **options,
    )
    rounds = pd.PeriodIndex(results["time"].values[:, 0], freq="Q")
    tables = {
        name: direct_forecasts(vintages.select(name), rounds, 5, half_life)
        for name, half_life in MEAN_HALF_LIVES.items()
    }
    table = against_survey(folder, pvar.add_forecasts(results, "autoregression", tables), span)
    return table.assign(**{"mean of 0, 1, 2, 4": table[[0, 1, 2, 4]].mean(axis=1)})


def mixed(folder: Path, names: list[str], span: Span, every: int, **options: Any) -> pd.DataFrame:
    """Return nowcasts of GDP that see the quarter's first month, partly in revised data."""
    vintages = read(folder, "fred-md-2026-02.csv", [*MONTHLY, "TB3MS", "GS10", "BAA"])
    vintages = vintages.between("1959-01", None)
    imputed = pvar.Imputed(dict.fromkeys(SURVEYED, "mean"))
    models = {name: replace(make(name, vintages.tables), missing=imputed) for name in names}
    results = pvar.backtest(
        models, vintages, span.first, 1, "gdp", every=every, **_asked(vintages, span), **options
    )
    return against_survey(folder, results, span)


def _asked(vintages: Any, span: Span) -> dict[str, Any]:
    codes = {name: 5 if name in [*SURVEYED, *MONTHLY] else 1 for name in vintages.tables}
    return {
        "end": span.last,
        "codes": codes,
        "units": dict.fromkeys(SURVEYED, "growth"),
        "release": 1,
    }


TABLES = {
    "twelve": (twelve_series, "Twelve series: ratios to the conjugate VAR, and coverage"),
    "recent": (recent, "The twelve series from 2021"),
    "real-time": (real_time, "Real time: RMSE ratios to the survey's median, by its horizon"),
    "mixed": (mixed, "With the quarter's first month, partly revised: RMSE ratios to the survey"),
    "abroad": (abroad, "Other economies: ratios to the conjugate VAR, and coverage"),
}


def main() -> None:
    """Print the tables."""
    known = list(dict.fromkeys([*MODELS, *pvar.models.PRESETS]))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the FRED files of 2026-02, and studies/")
    parser.add_argument(
        "--models", nargs="+", choices=known, default=[BENCHMARK, "recommended"], metavar="NAME"
    )
    parser.add_argument("--tables", nargs="+", choices=list(TABLES), default=list(TABLES))
    parser.add_argument("--every", type=int, default=1, help="use every n-th of the origins")
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--tune", type=int, default=1000)
    parser.add_argument("--store", type=Path, help="a folder from which a rerun carries on")
    parser.add_argument("--cores", type=int)
    parser.add_argument("--seed", type=int, default=1, dest="random_seed")
    parser.add_argument("--all-origins", action="store_true", help="not only every third")
    options = vars(parser.parse_args())
    span = replace(EVALUATION, step=1) if options.pop("all_origins") else EVALUATION
    folder, names, tables = (options.pop(key) for key in ("folder", "models", "tables"))
    logging.getLogger("pvar").setLevel("ERROR")
    warnings.simplefilter("ignore", pvar.ModelWarning)  # rates in levels under zero-mean priors
    for compute, title in map(TABLES.__getitem__, tables):
        table = compute(folder, names, span, **options, progressbar=False)
        print(f"{title}\n{table.round(3).to_string()}\n", flush=True)


if __name__ == "__main__":
    main()
