"""Text and tables that come out whole on any console, however narrow or old."""

import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

_transcripts: list[list[str]] = []


def say(text: str, *, err: bool = False) -> None:
    """Print a line. `main` has the streams escape what they cannot encode."""
    print(text, file=sys.stderr if err else sys.stdout, flush=True)
    for lines in _transcripts:
        lines.append(text)


def say_once(text: str) -> None:
    """Print a line, unless an open `transcript` has it. Every command keeps one."""
    if not any(text in lines for lines in _transcripts):
        say(text)


@contextmanager
def transcript() -> Iterator[list[str]]:
    """Yield a list that gathers all that is said meanwhile."""
    _transcripts.append([])
    try:
        yield _transcripts[-1]
    finally:
        _transcripts.pop()


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, in the plural unless it is one."""
    return f"{number} {noun}{'s' * int(number != 1)}"


def say_written(names: Sequence[str], folder: Path) -> None:
    """Say which files a command has written."""
    say(f"Wrote {', '.join(names[:-1])} and {names[-1]} to {folder}")


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]], n_labels: int) -> None:
    """Print rows of labels and then numbers. Those that do not fit go on in a further table."""
    import pandas as pd

    table = pd.DataFrame(rows, columns=headings)
    labels = pd.MultiIndex.from_frame(table.iloc[:, :n_labels])
    numbers = table.iloc[:, n_labels:].set_axis(labels)
    with pd.option_context("display.unicode.east_asian_width", True):
        text = numbers.to_string(line_width=shutil.get_terminal_size().columns, sparsify=False)
    say(f"\n{text}\n")
