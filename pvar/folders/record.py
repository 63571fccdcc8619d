"""Which files of a folder pvar wrote, and the refusal to replace any other."""

import hashlib
import json
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pvar._version import __version__
from pvar.core.atomic import replacing
from pvar.migrations import unrecorded_run
from pvar.posterior.storage import saved_attributes

RECORD = ".pvar-run.json"


@dataclass(frozen=True)
class Run:
    """The files that one command has written into a folder.

    Attributes
    ----------
    command
        Its name, which is also that of the subfolder to which the run may be moved.
    files
        Each file's `digest` when it was written. An earlier release has left none.
    """

    command: str
    files: dict[str, str | None]

    @classmethod
    def found_in(cls, folder: Path, to_write: Collection[str] = ()) -> "Run":
        """Return the run that a folder records, or else what an earlier release left there."""
        if recorded := cls.recorded_in(folder):
            return recorded
        command, names = unrecorded_run(folder, plain_files(folder), to_write, saved_attributes)
        return cls(command, dict.fromkeys(names))

    @classmethod
    def recorded_in(cls, folder: Path) -> Self | None:
        """Return the run in a folder's record, with those of its files that are still there."""
        with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
            record = json.loads((folder / RECORD).read_bytes())
            digests, command = dict(record["files"]), str(record["command"])
            if command.isidentifier():
                return cls(command, {x: digests[x] for x in plain_files(folder) if x in digests})
        return None

    def write(self, path: Path) -> None:
        """Write the record."""
        record = {"command": self.command, "pvar_version": __version__, "files": self.files}
        with replacing(path) as temporary:
            temporary.write_text(json.dumps(record, indent=1), encoding="ascii")

    def is_edited(self, path: Path) -> bool:
        """Tell whether one of its files is known to have changed since."""
        written = self.files[path.name]
        return written is not None and written != digest(path)


def plain_files(folder: Path) -> list[str]:
    """Name a folder's files. A link is not among them: it is the user's, wherever it leads."""
    return sorted(x.name for x in folder.iterdir() if not x.is_symlink() and x.is_file())


def digest(path: Path) -> str:
    """Return the SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def same_file(one: Path, other: Path) -> bool:
    """Tell whether two paths lead to one file, which need not exist yet."""
    one, other = one.expanduser(), other.expanduser()
    try:
        return one.samefile(other)
    except OSError:
        return one.resolve() == other.resolve()


def require_no_input(path: Path, inputs: Iterable[Path], argument: str) -> None:
    """Refuse to write a file that the same run reads."""
    if given := next((each for each in inputs if same_file(each, path)), None):
        raise FileExistsError(
            f"Writing {path} would overwrite {given}, which is an input of this run. Rename it, or "
            f"set {argument} to another."
        )


def not_replaceable(path: Path, argument: str, *, edited: bool) -> FileExistsError:
    """Return the error for a file that is in the way."""
    reason = "has changed since pvar wrote it" if edited else "is not known as one of pvar's files"
    return FileExistsError(
        f"{path} {'is a folder' if path.is_dir() else reason}, and is left as it is. Rename or "
        f"remove it, or set {argument} to another."
    )
