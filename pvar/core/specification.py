"""Specifications: frozen dataclasses that hold no data and round-trip through a dict."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, NoReturn, Self, TypeVar, get_args

from pvar.core import checks
from pvar.core.registry import Registry

_NONE = "none"
TYPE_KEY = "type"


def _as_code(specification: Any) -> str:
    """Return what a dataclass prints, without the later additions that it does not use."""
    fields = dataclasses.fields(specification) if dataclasses.is_dataclass(specification) else ()
    arguments = (
        f"{field.name}={getattr(specification, field.name)!r}"
        for field in fields
        if field.repr
        and not ("added" in field.metadata and getattr(specification, field.name) == field.default)
    )
    return f"{type(specification).__qualname__}({', '.join(arguments)})"


class Specification:
    """The base of a model and of its parts. Each prints as the code that makes it."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    _registry: ClassVar[Registry[type["Specification"]]] = Registry()

    def __init_subclass__(cls) -> None:
        Specification._registry.add(cls.__name__, cls)
        if cls.__repr__ is object.__repr__ or cls.__repr__ is _as_code:
            # `dataclass` leaves alone only a method of the class itself.
            cls.__repr__ = _as_code  # type: ignore[method-assign, assignment]

    def _check(self, name: str, check: Callable[..., Any], *arguments: Any) -> None:
        """Check a field and keep it in its plain form."""
        value = check(f"{type(self).__name__}'s {name}", getattr(self, name), *arguments)
        object.__setattr__(self, name, value)

    def _check_optional(self, name: str, check: Callable[..., Any], *arguments: Any) -> None:
        """Check a field that may also be None."""
        if getattr(self, name) is not None:
            self._check(name, check, *arguments)

    def to_dict(self) -> dict[str, Any]:
        """Return the specification as plain values, fit for JSON and TOML."""
        entries = {
            field.name: _plain(getattr(self, field.name))
            for field in dataclasses.fields(self)
            if not (getattr(self, field.name) is None and field.default is None)
            and not is_unused_addition(self, field)
        }
        return {TYPE_KEY: type(self).__name__} | entries

    @classmethod
    def from_dict(cls, entries: Mapping[str, Any]) -> Self:
        """Undo `to_dict`. Only names of specifications are looked up, so no code is run.

        A whole record, as `to_dict` of any release has written it, keeps the meaning that it had.
        In any other, the keys that are left out take their present defaults.
        """
        stored = cls._read(entries, is_stored=True)
        is_whole = for_toml(stored.to_dict()) == for_toml(entries)
        return stored if is_whole else cls.from_arguments(entries)

    @classmethod
    def from_arguments(cls, entries: Mapping[str, Any]) -> Self:
        """Make a specification from plain values, with the defaults of those left out."""
        return cls._read(entries, is_stored=False)

    @classmethod
    def _read(cls, entries: Mapping[str, Any], is_stored: bool) -> Self:
        kinds = cls.kinds()
        if TYPE_KEY not in entries and cls.__name__ not in kinds:
            raise ValueError(f"The key {TYPE_KEY!r} is missing. {checks.choices('', kinds)}")
        name = entries.get(TYPE_KEY, cls.__name__)
        if not isinstance(name, str) or name not in kinds:
            raise ValueError(f"{TYPE_KEY} = {name!r} is unknown. {checks.choices(name, kinds)}")
        kind = kinds[name]
        fields = {field.name: field for field in dataclasses.fields(kind)}
        arguments = {}
        for key, value in entries.items():
            if key in fields:
                arguments[key] = _argument(fields[key], value, is_stored)
            elif key != TYPE_KEY:
                raise ValueError(f"{name} has no key {key!r}. {checks.choices(key, fields)}")
        for key, field in fields.items():
            if key not in arguments and field.default is dataclasses.MISSING:
                raise ValueError(f"{name} needs the key {key!r}. Add it.")
            needs = field.metadata.get("only_with")
            if is_stored and "added" in field.metadata and (needs is None or needs in entries):
                arguments.setdefault(key, field.metadata["earlier"])
        return kind(**arguments)

    @classmethod
    def kinds(cls) -> dict[str, Any]:
        """Return the specifications of this kind by name."""
        return {
            name: kind
            for name, kind in Specification._registry.by_name().items()
            if issubclass(kind, cls) and dataclasses.is_dataclass(kind) and name[0] != "_"
        }


