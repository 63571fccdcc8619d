"""The bases of single rows, or *cells*, of which every statement is a smooth function.

Cells are linear in the shocks. So a round can be solved among them, without simulating again.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from pvar.data.coding import Coding
from pvar.data.constraints import Aggregate
from pvar.posterior.forecasts.conditions.imputed_edge import Edge
from pvar.posterior.forecasts.conditions.quantities import Quantities
from pvar.posterior.forecasts.conditions.restrictions import Statement
from pvar.posterior.forecasts.derived.formulas import Formula, Sloped, evaluated
from pvar.posterior.forecasts.reporting.censoring import level_measure, parts_by_row, weights_by_row
from pvar.posterior.forecasts.reporting.periods import coding_of
from pvar.posterior.forecasts.reporting.units import Measure, log_mean, published_spans
from pvar.posterior.forecasts.scenarios.rows import terms_of

_MISSES = 3.0  # times the most that the data miss an identity by, for conditions to agree with it


class Place(NamedTuple):
    """A series' base in a row, or its mean over the `length` rows of a published aggregate."""

    row: int
    series: int
    length: int = 1


class _Term(NamedTuple):
    """A measure's quantity: `offset + weights @ log_mean(cells)`, for cells over (period, row)."""

    cells: np.ndarray
    weights: np.ndarray
    offset: float


class Cells:
    """The cells of some statements, in the order of their rows.

    Attributes
    ----------
    places, quantities
        Where they are, and their linear form.
    bounded
        The positions of those whose series has a lower bound.
    lifts
        Over (cell, bounded cell): what a cell gains when a bound lifts a level above its shadow.
    used, latest
        Over (statement, cell): whether it rests on a cell, and on one within its own period.
    slack
        By how much the rounding of an identity may change each cell.
    """

    def __init__(self, statements: Sequence[Statement], edge: Edge) -> None:
        design, coding = edge.design, coding_of(edge.design)
        self.statements = statements
        spread = {term: _spread(*term, coding) for each in statements for term in terms_of(each)}
        places = {place for periods, _ in spread.values() for each in periods for place in each}
        parts = {i: {i: np.ones(1)} for i in design.bounds} | design.censored_parts
        lifts = {
            (place, Place(row, part)): weight
            for place in places
            for (part, row), weight in parts_by_row(
                {place.row: 1.0}, parts.get(place.series, {})
            ).items()
        }
        self.places = sorted(places | {source for _, source in lifts})
        position = {place: i for i, place in enumerate(self.places)}
        self.rows, self.series, _ = np.array(self.places).T
        measures = [
            replace(level_measure(coding, each.series), aggregate=Aggregate("mean", each.length))
            for each in self.places
        ]
        self.quantities = Quantities.of(edge, measures, self.rows)
        self._terms = {
            (measure, end): _Term(
                np.array([[position[place] for place in each] for each in periods]),
                np.array(weights),
                measure.weights()[1],
            )
            for (measure, end), (periods, weights) in spread.items()
        }

        self.bounded = np.flatnonzero(np.isin(self.series, list(design.bounds)))
        self.lifts = np.zeros((len(self), len(self.bounded)))
        for (place, source), weight in lifts.items():
            self.lifts[position[place], np.searchsorted(self.bounded, position[source])] = weight
        self.used = np.zeros((len(statements), len(self)), dtype=bool)
        for used, each in zip(self.used, statements, strict=True):
            for term in terms_of(each):
                used[self._terms[term].cells] = True
        before = np.array([each.end - each.measure.aggregate.length for each in statements])
        self.latest = self.used & (self.rows > before[:, None])
        misses = {design.variables.index(each.series): each.miss for each in design.identities}
        self.slack = _MISSES * np.array([misses.get(i, 0.0) for i in self.series.tolist()])

    def __len__(self) -> int:
        return len(self.places)

    def read(self, which: int, cells: np.ndarray, with_slopes: bool = True) -> Sloped:
        """Return a statement's true quantity for cells over (draw, cell), and its slopes."""
        measure, end = self.statements[which].measure, self.statements[which].end

        def leaf(own: Measure, back: int) -> Sloped:
            term = self._terms[own, end - back * measure.aggregate.length]
            quantity, slopes = _read(term, cells, with_slopes)
            value = own.value(quantity)[:, None]
            return Sloped(value, slopes * np.exp(-own.log_slope(value)) if with_slopes else None)

        if not isinstance(measure, Formula):
            return _read(self._terms[measure, end], cells, with_slopes)
        value, slopes = evaluated(measure.tree, leaf)
        return Sloped(value[:, 0], slopes)

    def slopes(self, cells: np.ndarray) -> np.ndarray:
        """Return the slopes of all statements, over (draw, statement, cell), as without bounds."""
        return np.stack([self.read(i, cells).slopes for i in range(len(self.statements))], axis=1)


def _spread(measure: Measure, end: int, coding: Coding) -> tuple[list[list[Place]], list[float]]:
    """Return the places whose true means a measure weighs, and their weights."""
    series, length = measure.series, measure.aggregate.length
    if not measure.curved:
        weights = weights_by_row(measure, end)
        return [[Place(row, series)] for row in weights], list(weights.values())
    within = {
        row: Place(span[-1], series, len(span))
        for span in published_spans(coding, measure)
        for row in span
    }
    by_end = {end - back * length: x for back, x in enumerate(measure.across()[::-1]) if x}
    periods = [
        [within.get(row, Place(row, series)) for row in range(last + 1 - length, last + 1)]
        for last in by_end
    ]
    return periods, list(by_end.values())


def _read(term: _Term, cells: np.ndarray, with_slopes: bool) -> Sloped:
    heights, is_mean = cells[:, term.cells], term.cells.shape[1] > 1
    means = log_mean(heights) if is_mean else heights[..., 0]
    quantity = (means * term.weights).sum(axis=1) + term.offset
    if not with_slopes:
        return Sloped(quantity)
    shares = (softmax(heights, axis=-1) if is_mean else np.ones(heights.shape)) * term.weights[
        :, None
    ]
    slopes = np.zeros(cells.shape)
    for place, cell in np.ndenumerate(term.cells):
        slopes[:, cell] += shares[:, *place]
    return Sloped(quantity, slopes)
