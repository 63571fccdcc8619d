"""Showing notes and errors to the user of a command."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from pvar.cli.printing import say
from pvar.core.messages import with_flags
from pvar.core.notes import logged_message

INTERRUPTED = 130  # the shell's status after Ctrl-C


class _EchoHandler(logging.Handler):
    """Prints each note once."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := logged_message(record)) not in self._seen:
            self._seen.add(message)
            say(message)


@contextmanager
def plain_messages() -> Iterator[None]:
    """Print the notes and warnings, and turn a user's error into one message and exit status 1."""
    logger, handler = logging.getLogger("pvar"), _EchoHandler()
    propagated, logger.propagate = logger.propagate, False
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: say(
                f"Warning: {with_flags(message)}", err=True
            )
            warnings.filterwarnings("ignore", category=FutureWarning)  # meant for programmers
            yield
    except (ValueError, TypeError, OSError, MemoryError, ImportError) as error:
        say(f"Error: {_describe(error)}", err=True)
        raise typer.Exit(1) from None
    finally:
        logger.removeHandler(handler)
        logger.propagate = propagated
        logger.setLevel(level)


def _describe(error: Exception) -> str:
    if isinstance(error, MemoryError) and not str(error):
        return "Out of memory. Ask for fewer --draws, --chains or --series."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}. Check the path."
    return with_flags(error)
