"""The series that a fit leaves out because others determine them, and how it records them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from pvar.data.coding import Coding
from pvar.data.identities.identity import Identity

SERIES = "table_series"
_DERIVED, _LAG = "derived", "identity_lag"
_RENAMED = {
    "variable": SERIES,
    "level_date": "table_date",
    **{name: f"table_{name}" for name in ("levels", "code", "aggregate_kind", "aggregate_length")},
}
_POSITION, _ORDER, _SIZE = "table_position", "identity_order", "table_size"
DIMS = (SERIES, _RENAMED["level_date"], _DERIVED, _LAG)


@dataclass(frozen=True, eq=False)
class LeftOut:
    """The derived series, with the table that has them.

    Attributes
    ----------
    table
        All series in the user's order, with every level that the identities give.
    identities
        One for each derived series, after those of any that it rests on.
    """

    table: Coding
    identities: tuple[Identity, ...]

    @property
    def names(self) -> list[str]:
        """The derived series."""
        return [each.series for each in self.identities]

    @property
    def carried(self) -> dict[str, str]:
        """By their regressors' names, the series whose first lag the fitted ones' do not span."""
        return {f"{each.series}.L1": each.series for each in self.identities if each.own_weight}

    def parts_of(self, name: str) -> set[str]:
        """Return the fitted series that a series rests on."""
        identity = next((each for each in self.identities if each.series == name), None)
        return set().union(*map(self.parts_of, identity.members[1:])) if identity else {name}

    def formulas(self) -> list[str]:
        """Return the identities in words."""
        return sorted(each.in_words(self.table) for each in self.identities)

    def fitted(self) -> Coding:
        """Return the table of the other series, from where it has the same first fitted row."""
        table = self.table
        kept = [i for i, name in enumerate(table.levels) if name not in self.names]
        codes, aggregates = (tuple(x[i] for i in kept) for x in (table.codes, table.aggregates))
        rest = replace(table, codes=codes, aggregates=aggregates)  # type: ignore[arg-type]
        return replace(rest, levels=table.levels.iloc[table.lead - rest.lead :, kept])

    def to_dataset(self) -> xr.Dataset:
        """Return its part of `constant_data`."""
        names = list(self.table.levels)
        weights = np.zeros((len(self.identities), len(names), 2))
        for row, each in zip(weights, self.identities, strict=True):
            for (name, lag), weight in each.weights.items():
                row[names.index(name), lag] = weight
        arrays = {
            "identity_weight": ((_DERIVED, SERIES, _LAG), weights),
            "identity_constant": (_DERIVED, [each.constant for each in self.identities]),
            "identity_miss": (_DERIVED, [each.miss for each in self.identities]),
            _ORDER: (_DERIVED, np.arange(len(weights))),
            _POSITION: (SERIES, np.arange(len(names))),
            _SIZE: weights.size + self.table.levels.size,
        }
        record = self.table.to_dataset().rename(_RENAMED)
        return record.assign_coords({_DERIVED: self.names, _LAG: [0, 1]}).assign(arrays)

    @classmethod
    def from_dataset(cls, constants: xr.Dataset) -> Self | None:
        """Undo `to_dataset`, or return None if no series is derived."""
        if _ORDER not in constants:
            return None
        constants = constants.sortby(_POSITION).sortby(_ORDER).sortby(_LAG)
        own = [name for name in _RENAMED.values() if name in constants.data_vars]
        record = constants[own].rename({new: old for old, new in _RENAMED.items()})
        table = Coding.from_dataset(record.assign_coords(frequency=constants["frequency"]))
        weights = constants["identity_weight"].transpose(_DERIVED, SERIES, _LAG).values
        numbers = (constants[f"identity_{x}"].values.tolist() for x in ("constant", "miss"))
        identities = []
        for name, row, *rest in zip(constants[_DERIVED].values, weights, *numbers, strict=True):
            terms = {
                (table.levels.columns[i], int(lag)): row[i, lag] for i, lag in np.argwhere(row)
            }
            identities.append(Identity(str(name), terms, *rest))
        return cls(table, tuple(identities))


def is_whole(constants: xr.Dataset) -> bool:
    """Tell whether a selection has left all of any record of derived series."""
    if _SIZE not in constants:
        return True
    sizes = (constants[name].size for name in ("identity_weight", _RENAMED["levels"]))
    return set(DIMS) <= set(constants.dims) and sum(sizes) == constants[_SIZE].item()
