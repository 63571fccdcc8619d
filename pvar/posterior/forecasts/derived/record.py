"""Derived series in the result of a forecast."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from pvar.data.constraints import AGGREGATES
from pvar.posterior.forecasts.derived.formulas import Formula
from pvar.posterior.forecasts.derived.parsing import Call, Chain, Tree
from pvar.posterior.forecasts.reporting.central_mean import lacks_mean
from pvar.posterior.forecasts.reporting.conversion import UNIT_LABEL, UNITS

EXPRESSION, WITHOUT_MEAN = "expression", "derived_without_mean"
EDGE, EDGE_DATE, EDGE_SERIES = "derived_edge", "derived_edge_date", "derived"


def with_formulas(
    constants: xr.Dataset, history: pd.DataFrame, formulas: Sequence[Formula]
) -> xr.Dataset:
    """Return a forecast's `constant_data` with derived series, which have this history."""
    fitted, names = constants["variable"].values.tolist(), [each.name for each in formulas]
    fills = {name: 0 for name, array in constants.items() if array.dtype.kind in "biu"}
    fills |= {"aggregate_kind": AGGREGATES.index("last"), "aggregate_length": 1}
    fills |= {"seasonal_factor": 1, "seasonal_shift": 0}
    if "code" in constants:
        fills["code"] = int(constants["code"].all())
    data = constants["data"].transpose("date", "variable").values
    record = {
        "data": (("date", "variable"), np.hstack([data, history[names].to_numpy()])),
        UNITS: ("variable", [*constants[UNITS].values, *(each.unit for each in formulas)]),
        UNIT_LABEL: ("variable", [*constants[UNIT_LABEL].values, *(x.label for x in formulas)]),
        EXPRESSION: ("variable", [""] * len(fitted) + [each.text for each in formulas]),
        WITHOUT_MEAN: ("variable", [0] * len(fitted) + [int(_lacks_mean(x)) for x in formulas]),
    }
    return constants.reindex(variable=fitted + names, fill_value=fills).assign(record)


def _lacks_mean(formula: Formula) -> bool:
    """Tell whether a derived series compounds or divides by what the model describes."""
    seen: dict[int, bool] = {}

    def explodes(node: Tree) -> bool:
        if id(node) not in seen:
            if isinstance(node, Call):
                seen[id(node)] = node.function == "exp" or explodes(node.argument)
            elif isinstance(node, Chain):
                seen[id(node)] = explodes(node.first) or any(
                    operator == "^" or (operator == "/" and not isinstance(x, float)) or explodes(x)
                    for operator, x in node.rest
                )
        return seen.get(id(node), False)

    return explodes(formula.tree) or any(lacks_mean(x.code, x.unit) for x, _ in formula.leaves)
