"""Options for the units and the periods of results."""

from enum import StrEnum
from typing import Any, Self

import typer


class Units(str):
    """Units for all series, for named ones, or both: ``growth,UNRATE=levels``."""

    choices = ("transformed", "levels", "change", "growth", "annual-growth")

    @classmethod
    def parse(cls, text: str) -> Self:
        """Refuse unknown units at once. The names wait for the data, as one may hold a comma."""
        last = text.rpartition(",")[2].rpartition("=")[2].strip()
        if last not in cls.choices:
            raise typer.BadParameter(f"{last!r} is not one of {', '.join(cls.choices)}.")
        return cls(text)


def units_option(text: str) -> Any:
    """Return an option that takes `Units`."""
    return typer.Option(help=text, metavar="UNITS", parser=Units.parse)


AS_FITTED = Units("transformed")
UNIT_KINDS = (
    "transformed, levels, change, growth (annualised percent) or annual-growth. By series: "
    "growth,cpi=levels."
)


class Period(StrEnum):
    """The periods that answers can be given for."""

    MONTH = "month"
    QUARTER = "quarter"
    YEAR = "year"
