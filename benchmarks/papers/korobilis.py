"""Korobilis and Pettenuzzo (2016): the simulation, and the point forecasts of Table 1."""

from dataclasses import replace

import numpy as np
import pandas as pd
from statsmodels.tsa.api import VAR as LeastSquares

import pvar
from benchmarks import series
from benchmarks.papers.processes import adaptive_process, simulate
from benchmarks.papers.running import Run, by_date, command

SAMPLES = 100
# Section 4 of Korobilis and Pettenuzzo (2016): mean absolute deviations of OLS, of the prior of
# Giannone et al. and of the adaptive prior. The paper prints none for three series.
ADAPTIVE_TABLE = {3: (np.nan,) * 3, 7: (0.112, 0.0759, 0.0551), 20: (0.1914, 0.0635, 0.0566)}

# The paper's own variants: a product of marginals, and one prior row at any size.
MARGINALS = pvar.AdaptiveMinnesota(own_mean=0.9, joint=False)
ONE_ROW = pvar.ConstantCovariance(prior_rows=1)
MODELS = {
    "DFM": pvar.models.dfm(),
    "FAVAR": pvar.models.favar(),
    "BGR": pvar.models.minnesota_bgr(errors=ONE_ROW),
    "CCM": pvar.models.minnesota_ccm(),
    "GLP": pvar.models.minnesota_glp(errors=ONE_ROW),
    "adaptive": pvar.models.adaptive_minnesota(prior=MARGINALS),
}
OLS_LAGS = {7: 5, 20: 2, 40: 1}  # by the number of series


def errors(sample: int, size: int) -> list[float]:
    """Return the mean absolute deviations of OLS, the hierarchical prior and the adaptive one."""
    rng = np.random.default_rng([sample, size])
    lags, root = adaptive_process(rng, size)
    data = simulate(rng, lags, root, 150)
    estimates = [np.hstack(LeastSquares(data).fit(2).coefs)]
    hierarchical = pvar.ConjugateMinnesota(own_mean=0.9, tightness_prior=(0.2, 0.4))
    for prior in (hierarchical, MARGINALS):
        fit = pvar.VAR(2, prior, ONE_ROW).fit(data, 300, chains=1, random_seed=rng)
        estimates.append(pvar.coefficients(fit).values[0, ..., :-1].mean(axis=0))
    return [np.abs(estimate - np.hstack(lags)).mean() for estimate in estimates]


def simulation(run: Run) -> None:
    """Write the mean absolute deviations by number of series."""
    methods, samples = ["OLS", "hierarchical", "adaptive"], range(0, SAMPLES, run.every)
    rows = {
        size: [*np.mean(run.map(errors, [(x, size) for x in samples]), axis=0), *paper]
        for size, paper in ADAPTIVE_TABLE.items()
    }
    table = pd.DataFrame(rows, [*methods, *(f"paper {method}" for method in methods)]).T
    run.write("korobilis_simulation", table.rename_axis("series").assign(samples=len(samples)), 3)


def forecasts(run: Run) -> None:
    """Write the weighted MSFE ratios to OLS, and the one-quarter gains as they add up."""
    data = pvar.read_fred(run.fred_qd, "1959Q3", "2015Q4", series=series.ADAPTIVE_40)
    ratios, gains = {}, {}
    for size, lags in OLS_LAGS.items():
        models = {"OLS": pvar.models.ols_var(lags=lags), **MODELS}
        if size == 7:
            del models["FAVAR"]  # no series are left to summarise
        table = data[series.ADAPTIVE_40[:size]]
        results = run.backtest(models, table, "1985Q1", 4, series.ADAPTIVE_7, draws=200, tune=50)
        joint = pvar.compare(results)["msfe_ratio"].xs("(joint)", level="variable")
        ratios[size] = joint.unstack("model").reindex(columns=list(MODELS))
        gain = pvar.cumulative_scores(results)["squared_error_gain"]
        gains[size] = by_date(gain.sel(horizon=1, variable="(joint)")).reindex(columns=list(MODELS))
    run.write("korobilis_ratios", pd.concat(ratios, names=["series"]), 3)
    run.write("korobilis_gains", pd.concat(gains, names=["series"]), 3)


def bounds(run: Run) -> None:
    """Print the seven series' ratios under the adaptive prior, with its bounds and without."""
    data = pvar.read_fred(run.fred_qd, "1959Q3", "2015Q4", series=series.ADAPTIVE_7)
    unbounded = pvar.models.adaptive_minnesota(prior=replace(MARGINALS, bounds=(1e-8, 1e8)))
    models = {"OLS": pvar.models.ols_var(lags=OLS_LAGS[7]), "adaptive": MODELS["adaptive"]}
    results = run.backtest(models | {"unbounded": unbounded}, data, "1985Q1", 4, draws=200)
    joint = pvar.compare(results)["msfe_ratio"].xs("(joint)", level="variable")
    print(joint.unstack("model").round(3).to_string())


if __name__ == "__main__":
    command(__doc__, {"simulation": simulation, "forecasts": forecasts, "bounds": bounds})
