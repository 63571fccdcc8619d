"""A TOML file that names all that a forecast round takes."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from pvar.core import checks, limits
from pvar.core.messages import Message
from pvar.core.toml_files import read_toml
from pvar.dates.spellings import parse_date
from pvar.posterior.dynamics.shocks import Identification
from pvar.posterior.forecasts.conditions.kinds import AddFactors, Exactly, Kind, Shifted
from pvar.workflow.arguments.files import KINDS, FromFile
from pvar.workflow.inputs.models import is_model_file

_EXAMPLE = 'A round\'s file begins like data = "data.csv", and its keys are the arguments.'
_AS_FLAGS = {
    "seed": "random_seed",
    "event": "events",
    "label": "labels",
    "scenario": "scenarios",
    "identification_file": "identification",
    "first_row_date": "first",
    "missing_code": "missing",
}
_FILES = ("previous", "out", "checkpoint")
_SEVERAL_FILES = ("data", "later")


def is_round_file(source: object) -> bool:
    """Tell whether something that is given as data is the file of a round."""
    return isinstance(source, Path) and source.suffix.lower() == ".toml"


def read_round(path: Path, known: Collection[str]) -> dict[str, Any]:
    """Return the arguments of `pvar.outlook` in a file, whose paths start from its folder."""
    entries, arguments = read_toml(path, _EXAMPLE), dict[str, Any]()
    try:
        if "type" in entries:
            raise ValueError(
                Message("this is a model or an identification. Give it as {model}, or as that.")
            )
        for key, value in entries.items():
            plain = key.lower().replace("-", "_")
            if (name := _AS_FLAGS.get(plain, plain)) not in known:
                raise ValueError(f"{key!r} is no key of a round. {checks.choices(key, known)}")
            if name in arguments:
                raise ValueError(f"{name} is given twice, once as {key!r}. Keep one.")
            arguments[name] = _argument(name, value, path.expanduser().parent)
    except (TypeError, ValueError) as error:
        raise ValueError(Message("{}: {}", path, error)) from None
    return arguments


def _argument(name: str, value: Any, folder: Path) -> Any:
    if name in _FILES or (name in ("model", "identification") and is_model_file(value)):
        return _file(name, value, folder)
    if name in _SEVERAL_FILES:
        return [_file(name, each, folder) for each in _listed(value)]
    if name == "identification" and isinstance(value, dict):
        return Identification.from_dict(value)
    if name in ("assumptions", "conditions"):
        return _groups(name, value, folder)
    if name == "scenarios":
        if not isinstance(value, dict):
            raise ValueError('scenarios need names. Under [scenarios], write oil = "oil.csv".')
        return {x: _groups(f"the scenario {x!r}", each, folder) for x, each in value.items()}
    return value


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _file(where: str, value: Any, folder: Path) -> Path:
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"{where} must be a path in quotes, not {value!r}.")
    return folder / Path(value).expanduser()


def _groups(where: str, value: Any, folder: Path) -> list[FromFile | Kind]:
    """Read a file's name, a group of conditions, or a list of these."""
    found: list[FromFile | Kind] = []
    for group in _listed(value):
        if not isinstance(group, dict):
            found.append(FromFile(_file(where, group, folder)))
            continue
        keys = [*KINDS, "driving", "units"]
        if unknown := [key for key in group if key not in keys]:
            raise ValueError(
                f"{where} has the key {unknown[0]!r}. Choose from {', '.join(keys)}. A series "
                'goes under one of the first three, as in values.oil = { "2026Q1:2026Q4" = 70 }.'
            )
        if not (kinds := [kind for kind in KINDS if kind in group]):
            raise ValueError(f"{where} says nothing. Give it one of {', '.join(KINDS)}.")
        if kinds == ["add_factors"] and "driving" in group:
            raise ValueError(f"{where} has only add-factors, which no shocks meet. Drop driving.")
        for kind in kinds:
            driving = None if kind == "add_factors" else group.get("driving")
            found += _group(where, kind, group[kind], group.get("units"), driving, folder)
    return found


def _group(
    where: str, kind: str, given: Any, units: Any, driving: Any, folder: Path
) -> list[FromFile | Kind]:
    if not isinstance(given, dict):
        return [FromFile(_file(f"{kind} of {where}", given, folder), kind, driving, units)]
    if kind == "add_factors":
        return [AddFactors(table, units) for table in _tables(where, given)]
    of_kind = Exactly if kind == "values" else Shifted
    return [of_kind(table, units, driving) for table in _tables(where, given)]


def _tables(where: str, paths: Mapping[str, Any]) -> list[pd.DataFrame]:
    """Return values by series and date as tables, one for each length of period."""
    by_frequency: dict[str, dict[str, dict[str, float]]] = {}
    for series, values in paths.items():
        if not isinstance(values, dict) or not values:
            raise ValueError(
                f'{where} gives {series!r} no dates. Write {{ "2026Q1:2026Q4" = 70, 2027 = 75 }}.'
            )
        for text, value in values.items():
            if isinstance(value, dict):
                raise ValueError(f"{where} has {series}.{text}. Put a name with a dot in quotes.")
            if isinstance(value, bool) or not isinstance(value, Real):
                raise ValueError(f"{where} has {value!r} for {series!r} at {text}. Give a number.")
            checks.finite_number(f"In {where}, {series!r} at {text}", value)
            dates = _dates(where, text)
            column = by_frequency.setdefault(dates.freqstr, {}).setdefault(series, {})
            if twice := [date for date in dates.astype(str) if date in column]:
                raise ValueError(f"{where} gives {series!r} two values at {twice[0]}. Keep one.")
            column |= dict.fromkeys(dates.astype(str), float(value))
    return [pd.DataFrame(columns).sort_index() for columns in by_frequency.values()]


def _dates(where: str, text: str) -> pd.PeriodIndex:
    """Read one date, or FIRST:LAST. A date may hold a colon itself, as 2026:Q1 does."""
    splits = [(text[:at], text[at + 1 :]) for at, letter in enumerate(text) if letter == ":"]
    for texts in [(text, text), *splits]:
        with suppress(ValueError):
            first, last = map(parse_date, texts)
            if first.freq == last.freq and 0 <= (last - first).n < limits.LONGEST_HORIZON:
                return pd.period_range(first, last)
    raise ValueError(
        f'{where} has {text!r} for a date. Write 2026Q1, 2026-03, 2026 or "2026Q1:2026Q4", with '
        f"the earlier date first and at most {limits.LONGEST_HORIZON:,} periods."
    )
