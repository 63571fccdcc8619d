"""From the real-time arguments of a backtest to its data and to outside forecasts."""

import logging
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from pvar.core import checks
from pvar.core.messages import Message
from pvar.data.proposal import forecasters_codes
from pvar.data.subsets import list_names
from pvar.data.vintages import Vintages
from pvar.dates import calendar
from pvar.evaluation.measures import own_aggregates
from pvar.models import Model
from pvar.readers.reading import read_data
from pvar.readers.vintages import read_vintages
from pvar.workflow.arguments import settings
from pvar.workflow.arguments.parsing import parse_by_series, parse_codes, split_names, texts_in
from pvar.workflow.arguments.units import answer_units
from pvar.workflow.backtests.scoring import choose_targets, parse_delays
from pvar.workflow.inputs.opening import arguments_of
from pvar.workflow.inputs.series import completed_codes, note_changed_codes

_log = logging.getLogger("pvar.data")


def read_sources(
    sources: list[str],
    files: Sequence[Path] | None,
    selection: settings.Selection,
    gaps: settings.Gaps,
    span: settings.Span,
) -> Vintages:
    """Read `vintages`, with other files as series that are never revised."""
    parts: list[str | dict[str, str]] = []
    for option in sources:
        name, _, file = option.partition("=")
        whole = Path(option).expanduser().exists()
        if not whole and not (name and file):
            raise ValueError(
                Message(
                    "{vintages} has {!r}, which is neither SERIES=FILE nor a file or folder.",
                    option,
                )
            )
        parts.append(option if whole else {name: file})
    reading = arguments_of(selection.reading)
    series = selection.series and split_names(selection.series, [])
    read = partial(read_vintages, parts, files, series=series, **vars(span), **reading)
    kinds = texts_in(selection.reading.aggregate or [])
    named = [name.strip() for name in re.findall(r"([^,=]+)=", ",".join(kinds))]
    for_all, own = parse_by_series(Message("{aggregate}"), kinds, named)
    if for_all and own:  # only the files tell which the other series are
        own = dict.fromkeys(read(aggregate=for_all).tables, for_all) | own
    vintages = read(aggregate=own or for_all or "mean")
    names = list(vintages.tables)
    if gaps.stands_for:
        for_all, own = parse_by_series(Message("{stands_for}"), gaps.stands_for, names)
        vintages = vintages.aggregated((dict.fromkeys(names, for_all) if for_all else {}) | own)
    _log.warning(f"Data: {vintages}.")
    if plain := [name for name in names if not vintages.is_revised(name)]:
        _log.warning(f"Taken as never revised: {list_names(plain)}.")
    return vintages


def choose_aggregates(
    vintages: Vintages, gaps: settings.Gaps, models: Sequence[Model]
) -> dict[str, str] | None:
    """Return what the slower series stand for, or None if nothing is to be imputed."""
    speed = {name: calendar.periods_per_year(x.index) for name, x in vintages.tables.items()}
    if gaps.impute or any(getattr(model, "missing", None) for model in models):
        slower = {x: vintages.aggregates[x] for x in speed if speed[x] < max(speed.values())}
        return slower | {k: v for model in models for k, v in own_aggregates(model).items()}
    if faster := [name for name in speed if speed[name] > min(speed.values())]:
        joined = [f"{name} ({vintages.aggregates[name]})" for name in faster]
        _log.warning(
            Message(
                "Joined into longer periods: {}. Set {impute=True} to mix frequencies.",
                list_names(joined),
            )
        )
    return None


def what_to_score(
    vintages: Vintages,
    selection: settings.Selection,
    targets: settings.Names | None,
    scoring: settings.Scoring,
    release: str | None,
    rates_in_levels: bool,
) -> dict[str, Any]:
    """Return the arguments of `backtest` that concern the data."""
    names = list(vintages.tables)
    own = forecasters_codes(vintages.codes) if rates_in_levels else vintages.codes
    codes = parse_codes(selection.codes, names, names, own) if selection.codes else own or None
    if own and codes:
        codes = completed_codes(codes, names)
        note_changed_codes(vintages.codes, own, codes)
    revised = [name for name in names if vintages.is_revised(name)]
    chosen = choose_targets(targets, names, revised)
    delays, months = parse_delays(scoring, names), scoring.month or []
    named = parse_by_series(Message("{delay}"), scoring.delay, names)[1]
    return {
        "data": vintages,
        "targets": chosen,
        "codes": codes,
        "units": answer_units(scoring.units, names, codes, chosen),
        "frequency": settings.frequency_of(scoring.by),
        "delays": {x: delay for x, delay in delays.items() if x in named or x not in revised},
        "month": months[0] if len(months) == 1 else months or None,
        "release": int(release) if release and release.isdecimal() else release,
    }


def read_outside(given: Sequence[str], targets: list[str]) -> dict[str, dict[str, pd.DataFrame]]:
    """Read options such as ``survey:gdp=FILE`` into tables by name and target."""
    tables: dict[str, dict[str, pd.DataFrame]] = {}
    for option in given:
        label, _, file = option.partition("=")
        name, _, target = label.partition(":")
        if not (name and target and file):
            raise ValueError(Message("{outside} has {!r}. Write it as survey:gdp=FILE.", option))
        checks.positions(Message("{outside}"), target, targets)
        if target in tables.setdefault(name, {}):
            raise ValueError(Message("{outside} names {} twice. Keep one.", label))
        tables[name][target] = read_data(file)
    return tables
