"""Reading a result by its labels, since a user may have sliced or reordered it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pvar.data.estimation.design import Design
from pvar.data.estimation.left_out import is_whole
from pvar.data.estimation.record import from_dataset
from pvar.data.transforms import rows_lost

_POSITION, _EXOG_POSITION, _SIZES = "series_position", "exog_position", "fitted_sizes"
_OF_SERIES = ("equation", "equation_", "variable", "variable_")
_SIZED = ("date", "variable", "exogenous")
# The order in which every array of a fit has those of these dimensions that it has.
_DIMS = (
    *("chain", "draw", "date", "equation", "equation_", "variable", "exogenous", "pair"),
    *("knot", "steady_variable", "regressor", "lagged", "factor", "time"),
)


class SelectionError(ValueError):
    """A selection has taken from a result something that a computation needs."""

    def __init__(self, fault: str) -> None:
        super().__init__(fault)
        self.fault = fault

    def __str__(self) -> str:
        return f"{self.fault} Pass the whole result, and select from what the call returns."


def record_layout(design: Design) -> xr.Dataset:
    """Return the constants by which a later selection from a fit is noticed and undone."""
    sizes = [len(design.data), design.n_series, design.exog.shape[1]]
    record = xr.Dataset(
        {_POSITION: ("variable", np.arange(design.n_series)), _SIZES: ("sized", sizes)},
        coords={"variable": design.variables, "sized": list(_SIZED)},
    )
    if design.exog.empty:
        return record
    positions = xr.DataArray(np.arange(design.exog.shape[1]), {"exogenous": list(design.exog)})
    return record.assign({_EXOG_POSITION: positions})


def whole_design(groups: Mapping[str, xr.Dataset]) -> Design:
    """Return the data of a fit in the order in which they were fitted, unless some are gone."""
    constants = groups["constant_data"]
    for dim in ("date", "variable", "exogenous"):
        _require_dimension(constants, dim)
        held = constants.sizes.get(dim, 0)
        fitted = _fitted_size(constants, dim) or held
        if held != fitted or (held and not constants.indexes[dim].is_unique):
            raise SelectionError(f"This result does not hold the {fitted} labels of its {dim!r}.")
    if not is_whole(constants):
        raise SelectionError("This result has lost a part of the record of its derived series.")
    for key in ("date", _POSITION, _EXOG_POSITION):
        constants = _sorted(constants, key)
    if "levels" in constants:
        _require_levels(constants)
    design = from_dataset(_transposed(constants))
    # A fit may have no record of its sizes, but its other groups have dates.
    index, time = design.data.index, pd.Index(design.coords()["time"])
    dated = [groups[name] for name in ("posterior", "observed_data") if name in groups]
    if index[0] + (len(index) - 1) != index[-1] or not all(
        group.indexes["time"].isin(time).all() for group in dated if "time" in group.indexes
    ):
        raise SelectionError("This result has lost some of the rows along its 'date'.")
    return design


def _require_levels(constants: xr.Dataset) -> None:
    _require_dimension(constants, "level_date")
    lead = max(rows_lost(int(code) or 1) for code in constants["code"].values)
    if len(set(constants["level_date"].values)) != constants.sizes["date"] + lead:
        raise SelectionError("This result has lost some of the rows along its 'level_date'.")


def fitted_labels(design: Design) -> dict[str, list]:
    """Return the labels that every posterior's dimensions had when fitted, but for `time`."""
    names, regressors = design.variables, design.regressor_names
    labels: dict[str, list] = dict.fromkeys(_OF_SERIES, names)
    return labels | {"regressor": regressors, "lagged": regressors[: design.n_lagged]}


def in_fitted_order(
    posterior: xr.Dataset, constants: xr.Dataset, labels: Mapping[str, list]
) -> xr.Dataset:
    """Undo any reordering of a posterior's dimensions and labels. What is missing stays so."""
    for dim, fitted in labels.items():
        held = posterior.indexes[dim].tolist() if dim in posterior.indexes else fitted
        # Without the record, there is no telling which dimension has the series' first order.
        if held != fitted and _POSITION in constants and sorted(held) == sorted(fitted):
            posterior = posterior.sel({dim: fitted})
    return _sorted(_transposed(posterior), "time")


def require_whole(array: xr.DataArray, labels: Mapping[str, list]) -> None:
    """Refuse an array that does not have the fitted labels, in the fitted order."""
    for dim, fitted in labels.items():
        if dim in array.indexes and (held := array.indexes[dim].tolist()) != fitted:
            lost = [label for label in fitted if label not in held]
            fault = f"has lost {lost[0]!r} from" if lost else "does not match the data along"
            raise SelectionError(f"This result's {array.name!r} {fault} its {dim!r}.")
    for dim in (*labels, "time"):
        _require_dimension(array, dim)


def with_dims(array: xr.DataArray, dims: Sequence[str], ascending: str) -> xr.DataArray:
    """Return an array over exactly `dims`, sorted along one. A single label regains its axis."""
    for dim in dims:
        if dim not in array.dims:
            if dim not in array.coords and dim not in ("chain", "draw"):
                raise SelectionError(f"This result has lost its dimension {dim!r}.")
            array = array.expand_dims(dim)
    return _sorted(array.transpose(*dims), ascending)


def _fitted_size(constants: xr.Dataset, dim: str) -> int | None:
    return int(constants[_SIZES].sel(sized=dim)) if _SIZES in constants else None


def _require_dimension(data: Any, dim: str) -> None:
    if dim in data.coords and dim not in data.dims:
        raise SelectionError(f"This result is down to a single label of its {dim!r}.")


def _sorted(data: Any, key: str) -> Any:
    """Sort by a coordinate or a variable, if it is there, and copy nothing that is in order."""
    if key not in getattr(data, "variables", data.coords) or data[key].ndim != 1:
        return data
    values = data[key].values
    return data if (values[:-1] <= values[1:]).all() else data.sortby(key)


def _transposed(dataset: xr.Dataset) -> xr.Dataset:
    arrays = {
        name: array.transpose(*dims)
        for name, array in dataset.variables.items()
        if set(array.dims) <= set(_DIMS)
        and array.dims != (dims := tuple(sorted(array.dims, key=_DIMS.index)))
    }
    return dataset.assign(arrays) if arrays else dataset
