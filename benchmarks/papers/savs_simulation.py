"""Table 1 of Hauzenberger, Huber and Onorante (2021), beside its printed figures."""

from functools import partial

import numpy as np
import pandas as pd

import pvar
from benchmarks.papers.processes import savs_process, simulate
from benchmarks.papers.running import Run

SAMPLES = 150
PENALTIES = (0.01, 0.1, 0.5, 1.0)
ZEROS = {"sparse": 0.9, "moderate": 0.6, "dense": 0.1}
# Table 1 of Hauzenberger, Huber and Onorante (2021) at a penalty of one: for each size, the MAE
# ratios of coefficients and of covariances in the sparse, moderate and dense designs.
SAVS_TABLE = {
    (3, 80): ((0.446, 0.629, 0.846), (0.847, 0.899, 1.007)),
    (3, 240): ((0.413, 0.611, 0.865), (0.694, 0.835, 1.039)),
    (10, 80): ((0.436, 0.710, 0.999), (0.859, 0.922, 1.007)),
    (10, 240): ((0.382, 0.665, 0.960), (0.687, 0.889, 1.081)),
    (30, 80): ((0.507, 0.798, 1.032), (0.882, 0.913, 0.950)),
    (30, 240): ((0.442, 0.779, 1.086), (0.658, 0.841, 1.026)),
}

# The paper makes a single pass, and leaves the intercepts as they were.
papers_savs = partial(pvar.SAVS, converge=False, keep_mean=False)
_VARIANTS = [*map(papers_savs, PENALTIES), papers_savs(1.0, precision_penalty=1 / 300)]


def errors(sample: int, size: int, dates: int, zeros: float) -> np.ndarray:
    """Return the MAE of coefficients and of the Cholesky factor, dense and for each variant."""
    rng = np.random.default_rng([sample, size, dates, int(100 * zeros)])
    lags, root = savs_process(rng, size, zeros)
    one_row = pvar.ConstantCovariance(prior_rows=1)  # the paper's prior, at any size
    model = pvar.VAR(5, pvar.ConjugateMinnesota(), one_row, standardize=False)
    fit = model.fit(simulate(rng, lags, root, dates), 100, chains=1, random_seed=rng)
    found = []
    for result in (fit, *(savs.apply(fit) for savs in _VARIANTS)):
        coef = np.median(result.posterior["coef"].values[0, ..., :-1], axis=0)
        lower = np.median(np.linalg.cholesky(result.posterior["covariance"].values[0]), axis=0)
        found.append([np.abs(coef - np.hstack(lags)).mean(), np.abs(lower - root).mean()])
    return np.transpose(found)


def simulation(run: Run) -> None:
    """Write the ratios of mean absolute errors, after SAVS over before it."""
    rows, samples = {}, range(0, SAMPLES, run.every)
    for (size, dates), (paper_coef, paper_covariance) in SAVS_TABLE.items():
        for level, (name, zeros) in enumerate(ZEROS.items()):
            means = np.mean(run.map(errors, [(x, size, dates, zeros) for x in samples]), axis=0)
            coef, covariance = means[:, 1:] / means[:, :1]
            papers = paper_coef[level], paper_covariance[level]
            rows[size, dates, name] = [*coef[:-1], papers[0], *covariance[-2:], papers[1]]
    columns = [
        *(f"coef {x}" for x in PENALTIES),
        "paper coef",
        "cov λ/10",
        "cov λ/300",
        "paper cov",
    ]
    index = pd.MultiIndex.from_tuples(rows, names=["series", "dates", "process"])
    table = pd.DataFrame(list(rows.values()), index, columns)
    run.write("hauzenberger_simulation", table.assign(samples=len(samples)), 3)
