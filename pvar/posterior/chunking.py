"""Reading an array over (chain, draw, ...) a piece at a time, be it in memory or in a file."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from pvar.core import memory
from pvar.posterior.hdf5 import ReplacedFile
from pvar.posterior.packing import unpacked


@dataclass(frozen=True)
class Packed:
    """Coefficients of which only some `columns` of each equation are `stored`, out of `width`."""

    stored: "Source"
    columns: np.ndarray
    width: int

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape with the zeros."""
        return (*self.stored.shape[:-1], self.width)


Source: TypeAlias = np.ndarray | xr.Variable | Packed  # the second is in a file
_ELEMENTS = 2**21  # 16 MB, so that repeated passes over a piece stay in the cache
_LARGE = 16  # pieces


def is_small(elements: int) -> bool:
    """Tell whether so many numbers make no more than one piece."""
    return elements <= _ELEMENTS


def in_memory(array: xr.DataArray) -> bool:
    """Tell whether an array's values are at hand, and not in a file."""
    return bool(array.variable._in_memory)


def source_of(array: xr.DataArray) -> Any:
    """Return what `read` takes: an array's values, unless they are many and in a file."""
    if in_memory(array):
        return array.values
    return _loaded(array.variable) if is_small(array.size) else array.variable


def spans(shape: tuple[int, ...], elements_per_draw: int = 0) -> Iterator[tuple[int, slice]]:
    """Yield the chain and the draws of each piece. By default a draw has the rest of `shape`."""
    size = max(1, _ELEMENTS // max(elements_per_draw or math.prod(shape[2:]), 1))
    for chain in range(shape[0]):
        for start in range(0, shape[1], size):
            yield chain, slice(start, min(start + size, shape[1]))


def read(source: Source, index: tuple[Any, ...]) -> np.ndarray:
    """Return `source[index]` as NumPy has it. Only chains and draws may be picked by arrays."""
    if isinstance(source, np.ndarray):
        return source[index]
    chains, draws, *rest = index
    if isinstance(source, Packed):  # whose equations may be sliced, and regressors not
        values = read(source.stored, index)
        return unpacked(values, source.columns[tuple(rest)], source.width)
    if not isinstance(chains, np.ndarray):
        return _loaded(source[index])
    part = source[:, :, *rest]
    values = np.empty((*chains.shape, *part.shape[2:]), part.dtype)
    for chain in np.unique(chains).tolist():
        values[chains == chain] = _loaded(part[chain, draws[chains == chain]])
    return values


def _loaded(variable: xr.Variable) -> np.ndarray:
    if variable.size > _LARGE * _ELEMENTS:
        remedy = "Select fewer, as in idata.sel(draw=slice(None, None, 10))."
        memory.require(variable.nbytes, "These draws", remedy)
    try:
        return np.asarray(variable.values)
    except ReplacedFile:
        raise
    except OSError as error:
        file = variable.encoding.get("source", "their file")
        raise OSError(f"Cannot read draws from {file}: it is damaged or gone. {error}") from error


def over_draws(source: Source, statistic: Callable[..., Any]) -> np.ndarray:
    """Return a statistic that needs all draws at once, such as `np.median`, row by row."""
    rows = source.shape[2]
    step = max(1, _LARGE * _ELEMENTS * rows // math.prod(source.shape))  # a pass over a file each
    blocks = (read(source, np.s_[:, :, start : start + step]) for start in range(0, rows, step))
    return np.array([statistic(row, axis=(0, 1)) for x in blocks for row in np.moveaxis(x, 2, 0)])


def share_not_zero(array: xr.DataArray) -> xr.DataArray:
    """Return the share of draws in which each element is not zero."""
    array = array.transpose("chain", "draw", ...)
    source = source_of(array)
    counts = sum(np.count_nonzero(read(source, at), axis=0) for at in spans(array.shape))
    return array.isel(chain=0, draw=0, drop=True).copy(data=counts / math.prod(array.shape[:2]))
