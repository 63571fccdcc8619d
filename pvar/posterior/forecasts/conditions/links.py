"""What conditions and outcomes of derived series repeat of those of the fitted ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pvar.data.coding import Coding
from pvar.data.estimation.widening import widening_of
from pvar.posterior.dynamics.future import Future
from pvar.posterior.forecasts.conditions.imputed_edge import Edge
from pvar.posterior.forecasts.conditions.quantities import Quantities
from pvar.posterior.forecasts.reporting.units import Measure
from pvar.posterior.sample import Chunk, Sample

_MISSES = 3.0  # times the most that the data miss an identity by, for conditions to agree with it


@dataclass(frozen=True)
class Links:
    """Quantities of derived series and their parts: `start + vector @ (fitted paths, edge move)`.

    Attributes
    ----------
    vectors
        By the position of the quantity.
    start, slack
        For all quantities: the constant in the first draw, and by how much rounding may change it.
    """

    vectors: dict[int, np.ndarray]
    start: np.ndarray
    slack: np.ndarray

    @classmethod
    def of(cls, stated: Quantities, edge: Edge) -> Self:
        """Restate quantities. Unless some are of a derived series, none has a vector."""
        sample, design = edge.sample, edge.design
        misses = {design.variables.index(each.series): each.miss for each in design.identities}
        slack = _MISSES * np.array([misses.get(series, 0.0) for series in stated.series.tolist()])
        if not (derived := np.isin(stated.series, list(misses))).any():
            return cls({}, stated.start[0, 0], slack)

        # With the identities as its only coefficients, the fitted series' paths are their errors.
        widening, chunk = widening_of(sample.fitted.design), Chunk(sample, (0, slice(0, 1)))
        coefs = [widening.derivation[None]] * stated.n_dates
        future = Future(chunk, coefs, [], np.zeros((stated.n_dates, design.exog.shape[1])))
        own = future.weighted_sensitivities(stated.series[derived], stated.weights[derived])
        felt = (own[:, 0] @ widening.loadings).any(axis=(0, 1))
        linked = np.flatnonzero(derived | np.isin(stated.series, widening.rows[felt]))
        slopes = future.weighted_sensitivities(stated.series[linked], stated.weights[linked])[:, 0]
        pairs = zip(slopes, edge.pushes(coefs), strict=False)
        loads = sum((slope @ push[0] for slope, push in pairs), stated.loads[linked])
        vectors = np.hstack([*(slopes @ widening.loadings[:, felt]), loads])
        start = stated.values(chunk, future.path())[0]
        return cls(dict(zip(linked.tolist(), vectors, strict=True)), start, slack)


def independent_outcomes(
    sample: Sample,
    published: Coding,
    measures: Sequence[Measure],
    ends: np.ndarray,
    known: np.ndarray,
) -> np.ndarray:
    """Return the `known` outcomes, over (date, measure), less those that follow from the others.

    Those are derived series, unless one that is published at the date takes the place of a part.
    """
    design, kept = sample.design, known.copy()
    if not design.identities:
        return kept
    loadings = widening_of(sample.fitted.design).loadings
    members = {name for identity in design.identities for name in identity.members}
    linked = [i for i, measure in enumerate(measures) if measure.name in members]
    linked.sort(key=lambda i: (measures[i].series not in sample.shocked, measures[i].name))
    given = published.levels.reset_index(drop=True).reindex(ends).notna().to_numpy()
    for date, marks in enumerate(given):
        rows = np.flatnonzero(marks & design.data.columns.isin(members)).tolist()
        rank = np.linalg.matrix_rank(loadings[rows]) if rows else 0
        for i in (i for i in linked if known[date, i] and not marks[measures[i].series]):
            rows.append(measures[i].series)
            before, rank = rank, np.linalg.matrix_rank(loadings[rows])
            kept[date, i] = rank > before
    return kept
