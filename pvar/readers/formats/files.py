"""Knowing a file's format by its content, and unpacking it."""

import bz2
import gzip
import io
import lzma
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, TypeAlias

from pvar.readers.cells.grid import Grid, TooLarge, check_bytes
from pvar.readers.cells.options import Options
from pvar.readers.formats import frames, matlab, r_objects, workbooks
from pvar.readers.formats.archives import by_vintage, files_in
from pvar.readers.formats.text import read_text
from pvar.readers.formats.variables import NoTable

Sheets: TypeAlias = dict[str, Callable[[], Grid]]
_Reader: TypeAlias = Callable[[io.BytesIO], dict[str, Grid]]

_ZIP = b"PK\x03\x04"
_PACKED: list[tuple[bytes, str, Callable[..., Any]]] = [
    (rb"\x1f\x8b", "gzip", gzip.open),
    (rb"BZh[1-9]1AY", "bzip2", bz2.open),
    (rb"\xfd7zXZ", "xz", lzma.open),
]
_BY_SIGNATURE: list[tuple[bytes, str, _Reader]] = [
    (rb"\xd0\xcf\x11\xe0", "Excel", workbooks.read_other),
    (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", "Stata", frames.read_stata),
    (rb"PAR1[\x00-\x1f]", "Parquet", frames.read_parquet),
    (rb"MATLAB .{117}[\x00-\x02]{2}(IM|MI)", "MATLAB", matlab.read_mat),
    (rb"\x00\x00\x00\x00..\x00\x00..\x00\x00\x00\x00\x00\x00", "MATLAB", matlab.read_mat),
    (rb"RD[XA][23]\r?\n|X\n\x00\x00\x00[\x02\x03]|A\n[23]\n\d{6}\n", "R", r_objects.read_r),
]
_BY_MEMBER: list[tuple[str, str, _Reader]] = [
    ("xl/workbook.bin", "Excel", workbooks.read_other),
    ("[Content_Types].xml", "Excel", workbooks.read_xlsx),
    ("content.xml", "OpenDocument", workbooks.read_other),
]
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
_OTHER_DATA = re.compile(r"\.(xls.?|ods|dta|mat|rd\w+|parquet)$", re.IGNORECASE)


def read_file(path: Path) -> bytes:
    """Return all that a file or a pipe holds, within the limit on size."""
    check_bytes(size := path.stat().st_size, "The file takes")
    with path.open("rb") as file:  # a pipe does not tell its size
        return file.read(size) + _read_within_limit(file, "The stream takes at least")


def read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    """Return one file of a zip archive, within the limit on size."""
    check_bytes(archive.getinfo(name).file_size, f"Unzipped, {name} takes")
    with _as_damaged("zip"), archive.open(name) as file:
        return _read_within_limit(file, f"Unzipped, {name} takes at least")


def open_sheets(raw: bytes, options: Options, nested: bool = False) -> Sheets:
    """Return the sheets, variables or zipped files by name. Other formats have one, ``""``."""
    for signature, kind, unpack in _PACKED:
        if re.match(signature, raw):
            with _as_damaged(kind), unpack(io.BytesIO(raw)) as file:
                raw = _read_within_limit(file, "Unpacked, it takes at least")
            break
    if raw.startswith(_ZIP):
        with _as_damaged("Excel file, OpenDocument or zip"):
            archive = zipfile.ZipFile(io.BytesIO(raw))
        for member, kind, reader in _BY_MEMBER:
            if member in archive.namelist():
                check_bytes(sum(x.file_size for x in archive.infolist()), "Unzipped, it takes")
                return _read(raw, kind, reader)
        if not nested:
            return _members(archive, options)
    for signature, kind, reader in _BY_SIGNATURE:
        if re.match(signature, raw, re.DOTALL):
            return _read(raw, kind, reader)
    return {"": partial(read_text, raw, options)}


def _members(archive: zipfile.ZipFile, options: Options) -> Sheets:
    """Return the text files of an archive, each unpacked on request, or else its only file."""
    names = files_in(archive)
    texts = [name for name in names if name.lower().endswith(_TEXT_SUFFIXES)]
    if texts and (by_vintage(texts) or not any(map(_OTHER_DATA.search, names))):
        unpacked: dict[str, int] = {}

        def load(name: str) -> Grid:
            unpacked[name] = archive.getinfo(name).file_size
            check_bytes(sum(unpacked.values()), "Unzipped, it takes at least")
            return read_text(read_member(archive, name), options)

        return {name: partial(load, name) for name in texts}
    if len(names) != 1:
        raise ValueError(
            f"This is an archive of {len(names)} files. Unpack it, and give the one with the data."
        )
    return open_sheets(read_member(archive, names[0]), options, nested=True)


def _read(raw: bytes, kind: str, reader: _Reader) -> Sheets:
    with _as_damaged(kind), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl|rdata|scipy")  # on styles and classes
        grids = reader(io.BytesIO(raw))
    return {name: partial(grids.__getitem__, name) for name in grids}


def _read_within_limit(file: IO[bytes], subject: str) -> bytes:
    content = io.BytesIO()
    while chunk := file.read(2**20):
        content.write(chunk)
        check_bytes(content.tell(), subject)
    return content.getvalue()


@contextmanager
def _as_damaged(kind: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # each library has many errors for a damaged file
        if isinstance(error, TooLarge | NoTable | MemoryError | ImportError):
            raise
        raise ValueError(
            f"This is not a readable {kind} file ({error}). Get it again if it was cut short, or "
            "save it as CSV."
        ) from error
