"""Reading the TOML files that users write, in whatever editor."""

import re
import tomllib
from pathlib import Path
from typing import Any

from pvar.core.encodings import marked_encoding, unmarked_utf16

_DEEPEST = 32
_LARGEST_BYTES = 10**7
_QUOTED = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|#.*""")
_VALUE = r"(?<=[=\[,])\s*"
# What is often typed by mistake, outside strings and comments: its pattern, its fault and its fix.
_SLIPS: list[tuple[str, str, Any]] = [
    (r"[“”„‟«»‘’‚]", "curly quotation marks", '"'),
    (r"[\u00a0\u2009\u202f\u200b\ufeff]", "a special space", " "),
    (r"[−–](?=\s?[\d.])", "a dash for a minus sign", "-"),
    (r"(=\s*[-+]?\d+),(?=\d+(?:[eE][-+]?\d+)?\s*(?:$|[,}]))", "a decimal comma", r"\1."),
    (r"([=\[,]\s*[-+]?)\.(?=\d)", "a number without its leading zero", r"\g<1>0."),
    (
        _VALUE + r"\b(True|False|TRUE|FALSE)\b",
        "capitals in true or false",
        lambda match: match[0].lower(),
    ),
    (
        r"(=\s*)(?!(?:true|false|inf|nan|None)\b)([A-Za-z_]\w*)(?=\s*(?:$|[,}]))",
        "a word without quotation marks",
        r'\1"\2"',
    ),
]


def read_toml(path: Path, hint: str) -> dict[str, Any]:
    """Return a file's entries. An error ends with the `hint`, which points to an example."""
    with path.open("rb") as file:
        raw = file.read(_LARGEST_BYTES + 1)
    if len(raw) > _LARGEST_BYTES:
        raise ValueError(f"{path} is far too large for a TOML file. {hint}")
    too_deep = f"{path} nests lists or tables more than {_DEEPEST} deep. Remove some. {hint}"
    try:
        text = _decode(raw)
        if re.search(rf"(?:\.[\w-]+){{{_DEEPEST}}}", text):  # such keys take the parser very long
            raise ValueError(too_deep)
        entries = tomllib.loads(text)
    except UnicodeDecodeError:
        raise ValueError(f"{path} is not TOML, nor text at all. Save it as UTF-8. {hint}") from None
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not TOML: {_explain(error, text)} {hint}") from None
    except RecursionError:
        raise ValueError(too_deep) from None
    if _is_too_deep(entries):
        raise ValueError(too_deep)
    return entries


def _decode(raw: bytes) -> str:
    """Decode each form that Notepad and PowerShell save."""
    known = marked_encoding(raw) or unmarked_utf16(raw)
    try:
        text = raw.decode(known or "utf-8")
    except UnicodeDecodeError:
        if known:
            raise
        text = raw.decode("cp1252")
    return re.sub(r"\r+\n?" if "\n" in text else "\r", "\n", text.lstrip("\ufeff")).rstrip("\x1a")


def _explain(error: tomllib.TOMLDecodeError, text: str) -> str:
    """Quote the line at fault and, if its slips are common ones, the line as it should be."""
    lines = text.rstrip("\n").split("\n")
    place = re.search(r"at line (\d+)", str(error))
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = lines[number - 1].strip(" \t")
    mended, faults = line, []
    for pattern, fault, fix in _SLIPS:
        before, mended = mended, _outside_strings(mended, pattern, fix)
        faults += [fault] * (mended != before)
    if faults:
        return f"line {number} has {' and '.join(faults)}. Write it as `{mended[:200]}`."
    if re.search(r"=\s*None\b", line):
        return f"line {number} has None, which TOML lacks. Leave the key out."
    if re.search(r'"[^"]*\\', line):
        return f"line {number} has a backslash in double quotes. Write / in its place."
    return f"{error}: {line[:200]!r}."


def _outside_strings(line: str, pattern: str, fix: Any) -> str:
    plain = (re.sub(pattern, fix, piece) for piece in _QUOTED.split(line))
    return "".join(a + b for a, b in zip(plain, [*_QUOTED.findall(line), ""], strict=True))


def _is_too_deep(entries: dict[str, Any]) -> bool:
    level: list[Any] = [entries]
    for _ in range(_DEEPEST):
        inner = (x for each in level for x in (each.values() if isinstance(each, dict) else each))
        level = [x for x in inner if isinstance(x, dict | list)]
    return bool(level)
