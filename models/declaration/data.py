"""The two sides of a VAR as tensors of the model's `pm.Data`, so that `pm.set_data` reaches them.

Each cell looks up its value, or a last one of zero. Slices would trip rewrites in PyTensor 2.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.raise_op import CheckAndRaise

from pvar.data.estimation.design import Design
from pvar.models.declaration.distributions import Tensor
from pvar.sampling.composition.blueprint import FIXED_DATA, takes_new_data


def target_tensor(design: Design) -> Tensor:
    """Return `design.targets`, in which any gaps hold their stand-ins."""
    if not _reads_data(design):
        return _unless_data_change(pt.as_tensor(design.targets))
    places = _places(design.data.shape)[:, design.lags :]
    return _cells(design, _standardized("data", "series", design.data.shape), places)


def regressor_tensor(design: Design) -> Tensor:
    """Return `design.regressors`, in which any gaps hold their stand-ins."""
    if not _reads_data(design):
        return _unless_data_change(pt.as_tensor(design.regressors))
    values = [_standardized("data", "series", design.data.shape)]
    places = design.lags_of(_places(design.data.shape))
    if not design.exog.empty:
        values.append(_standardized("exog", "exog", design.exog.shape))
        places.append(design.data.size + _places(design.exog.shape)[:, design.lags :])
    if design.intercept:
        values.append(pt.ones(1, dtype="float64"))
        places.append(np.full((1, len(design.dates)), design.data.size + design.exog.size))
    return _cells(design, pt.concatenate(values), np.vstack(places))


def _reads_data(design: Design) -> bool:
    return takes_new_data(design) and "data" in pm.modelcontext(None)


def _places(shape: tuple[int, int]) -> np.ndarray:
    """Return where the cells of a table stand once it is flat, over (series, row)."""
    return np.arange(shape[0] * shape[1]).reshape(shape).T


def _standardized(name: str, units: str, shape: tuple[int, int]) -> Tensor:
    model = pm.modelcontext(None)
    table = pt.specify_shape(model[name], shape)
    return ((table - model[f"{units}_center"]) / model[f"{units}_scale"]).ravel()


def _cells(design: Design, values: Tensor, places: np.ndarray) -> Tensor:
    return pt.concatenate([values, np.zeros(1)])[np.where(design.included, places, -1)]


def _unless_data_change(tensor: Tensor) -> Tensor:
    """Return a tensor that was laid out from the data once, and that refuses any other."""
    model = pm.modelcontext(None)
    for name in ("data", "levels", "exog"):
        if name in model:
            built = model[name].get_value()
            same = pt.all(pt.eq(model[name], built) | np.isnan(built))
            tensor = CheckAndRaise(ValueError, FIXED_DATA)(tensor, same)
    return tensor
