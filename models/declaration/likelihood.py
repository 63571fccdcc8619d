"""Declaring the observed data, and matrices over pairs of series."""

from typing import Any

import numpy as np
import pymc as pm

from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.regression import below_diagonal, independent_precision
from pvar.data.estimation.design import Design
from pvar.models.declaration.data import observed_tensor
from pvar.models.declaration.distributions import Tensor


def observe(design: Design, fitted: Tensor, *, sd: Tensor = None, root: Tensor = None) -> None:
    """Declare the data as normal around `fitted`, which is over (series, date).

    Parameters
    ----------
    sd
        The sd of independent errors, over (series, date).
    root
        In its place, the Cholesky factor of their covariance, over (date, series, series).
    """
    if (sd is None) == (root is None):
        raise TypeError("observe needs either sd or root.")
    mean = by_included_date(design, fitted)
    if root is None:
        pm.Normal("y", mean, by_included_date(design, sd), **observed(design))
    else:
        pm.MvNormal("y", mean, chol=root[design.included.nonzero()[0]], **observed(design))


def precision_of(
    design: Design, *, sd: np.ndarray | None = None, root: np.ndarray | None = None
) -> Precision:
    """Return the errors' precision as the steps take it, given arrays like those of `observe`."""
    if sd is not None and root is None:
        return independent_precision(np.ascontiguousarray(design.included / sd**2))
    if root is None or sd is not None:
        raise TypeError("precision_of needs either sd or root.")
    inverse = np.multiply(np.linalg.inv(root).T, design.included, order="C")
    return np.zeros(design.targets.shape), inverse, 1.0


def observed(design: Design) -> dict[str, Any]:
    """Return the arguments that make a PyMC variable the data in the likelihood."""
    dim = "time"
    if not design.included.all():
        dim = "included_time"
        pm.modelcontext(None).add_coord(dim, design.coords()["time"][design.included])
    return {
        "observed": by_included_date(design, observed_tensor(design)),
        "dims": (dim, "equation"),
    }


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
