"""NUTS on the declared log density finds the same posterior as the steps."""

import numpy as np

import pvar
from tests.support.fitting import noise, quick_fit
from tests.support.monte_carlo import assert_same_law
from tests.support.nuts import sample_with_nuts, volatility_scale

MILD = pvar.SV(level_sd=0.5, persistence=(10, 5), scale=0.2)


def correlated(rows, correlation):
    data = noise(rows, 2)
    data["s1"] = correlation * data["s0"] + np.sqrt(1 - correlation**2) * data["s1"]
    return data + 0.5 * data.shift(fill_value=0.0)


def test_dirichlet_laplace_with_factor_volatility():
    data = correlated(25, 0.7)
    model = pvar.VAR(1, pvar.DirichletLaplace(2.0), pvar.FactorSV(1, 0.6, MILD))
    rescale = volatility_scale("sv") | volatility_scale("factor")
    rescale["lag_coef"] = lambda v: (
        0.0,
        0.25 * v["lag_coef_log_psi"] + 0.5 * v["lag_coef_log_scale"],
    )
    names = ["coef", "lag_coef_log_scale", "sv_level", "sv_sigma", "sv_persistence", "factor_sigma"]
    theirs = sample_with_nuts(model.build(data), rescale, [*names, "loadings", "sv_log_variance"])
    ours = quick_fit(model, data, draws=3000, tune=200, chains=2, var_names=names).posterior
    for name in names:
        assert_same_law(ours[name], theirs[name])
    assert_same_law(ours["sv_log_variance"][..., -1], theirs["sv_log_variance"][..., -1])
    assert_same_law(ours["loadings"].values.prod(axis=2), theirs["loadings"].prod(axis=2))
