"""From a forecast's assumptions and conditions to the rounds that meet them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

from pvar.core.messages import Message
from pvar.data.coding import Coding
from pvar.posterior.forecasts.conditions.conditioning import first_row
from pvar.posterior.forecasts.conditions.driving import Scenario
from pvar.posterior.forecasts.conditions.kinds import Conditions, driving_of, listed
from pvar.posterior.forecasts.conditions.restrictions import (
    ASSUMPTIONS,
    CONDITIONS,
    SHIFT,
    VALUE,
    Statement,
    made_linear,
    statements_of,
)
from pvar.posterior.forecasts.derived.formulas import Formula
from pvar.posterior.forecasts.reporting.periods import Periods, coding_of
from pvar.posterior.forecasts.reporting.units import Measure, units_by_series
from pvar.posterior.forecasts.scenarios.drivers import ALL, Drivers, Given, Group
from pvar.posterior.forecasts.scenarios.rounds import Round
from pvar.posterior.forecasts.scenarios.rows import Layered
from pvar.posterior.sample import Sample


@dataclass(frozen=True, eq=False)
class Plan:
    """What a forecast's paths meet, in turn.

    Attributes
    ----------
    sample, published, drivers
        Its draws, all that is published, and any identified shocks.
    stages
        The assumptions and then the conditions, but for any that say nothing.
    stated
        All their statements, in the units that they were given in.
    """

    sample: Sample
    published: Coding
    drivers: Drivers | None
    stages: tuple[tuple[Layered, ...], ...]
    stated: list[Statement]

    @classmethod
    def of(
        cls,
        sample: Sample,
        published: Coding,
        periods: Periods,
        measures: Sequence[Measure],
        given: Given,
        drivers: Drivers | None,
    ) -> Self:
        """Read what is given, for a forecast of these measures at these periods."""
        sample = drivers.sample if drivers else sample
        coding, names = coding_of(sample.design), sample.design.variables
        usual = [each.unit for each in measures]
        units = units_by_series(given.condition_units, names, Message("{condition_units}"), usual)
        by_name, stated = dict(zip(names, units, strict=True)), list[Statement]()

        @cache
        def formulas(at: Periods) -> list[Formula]:
            return given.derived.formulas(coding, usual, at)

        def stage(tables: Conditions | None, source: str, group: Group) -> tuple[Layered, ...]:
            own = statements_of(tables, by_name, coding, periods, published, source, formulas)
            stated.extend(own)
            groups = {
                each: drivers.group(each, group) if drivers else ALL
                for each in (None, *map(driving_of, listed(tables)))
            }
            return tuple(Layered(x, groups[x.driving]) for x in made_linear(own, published))

        stages = (
            stage(given.assumptions, ASSUMPTIONS, drivers.of_assumptions if drivers else ALL),
            stage(given.conditions, CONDITIONS, drivers.of_conditions if drivers else ALL),
        )
        return cls(sample, published, drivers, tuple(filter(None, stages)), stated)

    @property
    def key(self) -> Hashable:
        """What is equal for plans whose paths are, given one fit and one seed."""
        if self.drivers is None:
            return self.stages
        return self.stages, id(self.drivers.shocks), None if self.stages else self._first_group

    @property
    def plain(self) -> list[Statement]:
        """The first stage, if it has only values of the fit's series for one group of shocks.

        They are then met together with what is published, at a cost linear in their number.
        """
        first = self.stages[0] if self.stages else ()
        simple = all(x.kind == VALUE and not isinstance(x.measure, Formula) for x, _ in first)
        alone = len({group for _, group in first}) == 1
        return [x for x, _ in first] if simple and alone else []

    @property
    def is_layered(self) -> bool:
        """Whether there is more to meet than the `plain` statements."""
        return len(self.stages) > bool(self.plain)

    @property
    def _first_group(self) -> Group:
        if self.plain:
            return self.stages[0][0].group
        return self.drivers.of_conditions if self.drivers and not self.stages else ALL

    def scenario(self) -> Scenario | None:
        """Return the shocks that meet the `plain` statements, if they matter or are reported."""
        drivers, group = self.drivers, self._first_group
        if drivers is None or (self.is_layered and group == ALL):
            return None
        return Scenario(self.sample, drivers.shocks, drivers.marks(group), drivers.told_apart)

    def rounds(self, later: Sequence[Statement], met: Sequence[Statement] | None) -> list[Round]:
        """Return the rounds after the `later` published statements and the plain ones.

        Those have been `met` in this form. With None, they get a round like the others.
        """
        skipped, gaps = int(met is not None and bool(self.plain)), self.sample.design.gaps
        moving = [*later, *(met or ())] if self._first_group == ALL else later
        row = first_row(moving, gaps.given) if gaps else None
        rounds = []
        for i in range(skipped, len(self.stages)):
            stages = self.stages[i], self.stages[0] if i else ()
            rounds.append(Round(self.sample, self.published, later, *stages, row, self.drivers))
            row = rounds[-1].first_row
        return rounds

    def values(self) -> list[Statement]:
        """Return the values that paths take unless something replaces them, shifted ones too."""
        exact = [each for each in self.stated if each.exact]
        before = {(x.measure, x.end): x.low for x in exact if x.source == ASSUMPTIONS}
        return exact + [
            replace(each, low=before[each.measure, each.end] + each.low)
            for each in self.stated
            if each.kind == SHIFT and (each.measure, each.end) in before
        ]
