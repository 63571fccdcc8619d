"""What a forecast can be given: values, intervals, laws, shifts and add-factors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from pvar.core import checks
from pvar.data.tables import Table
from pvar.posterior.forecasts.reporting.units import Units


@dataclass(frozen=True, eq=False)
class Exactly:
    """Values that every path takes. A plain table means the same, in the forecast's units.

    Parameters
    ----------
    values
        A table of any series and dates, with NaN where a value is free. Rows for quarters or years
        of data that are finer speak of the period's average.
    units
        The table's own units, in place of the forecast's `units` or `condition_units`.
    driving
        The shocks that alone may meet these values, as the forecast's `identification` names them.
        By default they are the forecast's `driving`, or else all shocks.
    """

    values: Table
    units: Units | None = None
    driving: Sequence[str] | str | None = None


@dataclass(frozen=True, eq=False)
class Between:
    """Bounds that every path stays within. Each draw's forecast is truncated to them exactly.

    Parameters
    ----------
    lower, upper
        Tables as in `Exactly`, with NaN or an infinity where a side is open. One of the two may
        be left out, or be a number that holds wherever the other has a value.
    units
        As in `Exactly`.
    """

    lower: Table | float | None = None
    upper: Table | float | None = None
    units: Units | None = None


@dataclass(frozen=True, eq=False)
class Around:
    """A mean and a standard deviation that the paths have.

    This is the resulting law, not a noisy signal to be weighed against the model. It is normal,
    and lognormal for levels and growth under a log code. Several such values keep the correlation
    that the model gives them.

    Parameters
    ----------
    mean
        A table as in `Exactly`.
    sd
        A table, one number, or a mapping from series to number.
    units, driving
        As in `Exactly`.
    """

    mean: Table
    sd: Table | float | Mapping[str, float]
    units: Units | None = None
    driving: Sequence[str] | str | None = None


@dataclass(frozen=True, eq=False)
class Shifted:
    """Differences from the baseline: every path takes its own baseline value plus the shift.

    The baseline is the forecast under the `assumptions`, or else the free one. A rate at its lower
    bound is shifted from its published level, and a cut stops at the bound.

    Parameters
    ----------
    values
        A table as in `Exactly`. A zero holds a value at the baseline, and NaN leaves it free.
    units, driving
        As in `Exactly`.

    Notes
    -----
    A rise from the bound lifts the shadow rate all the way above it, which takes a large shock.
    Where a shift would leave no positive level, that path keeps a tenth of it, with a warning. If
    that is so on most paths, the shift is refused.
    """

    values: Table
    units: Units | None = None
    driving: Sequence[str] | str | None = None


@dataclass(frozen=True, eq=False)
class AddFactors:
    """Judgement: known means of the errors of some equations, which the lags then carry forward.

    Parameters
    ----------
    values
        A table as in `Exactly`. Each value is what the error adds to its series in that period, so
        0.5 in "growth" is half a point of annualised growth.
    units
        As in `Exactly`.

    Notes
    -----
    The value of a longer period is spread evenly over its unpublished rows. Conditions in the same
    list are met given these means, so they may offset a part of them. A scenario's add-factor
    replaces an assumed one. Under a lower bound it moves the shadow rate. Derived series have no
    equation, and take none.
    """

    values: Table
    units: Units | None = None


Kind: TypeAlias = Exactly | Between | Around | Shifted | AddFactors
Condition: TypeAlias = Table | Kind
Conditions: TypeAlias = Condition | Sequence[Condition]


def listed(conditions: Conditions | None) -> list[Condition]:
    """Return none, one or several conditions as a list."""
    several = conditions if isinstance(conditions, list | tuple) else [conditions]
    return [each for each in several if each is not None]


def driving_of(condition: Condition) -> tuple[str, ...] | None:
    """Return the shocks that a condition names as its own, if it does."""
    if not isinstance(condition, Exactly | Around | Shifted) or condition.driving is None:
        return None
    return checks.names("driving", condition.driving)
