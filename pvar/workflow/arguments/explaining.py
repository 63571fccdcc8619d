"""The arguments of the news, as plain values."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pvar.workflow.arguments.settings import Reading
from pvar.workflow.arguments.typed import Typed


@dataclass(frozen=True)
class Explaining:
    """Which forecasts are explained, and against what. They are `by` a month, quarter or year."""

    reading: Reading
    typed: Typed
    variables: Sequence[str] | None = None
    horizon: int = 8
    units: str = "transformed"
    by: str | None = None
    date: str | None = None
    before: Sequence[Path] | None = None
    assumptions: Path | None = None
    condition_units: str | None = None
    by_series: bool = False
    end: str | None = None
    random_seed: int | None = None
