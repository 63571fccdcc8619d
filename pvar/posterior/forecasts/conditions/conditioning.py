"""Forecast paths, free or under conditions.

Conditions only correct the free paths. Whatever else they need is drawn from further streams, so
that under one seed a scenario differs from its baseline by its effect alone.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from pvar.data.coding import Coding
from pvar.posterior.dynamics.future import Future, futures
from pvar.posterior.forecasts.conditions.curvature import Curvature
from pvar.posterior.forecasts.conditions.driving import Scenario, require_future
from pvar.posterior.forecasts.conditions.imputed_edge import Edge
from pvar.posterior.forecasts.conditions.meeting import Demands
from pvar.posterior.forecasts.conditions.plausibility import warn_of_implausible
from pvar.posterior.forecasts.conditions.quantities import Quantities
from pvar.posterior.forecasts.conditions.restrictions import Statement
from pvar.posterior.forecasts.reporting.periods import published_ends
from pvar.posterior.sample import Sample


class Sequel(Protocol):
    """Further rounds of correction, each of which has a stream of random numbers of its own."""

    @property
    def edge(self) -> Edge:
        """The ragged edge of the last round."""

    @property
    def horizons(self) -> list[int]:
        """The number of coming dates that each round needs."""

    def meet(
        self,
        future: Future,
        errors: list[np.ndarray],
        start: tuple[np.ndarray, Edge, np.ndarray],
        rngs: Sequence[np.random.Generator],
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return paths and moves, given the free errors, and the paths, edge and moves so far."""


def simulate(
    sample: Sample,
    n_dates: int,
    published: Sequence[Statement],
    statements: Sequence[Statement],
    rng: np.random.Generator,
    exog: Any,
    scenario: Scenario | None = None,
    sequel: Sequel | None = None,
) -> tuple[np.ndarray, Edge, np.ndarray]:
    """Return the transformed paths, the ragged edge, and each draw's move of it.

    `published` are the values that came out after the fitted rows, and `statements` the user's.
    A `sequel` starts from the very paths that would be returned without it.
    """
    design, partial = sample.design, _is_driven(statements, scenario)
    moving = published if partial else [*published, *statements]  # driving shocks move no past
    edge = Edge(sample, first_row(moving, design.gaps.given) if design.gaps else None)
    last_edge, horizons = (sequel.edge, sequel.horizons) if sequel else (edge, [])
    paths = sample.allocate("The forecast", n_dates, design.n_series)
    moves = np.zeros((*sample.shape, len(last_edge)))
    if not (published or statements or sequel):
        for future in futures(sample, n_dates, rng, 0, exog):
            path = future.path([covariance.draw(rng) for covariance in future.covariances])
            paths[future.chunk.index] = design.center + design.scale * path
        return paths, edge, moves

    n_past = len(design.coding.levels if design.coding else design.data)
    n_published = max((each.end + 1 - n_past for each in published), default=0)
    if partial:
        require_future(statements, n_past + n_published)
    own_rng, driving_rng, *later_rngs = rng.spawn(2 + len(horizons))
    first = _FirstRound(published, statements, edge, scenario, own_rng, driving_rng)
    n_shared, further = max(n_dates, n_published), list[np.random.Generator]()
    n_first = max(n_shared, first.demands.stated.n_dates)
    for horizon, stream in zip([n_first, *horizons], [first.rng, *later_rngs], strict=True):
        further += [stream] * (horizon - n_shared - len(further))
    for future in futures(sample, n_shared, rng, 0, exog, further):
        by_date = zip(future.covariances, [rng] * n_shared + further, strict=True)
        errors = [covariance.draw(stream) for covariance, stream in by_date]
        path, move = first.meet(up_to(future, n_first), [each.copy() for each in errors[:n_first]])
        if sequel:
            path, move = sequel.meet(future, errors, (path, edge, move), later_rngs)
        paths[future.chunk.index] = design.center + design.scale * path[:, :n_dates]
        moves[future.chunk.index] = move
    if statements:  # what is published is in the right units, however odd
        free = first.free[..., -len(statements) :].reshape(-1, len(statements))
        warn_of_implausible(design, statements, first.demands.stated, free)
    return paths, last_edge, moves


