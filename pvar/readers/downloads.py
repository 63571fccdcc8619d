"""Downloading FRED-QD and FRED-MD into a cache that holds only whole files."""

import hashlib
import io
import logging
import os
import re
import time
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urljoin

import pandas as pd

from pvar.core import checks
from pvar.core.atomic import replacing, writable_folder
from pvar.readers import fred_site
from pvar.readers.cells.grid import check_bytes
from pvar.readers.formats.archives import files_in, months_of
from pvar.readers.formats.files import read_member
from pvar.readers.source import FilePath, Source

_log = logging.getLogger("pvar.data")

_CURRENT_KEEPS_SECONDS = 24 * 3600
_STALE_MONTHS = {"qd": 6, "md": 4}  # from the last date to today


class _NotThere(OSError):
    """A server has answered, but not with what was asked for. Another address may have it."""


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
        A month of an earlier year comes from a zip archive, which is cached too.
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

    Notes
    -----
    A vintage enters the cache only if it reads as a FRED file of that frequency, and a month's is
    kept for good. The archives take 17 to 40 MB each. The current file gets a note if its data end
    over six months ago, or four for FRED-MD.
    """
    from platformdirs import user_cache_dir

    if kind not in fred_site.FOLDERS:
        raise ValueError(f"kind must be 'qd' or 'md', not {kind!r}.")
    if not re.fullmatch(r"current|\d{4}-(0[1-9]|1[0-2])", str(vintage)):
        raise ValueError(f"vintage must be 'current' or a month like '2019-04', not {vintage!r}.")
    timeout = checks.positive_number("timeout", timeout)
    base = (base_url or os.environ.get("PVAR_FRED_URL") or fred_site.PUBLISHER).rstrip("/")
    folder = Path(cache or os.environ.get("PVAR_CACHE_DIR") or user_cache_dir("pvar")).expanduser()
    wanted = _Wanted(kind, str(vintage), base, folder, timeout)
    path = wanted.cached(f"fred-{kind}-{vintage}.csv")
    if path.exists() and not (
        vintage == "current" and time.time() - path.stat().st_mtime > _CURRENT_KEEPS_SECONDS
    ):
        return path

    writable_folder(folder, "cache")
    failures: dict[str, _NotThere] = {}
    for url in (url for url in wanted.addresses() if url not in failures):
        try:
            _keep(wanted.fetch(url), path)
            return path
        except _NotThere as error:
            failures[url] = error
        except (OSError, ValueError) as error:  # other addresses would fare no better
            raise OSError(wanted.explain(url, str(error), path)) from error
    url, cause = next(iter(failures.items()))
    archives = "" if vintage == "current" else f". {fred_site.unarchived(kind, str(vintage))}"
    raise OSError(wanted.explain(url, str(cause).rstrip(".") + archives, path)) from cause


@dataclass(frozen=True)
class _Wanted:
    """A vintage, where to look for it and where to keep it."""

    kind: str
    vintage: str
    base: str
    folder: Path
    timeout: float

    def cached(self, name: str) -> Path:
        """Return the place of a file or an address in the cache, where each site has its own."""
        path = self.folder / fred_site.file_name(name)
        return path.with_stem(f"{path.stem}-{hashlib.sha256(self.base.encode()).hexdigest()[:8]}")

    def addresses(self) -> Iterator[str]:
        """Yield where the vintage may be, the likeliest first. The page is read only if need be."""
        kind, vintage, base = self.kind, self.vintage, self.base
        if vintage == "current":
            yield from fred_site.newest_linked(self._links(), kind)
            yield from fred_site.single_files(base, kind, vintage)
            return
        archives = fred_site.likely_archives(base, kind, vintage)
        yield from (url for url in archives if self.cached(url).exists())
        yield from fred_site.single_files(base, kind, vintage)
        yield from fred_site.linked(self._links(), kind, vintage)
        yield from archives

    def _links(self) -> list[fred_site.Link]:
        page = urljoin(self.base, fred_site.PAGE)
        try:
            return fred_site.links_in(_download(page, self.timeout)[0], page)
        except (OSError, ValueError):
            return []

    def fetch(self, url: str) -> bytes:
        """Return the vintage from a single file or an archive, if it is whole."""
        if fred_site.file_name(url).endswith(".zip"):
            content, counted = self._from_archive(url), True
        else:
            content, counted = _download(url, self.timeout)
        last = _last_date(content, self.kind)
        early = self.vintage != "current" and last.asfreq("M") < pd.Period(self.vintage) - 12
        if early or not (counted or content.endswith((b"\n", b"\r"))):
            raise ValueError(f"the answer was cut short, at {last}")
        age = (pd.Period.now("M") - last.asfreq("M")).n
        if self.vintage == "current" and age > _STALE_MONTHS[self.kind]:
            _log.warning("%s ends at %s, and may be stale. Name a month as the vintage.", url, last)
        return content

    def _from_archive(self, url: str) -> bytes:
        saved = self.cached(url)
        if not zipfile.is_zipfile(saved):
            content, _ = _download(url, self.timeout)
            if not content.startswith(b"PK"):
                raise _NotThere("the answer is not a zip archive, and may be an error page")
            _keep(content, saved)
        try:
            with zipfile.ZipFile(saved) as archive:
                member = months_of(files_in(archive)).get(self.vintage)
                if member is None:
                    raise _NotThere(f"it has no file of {self.vintage}")
                return read_member(archive, member)
        except (ValueError, zipfile.BadZipFile) as error:
            saved.unlink()
            raise ValueError(f"the archive is damaged or cut short ({error})") from error

    def explain(self, url: str, reason: str, path: Path) -> str:
        """Say why a download has failed, and how to do without it."""
        zipped = f", or a zip archive with pvar.read_fred(path, vintage={self.vintage!r})"
        earlier = f" An earlier download is at {path}." if path.exists() else ""
        return (
            f"Cannot download {url}: {reason.rstrip('.')}. Get FRED-{self.kind.upper()} from the "
            "Federal Reserve Bank of St. Louis in a browser, and read the local file with "
            f"pvar.read_fred(path){'' if self.vintage == 'current' else zipped}. If the address "
            f"has moved, set base_url.{earlier}"
        )


def _download(url: str, timeout: float) -> tuple[bytes, bool]:
    """Return an answer, and whether the server marked its end, without which no break shows."""
    import requests

    deadline, content = time.monotonic() + timeout, io.BytesIO()
    with requests.get(url, timeout=timeout, stream=True) as response:
        if response.status_code in (403, 404, 410):
            raise _NotThere(f"{response.status_code} {response.reason}")
        response.raise_for_status()
        for chunk in response.iter_content(1024):
            content.write(chunk)
            check_bytes(content.tell(), "the answer takes at least")
            if time.monotonic() > deadline:
                raise TimeoutError("it timed out; a larger timeout allows for a slow connection")
    counted = "Content-Length" in response.headers or "Transfer-Encoding" in response.headers
    return content.getvalue(), counted


def _keep(content: bytes, path: Path) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def _last_date(content: bytes, kind: str) -> pd.Period:
    wrong = f"the answer is not a whole FRED-{kind.upper()} file, and may be an error page"
    try:
        source = Source.open("the answer", content=content)
        dates = source.levels().index
    except ValueError as error:
        raise _NotThere(wrong) from error
    if source.codes is None or not dates.freqstr.startswith(kind[0].upper()):
        raise _NotThere(wrong)
    return dates[-1]
