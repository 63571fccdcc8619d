"""Recursive out-of-sample forecasts of several models."""

import json
import logging
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from pvar.core import checks, limits, memory
from pvar.core.checks import RandomSeed
from pvar.core.messages import Message
from pvar.core.progress import progress_bars
from pvar.core.warning import warn
from pvar.data.vintages import Vintages
from pvar.evaluation import workers
from pvar.evaluation.findings import FINDINGS, Report
from pvar.evaluation.plan import Plan
from pvar.evaluation.real_time import RealTimePlan
from pvar.evaluation.results import BacktestWarning, empty_results
from pvar.evaluation.scoring import LEFT_OUT
from pvar.evaluation.store import Store
from pvar.evaluation.tasks import DECLARED_OTHERWISE, Outcome, Task
from pvar.models.model import Model
from pvar.posterior.forecasts.reporting.central_mean import NOTE, lacks_mean
from pvar.sampling.fitting import checked_cores, checked_effort

_log = logging.getLogger("pvar.evaluation")

_MOST_FAILURES_LISTED = 5


def backtest(
    models: Mapping[str, Model] | Model,
    data: pd.DataFrame | Vintages,
    start: Any,
    horizon: int | Iterable[int] = 1,
    targets: Sequence[str] | str | None = None,
    *,
    end: Any = None,
    window: int | None = None,
    every: int = 1,
    series: Mapping[str, Sequence[str]] | None = None,
    exog: Any = None,
    exclude: Any = None,
    draws: int = 1000,
    tune: int = 1000,
    chains: int = 1,
    thin: int | Literal["auto"] = 1,
    random_seed: RandomSeed = None,
    store: str | PathLike[str] | None = None,
    cores: int | None = None,
    client: Any = None,
    progressbar: bool = True,
    codes: Any = None,
    units: str | Mapping[str, str] = "transformed",
    frequency: str | None = None,
    delays: int | Mapping[str, int] | None = None,
    month: int | Iterable[int] | None = None,
    release: int | Literal["latest"] | None = None,
) -> xr.Dataset:
    """Refit each model at every origin, on the data up to it, and score its forecasts.

    Parameters
    ----------
    models
        The models by name. Those that differ only in `sparsify` share their fits.
    data
        One column per series and one row per date, oldest first. Or the result of `read_vintages`:
        each origin then sees the vintages that came out in the period after it.
    start, end
        The first and last date to forecast one period ahead. `end` is by default the last row.
    horizon
        Forecast 1 to this many periods ahead, or at the listed horizons.
    targets
        The series to score. By default, those that all models have.
    window
        The number of rows in a rolling window, lags included. By default the window expands.
    every
        Use every n-th origin.
    series
        For some models, the series that they fit in place of all columns.
    exog
        Exogenous series for all models. Forecasts are given their actual later values. One that
        is constant in a window, as a dummy is before its date, is left out of that fit.
    exclude, draws, tune, chains, thin
        As in `VAR.fit`, so by default each window decides about the pandemic. Excluded dates are
        still forecast and scored. `tune` is a number, so that all origins cost alike.
    random_seed
        A seed or a NumPy Generator. Results do not depend on where or in what order fits run.
    store
        A folder that keeps each finished result, so that a rerun computes only what is missing.
    cores
        How many fits run at once on this machine. By default, one on each core.
    client
        A Dask client or scheduler address, to run on that cluster instead.
    progressbar
        Whether to show progress.
    codes
        If the data are levels, their transformation codes, as in `VAR.fit`.
    units
        What is forecast and scored, for all targets or by name, as in `forecast`.
    frequency
        "Q" or "Y" scores quarters or years, which `start`, `end` and `horizon` then count. Origins
        stay rows of the data. By default, the frequency of the slowest target.
    delays
        How many rows after its own a value is published, for all series or by name. With
        `{"GDP": 1}` a quarter's GDP is first seen in the month after it. The first horizon is the
        earliest date at which a target is still unpublished: the nowcast.
    month
        Use only the origins in this month of the quarter, or in the listed ones. Where years are
        scored, it is the month of the year. With vintages, it is the month in which they came out.
    release
        With vintages, which to score against: 1 for the first that has the outcome, which is the
        default, 2 for the second and so on, or "latest".

    Returns
    -------
    xarray.Dataset
        `actual`, `mean`, `log_score`, `crps` and `pit` over (model, origin, horizon, variable),
        and `joint_log_score`. An origin is the last date seen. An outcome that is missing, or
        that the origin has seen, has no scores. Where a fit fails, its scores are NaN, `error` says
        why, and a `BacktestWarning` names it. Each kind of the fits' own warnings is given once,
        with its origins. Levels and growth under a log code have no mean, and get that of the
        central 98% of the paths.

    Notes
    -----
    With `frequency`, each year is forecast from all its rows, of which ``every=4`` keeps the first
    quarter's. Where `mean` is that of the central 98%, `crps` and `spread` move the outer paths to
    the edge of the rest. Delays that differ among a model's series need `Imputed`.
    `PandemicScaling` has no effect at origins before its start.

    A `store` files results by the window's data, the model as it is fitted there, the settings and
    the seed, and not by the model's name. Without a seed, any unseeded result is reused. A damaged
    file is reported and computed again. A `CustomPrior` counts by the graph that its function
    declares, so a changed constant is noticed and a reworded function is not. Another version of
    PyMC may count as a change.

    The processes do not import your script, but do import your modules afresh. If a `CustomPrior`
    then declares something else, its fits run one at a time in the calling process, with a warning.
    Pass such a setting with `functools.partial`. While a scheduler has no workers, the backtest
    warns and waits.
    """
    tune = checks.whole_number("tune", tune, 0, limits.MOST_TUNE)  # one length serves all origins
    options, cores = checked_effort(draws, tune, chains, thin), checked_cores(cores)
    real_time = isinstance(data, Vintages)
    if release is not None and not real_time:
        raise ValueError(
            "release needs vintages. Read them with pvar.read_vintages, or leave it out."
        )
    planner: Callable[..., Plan] = partial(RealTimePlan, release=release) if real_time else Plan
    plan = planner(
        models,
        data,
        series,
        targets,
        start,
        end,
        horizon,
        window,
        every,
        exclude,
        exog,
        codes=codes,
        units=units,
        frequency=frequency,
        delays=delays,
        month=month,
    )
    for name, design in plan.first_designs.items():
        plan.models[name].require_room(design, options["draws"] * options["chains"])
    if client is None:
        cores = min(cores, max(len(plan.models) * len(plan.origins), 2))
        memory.require_processes(cores)
    entropy = int(checks.generator(random_seed).integers(2**63))
    shelf = None if store is None else Store(store, None if random_seed is None else entropy)
    results = empty_results(plan)
    errors = np.full(results["joint_log_score"].shape[:2], "", dtype=object)
    left_out = np.full(results["joint_log_score"].shape, "", dtype=object)
    report = Report(plan.models, plan.origins)
    progress = progress_bars(progressbar)
    bar = progress.add_task("Backtest", total=errors.size)

    def record(task: Task, outcome: Outcome) -> None:
        for name, scores in outcome.items():
            at = (list(plan.models).index(name), plan.origins.get_loc(task.origin))
            if isinstance(scores, str):
                errors[at] = scores
            else:
                for score, values in scores.items():
                    if score == FINDINGS:
                        report.add(*at, values)
                    elif score == LEFT_OUT:
                        left_out[at] = values
                    else:
                        if score not in results:  # one that only some models have
                            results[score] = xr.full_like(results["pit"], np.nan)
                        results[score].values[at] = values
        progress.update(bar, advance=len(outcome), refresh=progress.live.is_started)

    tasks = partial(plan.tasks, options | {"exclude": plan.exclude}, entropy)
    elsewhere = client is not None or cores > 1
    left = _still_to_do(tasks(), shelf, elsewhere, record)
    missing = (replace(task, **left[at]) for at, task in enumerate(tasks()) if at in left)
    if exog is not None:
        _report_constant_exog(tasks())

    if client is None:
        finished = workers.run_locally(missing, cores)
    else:
        finished = workers.run_on_cluster(missing, client)
    with progress, closing(finished):
        for task, outcome in _as_declared_here(finished):
            for name, scores in outcome.items():
                if shelf and not isinstance(scores, str):
                    shelf.write(task, name, scores)
            record(task, outcome)

    if any(lacks_mean(each.code, each.unit) for each in plan.scored.measures):
        _log.warning(NOTE)
    _report_failures(errors, plan)
    report.give()
    if results["spread"].isnull().all():  # all came from a store that did not keep it
        results = results.drop_vars("spread")
    if (left_out != "").any():
        results[LEFT_OUT] = (results["joint_log_score"].dims, left_out.astype(str))
    specifications = {name: model.to_dict() for name, model in plan.models.items()}
    results = results.assign(error=(("model", "origin"), errors.astype(str)))
    return results.assign_attrs(specifications=json.dumps(specifications), **options)


