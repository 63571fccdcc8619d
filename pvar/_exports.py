"""A name is public if its subpackage's ``__init__.py`` imports it as ``name as name``.

The names are read from the source, so that looking one up imports only the subpackage that has it.
"""

import ast
from functools import cache
from importlib.util import find_spec
from pathlib import Path


@cache
def exports(package: str) -> dict[str, str]:
    """Return the public names of a subpackage, each with the module that it is imported from."""
    spec = find_spec(package)
    assert spec is not None and spec.origin is not None
    return {
        alias.name: str(node.module)
        for node in ast.parse(Path(spec.origin).read_bytes()).body
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
        if alias.asname == alias.name
    }
