"""The relations of the long-run prior (Giannone, Lenza and Primiceri, 2019), and its dummy rows."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pvar.core import checks
from pvar.core.specification import FrozenMapping
from pvar.data.estimation.design import Design
from pvar.models.declaration import weights
from pvar.models.declaration.weights import Weights

# Weights on series by the relation's name, or the rows of a matrix in the order of the series.
Relations = Mapping[str, Weights] | Sequence[Any]
Tightness = float | Mapping[str, float] | Sequence[float]

_TERM = re.compile(r"\s*([-+]?)\s*(?:(\d+\.?\d*|\.\d+)\s*\*)?\s*([^-+*/()\s][^-+*/()]*)")
_EXAMPLE = '["Y + C", "C - Y"]'


def checked_relations(name: str, value: Any) -> FrozenMapping | tuple[tuple[float, ...], ...]:
    """Return relations as weights by name or as a matrix, and refuse a singular set."""
    names: list[str] | None = None
    if isinstance(value, pd.DataFrame) and isinstance(value.columns, pd.RangeIndex):
        value = value.to_numpy()
    elif isinstance(value, pd.DataFrame):
        names = None if isinstance(value.index, pd.RangeIndex) else list(map(str, value.index))
        value = [row for _, row in value.fillna(0.0).iterrows()]
    elif isinstance(value, Mapping):
        names, value = list(map(str, value)), list(value.values())
    rows = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else []
    if not rows:
        raise TypeError(f"{name} must be a list of relations, as in {_EXAMPLE}, not {value!r}.")
    if names is None and not any(isinstance(x, str | Mapping | pd.Series) for x in rows):
        return _checked_matrix(name, rows)

    keys = names or range(len(rows))
    given = [_weights_of(f"{name}[{key!r}]", row) for key, row in zip(keys, rows, strict=True)]
    pairs = zip(rows, given, strict=True)
    names = names or [row if isinstance(row, str) else weights.written(x) for row, x in pairs]
    series = weights.series_in(given)
    _require_regular(name, [repr(each) for each in names], weights.as_matrix(given, series))
    if len(given) < len(series):
        raise ValueError(
            f"{name} has {len(given)} relation(s) among the {len(series)} series "
            f"{', '.join(series)}, so it is singular. Give as many relations as they name series: "
            "add one for each trend that they share, such as their sum."
        )
    return FrozenMapping(zip(checks.names(name, names), given, strict=True))


def _checked_matrix(name: str, rows: list[Any]) -> tuple[tuple[float, ...], ...]:
    if not all(isinstance(row, Iterable) and len(list(row)) == len(rows) for row in rows):
        raise ValueError(
            f"As a matrix, {name} must be square, with a row for each relation and a column for "
            f"each series. Or name the series, as in {_EXAMPLE}."
        )
    matrix = tuple(tuple(checks.finite_number(name, x) for x in row) for row in rows)
    _require_regular(name, [f"row {i}" for i in range(1, len(rows) + 1)], np.array(matrix))
    return matrix


def _weights_of(name: str, relation: Any) -> FrozenMapping:
    """Return the weights of a relation, which may be a sum such as "C - 0.5 * Y"."""
    if not isinstance(relation, str):
        return weights.checked_weights(name, relation)
    if _TERM.sub("", relation):
        raise ValueError(
            f'{name} is {relation!r}, which is no sum of series like "C - 0.5 * Y". If a name has '
            'signs or brackets in it, give the weights, as in {"C": 1, "Y": -0.5}.'
        )
    totals: dict[str, float] = {}
    for sign, size, series in _TERM.findall(relation):
        totals[series.strip()] = totals.get(series.strip(), 0.0) + float(sign + (size or "1"))
    return weights.checked_weights(name, totals)


def _require_regular(name: str, labels: list[str], matrix: np.ndarray) -> None:
    if found := weights.first_dependent(labels, matrix):
        fault = f"follows from {' and '.join(found[1])}" if found[1] else "is zero"
        raise ValueError(
            f"{name} is singular: the relation {found[0]} {fault}. Replace it with one that the "
            "others do not imply."
        )


def checked_tightness(name: str, value: Any, relations: Relations | None) -> Tightness:
    """Return a tightness that is one for all relations, or is given by name or in order."""
    if relations is None:
        if not (np.isscalar(value) and value == 1):
            raise ValueError(f"{name} has no effect without relations. Add long_run={_EXAMPLE}.")
        return 1.0
    if isinstance(value, str) or not isinstance(value, Iterable):
        return checks.positive_number(name, value)
    if isinstance(value, Mapping | pd.Series):
        if not isinstance(relations, Mapping):
            raise ValueError(f"The rows of a matrix have no names. Give {name} as a list.")
        by_name = weights.by_name(name, value, checks.positive_number)
        checks.positions(name, list(by_name), list(relations))
        return by_name
    values = tuple(checks.positive_number(name, each) for each in value)
    if len(values) != len(relations):
        raise ValueError(
            f"{name} has {len(values)} entries for {len(relations)} relations. Give one for each."
        )
    is_named = isinstance(relations, Mapping)
    return FrozenMapping(zip(relations, values, strict=True)) if is_named else values


def long_run_targets(
    relations: Relations,
    tightness: Tightness,
    design: Design,
    level: np.ndarray,
    others: np.ndarray,
) -> np.ndarray:
    """Return the targets of the dummy rows in the model's units. Every lag repeats them.

    That of relation i is H_i `level` / tightness_i times column i of the inverse of H, where
    `level` is in the data's units. A series that no relation names is one by itself, whose row is
    multiplied by its entry of `others`, and has the tightness of all, or else one.
    """
    matrix = _fitted_matrix(relations, design)
    usual = tightness if isinstance(tightness, float) else 1.0
    if isinstance(tightness, Mapping):
        tightness = [tightness.get(name, 1.0) for name in relations]
    alone = ~matrix.any(axis=0)
    sizes = np.r_[np.ones(len(matrix)) / np.asarray(tightness), others[alone] / usual]
    matrix = np.vstack([matrix, np.eye(design.n_series)[alone]])
    rows = (sizes * (matrix @ level))[:, None] * np.linalg.inv(matrix).T
    return np.asarray(rows[sizes > 0] / design.scale)


def _fitted_matrix(relations: Relations, design: Design) -> np.ndarray:
    """Return the weights over (relation, series of the design)."""
    if not isinstance(relations, Mapping):
        if len(relations) != design.n_series:
            raise ValueError(
                f"long_run is a matrix for {len(relations)} series, but {design.n_series} have an "
                f"equation. Give it a row and a column for each, or name them, as in {_EXAMPLE}."
            )
        return np.array(relations)
    matrix = weights.fitted_matrix("long_run", relations, design)
    if derived := [x for x in weights.series_in(relations.values()) if x not in design.variables]:
        raise ValueError(
            f"long_run names {derived[0]!r}, which is derived from other series and has no "
            "equation. State the relations in those."
        )
    return matrix
