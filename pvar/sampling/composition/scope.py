"""The point of a whole model as the steps of one component see it."""

from collections.abc import Mapping
from dataclasses import dataclass

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.extended.wrappers import Wrapper
from pvar.custom_steps.regression import Reader
from pvar.custom_steps.workspace import Workspace


@dataclass(frozen=True, eq=False)
class Scope:
    """Translates between the two.

    Attributes
    ----------
    whole_keys
        For each entry of the component's point, that of the whole.
    supplied
        Read from the whole point its further entries, such as a variable that `pm.do` has fixed.
    """

    whole_keys: Mapping[str, str]
    supplied: Mapping[str, Reader]

    @property
    def changes_nothing(self) -> bool:
        """Whether the two points are the same."""
        return not self.supplied and all(own == whole for own, whole in self.whole_keys.items())

    def inward(self, point: Point) -> Point:
        """Return the component's point. That of a workspace is a workspace too, and is kept."""
        entries = {own: point[whole] for own, whole in self.whole_keys.items()}
        entries |= {own: read(point) for own, read in self.supplied.items()}
        if not isinstance(point, Workspace):
            return entries
        if self not in point.views:
            point.views[self] = Workspace(entries)
        view = point.views[self]
        view.update({key: value for key, value in entries.items() if view[key] is not value})
        return view

    def outward(self, entries: Point) -> Point:
        """Return a component's entries as those of the whole, leaving out the supplied ones."""
        return {self.whole_keys[key]: x for key, x in entries.items() if key in self.whole_keys}


class Scoped(Wrapper):
    """Run a component's step on the point of the whole model."""

    def __init__(self, inner: GibbsStep, scope: Scope) -> None:
        super().__init__(inner)
        self.scope = scope

    def allows(self, point: Point) -> bool:
        """Tell whether the step allows the component's part of a point."""
        return self.inner.allows(self.scope.inward(point))

    def draw(self, point: Point) -> Point:
        """Take the step."""
        return self.scope.outward(self.inner.draw(self.scope.inward(point)))
