"""Where the Federal Reserve Bank of St. Louis keeps FRED-QD and FRED-MD.

This year's vintages are single files. Earlier ones are in zip archives whose names change each
year, so those are taken from the publisher's page, or else made from the pattern of the names.
"""

import re
from datetime import date
from typing import NamedTuple
from urllib.parse import urljoin, urlsplit

from pvar.readers.formats.archives import month_in

PUBLISHER = "https://www.stlouisfed.org/-/media/project/frbstl/stlouisfed/research/fred-md/"
FOLDERS = {"qd": "quarterly", "md": "monthly"}
PAGE = "/research/economists/mccracken/fred-databases"  # which links the files

_OLDEST = {"qd": "2018-05", "md": "1999-01"}
_ARCHIVED_FROM = {"qd": "2018-05", "md": "2015-01"}
_EARLY_ARCHIVE = "historical_fred-md.zip"
_YEARS_TRIED = 4
_SPANNED = re.compile(r"fred-(qd|md)-(\d{4}-\d\d)-to-(\d{4}-\d\d)\.zip$")


class Link(NamedTuple):
    """An address on the publisher's page, and the words that it stands under."""

    url: str
    text: str


def links_in(content: bytes, page: str) -> list[Link]:
    """Return a page's links to its own site."""
    from bs4 import BeautifulSoup

    anchors = BeautifulSoup(content, "html.parser").select("a[href]")
    links = (Link(urljoin(page, str(anchor["href"])), anchor.get_text()) for anchor in anchors)
    return [link for link in links if urlsplit(link.url)[:2] == urlsplit(page)[:2]]


def file_name(url: str) -> str:
    """Return the last part of an address, in characters that any file system takes."""
    return re.sub(r"[^\w.-]", "_", urlsplit(url).path.rpartition("/")[2].lower())


def single_files(base: str, kind: str, vintage: str) -> list[str]:
    """Return the addresses that a vintage has as a file of its own."""
    if vintage == "current":
        names = [vintage]
    else:
        names = [f"{vintage}-{kind}", f"{vintage.replace('-', '-rev-')}-{kind}"]
    return [f"{base}/{FOLDERS[kind]}/{name}.csv" for name in names]


def likely_archives(base: str, kind: str, vintage: str) -> list[str]:
    """Return the addresses that an archive with this vintage has had in the last years."""
    first, year = _ARCHIVED_FROM[kind], date.today().year
    ends = range(year, year - _YEARS_TRIED, -1)
    names = [f"historical-vintages-of-fred-{kind}-{first}-to-{end}-12.zip" for end in ends]
    return [f"{base}/{name}" for name in [*names, _EARLY_ARCHIVE] if _holds(name, kind, vintage)]


def linked(links: list[Link], kind: str, vintage: str) -> list[str]:
    """Return the linked files and archives that hold a vintage."""
    return [link.url for link in links if _holds(file_name(link.url), kind, vintage)]


def newest_linked(links: list[Link], kind: str) -> list[str]:
    """Return the single file that the page calls current, or else its newest, if it has any."""

    def rank(link: Link) -> tuple[bool, str | None, bool]:
        name = file_name(link.url)
        return "current" in link.text.lower(), month_in(name), "rev" in name

    singles = [link for link in links if _single_month(file_name(link.url), kind)]
    return [max(singles, key=rank).url] if singles else []


def unarchived(kind: str, vintage: str) -> str:
    """Say why no archive has given a vintage."""
    if vintage < _OLDEST[kind]:
        return f"The publisher's archives have no vintage before {_OLDEST[kind]}"
    return f"No archive with {vintage} was found either"


def _single_month(name: str, kind: str) -> str | None:
    return month_in(name) if name.endswith(f"-{kind}.csv") else None


def _holds(name: str, kind: str, vintage: str) -> bool:
    if name == _EARLY_ARCHIVE:
        return kind == "md" and vintage < _ARCHIVED_FROM[kind]
    if match := _SPANNED.search(name):
        return match[1] == kind and match[2] <= vintage <= match[3]
    return _single_month(name, kind) == vintage
