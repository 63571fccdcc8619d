"""What a user gives as a regression's two sides, checked and labelled."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

from pvar.dates import calendar
from pvar.sampling.composition.sides import require_finite, value_of

_ROUNDING = 1e-13  # of its size, by which a constant series may vary


@dataclass(frozen=True, eq=False)
class Inputs:
    """The data of a regression.

    Attributes
    ----------
    X, y
        Their values, with the same index.
    X_data, y_data
        The user's own tensors, if `pm.set_data` can change them.
    """

    X: pd.DataFrame
    y: pd.Series
    X_data: Variable | None
    y_data: Variable | None

    def coords(self) -> dict[str, Any]:
        """Return the labels of the regression's dimensions."""
        rows, columns = _as_labels(self.X.index), _as_labels(self.X.columns)
        return {"time": rows, "regressor": columns, "equation": [str(self.y.name)]}

    def dates(self) -> pd.Index:
        """Return the rows as consecutive periods, or else as numbers. Dates must ascend."""
        index = self.X.index
        if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
            if not (index.is_monotonic_increasing and index.is_unique):
                raise ValueError(
                    "Stochastic volatility follows the rows in their order, but their dates do "
                    "not ascend, or repeat. Sort X and y by date, with one row for each."
                )
            with suppress(ValueError):
                return calendar.regular_index(index)
        return pd.RangeIndex(len(index))


def checked_inputs(X: Any, y: Any, offset: Any, intercept: bool, model: pm.Model) -> Inputs:
    """Return the data, or refuse them before anything is declared."""
    X_data, y_data = (x if _can_change(x) else None for x in (X, y))
    table, targets = _as_table("X", X, model), _as_table("y", y, model)
    if X_data is not None and not (X_data in model.data_vars and X_data.ndim == 2):
        raise ValueError(
            "X must be a table, or itself a pm.Data of this model with two dimensions, so that "
            'the result holds it. Compute its values first, and pass pm.Data("X", values).'
        )
    if targets.shape[1] != 1 or (y_data is not None and y_data.ndim != 1):
        raise ValueError(
            f"y must be one series, but has shape {targets.shape}. Pass a vector, and declare one "
            "regression for each series."
        )
    if len(targets) != len(table):
        raise ValueError(f"X has {len(table)} rows, and y has {len(targets)}. They must match.")
    if len(table) < 2 or not table.shape[1]:
        raise ValueError(f"X has shape {table.shape}, but needs two rows and a column at least.")
    if len(repeated := table.columns[table.columns.duplicated()]):
        raise ValueError(f"X has several columns called {repeated[0]!r}. Rename or drop them.")
    index = _shared_index({"X": X, "y": y, "offset": offset}, len(table))
    if index is None:
        index = targets.index if isinstance(table.index, pd.RangeIndex) else table.index
    table, targets = table.set_axis(index), targets.set_axis(index)
    series = targets.iloc[:, 0].rename(str(targets.columns[0]) if _is_named(y) else "y")
    require_finite("X", table)
    require_finite("y", series)
    _require_variation(table, series, intercept)
    return Inputs(table, series, X_data, y_data)


def checked_offset(offset: Any, n_rows: int) -> Variable:
    """Return what is added to the mean, as a tensor with one entry or one for each row."""
    if not isinstance(offset, Variable):
        offset = np.ma.filled(np.ma.asarray(offset, dtype=float), np.nan)
        require_finite("offset", pd.Series(offset.ravel()))
    tensor = pt.as_tensor(offset).astype("float64")
    shape = tuple(tensor.shape.eval(mode="FAST_COMPILE").tolist())
    if shape not in ((), (n_rows,)):
        raise ValueError(f"offset has shape {shape}. It needs one entry for each of {n_rows} rows.")
    return tensor


def _can_change(values: Any) -> bool:
    inputs = ancestors([values]) if isinstance(values, Variable) else ()
    return any(isinstance(each, SharedVariable) for each in inputs)


def _is_named(y: Any) -> bool:
    return isinstance(y, pd.DataFrame) or getattr(y, "name", None) is not None


def _as_table(argument: str, values: Any, model: pm.Model) -> pd.DataFrame:
    """Return floats over (row, column), with whatever labels came with them."""
    labels: list[Any] = []
    if isinstance(values, Variable):
        dims = model.named_vars_to_dims.get(values.name, ())
        labels = [model.coords.get(dim) for dim in dims]
        values = value_of(argument, values, model)
    if np.ndim(values) not in (1, 2):
        raise ValueError(
            f"{argument} must have one row for each observation, but has shape {np.shape(values)}."
        )
    if isinstance(values, xr.DataArray):
        values = values.to_pandas()
    table = pd.DataFrame(values, *(x and list(x) for x in labels)).infer_objects()
    for column, kind in table.dtypes.items():
        if kind.kind not in "biuf":
            raise ValueError(
                f"{argument} holds {kind} in its column {column!r}, and needs numbers. Drop it, or "
                "turn categories into columns with pandas.get_dummies."
            )
    return pd.DataFrame(table.to_numpy(float, True, np.nan), table.index, table.columns)


def _shared_index(arguments: dict[str, Any], n_rows: int) -> pd.Index | None:
    """Return the rows' labels, on which all arguments that have any must agree."""
    indexes = {}
    for name, values in arguments.items():
        if isinstance(values, xr.DataArray) and values.ndim and values.dims[0] in values.indexes:
            indexes[name] = values.indexes[values.dims[0]]
        elif isinstance(values, pd.Series | pd.DataFrame):
            indexes[name] = values.index
    if not indexes:
        return None
    (first, index), *others = indexes.items()
    for name, other in others:
        if len(other) == n_rows and not other.equals(index):
            row = next((i for i in range(n_rows) if other[i] != index[i]), 0)
            raise ValueError(
                f"The indexes of {first} and {name} differ: row {row} is {index[row]!r} in one "
                f"and {other[row]!r} in the other. Align them, as in {name}.loc[{first}.index], "
                f"or pass {name}.to_numpy() to pair the rows as they stand."
            )
    return index if len(index) == n_rows else None


def _require_variation(X: pd.DataFrame, y: pd.Series, intercept: bool) -> None:
    def is_flat(values: np.ndarray) -> np.ndarray:
        size = np.abs(values).max(axis=0)
        return np.asarray(np.ptp(values, axis=0) <= _ROUNDING * size if intercept else size == 0)

    if is_flat(y.to_numpy()):
        raise ValueError(f"y is {y.iloc[0]:g} in every row, so there is nothing to explain.")
    if len(flat := X.columns[is_flat(X.to_numpy())]):
        more = f", as are {len(flat) - 1} more" if len(flat) > 1 else ""
        fault = "constant" if intercept else "zero in every row"
        why = " The regression has an intercept of its own." if intercept else ""
        raise ValueError(f"X's column {flat.tolist()[0]!r} is {fault}{more}. Drop it.{why}")


def _as_labels(index: pd.Index) -> np.ndarray:
    """Return labels that netCDF can hold."""
    if isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None)
    if isinstance(index, pd.PeriodIndex) or index.dtype.kind in "iufM":
        return calendar.as_coordinate(index)
    return np.array([".".join(map(str, x)) if isinstance(x, tuple) else str(x) for x in index])
