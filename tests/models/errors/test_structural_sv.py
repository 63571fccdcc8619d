from dataclasses import replace
from functools import cache

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import pvar
from pvar.custom_steps.errors.structural import steps
from pvar.extending.joint import MODE, JointTest
from pvar.extending.posteriors import check_halves
from pvar.extending.round_trip import check_round_trip
from pvar.models.errors import structural_sv
from pvar.posterior.parts.errors.structural import ALIGNED
from pvar.posterior.sample import Sample
from tests.support.faults import is_noticed
from tests.support.fitting import noise, quick_fit
from tests.support.monte_carlo import LIMIT, assert_mean
from tests.support.simulated.structural import (
    IMPACT,
    NAMES,
    UNITS,
    assert_covers,
    waves,
    with_variances,
)

MODEL = pvar.VAR(1, pvar.Normal(), pvar.StructuralSV())
VARIANCES = waves(300, [0.0, 2.0, 4.0])
DATA, SHOCKS = with_variances(VARIANCES)
SCHEME = pvar.VolatilityShocks()
NUGGET, INTERPRETED = 1.5, {"mode": MODE, "on_unused_input": "ignore"}


@cache
def fit():
    # The series are in another order than the shocks were simulated in.
    return quick_fit(MODEL, DATA[NAMES[::-1]], draws=200, tune=150, chains=2)


@cache
def joint():
    errors = pvar.StructuralSV(pvar.SV(1.0, (6, 2), 0.5, pvar.Outliers((3, 9), 4)), matrix_sd=0.7)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(structural_sv, "NUGGET", NUGGET)
        data = noise(8, 3) * [1.0, 5.0, 0.2]
        model = pvar.VAR(1, pvar.Normal(0.3), errors, standardize=False)
        return JointTest(model.build(data, exclude=("1981Q4", "1981Q4")), 1200)


def test_bad_input():
    with pytest.raises(TypeError, match=r"volatility must be one of pvar\.SV"):
        pvar.StructuralSV(pvar.Normal())
    with pytest.raises(ValueError, match="matrix_sd must be above zero"):
        pvar.StructuralSV(matrix_sd=0)
    with pytest.raises(ValueError, match="at most 100 series, not 101"):
        MODEL.design(noise(30, 101))


@pytest.mark.slow
def test_the_steps_keep_the_joint_distribution():
    assert joint().discrepancy(joint().model.pvar.steps, sweeps=2) < LIMIT
    assert joint().discrepancy(joint().steps(steps.ShockUnitStep), sweeps=6) < LIMIT


def without(position):
    """Return a fault that passes a kernel zero in place of one argument."""
    return lambda kernel: lambda *x: kernel(*x[:position], 0.0 * x[position], *x[position + 1 :])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "kernel", "fault"),
    [
        (steps.StructuralMatrixStep, "draw_rows", lambda f: lambda *x: f(*x[:2], x[2] + 2, *x[3:])),
        (steps.StructuralMatrixStep, "rotate_pairs", without(3)),
        (steps.ShockUnitStep, "draw_unit_shifts", without(5)),
    ],
    ids=["excluded dates in the power", "the prior's mean", "the nugget"],
)
def test_a_wrong_kernel_is_found(kind, kernel, fault, monkeypatch):
    monkeypatch.setattr(steps, kernel, fault(getattr(steps, kernel)))
    assert is_noticed(joint(), joint().steps(kind), sweeps=6)


@pytest.mark.slow
def test_a_wrong_exchange_is_found(monkeypatch):
    (step,) = joint().steps(steps.ShockOrderStep)
    monkeypatch.setattr(step, "keys", [key for key in step.keys if "sigma" not in key])
    monkeypatch.setattr(step, "vars", [x for x in step.vars if x.name in step.keys])
    assert is_noticed(joint(), [step])


@pytest.mark.slow
def test_the_halves_and_a_round_trip_with_gaps_ties_and_outliers():
    data = DATA[:40].assign(rate=lambda x: x["rate"].clip(lower=3.0))
    data.iloc[[7, 20], 0] = np.nan
    errors = pvar.StructuralSV(pvar.SV(tails=pvar.Outliers()))
    model = replace(MODEL, errors=errors, missing=pvar.Imputed())
    check_halves(model, data, 0)
    check_round_trip(model, data, 0)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The data do not tell apart")
def test_the_density_with_heavy_tails_is_that_of_the_shocks():
    errors = pvar.StructuralSV(pvar.SV(tails=pvar.StudentT(5)))
    few = quick_fit(replace(MODEL, errors=errors), DATA[:30], draws=2, tune=5)
    impact = pvar.impulse_responses(few, 0, SCHEME).values[0, :, 0]
    shocks = np.linalg.solve(impact, pvar.residuals(few).values[0, :, -1, :, None])[..., 0]
    expected = stats.t.logpdf(shocks, 5).sum(axis=1) - np.linalg.slogdet(impact)[1]
    np.testing.assert_allclose(
        pvar.compute_log_likelihood(few).log_likelihood["y"][0, :, -1], expected
    )


