"""From the arguments of `pvar.outlook`, a round's file and a command's flags to one run."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from pvar.core import checks, limits
from pvar.core.messages import Message
from pvar.models import LowerBound, Model
from pvar.posterior.dynamics.shocks import Identification
from pvar.posterior.forecasts.events import Event
from pvar.workflow.arguments import settings
from pvar.workflow.arguments.parsing import texts_in
from pvar.workflow.arguments.settings import BySeries, Names
from pvar.workflow.arguments.typed import Typed
from pvar.workflow.inputs.bounds import NO_BOUND
from pvar.workflow.inputs.round_file import is_round_file, read_round
from pvar.workflow.outlook.briefing import Briefing
from pvar.workflow.outlook.run import Run

FilePath: TypeAlias = str | PathLike[str]
Bounds: TypeAlias = LowerBound | Mapping[str, float | None] | float | str | Literal[False]

_BySeries = TypeVar("_BySeries")
_Group = TypeVar("_Group")

_RANGES = {
    "horizon": (1, limits.LONGEST_HORIZON),
    "origins": (2, limits.MOST_ORIGINS),
    "lags": (1, limits.MOST_LAGS),
    "factors": (0, limits.MOST_FACTORS),
    "draws": (1, limits.MOST_DRAWS),
    "chains": (1, limits.MOST_CHAINS),
    "cores": (1, limits.MOST_CORES),
}
_RANGES_OR_AUTO = {"tune": (0, limits.MOST_TUNE), "thin": (1, limits.MOST_THIN)}
_IN_SETTINGS = {"first": "first_row_date", "missing": "missing_code"}
_OF_FITTING = settings.names_in(
    settings.Selection, settings.Span, settings.Running, settings.Gaps, settings.Fitting
)
_READING = settings.names_in(settings.Reading)
# A round's file has the arguments of `pvar.outlook` that say what is done, and the command's `out`.
_KEYS = [
    *("data", "later", "out", "identification", "checkpoint", "first", "missing"),
    *settings.names_in(settings.Contents),
    *_OF_FITTING,
    *(name for name in _READING if name not in _IN_SETTINGS.values()),
]


def run_of(given: Mapping[str, Any]) -> tuple[Run, Path | None]:
    """Return the run for those arguments of `pvar.outlook` that are given, and any file's `out`."""
    data = given.get("data")
    if not isinstance(data, pd.DataFrame | pd.Series) and hasattr(data, "posterior"):
        return replace(_run({**given, "data": None}, _typed(given)), fit=data), None
    file, others = _apart(_sources("data", data))
    if file is None:
        return _run(given, _typed(given)), None
    entries, typed = _in_file(file, has_other_data=bool(others))
    own = {name: value for name, value in given.items() if name != "data"}
    arguments = entries | own | ({"data": others} if others else {})
    run = _run(arguments, Typed(typed | _typed(own)))
    return replace(run, sources=(*run.sources, file)), entries.get("out")


def with_round_file(run: Run) -> tuple[Run, Path | None]:
    """Fill in what a command's flags leave open from a round's file among its data, if any."""
    file, others = _apart(list(run.data))
    if file is None:
        return run, None
    flags = run.fitting.selection.typed
    entries, typed = _in_file(file, has_other_data=bool(others))
    of_shocks = flags.among(settings.names_in(settings.Identifying))
    if of_shocks:
        entries.pop("identification", None)
        typed.pop("identification", None)
    base = _run(entries, typed)
    typed |= flags  # in place, as the file's groups of arguments all hold it
    merged = replace(
        base,
        data=others or base.data,
        contents=_with_flags(base.contents, run.contents, flags),
        fitting=_with_flags(base.fitting, run.fitting, flags),
        identifying=run.identifying if of_shocks else base.identifying,
        checkpoint=run.checkpoint or base.checkpoint,
        later=run.later or base.later,
        progressbar=run.progressbar,
        sources=(file,),
    )
    return merged, None if "out" in flags else entries.get("out")


