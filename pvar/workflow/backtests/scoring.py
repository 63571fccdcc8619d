"""From the arguments of a backtest to the table, the targets and their units."""

from typing import Any

from pvar.core import checks
from pvar.core.messages import Message
from pvar.data.headline import headline_series
from pvar.evaluation.measures import with_outcomes
from pvar.posterior.forecasts.reporting.units import TRANSFORMED
from pvar.workflow.arguments import settings
from pvar.workflow.arguments.parsing import parse_by_series, split_names
from pvar.workflow.arguments.units import answer_units
from pvar.workflow.forecast_request import periods_for
from pvar.workflow.inputs.dataset import Dataset

_MOST_TARGETS = 7


def parse_delays(scoring: settings.Scoring, names: list[str]) -> dict[str, int]:
    """Return every series' delay."""
    for_all, named = parse_by_series(Message("{delay}"), scoring.delay, names)
    delays = dict.fromkeys(names, for_all or "0") | named
    for text in delays.values():
        if not text.isdecimal():
            raise ValueError(
                Message("{delay} has {!r}. Give a number of rows, as in {delay} GDPC1=1.", text)
            )
    return {name: int(text) for name, text in delays.items()}


def choose_targets(given: settings.Names | None, names: list[str], offered: list[str]) -> list[str]:
    """Return the series in `targets` or, without it, the headline ones of those offered."""
    if given:
        return checks.select(Message("{targets}"), split_names(given, names), names)
    return headline_series(offered, _MOST_TARGETS)


def what_to_score(
    data: Dataset,
    targets: settings.Names | None,
    scoring: settings.Scoring,
    delays: dict[str, int],
    bounded: bool,
) -> dict[str, Any]:
    """Return the arguments of `backtest` that concern the data. `bounded` models need levels."""
    names, levels = list(data.table), data.levels
    periods_for(levels.index, scoring.by)
    frequency = settings.frequency_of(scoring.by)
    chosen = choose_targets(
        targets, names, with_outcomes(levels, names, data.aggregates or {}, frequency)
    )
    units = answer_units(scoring.units, names, data.codes, chosen)
    arguments = {
        "targets": chosen,
        "delays": {name: delays[name] for name in names},
        "month": scoring.month or None,
    }
    needs_levels = bounded or frequency or data.aggregates is not None
    if not needs_levels and set(units.values()) == {TRANSFORMED}:
        return arguments | {"data": data.table}  # as stores have always filed it
    return arguments | {"data": levels, "codes": data.codes, "units": units, "frequency": frequency}
