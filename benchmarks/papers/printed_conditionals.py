"""A plain Gibbs sampler on the normal-gamma conditionals that Feldkircher et al. (2018) print.

Only the one without a misprint has the posterior as its law.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

import pvar
from pvar.custom_steps import AbsorptionStep, GammaScaleStep, MarginalDriftStep, MultiplierStep
from pvar.custom_steps.kernels.gig import draw_log_gig_from_logs
from pvar.custom_steps.kernels.numerics.stream import Stream
from pvar.custom_steps.workspace import Point, Workspace
from pvar.posterior.compat import start_chain

SQUARED_TWICE, OWN_LAG, SCALED_TWICE = "chi squared twice", "own lag alone", "scaled twice"
_SMALLEST = 1e-100  # of a coefficient in the conditionals, which would otherwise underflow


def draw_scales(stream: Stream, step: MultiplierStep, point: Point, misprints: Collection) -> Point:
    """Draw the local scales by (4.1), and the multipliers by (4.3) and (4.4).

    `SCALED_TWICE` multiplies the scales of (4.1) by 2 / lambda, as the prior (3.1) does.
    """
    shape, log_nu = step.blocks[0].shape, point[step.multipliers.name].copy()
    log_psi, new = np.log(shape) + log_nu.cumsum(), {}
    counts, sums = np.zeros((2, len(shape)))
    for block in step.blocks:
        power = 4 if block.coef == "drift_sd" and SQUARED_TWICE in misprints else 2
        log_chi, lag = power * np.log(np.abs(point[block.coef]) + _SMALLEST), block.group.ravel()
        given = zip(shape[lag] - 0.5, log_chi.ravel(), log_psi[lag], strict=True)
        logs = np.array([draw_log_gig_from_logs(stream, *each) for each in given])
        new[block.log_gamma] = logs.reshape(log_chi.shape)
        counts += np.bincount(lag)
        sums += np.bincount(lag, np.exp(logs))
    for lag in range(len(shape)):
        lags = slice(lag, lag + 1 if OWN_LAG in misprints else None)
        rates = shape * sums * np.exp(log_nu.cumsum() - log_nu[lag]) / 2
        gamma = step.multipliers.prior + np.array([shape * counts, rates])[:, lags].sum(axis=1)
        log_nu[lag] = np.log(stream.generator.gamma(gamma[0]) / gamma[1])
    if SCALED_TWICE in misprints:
        for block in step.blocks:
            new[block.log_gamma] += (np.log(2.0) - log_nu.cumsum())[block.group]
    return new | {step.multipliers.name: log_nu}


def sparsity(data: pd.DataFrame, misprints: Collection[str], sweeps: int = 1500) -> dict:
    """Return the percentages of lags whose mean constant part or absolute drift scale is sizeable.

    The means leave out the first third of the sweeps.
    """
    model, stream = pvar.models.tvp_sv().build(data), Stream(np.random.default_rng(1))
    sampler, point = pvar.steps(model), model.initial_point()
    start_chain(sampler, np.random.default_rng(2), 0, sweeps)
    for step in sampler.methods:
        point |= step.disperse(point)
    multipliers = next(step for step in sampler.methods if isinstance(step, MultiplierStep))
    scales = next(step for step in sampler.methods if isinstance(step, GammaScaleStep))
    others = [
        step
        for step in sampler.methods
        if step not in (multipliers, scales)
        and not isinstance(step, AbsorptionStep | MarginalDriftStep)
    ]
    workspace, draws = Workspace(point), []
    for _ in range(sweeps):
        sampler.sweep(workspace, others)
        workspace.update(draw_scales(stream, multipliers, workspace, misprints))
        constant = workspace["lag_coef"]
        draws.append([constant, np.abs(workspace["drift_sd"][:, : constant.shape[1]])])
    constant, drift = np.abs(np.mean(draws[sweeps // 3 :], axis=0))
    return {"constant": 100 * np.mean(constant > 0.01), "drift": 100 * np.mean(drift > 0.001)}
