"""Targets for the rows of a round that have a law or bounds."""

import numpy as np

from pvar.posterior.forecasts.conditions.truncated import TooImprobable, draw_truncated
from pvar.posterior.forecasts.scenarios.drivers import ALL
from pvar.posterior.forecasts.scenarios.reach import Structure
from pvar.posterior.forecasts.scenarios.solving import Solver, unexplained
from pvar.posterior.parts.covariance import times


def meet_laws(solver: Solver, structure: Structure, targets: np.ndarray, noise: np.ndarray) -> None:
    """Meet the rows with a mean and an sd, by the `noise` that free shocks give the cells."""
    around, rows = structure.around, solver.floors.rows
    loadings, covariance = _residuals(solver, structure, structure.exact, around)
    scores = times(loadings, noise) / np.sqrt(np.einsum("nii->ni", covariance))
    for i, score in zip(around, scores.T, strict=True):
        statement = rows[i].statement
        mean, sd = statement.measure.normal_for(statement.low, statement.sd)
        targets[:, i] = mean + sd * score
    solver.meet(structure.exact + around, targets)


def meet_bounds(
    solver: Solver,
    structure: Structure,
    targets: np.ndarray,
    deviations: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Draw the bounded rows afresh in paths that leave the bounds, given all other rows.

    `deviations` are those of the cells from their path without shocks, before the round.
    """
    between, rows = structure.between, solver.floors.rows
    given, bounded = structure.exact + structure.around, between + structure.summed
    values = solver.floors.values(solver.cells)[:, bounded]
    low, high = np.transpose([rows[i].statement.linear_bounds for i in bounded])
    targets[:, between], rounding = values[:, : len(between)], 100 * solver.rounding[:, bounded]
    outside = ((values < low - rounding) | (values > high + rounding)).any(axis=1)
    if not outside.any():
        return
    loadings, covariance = _residuals(solver, structure, given, between)
    residuals = times(loadings, deviations)
    centers = values - np.hstack([residuals, residuals @ structure.sums.T])
    out = np.flatnonzero(outside & np.isfinite(centers).all(axis=1))
    if not len(out):
        return
    lower, upper = low - centers[out], high - centers[out]
    try:
        drawn = draw_truncated(rng, covariance[out], lower, upper, structure.sums)
    except TooImprobable:
        names = dict.fromkeys(repr(rows[i].statement.measure.name) for i in bounded)
        raise ValueError(
            f"The bounds on {', '.join(names)} leave almost no room together. Widen them, or "
            "bound fewer dates."
        ) from None
    targets[out[:, None], between] = centers[out, : len(between)] + drawn
    solver.meet(given + between, targets, out)


def _residuals(
    solver: Solver, structure: Structure, given: list[int], wanted: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Return what some rows keep of free cells once the given ones are met, and its covariance."""
    motion, rows, standing = solver.motion, solver.floors.rows, structure.standing
    slopes = np.nan_to_num(solver.floors.cells.slopes(solver.cells), posinf=0.0, neginf=0.0)
    before = unexplained(motion, slopes, standing, [rows[i].met_by or ALL for i in standing])
    now = unexplained(motion, slopes, given, [rows[i].group for i in given])
    loadings = now[:, wanted] @ before @ slopes
    return loadings, loadings @ motion.covariances[ALL] @ loadings.mT
