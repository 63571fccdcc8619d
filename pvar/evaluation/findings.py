"""What the fits of a backtest warn of, kept with their scores and reported once for each kind."""

import logging
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pvar.core.messages import Message, with_flags
from pvar.core.notes import logged_message
from pvar.core.warning import ConvergenceWarning, ModelWarning, warn
from pvar.data.subsets import list_names

FINDINGS = "findings"  # their key among a model's scores
_NOTE = "note"
_CATEGORIES = {each.__name__: each for each in (ModelWarning, ConvergenceWarning, UserWarning)}
_log = logging.getLogger("pvar.models")


class Finding(NamedTuple):
    """A warning or a note. Its `kind` is the place that gave it, since the figures in it vary."""

    kind: str
    category: str
    message: str
    with_flags: str

    @classmethod
    def of(cls, kind: str, category: str, message: object) -> "Finding":
        """Keep a message as plain text, in its wordings for Python and for a command."""
        return cls(kind, category, str(message), with_flags(message))


@contextmanager
def held_back() -> Iterator[list[Finding]]:
    """Silence warnings and the models' notes, and yield a list that gathers those for the user."""
    found: list[Finding] = []

    def keep_warning(
        message: Warning | str, category: type[Warning], *_: object, **__: object
    ) -> None:
        frame: Any = sys._getframe(1)
        while frame.f_globals.get("__name__") in ("warnings", "_py_warnings", warn.__module__):
            frame = frame.f_back
        code, module = frame.f_code, frame.f_globals.get("__name__", "")
        of_a_library = "site-packages" in code.co_filename and not module.startswith("pvar.")
        if issubclass(category, UserWarning) and not of_a_library:
            name = next(key for key, each in _CATEGORIES.items() if issubclass(category, each))
            kind = f"{code.co_qualname}+{frame.f_lineno - code.co_firstlineno}"
            found.append(Finding.of(kind, name, message))

    def keep_note(record: logging.LogRecord) -> bool:
        found.append(Finding.of(record.funcName, _NOTE, logged_message(record)))
        return False

    _log.filters.insert(0, keep_note)  # ahead of any outer call's
    try:
        with warnings.catch_warnings(action="always"):
            warnings.showwarning = keep_warning
            yield found
    finally:
        _log.removeFilter(keep_note)


def as_scores(findings: Iterable[Finding]) -> dict[str, np.ndarray]:
    """Return findings as an entry of a model's scores, in which they travel and are stored."""
    rows = list(dict.fromkeys(findings))
    return {FINDINGS: np.array(rows)} if rows else {}


class Report:
    """The findings of the fits of these `models` at these `origins`."""

    def __init__(self, models: Iterable[str], origins: pd.Index) -> None:
        self.models, self.origins = list(models), origins
        self._messages: dict[tuple[str, str], dict[tuple[int, int], str]] = {}

    def add(self, model: int, origin: int, rows: np.ndarray) -> None:
        """Keep what `as_scores` made of one fit's findings."""
        for kind, category, *wordings in rows.tolist():
            message = Message.either(wordings[0], wordings[-1])  # older stores have only the first
            self._messages.setdefault((kind, category), {})[model, origin] = message

    def give(self) -> None:
        """Warn or log once for each kind, in an order that does not depend on the workers."""
        for (_, category), messages in sorted(self._messages.items()):
            text = self._in_words(messages)
            if category == _NOTE:
                _log.warning(text)
            else:
                warn(text, _CATEGORIES[category])

    def _in_words(self, messages: dict[tuple[int, int], str]) -> str:
        by_model: dict[int, list[int]] = {}
        for model, origin in sorted(messages):
            by_model.setdefault(model, []).append(origin)
        alike: dict[tuple[int, ...], list[str]] = {}
        for model, own in by_model.items():
            alike.setdefault(tuple(own), []).append(repr(self.models[model]))
        where = " and ".join(
            f"{', '.join(names)} at {len(own)} of {len(self.origins)} origins ({self._spans(own)})"
            for own, names in alike.items()
        )
        model, origin = max(messages)
        if len(set(messages.values())) > 1:
            where += f". As for {self.models[model]!r} at {self.origins[origin]}"
        return Message("Fits of {}: {}", where, messages[model, origin])

    def _spans(self, positions: tuple[int, ...]) -> str:
        runs = np.split(np.array(positions), np.flatnonzero(np.diff(positions) > 1) + 1)
        ends = (dict.fromkeys(map(str, self.origins[run[[0, -1]]])) for run in runs)
        return list_names([" to ".join(each) for each in ends], most=20)
