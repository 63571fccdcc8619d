"""Writing one file, whose name the user chooses, without replacing any but pvar's own.

Its checksum is kept in a hidden ``.NAME.pvar``. A file that looks like an earlier release's version
of it is first copied, as to ``stationary.earlier-1.csv``.
"""

import logging
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from pvar.core.atomic import replacing
from pvar.folders.folder import recover
from pvar.folders.record import Run, digest, not_replaceable, require_no_input
from pvar.migrations import is_unrecorded_version

_log = logging.getLogger("pvar")


@contextmanager
def lone_file(path: Path, inputs: Iterable[Path], argument: str) -> Iterator[Path]:
    """Yield a temporary path to write, which then takes the place of `path`.

    A hidden file beside it holds the digests of this version and of the one before, so it is right
    whichever of them a kill leaves.
    """
    require_no_input(path, inputs, argument)
    recover(path.expanduser().parent)
    target = path.expanduser().resolve()
    record = target.with_name(f".{target.name}.pvar")
    if target.exists() and (not target.is_file() or _is_of_a_run(target)):
        raise FileExistsError(
            f"{path} is a folder, or a part of another command's results. Set {argument} to "
            "another."
        )
    with replacing(path) as temporary:
        yield temporary
        versions = [digest(each) for each in (temporary, target) if each.exists()]
        known = record.read_bytes().split() if record.exists() else []
        if versions[-1] != versions[0] and versions[-1].encode() not in known:
            if known or not is_unrecorded_version(target, temporary):
                raise not_replaceable(path, argument, edited=bool(known))
            _keep_a_copy(target)
        with replacing(record) as new_record:
            new_record.write_text("\n".join(versions), encoding="ascii")


def _is_of_a_run(path: Path) -> bool:
    return path.name in Run.found_in(path.parent).files


def _keep_a_copy(path: Path) -> None:
    paths = (path.with_stem(f"{path.stem}.earlier-{number}") for number in count(1))
    copy = next(each for each in paths if not each.exists())
    with replacing(copy) as temporary:
        shutil.copy2(path, temporary)
    _log.warning("Kept the earlier %s as %s.", path.name, copy)
