"""Writing a file so that it is either whole or not there."""

import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path to write, which replaces `path` only if the block succeeds.

    A file that replaces another is private while it is written, and then gets its permissions.
    """
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(
            f"Cannot write {path}: there is no folder {target.parent}. Make it."
        )
    temporary = target.with_name(f".{secrets.token_hex(6)}.partial{target.suffix}")
    earlier = target.stat() if target.exists() else None
    try:
        if earlier:
            temporary.touch(mode=stat.S_IRUSR | stat.S_IWUSR)
        yield temporary
        with temporary.open("ab") as file:
            os.fsync(file.fileno())
        if earlier:
            give_permissions(temporary, earlier)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def give_permissions(path: Path, earlier: os.stat_result) -> None:
    """Give a file the group and the mode of an earlier one, as far as that is allowed."""
    if hasattr(os, "chown"):
        with suppress(OSError):  # only a member may give a file to a group
            os.chown(path, -1, earlier.st_gid)
    with suppress(OSError):  # some shared drives have no modes
        path.chmod(stat.S_IMODE(earlier.st_mode))


def writable_folder(path: str | os.PathLike[str], argument: str) -> Path:
    """Make a folder if need be, and check now that files can be written there later."""
    folder = Path(path).expanduser()
    probe = folder / f".{secrets.token_hex(6)}.partial"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise OSError(
            f"Cannot write to {folder}: {error.strerror}. Set {argument} to another folder."
        ) from None
    return folder
