"""Add-factors, as known means of the equations' errors."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pvar.core.messages import Message
from pvar.data.coding import Coding
from pvar.posterior.dynamics.future import Future
from pvar.posterior.forecasts.conditions.imputed_edge import Edge
from pvar.posterior.forecasts.conditions.quantities import Quantities
from pvar.posterior.forecasts.conditions.restrictions import ADD_FACTOR, Statement
from pvar.posterior.forecasts.reporting.periods import coding_of
from pvar.posterior.forecasts.reporting.units import Measure
from pvar.posterior.forecasts.scenarios.rows import overlap

_LEAST_LEFT = 0.1  # of a level, where a shift would leave nothing of it


def shifted(measure: Measure, quantity: np.ndarray, shift: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the quantities whose values are higher by a shift, and mark those that cannot be."""
    value = measure.value(quantity)
    if not (shift and np.isfinite(measure.floor)):
        return quantity + shift, np.zeros(quantity.shape, dtype=bool)
    impossible = value + shift <= measure.floor
    least = measure.floor + _LEAST_LEFT * (value - measure.floor)
    return measure.linear(np.where(impossible, least, value + shift)), impossible


class Judgement:
    """The add-factors of a round, less the assumed ones that they replace.

    Each is spread evenly over the unpublished rows of its period, in the amount that raises its
    measure by its value.
    """

    def __init__(
        self, said: Sequence[Statement], assumed: Sequence[Statement], edge: Edge, published: Coding
    ) -> None:
        self.sample, n_past = edge.sample, len(coding_of(edge.design).levels)
        own = [each for each in said if each.kind == ADD_FACTOR]
        totals: dict[Statement, float] = defaultdict(float)
        for each in own:
            totals[replace(each, low=0.0, high=0.0)] += each.low
        for each in assumed:
            if each.kind == ADD_FACTOR and any(overlap(each, other) for other in own):
                totals[replace(each, low=0.0, high=0.0)] -= each.low
        self.statements = [
            replace(x, low=total, high=total) for x, total in totals.items() if total
        ]
        self.dates = [self._dates(each, published, n_past) for each in self.statements]
        measures, ends = [x.measure for x in self.statements], [x.end for x in self.statements]
        self.quantities = Quantities.of(edge, measures, ends)

    def _dates(self, statement: Statement, published: Coding, n_past: int) -> list[int]:
        measure, end = statement.measure, statement.end
        if measure.series not in self.sample.shocked:
            raise ValueError(
                Message(
                    "{}, but it is derived from other series, and has no equation. Give the "
                    "add-factor to one of those, or shift it instead.",
                    statement.said,
                )
            )
        given = published.levels.iloc[:, measure.series].notna().to_numpy()
        rows = range(max(end + 1 - measure.aggregate.length, n_past), end + 1)
        dates = [row - n_past for row in rows if row >= len(given) or not given[row]]
        if not dates:
            raise ValueError(
                Message(
                    "{}, which is within the fitted table or is published. Add-factors act only "
                    "on coming errors, so give a value or a shift there instead.",
                    statement.said,
                )
            )
        return dates

    def errors(self, future: Future, path: np.ndarray, move: np.ndarray) -> np.ndarray:
        """Return the means over (date, draw, series), in the units of paths that stand here."""
        quantities, shocked = self.quantities, self.sample.shocked
        slopes = future.weighted_sensitivities(quantities.series, quantities.weights)
        values = quantities.values(future.chunk, path, move)
        loadings = self.sample.of_all_series(np.eye(len(shocked)))
        errors = np.zeros((len(slopes), len(path), path.shape[-1]))
        for i, (each, dates) in enumerate(zip(self.statements, self.dates, strict=True)):
            unit = loadings[shocked.index(each.measure.series)]
            wanted = shifted(each.measure, values[:, i], each.low)[0] - values[:, i]
            errors[dates] += np.outer(wanted / (slopes[dates, :, i].sum(axis=0) @ unit), unit)
        return errors
