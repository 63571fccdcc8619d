"""The one way to write a run's results into a folder.

A hidden ``.pvar-run.json`` lists the run's files with their checksums. New results are written to
``.pvar-work`` and then switched in, and the next command completes a switch that was killed. A run
of the same command is replaced, unless its fit or an edited table would be lost. Any other run
moves, whole, to a subfolder named after its command, and mixed files of old releases to
``earlier``.
"""

import gc
import logging
import os
import secrets
import shutil
import stat
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from pvar.core.atomic import give_permissions, writable_folder
from pvar.folders.record import (
    RECORD,
    Run,
    digest,
    not_replaceable,
    plain_files,
    require_no_input,
    same_file,
)
from pvar.folders.switch import Switch
from pvar.posterior.storage import saved_attributes

_LOCK, _WORK = ".pvar-lock", ".pvar-work"
_log = logging.getLogger("pvar")


class OutputFolder:
    """A folder that holds one run at a time, beside any files of the user's.

    Files are written out of sight, and `commit` puts them all in place at once::

        with OutputFolder("march", "outlook", inputs=[data_file]) as folder:
            folder.claim(["posterior.nc", "by-year.csv"])  # before any long work
            pvar.save(idata, folder.draft / "posterior.nc")
            write_table(table, folder.draft / "by-year.csv")
            folder.commit()

    The run that was there is deleted only if the same command wrote it, it is as it was written,
    this run does not read it, and its fit is kept or replaced. Otherwise it moves to a subfolder.

    Without a `commit` the earlier run stays. A result that was saved in the draft is then put in a
    subfolder, or in the folder itself if that holds no run. After a kill, the next run does that.

    Parameters
    ----------
    path
        The folder.
    command
        The kind of run, as one word.
    inputs
        The files that the run reads, and the folders of earlier runs that it does.
    argument
        What the user calls `path`, for messages.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        command: str,
        inputs: Iterable[Path] = (),
        argument: str = "the folder",
    ) -> None:
        self.path, self._command = Path(path).expanduser(), command
        self._inputs, self._argument = list(inputs), argument
        self._kept: list[str] = []
        self._work = self.path / _WORK
        self._drafts = self._work / "drafts"
        self._switch = Switch(self.path, self._work / "switch")
        self._lock: FileLock | None = None

    def __enter__(self) -> Self:
        if os.access(self._work, os.W_OK) and self._take_lock():
            self._leave()
        return self

    def __exit__(self, *_: object) -> None:
        self._leave()

    def _leave(self) -> None:
        if self._lock is not None:
            try:
                self._clear_up()
            finally:
                self._lock.release()
                self._lock = None

    @property
    def draft(self) -> Path:
        """Where to write the files, once the folder is claimed."""
        return self._drafts / self._command

    def claim(self, names: Collection[str]) -> None:
        """Check now that these files can be put in place later, and keep other runs out."""
        if self._lock is None:
            writable_folder(self.path, self._argument)
            if not (self.path / _LOCK).exists():  # a refusal leaves nothing in a stranger's folder
                self._require_free(names, self._present(names))
            if not self._take_lock():
                raise BlockingIOError(
                    f"Another run of pvar is writing to {self.path}. Wait until it has ended, or "
                    f"set {self._argument} to another."
                )
            self._clear_up()
            self._drafts.mkdir(mode=stat.S_IRWXU, parents=True, exist_ok=True)  # private for now
            self.draft.mkdir()
        self._require_free(names, self._present(names))

    def keep(self, names: Collection[str]) -> None:
        """Take these files over from the run that is there, such as the fit that both rest on."""
        self.claim([])
        self._kept += names

    def destination(self) -> Path:
        """Return where the draft will go. An interrupted fit does not displace a finished run."""
        names = plain_files(self.draft)
        if _is_interrupted(self.draft, names):
            present = self._present(names).files
            if present and not _is_interrupted(self.path, present):
                return self._subfolder(f"interrupted-{self._command}")
        return self.path

    def commit(self) -> Path:
        """Put the draft in place, and return the folder that it is in.

        First drop any result that was loaded lazily from either, as Windows moves no open file.
        """
        if os.name == "nt":
            gc.collect()
        names, destination = plain_files(self.draft), self.destination()
        if destination != self.path:
            self._add_subfolder(self.draft, names, destination)
            _log.warning("The finished run in %s is kept, as this one is interrupted.", self.path)
            return destination
        present = self._present(names)
        try:
            self._require_free(names, present)
        except FileExistsError as error:  # the user was at work in the folder meanwhile
            destination = self._subfolder(f"new-{self._command}")
            self._add_subfolder(self.draft, names, destination)
            raise FileExistsError(f"{error} This run's results are in {destination}.") from None
        self._replace(present, names)
        return self.path

    def _take_lock(self) -> bool:
        """Try to lock the folder. The system lets go when the process ends, however it does."""
        lock = FileLock(self.path / _LOCK, mode=0o666)  # it is empty, and colleagues need it too
        with suppress(Timeout):
            lock.acquire(blocking=False)
            self._lock = lock
        return self._lock is not None

    def _present(self, to_write: Collection[str]) -> Run:
        return Run.found_in(self.path, to_write)

    def _require_free(self, names: Collection[str], present: Run) -> None:
        for path in (self.path / name for name in names):
            require_no_input(path, self._inputs, self._argument)
            is_own = path.name in present.files
            if os.path.lexists(path) and (not is_own or present.is_edited(path)):
                raise not_replaceable(path, self._argument, edited=is_own)

    def _is_input(self, path: Path) -> bool:
        return any(same_file(path, each) for each in self._inputs)

    def _replace(self, present: Run, names: list[str]) -> None:
        """Put the draft in the place of the run that is there."""
        kept = [name for name in present.files if name in self._kept and name not in names]
        staying = [x for x in present.files if x in kept or self._is_input(self.path / x)]
        stale = [name for name in present.files if name not in staying and name not in names]
        moves = len(staying) < len(present.files) and self._must_move(present, stale)
        changes: dict[str, Path | None] = {}
        if moves:
            aside = self._subfolder(present.command)
            for name in filter(lambda x: (self.path / x).exists(), [*present.files, RECORD]):
                source = self._copy(name) if name in staying else self.path / name
                changes[f"{aside.name}/{name}"] = source
        digests = {name: present.files[name] or digest(self.path / name) for name in kept}
        changes |= dict.fromkeys(stale) | self._recorded(self.draft, names, digests)
        self._change(changes)
        if moves:
            _log.warning("Moved the earlier run, whole, to %s.", aside)

    def _must_move(self, present: Run, stale: list[str]) -> bool:
        """Tell whether a run holds more than a repetition of its command replaces."""
        is_read = any(
            same_file(folder / name, self.path / name)
            for folder in self._inputs
            for name in present.files
        )
        return (
            is_read
            or present.command != self._command
            or None in present.files.values()
            or any(name.endswith(".nc") or present.is_edited(self.path / name) for name in stale)
        )

    def _copy(self, name: str) -> Path:
        """Copy a file that two runs will hold, so that a change to one leaves the other."""
        copy = self._drafts / name
        shutil.copy2(self.path / name, copy)
        give_permissions(copy, (self.path / name).stat())
        return copy

    def _subfolder(self, stem: str) -> Path:
        paths = (self.path / (f"{stem}-{number}" if number > 1 else stem) for number in count(1))
        return next(path for path in paths if not os.path.lexists(path))

    def _recorded(self, draft: Path, names: list[str], kept: dict[str, str]) -> dict[str, Path]:
        """Return a draft's files and their record, with the permissions of their forerunners."""
        Run(draft.name, {**kept, **{x: digest(draft / x) for x in names}}).write(draft / RECORD)
        files = {name: draft / name for name in [*names, RECORD]}
        for name, path in files.items():
            if (self.path / name).is_file():
                give_permissions(path, (self.path / name).stat())
        return files

    def _add_subfolder(self, draft: Path, names: list[str], subfolder: Path) -> None:
        files = self._recorded(draft, names, {})
        self._change({f"{subfolder.name}/{name}": path for name, path in files.items()})

    def _change(self, changes: Mapping[str, Path | None]) -> None:
        self._switch.make(changes)
        self._settle()

    def _settle(self) -> None:
        """Finish or undo a switch. The drafts go first, while it still says that they are spent."""
        if self._switch.settle():
            _remove(self._drafts)
        if self._switch.work.exists():
            self._switch.work.replace(self._work / secrets.token_hex(6))  # half would mislead

    def _clear_up(self) -> None:
        """Leave nothing of this run or of a stopped one but what is in place, and its fit."""
        self._settle()
        for draft in [path for path in self._drafts.glob("*") if path.is_dir()]:
            if saved := [x for x in plain_files(draft) if x.endswith(".nc") and x[0] != "."]:
                self._rescue(draft, saved)
        _remove(self._work)

    def _rescue(self, draft: Path, saved: list[str]) -> None:
        place = self.path
        if self._present(saved).files or any(os.path.lexists(place / name) for name in saved):
            place = self._subfolder(f"unfinished-{draft.name}")
            self._add_subfolder(draft, saved, place)
        else:
            self._change(self._recorded(draft, saved, {}))
        _log.warning("The %s did not finish, but %s is saved.", draft.name, place / saved[0])


def recover(folder: Path) -> None:
    """Clear up after a run that was killed in a folder, unless one is still at work there."""
    with OutputFolder(folder, "recovery"):
        pass


@contextmanager
def reading(folder: Path) -> Iterator[None]:
    """Make sure that all files which the block reads from a folder are of one run."""
    recover(folder)
    before = _record_in(folder)
    yield
    if _record_in(folder) != before:
        raise BlockingIOError(f"Another run changed {folder} while it was read. Try again.")


def _record_in(folder: Path) -> bytes | None:
    with suppress(OSError):
        return (folder / RECORD).read_bytes()
    return None


def _is_interrupted(folder: Path, names: Iterable[str]) -> bool:
    saved = (saved_attributes(folder / name) for name in names if name.endswith(".nc"))
    return any(attributes and attributes.get("incomplete") for attributes in saved)


def _remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)  # a network drive holds on to files that are open
