"""`pvar.outlook`: from Python's arguments to a run."""

from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import Literal, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from pvar.briefing.changes import Earlier
from pvar.core import checks, limits
from pvar.data.subsets import Date
from pvar.models import LowerBound, Model
from pvar.posterior.compat import InferenceData
from pvar.posterior.dynamics.shocks import Identification
from pvar.posterior.forecasts.conditions.kinds import Conditions
from pvar.posterior.forecasts.events import Event
from pvar.workflow.arguments import settings
from pvar.workflow.arguments.parsing import texts_in
from pvar.workflow.arguments.settings import BySeries, Codes, Names
from pvar.workflow.arguments.typed import Typed
from pvar.workflow.inputs.bounds import NO_BOUND
from pvar.workflow.inputs.opening import files_in
from pvar.workflow.outlook.briefing import Briefing
from pvar.workflow.outlook.run import Run

FilePath: TypeAlias = str | PathLike[str]
Bounds: TypeAlias = LowerBound | Mapping[str, float | None] | float | str | Literal[False]
_Source: TypeAlias = FilePath | pd.DataFrame | pd.Series

_BySeries = TypeVar("_BySeries")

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


def outlook(
    data: _Source | Sequence[_Source] | InferenceData | None = None,
    *,
    series: Names | None = None,
    codes: Codes | None = None,
    start: Date | None = None,
    end: Date | None = None,
    exclude: tuple[Date, Date] | Sequence[tuple[Date, Date]] | str | None = None,
    impute: bool = False,
    stands_for: BySeries | None = None,
    lower_bound: Bounds | None = None,
    nowcast: bool = True,
    horizon: int | None = None,
    title: str = "Economic outlook",
    show: Names | None = None,
    labels: Mapping[str, str] | None = None,
    units: BySeries | None = None,
    events: str | Event | settings.Events | None = None,
    conditions: FilePath | Conditions | None = None,
    condition_units: BySeries | None = None,
    identification: Identification | FilePath | None = None,
    driving: Names | None = None,
    previous: FilePath | Briefing | None = None,
    track_record: bool = False,
    origins: int | None = None,
    model: FilePath | Model | None = None,
    lags: int | None = None,
    factors: int | None = None,
    draws: int | None = None,
    tune: int | Literal["auto"] | None = None,
    chains: int | None = None,
    thin: int | Literal["auto"] | None = None,
    cores: int | None = None,
    random_seed: int | np.random.Generator | None = None,
    progressbar: bool = True,
    checkpoint: FilePath | None = None,
    store: FilePath | None = None,
    sheet: str | int | None = None,
    header: int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    first: Date | None = None,
    frequency: str | None = None,
    aggregate: BySeries | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    names: Names | None = None,
) -> Briefing:
    """Fit a model and make a briefing, as the command ``pvar outlook`` does.

    Everything is checked before the sampling. Nothing is written until `Briefing.save`, but for
    any `checkpoint` and `store`. One seed gives the command's tables.

    Parameters
    ----------
    data
        A file, a DataFrame of levels with dates in its index, or a list of these, which may differ
        in frequency. Or a fit or its file, to use without fitting again. By default, the embedded
        US data.
    series
        The series to use. By default, all.
    codes
        Codes of `transform`: one for all series, or a mapping. The others have those of their FRED
        file, or else those of `propose_codes`.
    start, end
        The first and the last date to use.
    exclude
        A first and a last date to leave out of the fit, or a list of such pairs. By default, the
        pandemic if the model would suffer from it. `[]` keeps every row.
    impute
        Whether to draw missing values within the fit, for a model that does not do so anyway.
    stands_for
        What a slower series' value is of its period: "mean", "sum" or "last", for all or by series.
    lower_bound
        Lower bounds of rates: a `LowerBound`, a mapping from series to a number or None, one number
        for all nominal interest rates that never were negative, or "none". By default the
        recommended model gives those rates 0.25.
    nowcast
        Whether to use the partly published rows after the complete ones.
    horizon
        The quarters ahead, by default 8. For annual data the years, by default 3.
    title, show, labels
        The page's title, the series on it (by default up to nine), and titles by series.
    units
        Units of `forecast` in place of the usual ones, for all series or by series.
    events
        Events in the page's units, each a text such as "gdp<0 for 2", an `Event`, or a list of
        `Event` that hold together.
    conditions, condition_units
        A scenario to set against the baseline: a file, or whatever `forecast` takes. By default it
        is in the page's units.
    identification, driving
        For a structural scenario: an identification or its TOML file, and the shocks that alone
        may meet the conditions. With only `driving`, the identification is `Cholesky()`.
    previous
        An earlier briefing or its folder, to say what has changed.
    track_record, origins
        Whether to backtest the model against simple benchmarks, and with how many fits.
    model
        A model, the name of a preset, or a TOML file. By default, "recommended".
    lags, factors
        In place of the model's own.
    draws, tune, chains, thin, cores, random_seed, progressbar, checkpoint, store
        As in `VAR.fit`. The first four are by default chosen for the model and its size. With
        hundreds of series, `store` keeps the draws out of memory.
    sheet, header, encoding, decimal, dayfirst, first, frequency, aggregate, missing, names
        As in `read_data`, for files.

    Returns
    -------
    Briefing
    """
    given = {name: value for name, value in locals().items() if value is not None}
    _check(given)
    asked = [name for name, value in given.items() if value is not False or name == "lower_bound"]
    typed = Typed({_IN_SETTINGS.get(name, name): name for name in asked})

    reading = settings.Reading(
        sheet, header, encoding, decimal, dayfirst, first, frequency, aggregate, missing, names
    )
    fitting = settings.Fitting(
        settings.Selection(reading, typed, _names("series", series), _plain(codes)),
        settings.Span(start, end),
        settings.Running(tune, cores, _seed(random_seed)),
        settings.Gaps(impute, _plain(stands_for), _bounds(_plain(lower_bound))),
        _spans(exclude),
        _model(model),
        lags,
        factors,
        draws,
        chains,
        thin,
    )
    earlier, folders = _previous(previous)
    contents = settings.Contents(
        horizon=horizon,
        show=_names("show", show),
        labels=_plain(labels),
        title=title,
        events=_events(events),
        previous=earlier,
        track_record=track_record,
        origins=origins,
        units=_plain(units),
        conditions=Path(conditions) if isinstance(conditions, str | PathLike) else conditions,
        condition_units=_plain(condition_units),
        driving=_names("driving", driving),
        nowcast=nowcast,
    )
    is_fit = not isinstance(data, pd.DataFrame | pd.Series) and hasattr(data, "posterior")
    run = Run(
        [] if is_fit else _sources(data),
        contents,
        _identifying(identification, typed),
        fitting,
        None if checkpoint is None else Path(checkpoint),
        progressbar,
        fit=data if is_fit else None,
        store=None if store is None else Path(store),
    )
    return Briefing(*run.in_memory(), files_in(run.data), run.other_inputs() + folders)


