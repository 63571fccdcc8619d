"""The encodings that text shows by its first bytes."""

import codecs

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def marked_encoding(raw: bytes) -> str | None:
    """Return the encoding that a byte-order mark gives, if there is one."""
    return next((name for mark, name in _BYTE_ORDER_MARKS.items() if raw.startswith(mark)), None)


def unmarked_utf16(raw: bytes) -> str | None:
    """Recognise UTF-16 by the zero byte that goes with each digit and separator."""
    even, odd = raw[:2000:2], raw[1:2000:2]
    for name, high, low in [("utf-16-le", odd, even), ("utf-16-be", even, odd)]:
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return name
    return None
