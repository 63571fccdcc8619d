"""What NUTS says of each kept draw, as ArviZ's `sample_stats`."""

from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Any

import numpy as np
import xarray as xr

from pvar.custom_steps.base import Point

PREFIX = "sample_stats/"  # by which they travel among the draws. No variable can have this name
# By ArviZ's name: PyMC's, and how those of several blocks of variables are summed up.
_SUMMARIES: dict[str, tuple[str, Callable[[Sequence[Any]], Any]]] = {
    "diverging": ("diverging", any),
    "reached_max_treedepth": ("reached_max_treedepth", any),
    "tree_depth": ("depth", max),
    "n_steps": ("tree_size", sum),
    "energy": ("energy", sum),
    "step_size": ("step_size", min),
    "acceptance_rate": ("mean_tree_accept", fmean),
}


def summary(statistics: list[dict]) -> Point:
    """Return what is kept of a sweep's statistics."""
    moves = [each for each in statistics if "tree_size" in each]
    return {
        PREFIX + name: np.asarray(how([move[key] for move in moves]))
        for name, (key, how) in _SUMMARIES.items()
        if moves
    }


def as_group(arrays: Point) -> xr.Dataset:
    """Return arrays over (chain, draw) as a group of a result."""
    dims = ("chain", "draw")
    group = xr.Dataset({name.removeprefix(PREFIX): (dims, x) for name, x in arrays.items()})
    return group.assign_coords({dim: np.arange(size) for dim, size in group.sizes.items()})
