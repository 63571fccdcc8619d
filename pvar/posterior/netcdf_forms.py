"""What xarray holds and netCDF does not: stacked dimensions, and attributes such as True or None.

Both travel as JSON, in an attribute that only such results get.
"""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

_AS_JSON, _STACKED = "pvar_json_attributes", "pvar_stacked"


def packed(group: xr.Dataset) -> xr.Dataset:
    """Return a group in a form that netCDF holds."""
    stacked = {
        dim: list(index.names)
        for dim, index in group.indexes.items()
        if dim in group.dims and isinstance(index, pd.MultiIndex)
    }
    if stacked:
        group = group.reset_index(list(stacked)).assign_attrs({_STACKED: stacked})
    group = group.copy()
    for holder in (group, *group.variables.values()):
        holder.attrs = _packed_attributes(holder.attrs)
    return group


def unpacked(group: xr.Dataset) -> xr.Dataset:
    """Undo `packed`."""
    group = group.copy()
    for holder in (group, *group.variables.values()):
        holder.attrs.update(json.loads(holder.attrs.pop(_AS_JSON, "{}")))
    stacked = group.attrs.pop(_STACKED, None)
    return group.set_index(stacked) if stacked else group


def _packed_attributes(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    native, others = {}, {}
    for name, value in attrs.items():
        if _is_native(value):
            native[name] = value
            continue
        try:
            others[name] = json.loads(json.dumps(value, default=_plain_array))
        except (TypeError, ValueError):
            raise TypeError(
                f"The attribute {name!r} is a {type(value).__name__}, which a file of results "
                "cannot hold. Turn it into text, numbers, lists or dicts, or remove it."
            ) from None
    return native | {_AS_JSON: json.dumps(others)} if others else native


def _is_native(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "iuf"
    items = value if isinstance(value, list | tuple) else [value]
    is_short_list = items is value and len(items) < 2  # netCDF would return one item bare
    if is_short_list or any(isinstance(item, bool) for item in items):
        return False
    are_texts = all(isinstance(item, str) for item in items)
    return are_texts or all(np.isscalar(x) and np.asarray(x).dtype.kind in "iuf" for x in items)


def _plain_array(value: Any) -> Any:
    if not isinstance(value, np.ndarray | np.generic):
        raise TypeError
    return value.tolist()
