"""A point that remembers what was computed from it, so that steps share work within a sweep."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import numpy as np

Point = dict[str, np.ndarray]
Method = TypeVar("Method", bound=Callable[[Any, Point], Any])


class Workspace(dict):
    """A point that keeps results until `update` replaces an array that they were read from.

    That is sound because steps replace arrays and never write into them.
    """

    def __init__(self, point: Point) -> None:
        super().__init__(point)
        self._results: dict[Any, tuple[set[str], Any]] = {}
        self._readers: dict[str, set[Any]] = {name: set() for name in point}
        self._reads: set[str] = set()

    def __getitem__(self, name: str) -> np.ndarray:
        self._reads.add(name)
        return dict.__getitem__(self, name)

    def update(self, entries: Point) -> None:  # type: ignore[override]
        """Replace entries, and forget what was computed from them."""
        for name in entries:
            for key in self._readers[name]:
                self._results.pop(key, None)
        dict.update(self, entries)

    def recall(self, method: Callable[[Any, Point], Any], owner: Any) -> Any:
        """Return `method(owner, self)`, computing it only if one of its inputs has changed."""
        key = (method, id(owner))
        known = self._results.get(key)
        if known is None:
            outer, self._reads = self._reads, set()
            known = self._results[key] = (self._reads, method(owner, self))
            self._reads = outer
            for name in known[0]:
                self._readers[name].add(key)
        self._reads |= known[0]
        return known[1]


def remembered(method: Method) -> Method:
    """Let a workspace keep the result of a pure method of the point. Callers must not change it."""

    @wraps(method)
    def recall_or_compute(self: Any, point: Point) -> Any:
        return point.recall(method, self) if type(point) is Workspace else method(self, point)

    return recall_or_compute  # type: ignore[return-value]
