"""The names by which stored work is recognised, to record at a release and to compare with later.

python -m tests.support.releases.stored_names > tests/stored/names-VERSION.json
"""

import dataclasses
import json
import warnings

import numpy as np

import pvar
from pvar.core.fingerprint import fingerprint
from pvar.core.specification import Specification
from pvar.custom_steps.kernels.gaussian import standard_normal
from tests.support.releases.stored import models, recommended_in_0_3

_STUDENT = pvar.SV(tails=pvar.StudentT())
_SCALED = pvar.ConstantCovariance(pvar.PandemicScaling("2008Q4"))
_BLOCK = pvar.ExcludedLags(exogenous_block=["gdp"])
# Together they have every variable and every step that a checkpoint may hold.
MODELS = {
    "dl_factor_sv": pvar.models.dl_factor_sv(lags=2, factors=1),
    "tvp_sv": pvar.models.tvp_sv(),
    "tvp_sv_dl": pvar.models.tvp_sv_dl(excluded_lags=_BLOCK),
    "recommended": recommended_in_0_3(2),
    "horseshoe": pvar.VAR(2, pvar.Horseshoe(), pvar.FactorSV(1, volatility=_STUDENT)),
    "ssvs": pvar.VAR(2, pvar.SSVS(), _SCALED),
    "r2d2": pvar.VAR(2, pvar.R2D2(), steady_state=pvar.SteadyState()),
    "hierarchical": pvar.VAR(2, pvar.HierarchicalMinnesota(cross_log_sd=None)),
    "adaptive_chain": pvar.VAR(2, pvar.AdaptiveMinnesota(joint=True)),
    "conjugate_chain": pvar.VAR(2, pvar.ConjugateMinnesota(), _SCALED, missing=pvar.Imputed()),
}
_SINCE_0_4 = ["common", "correlated", "two_stages", "lower_bound", "trends", "panel"]
MODELS |= {name: models()[name] for name in [*_SINCE_0_4, "variance_break", "structural_sv"]}


def fields():
    """Return the fields of each specification. Fingerprints hash these names."""
    for name in pvar.__all__:  # a specification is registered when its module loads
        getattr(pvar, name)
    return {
        name: [field.name for field in dataclasses.fields(kind)]
        for name, kind in sorted(Specification._registry.by_name().items())
        if kind.__module__.startswith("pvar.")
        and dataclasses.is_dataclass(kind)
        and name != "_Probe"
    }


def sampler_names(name):
    """Return the names under which a checkpoint keeps a chain's point and its steps' states."""
    model, data = MODELS[name], pvar.datasets.us_macro()[["gdp", "inflation", "rate"]][-60:].copy()
    if name == "panel":
        data = data.add_prefix("North.").join(data[::-1].set_axis(data.index).add_prefix("South."))
    if name == "lower_bound":
        data["rate"] = (4.0 + data["rate"].cumsum()).clip(lower=0.1)
    if getattr(model, "missing", None):
        data.iloc[20, 0] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        built = model.build(data)
    return {
        "variables": sorted(variable.name for variable in built.value_vars),
        "steps": sorted(method.name for method in pvar.steps(built).methods),
    }


def normal_draws():
    """Return a digest of the noise from which closed forms redraw a checkpoint's seed."""
    return fingerprint(standard_normal(np.random.default_rng(1), 10, 100, 10).round(10))


if __name__ == "__main__":
    samplers = {name: sampler_names(name) for name in MODELS}
    print(json.dumps({"fields": fields(), "samplers": samplers, "normal": normal_draws()}))
