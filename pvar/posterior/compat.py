"""Every difference between the two generations of PyMC and ArviZ.

PyMC 5 returns `arviz.InferenceData` and seeds steps with `set_rng`. PyMC 6 returns
`xarray.DataTree` and seeds them with `setup_chain`.
"""

import warnings
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

InferenceData = Any  # whichever of the two the installed ArviZ uses


@cache
def _uses_datatree() -> bool:
    return not version("arviz").startswith("0.")


def _arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.23 announces its successor
        import arviz
    return arviz


def keeps_stored_variables() -> bool:
    """Return whether predictive sampling keeps a stored variable whose parents are not stored."""
    return not version("pymc").startswith("5.")


def make_result(groups: Mapping[str, xr.Dataset], attrs: Mapping[str, Any]) -> InferenceData:
    """Return a result with these groups, sharing their arrays."""
    if _uses_datatree():
        return xr.DataTree.from_dict({"/": xr.Dataset(attrs=dict(attrs)), **groups})
    return _arviz().InferenceData(attrs=dict(attrs), **groups)


def groups_of(result: InferenceData) -> dict[str, xr.Dataset]:
    """Return the groups of a result by name, sharing their arrays."""
    if isinstance(result, xr.DataTree):
        return {name: node.to_dataset() for name, node in result.children.items()}
    if type(result).__name__ == "InferenceData":
        return {name: result[name] for name in result.groups()}
    raise TypeError(
        f"Expected the result of VAR.fit or of pm.sample, not {type(result).__name__}. "
        "Fit the model first: idata = model.fit(data)."
    )


def start_chain(step: Any, rng: np.random.Generator, tune: int, draws: int) -> None:
    """Give a step method the generator of a new chain."""
    if hasattr(step, "setup_chain"):
        step.setup_chain(rng, tune, draws)
    else:
        step.set_rng(rng)
