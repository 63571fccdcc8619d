"""The public interface as plain values, to record at a release and to compare with later.

python -m tests.support.releases.interface > tests/stored/interface-VERSION.json
"""

import enum
import inspect
import json
from importlib import import_module
from pathlib import Path
from typing import get_type_hints

import typer

import pvar
from pvar.cli import app

NO_DEFAULT = "(required)"
# Each namespace of the manual, with its public names unless they are those of its `__all__`.
DOCUMENTED = {
    "pvar": None,
    "pvar.models": None,
    "pvar.plots": None,
    "pvar.evaluation": None,
    "pvar.custom_steps": None,
    "pvar.extending": None,
    "pvar.datasets": ["us_macro", "fred_qd", "fred_md"],
}
# pvar makes these and hands them to a user's part, so only their names are recorded.
HANDED_OVER = {
    f"pvar.extending:{name}" for name in ("Block", "Chunk", "Design", "Place", "Point", "Sample")
}


def plain(value):
    """Return a default as JSON holds it. A specification is its `to_dict`."""
    if hasattr(value, "to_dict"):
        value = value.to_dict()
    elif isinstance(value, enum.Enum | Path) or repr(value) == "<factory>":  # of a dataclass
        value = str(value)
    return json.loads(json.dumps(value))


def parameters_of(item):
    """Return the name, the kind and the default of each parameter, in order."""
    if inspect.isclass(item):
        if issubclass(item, Warning):
            return []
        item = item.__init__
    return [
        [
            each.name,
            each.kind.name,
            NO_DEFAULT if each.default is each.empty else plain(each.default),
        ]
        for each in inspect.signature(item).parameters.values()
        if each.name != "self"
    ]


def describe(item):
    """Return how a function or a class is called, and a class's own methods."""
    if not callable(item):
        return {"keys": list(item)} if isinstance(item, dict) else {}
    entry = {"parameters": parameters_of(item)}
    if inspect.isclass(item):
        entry["methods"] = {
            name: parameters_of(member)
            for name, member in inspect.getmembers(item, inspect.isroutine)
            if name[0] != "_" and getattr(member, "__module__", "").startswith("pvar")
        }
    return entry


def choices(command, option):
    kind = get_type_hints(command.callback)[option.name]
    listed = kind if isinstance(kind, enum.EnumType) else getattr(kind, "choices", [])
    return [str(each) for each in listed]


def commands():
    """Return each command's arguments and flags, with their defaults and choices."""
    group = typer.main.get_command(app)
    return {
        name: {
            flag if flag[0] == "-" else f"argument {position}": {
                "default": NO_DEFAULT if option.required else plain(option.default),
                "repeats": option.multiple,
                "switch": bool(getattr(option, "is_flag", False)),
                "choices": choices(command, option),
            }
            for position, option in enumerate(command.params)
            for flag in (*option.opts, *option.secondary_opts)
        }
        for name, command in {"pvar": group, **group.commands}.items()
    }


def namespace(path):
    """Return what a program reaches by a dotted name."""
    try:
        return import_module(path)
    except ModuleNotFoundError:
        return getattr(pvar, path.removeprefix("pvar."))


def record():
    """Return the names that the manual shows, how each is called, and the commands."""
    modules = {path: sorted(names or namespace(path).__all__) for path, names in DOCUMENTED.items()}
    items = {
        f"{path}:{name}": describe(getattr(namespace(path), name))
        for path, names in modules.items()
        for name in names
        if f"{path}:{name}" not in HANDED_OVER
    }
    return {"modules": modules, "items": items, "commands": commands()}


if __name__ == "__main__":
    sections = [
        f'"{title}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(entry)}" for key, entry in entries.items())
        for title, entries in record().items()
    ]
    print("{" + "\n},\n".join(sections) + "\n}}")
