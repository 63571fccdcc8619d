"""Feldkircher, Huber and Kastner (2018): drift in three economies, at three sizes."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

import pvar
from benchmarks.papers import printed_conditionals
from benchmarks.papers.running import Run, by_date, command
from benchmarks.series import DRIFT_EURO_AREA, DRIFT_UK, DRIFT_US
from pvar.posterior.results import design_of

MODELS = {
    "loose": pvar.models.tvp_sv_loose(),
    "NG": pvar.models.tvp_sv(),
    "DL": pvar.models.tvp_sv_dl(),
    "constant": pvar.models.var_sv(),
}
# The file, the series with their codes, and the sample, whose last 80 quarters are forecast.
ECONOMIES = {
    "US": ("fred-qd-2019-04.csv", DRIFT_US, "1959Q2", "2015Q3"),
    "euro area": ("awm19up18.csv", DRIFT_EURO_AREA, "1987Q1", "2015Q3"),
    "UK": ("studies/uk_millennium.csv", DRIFT_UK, "1982Q2", "2016Q4"),
}
# The number of series, the step between origins, and the thinning of a full-sample fit.
SIZES = {"small": (3, 1, 8), "medium": (7, 1, 6), "large": (15, 2, 4)}
_CASE = ["economy", "size"]
_LONG = ("UK",)  # whose large models are furthest from converging in short chains


def cases(run: Run) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Yield each economy and size with its data."""
    for size, (economy, (file, codes, first, last)) in product(SIZES, ECONOMIES.items()):
        levels = pvar.read_data(run.folder / file, series=list(codes), transform=False)
        yield (
            economy,
            size,
            pvar.transform(levels, codes)[first:last].dropna().iloc[:, : SIZES[size][0]],
        )


def forecasts(run: Run) -> None:
    """Write joint log scores of output, prices and the short rate, and the models' weights."""
    scores, weights = {}, {}
    for economy, size, data in cases(run):
        options = {"every": SIZES[size][1], "draws": 600, "tune": 400}
        results = run.backtest(MODELS, data, data.index[-80], [1, 4], list(data)[:3], **options)
        forgetting = 0.99 ** (run.every * options["every"])  # the paper's, for each quarter
        selection = pvar.dynamic_model_selection(results, forgetting)
        for h in (1, 4):
            table = by_date(results["joint_log_score"].sel(horizon=h))
            table["selection"] = selection["selection_log_score"].sel(horizon=h).values
            scores[economy, size, h] = table.dropna(how="all")
        weights[economy, size] = by_date(selection["weight"].sel(horizon=1)).round(2)
    run.write("feldkircher_scores", pd.concat(scores, names=[*_CASE, "horizon"]))
    run.write("feldkircher_weights", pd.concat(weights, names=_CASE))


def full_sample(data: pd.DataFrame, prior: str, thin: int) -> tuple[dict, pd.DataFrame]:
    """Return a fit's diagnosis, and the means of its constant parts and absolute drift scales."""
    quiet = {"cores": 1, "progressbar": False, "compute_convergence_checks": False}
    fit = MODELS[prior].fit(data, 1000, tune=1000, thin=thin, chains=4, random_seed=1, **quiet)
    blocks = pvar.diagnose(fit).dropna(subset="r_hat")
    diagnosis = {
        "sweeps": 1000 + 1000 * thin,
        "worst R-hat": blocks["r_hat"].max(),
        "in": blocks["r_hat"].idxmax(),
        "forecasts' R-hat": blocks["r_hat"]["forecast_mean"],
        "forecasts' ESS": blocks["ess"]["forecast_mean"],
        "gap": blocks["gap"]["forecast_mean"],
    }
    draws = {
        "constant": fit.posterior["coef"].values,
        "drift": np.abs(fit.posterior["drift_sd"].values),
    }
    lagged = slice(design_of(fit).n_lagged)
    means = {x: pd.DataFrame(each.mean((0, 1))[:, lagged], list(data)) for x, each in draws.items()}
    return diagnosis, pd.concat(means, names=["part", "equation"])


def fits(run: Run) -> None:
    """Write the diagnosis of each case's full sample, and the large models' coefficients."""
    calls = {
        (economy, size, prior): (data, prior, SIZES[size][2])
        for (economy, size, data), prior in product(cases(run), ("NG", "DL"))
    }
    found = dict(zip(calls, run.map(full_sample, calls.values()), strict=True))
    index = pd.MultiIndex.from_tuples(calls, names=[*_CASE, "prior"])
    run.write("feldkircher_diagnoses", pd.DataFrame([row for row, _ in found.values()], index))
    large = {key[::2]: means for key, (_, means) in found.items() if key[1] == "large"}
    run.write("feldkircher_coefficients", pd.concat(large, names=["economy", "prior"]).round(5), 2)


def printed(run: Run) -> None:
    """Write how sparse the large US model is under each misprint of the conditionals."""
    data = next(data for *case, data in cases(run) if case == ["US", "large"])
    twice, own = printed_conditionals.SQUARED_TWICE, printed_conditionals.OWN_LAG
    variants = [(), (own,), (twice,), (twice, own), (twice, own, printed_conditionals.SCALED_TWICE)]
    found = run.map(printed_conditionals.sparsity, [(data, each) for each in variants])
    index = pd.Index([", ".join(each) or "none" for each in variants], name="misprints")
    run.write("feldkircher_printed", pd.DataFrame(found, index), 3)


def long_forecasts(run: Run) -> None:
    """Write the large models' scores from longer chains, at every eighth origin."""
    models, scores = {name: MODELS[name] for name in ("NG", "DL", "constant")}, {}
    for economy, size, data in cases(run):
        if size == "large" and economy in _LONG:
            options = {"every": 8, "draws": 700, "tune": 600, "thin": 2}
            results = run.backtest(models, data, data.index[-80], [1], list(data)[:3], **options)
            scores[economy] = by_date(results["joint_log_score"].sel(horizon=1))
            run.write("feldkircher_long_scores", pd.concat(scores, names=["economy"]))


def small_forecasts(run: Run) -> None:
    """Write the small models' scores without the loose one, which takes half of the time."""
    models, scores = {name: MODELS[name] for name in ("NG", "DL", "constant")}, {}
    for economy, size, data in cases(run):
        if size == "small":
            options = {"draws": 600, "tune": 400}
            results = run.backtest(models, data, data.index[-80], [1], list(data), **options)
            scores[economy] = by_date(results["joint_log_score"].sel(horizon=1))
    run.write("feldkircher_small_scores", pd.concat(scores, names=["economy"]))


if __name__ == "__main__":
    parts = (fits, forecasts, printed, long_forecasts, small_forecasts)
    command(__doc__, {each.__name__: each for each in parts})
