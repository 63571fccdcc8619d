"""The interface of an error model."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm

from pvar.core.specification import Specification
from pvar.custom_steps.base import Point
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.regression import Reader, below_diagonal
from pvar.data.design import Design
from pvar.models.declaration.distributions import Tensor


class Errors(Specification):
    """An error model gives the errors a zero-mean normal law at each date."""

    def precision(self, design: Design, drift: Any) -> Callable[[Point], Precision]:
        """Return what reads the errors' precision matrices from a point."""
        raise NotImplementedError

    def declare(self, design: Design, drift: Any, fitted: Tensor, residuals: Reader) -> list[Any]:
        """Declare the covariance and the observed `y`, and return the steps that update them.

        `fitted` is the mean of the series, and `residuals` reads the errors from a point. Both
        have shape (series, date). `drift` is the VAR's, which an error model may share.
        """
        raise NotImplementedError


def observed(design: Design) -> dict[str, Any]:
    """Return the arguments that make a PyMC variable the data in the likelihood."""
    dim = "time"
    if not design.included.all():
        dim = "included_time"
        pm.modelcontext(None).add_coord(dim, design.coords()["time"][design.included])
    return {"observed": design.targets.T[design.included], "dims": (dim, "variable")}


def by_included_date(design: Design, tensor: Tensor) -> Tensor:
    """Turn a tensor over (series, date) into one over (date in the likelihood, series)."""
    return tensor.T if design.included.all() else tensor.T[design.included.nonzero()[0]]


def add_pairs(design: Design) -> str:
    """Add the dimension of the entries below a matrix's diagonal, row by row, and name it."""
    names = design.variables
    pairs = [f"{later}, {earlier}" for i, later in enumerate(names) for earlier in names[:i]]
    pm.modelcontext(None).add_coord("pair", pairs)
    return "pair"


def with_lower(matrix: Tensor, entries: Tensor, design: Design) -> Tensor:
    """Add entries, listed row by row on the last axis, below a matrix's diagonal."""
    position = np.zeros((design.n_series,) * 2, dtype=int)
    position[below_diagonal(design.n_series)] = np.arange(
        design.n_series * (design.n_series - 1) // 2
    )
    return matrix + entries[..., position] * np.tri(design.n_series, k=-1)
