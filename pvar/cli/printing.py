"""Text and tables that come out whole on any console, however narrow or old."""

import sys
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import typer

_GAP = "  "
_transcripts: list[list[str]] = []


def say(text: str, *, err: bool = False) -> None:
    """Print a line, in characters that the stream can encode."""
    typer.echo(printable(text, sys.stderr if err else sys.stdout), err=err)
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


def printable(text: str, stream: TextIO) -> str:
    """Return text whose unencodable letters lose their accents, or else are escaped."""
    encoding = getattr(stream, "encoding", None) or "utf-8"

    def spelled(letter: str) -> str:
        parts = unicodedata.normalize("NFKD", letter)
        for form in (letter, "".join(each for each in parts if not unicodedata.combining(each))):
            if form and form.encode(encoding, "ignore").decode(encoding) == form:
                return form
        return letter.encode("ascii", "backslashreplace").decode()

    return text if text.isascii() else "".join(map(spelled, text))


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]], n_labels: int) -> None:
    """Print rows of labels and then numbers, of which none is cut or broken across lines.

    Numbers that do not fit beside each other go on in a further table. If not even one fits
    beside the labels, each has a line of its own.
    """
    from rich.cells import cell_len
    from rich.console import Console

    lines = [[printable(cell, sys.stdout) for cell in row] for row in [headings, *rows]]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    room = Console().width - sum(widths[:n_labels]) - len(_GAP) * (n_labels - 1)
    groups = _side_by_side(widths, n_labels, room)
    if not groups:
        for line in lines[1:]:
            say(" ".join(filter(None, line[:n_labels])))
            for heading, number in zip(lines[0][n_labels:], line[n_labels:], strict=True):
                fits = len(heading) + len(number) + 4 <= Console().width
                say(f"  {heading}:{' ' if fits else chr(10)}{number}".rstrip())
    for group in groups:
        say("")
        for place, line in enumerate(lines):
            pads = [" " * (w - cell_len(cell)) for w, cell in zip(widths, line, strict=True)]
            labels = [line[i] + pads[i] for i in range(n_labels)]
            text = _GAP.join(labels + [pads[i] + line[i] for i in group])
            say(text.rstrip() if place else f"{text}\n{'-' * cell_len(text)}")
    say("")


def _side_by_side(widths: list[int], first: int, room: int) -> list[list[int]]:
    """Split the columns from `first` on into runs that fit. There are none if one is too wide."""
    groups: list[list[int]] = []
    left = 0
    for column in range(first, len(widths)):
        needed = widths[column] + len(_GAP)
        if needed > room:
            return []
        if needed > left:
            groups.append([])
            left = room
        groups[-1].append(column)
        left -= needed
    return groups
