"""From the bytes of a text file to its text."""

import logging
import re

from pvar.core.encodings import marked_encoding, unmarked_utf16

_log = logging.getLogger("pvar.data")

_LATIN_PAGES = ("cp1252", "cp1250", "cp1254")
_OTHER_PAGES = ("cp1251", "cp1253", "cp932", "gbk")
_OPTION = "encoding= (--encoding on the command line)"


def decode(raw: bytes, encoding: str | None = None) -> str:
    """Decode by the byte-order mark or `encoding`, or else as UTF-16, UTF-8 or a code page."""
    known = marked_encoding(raw) or encoding or unmarked_utf16(raw)
    if known is None and b"\0" in raw:
        raise ValueError(
            "This is not a text, Excel, Stata or Parquet file, nor one of OpenDocument, MATLAB or "
            "R. Save it as one."
        )
    try:
        return raw.decode(known or "utf-8").lstrip("\ufeff")
    except LookupError:
        raise ValueError(
            f"There is no text encoding {encoding!r}. Set {_OPTION} to one such as cp1252."
        ) from None
    except UnicodeDecodeError as error:
        if known is None:
            return _decode_code_page(raw, error.start)
        line = raw.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"Line {line} is not {known} text. Set {_OPTION} to the right encoding, or get the "
            "file again if it is damaged."
        ) from None


def _decode_code_page(raw: bytes, first: int) -> str:
    """Decode text on which the Latin code pages agree. `first` is a byte that is not UTF-8."""
    unusual = bytes(sorted(set(raw) - set(range(128))))
    meanings = {page: _try_decoding(unusual, page) for page in _LATIN_PAGES}
    pages = [page for page, meaning in meanings.items() if meaning]
    other_script = re.search(rb"[\x80-\xff]{3}", raw)  # Latin words have accents here and there
    if len({meanings[page] for page in pages}) == 1 and not other_script:
        _log.warning(
            "The file is not UTF-8, and is read as %s, as in %r. If that is wrong, set %s.",
            pages[0],
            _cell_at(raw, first).decode(pages[0]),
            _OPTION,
        )
        return raw.decode(pages[0])

    disputed = (
        raw.index(byte)
        for place, byte in enumerate(unusual)
        if len({meanings[page][place] for page in pages}) > 1
    )
    position = other_script.start() if other_script else next(disputed, first)
    readings: dict[str, str] = {}
    for page in _LATIN_PAGES + _OTHER_PAGES * bool(other_script or not pages):
        readings.setdefault(_try_decoding(_cell_at(raw, position), page), page)
    listed = ", ".join(f"{text!r} in {page}" for text, page in readings.items() if text)
    line = raw.count(b"\n", 0, position) + 1
    raise ValueError(
        f"The file is not UTF-8, and its code page cannot be told: line {line} has "
        f"{listed or 'unknown characters'}. Set {_OPTION}, or save the file as 'CSV UTF-8'."
    )


def _try_decoding(raw: bytes, page: str) -> str:
    try:
        return raw.decode(page)
    except UnicodeDecodeError:
        return ""


def _cell_at(raw: bytes, position: int) -> bytes:
    separators = rb'[,;\t\r\n"]'
    before = re.split(separators, raw[max(0, position - 20) : position])[-1]
    return before + re.split(separators, raw[position : position + 20])[0]
