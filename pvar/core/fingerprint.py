"""A digest that tells whether two computations have the same inputs."""

import dataclasses
import hashlib
import json
from collections.abc import Callable, Mapping
from functools import partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from pvar.core.specification import is_unused_addition


def fingerprint(*inputs: Any) -> str:
    """Return a SHA-256 digest of specifications, tables, functions and plain values.

    It is the same on every machine, except that functions differ between versions of Python.
    """
    return hashlib.sha256(json.dumps(_describe(inputs, ())).encode()).hexdigest()


def _describe(value: Any, within: tuple) -> Any:
    describe = partial(_describe, within=(*within, value))
    if any(value is outer for outer in within):
        return "recursion"
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, type | ModuleType):
        return value.__name__
    if dataclasses.is_dataclass(value):
        fields = {
            field.name: getattr(value, field.name)
            for field in dataclasses.fields(value)
            if not is_unused_addition(value, field)
        }
        return [type(value).__name__, describe({k: v for k, v in fields.items() if v is not None})]
    if isinstance(value, Mapping):
        return [[str(key), describe(value[key])] for key in sorted(value, key=str)]
    if isinstance(value, tuple | list):
        return [describe(each) for each in value]
    if isinstance(value, set | frozenset):
        return describe(sorted(value, key=repr))
    if isinstance(value, pd.DataFrame | pd.Series):
        return [[[str(label) for label in axis] for axis in value.axes], describe(value.to_numpy())]
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind not in "biuf":
            return describe(value.tolist())
        numbers = np.where(np.isnan(value), np.nan, value).astype(
            "<f8"
        )  # NaN has many bit patterns
        return [value.shape, hashlib.sha256(numbers.tobytes()).hexdigest()]
    return _describe_code(value, describe)


def _describe_code(value: Any, describe: Callable[[Any], Any]) -> Any:
    """Describe a function by what it does: its code, and the values that it refers to."""
    if isinstance(value, CodeType):
        return [value.co_code.hex(), value.co_names, describe(value.co_consts)]
    if isinstance(value, partial):
        return describe([value.func, value.args, value.keywords])
    if isinstance(value, FunctionType):
        if "site-packages" in value.__code__.co_filename:
            return f"{value.__module__}.{value.__qualname__}"
        scope = value.__globals__
        used = {name: scope[name] for name in _names_in(value.__code__) if name in scope}
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return describe([value.__code__, value.__defaults__, value.__kwdefaults__, cells, used])
    call = type(value).__call__ if callable(value) else None
    if isinstance(call, FunctionType) and "site-packages" not in call.__code__.co_filename:
        return describe([call, getattr(value, "__dict__", None)])
    return repr(value)  # one that holds an address never matches, which errs on the safe side


def _names_in(code: CodeType) -> set[str]:
    nested = [_names_in(each) for each in code.co_consts if isinstance(each, CodeType)]
    return set(code.co_names).union(*nested)
