"""Files of conditions, with what their plain columns mean."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from pvar.core.messages import Message

KINDS = ("values", "shifted", "add_factors")


@dataclass(frozen=True)
class FromFile:
    """Conditions or assumptions that are read from a file.

    Attributes
    ----------
    path
        The file.
    kind
        What a column with a series' bare name holds: "values", or those of `Shifted` or
        `AddFactors`. The columns `NAME.shift` and `NAME.add` hold those two in any file.
    driving
        The shocks that alone may meet its values and shifts.
    units
        Its own units, for all series or by series.
    """

    path: Path
    kind: str = "values"
    driving: str | Sequence[str] | None = None
    units: str | Sequence[str] | Mapping[str, str] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "path", Path(self.path))
        if self.kind not in KINDS:
            raise ValueError(
                f"The kind of {self.path} is {self.kind!r}. Choose from {', '.join(KINDS)}."
            )
        if self.kind == "add_factors" and self.driving is not None:
            raise ValueError(
                f"{self.path} holds add-factors, which no shocks have to meet. Leave out driving."
            )


def parts_of(given: object) -> list[object]:
    """Return conditions as a list, in which every file is a `FromFile`."""
    several = given if isinstance(given, list | tuple) else [given]
    return [
        FromFile(Path(x)) if isinstance(x, str | PathLike) else x for x in several if x is not None
    ]


def scenarios_by_name(given: object) -> dict[str, list[object]]:
    """Return the `parts_of` each scenario in a mapping, or in texts like "NAME=FILE".

    A name that is repeated has several files, and a file without one has its own.
    """
    if isinstance(given, Mapping):
        named = [(str(name), each) for name, each in given.items()]
    elif isinstance(given, list | tuple | None) and all(isinstance(x, str) for x in given or []):
        pairs = (text.rpartition("=") for text in given or [])
        named = [(name if sign else Path(file).stem, file.strip()) for name, sign, file in pairs]
    else:
        kind = type(given).__name__
        raise TypeError(f'scenarios must map names to conditions, as {{"oil": table}}, not {kind}.')
    found: dict[str, list[object]] = {}
    for name, each in named:
        if not name.strip() or (isinstance(each, str) and not each):
            raise ValueError(Message("{scenarios} needs a name and conditions, as oil=oil.csv."))
        found.setdefault(name.strip(), []).extend(parts_of(each))
    return found


def files_among(*given: object) -> list[Path]:
    """Return the files that some arguments of conditions name."""
    return [x.path for each in given for x in parts_of(each) if isinstance(x, FromFile)]
