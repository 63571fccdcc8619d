"""What assumptions and conditions say, series by series, as a table and in words."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvar.briefing.changes import Wording
from pvar.briefing.quoting import LARGEST_FRACTION, Quote
from pvar.posterior.forecasts.conditions.kinds import (
    AddFactors,
    Around,
    Between,
    Kind,
    Shifted,
    driving_of,
)
from pvar.posterior.forecasts.reporting.units import Measure, measure_of, units_by_series
from pvar.workflow.forecast_request import Request
from pvar.workflow.inputs.future_paths import periods_of

_WORDS = {
    "value": "{}",
    "mean": "around {}",
    "sd": "with an sd of {}",
    "lower": "at least {}",
    "upper": "at most {}",
    "shift": "{} against the baseline",
    "add-factor": "an add-factor of {}",
}
_CHANGES = ("shift", "add-factor")
_LARGEST_CHANGE = 0.1  # of a rate in fractions


class Stated(NamedTuple):
    """One series' `values` by date, which are of a `kind` such as "value", "lower" or "shift"."""

    measure: Measure
    kind: str
    values: pd.Series
    driving: tuple[str, ...]


def stated_in(conditions: Sequence[Kind], request: Request) -> list[Stated]:
    """Return what conditions say, in the units that they have for a request."""
    coding, found = request.published, []
    names = list(coding.levels)
    usual = [request.condition_units.get(x.name, x.unit) for x in request.measures]
    for condition in conditions:
        units, driving = units_by_series(condition.units, names, usual=usual), driving_of(condition)
        for kind, table in _tables_of(condition).items():
            table = table.dropna(how="all").dropna(how="all", axis=1)
            for name, column in table.items():
                periods = periods_of(table, coding)
                if name in names:
                    series = names.index(name)
                    measure = measure_of(coding, series, units[series], periods)
                else:
                    measure = next(x for x in request.formulas(periods) if x.name == name)
                found.append(Stated(measure, kind, column.dropna(), driving or ()))
    return found


def require_fractions(stated: Sequence[Stated], quotes: Mapping[str, Quote]) -> None:
    """Refuse percent for a rate that only the page shows so."""
    for measure, kind, values, _ in stated:
        is_level = kind not in (*_CHANGES, "sd") and not measure.reach
        limit, size = LARGEST_FRACTION if is_level else _LARGEST_CHANGE, values.abs().max()
        if quotes[measure.name].scale(measure) > 1 and size >= limit:
            raise ValueError(
                f"{measure.name!r} has a {kind} of {size:g}, but the data have it in fractions, "
                f"and only the page in percent. Write {size:g}% as {size / 100:g}."
            )


def as_table(by_name: Mapping[str, Sequence[Stated]], quotes: Mapping[str, Quote]) -> pd.DataFrame:
    """Return a row for each value of the baseline and the scenarios, which are given by name."""
    rows = [
        (name, x.name, str(date), kind, value, quotes[x.name].units(x), ", ".join(driving))
        for name, stated in by_name.items()
        for x, kind, values, driving in stated
        for date, value in values.items()
    ]
    columns = ["name", "variable", "date", "kind", "value", "units", "driving"]
    return pd.DataFrame(rows, columns=columns)


def in_words(stated: Sequence[Stated], quotes: Mapping[str, Quote]) -> Wording:
    """Return what is said of each series, in the units of the page."""
    texts: dict[str, dict[tuple[str, tuple[str, ...]], list[str]]] = {}
    for measure, kind, values, driving in stated:
        quote, style = quotes[measure.name], "+z,g" if kind in _CHANGES else "z,g"
        runs = texts.setdefault(quote.name, {}).setdefault((quote.page_units(measure), driving), [])
        for value, when in _runs(quote.scale(measure) * values):
            number = format(value, style).replace("-", "−")
            runs.append(f"{_WORDS[kind].format(number)} {when}")
    return {
        name: " ".join(
            f"({units}): {'; '.join(runs)}{_by_shocks(driving)}."
            for (units, driving), runs in groups.items()
        )
        for name, groups in texts.items()
    }


def _by_shocks(driving: tuple[str, ...]) -> str:
    return f", by the shock{'s' if driving[1:] else ''} {', '.join(driving)}" if driving else ""


def _tables_of(condition: Kind) -> dict[str, pd.DataFrame]:
    """Return a condition's tables by their kind. A number holds wherever a table has a value."""
    if isinstance(condition, Around):
        sides = {"mean": condition.mean, "sd": condition.sd}
    elif isinstance(condition, Between):
        sides = {"lower": condition.lower, "upper": condition.upper}
    else:
        kinds = {Shifted: "shift", AddFactors: "add-factor"}
        return {kinds.get(type(condition), "value"): condition.values}
    table = next(side for side in sides.values() if isinstance(side, pd.DataFrame))

    def filled(side: object) -> pd.DataFrame:
        if isinstance(side, Mapping):
            return 0.0 * table + [side.get(name, np.nan) for name in table]
        return side if isinstance(side, pd.DataFrame) else 0.0 * table + side

    return {kind: filled(side) for kind, side in sides.items() if side is not None}


def _runs(column: pd.Series) -> Iterator[tuple[float, str]]:
    """Yield each stretch of consecutive dates that have one value."""
    skips = ~(column.index - 1).isin(column.index)
    for _, run in column.groupby(((column != column.shift()) | skips).cumsum()):
        first, last = run.index[0], run.index[-1]
        yield run.iloc[0], f"from {first} to {last}" if len(run) > 1 else f"in {first}"
