"""What `identities="derive"` does to the data of a VAR."""

import logging
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pvar.data import tables
from pvar.data.coding import Coding
from pvar.data.estimation.design import Design, Standardize
from pvar.data.estimation.left_out import LeftOut
from pvar.data.estimation.preparation import with_exog
from pvar.data.estimation.widening import Widening
from pvar.data.identities import levels
from pvar.data.identities.choice import find_identities
from pvar.data.subsets import list_names
from pvar.models.declaration.parts import Layer
from pvar.posterior.parts.identities import IdentitiesPosterior

_log = logging.getLogger("pvar.models")
DERIVE = "derive"
_MOST_FORMULAS = 30


@dataclass(frozen=True)
class Identities(Layer):
    """The layer of a VAR that derives series."""

    posterior_half = IdentitiesPosterior

    def applies_to(self, design: Design) -> bool:
        """Tell whether any series is derived."""
        return design.left_out is not None

    def example_data(self, data: pd.DataFrame) -> pd.DataFrame:
        """Return the data with the level of a spread, of which two series are the changes."""
        data = data.copy()
        data.insert(0, "spread", (data.iloc[:, 0] - data.iloc[:, 1]).cumsum())
        return data


def checked_identities(name: str, value: Any) -> str:
    """Return the argument, if it is "derive"."""
    if not (isinstance(value, str) and value == DERIVE):
        raise ValueError(f'{name} must be "{DERIVE}" or None, not {value!r}.')
    return value


def find_left_out(
    data: Any,
    codes: Any,
    aggregates: Mapping[str, str],
    bounded: Collection[str],
    with_prior: Collection[str],
) -> LeftOut | None:
    """Return the series to derive, if any. Those that are named are, only if no other will do."""
    given = Coding.prepare(tables.dated_table(data), codes, aggregates)
    identities = find_identities(given, {*bounded, *with_prior}, bounded)
    if not identities:
        return None
    table = levels.following_parts(levels.filled(given, identities), identities)
    left_out = LeftOut(table, tuple(identities))
    _log.warning(
        "Derived from the other series, with no equation or shock of their own: %s.",
        list_names(left_out.formulas(), _MOST_FORMULAS),
    )
    _note_unused(given, left_out, {*bounded, *with_prior})
    return left_out


def _note_unused(given: Coding, left_out: LeftOut, named: Collection[str]) -> None:
    if names := [name for name in left_out.names if name in named]:
        _log.warning(
            "Each member of an identity has a bound or a steady state. Unused: that of %s.",
            list_names(names),
        )
    lost = given.levels.notna() & left_out.table.levels.isna()
    if lost.any(axis=None):
        cells = [f"{lost.columns[i]} at {lost.index[row]}" for row, i in np.argwhere(lost)]
        _log.warning("Unused, as several of their parts are missing: %s.", list_names(cells))


def without_derived(
    left_out: LeftOut, prepare: Callable[[pd.DataFrame], Design], standardize: Standardize
) -> Design:
    """Lay out the other series. A derived one's lag is a regressor, if it corrects their errors."""
    design = replace(prepare(left_out.fitted().levels), left_out=left_out)
    if clashes := design.exog.columns.intersection(_names_taken(left_out, design.lags)).tolist():
        raise ValueError(
            f"exog's {clashes[0]!r} is also the name of a series or regressor. Rename it."
        )
    if not left_out.carried:
        return design
    return with_exog(design, Widening(design, left_out).carried, standardize)


def _names_taken(left_out: LeftOut, lags: int) -> list[str]:
    endings = ["", *(f".L{lag}" for lag in range(1, lags + 1))]
    return [name + ending for name in left_out.names for ending in endings]
