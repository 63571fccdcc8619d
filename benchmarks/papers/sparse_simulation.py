"""How well shrinkage priors recover a VAR(1) with factor stochastic volatility.

The working paper of Kastner and Huber (2017) has no simulation. The journal version of 2020 has
one, which we could not consult, so this design is ours and has no printed figures beside it.
"""

from itertools import product

import numpy as np
import pandas as pd
from statsmodels.tsa.vector_ar.var_model import is_stable

import pvar
from benchmarks.papers.running import Run

# The chance that a cross effect is not zero, and then the mean and sd of own and of cross effects.
PROCESSES = {"sparse": (0.01, 0.3, 0.3), "between": (0.1, 0.15, 0.1), "dense": (0.8, 0.15, 0.01)}
SERIES, DATES, SAMPLES = (10, 50), (50, 250), 10
_SHRUNK = {
    "DL 1/K": pvar.DirichletLaplace("per_system"),
    "DL 1/k": pvar.DirichletLaplace("per_equation"),
    "DL 1/2": pvar.DirichletLaplace(0.5),
    "NG 0.1": pvar.NormalGamma(0.1, lagwise=False),
    "NG 1": pvar.NormalGamma(1.0, lagwise=False),
}
MODELS = {name: pvar.VAR(1, prior, pvar.FactorSV(1)) for name, prior in _SHRUNK.items()}
MODELS["Minnesota"] = pvar.VAR(1, pvar.ConjugateMinnesota(), pvar.ConstantCovariance(prior_rows=1))


def coefficients(rng: np.random.Generator, size: int, process: str) -> np.ndarray:
    """Draw a stable lag matrix. A fifth of the own effects are zero."""
    chance, own, cross = PROCESSES[process]
    while True:
        lags = rng.normal(cross, cross, (size, size)) * (rng.random((size, size)) < chance)
        np.fill_diagonal(lags, rng.normal(own, own, size) * (rng.random(size) < 0.8))
        if is_stable(lags[None]):
            return lags


def simulate(rng: np.random.Generator, lags: np.ndarray, dates: int) -> np.ndarray:
    """Simulate after a burn-in. The last shock is the factor's, and all have moving variances."""
    size, rows = len(lags), []
    mixing = np.column_stack([np.eye(size), rng.normal(0.5, 0.5, size)])
    y, h = np.zeros(size), np.zeros(size + 1)
    for _ in range(dates + 100):
        h = rng.normal(0.95 * h, 0.2)
        y = lags @ y + mixing @ rng.normal(0.0, np.exp(0.5 * h))
        rows.append(y)
    return np.array(rows[-dates - 1 :])


def errors(sample: int, process: str, size: int, dates: int) -> dict[str, float]:
    """Return the root mean squared error of each model's posterior mean, in one sample."""
    rng = np.random.default_rng([sample, list(PROCESSES).index(process), size, dates])
    lags = coefficients(rng, size, process)
    data = simulate(rng, lags, dates)
    quiet = {"chains": 1, "progressbar": False, "compute_convergence_checks": False}
    estimates = {}
    for name, model in MODELS.items():
        fit = model.fit(data, 400, tune=200, thin=1, random_seed=rng, **quiet)
        estimates[name] = pvar.coefficients(fit).values[0, ..., :-1].mean(axis=0)
    if dates > size + 1:
        x = np.column_stack([data[:-1], np.ones(dates)])
        estimates["OLS"] = np.linalg.lstsq(x, data[1:])[0][:-1].T
    estimates["zero"] = np.zeros_like(lags)
    return {name: np.sqrt(np.mean((x - lags) ** 2)) for name, x in estimates.items()}


def simulation(run: Run) -> None:
    """Write the median error over the samples of each design."""
    calls = list(product(range(0, SAMPLES, run.every), PROCESSES, SERIES, DATES))
    index = pd.MultiIndex.from_tuples(calls, names=["sample", "process", "series", "dates"])
    table = pd.DataFrame(run.map(errors, calls), index, [*MODELS, "OLS", "zero"])
    designs = table.groupby(index.names[1:], sort=False)
    run.write("kastner_huber_simulation", designs.median().assign(samples=designs.size()), 3)
