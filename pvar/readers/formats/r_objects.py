"""R's ``.rds`` and ``.rda`` files, read as data by the library rdata. No R code runs."""

import io
import logging
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pvar.readers.cells.grid import Grid
from pvar.readers.formats.frames import grid_of
from pvar.readers.formats.variables import NoTable, flattened, grids_of

_log = logging.getLogger("pvar.data")

_YEARS = range(1800, 2100)  # as names of rows
_FURTHEST_EAST = 13.5 * 3600  # seconds ahead of UTC, beyond New Zealand's summer time
_LETTERS = {1: "", 4: "Q", 12: "M"}


def read_r(file: io.BytesIO) -> dict[str, Grid]:
    """Return the data frames, time series and matrices of a file, by name."""
    tables, arrays = {}, {}
    for name, value in flattened(dict(_objects(file.getvalue()))):
        if isinstance(value, pd.DataFrame) or (hasattr(value, "coords") and value.ndim == 2):
            tables[name] = grid_of(_table(value, name))
        elif isinstance(value, np.ndarray):
            arrays[name or "y"] = _filled(value)
    if not (grids := tables | grids_of(arrays)):
        raise NoTable("It holds no data frame, time series or matrix. Save one with saveRDS.")
    return grids


def _objects(raw: bytes) -> Iterator[tuple[str, Any]]:
    """Yield a file's objects by name, but for functions, fitted models and the like."""
    from rdata import conversion, parser

    classes = {**conversion.DEFAULT_CLASS_MAP, "ts": _ts, "zoo": _zoo, "data.frame": _frame}
    classes |= {"Date": _days, "POSIXct": _moments, "yearqtr": _fractions, "yearmon": _fractions}
    classes |= {"POSIXlt": _calendar_days, "integer64": _whole_numbers}
    is_workspace = raw.startswith(b"RD")
    parsed = parser.parse_data(raw, extension=".rda" if is_workspace else ".rds")
    convert = partial(
        conversion.convert, constructor_dict=classes, default_encoding=parsed.extra.encoding
    )
    kinds = parser.RObjectType

    def named(chain: Any) -> dict[str, Any]:
        pairs = {}
        while chain is not None and chain.tag is not None:  # an object, and the others
            pairs[str(convert(chain.tag))], chain = chain.value
        return pairs

    def date_xts(node: Any) -> None:
        """Turn the seconds of each xts into days, since the conversion drops their time zone."""
        for each in node.value if node.info.type is kinds.VEC else ():
            date_xts(each)
        if "index" in (own := named(node.attributes)) and "xts" in convert(own["class"]):
            index = own.pop("index")
            about = {key: convert(x) for key, x in (own | named(index.attributes)).items()}
            is_timed = "POSIXct" in about.get("tclass", ["POSIXct"])
            index.value = _moments(index.value, about if is_timed else {})

    objects = named(parsed.object) if is_workspace else {"": parsed.object}
    for name, each in objects.items():
        if each.info.type not in (kinds.VEC, kinds.REAL, kinds.INT, kinds.STR):
            continue
        try:
            date_xts(each)
            yield name, convert(each)
        except Exception:  # the library has many errors for what is not data
            if len(objects) == 1:
                raise
            _log.warning("Passed over the R object %r, which is not a plain table.", name)


def _frame(columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> pd.DataFrame:
    """Make a data frame. Columns that are time series give it their dates."""
    from rdata import conversion

    series = {name: x for name, x in columns.items() if isinstance(x, pd.DataFrame)}
    if any(x.shape[1] > 1 for x in series.values()):
        raise NoTable("A column of its data frame is itself a table. Give each series a column.")
    plain = {**columns, **{name: x.iloc[:, 0].to_numpy() for name, x in series.items()}}
    table = conversion.DEFAULT_CLASS_MAP["data.frame"](plain, attributes)
    dates = [x.index for x in series.values() if x.index.inferred_type == "string"]
    if dates and all(each.equals(dates[0]) for each in dates):
        return table.set_axis(dates[0])
    return table


def _filled(values: Any) -> np.ndarray:
    """Return an array in which R's missing whole numbers are NaN."""
    values = getattr(values, "values", values)
    return np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else values


def _table(value: Any, name: str) -> pd.DataFrame:
    """Return a data frame or a matrix with names, with its rows' names as a first column."""
    if not isinstance(value, pd.DataFrame):
        rows = value.coords.get(value.dims[0])
        value = _series(value, None if rows is None else rows.values)
    if value.shape[1] == 1 and not value.columns[0]:
        value = value.set_axis([name.rpartition(".")[2] or "y1"], axis=1)
    if value.index.inferred_type == "integer" and not value.index.isin(_YEARS).all():
        return value
    return value.reset_index(names="date" if any(value.columns) else "", allow_duplicates=True)


def _series(values: Any, dates: Any) -> pd.DataFrame:
    names = values.coords.get(values.dims[1]) if len(getattr(values, "dims", ())) > 1 else None
    table = pd.DataFrame(_filled(values).reshape(len(values), -1), dates)
    return table.set_axis([""] * table.shape[1] if names is None else names.values, axis=1)


def _ts(values: Any, attributes: Mapping[str, Any]) -> Any:
    start, _, per_year = attributes["tsp"]
    if per_year not in _LETTERS or start < 1000:  # undated
        return _series(values, None)
    years, parts = np.divmod(round(start * per_year) + np.arange(len(values)), int(per_year))
    letter = _LETTERS[per_year]
    dates = [f"{y}{letter}{p + 1}" if letter else str(y) for y, p in zip(years, parts, strict=True)]
    return _series(values, dates)


def _zoo(values: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
    return _series(values, [str(each) for each in attributes["index"]])


def _whole_numbers(values: Any, _: Mapping[str, Any]) -> np.ndarray:
    """Read the integers that the package bit64 keeps in the bits of doubles. The least is NA."""
    bits = np.asarray(values).view(np.int64)
    values[...] = np.where(bits == np.iinfo(np.int64).min, np.nan, bits)
    return values


def _days(values: Any, _: Mapping[str, Any]) -> np.ndarray:
    days = pd.to_datetime(_filled(values).astype(float), unit="D")
    return days.strftime("%Y-%m-%d").fillna("").to_numpy(str)


def _moments(values: Any, attributes: Mapping[str, Any]) -> np.ndarray:
    zone = "".join(attributes.get("tzone", [""])[:1])
    if not zone:  # the writer's own, which the file does not tell: these are its midnights
        return _days((_filled(values) + _FURTHEST_EAST) // 86400, {})
    moments = pd.to_datetime(_filled(values), unit="s", utc=True).tz_convert(zone)
    return moments.strftime("%Y-%m-%d").fillna("").to_numpy(str)


def _calendar_days(parts: Mapping[str, Any], _: Mapping[str, Any]) -> np.ndarray:
    years, months, days = parts["year"] + 1900, parts["mon"] + 1, parts["mday"]
    return np.array([f"{y}-{m}-{d}" for y, m, d in zip(years, months, days, strict=True)])


def _fractions(values: Any, _: Mapping[str, Any]) -> np.ndarray:
    return np.array([f"{n // 12}M{n % 12 + 1}" for n in np.rint(12 * values).astype(int)])
