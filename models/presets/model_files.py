"""Specifications in TOML files. Reading one looks up names and runs no code."""

from os import PathLike
from pathlib import Path

from pvar.core import checks
from pvar.core.toml_files import read_toml
from pvar.models.model import Model
from pvar.models.presets.zoo import PRESETS


def read_model(path: str | PathLike[str]) -> Model:
    """Read a model from a TOML file.

    The keys are the arguments of `VAR`, or of the model that `type` names. A part is a table with
    its `type` and its arguments, or just the type's name. The key `preset` starts from a model of
    the zoo, whose arguments the other keys replace.
    """
    path = Path(path)
    entries = read_toml(path, "`pvar models NAME` prints an example.")
    try:
        if "preset" in entries:
            name = str(entries.pop("preset"))
            checks.positions("preset", name, list(PRESETS))
            return Model.from_arguments(PRESETS[name]().to_dict() | entries)
        return Model.from_dict({"type": "VAR"} | entries)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from None