def _apart(sources: list[Any]) -> tuple[Path | None, list[Any]]:
    """Return any round's file, and the other data."""
    if len(files := [each for each in sources if is_round_file(each)]) > 1:
        raise ValueError(f"{files[0]} and {files[1]} are both files of a round. Give one.")
    return next(iter(files), None), [each for each in sources if not is_round_file(each)]


def _in_file(file: Path, *, has_other_data: bool) -> tuple[dict[str, Any], Typed]:
    """Return a file's arguments, and their spellings. Other data may be a fit, which needs few."""
    entries = read_round(file, _KEYS)
    try:
        _check(entries)
    except (TypeError, ValueError) as error:
        raise ValueError(Message("{}: {}", file, error)) from None
    silent = [*_OF_FITTING, *_READING, "checkpoint"] if has_other_data else []
    typed = _typed(entries).items()
    return entries, Typed({x: f"{y} in {file.name}" for x, y in typed if x not in silent})


def _with_flags(group: _Group, flagged: _Group, flags: Collection[str]) -> _Group:
    """Return a group of arguments with the values of those flags that were typed."""
    changes = {}
    for name in (each.name for each in fields(group)):  # type: ignore[arg-type]
        own, other = getattr(group, name), getattr(flagged, name)
        if name in flags:
            changes[name] = other
        elif is_dataclass(own) and is_dataclass(other):
            changes[name] = _with_flags(own, other, flags)
    return replace(group, **changes)  # type: ignore[type-var]


def _typed(given: Mapping[str, Any]) -> Typed:
    asked = [
        x for x, value in given.items() if value is not False or x in ("lower_bound", "bridge")
    ]
    return Typed({_IN_SETTINGS.get(name, name): name for name in asked})


def _run(given: Mapping[str, Any], typed: Typed) -> Run:
    _check(given)
    get = given.get
    reading = {_IN_SETTINGS.get(name, name): value for name, value in given.items()}
    selection = settings.Selection(
        settings.Reading(**{name: reading[name] for name in _READING if name in reading}),
        typed,
        _names("series", get("series")),
        _plain(get("codes")),
    )
    bounds = _bounds(_plain(get("lower_bound")))
    fitting = settings.Fitting(
        selection,
        settings.Span(get("start"), get("end")),
        settings.Running(get("tune"), get("cores"), _seed(get("random_seed"))),
        settings.Gaps(get("impute", False), _plain(get("stands_for")), bounds),
        _spans(get("exclude")),
        _model(get("model")),
        *map(get, ("lags", "factors", "draws", "chains", "thin")),
    )
    previous = get("previous")
    if not isinstance(previous, Briefing | str | PathLike | None):
        kind = type(previous).__name__
        raise TypeError(f"previous must be a briefing or its folder, not {kind}.")
    in_memory, folders = previous._as_previous() if isinstance(previous, Briefing) else (None, [])
    as_given = {x: given[x] for x in settings.names_in(settings.Contents) if x in given}
    contents = replace(
        settings.Contents(**as_given),
        show=_names("show", get("show")),
        labels=_plain(get("labels")),
        events=_events(get("events")),
        previous=Path(previous) if isinstance(previous, str | PathLike) else None,
        units=_plain(get("units")),
        condition_units=_plain(get("condition_units")),
        driving=_names("driving", get("driving")),
    )
    checkpoint, store = (Path(given[x]) if x in given else None for x in ("checkpoint", "store"))
    return Run(
        _sources("data", get("data")),
        contents,
        _identifying(get("identification"), typed),
        fitting,
        checkpoint,
        get("progressbar", True),
        store=store,
        later=_sources("later", get("later")),
        previous=in_memory,
        sources=tuple(folders),
    )


