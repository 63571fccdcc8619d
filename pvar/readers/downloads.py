"""Downloading FRED-QD and FRED-MD into a cache that holds only whole files."""

import hashlib
import os
import re
import time
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd

from pvar.core import checks, limits
from pvar.core.atomic import replacing, writable_folder
from pvar.readers.source import FilePath, Source

_PUBLISHER = "https://www.stlouisfed.org/-/media/project/frbstl/stlouisfed/research/fred-md/"
_FOLDERS = {"qd": "quarterly", "md": "monthly"}
_CURRENT_KEEPS_SECONDS = 24 * 3600


def fred_file(
    kind: str,
    vintage: str = "current",
    *,
    base_url: str | None = None,
    cache: FilePath | None = None,
    timeout: float = 60.0,
) -> Path:
    """Return the path of a FRED-QD or FRED-MD file, downloading it unless it is cached.

    Parameters
    ----------
    kind : {"qd", "md"}
        Quarterly or monthly.
    vintage : str
        The month of publication, such as ``"2019-04"``, or ``"current"``, which is kept for a day.
    base_url : str, optional
        The address that holds ``quarterly/`` and ``monthly/``. By default the environment
        variable ``PVAR_FRED_URL``, or else the publisher's.
    cache : path-like, optional
        The folder for the files. By default ``PVAR_CACHE_DIR``, or else the user's cache.
    timeout : float
        Seconds after which a silent or slow download is given up.

    Raises
    ------
    OSError
        If the download fails, or does not give a whole file of this kind.
    """
    import pooch

    if kind not in _FOLDERS:
        raise ValueError(f"kind must be 'qd' or 'md', not {kind!r}.")
    if not re.fullmatch(r"current|\d{4}-(0[1-9]|1[0-2])", str(vintage)):
        raise ValueError(f"vintage must be 'current' or a month like '2019-04', not {vintage!r}.")
    timeout = checks.positive_number("timeout", timeout)
    base = (base_url or os.environ.get("PVAR_FRED_URL") or _PUBLISHER).rstrip("/")
    current = vintage == "current"
    url = f"{base}/{_FOLDERS[kind]}/{'current' if current else f'{vintage}-{kind}'}.csv"
    folder = Path(cache or os.environ.get("PVAR_CACHE_DIR") or pooch.os_cache("pvar")).expanduser()
    path = folder / f"fred-{kind}-{vintage}-{hashlib.sha256(base.encode()).hexdigest()[:8]}.csv"
    if path.exists() and not (
        current and time.time() - path.stat().st_mtime > _CURRENT_KEEPS_SECONDS
    ):
        return path

    writable_folder(folder, "cache")
    try:
        with replacing(path) as temporary:
            _download(url, temporary, timeout)
            _check_content(temporary, kind, None if current else str(vintage))
    except (OSError, ValueError) as error:
        earlier = f" An earlier download is at {path}." if path.exists() else ""
        raise OSError(
            f"Cannot download {url}: {str(error).rstrip('.')}. Get FRED-{kind.upper()} from the "
            "Federal Reserve Bank of St. Louis in a browser, and read the local file with "
            f"pvar.read_fred(path). If the address has moved, set base_url.{earlier}"
        ) from error
    return path


class _BoundedWriter:
    """A file that refuses a download that is too long or too slow."""

    def __init__(self, file: BinaryIO, timeout: float) -> None:
        self._file, self._deadline = file, time.monotonic() + timeout
        self.flush = file.flush

    def write(self, chunk: bytes) -> None:
        if time.monotonic() > self._deadline:
            raise TimeoutError("it timed out; a larger timeout allows for a slow connection")
        if self._file.tell() > limits.LARGEST_FILE_BYTES:
            raise ValueError("the answer is far too large")
        self._file.write(chunk)


def _download(url: str, path: Path, timeout: float) -> None:
    import pooch

    responses: list[Any] = []
    hooks = {"response": lambda response, **_: responses.append(response)}
    try:
        with path.open("wb") as file:
            downloader = pooch.HTTPDownloader(timeout=timeout, hooks=hooks)
            downloader(url, _BoundedWriter(file, timeout), None)
    finally:
        for response in responses:
            response.close()
    # urllib3 notices a break only where the server says how much it sends.
    framed = any(name in responses[-1].headers for name in ("Content-Length", "Transfer-Encoding"))
    if not framed and not path.read_bytes().endswith((b"\n", b"\r")):
        raise ValueError("the answer was cut short")


def _check_content(path: Path, kind: str, vintage: str | None) -> None:
    wrong = f"the answer is not a whole FRED-{kind.upper()} file, and may be an error page"
    try:
        source = Source.open(path)
        dates = source.levels().index
    except ValueError as error:
        raise ValueError(wrong) from error
    if source.codes is None or not dates.freqstr.startswith(kind[0].upper()):
        raise ValueError(wrong)
    if vintage is not None and dates[-1].asfreq("M") < pd.Period(vintage) - 12:
        raise ValueError(f"the answer was cut short, at {dates[-1]}")
