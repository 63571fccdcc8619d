"""The two sides of a VAR as tensors of the model's `pm.Data`, so that `pm.set_data` reaches them.

Each cell looks up its value, or a last one of zero. Slices would trip rewrites in PyTensor 2.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.raise_op import CheckAndRaise

from pvar.data.estimation.design import Design
from pvar.models.declaration.distributions import Tensor
from pvar.sampling.composition.blueprint import COPIED_DATA, FIXED_DATA, takes_new_data


def observed_tensor(design: Design) -> Tensor:
    """Return `target_tensor` as the observations of `y`.

    PyMC 6 leaves out of `constant_data` whatever observations are computed from, and every result
    needs the data there. So these come from a twin of the `pm.Data`, which has the same storage.
    """
    if not _reads_data(design):
        return pt.as_tensor(design.targets)
    return _targets(design, pm.modelcontext(None)["data"].clone())


def target_tensor(design: Design) -> Tensor:
    """Return `design.targets`, in which any gaps hold their stand-ins."""
    if not _reads_data(design):
        return pt.as_tensor(design.targets)
    return _targets(design, pm.modelcontext(None)["data"])


def regressor_tensor(design: Design) -> Tensor:
    """Return `design.regressors`, in which any gaps hold their stand-ins."""
    model = pm.modelcontext(None)
    if not _reads_data(design):
        tensor = pt.as_tensor(design.regressors)
        for name in (name for name in ("data", "levels", "exog") if name in model):
            tensor = _if_same(tensor, model[name], model[name].get_value(), FIXED_DATA)
        return tensor
    # A copy from pm.do or pm.observe has data of its own, but the original's twin.
    data = _if_same(model["data"], model["data"], model["data"].clone(), COPIED_DATA)
    values = [_standardized(data, design.data.shape, design.center, design.scale)]
    places = design.lags_of(_places(design.data.shape))
    if not design.exog.empty:
        units = design.exog_center, design.exog_scale
        values.append(_standardized(model["exog"], design.exog.shape, *units))
        places.append(design.data.size + _places(design.exog.shape)[:, design.lags :])
    if design.intercept:
        values.append(pt.ones(1, dtype="float64"))
        places.append(np.full((1, len(design.dates)), design.data.size + design.exog.size))
    return _cells(design, pt.concatenate(values), np.vstack(places))


def _reads_data(design: Design) -> bool:
    return takes_new_data(design) and "data" in pm.modelcontext(None)


def _targets(design: Design, data: Tensor) -> Tensor:
    values = _standardized(data, design.data.shape, design.center, design.scale)
    return _cells(design, values, _places(design.data.shape)[:, design.lags :])


def _places(shape: tuple[int, int]) -> np.ndarray:
    """Return where the cells of a table stand once it is flat, over (series, row)."""
    return np.arange(shape[0] * shape[1]).reshape(shape).T


def _standardized(
    table: Tensor, shape: tuple[int, int], center: np.ndarray, scale: np.ndarray
) -> Tensor:
    return ((pt.specify_shape(table, shape) - center) / scale).ravel()


def _cells(design: Design, values: Tensor, places: np.ndarray) -> Tensor:
    return pt.concatenate([values, np.zeros(1)])[np.where(design.included, places, -1)]


def _if_same(tensor: Tensor, data: Tensor, expected: Tensor, message: str) -> Tensor:
    """Return a tensor that cannot be computed unless some data are as expected."""
    same = pt.all(pt.eq(data, expected) | pt.isnan(expected))
    return CheckAndRaise(ValueError, message)(tensor, same)
