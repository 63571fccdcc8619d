"""Heavy tails and the pandemic's scales go with every other part, and through every file."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tomli_w
import xarray as xr

import pvar
from pvar.posterior.compat import groups_of
from tests.models.test_swapping import PRIORS, name_of
from tests.support.fitting import noise, quick_fit
from tests.support.monte_carlo import LIMIT

OUTLIERS, STUDENT = pvar.SV(tails=pvar.Outliers()), pvar.SV(tails=pvar.StudentT())
ERRORS = {
    "outliers-cholesky": pvar.CholeskySV(volatility=OUTLIERS),
    "outliers-factor": pvar.FactorSV(1, volatility=OUTLIERS),
    "student-cholesky": pvar.CholeskySV(volatility=STUDENT),
    "student-factor": pvar.FactorSV(1, volatility=STUDENT),
    "scaled": pvar.ConstantCovariance(pvar.PandemicScaling()),
}
each_kind = pytest.mark.parametrize("errors", ERRORS.values(), ids=ERRORS)
DRIFT = pvar.RandomWalk(pvar.Normal(0.01))

SHOCKS = noise(70, 3).set_axis(pd.period_range(end="2022Q4", periods=70, freq="Q"))
SHOCKS = SHOCKS.add(0.7 * noise(70, 1, seed=1).values)
SHOCKS.loc["2020Q2"] = [-30.0, 25.0, -20.0]
DATA = SHOCKS.ewm(alpha=0.6, adjust=False).mean() * [1.0, 10.0, 0.1]  # own lags are 0.4


def assert_the_shock_is_weighed_down(fit):
    chances = pvar.outlier_probability(fit).sel(shock="any").to_pandas()
    assert chances[:"2019"].mean() < 0.3
    wild, calm = (pvar.covariance(fit, date).values[..., 1, 1] for date in ("2020Q2", "2012Q1"))
    assert np.median(wild / calm) > 10
    # Under Student's t, a burst of volatility explains so large a shock about as well.
    if "sv_degrees_of_freedom" not in fit.posterior:
        assert chances["2020-04-01"] > 0.8
    assert np.isfinite(pvar.forecast(fit, 2, random_seed=1).predictions["y"]).all()
    assert -15 < pvar.log_score(fit, np.zeros(3)).item() < 0


@each_kind
@pytest.mark.slow
def test_every_result_comes_from_the_saved_file(errors, tmp_path):
    fit = quick_fit(pvar.VAR(1, pvar.Minnesota(), errors), DATA, draws=50, tune=100, chains=2)
    pvar.save(fit, tmp_path / "fit.nc")
    loaded = pvar.load(tmp_path / "fit.nc")
    assert_the_shock_is_weighed_down(loaded)
    for result in (
        pvar.outlier_probability,
        pvar.residuals,
        lambda fit: pvar.impulse_responses(fit, 2),
        lambda fit: pvar.forecast(fit, 2, random_seed=1).predictions["y"],
        lambda fit: pvar.compute_log_likelihood(fit).log_likelihood["y"],
    ):
        values = result(loaded)
        assert np.isfinite(values).all()
        xr.testing.assert_equal(values, result(fit))

    usual = pvar.covariance(loaded, "2020Q2", outliers=False)
    impact = pvar.impulse_responses(loaded, 0, date="2020Q2").values[:, :, 0]
    np.testing.assert_allclose(impact @ impact.mT, usual, rtol=1e-6)
    history = pvar.historical_decomposition(loaded)
    total = history["baseline"] + history["contribution"].sum("shock")
    assert abs(total - history["data"]).max() < 1e-6
    table = pvar.diagnose(loaded)
    assert any("outlier" in name or "pandemic" in name for name in table.index)
    assert pvar.verdict(table)


@each_kind
def test_a_model_file_holds_it(errors, tmp_path):
    model = pvar.VAR(1, pvar.Minnesota(), errors)
    (tmp_path / "model.toml").write_text(tomli_w.dumps(model.to_dict()))
    assert pvar.read_model(tmp_path / "model.toml") == model


def test_short_forms_in_a_model_file(tmp_path):
    for text, name in (
        ('type = "FactorSV"\nvolatility.tails = "Outliers"', "outliers-factor"),
        ('type = "ConstantCovariance"\nscaling.start = "2020-03"', "scaled"),
        ('type = "ConstantCovariance"\nscaling = "PandemicScaling"', "scaled"),
    ):
        (tmp_path / "model.toml").write_text(f'lags = 1\nprior = "Normal"\n[errors]\n{text}')
        assert pvar.read_model(tmp_path / "model.toml").errors == ERRORS[name]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pvar.Outliers(largest=1), "largest"),
        (lambda: pvar.Outliers(rate=0.02), "rate"),
        (lambda: pvar.StudentT(2), "degrees_of_freedom"),
        (lambda: pvar.StudentT((9, 4)), "the least and the greatest"),
        (lambda: pvar.SV(tails=pvar.PandemicScaling()), "tails"),
        (lambda: pvar.ConstantCovariance(pvar.Outliers()), "scaling"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


@pytest.mark.parametrize(("frequency", "beta"), [("M", (2.5, 117.5)), ("Q", (2.5, 37.5))])
def test_the_prior_expects_an_outlier_in_four_years(frequency, beta):
    data = noise(30, 1).set_axis(pd.period_range("2000", periods=30, freq=frequency))
    design = pvar.VAR(1, pvar.Normal()).design(data)
    assert pvar.Outliers().scales("sv", design.dates).law.prior == beta


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        *(pvar.VAR(1, pvar.Horseshoe(), errors, DRIFT) for errors in ERRORS.values()),
        pvar.VAR(1, pvar.ConjugateMinnesota(), ERRORS["scaled"]),
    ],
    ids=[*ERRORS, "conjugate"],
)
def test_a_run_with_gaps_resumes_from_its_checkpoint(model, tmp_path):
    model, data = replace(model, missing=pvar.Imputed()), DATA.copy()
    data.iloc[[20, -1], 1] = np.nan
    quick_fit(model, data, draws=7, checkpoint=tmp_path / "run")
    extended = quick_fit(model, data, draws=20, random_seed=None, checkpoint=tmp_path / "run")
    unbroken = quick_fit(model, data, draws=20)
    xr.testing.assert_equal(groups_of(extended)["posterior"], groups_of(unbroken)["posterior"])


@pytest.mark.slow
@each_kind
@pytest.mark.parametrize("prior", PRIORS, ids=name_of)
def test_every_prior_is_kept_from_the_outlier(prior, errors):
    fit = quick_fit(pvar.VAR(1, prior, errors), DATA, draws=60, tune=100)
    assert_the_shock_is_weighed_down(fit)


@pytest.mark.slow
@pytest.mark.parametrize("tails", [OUTLIERS, STUDENT], ids=["outliers", "student"])
@pytest.mark.parametrize("errors", [pvar.CholeskySV(), pvar.FactorSV(0)], ids=name_of)
def test_one_series_without_dates(errors, tails):
    model = pvar.VAR(1, pvar.Normal(), replace(errors, volatility=tails))
    fit = quick_fit(model, DATA[["s0"]].to_numpy(), draws=60, tune=100)
    variances = pvar.covariance(fit, "all").median(("chain", "draw")).squeeze()
    assert variances.idxmax() == DATA.index.get_loc("2020Q2")
    assert pvar.outlier_probability(fit).shape == (69, 2)
    assert np.isfinite(pvar.forecast(fit, 2).predictions["y"]).all()


@pytest.mark.slow
@each_kind
@pytest.mark.parametrize("drift", [None, DRIFT], ids=["constant", "drift"])
def test_a_gap_is_drawn_with_the_outliers_weights(errors, drift):
    """Given a draw's parameters, the gap is normal, by its own date's equations and the next's."""
    data, dates = DATA.copy(), ["2020Q2", "2020Q3"]
    data.loc["2020Q2", "s0"] = np.nan
    if hasattr(errors, "volatility"):  # so that no burst of it takes the outliers' place
        errors = replace(errors, volatility=replace(errors.volatility, scale=0.001))
    model = pvar.VAR(1, pvar.Normal(0.3), errors, drift, missing=pvar.Imputed())
    fit = quick_fit(model, data, draws=1000, tune=100, store_paths=drift is not None)
    residuals = pvar.residuals(fit).values[0, :, -11:-9]
    slopes = [np.tile([1.0, 0.0, 0.0], (1000, 1)), -pvar.coefficients(fit, dates[1])[0, ..., 0]]

    def distance(outliers):
        precision = score = 0.0
        for k, date in enumerate(dates):
            covariance = pvar.covariance(fit, date, outliers=outliers).values[0]
            pull = np.linalg.solve(covariance, np.asarray(slopes[k])[..., None])[..., 0]
            precision += (pull * np.asarray(slopes[k])).sum(axis=1)
            score += (pull * residuals[:, k]).sum(axis=1)
        within = np.abs(score) < 0.6745 * np.sqrt(precision)
        return abs(within.mean() - 0.5) / np.sqrt(0.25 / 1000)

    assert distance(outliers=True) < LIMIT < distance(outliers=False)
    assert_the_shock_is_weighed_down(fit)
