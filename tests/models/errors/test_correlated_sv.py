"""CorrelatedSV as users see it. Its joint form's moves are tested in `test_joint_correlated`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import tomli_w

import pvar
from pvar.custom_steps.errors.mean_residuals import RUNNING_MEAN
from pvar.custom_steps.layers.staged_gaps import with_precision
from pvar.data.estimation import typical
from pvar.posterior.parts.contracts import errors_of
from pvar.posterior.sample import Chunk, Sample
from tests.support.fitting import noise, quick_fit
from tests.support.monte_carlo import assert_mean

HEAVY = pvar.SV(tails=pvar.Outliers())
STAGES = pvar.VAR(1, pvar.Normal(0.1), pvar.CorrelatedSV(False, HEAVY), missing=pvar.Imputed())
BOTH = pytest.mark.parametrize("joint", [False, True], ids=["two_stages", "joint"])


def correlated(rows, correlation, volatility=0.0):
    """Return two series whose log variances are AR(1) with this sigma."""
    data = noise(rows, 2) @ np.linalg.cholesky([[1.0, correlation], [correlation, 1.0]]).T
    h = noise(rows, 2, seed=1).ewm(alpha=0.1, adjust=False).mean() * 10 * volatility
    return data.set_axis(h.columns, axis=1) * np.exp(0.5 * (h - h.mean()))


def correlations(fit):
    matrices = pvar.covariance(fit).values
    return matrices[..., 0, 1] / np.sqrt(matrices[..., 0, 0] * matrices[..., 1, 1])


def start(model, seed=1):
    """Return the steps, each with a generator that follows its name, and a dispersed point."""
    steps = pvar.steps(model).methods
    point = {name: np.array(x, order="C") for name, x in model.initial_point().items()}
    for position, step in enumerate(steps):
        earlier = sum(other.name == step.name for other in steps[:position])
        step.rng = np.random.default_rng([seed, earlier, *step.name.encode()])
        point |= step.disperse(point)
    return steps, point


@pytest.mark.slow
def test_the_first_stage_is_the_independent_model_draw_for_draw(monkeypatch):
    monkeypatch.setattr("pvar.models.errors.correlated_sv._ROUNDS", 1)
    data, points = correlated(30, 0.9), []
    for errors in (STAGES.errors, pvar.FactorSV(0, volatility=HEAVY)):
        steps, point = start(replace(STAGES, errors=errors).build(data))
        for step in steps * 10:
            point |= step.draw(point)
        points.append(point)
    for name, expected in points[1].items():
        np.testing.assert_array_equal(points[0][name], expected)


@pytest.mark.slow
def test_a_late_starter_is_no_factor_of_the_errors_and_keeps_its_variance():
    data = noise(120, 10).add(np.random.default_rng(1).normal(size=120), axis=0)
    data.iloc[:80, 0] = np.nan
    errors = pvar.CorrelatedSV(False, pvar.SV(persistence=(960, 40), scale=0.01))
    model = pvar.VAR(1, pvar.Minnesota(), errors, missing=pvar.Imputed())
    fit = quick_fit(model, data, draws=400, tune=200)
    effects = pvar.coefficients(fit).sel(regressor="s0.L1")[:, :, 1:].mean("equation")
    assert abs(effects).mean() < 0.07  # the truth is zero
    assert pvar.imputed(fit, "s0")[:, :, :80].std() == pytest.approx(2**0.5, rel=0.25)


@pytest.mark.slow
def test_the_second_stage_draws_its_gaps_under_the_dense_precision():
    data = correlated(20, 0.9)
    data.iloc[:6, 0] = data.iloc[[4, 5, 19], 1] = np.nan
    model = replace(STAGES, missing=pvar.Imputed()).build(data, exclude=("1981Q3", "1981Q3"))
    steps, point = start(model)
    for step in steps * 2:
        point |= step.draw(point)
    second, errors = steps[-3], STAGES.errors._errors(model.pvar.design)
    dense = with_precision(second, lambda x: (*errors.precision(x), np.ones((2, 19))))
    for ours, expected in zip(second.conditional(point), dense.conditional(point), strict=True):
        np.testing.assert_allclose(ours, expected)


def test_the_second_stage_is_the_inverse_wishart_of_the_mean_residuals():
    data, errors = correlated(20, 0.0), pvar.CorrelatedSV(False, prior_rows=3.0)
    model = pvar.VAR(1, pvar.Fixed(), errors, intercept=False, standardize=False)
    (*_, step), point = start(model.build(data, exclude=("1981Q1", "1981Q1")))
    kept = np.r_[:3, 5:19]
    point[RUNNING_MEAN][:, kept] = mean = correlated(17, -0.8).to_numpy().T
    own = (data.to_numpy()[1:].T * np.exp(-0.5 * point["sv_log_variance"]))[:, kept]
    mean = mean * np.sqrt((own**2).sum(axis=1) / (mean**2).sum(axis=1))[:, None]
    draws = [step.report(step.draw(point))["base_covariance"] for _ in range(1500)]
    assert_mean(draws, (3 * np.eye(2) + mean @ mean.T) / (3 + 17))


def test_nuts_on_two_stages_is_refused():
    model = pvar.VAR(1, pvar.Normal(), pvar.CorrelatedSV(joint=False)).build(noise(20, 2))
    with model, pytest.raises(ValueError, match="no density for NUTS"):
        pm.sample(5, tune=5, chains=1, progressbar=False)


@pytest.mark.slow
def test_pm_sample_with_our_steps_gives_the_second_stage():
    with replace(STAGES, errors=pvar.CorrelatedSV(joint=False)).build(correlated(60, 0.9)):
        quiet = {"progressbar": False, "compute_convergence_checks": False}
        fit = pm.sample(50, tune=50, chains=1, step=pvar.steps(), random_seed=1, **quiet)
    assert correlations(fit).mean() > 0.7


def test_many_series_get_a_firmer_prior():
    data = noise(200, 30)
    for errors, rows in [(pvar.CorrelatedSV(), 30), (pvar.CorrelatedSV(prior_rows=2), 2)]:
        design = pvar.VAR(1, pvar.Normal(), errors).design(data)
        assert errors._errors(design).prior.df == 31 + rows


@pytest.mark.slow
@BOTH
def test_results_follow_the_formulas_with_a_tied_series(joint):
    data = correlated(40, 0.5).round({"s0": 0})
    errors = replace(STAGES.errors, joint=joint)
    fit = quick_fit(replace(STAGES, errors=errors, standardize=False), data, draws=1)
    sample, draw = Sample(fit), fit.posterior.isel(chain=0, draw=0)
    floor = typical.variance_floor(sample.design)
    assert floor[0] > 0.05
    floor = floor / typical.ar_variances(sample.design, 1) if joint else floor
    h = draw["sv_log_variance"] + (draw["common_log_variance"][0] if joint else 0.0)
    sd = (np.sqrt(np.exp(h.values) + floor[:, None]) * draw["sv_outlier_scale"].values).T
    base = draw["base_covariance"].values
    expected = sd[:, :, None] * base * sd[:, None]
    np.testing.assert_allclose(pvar.covariance(fit, "all")[0, 0], expected)

    # Two dates on, e^h is log-normal, and an outlier's square has the mean 151.
    log_mean = 0.0
    for group in ("sv", "common") if joint else ("sv",):
        rho, sigma = (draw[f"{group}_{name}"].values for name in ("persistence", "sigma"))
        level = 0.0 if joint else draw["sv_level"].values
        log_mean += level + rho**2 * (draw[f"{group}_log_variance"].values[:, -1] - level)
        log_mean += 0.5 * sigma**2 * (1 + rho**2)
    half, rng = errors_of(sample), np.random.default_rng(0)
    chunk = Chunk(sample, (0, np.zeros(40_000, dtype=int)))
    usual = np.diag(base) * (np.exp(log_mean) + floor)
    assert_mean(half.usual_future(chunk, [rng] * 2)[1].diagonal(), usual)
    heavy = usual * (1 + 150 * draw["sv_outlier_rate"].values)
    assert_mean(half.future(chunk, [rng] * 2)[1].diagonal(), heavy)
    last = half.covariance(chunk, -1).of_draws([0]).dense()[0]
    np.testing.assert_allclose(half.last_variances(chunk)[0], np.diag(last))
    np.testing.assert_allclose(half.last_covariances(chunk, [1], [0])[0], last[1, 0])


@pytest.mark.slow
def test_the_noise_of_the_draws_does_not_weaken_the_correlation():
    fit = quick_fit(STAGES, correlated(300, 0.8, volatility=0.6), draws=400, tune=200)
    draws = fit.posterior.isel(chain=0)
    sd = (np.exp(0.5 * draws["sv_log_variance"]) * draws["sv_outlier_scale"]).values
    standard = pvar.residuals(fit).values[0].mT / sd
    of_mean = np.corrcoef(standard.mean(axis=0))[0, 1]
    of_draws = np.mean([np.corrcoef(each)[0, 1] for each in standard])
    assert abs(correlations(fit).mean() - of_mean) < 0.3 * (of_mean - of_draws)


@pytest.mark.slow
@BOTH
def test_gaps_neither_weaken_the_correlation_nor_go_without_it(joint):
    data = correlated(240, 0.9)
    data.iloc[:120, 1], data.iloc[-1] = np.nan, [2.0, np.nan]
    model = replace(STAGES, errors=pvar.CorrelatedSV(joint, pvar.SV(scale=0.01)))
    fit = quick_fit(model, data, draws=300, tune=150)
    assert correlations(fit).mean() == pytest.approx(data.corr().iloc[0, 1], abs=0.05)
    edge = pvar.imputed(fit, "s1").values[0, :, -1]
    assert edge.mean() == pytest.approx(0.9 * 2.0, abs=0.3)
    # That sd is the one given the parameters, so each draw's own slope is taken out.
    errors, covariance = pvar.residuals(fit).values[0, :, -1], pvar.covariance(fit).values[0]
    left = errors[:, 1] - covariance[:, 1, 0] / covariance[:, 0, 0] * errors[:, 0]
    assert left.std() == pytest.approx(np.sqrt(1 - 0.9**2), rel=0.3)


@pytest.mark.slow
@BOTH
def test_with_the_other_parts_in_a_model_file_and_a_backtest(joint, tmp_path):
    data, errors = correlated(60, 0.6), replace(STAGES.errors, joint=joint)
    gappy, exclude = data.copy(), ("1985Q1", "1985Q2")
    gappy.iloc[[30, -1], 0] = np.nan
    means = replace(STAGES, errors=errors, steady_state=pvar.SteadyState(moving=True))
    drift = replace(STAGES, errors=errors, drift=pvar.RandomWalk(pvar.Normal(0.01)))
    rise = pd.DataFrame({"s0": 3.0}, data.index[-1:] + 1)
    for model in (means, drift, replace(drift, drift=pvar.CommonDrift())):
        (tmp_path / "model.toml").write_text(tomli_w.dumps(model.to_dict()))
        assert pvar.read_model(tmp_path / "model.toml") == model
        fit = quick_fit(model, gappy, tune=100, exclude=exclude)
        paths = pvar.forecast(fit, 2, conditions=rise, random_seed=1).predictions
        assert paths["y"].values[:, :, 0, 1].mean() > 0.5
        assert pvar.impulse_responses(fit, 0).values[:, :, 0, 1, 0].mean() > 0.2
    options = {"draws": 20, "tune": 20, "chains": 1, "cores": 1, "progressbar": False}
    assert np.isfinite(pvar.backtest(means, data, "1994Q3", **options)["crps"]).all()
    one = quick_fit(replace(STAGES, errors=errors), data[["s0"]])
    assert np.isfinite(pvar.forecast(one, 2).predictions["y"]).all()


@pytest.mark.slow
def test_the_joint_form_keeps_the_contract():
    found = pvar.extending.check(pvar.CorrelatedSV(volatility=HEAVY), nuts=False)
    assert all(text.startswith("passed") for text in found.values())


@pytest.mark.slow
def test_check_judges_the_first_of_two_stages():
    found = pvar.extending.check(STAGES.errors)
    assert found["joint distribution"].startswith("passed: the first stage")
    assert found["NUTS"].startswith("not applicable: a posterior in two stages")


@pytest.mark.slow
@BOTH
def test_shadow_rates_keep_under_their_bound_and_follow_the_other_series(joint):
    data = correlated(120, 0.9)
    at_bound = (data["s1"] < -0.5).to_numpy()
    errors, bound = pvar.CorrelatedSV(joint, pvar.SV(scale=0.01)), pvar.LowerBound({"s1": -0.5})
    model = replace(STAGES, errors=errors, lower_bound=bound)
    fit = quick_fit(model, data.clip(lower=[-np.inf, -0.5]), draws=100, tune=100)
    shadows = pvar.shadow_rates(fit).values[0, :, at_bound, 0].T
    assert shadows.max() <= -0.5
    assert np.corrcoef(shadows.mean(axis=0), data["s0"][at_bound])[0, 1] > 0.8