class _FirstRound:
    """Meets what is published and the statements, and keeps their quantities' `free` values."""

    def __init__(
        self,
        published: Sequence[Statement],
        statements: Sequence[Statement],
        edge: Edge,
        scenario: Scenario | None,
        own_rng: np.random.Generator,
        driving_rng: np.random.Generator,
    ) -> None:
        self.scenario, self.partial = scenario, _is_driven(statements, scenario)
        self.edge, self.driving_rng = edge, driving_rng
        self.nowcast = Demands.of(published, edge) if published and scenario else None
        if self.partial:  # the edge then stays where the published rows leave it
            self.demands = Demands.of(statements, Edge(edge.sample, None))
        else:
            self.demands = Demands.of([*published, *statements], edge)
        self.nowcast_rng, self.rng = own_rng, driving_rng if self.partial else own_rng
        self.n_published = len(published)
        self.free = np.empty((*edge.sample.shape, len(self.demands.statements)))

    def meet(self, whole: Future, errors: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        if self.partial and self.nowcast is not None:
            return self._after_published(self.nowcast, whole, errors)
        return self._meet(self.demands, whole, errors)

    def _after_published(
        self, nowcast: Demands, whole: Future, errors: list[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Meet the published rows by all shocks and the edge, and then the statements."""
        demands, move = self.demands, np.empty((len(whole.chunk), len(self.edge)))
        for draws, future in whole.parts(nowcast.n_rows + self.n_published):
            move[draws] = nowcast.meet(future, [x[draws] for x in errors], self.nowcast_rng)[1]
        if len(self.edge):
            demands = demands.raised(whole.chunk, *(move @ each.T for each in self._loads))
            whole = replace(whole, chunk=self.edge.moved(whole.chunk, move))
        return self._meet(demands, whole, errors)[0], move

    @cached_property
    def _loads(self) -> tuple[np.ndarray, np.ndarray]:
        """How the statements' quantities, and the heights of their true means, follow the edge."""
        statements = self.demands.statements
        where = self.edge, [each.measure for each in statements], [each.end for each in statements]
        return Quantities.of(*where).loads, Curvature.of(*where).heights.loads

    def _meet(
        self, demands: Demands, whole: Future, errors: list[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        found = []
        for draws, future in whole.parts(demands.n_rows + self.n_published):
            own = [each[draws] for each in errors]
            self.free[future.chunk.index] = demands.stated.values(future.chunk, future.path(own))
            if self.scenario and (self.partial or not self.scenario.partial):
                found.append(self.scenario.meet(demands, self.nowcast, future, own, self.rng))
                continue
            found.append(demands.meet(future, own, self.rng))
            if self.scenario:  # a baseline, which lacks the draws that its scenario does
                self.scenario.impacts(future, self.driving_rng)
        paths, moves = zip(*found, strict=True)
        return np.concatenate(paths), np.concatenate(moves)


def _is_driven(statements: Sequence[Statement], scenario: Scenario | None) -> bool:
    return bool(statements) and scenario is not None and scenario.partial


def up_to(future: Future, n_dates: int) -> Future:
    """Return the first dates of a future."""
    return replace(
        future,
        coefs=future.coefs[:n_dates],
        covariances=future.covariances[:n_dates],
        means=future.means and future.means[:n_dates],
    )


def first_row(statements: Sequence[Statement], coding: Coding) -> int | None:
    """Return the first row that statements name, or that a level of theirs builds on."""
    ends = published_ends(coding).tolist()
    firsts = (
        min(each.end + 1 - len(each.measure.weights()[0]), ends[each.measure.series])
        for each in statements
    )
    return min(firsts, default=None)
