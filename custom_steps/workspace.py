"""A point that remembers what was computed from it, so that steps share work within a sweep."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import numpy as np

Point = dict[str, np.ndarray]
Method = TypeVar("Method", bound=Callable[[Any, Point], Any])


class Workspace(dict):
    """A point that keeps results for as long as the arrays they were read from are in it.

    That is sound because steps replace arrays and never write into them.
    """

    def __init__(self, point: Point) -> None:
        super().__init__(point)
        self._results: dict[Any, tuple[Point, Any]] = {}
        self._reads: Point = {}

    def __getitem__(self, name: str) -> np.ndarray:
        value = self._reads[name] = dict.__getitem__(self, name)
        return value

    def recall(self, method: Callable[[Any, Point], Any], owner: Any) -> Any:
        """Return `method(owner, self)`, computing it only if one of its inputs has changed."""
        key = (method, id(owner))
        if key in self._results:
            reads, result = self._results[key]
            for name, value in reads.items():
                if self.get(name) is not value:
                    break
            else:
                self._reads.update(reads)
                return result
        outer, self._reads = self._reads, {}
        result = method(owner, self)
        self._results[key] = (self._reads, result)
        outer.update(self._reads)
        self._reads = outer
        return result


def remembered(method: Method) -> Method:
    """Let a workspace keep the result of a pure method of the point. Callers must not change it."""

    @wraps(method)
    def recall_or_compute(self: Any, point: Point) -> Any:
        return point.recall(method, self) if type(point) is Workspace else method(self, point)

    return recall_or_compute  # type: ignore[return-value]