def _check(given: Mapping[str, object]) -> None:
    for name, (least, most) in _RANGES.items():
        if name in given:
            checks.whole_number(name, given[name], least, most)
    for name, (least, most) in _RANGES_OR_AUTO.items():
        if given.get(name, "auto") != "auto":
            checks.whole_number(name, given[name], least, most)
    for name in ("impute", "nowcast", "track_record", "progressbar"):
        checks.flag(name, given.get(name))
    if not isinstance(given.get("title"), str):
        raise TypeError(f"title must be a text, not {given.get('title')!r}.")
    if isinstance(codes := given.get("codes"), int) and not codes:
        raise ValueError("codes is 0. Use a code from 1 to 7, in which 1 leaves a series as it is.")


def _sources(data: object) -> list[Path | pd.DataFrame]:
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
            raise TypeError(
                f"data must be a file, a DataFrame, a list of these or a fit, not {what}."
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


def _previous(previous: FilePath | Briefing | None) -> tuple[Path | Earlier | None, list[Path]]:
    """Return what to compare with, and any further folders that hold it."""
    if previous is None:
        return None, []
    if isinstance(previous, Briefing):
        return previous._as_previous()
    if isinstance(previous, str | PathLike):
        return Path(previous), []
    raise TypeError(f"previous must be a briefing or its folder, not {type(previous).__name__}.")
