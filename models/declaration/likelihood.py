"""Declaring the observed data, and matrices over pairs of series."""

from typing import Any

import numpy as np
import pymc as pm

from pvar.custom_steps.regression import below_diagonal
from pvar.data.estimation.design import Design
from pvar.models.declaration.distributions import Tensor


def observed(design: Design) -> dict[str, Any]:
    """Return the arguments that make a PyMC variable the data in the likelihood."""
    dim = "time"
    if not design.included.all():
        dim = "included_time"
        pm.modelcontext(None).add_coord(dim, design.coords()["time"][design.included])
    return {"observed": design.targets.T[design.included], "dims": (dim, "equation")}


def by_included_date(design: Design, tensor: Tensor) -> Tensor:
    """Turn a tensor over (series, date) into one over (date in the likelihood, series)."""
    return tensor.T if design.included.all() else tensor.T[design.included.nonzero()[0]]


def add_pairs(design: Design) -> str:
    """Add the dimension of the entries below a matrix's diagonal, row by row, and name it."""
    pm.modelcontext(None).add_coord("pair", design.pair_names)
    return "pair"


def with_lower(matrix: Tensor, entries: Tensor, design: Design) -> Tensor:
    """Add entries, listed row by row on the last axis, below a matrix's diagonal."""
    position = np.zeros((design.n_series,) * 2, dtype=int)
    position[below_diagonal(design.n_series)] = np.arange(
        design.n_series * (design.n_series - 1) // 2
    )
    return matrix + entries[..., position] * np.tri(design.n_series, k=-1)
