"""Text and tables that come out whole on any console, however narrow or old."""

import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from pvar.core.messages import with_flags


def say(text: str, *, err: bool = False) -> None:
    """Print a line, with flags for any arguments. `main` has the streams escape odd letters."""
    print(with_flags(text), file=sys.stderr if err else sys.stdout, flush=True)


def shows_progress() -> bool:
    """Tell whether anyone is watching a progress bar."""
    return sys.stderr.isatty()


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
