"""The equations of one round of correction: what it says, and what must stay as it was."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from pvar.core.messages import Message
from pvar.posterior.forecasts.conditions.at_bounds import Shadows
from pvar.posterior.forecasts.conditions.driving import require_future
from pvar.posterior.forecasts.conditions.restrictions import ADD_FACTOR, SHIFT, Statement
from pvar.posterior.forecasts.derived.formulas import Formula
from pvar.posterior.forecasts.reporting.units import Measure
from pvar.posterior.forecasts.scenarios.drivers import ALL, Drivers, Group, in_words
from pvar.posterior.sample import Sample


class Layered(NamedTuple):
    """A statement, and the group that meets it."""

    statement: Statement
    group: Group


class Role(Enum):
    """What a row asks of a path. Where rows repeat each other, the earlier roles are kept."""

    PUBLISHED = auto()  # to keep its value
    EXACT = auto()
    SHIFTED = auto()
    CAPPED = auto()  # to come down to the statement's value, if it is above
    HELD = auto()  # to keep the value at which it has met an assumption
    AROUND = auto()
    BETWEEN = auto()
    REPLACED = auto()  # nothing, but it has met this assumption


@dataclass(frozen=True)
class Row:
    """A statement in a round.

    Attributes
    ----------
    group, met_by
        What meets it now, and what has met it in an earlier round, if any has.
    shadow
        Whether it speaks of the VAR's own series, which no bound censors.
    """

    statement: Statement
    role: Role
    group: Group
    met_by: Group | None = None
    shadow: bool = False


def terms_of(statement: Statement) -> list[tuple[Measure, int]]:
    """Return the measures of the fit's series that a statement rests on, with their ends."""
    measure, end = statement.measure, statement.end
    if not isinstance(measure, Formula):
        return [(measure, end)]
    return [(leaf, end - back * measure.aggregate.length) for leaf, back in measure.leaves]


def overlap(first: Statement, second: Statement) -> bool:
    """Tell whether two statements speak of one series in periods that share a row."""
    return (
        first.measure.name == second.measure.name
        and first.end - first.measure.aggregate.length < second.end
        and second.end - second.measure.aggregate.length < first.end
    )


def rows_of(
    said: Sequence[Layered],
    assumed: Sequence[Layered],
    published: Sequence[Statement],
    shadows: Shadows,
    sample: Sample,
    drivers: Drivers | None,
) -> list[Row]:
    """Return the rows of what is `said` of paths that meet what is `assumed` and `published`.

    The `shadows` learn the levels that it puts at a bound.
    """
    n_rows = len(shadows.published.levels)
    require_future([each for each, group in said if group != ALL], n_rows)
    assumed = [each for each in assumed if each.statement.kind != ADD_FACTOR]
    # To repeat a law is to keep the value that each path has drawn from it.
    laws = {replace(each, driving=None) for each, _ in assumed if each.sd}
    repeated = laws & {replace(each, driving=None) for each, _ in said}
    new = [each for each in said if replace(each.statement, driving=None) not in repeated]
    own = [each for each in new if each.statement.kind != ADD_FACTOR]
    rows = [row for each in own for row in _rows_for(each, assumed, shadows, sample, drivers)]

    # Unless all shocks or an add-factor act in the published rows, nothing there can move.
    early = any(group == ALL for _, group in own) or any(
        each.kind == ADD_FACTOR and each.end - each.measure.aggregate.length + 1 < n_rows
        for each, _ in new
    )
    if early:
        rows += [Row(each, Role.PUBLISHED, ALL, ALL, shadow=True) for each in published]
    for statement, group in assumed:
        if statement.end < n_rows and not early:
            continue
        is_repeated = replace(statement, driving=None) in repeated
        if not is_repeated and any(overlap(statement, each) for each, _ in new):
            rows.append(Row(statement, Role.REPLACED, group, group, shadow=True))
        elif group != ALL or statement.end < n_rows:
            rows.append(Row(statement, Role.HELD, group, group))
        else:
            rows.append(Row(statement, Role.HELD, _holder(statement, own, sample, drivers), ALL))
    return sorted(rows, key=lambda row: (row.role.value, row.statement.end))


def _rows_for(
    said: Layered,
    assumed: Sequence[Layered],
    shadows: Shadows,
    sample: Sample,
    drivers: Drivers | None,
) -> Iterator[Row]:
    statement, group = said
    measure, driven = statement.measure, group != ALL
    if driven and statement.low < statement.high:
        raise ValueError(
            Message(
                "{}, with the driving shocks ({}). Beside assumptions, other layers or derived "
                "series, only all shocks together can meet bounds. Give exact values, or name "
                "the driving shocks in the other tables only.",
                statement.said,
                in_words(group, drivers),
            )
        )
    bound = shadows.bounds.get(measure.series)
    censored = bound is not None or measure.series in sample.design.censored_parts
    at_bound = bound is not None and not measure.reach and bound.holds(statement.high)
    if statement.kind == SHIFT:
        yield Row(statement, Role.SHIFTED, group)
    elif not censored or (statement.exact and not at_bound):
        yield Row(statement, _role_of(statement), group)
    else:
        was_assumed = any(overlap(statement, each) for each, _ in assumed)
        for each in shadows.of_conditions([statement], driven):
            role = Role.CAPPED if each.exact and at_bound and was_assumed else _role_of(each)
            if not (driven and role is Role.BETWEEN):
                yield Row(replace(each, source=statement.source), role, group, shadow=True)


def _role_of(statement: Statement) -> Role:
    return Role.EXACT if statement.exact else Role.AROUND if statement.sd else Role.BETWEEN


def _holder(
    statement: Statement, scenario: Sequence[Layered], sample: Sample, drivers: Drivers | None
) -> Group:
    """Return what holds an assumption that has no driving shocks at its baseline value."""
    if not scenario:  # but for add-factors, which other shocks would partly undo
        loadings = sample.of_all_series(np.eye(len(sample.shocked)))
        series = [measure.series for measure, _ in terms_of(statement)]
        return Group(equations=tuple(np.flatnonzero(loadings[:, series].any(axis=1)).tolist()))
    used = {shock for _, group in scenario for shock in group.shocks}
    if drivers is None or not used:
        return ALL
    name = statement.measure.name
    if alike := [group for each, group in scenario if each.measure.name == name]:
        return alike[0]
    if name in drivers.shocks.names:
        return drivers.group(name)
    return Group(tuple(i for i in range(len(drivers.names)) if i not in used))
