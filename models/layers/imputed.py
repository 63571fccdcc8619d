"""Gaps in the data, drawn with the parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pvar.core import checks
from pvar.core.specification import FrozenMapping
from pvar.data.constraints import AGGREGATES
from pvar.data.estimation.design import Design
from pvar.display.formulas import Place
from pvar.display.markup import text
from pvar.models.declaration.parts import Layer
from pvar.posterior.parts.gaps import ImputedPosterior


@dataclass(frozen=True)
class Imputed(Layer):
    """Draw whatever the data leave unknown: late starts, holes, the ragged edge, slower series.

    With `fit(levels, codes=...)`, every draw meets every published level. `pvar.imputed` returns
    the draws.

    Parameters
    ----------
    aggregates
        For each series of a lower frequency, what its values are of the periods that they cover:
        their "mean", their "sum" or the "last". Under a log code a mean is geometric, and a sum is
        that mean times the number of periods. `pvar.mix_frequencies` makes the table.

    Notes
    -----
    Give an aggregate as a level, since the growth of a quarterly mean is not the mean of its
    months' growth. One whose period begins before the table is not used.

    Centres, scales and Minnesota variances come from the known values alone. Dummy observations and
    the fitted variances of `AdaptiveMinnesota` and `SSVS` use rough stand-ins in the gaps.
    `ConjugateMinnesota` with `tightness=None` samples the tightness under a flat hyperprior.
    """

    aggregates: Mapping[str, str] | None = None
    posterior_half = ImputedPosterior

    def __post_init__(self) -> None:
        self._check_optional("aggregates", _kinds)

    def formulas(self, place: Place) -> list[str]:
        """Return what is drawn."""
        return [
            "Any unknown values of $y_t$ are drawn with the parameters",
            *(
                f"Each value of {text(name)} is the {kind} of the periods that it covers"
                for name, kind in self.kinds_by_series().items()
            ),
        ]

    def example_data(self, data: pd.DataFrame) -> pd.DataFrame:
        """Return the data with a hole and a ragged edge."""
        data = data.copy()
        data.iloc[8:10, 0] = data.iloc[-1, 1] = float("nan")
        return data

    def applies_to(self, design: Design) -> bool:
        """Tell whether the data lack values."""
        return bool(design.incomplete)

    def kinds_by_series(self) -> dict[str, str]:
        """Return the aggregates, of which there may be none."""
        return dict(self.aggregates or {})


def _kinds(name: str, value: Any) -> FrozenMapping:
    if not isinstance(value, Mapping):
        raise TypeError(f'{name} must map series to kinds, as in {{"GDP": "mean"}}, not {value!r}.')
    for series, kind in value.items():
        if not isinstance(kind, str) or kind not in AGGREGATES:
            raise ValueError(
                f"{name} has {kind!r} for {series!r}. {checks.choices(kind, AGGREGATES)}"
            )
    return FrozenMapping({str(series): kind for series, kind in value.items()})
