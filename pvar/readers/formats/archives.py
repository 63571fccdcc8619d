"""The files in a zip archive, and the months that vintages of FRED are named after."""

import re
import zipfile
from collections.abc import Collection, Iterable
from pathlib import PurePosixPath

_MONTH = re.compile(r"(?<!\d)((?:19|20)\d\d)(?:[-_]rev)?[-_m](0?[1-9]|1[0-2])(?!\d)", re.I)


def files_in(archive: zipfile.ZipFile) -> list[str]:
    """Return the names of an archive's files, but for the hidden ones that macOS adds."""
    names = (member.filename for member in archive.infolist() if not member.is_dir())
    return [name for name in names if not PurePosixPath(name).name.startswith(".")]


def month_in(name: str) -> str | None:
    """Return the month of a file such as ``FRED-QD_2019m4.csv``, as ``2019-04``."""
    match = _MONTH.search(PurePosixPath(name).stem)
    return f"{match[1]}-{int(match[2]):02}" if match else None


def months_of(names: Iterable[str]) -> dict[str, str]:
    """Return the CSV file of each month, oldest first. A revised file replaces the first."""
    tables = sorted((x for x in names if x.lower().endswith(".csv")), key=_is_revised)
    return dict(sorted({month: x for x in tables if (month := month_in(x))}.items()))


def by_vintage(names: Collection[str]) -> dict[str, str]:
    """Return `months_of` these files if they are several vintages, and otherwise nothing."""
    months = months_of(names)
    dated = [x for x in names if x.lower().endswith(".csv") and month_in(x) and not _is_revised(x)]
    return months if len(months) > 1 and len(dated) <= len(months) else {}


def _is_revised(name: str) -> bool:
    return re.search(r"[-_]rev", PurePosixPath(name).stem, re.I) is not None
