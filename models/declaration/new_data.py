"""`pm.set_data` on a VAR's tables. PyMC alone would drop a DataFrame's labels in silence."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from pvar.sampling.composition.blueprint import OF_PLAIN_POSTERIOR, Blueprint, blueprints_in


@dataclass(frozen=True)
class SetData:
    """Stands in for the method `set_data` of a model that holds a VAR."""

    model: pm.Model

    def __call__(self, name: str, values: Any, coords: Any = None) -> None:
        """Set a variable, and take a DataFrame for a VAR's table by its labels."""
        model, variable = self.model, self.model[name]
        for blueprint in blueprints_in(model):
            table = blueprint.model.name_of(variable.name)
            is_own = variable.name in blueprint.constants and table in ("data", "exog")
            if blueprint.design is not None and is_own:
                if isinstance(values, pd.DataFrame):
                    values = _by_labels(name, values, getattr(blueprint.design, table))
                if not np.array_equal(values, variable.get_value()):
                    _forget_posterior(blueprint)
        pm.Model.set_data(model, name, values, coords)


def _by_labels(name: str, values: pd.DataFrame, built: pd.DataFrame) -> np.ndarray:
    remedy = "Build the VAR again from it, or pass its .to_numpy() to keep the first labels."
    columns = [str(column) for column in values.columns]
    if sorted(columns) != sorted(built.columns):
        raise ValueError(
            f"The new {name!r} has the columns {columns}, and the VAR has "
            f"{list(built.columns)}. {remedy}"
        )
    dates = values.index
    if isinstance(dates, pd.DatetimeIndex) and isinstance(built.index, pd.PeriodIndex):
        dates = dates.to_period(built.index.freq)
    if list(map(str, dates)) != list(map(str, built.index)):
        raise ValueError(
            f"The new {name!r} does not have the VAR's dates, {built.index[0]} to "
            f"{built.index[-1]}. {remedy}"
        )
    return np.asarray(values.set_axis(columns, axis=1)[built.columns].to_numpy(dtype=float))


def _forget_posterior(blueprint: Blueprint) -> None:
    """Blank what a closed form has found for the first data, since `pm.sample` would store it."""
    for name in (name for name in OF_PLAIN_POSTERIOR if name in blueprint.model):
        constant = blueprint.model[name]
        constant.set_value(np.full(constant.get_value().shape, np.nan))
