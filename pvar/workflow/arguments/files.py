"""A file of conditions, with what its plain columns mean."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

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
    return [FromFile(x) if isinstance(x, Path) else x for x in several if x is not None]


def files_among(*given: object) -> list[Path]:
    """Return the files that some arguments of conditions name."""
    return [x.path for each in given for x in parts_of(each) if isinstance(x, FromFile)]
