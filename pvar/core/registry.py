"""Finding classes by the names that files hold."""

from typing import Generic, TypeVar

Class = TypeVar("Class", bound=type)


class Registry(Generic[Class]):
    """The latest class of each name, since a notebook's cell may be run again."""

    def __init__(self) -> None:
        self._classes: dict[str, list[Class]] = {}

    def add(self, name: str, kind: Class) -> bool:
        """Take a class, unless its name is that of another of pvar's own. Tell whether it was."""
        others = self._classes.setdefault(name, [])
        homes = {each.__module__ for each in others} - {kind.__module__}
        if any(home.startswith("pvar.") for home in homes):
            return False
        others.append(kind)
        return True

    def by_name(self) -> dict[str, Class]:
        """Return the classes. Unpickling one that is there already leaves an empty twin behind."""
        return {name: max(reversed(each), key=_has_body) for name, each in self._classes.items()}


def _has_body(kind: type) -> bool:
    own = [name for name in vars(kind) if not name.startswith("__") and name != "name"]
    return bool(own) or "__dataclass_fields__" in vars(kind)
