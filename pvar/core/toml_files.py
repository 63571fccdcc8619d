"""Reading the TOML files that users write."""

import codecs
import tomllib
from pathlib import Path
from typing import Any


def read_toml(path: Path, hint: str) -> dict[str, Any]:
    """Return a file's entries. An error ends with the `hint`, which points to an example."""
    try:
        raw = path.read_bytes()  # Windows PowerShell's > writes UTF-16
        return tomllib.loads(
            raw.decode("utf-16" if raw[:2] == codecs.BOM_UTF16_LE else "utf-8-sig")
        )
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise ValueError(f"{path} is not TOML in UTF-8: {error}. {hint}") from None
