"""The prior mean of each series' own first lag: given, or chosen from its persistence."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import xarray as xr

from pvar.core import checks
from pvar.core.specification import FrozenMapping
from pvar.data.estimation.design import Design
from pvar.data.estimation.persistence import persistence

_Rule = Literal["auto", "signed"]
OwnMean = float | _Rule | Mapping[str, float | _Rule]

_AUTO, _SIGNED = _RULES = "auto", "signed"


def checked_own_mean(name: str, value: Any) -> float | str | FrozenMapping:
    """Return an argument that is a number, "auto" or "signed", or a mapping to them."""
    if not isinstance(value, Mapping):
        return _number_or_auto(name, value)
    return FrozenMapping({str(k): _number_or_auto(f"{name}[{k!r}]", v) for k, v in value.items()})


def _number_or_auto(name: str, value: Any) -> float | str:
    if not isinstance(value, str):
        return checks.finite_number(name, value)
    if value not in _RULES:
        raise ValueError(f'{name} must be a finite number or "auto" or "signed", not {value!r}.')
    return value


def own_means(own_mean: OwnMean, design: Design) -> np.ndarray:
    """Return the prior mean of each series' own first lag, zero where a mapping is silent."""
    variables = design.variables
    given = own_mean if isinstance(own_mean, Mapping) else dict.fromkeys(variables, own_mean)
    if unknown := given.keys() - {*variables, *(design.left_out.names if design.left_out else ())}:
        name = min(unknown)
        raise ValueError(
            f"own_mean names {name!r}, which is unknown. Correct that key to a series of the data, "
            f"or remove it. {checks.choices(name, variables)}"
        )
    values = [given.get(name, 0.0) for name in variables]
    for rule in set(_RULES).intersection(values):
        pairs = zip(values, persistence(design, rule == _SIGNED), strict=True)
        values = [chosen if value == rule else value for value, chosen in pairs]
    return np.array(values, dtype=float)


def record_own_means(prior: Any, design: Design) -> xr.Dataset:
    """Return what a fit keeps of a prior's own means: all of them, if the data chose any."""
    own_mean = getattr(prior, "own_mean", 0.0)
    if set(_RULES).isdisjoint(own_mean.values() if isinstance(own_mean, Mapping) else [own_mean]):
        return xr.Dataset()
    means = own_means(own_mean, design)
    return xr.Dataset({"own_mean": ("variable", means)}, {"variable": design.variables})
