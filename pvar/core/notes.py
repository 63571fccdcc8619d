"""Keeping the notes and warnings of some work, while they still reach whoever listens."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from pvar.core.messages import Message, message_of
from pvar.core.warning import ConvergenceWarning, ModelWarning, quiet_libraries


@dataclass(frozen=True)
class Notes:
    """What pvar's loggers have noted, and what was warned of. Each is listed once, in order."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def logged_message(record: logging.LogRecord) -> str:
    """Return a record's text, which is a `Message` if one was logged."""
    return record.msg if isinstance(record.msg, Message) else record.getMessage()


@contextmanager
def kept_notes() -> Iterator[Notes]:
    """Yield the notes and warnings of a block as they come, also those that the user has muted."""
    kept = Notes()
    with _keeping_notes(kept.notes), _keeping_warnings(kept.warnings), quiet_libraries():
        yield kept


@contextmanager
def muted() -> Iterator[None]:
    """Drop the notes and warnings of a block, whose results are not those that the user sees."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(before)


class _Keeper(logging.Handler):
    """Stands in for a logger's handlers, and passes each record on as that logger would have."""

    def __init__(self, logger: logging.Logger, kept: list[str]) -> None:
        super().__init__()
        self._kept, self._onward = kept, logging.Logger(logger.name, logger.getEffectiveLevel())
        self._onward.handlers, self._onward.parent = logger.handlers, logger.parent
        self._onward.propagate = logger.propagate

    def emit(self, record: logging.LogRecord) -> None:
        if (message := logged_message(record)) in self._kept:
            return
        if record.levelno >= logging.WARNING:
            self._kept.append(message)
        if record.levelno >= self._onward.level:
            self._onward.handle(record)


@contextmanager
def _keeping_notes(kept: list[str]) -> Iterator[None]:
    logger = logging.getLogger("pvar")
    handlers, propagate, level = logger.handlers, logger.propagate, logger.level
    logger.handlers, logger.propagate = [_Keeper(logger, kept)], False
    logger.setLevel(min(logger.getEffectiveLevel(), logging.WARNING))
    try:
        yield
    finally:
        logger.handlers, logger.propagate = handlers, propagate
        logger.setLevel(level)


@contextmanager
def _keeping_warnings(kept: list[str]) -> Iterator[None]:
    filters, show = list(warnings.filters), warnings.showwarning

    def keep(
        warning: Warning | str, category: type[Warning], file: str, line: int, *_: object
    ) -> None:
        if (message := message_of(warning)) in kept:
            return
        if issubclass(category, UserWarning | RuntimeWarning):  # the others are for programmers
            kept.append(message)
        with warnings.catch_warnings():
            warnings.filters, warnings.showwarning = filters, show
            warnings.warn_explicit(warning, category, file, line)

    with warnings.catch_warnings():
        for category in (ModelWarning, ConvergenceWarning):
            warnings.simplefilter("always", category)
        warnings.showwarning = keep  # type: ignore[assignment]
        yield
