"""Changing several files of a folder in one step.

A file system renames one thing at a time. So each name first becomes a link that leads, by way of
the link ``current``, to what it held before. One rename turns ``current`` from the old files to the
new, and then the links give way to the files themselves. Whenever the process dies, the names show
all the old files or all the new, and `settle` makes that permanent.

Where links cannot be made, as on most Windows machines, all old files leave before a new one comes.
A kill may then leave a part of one set until `settle`, but never some of each.
"""

import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

_OLD, _NEW, _CURRENT = "old", "new", "current"
_MARK = ".is-new"


@dataclass(frozen=True)
class Switch:
    """A change of `folder`, which is prepared in `work`, a folder within it."""

    folder: Path
    work: Path

    def make(self, changes: Mapping[str, Path | None]) -> None:
        """Give each relative path the content of a file, or remove it. `settle` must follow."""
        for name, source in changes.items():
            if source is not None:
                _duplicate(source, _with_parent(self.work / _NEW / name))
        _with_parent(self.work / _NEW / _MARK).touch()
        (self.work / _OLD).mkdir()
        try:
            (self.work / _CURRENT).symlink_to(_OLD, target_is_directory=True)
            links = os.name == "posix"  # Windows cannot rename one link to a folder over another
        except OSError:
            links = False
        if links:
            self._by_links(list(changes))
        else:
            self._by_renaming(list(changes))

    def _by_links(self, names: list[str]) -> None:
        for name in names:
            if (self.folder / name).exists():
                _duplicate(self.folder / name, _with_parent(self.work / _OLD / name))
            self._link(_with_parent(self.folder / name), self._route(name))
        self._link(self.work / _CURRENT, Path(_NEW))

    def _by_renaming(self, names: list[str]) -> None:
        (self.work / _CURRENT).unlink(missing_ok=True)
        for name in names:
            if (self.folder / name).exists():
                (self.folder / name).replace(_with_parent(self.work / _OLD / name))
        _with_parent(self.work / _CURRENT / _MARK).touch()

    def _route(self, name: str) -> Path:
        """Return where a name's link leads. It is relative, so the folder may be moved."""
        return Path(os.path.relpath(self.work / _CURRENT / name, (self.folder / name).parent))

    def _link(self, path: Path, destination: Path) -> None:
        (self.work / "link").symlink_to(destination)
        (self.work / "link").replace(path)

    def settle(self) -> bool:
        """Finish a change or undo it, and tell whether it is made. This may itself be stopped."""
        is_made = (self.work / _CURRENT / _MARK).exists()
        side = self.work / (_NEW if is_made else _OLD)
        for name in sorted(_files_in(self.work / _OLD) | _files_in(self.work / _NEW)):
            path = self.folder / name
            is_link = path.is_symlink() and path.readlink() == self._route(name)
            if os.path.lexists(path) and not is_link:
                continue
            if (side / name).exists():
                (side / name).replace(_with_parent(path))
                continue
            path.unlink(missing_ok=True)
            if path.parent != self.folder:
                with suppress(OSError):  # it is not yet empty
                    path.parent.rmdir()
        return is_made


def _files_in(folder: Path) -> set[str]:
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != _MARK)
    return {path.relative_to(folder).as_posix() for path in files}


def _with_parent(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def _duplicate(source: Path, path: Path) -> None:
    try:
        os.link(source, path)
    except OSError:  # the disk has no hard links, or the file is another user's
        shutil.copy2(source, path)