Kind = TypeVar("Kind", bound=Specification)


def part(
    kind: type[Specification], default: Any = dataclasses.MISSING, *, usual: str | None = None
) -> Any:
    """Return a field that holds a specification of this kind. A file need not name the `usual`."""
    return dataclasses.field(default=default, metadata={"kind": kind, "usual": usual})


def added(
    default: Any,
    kind: type[Specification] | None = None,
    *,
    earlier: Any = dataclasses.MISSING,
    only_with: str | None = None,
    usual: str | None = None,
) -> Any:
    """Return a field that a released specification gains, or a `part` if it has a `kind`.

    At the value that means what the specification meant before, it is left out of `to_dict` and of
    fingerprints. So the checkpoints, the stores and the seeds of earlier releases still match.

    Parameters
    ----------
    default, kind, usual
        As in `part`.
    earlier
        That value, if it is not the default. A stored record without the field is read as this.
    only_with
        The name of an optional field without which this one has no effect, and is left out too.
    """
    earlier = default if earlier is dataclasses.MISSING else earlier
    metadata = {"kind": kind, "added": True, "earlier": earlier, "only_with": only_with}
    return dataclasses.field(default=default, metadata=metadata | {"usual": usual})


def is_unused_addition(owner: Any, field: dataclasses.Field) -> bool:
    """Return whether a field was made by `added`, and changes nothing that its owner meant."""
    if "added" not in field.metadata:
        return False
    needs = field.metadata["only_with"]
    if needs is not None and getattr(owner, needs) is None:
        return True
    return bool(getattr(owner, field.name) == field.metadata["earlier"])


def held_in(specification: Specification) -> Iterator[Specification]:
    """Yield a specification, and all that it holds at any depth."""
    yield specification
    fields = dataclasses.fields(specification) if dataclasses.is_dataclass(specification) else ()
    for field in fields:
        if isinstance(value := getattr(specification, field.name), Specification):
            yield from held_in(value)


def override(specification: Kind, overrides: Mapping[str, Any]) -> Kind:
    """Return a preset with some of its arguments replaced."""
    known = [field.name for field in dataclasses.fields(specification)]
    if unknown := [name for name in overrides if name not in known]:
        name = unknown[0]
        raise TypeError(f"This preset has no argument {name!r}. {checks.choices(name, known)}")
    return dataclasses.replace(specification, **overrides)


def instance(name: str, value: Any, kind: type[Specification]) -> Any:
    """Return an argument that must be a specification of this kind."""
    if not isinstance(value, kind):
        ours = [key for key, each in kind.kinds().items() if each.__module__.startswith("pvar.")]
        options = ", ".join(f"pvar.{option}()" for option in ours)
        raise TypeError(f"{name} must be one of {options}, not {value!r}.")
    return value


def for_toml(entries: Mapping[str, Any]) -> dict[str, Any]:
    """Return plain values with "none" for None, which TOML lacks."""
    return {
        key: for_toml(value) if isinstance(value, Mapping) else _NONE if value is None else value
        for key, value in entries.items()
    }


def _plain(value: Any) -> Any:
    if isinstance(value, Specification):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    return [_plain(each) for each in value] if isinstance(value, tuple) else value


def _argument(field: dataclasses.Field, value: Any, is_stored: bool) -> Any:
    if isinstance(value, str) and value == _NONE and type(None) in get_args(field.type):
        return None
    kind = field.metadata.get("kind")
    if kind is None or value is None:
        return value
    if isinstance(value, Mapping) and field.metadata.get("usual"):
        value = {TYPE_KEY: field.metadata["usual"], **value}
    try:
        return kind._read(value if isinstance(value, Mapping) else {TYPE_KEY: value}, is_stored)
    except (TypeError, ValueError) as error:
        raise ValueError(f"In {field.name}: {error}") from None


class FrozenMapping(dict):
    """A mapping that cannot be changed."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("A specification cannot be changed. Use dataclasses.replace.")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple:
        return FrozenMapping, (dict(self),)
