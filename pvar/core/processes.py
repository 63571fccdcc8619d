"""Starting processes without running the user's script again, or deciding for later ones."""

import copy
import multiprocessing
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from types import ModuleType
from typing import Any


def without_main(context: Any) -> Any:
    """Return a multiprocessing context whose processes do not import the main script.

    A spawned process would run a script that has no main guard from its top. Ours need nothing
    from it, since cloudpickle sends what the script defines by value.
    """
    if context.get_start_method() == "fork":
        return context
    context = copy.copy(context.get_context())
    context.Process = partial(_WithoutMain, context.Process)
    return context


class _WithoutMain:
    """A process that finds an empty main module as it starts."""

    def __init__(self, kind: Any, **arguments: Any) -> None:
        self._process = kind(**arguments)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._process, name)

    def start(self) -> None:
        main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
        try:
            self._process.start()
        finally:
            sys.modules["__main__"] = main


@contextmanager
def start_method_kept() -> Iterator[None]:
    """Leave the user free to call `set_start_method`, which merely reading the default forbids."""
    chosen = multiprocessing.get_start_method(allow_none=True)
    try:
        yield
    finally:
        if chosen is None:
            multiprocessing.set_start_method(None, force=True)
