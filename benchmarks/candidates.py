"""The candidates for the recommended model, in the tables of `accuracy` on US data up to 1999."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

import pvar
from benchmarks import accuracy

SELECTION = accuracy.Span(*map(pd.Period, ("1980Q1", "1980Q1", "1999Q4")))

_MEANS = pvar.SteadyState(moving=True, trending="auto")
_VOLATILITY = pvar.SV(tails=pvar.Outliers())
_START = pvar.VAR(
    4,
    pvar.HierarchicalMinnesota("auto"),
    pvar.CholeskySV(volatility=_VOLATILITY),
    missing=pvar.Imputed(),
    steady_state=_MEANS,
)

# What each changes in the settings that the literature suggests.
CANDIDATES: dict[str, dict[str, Any]] = {
    "literature": {},
    "intercepts": {"steady_state": None},
    "faster_means": {"steady_state": replace(_MEANS, pace=0.5, spacing=1.0)},
    "local_scales": {"prior": pvar.HierarchicalMinnesota("auto", local=True)},
    "factors": {"errors": pvar.FactorSV(2, volatility=_VOLATILITY)},
    "normal_correlations": {
        "errors": pvar.CholeskySV(pvar.HierarchicalMinnesota(cross_tightness=0.3), _VOLATILITY)
    },
    "smoother_volatility": {"errors": pvar.CholeskySV(volatility=replace(_VOLATILITY, scale=0.05))},
}


def _candidate(name: str, own_means: Any) -> pvar.VAR:
    return replace(_START, **CANDIDATES[name])


if __name__ == "__main__":
    accuracy.MODELS.update({name: partial(_candidate, name) for name in CANDIDATES})
    accuracy.main(SELECTION, ("var_sv", *CANDIDATES))
