"""The lower bound as users meet it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pvar
from pvar.data.catalogue import is_interest_rate
from pvar.models.presets.model_files import read_model
from tests.support.fitting import quick_fit
from tests.support.independent import shadows
from tests.support.independent.shadows import LIMIT

TABLE = shadows.levels([0.1, 0.2, 0.05, 0.25, 0.7, 1.1, 0.9, 0.6, 0.3, 0.1, 0.15, 0.1])
AT_BOUND = (TABLE["rate"] <= LIMIT).to_numpy()
CODES = {"gdp": 1, "rate": 2}
DRIFTING = pvar.VAR(1, pvar.Normal(0.2), pvar.CholeskySV(pvar.Normal(0.2)), pvar.RandomWalk())
MODELS = {
    "conjugate": shadows.model(),
    "means": shadows.model(pvar.Minnesota(), steady_state=pvar.SteadyState(moving=True)),
    "drift": replace(DRIFTING, lower_bound=shadows.model().lower_bound),
    "recommended": pvar.models.recommended(lower_bound=shadows.model().lower_bound),
    "common": shadows.model(errors=pvar.CommonSV(), drift=pvar.CommonDrift()),
}


@pytest.mark.slow
@pytest.mark.parametrize("codes", [None, CODES], ids=["levels", "changes"])
@pytest.mark.parametrize("kind", MODELS)
def test_every_chain_keeps_shadow_rates_under_the_bound_and_shows_what_is_published(
    kind, codes, tmp_path
):
    table = TABLE.copy()
    table.iloc[:2, 1] = 0.1
    idata = quick_fit(MODELS[kind], table, codes=codes, exclude=("2003Q2", "2003Q2"), thin=1)
    pvar.save(idata, tmp_path / "fit.nc")
    idata, at_bound = pvar.load(tmp_path / "fit.nc"), (table["rate"] <= LIMIT).to_numpy()
    rates = pvar.shadow_rates(idata).values[0, ..., 0]
    assert (rates[:, at_bound] < LIMIT).all() and (rates[:, at_bound].std(axis=0) > 0.01).all()
    assert (rates[:, ~at_bound] == table["rate"].values[~at_bound]).all()
    assert (pvar.imputed(idata).values == table.values).all()
    forecast = pvar.forecast(idata, 3, units="levels" if codes else "transformed")
    assert forecast.predictions["y"].sel(variable="rate").min() == table["rate"][at_bound].mean()
    np.testing.assert_array_equal(forecast.constant_data["data"][-5:], table[-5:])
    assert np.isfinite(pvar.log_score(idata, table[-2:].shift(2, "Q"))).all()


@pytest.mark.slow
def test_a_missing_rate_is_imputed_as_it_would_be_published_and_conditions_move_it():
    table = TABLE.copy()
    table.iloc[-1, 1] = table.iloc[5, 0] = np.nan
    idata = quick_fit(shadows.model(missing=pvar.Imputed()), table, codes=CODES, draws=200)
    shadow, shown = (
        f(idata, "rate").values[0, :, -1, 0] for f in (pvar.shadow_rates, pvar.imputed)
    )
    usual = table["rate"][AT_BOUND].mean()
    assert 0 < (shadow > LIMIT).mean() < 1
    np.testing.assert_allclose(shown, np.where(shadow > LIMIT, shadow, usual))
    given = pd.DataFrame({"rate": [1.0]}, table.index[-1:] + 1)
    result = pvar.forecast(idata, 2, conditions=given, condition_units="levels", random_seed=0)
    np.testing.assert_allclose(pvar.to_levels(result).predictions["y"][0, :, 0, 1], 1.0)
    assert len(pvar.plots.imputed(idata)) == 2
    assert pvar.plots.shadow_rates(idata)[0].lines[-1].get_ydata()[0] == LIMIT


@pytest.mark.slow
def test_the_declared_model_has_no_mass_above_the_bound():
    declared = shadows.model(pvar.Normal()).build(TABLE)
    design = declared.pvar.design
    drawn = design.center[1] + design.scale[1] * pm.draw(declared["imputed"], 50, random_seed=0)
    assert (drawn < LIMIT).all()
    assert np.isneginf(pm.logp(declared["gap_move"], np.full(AT_BOUND.sum(), 9.0)).eval()).all()
    with declared:
        options = {"chains": 1, "quiet": True, "compute_convergence_checks": False}
        idata = pm.sample(10, tune=5, step=pvar.steps(), random_seed=0, **options)
    assert (pvar.shadow_rates(idata).values[..., AT_BOUND, 0] < LIMIT).all()


def test_a_sample_above_the_bound_keeps_its_closed_form():
    table, plain = TABLE[:12], replace(shadows.model(), lower_bound=None)
    bounded, free = (quick_fit(var, table, draws=300) for var in (shadows.model(), plain))
    np.testing.assert_array_equal(bounded.posterior["coef"], free.posterior["coef"])
    ours, theirs = (
        pvar.forecast(x, 4, random_seed=0).predictions["y"].values for x in (bounded, free)
    )
    assert (theirs[..., 1] < LIMIT).any()
    np.testing.assert_array_equal(ours, np.maximum(theirs, [-np.inf, LIMIT]))
    assert (pvar.shadow_rates(bounded).values[..., 0] == table["rate"].values).all()
    with pytest.raises(ValueError, match="no lower bound"):
        pvar.shadow_rates(free)


def test_linear_results_are_labelled_as_those_of_the_shadow_rate():
    idata = shadows.known_fit(shadows.levels([0.1]), 1, 3, last_shadow=-1.0)
    responses, history = pvar.impulse_responses(idata, 2), pvar.historical_decomposition(idata)
    for result in (responses, history, pvar.variance_decomposition(idata, 2)):
        assert result["stands_for"].values.tolist() == ["", "shadow rate"]
    total = history["baseline"] + history["contribution"].sum("shock")
    np.testing.assert_allclose(total[..., -1, 1], -1.0)
    assert set(pvar.summarize(responses).query("variable == 'rate'")["stands_for"]) == {
        "shadow rate"
    }
    panel = pvar.plots.impulse_responses(responses, "rate", "gdp")[0]
    assert "rate (shadow rate)" in panel.get_title("left") + panel.get_title()


@pytest.mark.parametrize(
    ("bounds", "options", "fault"),
    [
        ({"ffr": 0.25}, {}, "lower_bound.*'ffr'"),
        ({"rate": 0.25}, {"codes": {"gdp": 1, "rate": 5}}, "'rate', whose code is 5"),
        ({"rate": 9.0}, {}, "'rate', which is at or under 9 at 24 of its 24 dates"),
        ({"rate": np.nan}, {}, "bound of 'rate'"),
        ({}, {}, "is empty"),
    ],
)
def test_bad_input_is_refused_by_name(bounds, options, fault):
    with pytest.raises(ValueError, match=fault):
        pvar.VAR(1, pvar.Normal(), lower_bound=pvar.LowerBound(bounds)).design(TABLE, **options)


def test_a_slower_series_and_another_models_design_are_refused():
    yearly = TABLE.assign(rate=TABLE["rate"].where(TABLE.index.quarter == 4))
    with pytest.raises(ValueError, match="'rate', which is published only every 4 rows"):
        shadows.model(missing=pvar.Imputed({"rate": "mean"})).design(yearly)
    with pytest.raises(ValueError, match="not that of the call"):
        shadows.model().design(replace(shadows.model(), lower_bound=None).design(TABLE[:12]))


def test_a_bound_on_changes_is_warned_of():
    with pytest.warns(UserWarning, match="as the changes of a rate do"):
        shadows.model().design(pvar.datasets.us_macro())


def test_a_model_file_has_bounds(tmp_path):
    path = tmp_path / "model.toml"
    path.write_text('preset = "recommended"\n[lower_bound.bounds]\nrate = 0.25\n')
    assert read_model(path) == MODELS["recommended"]
    assert "lower_bound" not in pvar.models.recommended().to_dict()


def test_nominal_interest_rates_are_known_by_name():
    rates = ["FEDFUNDS", "GS10", "TB6MS", "STN", "rate", "Bank Rate", "10-year yield", "euribor_3m"]
    others = [
        "UNRATE",
        "T10YFFM",
        "BAA10YM",
        "real interest rate",
        "exchange rate",
        "S&P div yield",
    ]
    others += ["saving rate", "inflation rate", "unemployment rate", "yield spread", "wage bill"]
    assert [name for name in rates + others if is_interest_rate(name)] == rates


@pytest.mark.slow
def test_a_backtest_scores_the_atom_and_compares_it_with_no_density(tmp_path):
    models = {"free": replace(shadows.model(), lower_bound=None), "bounded": shadows.model()}
    options = {"draws": 200, "tune": 30, "cores": 1, "random_seed": 0, "progressbar": False}
    options |= {"codes": CODES, "store": tmp_path}
    results = pvar.backtest(models, TABLE, "2003Q1", [1, 3], ["rate"], **options)
    own = results.sel(model="bounded", variable="rate")
    first, third = (own.sel(horizon=h) for h in (1, 3))
    np.testing.assert_array_equal(first["at_bound"].notnull(), AT_BOUND[12:])
    stays = (AT_BOUND[1:] & AT_BOUND[:-1])[13:]
    np.testing.assert_array_equal(third["at_bound"].notnull()[: len(stays)], stays)
    shares = (first["pit"] / np.exp(first["log_score"])).values[AT_BOUND[12:]]
    assert ((shares > 0) & (shares < 1)).all() and shares.std() > 0.1
    table = pvar.compare(pvar.evaluation.add_pool(results))
    gains = (first["log_score"] - results["log_score"][0, :, 0, 0]).values[~AT_BOUND[12:]]
    assert table.loc[("bounded", 1, "rate"), "log_bayes_factor"] == pytest.approx(gains.sum())
    assert np.isfinite(table["log_score"]).all()
    assert pvar.backtest(models, TABLE, "2003Q1", [1, 3], ["rate"], **options).equals(results)
    joined = pvar.compare(
        [results.sel(model=["free"]).drop_vars("at_bound"), results.sel(model=["bounded"])]
    )
    assert joined.loc[("bounded", 1, "rate"), "log_bayes_factor"] == pytest.approx(gains.sum())
    with pytest.raises(ValueError, match=r"Model 'bounded'.*'rate'"):
        pvar.backtest(models, TABLE.rename(columns={"rate": "ffr"}), "2003Q1")
