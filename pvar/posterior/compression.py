"""Which arrays of a netCDF file to compress, and how.

Deflate is the one lossless filter that every reader has. It makes a sparse posterior's
coefficients 25 times smaller even at level 1; higher levels gain a sixth in twice the time, and
shuffling the bytes doubles the size. Dense draws would lose at most an eighth, at 50 MB a second.
"""

import math
import zlib
from typing import Any

import numpy as np

_LEVEL = 1
_CHUNK_BYTES = 2**20  # HDF5's cache holds this much
_SMALLEST_BYTES = 2**14
_PROBES, _PROBE_ELEMENTS = 16, 512
_WORTHWHILE_RATIO = 0.75


def encoding_for(values: np.ndarray, shape: tuple[int, ...] | None = None) -> dict[str, Any]:
    """Return xarray's encoding for an array: none, unless a trial shows that it shrinks.

    The values may be only a sample of an array that has this `shape`.
    """
    if values.dtype.kind not in "biuf" or values.nbytes < _SMALLEST_BYTES:
        return {}
    starts = np.random.default_rng(0).integers(values.size, size=_PROBES)
    probes = [values.flat[start : start + _PROBE_ELEMENTS].tobytes() for start in starts]
    packed = sum(len(zlib.compress(probe, _LEVEL)) for probe in probes)
    if packed > _WORTHWHILE_RATIO * sum(map(len, probes)):
        return {}
    chunks = _chunks(shape or values.shape, values.itemsize)
    return {"zlib": True, "complevel": _LEVEL, "shuffle": False, "chunksizes": chunks}


def _chunks(shape: tuple[int, ...], itemsize: int) -> tuple[int, ...]:
    """Fill a chunk from the last axis, so that it is one piece of memory and holds whole draws."""
    room, sizes = _CHUNK_BYTES // itemsize, []
    for length in reversed(shape):
        pieces = math.ceil(length / room)
        sizes.append(math.ceil(length / pieces))
        room = room // length if pieces == 1 else 1
    return tuple(reversed(sizes))
