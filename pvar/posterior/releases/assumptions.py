"""An earlier forecast's assumptions, as far as a vintage leaves them open."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from pvar.core.messages import Message
from pvar.data.coding import Coding
from pvar.posterior.forecasts.conditions.at_bounds import Shadows
from pvar.posterior.forecasts.conditions.restrictions import (
    ADD_FACTOR,
    ASSUMPTIONS,
    VALUE,
    Statement,
    made_linear,
    statements_of,
)
from pvar.posterior.forecasts.derived.formulas import Formula
from pvar.posterior.forecasts.reporting.censoring import Levels
from pvar.posterior.forecasts.reporting.periods import Periods, coding_of
from pvar.posterior.forecasts.reporting.units import CHANGE, LEVELS, Units, units_by_series
from pvar.posterior.forecasts.scenarios.drivers import ALL, Drivers, Given, Group
from pvar.posterior.forecasts.scenarios.rows import Layered, terms_of
from pvar.posterior.sample import Sample


def read_assumptions(
    sample: Sample, given: Given, units: Units, periods: Periods, rebased: Sequence[str]
) -> list[Statement]:
    """Return what is assumed for a forecast in these units, unless news cannot be given it."""
    coding, names = coding_of(sample.design), sample.design.variables
    usual = units_by_series(units, names)
    stated_in = units_by_series(given.condition_units, names, Message("{condition_units}"), usual)
    formulas = cache(lambda at: given.derived.formulas(coding, usual, at))
    by_name = dict(zip(names, stated_in, strict=True))
    statements = statements_of(
        given.assumptions, by_name, coding, periods, None, ASSUMPTIONS, formulas
    )
    for each in statements:
        if any(x.name in rebased and x.unit in (LEVELS, CHANGE) for x, _ in terms_of(each)):
            fault = "the later data have that series in another base. State its growth instead"
        elif each.kind == ADD_FACTOR and each.measure.series not in sample.shocked:
            fault = "it is derived, and has no equation. Give the add-factor to another series"
        else:
            continue
        raise ValueError(Message("{}, but {}.", each.said, fault))
    return statements


@dataclass(frozen=True)
class Assumed:
    """The assumptions that lie ahead of one vintage.

    Attributes
    ----------
    statements
        Each with the shocks that meet it. Values of series with a bound speak of their shadows.
    known
        The levels of those series that are published or assumed.
    """

    statements: Sequence[Layered]
    known: Mapping[int, Levels]

    @classmethod
    def ahead_of(
        cls, published: Coding, stated: Sequence[Statement], sample: Sample, drivers: Drivers | None
    ) -> Self:
        """Restate what is not overtaken. Within the published rows, all shocks meet it."""
        by_group: dict[Group, list[Statement]] = {}
        for each in made_linear([x for x in stated if not _is_published(x, published)], published):
            group = ALL
            if drivers and each.end >= len(published.levels):
                group = drivers.group(each.driving, drivers.of_assumptions)
            by_group.setdefault(group, []).append(each)
        shadows, statements = Shadows(sample.design, published), []
        for group, own in by_group.items():
            values = [x for x in own if x.kind == VALUE and not isinstance(x.measure, Formula)]
            restated = shadows.of_conditions(values, group != ALL)
            restated += [x for x in own if x not in values]
            statements += [Layered(x, group) for x in restated if group == ALL or x.low == x.high]
            if group != ALL and (bounded := [x for x in own if x.low < x.high]):
                fault = "news can be given bounds only where all shocks meet them"
                raise ValueError(
                    Message("{}, but {}. Give values instead.", bounded[0].said, fault)
                )
        return cls(statements, shadows.known)


def first_row_of(statement: Statement) -> int:
    """Return the first row that a statement rests on."""
    return min(end + 1 - len(measure.weights()[0]) for measure, end in terms_of(statement))


def _is_published(statement: Statement, published: Coding) -> bool:
    """Tell whether all its levels are. A smoother finds any others that the data determine."""
    known = published.levels.notna().to_numpy()
    return all(
        published.aggregates[measure.series].kind == "last"
        and end < len(known)
        and known[end - np.flatnonzero(measure.weights()[0][::-1]), measure.series].all()
        for measure, end in terms_of(statement)
    )
