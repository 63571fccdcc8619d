"""The simulation designs of the two closed-form papers, beside their printed figures."""

import argparse
import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd
from statsmodels.tsa.api import VAR as LeastSquares
from statsmodels.tsa.vector_ar.var_model import is_stable

import pvar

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
# Section 4 of Korobilis and Pettenuzzo (2016): mean absolute deviations of OLS, of the prior of
# Giannone et al. and of the adaptive prior. The paper prints none for three series.
ADAPTIVE_TABLE = {3: (np.nan,) * 3, 7: (0.112, 0.0759, 0.0551), 20: (0.1914, 0.0635, 0.0566)}


def simulate(rng: np.random.Generator, lags: np.ndarray, root: np.ndarray, rows: int) -> np.ndarray:
    """Simulate a VAR with lag matrices of shape (lag, equation, series), after a burn-in."""
    data = rng.standard_normal((rows + 100, len(root))) @ root.T
    for t in range(len(lags), len(data)):
        data[t] += np.einsum("lij,lj->i", lags, data[t - len(lags) : t][::-1])
    return data[-rows:]


def savs_process(rng: np.random.Generator, size: int, zeros: float) -> tuple[np.ndarray, ...]:
    """Draw stable lag matrices and a Cholesky factor. Only the first own lags are never zero."""
    spread = {3: 0.3, 10: 0.2, 30: 0.1}[size]
    while True:
        lags = rng.normal(0, spread, (5, size, size)) / np.arange(1, 6)[:, None, None]
        kept = rng.random(lags.shape) > zeros
        np.fill_diagonal(kept[0], True)
        lags *= kept
        lags[0] += 0.25 * np.eye(size)
        if is_stable(lags):
            below = rng.normal(0, spread, (size, size)) * (rng.random((size, size)) > zeros)
            return lags, np.tril(below, -1) + 0.25 * np.eye(size)


def savs_errors(rng: np.random.Generator, size: int, rows: int, zeros: float) -> np.ndarray:
    """Return the MAE of coefficients and of the Cholesky factor, dense and at each penalty."""
    lags, root = savs_process(rng, size, zeros)
    model = pvar.VAR(5, pvar.ConjugateMinnesota(), standardize=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "With 30 series")  # the table shows the overfitting
        fit = model.fit(simulate(rng, lags, root, rows), 200, chains=1, random_seed=rng)
    errors = []
    for result in (fit, *(pvar.SAVS(penalty).apply(fit) for penalty in PENALTIES)):
        coef = np.median(result.posterior["coef"].values[0, ..., :-1], axis=0)
        lower = np.median(np.linalg.cholesky(result.posterior["covariance"].values[0]), axis=0)
        errors.append([np.abs(coef - np.hstack(lags)).mean(), np.abs(lower - root).mean()])
    return np.transpose(errors)


def savs_table(replications: int, designs: Iterable[tuple[int, int]] = SAVS_TABLE) -> pd.DataFrame:
    """Return the MAE ratios for these numbers of series and dates."""
    rng, rows = np.random.default_rng(0), {}
    for size, dates in designs:
        paper_coef, paper_covariance = SAVS_TABLE[size, dates]
        for level, (name, zeros) in enumerate(ZEROS.items()):
            errors = np.mean([savs_errors(rng, size, dates, zeros) for _ in range(replications)], 0)
            coef, covariance = errors[:, 1:] / errors[:, :1]
            paper = paper_coef[level], paper_covariance[level]
            rows[size, dates, name] = [*coef, paper[0], covariance[-1], paper[1]]
    columns = [*(f"coef {x}" for x in PENALTIES), "paper 1.0", "cov 1.0", "paper cov 1.0"]
    return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows), columns)


def adaptive_process(rng: np.random.Generator, size: int) -> tuple[np.ndarray, ...]:
    """Draw stable lag matrices and a Cholesky factor."""
    while True:
        lags = rng.normal(0, np.sqrt(0.1), (2, size, size))
        lags *= rng.random(lags.shape) < 1 / (size - 1)
        lags[:, range(size), range(size)] = rng.uniform(0.4, 0.6, size) / np.array([[1], [4]])
        if is_stable(lags):
            below = rng.random((size, size)) * (rng.random((size, size)) < 0.5)
            return lags, np.tril(below, -1) + np.eye(size)


def adaptive_errors(rng: np.random.Generator, size: int) -> list[float]:
    """Return the mean absolute deviations of OLS, the hierarchical prior and the adaptive one."""
    lags, root = adaptive_process(rng, size)
    data = simulate(rng, lags, root, 150)
    estimates = [np.hstack(LeastSquares(data).fit(2).coefs)]
    hierarchical = pvar.ConjugateMinnesota(own_mean=0.9, tightness_prior=(0.2, 0.4))
    for prior in (hierarchical, pvar.AdaptiveMinnesota(own_mean=0.9)):
        fit = pvar.VAR(2, prior).fit(data, 300, chains=1, random_seed=rng)
        estimates.append(pvar.coefficients(fit).values[0, ..., :-1].mean(axis=0))
    return [np.abs(estimate - np.hstack(lags)).mean() for estimate in estimates]


def adaptive_table(replications: int) -> pd.DataFrame:
    """Return the mean absolute deviations by number of series."""
    rng, methods = np.random.default_rng(0), ["OLS", "hierarchical", "adaptive"]
    rows = {
        size: [*np.mean([adaptive_errors(rng, size) for _ in range(replications)], axis=0), *paper]
        for size, paper in ADAPTIVE_TABLE.items()
    }
    return pd.DataFrame(rows, [*methods, *(f"paper {method}" for method in methods)]).T


def main() -> None:
    """Print both tables."""
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--replications", type=int, default=150)
    replications = arguments.parse_args().replications
    print(savs_table(replications).round(3).to_string())
    print(adaptive_table(replications).round(4).to_string())


if __name__ == "__main__":
    main()
