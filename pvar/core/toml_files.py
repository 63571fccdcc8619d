"""Reading the TOML files that users write, in whatever editor."""

import logging
import re
import tomllib
from pathlib import Path
from typing import Any

from pvar.core.encodings import decode

_log = logging.getLogger("pvar.data")

_DEEPEST = 32
_LARGEST_BYTES = 10**7
_SYNTAX = 'Values are written like "text", -0.5 and true, and paths with /.'


def read_toml(path: Path, hint: str) -> dict[str, Any]:
    """Return a file's entries. An error ends with the `hint`, which points to an example."""
    with path.expanduser().open("rb") as file:
        raw = file.read(_LARGEST_BYTES + 1)
    if len(raw) > _LARGEST_BYTES:
        raise ValueError(f"{path} is far too large for a TOML file. {hint}")
    text, encoding, _ = decode(raw)
    if "\0" in text:
        raise ValueError(
            f"{path} is not text, or is UTF-16 without a byte-order mark. Save it as UTF-8. {hint}"
        )
    if not encoding.startswith("utf"):
        _log.warning("%s is read as %s. If names look wrong, save it as UTF-8.", path, encoding)
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    too_deep = f"{path} nests lists or tables more than {_DEEPEST} deep. Remove some. {hint}"
    if re.search(rf"(?:\.[\w-]+){{{_DEEPEST}}}", text):  # such keys take the parser very long
        raise ValueError(too_deep)
    try:
        entries = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        raise ValueError(f"{path} is not TOML: {error}: {line[:200]!r}. {_SYNTAX} {hint}") from None
    except RecursionError:
        raise ValueError(too_deep) from None
    if _is_too_deep(entries):
        raise ValueError(too_deep)
    return entries


def _is_too_deep(entries: dict[str, Any]) -> bool:
    level: list[Any] = [entries]
    for _ in range(_DEEPEST):
        inner = (x for each in level for x in (each.values() if isinstance(each, dict) else each))
        level = [x for x in inner if isinstance(x, dict | list)]
    return bool(level)
