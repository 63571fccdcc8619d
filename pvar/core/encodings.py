"""From the bytes of a data or model file to its text."""

import codecs
from typing import NamedTuple

ENCODING = "encoding= (--encoding on the command line)"

# Latin-1 takes any bytes, so the library never asks a detector that happens to be installed.
_USUAL = ["utf-8", "cp1252", "latin-1"]


class Decoded(NamedTuple):
    """Text, the encoding taken for it, and whether a byte-order mark gave that."""

    text: str
    encoding: str
    marked: bool


def decode(raw: bytes, encoding: str | None = None) -> Decoded:
    """Decode by the byte-order mark, or by `encoding`, or else by the first usual one to fit."""
    from bs4 import UnicodeDammit

    try:
        given = [codecs.lookup(encoding).name] if encoding else []
    except LookupError:
        raise ValueError(
            f"There is no text encoding {encoding!r}. Set {ENCODING} to one such as cp1250."
        ) from None
    found = UnicodeDammit(raw or b"\n", user_encodings=given + _USUAL)
    taken = codecs.lookup(str(found.original_encoding)).name
    marked = found.detector.sniffed_encoding is not None
    if given and taken not in given and not marked:
        raise ValueError(f"This is not {given[0]} text. Set {ENCODING} to the right one.")
    return Decoded(str(found.unicode_markup).lstrip("\ufeff"), taken, marked)