@pytest.mark.slow
def test_known_shocks_are_recovered_in_any_order_and_units():
    responses = pvar.impulse_responses(fit(), 0, SCHEME).sel(variable=NAMES, shock=NAMES)
    impact = responses.values[:, :, 0] / UNITS[:, None]
    own = np.einsum("...ii->...i", impact)
    assert_covers(np.log(own**2), np.log(IMPACT.diagonal() ** 2 * VARIANCES[-1]))
    off = ~np.eye(3, dtype=bool)
    proportions = (impact / own[..., None, :])[..., off]
    assert_covers(proportions, (IMPACT / IMPACT.diagonal())[off])
    assert proportions.std(axis=(0, 1)).max() < 0.06
    paths = np.log(pvar.variance_ratios(fit(), "all").sel(shock=NAMES)).mean(("chain", "draw"))
    found = pvar.structural_shocks(fit(), SCHEME).sel(shock=NAMES).mean(("chain", "draw"))
    np.testing.assert_allclose(paths.mean("time"), 0.0, atol=1e-9)
    for i, name in enumerate(NAMES):
        assert np.corrcoef(paths[:, i], np.log(VARIANCES[1:, i]))[0, 1] > 0.9
        assert np.corrcoef(found[:, i], SHOCKS[name][1:])[0, 1] > 0.9
    assert pvar.shock_separation(fit())["told_apart"].all()


@pytest.mark.slow
def test_two_shocks_with_one_volatility_are_not_told_apart():
    alike = quick_fit(MODEL, with_variances(waves(300, [0.0, 0.0, 3.0]))[0], draws=300, tune=100)
    assert pvar.shock_separation(alike)["told_apart"].sum() == 2
    with pytest.warns(pvar.ModelWarning, match="do not tell apart 1 of 3 pairs"):
        pvar.impulse_responses(alike, 0, SCHEME)


@pytest.mark.slow
def test_the_volatilities_return_to_zero_in_forecasts():
    posterior = xr.Dataset(dict(fit().posterior.data_vars), attrs=fit().posterior.attrs)
    draw = posterior.isel(chain=[0], draw=[0] * 4000).assign_coords(draw=range(4000))
    one, rho = draw.isel(chain=0, draw=0), draw["sv_persistence"].values[0, 0]
    paths = pvar.forecast(Sample(fit()).with_posterior(draw), 1, random_seed=1).predictions["y"]
    errors = (paths[0, :, 0] - paths[0, :, 0].mean("draw")).values / Sample(fit()).design.scale
    shocks = errors @ one["structural_matrix"].values.T
    expected = np.exp(
        rho * one["sv_log_variance"].values[:, -1] + 0.5 * one["sv_sigma"].values ** 2
    )
    assert_mean(shocks[:, :, None] * shocks[:, None], np.diag(expected))


@pytest.mark.slow
def test_alignment_undoes_swapped_and_flipped_shocks():
    posterior = fit().posterior.copy(deep=True)
    del posterior.attrs[ALIGNED]
    for name, array in posterior.items():
        if "shock" in array.dims:
            sign = -1 if name.startswith("structural") else 1
            array.values[1] = sign * array.roll(shock=1).values[1]
    mixed = Sample(fit()).with_posterior(posterior)
    assert pvar.align_factors(mixed).posterior.equals(fit().posterior)


@pytest.mark.slow
def test_shocks_that_the_user_reads_keep_their_order():
    with MODEL.build(DATA[:30]) as declared:
        pm.Deterministic("twice", 2 * declared["sv_sigma"], dims="shock")
        options = {"cores": 1, "progressbar": False, "compute_convergence_checks": False}
        posterior = pvar.sample(20, tune=5, thin=1, chains=1, random_seed=1, **options).posterior
    np.testing.assert_allclose(posterior["twice"], 2 * posterior["sv_sigma"])


@pytest.mark.slow
def test_the_declared_density_is_that_of_normal_errors():
    model, point = joint().model, joint().points[0]
    design = model.pvar.design
    density = model.compile_fn(model.logp(model["y"]), inputs=model.value_vars, **INTERPRETED)
    impact = np.linalg.inv(point["structural_matrix"])
    variances = (np.exp(point["sv_log_variance"]) + NUGGET) * point["sv_outlier_scale"] ** 2
    means = np.hstack([point["lag_coef"], point["unlagged_coef"]]) @ design.regressors
    errors = model.rvs_to_values[model["y"]].eval(mode=MODE) - means.T[design.included]
    expected = [
        stats.multivariate_normal.logpdf(error, cov=(impact * variance) @ impact.T)
        for error, variance in zip(errors, variances.T[design.included], strict=True)
    ]
    assert density(point) == pytest.approx(sum(expected))
