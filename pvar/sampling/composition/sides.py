"""The two sides of a `pvar.regression`, as they stand in a model when sampling starts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pymc as pm
from pymc.pytensorf import rvs_in_graph
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Variable

from pvar.custom_steps.base import Point
from pvar.custom_steps.compiled import Compiled
from pvar.custom_steps.priors.user_variables import parents_of
from pvar.custom_steps.regression import REGRESSORS, TARGETS, Constant, Reader
from pvar.custom_steps.workspace import remembered
from pvar.posterior.regressions import Units

_AGAIN = "Declare the regression again, in a new model."


@dataclass(frozen=True, eq=False)
class Sides:
    """Where a model holds them, by full name. So `pm.set_data` and `pm.observe` reach the steps.

    Attributes
    ----------
    X, y, offset
        The `pm.Data` of the regressors, the observed variable, and any addition to its mean.
    own_data
        Those `pm.Data` that the regression has declared for them.
    shape, units
        The shape of X and the units, which stay those first declared.
    """

    X: str
    y: str
    offset: str | None
    own_data: tuple[str, ...]
    shape: tuple[int, int]
    units: Units

    def values(self, model: pm.Model) -> tuple[np.ndarray, np.ndarray]:
        """Return X and y as they are now."""
        if self.X not in model:
            raise ValueError(f"{self.X!r} was removed from the model. {_AGAIN}")
        tensors = model[self.X], model.rvs_to_values[model[self.y]]
        X, y = (value_of(name, x, model) for name, x in zip("Xy", tensors, strict=True))
        for name, now, shape in ((self.X, X, self.shape), (self.y, y, self.shape[:1])):
            if now.shape != shape:
                raise ValueError(
                    f"{name!r} was declared with shape {shape}, and now has {now.shape}. {_AGAIN}"
                )
        require_finite(f"The new {self.X!r}", pd.DataFrame(X))
        require_finite(f"The new {self.y!r}", pd.Series(y))
        return X, y

    def readers(self, model: pm.Model) -> dict[str, Reader]:
        """Return what gives the steps both sides in their units, from the whole model's point."""
        X, y = self.values(model)
        targets: Reader = Constant(self.units.targets(y))
        if self.offset:
            offset = Compiled(model, model.replace_rvs_by_values([model[self.offset]])[0])
            targets = _LessOffset(y, offset, self.units)
        return {TARGETS: targets, REGRESSORS: Constant(self.units.regressors(X))}


@dataclass(frozen=True, eq=False)
class _LessOffset:
    y: np.ndarray
    offset: Reader
    units: Units

    @remembered
    def __call__(self, point: Point) -> np.ndarray:
        return self.units.targets(self.y - self.offset(point))


def value_of(argument: str, tensor: Variable, model: pm.Model) -> np.ndarray:
    """Return the present value of X or y, which may depend on data alone."""
    if rvs_in_graph([tensor]):
        parents = {tensor} & set(model.basic_RVs) or parents_of(tensor, model)
        name = repr(min(rv.name for rv in parents)) if parents else "a random variable"
        raise ValueError(
            f"{argument} depends on {name}, but a regression's {argument} must be data. Put what "
            "is unknown into offset=, which is added to the mean of y: for y - effect, pass y "
            "and offset=effect."
        )
    if isinstance(tensor, SharedVariable):
        return np.ma.filled(tensor.get_value().astype(float), np.nan)
    return np.asarray(tensor.eval(mode="FAST_COMPILE"), dtype=float)


def require_finite(name: str, values: pd.DataFrame | pd.Series) -> None:
    """Refuse a missing or infinite value, and say where it is."""
    if len(places := np.argwhere(~np.isfinite(values.to_numpy()))):
        row, *column = places[0]
        where = f" of column {values.columns.tolist()[column[0]]!r}" if column else ""
        more = f", and {len(places) - 1} more such values" if len(places) > 1 else ""
        raise ValueError(
            f"{name} has {values.to_numpy()[tuple(places[0])]} in row {values.index[row]}{where}"
            f"{more}. Fill it in, or drop that row from X and y."
        )
