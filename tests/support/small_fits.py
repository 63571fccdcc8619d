"""A fit of each error model, to series of unlike units, with exog and an excluded date."""

import functools

import pvar
from pvar.posterior.compat import groups_of, make_result
from tests.support.fitting import noise, quick_fit

MODELS = {
    "constant": pvar.VAR(2, pvar.ConjugateMinnesota()),
    "factor": pvar.VAR(2, pvar.Normal(), pvar.FactorSV(2)),
    "cholesky": pvar.VAR(2, pvar.Normal(), pvar.CholeskySV(pvar.Normal())),
    "drift": pvar.VAR(2, pvar.Normal(0.05), pvar.CholeskySV(pvar.Normal(0.05)), pvar.RandomWalk()),
}
DATA = (noise(24, 3) * [1.0, 20.0, 0.1] + [0.0, 100.0, -3.0]).set_axis(["c", "a", "b"], axis=1)
EXOG = noise(30, 2, seed=1).set_axis(["z", "x"], axis=1)
EXCLUDE = ("1982Q1", "1982Q1")


@functools.cache
def small_fit(kind):
    options = {"draws": 60, "chains": 2, "store_paths": True}
    return quick_fit(MODELS[kind], DATA, exog=EXOG, exclude=EXCLUDE, **options)


def changed(result, change):
    """Return a result with a function applied to each group."""
    groups = {name: change(group) for name, group in groups_of(result).items()}
    return make_result(groups, result.attrs)
