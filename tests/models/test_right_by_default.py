"""Defaults that once gave wrong numbers, each against a value from an independent route."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pvar
from pvar.core.fingerprint import fingerprint
from pvar.data.estimation import typical
from tests.support.fitting import noise, quick_fit

FAULTS = Path(__file__).parents[1] / "faults"
CONJUGATE = pvar.VAR(1, pvar.ConjugateMinnesota())
PANDEMIC = ("2020Q1", "2020Q4")

pytestmark = pytest.mark.filterwarnings("error::pvar.ModelWarning")


def mean_coefficients(idata):
    return pvar.coefficients(idata).mean(("chain", "draw")).to_pandas()


def through_2020(size=30.0):
    data = noise(180, 2)
    data.loc["2020Q2":"2020Q3", "s0"] += [-size, size]
    return data


def excluded_dates(design):
    return [str(date) for date in design.data.index[design.excluded]]


@pytest.mark.slow
def test_the_adaptive_prior_keeps_the_dependence_between_coefficients():
    rng, rows = np.random.default_rng(0), np.zeros((240, 2))
    for t in range(2, len(rows)):
        rows[t] = 1.5 * rows[t - 1] - 0.56 * rows[t - 2] + rng.normal(size=2)
    data = noise(240, 2) * 0 + rows
    models = (pvar.models.adaptive_minnesota(), pvar.models.ols_var(lags=2))
    fits = [quick_fit(model, data, draws=1000) for model in models]
    ours, least_squares = (
        pvar.forecast(fit, 8, random_seed=1).predictions["y"][:, :, -1].std(("chain", "draw"))
        for fit in fits
    )
    np.testing.assert_allclose(ours, least_squares, rtol=0.2)


def test_a_constant_covariance_leaves_out_a_pandemic_that_the_data_show(caplog):
    data = through_2020()
    law = CONJUGATE.one_step_predictive(data)
    assert np.sqrt(law.shape[0, 0]) == pytest.approx(1.0, abs=0.15)  # that of the noise
    [line] = [record.getMessage() for record in caplog.records]
    assert "2020Q1 to 2020Q4" in line
    assert "exclude=[]" in line
    by_hand = CONJUGATE.one_step_predictive(data, exclude=PANDEMIC)
    np.testing.assert_array_equal(law.shape, by_hand.shape)


@pytest.mark.parametrize(
    ("model", "data", "options"),
    [
        (CONJUGATE, through_2020(), {"exclude": []}),
        (CONJUGATE, through_2020(0.0), {}),
        (CONJUGATE, through_2020().reset_index(drop=True), {}),
        (pvar.models.ols_var(), through_2020(), {}),
        (pvar.models.var_sv(), through_2020(), {}),
        (replace(CONJUGATE, errors=pvar.ConstantCovariance(pvar.PandemicScaling())), None, {}),
    ],
    ids=["asked", "calm", "undated", "least squares", "volatility", "scaling"],
)
def test_every_row_is_kept_otherwise(model, data, options, caplog):
    assert not model.design(through_2020() if data is None else data, **options).excluded.any()
    assert not caplog.records


def test_the_pandemic_is_found_in_levels_in_months_and_in_a_slower_series():
    months = pd.period_range("2000-01", "2023-12", freq="M")
    rng = np.random.default_rng(0)
    levels = pd.DataFrame(np.exp(rng.normal(0, 0.003, (len(months), 2)).cumsum(axis=0)), months)
    levels.columns = ["jobs", "gdp"]
    levels.loc["2020-04":"2020-06", "gdp"] *= 0.8
    expected = [f"2020-{month:02}" for month in range(3, 13)]
    assert excluded_dates(CONJUGATE.design(levels, codes=5)) == expected
    levels["gdp"] = levels["gdp"].rolling(3).mean().where(months.month % 3 == 0)
    mixed = replace(CONJUGATE, missing=pvar.Imputed({"gdp": "mean"}))
    assert excluded_dates(mixed.design(levels, codes=5)) == expected


@pytest.mark.parametrize("model", [pvar.models.favar(lags=1), pvar.models.dfm(lags=1)])
def test_principal_components_leave_out_the_pandemic_too(model):
    data = through_2020().join(noise(180, 6, seed=1).add_prefix("other_"))
    data.loc["2020Q2", "other_s4"] = 40.0
    found, by_hand = model.design(data), model.design(data, exclude=PANDEMIC)
    pd.testing.assert_frame_equal(found.data, by_hand.data)
    assert excluded_dates(found) == excluded_dates(by_hand)


@pytest.mark.parametrize(
    ("rows", "options"),
    [(slice("2016Q2", "2020Q4"), {}), (slice(None), {"exclude": ("2008Q4", "2009Q1")})],
    ids=["too few rows without it", "other dates are excluded"],
)
def test_a_pandemic_that_stays_in_is_warned_of(rows, options):
    with pytest.warns(pvar.ModelWarning, match="pandemic"):
        design = replace(CONJUGATE, lags=8).design(through_2020()[rows], **options)
    assert "2020Q2" not in excluded_dates(design)


def dummy_case():
    data = pvar.read_data(FAULTS / "pandemic_dummies.csv")
    dates = ["2020Q2", "2020Q3", "2020Q4"]
    return data, pd.DataFrame({date: (data.index == date) * 1.0 for date in dates}, data.index)


@pytest.mark.parametrize("gap", [False, True])
def test_dummies_for_single_dates_remove_them_from_the_priors_scales(gap):
    data, dummies = dummy_case()
    excluded = CONJUGATE.design(data, exclude=("2020Q2", "2020Q3"))
    data.iloc[40, 0] = np.nan if gap else data.iloc[40, 0]
    design = replace(CONJUGATE, missing=pvar.Imputed()).design(data, exog=dummies)
    assert not design.excluded.any()
    np.testing.assert_allclose(design.scale, excluded.scale, rtol=0.02)
    np.testing.assert_allclose(
        typical.ar_variances(design, 1), typical.ar_variances(excluded, 1), rtol=0.05
    )


def test_pandemic_dummies_give_the_coefficients_of_least_squares():
    data, dummies = dummy_case()
    found = mean_coefficients(quick_fit(CONJUGATE, data, exog=dummies, draws=1000))["jobs.L1"]
    np.testing.assert_allclose(found, [0.4524, 0.08, -0.0129], atol=0.08)


def test_an_early_checkpoint_with_dummies_carries_on_in_its_own_units(tmp_path):
    stored, (data, dummies) = FAULTS.parent / "stored" / "dummies-0.3.0.db", dummy_case()
    path = shutil.copy(stored, tmp_path)
    with pytest.warns(UserWarning, match="0.3.0 or earlier.*carries on"):
        idata = quick_fit(CONJUGATE, data, exog=dummies, exclude=[], draws=4, checkpoint=path)
    assert mean_coefficients(idata).loc["jobs", "jobs.L1"] == pytest.approx(
        0.31301877, abs=1e-6
    )  # 0.3.0's


def test_a_wide_conjugate_var_does_not_overfit():
    """Sixty series share three factors and little else, and no lag predicts any."""
    rng = np.random.default_rng(0)
    data = 0.1 * noise(120, 60) + rng.normal(size=(120, 3)) @ rng.normal(size=(3, 60))

    def error_ratio(model):
        coef = mean_coefficients(quick_fit(model, data[:60], draws=200)).to_numpy()
        lags = np.hstack([data.shift(1), data.shift(2), np.ones((120, 1))])[60:]
        return np.square(data[60:] - lags @ coef.T).mean(axis=None) / data[60:].var().mean()

    assert error_ratio(replace(CONJUGATE, lags=2)) < 1.1


def test_a_fit_records_the_prior_rows_that_its_size_called_for():
    def recorded(data):
        entries = json.loads(quick_fit(CONJUGATE, data, draws=2).attrs["specification"])
        return pvar.VAR.from_dict(entries)

    assert recorded(noise(100, 40)).errors.prior_rows == 30
    assert recorded(noise(100, 15)) == CONJUGATE
    first_release = replace(CONJUGATE, errors=pvar.ConstantCovariance(prior_rows=1))
    designs = [model.design(noise(100, 15)) for model in (CONJUGATE, first_release)]
    assert CONJUGATE.resolved(designs[0]) == first_release.resolved(designs[1])


def test_without_an_intercept_there_is_no_constant():
    data = noise(200, 2) + 5.0
    least_squares = np.linalg.lstsq(data[:-1], data[1:])[0].T
    for model in (pvar.models.ols_var(lags=1), pvar.VAR(1, pvar.ConjugateMinnesota(10.0))):
        found = mean_coefficients(quick_fit(replace(model, intercept=False), data, draws=4000))
        np.testing.assert_allclose(found[["s0.L1", "s1.L1"]], least_squares, atol=0.01)
    for centred in (replace(CONJUGATE, intercept=False, standardize=True), pvar.models.fsv_08()):
        np.testing.assert_allclose(centred.design(data).center, data.mean())


@pytest.mark.parametrize("own_mean", [{"level": 1, "growth": 0}, "signed", None])
def test_the_sum_of_coefficients_gives_no_unit_root_to_a_growth_rate(own_mean):
    shocks = noise(160, 2)
    data = pd.DataFrame({"level": 400 + (0.5 + shocks["s0"]).cumsum(), "growth": 30 + shocks["s1"]})
    prior = pvar.ConjugateMinnesota(0.2, own_mean, sum_of_coefficients=1)
    coef = mean_coefficients(quick_fit(pvar.VAR(4, prior), data, draws=500))
    sums = {name: coef.loc[name].filter(like=name).sum() for name in data}
    assert sums["level"] == pytest.approx(1.0, abs=0.01)
    assert sums["growth"] == pytest.approx(0.0, abs=0.25)  # two standard errors of least squares


def test_a_stored_model_keeps_its_meaning(tmp_path):
    stored = {
        "type": "VAR",
        "lags": 2,
        "prior": {
            "type": "ConjugateMinnesota",
            "own_mean": 0.0,
            "intercept_variance": 1e6,
            "sum_of_coefficients": 1.0,
        },
        "errors": {"type": "ConstantCovariance"},
        "intercept": False,
        "standardize": True,
    }
    model, data = pvar.VAR.from_dict(stored), noise(60, 20) + 5.0
    with pytest.warns(pvar.ModelWarning, match="overfits"):
        evidence = model.log_marginal_likelihood(data[:50])
    assert evidence == pytest.approx(-1360.8399444377976)  # as in 0.3.0, like the digest
    assert fingerprint(model.resolved(model.design(data))).startswith("35de282e921643c8")


STEADY = pvar.read_data(FAULTS / "steady_state_in_percent.csv")


def steady_design(codes=None, **settings):
    model = pvar.VAR(1, pvar.Minnesota(), steady_state=pvar.SteadyState(**settings))
    return model.design(STEADY, codes=codes or {"cpi": 5, "rate": 1})


@pytest.mark.parametrize("interval", [(1.5, 2.5), (0.0, 4.0)])
def test_a_steady_state_in_percent_is_refused_for_a_log_difference(interval):
    with pytest.raises(ValueError, match=r"'cpi'.*percent_a_year="):
        steady_design(intervals={"cpi": interval})


def test_a_steady_state_may_be_given_in_percent_a_year():
    found = steady_design(percent_a_year={"cpi": (1.5, 2.5)}).means
    meant = steady_design(intervals={"cpi": (0.00375, 0.00625)}).means
    assert fingerprint(found) == fingerprint(meant)
    with pytest.raises(ValueError, match=r"'rate'.*code 5.*intervals"):
        steady_design(percent_a_year={"rate": (1.5, 2.5)})
    with pytest.raises(ValueError, match="both"):
        pvar.SteadyState({"cpi": (0.0, 0.01)}, percent_a_year={"cpi": (1.5, 2.5)})
