"""A folder of finished results, one JSON file for each model and origin."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from pvar._version import __version__
from pvar.core.atomic import replacing, writable_folder
from pvar.core.fingerprint import fingerprint
from pvar.core.warning import warn
from pvar.data import calendar
from pvar.data.undated import numbered
from pvar.evaluation.findings import Finding, as_scores
from pvar.evaluation.results import BacktestWarning
from pvar.evaluation.scoring import Scores
from pvar.evaluation.tasks import UNDECLARED, Task
from pvar.models.provenance import as_sentences, earlier_risks
from pvar.posterior.sparse_damage import DAMAGE

FORMAT_VERSION = 1


class Store:
    """Results filed under a digest of everything that they depend on.

    A model's name is not among those things, and never reaches a path.

    Parameters
    ----------
    folder
        Where the files are.
    seed
        The seed that the user gave. Without one, any earlier unseeded result will do.
    """

    def __init__(self, folder: str | PathLike[str], seed: int | None) -> None:
        self.folder, self.seed = writable_folder(folder, "store"), seed
        self._risks: dict[str, dict[str, None]] = {}

    def _key(self, task: Task, name: str) -> str:
        inputs = (
            task.model if task.declared is None else task.declared,
            task.variants[name],
            task.window,
            task.actual,
            task.options,
            task.exog,
            *([task.question] if task.question else []),
        )
        return fingerprint(self.seed, *inputs)[:40]

    def write(self, task: Task, name: str, scores: Scores) -> None:
        """Keep one model's scores at one origin, unless nothing would tell them from others."""
        if task.declared == UNDECLARED:
            return
        key, values = (
            self._key(task, name),
            {score: array.tolist() for score, array in scores.items()},
        )
        record = {
            "format_version": FORMAT_VERSION,
            "model": name,
            "origin": str(task.origin),
            "scores": values,
            "checksum": fingerprint(key, values),
            "pvar_version": __version__,
        }
        with replacing(self.folder / f"{key}.json") as path:
            path.write_text(json.dumps(record), encoding="ascii")

    def read(self, task: Task, name: str) -> Scores | None:
        """Return the stored scores, or None if they must be computed."""
        for filed in _filings(task):
            key = self._key(filed, name)
            if (path := self.folder / f"{key}.json").exists():
                break
        else:
            return None
        try:
            record = json.loads(path.read_bytes())
            newer = record["format_version"] > FORMAT_VERSION
            if not newer and record["checksum"] == fingerprint(key, record["scores"]):
                if "pvar_version" not in record and (risks := _risks_of(task)):
                    self._risks.setdefault(name, {}).update(dict.fromkeys(risks))
                scores = {score: np.array(values) for score, values in record["scores"].items()}
                if scores.pop(DAMAGE, None):
                    scores |= as_scores(
                        [Finding(DAMAGE, "ModelWarning", "Sparsification has harmed this fit.")]
                    )
                return scores
        except (ValueError, KeyError, TypeError):
            newer = False
        if newer:
            raise ValueError(f"{path} was written by a newer pvar. Upgrade, or use another store.")
        warn(f"{path} is damaged, so {name!r} at {task.origin} is computed again.", BacktestWarning)
        return None

    def warn_of_earlier_results(self) -> None:
        """Warn once if results that were read are from a release that could get them wrong."""
        if self._risks:
            risks = {risk: None for each in self._risks.values() for risk in each}
            warn(
                f"The store {self.folder} holds results of {', '.join(map(repr, self._risks))} "
                f"from pvar 0.2.0 or earlier, and they are reused. "
                f"{as_sentences(list(risks))} To start afresh, delete that folder or use another.",
                BacktestWarning,
            )


def _filings(task: Task) -> Iterator[Task]:
    """Yield a task, and then the forms under which 0.2.0 may have filed it."""
    yield task
    if task.question:
        return
    by_code = replace(task, declared=None)  # a CustomPrior counted by the code of its function
    if task.declared:
        yield by_code
    if isinstance(task.window.index, pd.PeriodIndex) and not task.options["exclude"]:
        exog = None if task.exog is None else numbered(task.exog, task.first_row)
        yield replace(by_code, window=numbered(task.window, task.first_row), exog=exog)


def _risks_of(task: Task) -> list[str]:
    risks, dates, spans = [], task.window.index, task.options["exclude"]
    if spans and isinstance(dates, pd.PeriodIndex):
        now, then = (calendar.in_spans(dates, x, "exclude") for x in (spans, _cut(spans, dates)))
        if (now != then).any():
            risks.append("read a year or a quarter in exclude as only one of the data's periods")
    if getattr(task.model, "drift", None):
        risks.append("could give far too low a log score where the drift outweighs the errors")
    with suppress(ValueError):  # a window that is refused today has no design
        risks = earlier_risks(task.model, task.design) + risks
    return risks


def _cut(spans: Any, dates: pd.PeriodIndex) -> Any:
    """Return spans as 0.2.0 read their `Period`s."""
    if isinstance(spans, tuple | list):
        return [_cut(each, dates) for each in spans]
    return pd.Period(spans, freq=dates.freq) if isinstance(spans, pd.Period) else spans
