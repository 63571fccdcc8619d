"""Forecast paths, free or under conditions.

Conditions only correct the free paths. Whatever else they need is drawn from a second stream, so
that under one seed a scenario differs from the free forecast by its effect alone.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pvar.data.coding import Coding
from pvar.posterior.dynamics.future import futures
from pvar.posterior.forecasts.conditions.driving import Scenario
from pvar.posterior.forecasts.conditions.imputed_edge import Edge
from pvar.posterior.forecasts.conditions.meeting import Demands
from pvar.posterior.forecasts.conditions.plausibility import warn_of_implausible
from pvar.posterior.forecasts.conditions.restrictions import Statement
from pvar.posterior.forecasts.reporting.periods import published_ends
from pvar.posterior.sample import Sample


def simulate(
    sample: Sample,
    n_dates: int,
    published: Sequence[Statement],
    statements: Sequence[Statement],
    rng: np.random.Generator,
    exog: Any,
    scenario: Scenario | None = None,
) -> tuple[np.ndarray, Edge, np.ndarray]:
    """Return the transformed paths, the ragged edge, and each draw's move of it.

    `published` are the values that came out after the fitted rows, and `statements` the user's.
    """
    design, partial = sample.design, scenario is not None and scenario.partial
    gaps = None if partial else design.gaps
    edge = Edge(sample, _first_row(statements, gaps.given) if gaps else None)
    paths = sample.allocate("The forecast", n_dates, design.n_series)
    moves = np.zeros((*sample.shape, len(edge)))
    if not (published or statements):
        for future in futures(sample, n_dates, rng, 0, exog):
            path = future.path([covariance.draw(rng) for covariance in future.covariances])
            paths[future.chunk.index] = design.center + design.scale * path
        return paths, edge, moves

    # Driving shocks act only after the published rows, so those are met first, by all shocks.
    nowcast = Demands.of(published, edge) if published and scenario else None
    n_past = len(design.coding.levels if design.coding else design.data)
    n_published = max((each.end + 1 - n_past for each in published), default=0)
    if scenario:
        scenario.require_future(statements, n_past + n_published)
    demands = Demands.of(statements if partial else [*published, *statements], edge)
    n_shared, own_rng = max(n_dates, n_published), rng.spawn(1)[0]
    further = [own_rng] * (demands.stated.n_dates - n_shared)
    free = np.empty((*sample.shape, len(demands.statements)))
    for drawn in futures(sample, n_shared, rng, 0, exog, further):
        by_date = zip(drawn.covariances, [rng] * n_shared + further, strict=True)
        free_errors = [covariance.draw(stream) for covariance, stream in by_date]
        for draws, future in drawn.parts(demands.n_rows + len(published)):
            errors, at = [each[draws] for each in free_errors], future.chunk.index
            if nowcast is not None and partial:
                nowcast.meet(future, errors, own_rng)
            free[at] = demands.stated.values(future.chunk, future.path(errors))
            if scenario:
                path, moves[at] = scenario.meet(demands, nowcast, future, errors, own_rng)
            else:
                path, moves[at] = demands.meet(future, errors, own_rng)
            paths[at] = design.center + design.scale * path[:, :n_dates]
    if statements:  # what is published is in the right units, however odd
        free = free[..., -len(statements) :].reshape(-1, len(statements))
        warn_of_implausible(design, statements, demands.stated, free)
    return paths, edge, moves


def _first_row(statements: Sequence[Statement], coding: Coding) -> int | None:
    """Return the first row that statements name, or that a level of theirs builds on."""
    ends = published_ends(coding).tolist()
    firsts = (
        min(each.end + 1 - len(each.measure.weights()[0]), ends[each.measure.series])
        for each in statements
    )
    return min(firsts, default=None)
