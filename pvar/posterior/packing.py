"""Coefficients that are stored without those that every draw has at zero.

A part asks for that by adding the constant `COLUMNS`, over `equation` and a dimension of its own.
It holds the regressor of each coefficient that is kept, and the fit's `coef` then has its
dimensions. A `Sample` reads them as the whole matrix again.
"""

import numpy as np
import xarray as xr

COLUMNS = "coef_columns"


def packed(coef: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return what is stored of one draw's matrix."""
    return np.take_along_axis(coef, columns, axis=1)


def unpacked(values: np.ndarray, columns: np.ndarray, width: int) -> np.ndarray:
    """Undo `packed` for any number of draws, given the number of regressors."""
    coef = np.zeros((*values.shape[:-1], width), values.dtype)
    coef[..., np.arange(len(columns))[:, None], columns] = values
    return coef


def columns_of(coef: xr.DataArray, constants: xr.Dataset) -> np.ndarray | None:
    """Return the `COLUMNS` of stored coefficients, unless these are the whole matrix."""
    if COLUMNS not in constants or "regressor" in coef.coords:
        return None
    columns = constants[COLUMNS].transpose("equation", ...)
    return np.asarray(columns.sel({dim: coef[dim] for dim in columns.dims}), dtype=int)
