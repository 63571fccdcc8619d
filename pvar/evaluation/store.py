"""A folder of finished results, one JSON file for each model and origin."""

import json
import warnings
from os import PathLike

import numpy as np

from pvar.core.atomic import replacing, writable_folder
from pvar.core.fingerprint import fingerprint
from pvar.evaluation.results import BacktestWarning
from pvar.evaluation.scoring import Scores
from pvar.evaluation.tasks import Task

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

    def _key(self, task: Task, name: str) -> str:
        inputs = (
            task.model,
            task.variants[name],
            task.window,
            task.actual,
            task.options,
            task.exog,
        )
        return fingerprint(self.seed, *inputs)[:40]

    def write(self, task: Task, name: str, scores: Scores) -> None:
        """Keep one model's scores at one origin."""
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
        }
        with replacing(self.folder / f"{key}.json") as path:
            path.write_text(json.dumps(record), encoding="ascii")

    def read(self, task: Task, name: str) -> Scores | None:
        """Return the stored scores, or None if they must be computed."""
        key = self._key(task, name)
        path = self.folder / f"{key}.json"
        if not path.exists():
            return None
        try:
            record = json.loads(path.read_bytes())
            newer = record["format_version"] > FORMAT_VERSION
            if not newer and record["checksum"] == fingerprint(key, record["scores"]):
                return {score: np.array(values) for score, values in record["scores"].items()}
        except (ValueError, KeyError, TypeError):
            newer = False
        if newer:
            raise ValueError(f"{path} was written by a newer pvar. Upgrade, or use another store.")
        warnings.warn(
            f"{path} is damaged, so {name!r} at {task.origin} is computed again.",
            BacktestWarning,
            stacklevel=2,
        )
        return None
