"""Forecast paths that meet conditions.

A free path is drawn. Its errors, and the ragged edge, are then corrected by their regression on
how far it misses its targets. A soft condition's target is itself a draw.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pvar.data.coding import Coding
from pvar.posterior.errors import covariance_root, times
from pvar.posterior.forecasts.driving import Scenario
from pvar.posterior.forecasts.edge import Edge
from pvar.posterior.forecasts.periods import published_ends
from pvar.posterior.forecasts.plausibility import warn_of_implausible
from pvar.posterior.forecasts.quantities import Dependence, Quantities
from pvar.posterior.forecasts.reduction import Reduced
from pvar.posterior.forecasts.statements import Statement
from pvar.posterior.forecasts.truncated import TooImprobable, draw_truncated
from pvar.posterior.future import Future, futures
from pvar.posterior.sample import Sample

_MET, _CORRECTIONS = 1e-11, 3


def simulate(
    sample: Sample,
    n_dates: int,
    statements: Sequence[Statement],
    rng: np.random.Generator,
    exog: Any,
    scenario: Scenario | None = None,
) -> tuple[np.ndarray, Edge, np.ndarray]:
    """Return the transformed paths, the ragged edge, and each draw's move of it."""
    design = sample.design
    gaps = None if scenario and scenario.partial else design.gaps
    edge = Edge(sample, _first_row(statements, gaps.coding) if gaps else None)
    if scenario:
        scenario.require_future(statements)
    paths = sample.allocate("The forecast", n_dates, design.n_series)
    moves = np.zeros((*sample.shape, len(edge)))
    if not statements:
        for future in futures(sample, n_dates, rng, 0, exog):
            path = future.path([covariance.draw(rng) for covariance in future.covariances])
            paths[future.chunk.index] = design.center + design.scale * path
        return paths, edge, moves

    ends = [each.end for each in statements]
    stated = Quantities.of(edge, [each.measure for each in statements], ends)
    reduced = Reduced.of(statements, stated, design.scale)
    free = np.empty((*sample.shape, len(stated)))
    length = max(n_dates, stated.weights.shape[1])
    for whole in futures(sample, length, rng, len(reduced.quantities) + len(edge), exog):
        future = scenario.driven(whole, reduced.quantities, edge, rng) if scenario else whole
        errors, at = [covariance.draw(rng) for covariance in future.covariances], future.chunk.index
        path = future.path(errors)
        free[at] = stated.values(future.chunk, path)
        if len(reduced.quantities):
            try:
                path, moves[at] = meet(reduced, future, edge, errors, path, rng)
            except TooImprobable:
                names = dict.fromkeys(repr(x.measure.name) for x in statements if x.low < x.high)
                raise ValueError(
                    f"The bounds on {', '.join(names)} leave almost no room together. Widen them, "
                    "or drop those on a sum or a change of values that are bounded themselves."
                ) from None
            if scenario:
                reached = reduced.quantities.values(future.chunk, path, moves[at])
                scenario.measure(reduced.quantities, whole, future, edge, reached)
        paths[at] = design.center + design.scale * path[:, :n_dates]
    warn_of_implausible(design, statements, stated, free.reshape(-1, len(stated)))
    return paths, edge, moves


def _first_row(statements: Sequence[Statement], coding: Coding) -> int | None:
    """Return the first row that statements name, or that a level of theirs builds on."""
    ends = published_ends(coding).tolist()
    firsts = (
        min(each.end + 1 - len(each.measure.weights()[0]), ends[each.measure.series])
        for each in statements
    )
    return min(firsts, default=None)


def meet(
    reduced: Reduced,
    future: Future,
    edge: Edge,
    errors: list[np.ndarray],
    path: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Correct the free path that these errors give, and return it with the move of the edge."""
    quantities, chunk, law = reduced.quantities, future.chunk, edge.law(future)
    dependence = Dependence(quantities, future, law)
    values, move = quantities.values(chunk, path), np.zeros_like(law.mean)
    targets = np.zeros_like(values)
    if reduced.n_exact < len(quantities):
        mean = quantities.values(chunk, future.path()) + dependence.edge_shift()
        targets = _soft_targets(reduced, mean, dependence.covariance, values, rng)
    for _ in range(_CORRECTIONS):  # later rounds mend the rounding of ill-conditioned draws
        dependence.correct(errors, move, targets - values)
        path = future.path(law.pushed(errors, move))
        values = quantities.values(chunk, path, move)
        if not (np.abs(targets - values) > _MET * (1.0 + np.abs(targets))).any():
            return path, move
    # What explosive draws still miss is taken from the path itself.
    exact = slice(reduced.n_exact)
    by_row = zip(quantities.series[exact], quantities.weights, values.T, strict=False)
    for series, weights, miss in by_row:
        path[:, : len(weights), series] -= np.outer(miss, weights)
    return path, move - values[:, exact] @ quantities.loads[exact]


def _soft_targets(
    reduced: Reduced,
    mean: np.ndarray,
    covariance: np.ndarray,
    free: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draw the values with a law given the exact ones, and then the bounded ones given both."""
    root, targets = covariance_root(covariance), np.zeros_like(mean)
    n_unbounded = reduced.n_exact + len(reduced.laws)
    around, bounded = slice(reduced.n_exact, n_unbounded), slice(n_unbounded, None)

    def standard(values: np.ndarray) -> np.ndarray:
        misses = (values - mean)[:, :n_unbounded, None]
        return np.linalg.solve(root[:, :n_unbounded, :n_unbounded], misses)[..., 0]

    own = root[:, around, around]
    scores = times(own, standard(free)[:, around]) / np.linalg.norm(own, axis=-1)
    targets[:, around] = reduced.laws[:, 0] + reduced.laws[:, 1] * scores
    if len(reduced.bounds):
        center = mean[:, bounded] + times(root[:, bounded, :n_unbounded], standard(targets))
        centers, own = np.hstack([center, center @ reduced.sums.T]), root[:, bounded, bounded]
        lower, upper = (bound - centers for bound in reduced.bounds.T)
        targets[:, bounded] = center + draw_truncated(rng, own @ own.mT, lower, upper, reduced.sums)
    return targets
