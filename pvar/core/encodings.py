"""From the bytes of a data or model file to its text."""

import codecs
from typing import NamedTuple

# Latin-1 takes any bytes, so the library never asks a detector that happens to be installed.
_USUAL = ["utf-8", "cp1252", "latin-1"]


class Decoded(NamedTuple):
    """Text, the encoding taken for it, and whether a byte-order mark gave that."""

    text: str
    encoding: str
    marked: bool


def decode(raw: bytes, encoding: str | None = None) -> Decoded:
    """Decode by the byte-order mark, or else by the first to fit of `encoding` and the usual."""
    from bs4 import UnicodeDammit

    found = UnicodeDammit(raw or b"\n", user_encodings=[encoding, *_USUAL] if encoding else _USUAL)
    return Decoded(
        str(found.unicode_markup).lstrip("\ufeff"),
        codecs.lookup(str(found.original_encoding)).name,
        marked=found.detector.sniffed_encoding is not None,
    )
