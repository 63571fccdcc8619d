"""MATLAB's ``.mat`` files, of version 7.3 too. Only arrays are read, and no object is built."""

import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pvar.readers.cells.grid import Grid, check_bytes
from pvar.readers.formats.variables import NoTable, flattened, grids_of


def read_mat(file: io.BytesIO) -> dict[str, Grid]:
    """Return the tables that a file's variables make."""
    is_hdf5 = file.getvalue().startswith(b"MATLAB 7.3")
    grids = grids_of(dict(_hdf5_variables(file) if is_hdf5 else _older_variables(file)))
    if not grids:
        raise NoTable(
            "It holds no matrix or vector of numbers. Only MATLAB can open its tables and "
            "timetables: save one with writetable or writetimetable."
        )
    return grids


def _older_variables(file: io.BytesIO) -> Iterator[tuple[str, np.ndarray]]:
    from scipy.io import loadmat, whosmat

    try:
        sizes = [math.prod(shape) for _, shape, _ in whosmat(file)]
    except TypeError:  # an object has no shape
        sizes = []
    check_bytes(8 * sum(sizes), "Unpacked, it takes")
    for name, value in flattened(loadmat(file, simplify_cells=True)):
        if type(value) is np.ndarray and not name.startswith("__"):
            is_text = all(isinstance(x, str) for x in value.flat)
            yield name, np.char.strip(value.astype(str)) if is_text else value


def _hdf5_variables(file: io.BytesIO) -> Iterator[tuple[str, np.ndarray]]:
    import h5py

    size = 0

    def values(dataset: Any) -> np.ndarray:
        nonlocal size
        if dataset.external or dataset.is_virtual:
            raise ValueError("it refers to other files")
        size += 8 * dataset.size
        check_bytes(size, "Unpacked, it takes at least")
        return np.asarray(dataset[()]).T

    def lines(dataset: Any) -> list[str]:
        rows = np.atleast_2d(values(dataset)).astype("<u2")
        return [row.tobytes().decode("utf-16-le").strip() for row in rows]

    with h5py.File(file) as book:
        names: list[str] = []
        book.visit(names.append)  # which follows no link to another file
        for name in names:
            item = book[name]
            if name.startswith("#") or not isinstance(item, h5py.Dataset):
                continue
            if "MATLAB_empty" in item.attrs or "MATLAB_object_decode" in item.attrs:
                continue
            dotted = name.replace("/", ".")
            if _class_of(item) == "char":
                yield dotted, np.array(lines(item))
            elif _class_of(item) == "cell":
                cells = [book[reference] for reference in values(item).flat]
                if all(_class_of(cell) == "char" for cell in cells):
                    yield dotted, np.array([" ".join(lines(cell)) for cell in cells])
            elif item.dtype.kind in "fiu" and "MATLAB_sparse" not in item.parent.attrs:
                yield dotted, values(item)


def _class_of(item: Any) -> str:
    kind = item.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)
