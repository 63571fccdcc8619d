"""Programs written against a release keep working. Add a record for a release; never remake one."""

import json
import re
from pathlib import Path

import pytest

import pvar
from tests.support.releases import interface

STORED = Path(__file__).parent / "stored"
CHANGELOG = (Path(__file__).parents[1] / "CHANGELOG.md").read_text("utf-8")
# The methods that the manual shows. The others serve a model's assembly, and may change.
CALLED = {
    *("fit", "build", "design", "choose", "in_words", "effort", "as_var", "apply", "select"),
    *("log_marginal_likelihood", "one_step_predictive", "between", "to_dict", "from_dict", "step"),
    *("table", "forecast", "save"),
}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(params=sorted(STORED.glob("interface-*.json")), ids=lambda path: path.stem)
def released(request):
    version = request.param.stem.removeprefix("interface-")
    later_entries = CHANGELOG.partition(f"\n## {version}")[0]
    return json.loads(request.param.read_text()) | {"changelog": later_entries}


def broken_calls(old, new, changelog=""):
    """Return the parameters for which a call that was valid would fail or mean something else.

    A default may change if the changelog shows how to set the argument.
    """
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    broken = []
    for place, (name, kind, default) in enumerate(old):
        new_place, new_kind, new_default = now.pop(name, (None, None, None))
        moved = kind in POSITIONAL and new_place != place
        changed = default not in (interface.NO_DEFAULT, new_default)
        changed &= new_default == interface.NO_DEFAULT or not re.search(rf"\b{name}=", changelog)
        if moved or changed or new_kind not in (kind, "POSITIONAL_OR_KEYWORD"):
            broken.append(name)
    return broken + [
        name
        for name, (_, kind, default) in now.items()
        if default == interface.NO_DEFAULT and not kind.startswith("VAR")
    ]


def entries_on(name, released):
    """Return the changelog's entries since a release that mention a function, class or flag."""
    entries = re.split(r"\n(?=[-|#])", released["changelog"])
    return "".join(entry for entry in entries if re.search(rf"(?<!\w){name}\b", entry))


@pytest.mark.parametrize(
    ("later", "broken"),
    [
        (lambda a, b=1, *, c=2: 0, []),
        (lambda a, b=1, d=0, *, e=0, c=2, **more: 0, []),
        (lambda a, *, c=2: 0, ["b"]),
        (lambda a, b=3, *, c=2: 0, ["b"]),
        (lambda a, d=0, b=1, *, c=2: 0, ["b"]),
        (lambda a, *, b=1, c=2: 0, ["b"]),
        (lambda a, b=1, *, c=2, d: 0, ["d"]),
    ],
)
def test_additions_pass_and_other_changes_do_not(later, broken):
    before = interface.parameters_of(lambda a, b=1, *, c=2: 0)
    assert broken_calls(before, interface.parameters_of(later)) == broken


def test_a_default_may_change_only_with_an_entry_in_the_changelog():
    calls = [interface.parameters_of(call) for call in (lambda b=1: 0, lambda b=2: 0)]
    assert broken_calls(*calls, "Set `ab=1`.") == ["b"]
    assert broken_calls(*calls, "Set `b=1`.") == []


def test_every_module_imports_with_its_names(released):
    for path, names in released["modules"].items():
        module = interface.namespace(path)
        assert [name for name in names if not hasattr(module, name)] == [], path
        assert set(names) <= set(getattr(module, "__all__", names)), path


def test_every_call_keeps_its_arguments_and_defaults(released):
    for address, old in released["items"].items():
        path, name = address.split(":")
        new = interface.describe(getattr(interface.namespace(path), name))
        assert set(old.get("keys", [])) <= set(new.get("keys", [])), address
        calls = old.get("parameters", []), new.get("parameters", [])
        assert broken_calls(*calls, entries_on(name, released)) == [], address
        for method in old.get("methods", {}).keys() & CALLED:
            calls = old["methods"][method], new["methods"][method]
            assert broken_calls(*calls, entries_on(method, released)) == [], f"{address}.{method}"


def test_every_command_keeps_its_flags_and_defaults(released):
    commands = interface.commands()
    for command, flags in released["commands"].items():
        for flag, old in flags.items():
            new = commands[command].pop(flag)
            assert set(old.pop("choices")) <= set(new.pop("choices")), f"{command} {flag}"
            if entries_on(flag, released):
                new["default"] = old["default"]
            assert old == new, f"{command} {flag}"
        assert all(new["default"] != interface.NO_DEFAULT for new in commands[command].values())


def test_notes_keep_their_logger(tmp_path, caplog):
    (tmp_path / "a.csv").write_text("date,x,note\n2000,1,a\n2001,2,b\n")
    pvar.read_data(tmp_path / "a.csv")
    assert [record.name for record in caplog.records] == ["pvar.data"]
