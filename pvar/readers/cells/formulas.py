"""The apostrophe that keeps a spreadsheet from running a name such as ``=1+1``."""

import re
from typing import Any

# Apostrophes that are already there count too, so that every name can be read back.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def escape(cell: Any) -> Any:
    """Put an apostrophe before text that would be a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unescape(name: str) -> str:
    """Undo `escape`."""
    return name[1:] if name.startswith("'") and _FORMULA.match(name) else name
