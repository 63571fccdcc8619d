"""A point that remembers what was computed from it, so that steps share work within a sweep."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import numpy as np

Point = dict[str, np.ndarray]
Key = tuple[Callable, int]  # a method, and the identity of its owner
Method = TypeVar("Method", bound=Callable[[Any, Point], Any])


class Workspace(dict):
    """A point that keeps results until `update` replaces an array that they were read from.

    That is sound because steps replace arrays and never write into them. What a method reads is
    noted the first time only, so it must read the same entries every time.
    """

    def __init__(self, point: Point) -> None:
        super().__init__(point)
        self.results: dict[Key, Any] = {}
        self.views: dict[object, Workspace] = {}  # of a larger model's components
        self.inputs: dict[Key, set[str]] = {}
        self._readers: dict[str, list[Key]] = {name: [] for name in point}

    def update(self, entries: Point) -> None:  # type: ignore[override]
        """Replace entries, and forget what was computed from them."""
        results = self.results
        for name in entries:
            for key in self._readers[name]:
                if key in results:
                    del results[key]
        dict.update(self, entries)

    def recall(self, method: Callable[[Any, Point], Any], owner: Any) -> Any:
        """Return `method(owner, self)`, computing it only if one of its inputs has changed."""
        key = (method, id(owner))
        if key not in self.inputs:
            watched = _Watched(self)
            self.results[key], self.inputs[key] = method(owner, watched), watched.reads
            for name in watched.reads:
                self._readers[name].append(key)
        elif key not in self.results:
            self.results[key] = method(owner, self)
        return self.results[key]


class _Watched(dict):
    """A workspace's point that notes which entries are read, also by way of remembered results."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.workspace = workspace
        self.reads: set[str] = set()

    def __getitem__(self, name: str) -> np.ndarray:
        self.reads.add(name)
        return super().__getitem__(name)

    def recall(self, method: Callable[[Any, Point], Any], owner: Any) -> Any:
        result = self.workspace.recall(method, owner)
        self.reads |= self.workspace.inputs[method, id(owner)]
        return result


def remembered(method: Method) -> Method:
    """Let a workspace keep the result of a pure method of the point. Callers must not change it."""

    @wraps(method)
    def recall_or_compute(self: Any, point: Point) -> Any:
        if type(point) is Workspace:  # the two usual cases come first, without a further call
            key = (method, id(self))
            result = point.results.get(key)
            if result is not None:
                return result
            if key in point.inputs:
                result = point.results[key] = method(self, point)
                return result
        elif type(point) is not _Watched:
            return method(self, point)
        return point.recall(method, self)

    return recall_or_compute  # type: ignore[return-value]
