"""Opening a command's files with the options for reading them."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any
from unicodedata import normalize

from pvar.cli.options import Reading, Selection
from pvar.readers.source import Source
from pvar.workflow.arguments.parsing import parse_by_series, split_names


def arguments_of(reading: Reading) -> dict[str, Any]:
    """Return the typed options as arguments of `read_data`, but for `aggregate`."""
    given = {
        "sheet": reading.sheet,
        "header": reading.header,
        "encoding": reading.encoding,
        "decimal": reading.decimal,
        "dayfirst": reading.dayfirst,
        "first": reading.first_row_date,
        "frequency": reading.frequency,
        "missing": reading.missing_code,
        "names": reading.names and split_names(reading.names, []),
    }
    return {name: value for name, value in given.items() if value is not None}


def aggregates_of(reading: Reading, names: Sequence[str]) -> Mapping[str, str]:
    """Return how each series is to be aggregated."""
    for_all, named = parse_by_series("--aggregate", reading.aggregate or [], names)
    return dict.fromkeys(names, for_all or "mean") | named


def spelled_as(name: str, known: Collection[str]) -> str:
    """Return the one known name that differs from this only in case or spacing, or else this."""

    def plain(text: str) -> list[str]:
        return normalize("NFKC", text).casefold().split()

    alike = [each for each in known if plain(each) == plain(name)]
    return alike[0] if len(alike) == 1 else name


def open_files(files: Sequence[Path], selection: Selection) -> list[Source]:
    """Open each file. Among several, an option is meant for those that have a use for it."""
    pick = partial(split_names, selection.series) if selection.series else None
    given = arguments_of(selection.reading)
    sources = [Source.open(file, pick=pick, shared=len(files) > 1, **given) for file in files]
    if sources:
        note_unused_reading(sources, selection)
    return sources


def note_unused_reading(sources: Sequence[Source], selection: Selection) -> None:
    """Say which options for reading have nothing to settle in any of these files."""
    settled = [name for name in sources[0].settled if all(name in x.settled for x in sources)]
    subject = f"{sources[0].path.name} leaves" if len(sources) == 1 else "the files leave"
    options = ["first_row_date" if name == "first" else name for name in settled]
    selection.typed.note_unused(options, f"{subject} no such choice")
