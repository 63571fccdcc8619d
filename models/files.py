"""Specifications in TOML files. Reading one looks up names and runs no code."""

import codecs
import tomllib
from os import PathLike
from pathlib import Path

from pvar.core import checks
from pvar.models.var import Model
from pvar.models.zoo import PRESETS


def read_model(path: str | PathLike[str]) -> Model:
    """Read a model from a TOML file.

    The keys are the arguments of `VAR`, or of the model that `type` names. A part is a table with
    its `type` and its arguments, or just the type's name. The key `preset` starts from a model of
    the zoo, whose arguments the other keys replace.
    """
    path = Path(path)
    try:
        raw = path.read_bytes()  # Windows PowerShell's > writes UTF-16
        entries = tomllib.loads(
            raw.decode("utf-16" if raw[:2] == codecs.BOM_UTF16_LE else "utf-8-sig")
        )
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise ValueError(
            f"{path} is not TOML in UTF-8: {error}. `pvar models NAME` prints an example."
        ) from None
    try:
        if "preset" in entries:
            name = str(entries.pop("preset"))
            checks.positions("preset", name, list(PRESETS))
            entries = PRESETS[name]().to_dict() | entries
        return Model.from_dict({"type": "VAR"} | entries)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from None
