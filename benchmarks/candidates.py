"""The candidates for the recommended model, in the tables of `accuracy` on US data up to 1999."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

import pvar
from benchmarks import accuracy

SELECTION = accuracy.Span(*map(pd.Period, ("1980Q1", "1983Q1", "1999Q4")), step=2)

_LEARNED = pvar.HierarchicalMinnesota("auto")
_LOCAL, _NORMAL_GAMMA = replace(_LEARNED, local=True), pvar.NormalGamma()
_FIXED = pvar.Minnesota(own_mean="auto")
_MEANS = pvar.SteadyState(moving=True, trending="auto")
_BRISK, _FAST = replace(_MEANS, pace=0.5), replace(_MEANS, pace=0.5, spacing=1.0)

_USUAL = pvar.SV(tails=pvar.Outliers())
_SMOOTH = replace(_USUAL, scale=0.05)
_PLAIN = pvar.SV(10.0, (25.0, 1.5))  # that of var_sv
_PERSISTENT = pvar.SV(10.0, (200.0, 1.5), 0.1)
_RARE = replace(_PERSISTENT, tails=pvar.Outliers((0.5, 99.5)))


def _sparse(volatility: pvar.SV) -> pvar.CholeskySV:
    return pvar.CholeskySV(volatility=volatility)


def _dense(volatility: pvar.SV) -> pvar.CholeskySV:
    return pvar.CholeskySV(pvar.HierarchicalMinnesota(cross_tightness=0.3), volatility)


# The prior, the errors and the means. Each round followed from the results of the one before.
CANDIDATES: dict[str, tuple[Any, Any, Any]] = {
    "1_literature": (_LEARNED, _sparse(_USUAL), _MEANS),
    "1_intercepts": (_LEARNED, _sparse(_USUAL), None),
    "1_fast_means": (_LEARNED, _sparse(_USUAL), _FAST),
    "1_local": (_LOCAL, _sparse(_USUAL), _MEANS),
    "1_factors": (_LEARNED, pvar.FactorSV(2, volatility=_USUAL), _MEANS),
    "1_dense": (_LEARNED, _dense(_USUAL), _MEANS),
    "1_smooth": (_LEARNED, _sparse(_SMOOTH), _MEANS),
    "2_learned": (_LEARNED, _dense(_SMOOTH), _MEANS),
    "2_local": (_LOCAL, _dense(_SMOOTH), _MEANS),
    "2_fixed": (_FIXED, _dense(_SMOOTH), _MEANS),
    "2_loose": (replace(_FIXED, cross=1.0), _dense(_SMOOTH), _MEANS),
    "2_loose_intercepts": (replace(_FIXED, cross=1.0), _dense(_SMOOTH), None),
    "2_normal_gamma": (_NORMAL_GAMMA, _dense(_SMOOTH), _MEANS),
    "3_outliers": (_NORMAL_GAMMA, _sparse(replace(_PLAIN, tails=pvar.Outliers())), None),
    "3_means": (_NORMAL_GAMMA, _sparse(_PLAIN), _MEANS),
    "3_dense": (_NORMAL_GAMMA, _dense(_PLAIN), None),
    "3_persistent": (_NORMAL_GAMMA, _sparse(_PERSISTENT), None),
    "3_learned": (_LEARNED, _sparse(_PLAIN), None),
    "3_local": (_LOCAL, _sparse(_PLAIN), None),
    "3_local_at_zero": (replace(_LOCAL, own_mean=0.0), _sparse(_PLAIN), None),
    "4_learned": (_LEARNED, _sparse(_RARE), _MEANS),
    "4_learned_brisk": (_LEARNED, _sparse(_RARE), _BRISK),
    "4_learned_fast": (_LEARNED, _sparse(_RARE), _FAST),
    "4_at_zero_fast": (pvar.HierarchicalMinnesota(0.0, 0.5), _sparse(_RARE), _FAST),
    "4_local": (_LOCAL, _sparse(_RARE), _MEANS),
    "4_local_brisk": (_LOCAL, _sparse(_RARE), _BRISK),
    "4_normal_gamma": (_NORMAL_GAMMA, _sparse(_RARE), _MEANS),
    "4_fixed": (replace(_FIXED, cross=0.5), _sparse(_RARE), _MEANS),
    "4_factors": (_LEARNED, pvar.FactorSV(3, volatility=_RARE), _MEANS),
    "5_plain": (_LOCAL, _sparse(replace(_PLAIN, tails=_RARE.tails)), _MEANS),
    "5_student": (_LOCAL, _sparse(replace(_PERSISTENT, tails=pvar.StudentT())), _MEANS),
    "5_intercepts": (_LOCAL, _sparse(_RARE), None),
    "5_smooth": (_LOCAL, _sparse(replace(_RARE, scale=0.005)), _MEANS),
}


def candidate(name: str, own_means: Any = None) -> pvar.VAR:
    """Return a candidate. It needs no `own_means`, which other models of `accuracy` take."""
    prior, errors, means = CANDIDATES[name]
    return pvar.VAR(4, prior, errors, missing=pvar.Imputed(), steady_state=means)


if __name__ == "__main__":
    accuracy.MODELS.update({name: partial(candidate, name) for name in CANDIDATES})
    accuracy.main(SELECTION, ("var_sv", *CANDIDATES), ("twelve", "real-time"))
