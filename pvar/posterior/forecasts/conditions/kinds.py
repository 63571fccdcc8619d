"""What a forecast can be given: exact values, intervals, and means with standard deviations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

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
    """

    values: Table
    units: Units | None = None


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
    units
        As in `Exactly`.
    """

    mean: Table
    sd: Table | float | Mapping[str, float]
    units: Units | None = None


Condition: TypeAlias = Table | Exactly | Between | Around
Conditions: TypeAlias = Condition | Sequence[Condition]
