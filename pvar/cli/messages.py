"""Showing notes and errors to the user of a command."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from pvar.cli.printing import say, say_once, transcript

INTERRUPTED = 130  # the shell's status after Ctrl-C

# The library's messages name Python's arguments. Each pattern gives way to the flag, in order.
_AS_FLAGS = {
    r"give the model missing=pvar\.Imputed\(\)( \(--impute\))?": "set --impute",
    r'pvar\.Imputed\(aggregates=\{"(.+?)": "(\w+)"\}\)': r"--stands-for \1=\2",
    r"Join the series with pvar\.mix_frequencies": "Give the series a file of its own",
    r"(keep the sample within \S+ to \S+)\.$": r"\1. Or set --impute to draw the gaps.",
    r"take it out of aggregates": "take it out of --stands-for",
    r"Set exclude=\[\]": "Set --exclude none",
    r"^aggregates names": "--stands-for names",
    r"\. To nowcast from the later rows, see pvar\.split_edge": "",
    r" \(--condition-units\)": "",
    r"\bcondition_units\b": "--condition-units",
    r"^conditions (say|has)": r"--conditions \1",
    r"^units asks": "--units asks",
    r"Give units by series": "Give --units by series",
    r"fit with codes=\.\.\.": "give levels with --codes,",
    r"put it in a table of its own, indexed by quarters or years": "date its row as 2026Q1 or 2026",
    r"(?<=[ ])frequency='M'": "--by month",
    r"(?<=[ ])frequency='Q'": "--by quarter",
    r"(?<=[ ])frequency='Y[-\w]*'": "--by year",
    r"take it out of targets": "take it out of --targets",
    r"^(start|end|window)=": r"--\1 ",
    r"is after end=": "is after --end ",
    r"^month (chooses|can)": r"--month \1",
}


def with_flags(message: object) -> str:
    """Return a message of the library as a user of the commands can act on it."""
    text = str(message)
    for pattern, flag in _AS_FLAGS.items():
        text = re.sub(pattern, flag, text)
    return text


class _EchoHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say_once(with_flags(record.getMessage()))


@contextmanager
def plain_messages() -> Iterator[None]:
    """Print the notes and warnings, and turn a user's error into one message and exit status 1."""
    logger, handler = logging.getLogger("pvar"), _EchoHandler()
    propagated, logger.propagate = logger.propagate, False
    logger.addHandler(handler)
    try:
        with transcript(), warnings.catch_warnings():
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


def _describe(error: Exception) -> str:
    if isinstance(error, MemoryError) and not str(error):
        return "Out of memory. Ask for fewer --draws, --chains or --series."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}. Check the path."
    return with_flags(error)
