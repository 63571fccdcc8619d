"""Downloading FRED-QD and FRED-MD into a cache that holds only whole files."""

import hashlib
import logging
import os
import re
import time
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from pvar.core import checks
from pvar.core.atomic import replacing, writable_folder
from pvar.readers import fred_site
from pvar.readers.formats.archives import files_in, months_of
from pvar.readers.formats.files import read_member
from pvar.readers.source import FilePath, Source
from pvar.readers.transfer import NotThere, download

_log = logging.getLogger("pvar.data")

_CURRENT_KEEPS_SECONDS = 24 * 3600
_STALE_MONTHS = {"qd": 6, "md": 4}  # from the last date to today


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
    """
    import pooch

    if kind not in fred_site.FOLDERS:
        raise ValueError(f"kind must be 'qd' or 'md', not {kind!r}.")
    if not re.fullmatch(r"current|\d{4}-(0[1-9]|1[0-2])", str(vintage)):
        raise ValueError(f"vintage must be 'current' or a month like '2019-04', not {vintage!r}.")
    timeout = checks.positive_number("timeout", timeout)
    base = (base_url or os.environ.get("PVAR_FRED_URL") or fred_site.PUBLISHER).rstrip("/")
    folder = Path(cache or os.environ.get("PVAR_CACHE_DIR") or pooch.os_cache("pvar")).expanduser()
    wanted = _Wanted(kind, str(vintage), base, folder, timeout)
    path = wanted.cached(f"fred-{kind}-{vintage}.csv")
    if path.exists() and not (
        vintage == "current" and time.time() - path.stat().st_mtime > _CURRENT_KEEPS_SECONDS
    ):
        return path

    writable_folder(folder, "cache")
    failures = []
    for url in wanted.addresses():
        try:
            with replacing(path) as temporary:
                wanted.fetch(url, temporary)
            return path
        except NotThere as error:
            failures.append((url, error))
        except (OSError, ValueError) as error:  # other addresses would fare no better
            raise OSError(wanted.explain(url, str(error), path)) from error
    url, cause = failures[0]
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
        """Return the place of a file in the cache, where each site has its own."""
        path = self.folder / name
        return path.with_stem(f"{path.stem}-{hashlib.sha256(self.base.encode()).hexdigest()[:8]}")

    def addresses(self) -> Iterator[str]:
        """Yield where the vintage may be, the likeliest first. The page is read only if need be."""
        seen = set()
        for url in self._candidates():
            if url not in seen:
                seen.add(url)
                yield url

    def _candidates(self) -> Iterator[str]:
        kind, vintage, base = self.kind, self.vintage, self.base
        if vintage == "current":
            yield from fred_site.newest_linked(self._links, kind)
            yield from fred_site.single_files(base, kind, vintage)
            return
        archives = fred_site.likely_archives(base, kind, vintage)
        yield from (url for url in archives if self._archive_of(url).exists())
        yield from fred_site.single_files(base, kind, vintage)
        yield from fred_site.linked(self._links, kind, vintage)
        yield from archives

    @cached_property
    def _links(self) -> list[fred_site.Link]:
        page = fred_site.page_of(self.base)
        with TemporaryDirectory() as folder, suppress(OSError, ValueError):
            download(page, path := Path(folder) / "page", self.timeout)
            return fred_site.links_in(path.read_text("utf-8", "replace"), page)
        return []

    def _archive_of(self, url: str) -> Path:
        return self.cached(fred_site.file_name(url))

    def fetch(self, url: str, path: Path) -> None:
        """Write the vintage from a single file or an archive, and check that it is whole."""
        ended = True
        if fred_site.file_name(url).endswith(".zip"):
            path.write_bytes(self._from_archive(url))
        elif not download(url, path, self.timeout):
            ended = path.read_bytes().endswith((b"\n", b"\r"))
        last = _last_date(path, self.kind)
        if not ended:
            raise ValueError("the answer was cut short")
        if self.vintage != "current" and last.asfreq("M") < pd.Period(self.vintage) - 12:
            raise ValueError(f"the answer was cut short, at {last}")
        age = (pd.Period.now("M") - last.asfreq("M")).n
        if self.vintage == "current" and age > _STALE_MONTHS[self.kind]:
            _log.warning("%s ends at %s, and may be stale. Name a month as the vintage.", url, last)

    def _from_archive(self, url: str) -> bytes:
        saved = self._archive_of(url)
        if not zipfile.is_zipfile(saved):
            with replacing(saved) as temporary:
                download(url, temporary, self.timeout)
                if not zipfile.is_zipfile(temporary):
                    if temporary.read_bytes().startswith(b"PK"):
                        raise ValueError("the answer was cut short")
                    raise NotThere("the answer is not a zip archive, and may be an error page")
        try:
            with zipfile.ZipFile(saved) as archive:
                member = months_of(files_in(archive)).get(self.vintage)
                if member is None:
                    raise NotThere(f"it has no file of {self.vintage}")
                return read_member(archive, member)
        except (ValueError, zipfile.BadZipFile) as error:
            saved.unlink()
            raise ValueError(error) from error

    def explain(self, url: str, reason: str, path: Path) -> str:
        """Say why a download has failed, and how to do without it."""
        zipped = f", or a zip archive with pvar.read_fred(path, vintage={self.vintage!r})"
        earlier = f" An earlier download is at {path}." if path.exists() else ""
        return (
            f"Cannot download {url}: {reason.rstrip('.')}. Get FRED-{self.kind.upper()} from the "
            "Federal Reserve Bank of St. Louis in a browser, and read the local file with "
            f"pvar.read_fred(path){zipped * (self.vintage != 'current')}. If the address has "
            f"moved, set base_url.{earlier}"
        )


def _last_date(path: Path, kind: str) -> pd.Period:
    wrong = f"the answer is not a whole FRED-{kind.upper()} file, and may be an error page"
    try:
        source = Source.open(path)
        dates = source.levels().index
    except ValueError as error:
        raise NotThere(wrong) from error
    if source.codes is None or not dates.freqstr.startswith(kind[0].upper()):
        raise NotThere(wrong)
    return dates[-1]
