"""Named rows of weights on series, such as trends' loadings and long-run relations."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pvar.core import checks
from pvar.core.specification import FrozenMapping
from pvar.data.estimation.design import Design

Weights = Mapping[str, float]

_ROUNDING = 1e-8
_EXAMPLE_NAMES = ("a", "b", "c")


def checked_weights(name: str, value: Any) -> FrozenMapping:
    """Return an argument that must map series to numbers, not all of which are zero."""
    if not isinstance(value, Mapping | pd.Series):
        raise TypeError(
            f'{name} must map series to their weights, as in {{"a": 1, "b": -1}}, not {value!r}.'
        )
    weights = by_name(name, value, checks.finite_number)
    if not any(weights.values()):
        raise ValueError(f"{name} has no weight on any series. Give it one, or remove it.")
    return weights


def by_name(name: str, value: Mapping | pd.Series, check: Callable[..., Any]) -> FrozenMapping:
    """Return a mapping with names as keys, each of whose values has passed a check."""
    keys = checks.names(name, [str(key) for key, _ in value.items()]) if len(value) else ()
    pairs = zip(keys, value.items(), strict=True)
    return FrozenMapping({key: check(f"{name}[{key!r}]", each) for key, (_, each) in pairs})


def series_in(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    """Return the series that some rows name, in the order of their first mention."""
    return list(dict.fromkeys(series for row in rows for series in row))


def as_matrix(rows: Sequence[Weights], series: Sequence[str]) -> np.ndarray:
    """Return the weights over (row, series)."""
    return np.array([[row.get(name, 0.0) for name in series] for row in rows], dtype=float)


def fitted_matrix(argument: str, rows: Mapping[str, Weights], design: Design) -> np.ndarray:
    """Return the weights on a design's series, and refuse names that the data lack."""
    for name, row in rows.items():
        design.positions(f"{argument}[{name!r}]", list(row))
    return as_matrix(list(rows.values()), design.variables)


def first_dependent(names: Sequence[str], matrix: np.ndarray) -> tuple[str, list[str]] | None:
    """Name the first row that is a combination of earlier ones, and those, if there is one."""
    sizes = np.abs(matrix).max(axis=0)
    rows = matrix / np.where(sizes > 0, sizes, 1.0)  # so that the series' units do not matter
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
    for count, row in enumerate(rows):
        shares = np.linalg.lstsq(rows[:count].T, row)[0] if count else np.empty(0)
        if np.linalg.norm(row - shares @ rows[:count]) < _ROUNDING:
            return names[count], [names[i] for i in range(count) if abs(shares[i]) > _ROUNDING]
    return None


def example_with(data: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Return the data of `pvar.extending.check` with these series, renamed or added."""
    spare = [name for name in data if name in _EXAMPLE_NAMES and name not in names]
    data = data.rename(columns=dict(zip(spare, (x for x in names if x not in data), strict=False)))
    rng = np.random.default_rng(len(data.columns))
    return data.assign(**{x: rng.normal(size=len(data)) for x in names if x not in data})


def written(weights: Weights) -> str:
    """Return weights as a sum, such as "C - Y" or "r + 0.5 * g"."""
    terms = [
        ("- " if weight < 0 else "+ ")
        + (series if abs(weight) == 1 else f"{abs(weight):g} * {series}")
        for series, weight in weights.items()
        if weight
    ]
    return " ".join(terms).removeprefix("+ ")