def _still_to_do(
    tasks: Iterator[Task],
    shelf: Store | None,
    elsewhere: bool,
    record: Callable[[Task, Outcome], None],
) -> dict[int, dict[str, Any]]:
    """Record what the store has, and return the fields of the other tasks by their position."""
    left = {}
    for position, task in enumerate(tasks):
        if shelf or elsewhere:
            task = replace(task, declared=task.declaration())
        found = {name: shelf.read(task, name) for name in task.variants} if shelf else {}
        record(task, {name: scores for name, scores in found.items() if scores is not None})
        if variants := {name: savs for name, savs in task.variants.items() if not found.get(name)}:
            left[position] = {"variants": variants, "declared": task.declared}
    return left


def _as_declared_here(finished: workers.Finished) -> workers.Finished:
    """Fit in this process what a worker would have fitted under another prior."""
    warned = False
    for task, outcome in finished:
        if DECLARED_OTHERWISE in outcome.values():
            if not warned:
                warn(
                    f"The CustomPrior of {next(iter(task.variants))!r} does not declare the same "
                    "in every process, so such fits run here, one at a time. It may read a setting "
                    "that this script has changed: pass that with functools.partial. Workers also "
                    "need the same PyMC.",
                    BacktestWarning,
                )
            outcome, warned = replace(task, declared=None).run(), True
        yield task, outcome


def _report_constant_exog(tasks: Iterator[Task]) -> None:
    origins: dict[str, dict[Any, None]] = {}
    for task in tasks:
        kept = task.fitted_parts()[1]
        for name in () if task.exog is None else task.exog:
            if kept is None or name not in kept:
                origins.setdefault(name, {})[task.origin] = None
    for name, dates in origins.items():
        where = f"{len(dates)} origin(s) between {min(dates)} and {max(dates)}"
        _log.warning(
            "exog's %r does not vary in the window at %s, and is left out there.", name, where
        )


def _report_failures(errors: np.ndarray, plan: Plan) -> None:
    failures = [
        Message(
            "{!r} at origin {}: {}",
            list(plan.models)[model],
            plan.origins[origin],
            errors[model, origin],
        )
        for model, origin in zip(*errors.nonzero(), strict=True)
    ]
    if failures:
        lines = [
            f"{len(failures)} of {errors.size} fits failed:",
            *failures[:_MOST_FAILURES_LISTED],
        ]
        if len(failures) > _MOST_FAILURES_LISTED:
            lines.append('results["error"] lists them all.')
        warnings.warn(Message.joined("\n  ", lines), BacktestWarning, stacklevel=3)
