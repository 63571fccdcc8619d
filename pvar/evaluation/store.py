"""A folder of finished results, one JSON file for each model and origin."""

import json
from os import PathLike

import numpy as np

from pvar._version import __version__
from pvar.core.atomic import replacing, writable_folder
from pvar.core.fingerprint import fingerprint
from pvar.core.warning import warn
from pvar.evaluation.results import BacktestWarning
from pvar.evaluation.scoring import Scores
from pvar.evaluation.tasks import UNDECLARED, Task
from pvar.models.provenance import earlier_risk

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
        self._risks: dict[str, str] = {}

    def _key(self, task: Task, name: str, by_code: bool = False) -> str:
        inputs = (
            task.model if by_code or task.declared is None else task.declared,
            task.variants[name],
            task.window,
            task.actual,
            task.options,
            task.exog,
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
        # Up to 0.2.0, a CustomPrior was filed under the code of its function.
        for by_code in (False, True) if task.declared else (False,):
            key = self._key(task, name, by_code)
            if (path := self.folder / f"{key}.json").exists():
                break
        else:
            return None
        try:
            record = json.loads(path.read_bytes())
            newer = record["format_version"] > FORMAT_VERSION
            if not newer and record["checksum"] == fingerprint(key, record["scores"]):
                if "pvar_version" not in record and (risk := earlier_risk(task.model)):
                    self._risks[name] = risk
                return {score: np.array(values) for score, values in record["scores"].items()}
        except (ValueError, KeyError, TypeError):
            newer = False
        if newer:
            raise ValueError(f"{path} was written by a newer pvar. Upgrade, or use another store.")
        warn(f"{path} is damaged, so {name!r} at {task.origin} is computed again.", BacktestWarning)
        return None

    def warn_of_earlier_results(self) -> None:
        """Warn once if results that were read are from a release that could get them wrong."""
        if self._risks:
            warn(
                f"The store {self.folder} holds results of {', '.join(map(repr, self._risks))} "
                f"from pvar 0.2.0 or earlier, and they are reused. "
                f"{' '.join(dict.fromkeys(self._risks.values()))} To start afresh, delete that "
                "folder or use another.",
                BacktestWarning,
            )
