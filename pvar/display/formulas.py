"""The contract by which a model and its parts show as formulas."""

from dataclasses import dataclass

from pvar.core.specification import Specification
from pvar.display.markup import text

_NESTED = "    - "
_SYMBOLS = {"lag_coef": "a_{ijl}", "drift_sd": r"\omega_{ijl}", "cholesky": "H_{ij}"}


@dataclass(frozen=True)
class Place:
    """What a part's formulas may depend on, besides its own settings.

    Attributes
    ----------
    block
        What a prior covers: "lag_coef", "drift_sd" or "cholesky".
    conjugate
        Whether the prior of the lags is conjugate.
    closed_form
        Whether that prior solves the model without a chain, whatever the data.
    intercept
        Whether the equations have intercepts of their own.
    scaled_drift
        Whether the drift is one that an error model's elements share.
    """

    block: str = "lag_coef"
    conjugate: bool = False
    closed_form: bool = False
    intercept: bool = True
    scaled_drift: bool = False

    @property
    def on_lags(self) -> bool:
        """Whether a prior covers the lag coefficients."""
        return self.block == "lag_coef"

    @property
    def symbol(self) -> str:
        """The LaTeX of one coefficient that a prior covers."""
        return _SYMBOLS[self.block]


class Described(Specification):
    """A specification that a notebook shows as formulas."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "declare" in vars(cls) and "formulas" not in vars(cls):
            # Those of its parent are of another density.
            cls.formulas = Described.formulas  # type: ignore[method-assign]

    def formulas(self, place: Place) -> list[str]:
        """Return lines of Markdown, with LaTeX between dollar signs. By default, the code.

        A notebook shows them under the model's equation. A prior writes `place.symbol` for a
        coefficient. Pass the name of a series through `pvar.extending.as_text`. A subclass with its
        own `declare` needs its own formulas, or it shows as code.
        """
        return [text(repr(self))]

    def _repr_markdown_(self) -> str:
        return section("", self, Place())


def section(role: str, part: Described, place: Place, *more: str) -> str:
    """Return a part's lines, and any `more`, as a list under its role and its name."""
    name = text(type(part).__name__)
    lines = "\n".join(
        line if line.startswith(_NESTED) else f"- {line}" for line in (*part.formulas(place), *more)
    )
    return f"**{role}**: {name}\n\n{lines}" if role else f"{name}\n\n{lines}"


def nested(part: Described, place: Place) -> list[str]:
    """Return the lines of a part within a part, as a list under the line before them."""
    return [_NESTED + line for line in part.formulas(place)]