def _check(given: Mapping[str, object]) -> None:
    for name, (least, most) in _RANGES.items():
        if name in given:
            checks.whole_number(name, given[name], least, most)
    for name, (least, most) in _RANGES_OR_AUTO.items():
        if given.get(name, "auto") != "auto":
            checks.whole_number(name, given[name], least, most)
    for name in ("impute", "nowcast", "bridge", "track_record", "progressbar"):
        checks.flag(name, given.get(name, False))
    if not isinstance(responses := given.get("responses", False), bool | str):
        raise TypeError(f"responses must be True or the name of a shock, not {responses!r}.")
    if not isinstance(given.get("title", ""), str):
        raise TypeError(f"title must be a text, not {given.get('title')!r}.")
    if isinstance(codes := given.get("codes"), int) and not codes:
        raise ValueError("codes is 0. Use a code from 1 to 7, in which 1 leaves a series as it is.")


def _sources(argument: str, data: object) -> list[Path | pd.DataFrame]:
    if data is None:
        return []
    sources = []
    for each in data if isinstance(data, list | tuple) and data else [data]:
        if isinstance(each, str | PathLike):
            sources.append(Path(each))
        elif isinstance(each, pd.DataFrame | pd.Series):
            sources.append(each)
        else:
            what = "an empty list" if isinstance(each, list) and not each else type(each).__name__
            or_fit = ", or a fit" if argument == "data" else ""
            raise TypeError(
                f"{argument} must be a file, a DataFrame or a list of these{or_fit}, not {what}."
            )
    return sources


def _names(argument: str, names: Names | None) -> list[str] | None:
    if names is None:
        return None
    if not (listed := texts_in(names)):
        raise ValueError(f"{argument} is empty. Name at least one, or leave it out.")
    return listed


def _plain(by_series: _BySeries) -> _BySeries:
    """Return a pandas Series as a dict, and anything else as it is."""
    return by_series.to_dict() if isinstance(by_series, pd.Series) else by_series


def _bounds(given: Bounds | None) -> BySeries | None:
    """Return bounds as the command takes them. A `LowerBound` leaves other series without one."""
    if isinstance(given, LowerBound):
        return [NO_BOUND, *(f"{name}={limit}" for name, limit in given.bounds.items())]
    if isinstance(given, Mapping):
        return {name: str(limit) for name, limit in given.items()}
    if given is False:
        return NO_BOUND
    return None if given is None else str(given)


def _events(events: str | Event | settings.Events | None) -> settings.Events | None:
    if events is None or (isinstance(events, Sequence) and not isinstance(events, str)):
        return events
    return [events]


def _seed(random_seed: int | np.random.Generator | None) -> int | None:
    """Return a number, since the fit and each forecast start from the same seed."""
    if random_seed is None:
        return None
    if isinstance(random_seed, np.random.Generator):
        return int(random_seed.integers(2**32))
    return checks.whole_number("random_seed", random_seed, 0)


def _spans(exclude: object) -> settings.Spans | None:
    if exclude is None:
        return None
    if not isinstance(exclude, list | tuple):
        return [str(exclude)]
    if not exclude:
        return ["none"]
    return list(exclude) if isinstance(exclude[0], list | tuple) else [tuple(exclude)]


def _model(model: FilePath | Model | None) -> str | Model:
    if model is None:
        return settings.Fitting.model
    if isinstance(model, Model):
        return model
    if isinstance(model, str | PathLike):
        return fspath(model)
    raise TypeError(
        "model must be a model such as pvar.models.recommended(), a preset's name or a TOML file, "
        f"not {model!r}."
    )


def _identifying(given: Identification | FilePath | None, typed: Typed) -> settings.Identifying:
    if given is None:
        return settings.Identifying(typed)
    if isinstance(given, PathLike) or (isinstance(given, str) and given.lower().endswith(".toml")):
        typed["identification_file"] = typed.pop("identification")
        return settings.Identifying(typed, identification_file=Path(given))
    return settings.Identifying(typed, given)
