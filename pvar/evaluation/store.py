"""A folder of finished results, one JSON file for each model and origin."""

import json
from os import PathLike
from typing import Any

import numpy as np

from pvar import migrations
from pvar._version import __version__
from pvar.core.atomic import replacing, writable_folder
from pvar.core.fingerprint import fingerprint
from pvar.core.warning import warn
from pvar.data.estimation.widening import of_all_series
from pvar.evaluation.findings import Finding, as_scores, held_back
from pvar.evaluation.measures import asked_of
from pvar.evaluation.results import BacktestWarning
from pvar.evaluation.scoring import Scores, joins_logs
from pvar.evaluation.tasks import UNDECLARED, Task
from pvar.models.declaration.cautions import warn_of_identities
from pvar.posterior.forecasts.reporting.central_mean import lacks_mean

FORMAT_VERSION = 2  # its scores may hold warnings, in Python's words and a command's
# Raise this when a correction changes the scores of a model whose specification stays the same,
# and say in `migrations.BacktestFit.is_still_right` which results it bears on.
NUMERICS_REVISION = 1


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

    def _key(self, task: Task, name: str) -> str:
        model = (task.declared or task.layout.model, task.variants[name])
        data: tuple = (task.window, task.layout.excluded, task.exog, task.actual, task.question)
        data += () if task.stays is None else (task.stays,)
        return fingerprint(NUMERICS_REVISION, self.seed, model, data, task.options)[:40]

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
        if task.layout.is_refused:
            return None
        if record := self._record(self._key(task, name), task, name):
            return _scores_in(record)
        return self._read_earlier(task, name)

    def _read_earlier(self, task: Task, name: str) -> Scores | None:
        """Return the scores that an earlier release filed, with the warnings that need no fit."""
        fit = migrations.BacktestFit(
            self.seed,
            task.layout.model,
            task.declared,
            task.variants[name],
            task.window,
            task.first_row,
            task.exog,
            task.actual,
            task.options,
            task.question,
            excludes=bool(task.layout.excluded),
        )
        for key in fit.earlier_keys():
            record = self._record(key, task, name)
            if record and _is_still_right(fit, record, task):
                scores, kept = migrations.scores_and_findings(_scores_in(record))
                return scores | as_scores([*task.layout.findings, *(Finding.of(*x) for x in kept)])
        return None

    def _record(self, key: str, task: Task, name: str) -> dict[str, Any] | None:
        """Return what is filed under a key, if it is there and whole."""
        if not (path := self.folder / f"{key}.json").exists():
            return None
        try:
            record = json.loads(path.read_bytes())
            newer = record["format_version"] > FORMAT_VERSION
            if not newer and record["checksum"] == fingerprint(key, record["scores"]):
                return dict(record)
        except (ValueError, KeyError, TypeError):
            newer = False
        if newer:
            raise ValueError(f"{path} was written by a newer pvar. Upgrade, or use another store.")
        warn(f"{path} is damaged, so {name!r} at {task.origin} is computed again.", BacktestWarning)
        return None


def _is_still_right(fit: migrations.BacktestFit, record: dict[str, Any], task: Task) -> bool:
    design = task.design()
    with held_back() as identities:
        warn_of_identities(design)
    measures = asked_of(whole := of_all_series(design), task.actual, task.question)[0]
    has_logs = any(joins_logs(x, whole) or lacks_mean(x.code, x.unit) for x in measures)
    return fit.is_still_right(record, design, has_identities=bool(identities), has_logs=has_logs)


def _scores_in(record: dict[str, Any]) -> Scores:
    return {score: np.array(values) for score, values in record["scores"].items()}
