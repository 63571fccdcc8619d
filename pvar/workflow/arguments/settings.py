"""The arguments of the workflow, in groups of plain values.

A command's options extend these with their help, and `pvar.outlook` fills them from its arguments.
Nothing heavy is imported, so that ``pvar --help`` stays quick.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeAlias

from pvar.workflow.arguments.typed import Typed

if TYPE_CHECKING:
    from pvar.data.subsets import Date
    from pvar.models import Model
    from pvar.posterior.dynamics.shocks import Identification
    from pvar.posterior.forecasts.conditions.kinds import Condition
    from pvar.posterior.forecasts.events import Event
    from pvar.workflow.arguments.files import FromFile

POSTERIOR = "posterior.nc"  # the fit, in a folder of results

# Each of these may be text as on the command line, which is read once the series are known.
Names: TypeAlias = str | Sequence[str]
BySeries: TypeAlias = str | Sequence[str] | Mapping[str, str]
Codes: TypeAlias = int | str | Sequence[int | str] | Mapping[str, int]
Spans: TypeAlias = Sequence["str | tuple[Date, Date]"]
FuturePaths: TypeAlias = "Path | FromFile | Condition | Sequence[Path | FromFile | Condition]"
Events: TypeAlias = Sequence["str | Event | Sequence[Event]"]


@dataclass(frozen=True)
class Reading:
    """The arguments of `pvar.read_data` that say how to read a file."""

    sheet: str | int | None = None
    header: int | None = None
    encoding: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    first_row_date: Date | None = None
    frequency: str | None = None
    aggregate: BySeries | None = None
    missing_code: str | float | Sequence[str | float] | None = None
    names: Names | None = None


@dataclass(frozen=True)
class Selection:
    """Which series to take, and how to read and transform them."""

    reading: Reading
    typed: Typed
    series: Names | None = None
    codes: Codes | None = None


@dataclass(frozen=True)
class Span:
    """The first and the last date to use."""

    start: Date | None = None
    end: Date | None = None


@dataclass(frozen=True)
class Gaps:
    """What to do about values that the data lack, or that a bound hides."""

    impute: bool = False
    stands_for: BySeries | None = None
    lower_bound: BySeries | None = None


@dataclass(frozen=True)
class Running:
    """The arguments of sampling that backtests have too."""

    tune: int | Literal["auto"] | None = None
    cores: int | None = None
    random_seed: int | None = None


@dataclass(frozen=True)
class Fitting:
    """All that leads from data to one fit."""

    selection: Selection
    span: Span
    running: Running
    gaps: Gaps
    exclude: Spans | None = None
    model: str | Model = "recommended"
    lags: int | None = None
    factors: int | None = None
    draws: int | None = None
    chains: int | None = None
    thin: int | Literal["auto"] | None = None


@dataclass(frozen=True)
class Forecasting:
    """What a forecast is of, and what it is given. It is `by` "month", "quarter" or "year".

    `conditions` and `assumptions` are each a file, a condition, or a list that mixes conditions and
    `FromFile`. `derived` is a mapping, or texts like "NAME=EXPRESSION".
    """

    horizon: int = 8
    units: BySeries = "transformed"
    by: str | None = None
    conditions: FuturePaths | None = None
    condition_units: BySeries | None = None
    driving: Names | None = None
    nowcast: bool = True
    assumptions: FuturePaths | None = None
    derived: BySeries | None = None


@dataclass(frozen=True)
class Identifying:
    """How shocks are named."""

    typed: Typed
    identification: str | Identification = "cholesky"
    order: Names | None = None
    sign: Sequence[str] | None = None
    identification_file: Path | None = None


@dataclass(frozen=True)
class Analysing:
    """Which responses and decompositions are wanted."""

    horizon: int = 20
    shocks: Names | None = None
    responses: Names | None = None
    cumulative: bool = False
    units: BySeries = "transformed"
    scale: Sequence[str] | None = None
    date: str | None = None
    history: bool | None = None
    ahead: int | None = None
    without: Names | None = None
    without_dates: str | None = None
    projections: str | None = None


@dataclass(frozen=True)
class Scoring:
    """What a backtest scores, and what each origin has seen."""

    units: BySeries = "transformed"
    by: str | None = None
    delay: BySeries | None = None
    month: Sequence[int] | None = None


@dataclass(frozen=True)
class Contents:
    """What a briefing holds. `scenarios` are by name, or are texts like "NAME=FILE"."""

    horizon: int | None = None
    show: Names | None = None
    labels: BySeries | None = None
    title: str = "Economic outlook"
    events: Events | None = None
    previous: Path | None = None
    bridge: bool = True
    track_record: bool = False
    origins: int | None = None
    units: BySeries | None = None
    assumptions: FuturePaths | None = None
    scenarios: Mapping[str, FuturePaths] | Sequence[str] | None = None
    conditions: FuturePaths | None = None
    condition_units: BySeries | None = None
    derived: BySeries | None = None
    driving: Names | None = None
    responses: bool | str | None = None
    nowcast: bool = True


def frequency_of(by: str | None) -> str | None:
    """Return the name in pandas of a month, a quarter or a year."""
    return by[0].upper() if by else None


def names_in(*groups: type) -> list[str]:
    """Return the names of the arguments in these groups, without those of any group within."""
    nested = ("typed", "reading", "selection", "span", "running", "gaps")
    return [each.name for group in groups for each in fields(group) if each.name not in nested]
