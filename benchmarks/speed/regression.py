"""`pvar.regression` beside NUTS on the same model, with 100 rows and 5,000 regressors.

Five coefficients are not zero. Rates are effective draws of those per CPU second, with the warm-up
and without compiling. NUTS has the non-centred form of the prior, which suits it best.
"""

import argparse
import time
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

import pvar
from benchmarks.common import seconds
from pvar.core.threads import single_thread
from pvar.models.declaration.distributions import log_gamma
from pvar.posterior.diagnostics.ranks import bulk_ess, r_hat

ROWS, COLUMNS, TRUTH = 100, 5000, np.array([2.0, -2.0, 1.5, -1.5, 1.0])
RUN = {"chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
RUN |= {"compute_convergence_checks": False}
OTHERS = [pvar.R2D2(), pvar.NormalGamma(), pvar.SSVS(), pvar.Horseshoe()]
_STEPS_PER_DRAW = 2**10  # the most that NUTS takes


def simulated() -> tuple[np.ndarray, np.ndarray]:
    """Return independent standard normal regressors, and y with errors of sd one."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(ROWS, COLUMNS))
    return X, X[:, : len(TRUTH)] @ TRUTH + rng.normal(size=ROWS)


def report(label: str, draws: np.ndarray, cost: float) -> np.ndarray:
    """Print how well chains have drawn the sizeable coefficients. Return worst and median rates."""
    sizes = bulk_ess(draws)
    rates = np.array([sizes.min(), np.median(sizes)]) / cost
    miss = np.abs(draws.mean(axis=(0, 1)) - TRUTH).max()
    print(
        f"{label}: {draws[..., 0].size} draws in {cost:.1f} s, worst {rates[0]:.3g} and median "
        f"{rates[1]:.3g} per second, R-hat {r_hat(draws).max():.2f}, largest miss {miss:.2f}"
    )
    return rates


def run_ours(X: np.ndarray, y: np.ndarray, prior: Any, volatility: Any = None) -> np.ndarray:
    """Time `pvar.sample`, after a short run that loads its kernels."""
    fits = []
    with pm.Model():
        pvar.regression("beta", X, y, prior, volatility=volatility)
        pvar.sample(10, tune=10, thin=1, var_names=[], **RUN)
        cost = seconds(
            lambda: fits.append(pvar.sample(500, tune=200, thin=1, var_names=[], **RUN)),
            time.process_time,
        )
    label = type(prior).__name__ + (" with SV" if volatility else "")
    return report(label, fits[0].posterior["beta"].values[..., : len(TRUTH)], cost)


def non_centred(X: np.ndarray, y: np.ndarray) -> pm.Model:
    """Return the model of `pvar.regression` under `DirichletLaplace()`."""
    with pm.Model(coords={"column": range(COLUMNS)}) as model:
        log_scale = log_gamma("log_scale", np.float64(1 / COLUMNS), np.log(0.5), ("column",))
        psi = pm.Exponential("psi", 0.5, dims="column")
        coef = pm.Normal("standard", dims="column") * pt.sqrt(psi) * pt.exp(log_scale)
        pm.Deterministic("beta", (coef * y.std() / X.std(axis=0))[: len(TRUTH)])
        mean = pm.Normal("intercept", 0.0, 10.0) + ((X - X.mean(axis=0)) / X.std(axis=0)) @ coef
        pm.Normal("y", mean, pm.HalfNormal("sigma"), observed=(y - y.mean()) / y.std())
    return model


def run_nuts(X: np.ndarray, y: np.ndarray, budget: float) -> np.ndarray:
    """Time as many draws as fit into about so many seconds, half of them as warm-up."""
    with non_centred(X, y) as model, single_thread():
        options = {"mode": "NUMBA"}
        step = pm.NUTS(compile_kwargs=options)
        start = np.concatenate([np.ravel(x) for x in model.initial_point().values()])
        gradient = step._logp_dlogp_func._pytensor_function
        gradient(start)
        each = seconds(lambda: [gradient(start) for _ in range(200)], time.process_time) / 200
        draws = max(int(budget / (each * _STEPS_PER_DRAW) / (2 * RUN["chains"])), 8)
        begun = time.process_time()
        idata = pm.sample(draws, tune=draws, step=step, var_names=["beta"], quiet=True, **RUN)
        cost = time.process_time() - begun
    stats = idata.sample_stats
    print(
        f"NUTS: {1e3 * each:.2f} ms a gradient, {float(stats['n_steps'].mean()):.0f} steps a draw, "
        f"{int(stats['diverging'].sum())} divergences"
    )
    return report("NUTS", idata.posterior["beta"].values, cost)


def main() -> None:
    """Print each sampler's rates, and their ratios."""
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--seconds", type=float, default=180.0, help="the CPU time of NUTS")
    budget, (X, y) = arguments.parse_args().seconds, simulated()
    ours = run_ours(X, y, pvar.DirichletLaplace())
    run_ours(X, y, pvar.DirichletLaplace(), pvar.SV())
    for prior in OTHERS:
        run_ours(X, y, prior)
    worst, median = ours / run_nuts(X, y, budget)
    print(f"DirichletLaplace over NUTS: worst {worst:,.0f} times, median {median:,.0f} times")


if __name__ == "__main__":
    main()
