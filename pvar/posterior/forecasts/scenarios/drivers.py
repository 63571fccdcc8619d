"""What a forecast is given, and the shocks that may meet each part of it."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from pvar.core.checks import RandomSeed
from pvar.core.specification import instance
from pvar.core.threads import single_thread
from pvar.posterior.dynamics.coming_shocks import with_rest
from pvar.posterior.dynamics.shocks import Identification, Shocks, shock_positions
from pvar.posterior.forecasts.conditions.kinds import Condition, Conditions, driving_of, listed
from pvar.posterior.forecasts.derived.definitions import Derived
from pvar.posterior.forecasts.reporting.units import Units
from pvar.posterior.sample import Sample


@dataclass(frozen=True, eq=False)
class Given:
    """The arguments of `forecast` that say what its paths meet, and what is derived from them."""

    assumptions: Conditions | None = None
    conditions: Conditions | None = None
    condition_units: Units | None = None
    derived: Derived = field(default_factory=Derived)
    exog: Any = None

    @property
    def names_shocks(self) -> bool:
        """Whether any table has driving shocks of its own."""
        tables = listed(self.assumptions) + listed(self.conditions)
        return any(driving_of(each) is not None for each in tables)

    def undriven(self) -> Self:
        """Return the same, with all shocks in the place of each table's own."""

        def freed(each: Any) -> Condition:
            return each if driving_of(each) is None else replace(each, driving=None)

        assumptions, conditions = (
            [freed(each) for each in listed(x)] for x in (self.assumptions, self.conditions)
        )
        return replace(self, assumptions=assumptions, conditions=conditions)


@dataclass(frozen=True)
class Group:
    """What may meet some conditions: these `shocks`, the errors of these `equations`, or anything.

    Shocks are positions among the names `with_rest`, and equations among the fitted series.
    """

    shocks: tuple[int, ...] = ()
    equations: tuple[int, ...] = ()


ALL = Group()


@dataclass(frozen=True, eq=False)
class Drivers:
    """A forecast's identified shocks.

    Attributes
    ----------
    sample, shocks
        The draws of the forecast, and their shocks.
    told_apart
        Whether the shocks belong to those draws. They need not if all of them drive.
    of_assumptions, of_conditions
        The groups of the tables that name no shocks.
    """

    sample: Sample
    shocks: Shocks
    told_apart: bool
    of_assumptions: Group = ALL
    of_conditions: Group = ALL

    @classmethod
    def of(
        cls,
        sample: Sample,
        given: Given,
        identification: Identification | None,
        driving: Any,
        seed: RandomSeed,
        always_resample: bool = False,
    ) -> Self | None:
        """Read a user's `identification` and `driving`, which are None in an ordinary forecast."""
        if identification is None and driving is None and not given.names_shocks:
            return None
        says_any = given.conditions is not None or given.assumptions is not None
        found = _identified(sample, says_any, identification, seed)
        drivers = cls(sample, found, told_apart=found.source is None)
        if given.conditions is None:
            drivers = replace(drivers, of_assumptions=drivers.group(driving))
        elif driving is not None or not given.names_shocks:
            usual = drivers.group(found.names if driving is None else driving)
            drivers = replace(drivers, of_conditions=usual)
        layered = given.assumptions is not None or given.names_shocks
        if found.source is not None and (
            always_resample or layered or drivers.of_conditions != ALL
        ):
            return replace(drivers, sample=sample.resampled(found.source), told_apart=True)
        return drivers

    @property
    def names(self) -> list[str]:
        """The shocks, and then a label for any others."""
        return with_rest(self.shocks)

    def group(self, driving: Sequence[str] | str | None, usual: Group = ALL) -> Group:
        """Return the group of the shocks that a user names, or else the usual one."""
        if driving is None:
            return usual
        chosen = shock_positions("driving", driving, self.names, self.sample.design)
        return ALL if len(chosen) == len(self.names) else Group(tuple(sorted(chosen)))

    def marks(self, group: Group) -> np.ndarray:
        """Tell for each of `names` whether it is in a group."""
        return np.isin(np.arange(len(self.names)), group.shocks) | (group == ALL)


def _identified(
    sample: Sample, has_conditions: bool, identification: Identification | None, seed: RandomSeed
) -> Shocks:
    """Identify the shocks of a scenario, unless it lacks something."""
    if not has_conditions:
        raise ValueError("A structural scenario needs conditions for its shocks to meet.")
    if identification is None:
        raise ValueError(
            "driving names shocks, so it needs an identification, such as "
            "identification=pvar.Cholesky()."
        )
    instance("identification", identification, Identification)
    identification.require_orthogonal("some cannot move while the others stay as they are")
    if isinstance(seed, np.random.Generator):  # the paths' streams stay as they would be
        seed = deepcopy(seed).spawn(1)[0].spawn(1)[0]
    with single_thread():
        return identification.shocks(sample, sample.date_position(None), seed)


def in_words(group: Group, drivers: Drivers | None) -> str:
    """Name what meets a group's conditions."""
    if group.equations:
        return "the errors of their own equations"
    if drivers is None or group == ALL:
        return "all shocks"
    return ", ".join(drivers.names[i] for i in group.shocks)
