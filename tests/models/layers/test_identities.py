"""`identities="derive"`, against the fit without the derived series and against least squares."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import pvar
from pvar import extending
from pvar.posterior.forecasts.nowcast import with_edge
from tests.support.fitting import noise, quick_fit
from tests.support.monte_carlo import assert_mean
from tests.support.simulated.spreads import ADJUSTMENT, CHANGES, LEVELS, PARTS, coming, economy, gap

MODEL = pvar.VAR(2, pvar.ConjugateMinnesota(0.5), identities="derive")
TABLE = economy()
both_codes = pytest.mark.parametrize("in_levels", [True, False])


@cache
def fit(in_levels, draws=30):
    return quick_fit(MODEL, TABLE, codes=LEVELS if in_levels else CHANGES, draws=draws)


def paths(idata, horizon=4, **options):
    options = {"units": "levels", "random_seed": 0} | options
    return pvar.forecast(idata, horizon, **options).predictions["y"]


def assert_as_without(idata, plain):
    """See that the other series' results are those of a fit to them alone, and give the spread."""
    signs = pvar.SignRestrictions({"policy": {"short": "+", "gdp": "0"}})
    instrument = pvar.Instrument(TABLE["short"].diff() + noise(80, 1).values[:, 0] / 9, "short")
    results = [
        paths,
        lambda x: paths(x, units="change", frequency="Y"),
        lambda x: paths(x, conditions=coming(short=[4.0, 3.0])),
        lambda x: paths(
            x, conditions=coming(short=[4.0]), identification=pvar.Cholesky(), driving="short"
        ),
        pvar.fitted,
        pvar.residuals,
        lambda x: pvar.covariance(x).sel(variable_="long"),
        lambda x: pvar.historical_decomposition(x)["contribution"],
        lambda x: pvar.historical_decomposition(x)["baseline"],
        lambda x: pvar.counterfactual(x, without="short")["counterfactual"],
    ]
    schemes = [pvar.Cholesky(["long"]), pvar.Generalized(), pvar.MaxShare("gdp"), signs, instrument]
    results += [lambda x, each=each: pvar.impulse_responses(x, 3, each) for each in schemes]
    for result in results:
        ours = result(idata)
        assert list(ours["variable"]) == list(TABLE) and gap(ours) < 1e-8
        np.testing.assert_allclose(ours.sel(variable=PARTS), result(plain), atol=1e-7)
    actual = coming(gdp=[0.01, 0.0], short=[5.0, 4.0], long=[5.5, 5.0])
    np.testing.assert_allclose(pvar.log_score(idata, actual), pvar.log_score(plain, actual))


@pytest.mark.slow
def test_a_static_identity_leaves_the_other_series_as_without_it(caplog):
    idata = quick_fit(MODEL, TABLE, codes=LEVELS)
    assert "spread = long - short" in caplog.text
    plain = quick_fit(replace(MODEL, identities=None), TABLE[PARTS], codes=LEVELS)
    np.testing.assert_array_equal(idata.posterior["coef"], plain.posterior["coef"])
    assert_as_without(idata, plain)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pvar.ModelWarning")
@pytest.mark.parametrize(
    "parts",
    [
        {"errors": pvar.FactorSV(1), "drift": pvar.CommonDrift()},
        {"errors": pvar.FactorSV(1), "drift": pvar.CommonDrift(None)},
        {
            "errors": pvar.CorrelatedSV(joint=False, volatility=pvar.SV(tails=pvar.Outliers())),
            "steady_state": pvar.SteadyState(moving=True, trending="auto"),
        },
    ],
)
def test_so_it_does_under_other_parts(parts):
    model = replace(MODEL, prior=pvar.HierarchicalMinnesota("auto"), **parts)
    fits = [quick_fit(model, x, codes=LEVELS, store_paths=True) for x in (TABLE, TABLE[PARTS])]
    assert_as_without(*fits)
    assert not model.steady_state or gap(pvar.steady_state(fits[0])) < 1e-10


def test_the_error_correction_is_that_of_least_squares():
    table = economy(1500)
    idata = quick_fit(replace(MODEL, lags=1, prior=pvar.Flat()), table, codes=CHANGES, draws=2000)
    data = pvar.transform(table, CHANGES)[1:]
    regressors = np.c_[data[:-1], np.ones(len(data) - 1)]
    estimate = np.linalg.lstsq(regressors, data[1:])[0].T
    coef = pvar.coefficients(idata)
    assert_mean(coef.values[0].reshape(2000, -1), estimate.ravel())
    loadings = coef.sel(equation=PARTS, regressor="spread.L1").mean(("chain", "draw"))
    np.testing.assert_allclose(loadings, ADJUSTMENT, rtol=0.3)

    # A shock closes the spread in the end, as iterating the estimate by hand says.
    responses = pvar.impulse_responses(idata, 12, shocks="short")[0, ..., 0].median("draw").values
    by_hand = [np.linalg.matrix_power(estimate[:, :4], h) @ responses[0] for h in range(13)]
    np.testing.assert_allclose(responses, by_hand, atol=0.004)


def test_a_spread_with_a_lag_holds_in_the_levels_of_every_result():
    idata = fit(False)
    assert list(idata.posterior["regressor"].values[-2:]) == ["spread.L1", "const"]
    assert gap(paths(idata, 12)) < 1e-10
    signs = pvar.SignRestrictions({"twist": {"spread": "+", "gdp": "0"}})
    for scheme in (pvar.Cholesky(), signs):
        assert gap(pvar.impulse_responses(idata, 8, scheme, units="levels")) < 1e-10
    assert (pvar.impulse_responses(idata, 0, signs, variables="spread") > 0).all()
    shares = pvar.variance_decomposition(idata, 4)
    assert list(shares["shock"]) == PARTS and np.allclose(shares.sum("shock"), 1.0)
    history = pvar.historical_decomposition(idata)
    total = history["baseline"] + history["contribution"].sum("shock")
    assert np.abs(total - history["data"]).max() < 1e-9
    assert gap(pvar.to_levels(pvar.forecast(idata, 4)).predictions["y"]) < 1e-10


@both_codes
def test_the_spreads_rounding_stays_in_its_past(in_levels):
    table = economy(decimals=2)
    table.iloc[-1, 2] = table.iloc[-1, 3] - table.iloc[-1, 1] + 0.01
    forecast = pvar.forecast(quick_fit(MODEL, table, codes=LEVELS if in_levels else CHANGES), 2)
    assert gap(pvar.to_levels(forecast).predictions["y"]) < 1e-10
    assert forecast.constant_data["data"][-1, 2] == table.iloc[-1, 2]


@both_codes
def test_a_condition_on_the_spread_is_one_on_its_parts(in_levels):
    idata = fit(in_levels)
    both = paths(idata, conditions=coming(short=[4.0, 3.0], long=[5.0, 5.0]))
    for given in ({"short": [4.0, 3.0]}, {"short": [4.0, 3.0], "long": [5.0, 5.0]}):
        ours = paths(idata, conditions=coming(spread=[1.0, 2.0], **given))
        np.testing.assert_allclose(ours, both, atol=1e-8)
    bounded = [coming(short=[4.0]), pvar.Between(coming(spread=[1.0]), coming(long=[5.2]))]
    long = paths(idata, conditions=bounded).sel(variable="long")[..., 0]
    assert 5.0 <= long.min() < long.max() <= 5.2
    with pytest.raises(ValueError, match=r"'spread' is 1.5 at 2004Q1 .* make it 1\. Drop"):
        paths(idata, conditions=coming(short=[4.0], long=[5.0], spread=[1.5]))


@both_codes
def test_long_conditions_and_later_rows_keep_the_identity(in_levels):
    idata = fit(in_levels)
    long = paths(idata, 60, conditions=coming(spread=[1.0] * 60, short=[4.0] * 60))
    np.testing.assert_allclose(long.sel(variable="long"), 5.0)
    nan = np.nan
    edge = coming(short=[4.0, 3.0, nan], long=[5.0, nan, nan], spread=[1.0, 2.0, 0.5])
    nowcast = paths(with_edge(idata, edge))
    assert gap(nowcast) < 1e-8 and np.allclose(nowcast.sel(variable="long")[..., 1], 5.0)
    assert np.allclose(nowcast.sel(variable="spread")[..., 2], 0.5)


@both_codes
def test_a_joint_score_leaves_out_what_follows_and_says_so(in_levels, caplog):
    idata, actual = fit(in_levels), coming(short=[4.0, 3.0], long=[5.0, 5.0], spread=[1.0, 2.0])
    every, *pairs = (
        pvar.log_score(idata, actual, names, units="levels")
        for names in (None, ["short", "long"], ["short", "spread"])
    )
    assert every.attrs["left_out"] == ["spread"] and "leaves out" in caplog.text
    np.testing.assert_allclose(pairs, [every, every])


def test_a_derived_series_has_no_shock():
    for ask in (
        lambda: pvar.impulse_responses(fit(True), shocks="spread"),
        lambda: pvar.counterfactual(fit(True), without=["spread"]),
    ):
        with pytest.raises(
            ValueError, match="derived from 'short' and 'long', and so has no shock"
        ):
            ask()
    named = pvar.impulse_responses(fit(True), 1, pvar.Cholesky(["spread", "long"]))
    np.testing.assert_array_equal(
        named, pvar.impulse_responses(fit(True), 1, pvar.Cholesky("long"))
    )


@pytest.mark.slow
def test_it_is_saved_and_read_by_its_labels(tmp_path):
    pvar.save(fit(False), tmp_path / "fit.nc")
    loaded = pvar.load(tmp_path / "fit.nc")
    backwards = loaded.isel(table_series=slice(None, None, -1))
    np.testing.assert_allclose(paths(backwards), paths(fit(False)))
    with pytest.raises(ValueError, match="derived series"):
        paths(loaded.isel(table_series=[0, 1]))
    assert len(pvar.plots.volatility(loaded)) == 4
    assert pvar.VAR.from_dict(MODEL.to_dict()) == MODEL
    with pytest.raises(ValueError, match='identities must be "derive" or None'):
        replace(MODEL, identities=True)


@pytest.mark.parametrize("standardize", [True, "scale", False])
def test_a_constant_and_a_lost_row_need_no_intercept(standardize):
    table, codes = TABLE.assign(spread=TABLE["spread"] + 2)[["short", "spread", "long"]], LEVELS
    model = replace(MODEL, intercept=False, standardize=standardize)
    for each in (codes, codes | {"spread": 2}):
        assert gap(paths(quick_fit(model, table, codes=each, draws=3)) - np.r_[0, 2, 0]) < 1e-9


def test_parts_may_name_a_derived_series():
    model = replace(
        MODEL,
        prior=pvar.Minnesota(own_mean={"spread": 1}),
        steady_state=pvar.SteadyState(trending=["spread"]),
        excluded_lags=pvar.ExcludedLags(["gdp"], {"spread": ["gdp"], "long": ["spread"]}),
    )
    design = model.design(TABLE, codes=CHANGES)
    excluded = model.assembly(design).excluded[:, design.regressor_names.index("spread.L1")]
    assert excluded.tolist() == [True, False, True]
    targeted = replace(MODEL, steady_state=pvar.SteadyState({"spread": (0.5, 1.5)}))
    assert "spread" in targeted.design(TABLE, codes=LEVELS).variables


@pytest.mark.slow
def test_a_block_lacks_the_error_correction_of_others():
    model = replace(MODEL, prior=pvar.Minnesota(), excluded_lags=pvar.ExcludedLags(["gdp"]))
    idata = quick_fit(replace(model, drift=pvar.RandomWalk()), TABLE, codes=CHANGES)
    assert not pvar.impulse_responses(idata, 8, shocks="short", variables="gdp").any()
    assert idata.posterior["coef"].sel(equation="short", regressor="spread.L1").all()


@pytest.mark.slow
def test_a_backtest_finds_identities_in_each_origins_past(caplog):
    table = TABLE.copy()
    table.iloc[-2:, 2] += [0.5, -0.7]
    options = {"codes": LEVELS, "draws": 50, "cores": 1, "random_seed": 1, "progressbar": False}
    result = pvar.backtest({"m": MODEL}, table, "2002Q4", horizon=1, **options)
    assert "'m' at 4 of 5 origins" in caplog.text and "joint score leaves out" in caplog.text
    assert gap(result["mean"].isel(origin=[0, 1, 2, 3])) < 1e-10
    assert np.isfinite(result["log_score"]).all() and np.isfinite(result["joint_log_score"]).all()


@pytest.mark.slow
def test_it_keeps_the_contract():
    found = extending.check(pvar.VAR(1, pvar.Minnesota(), identities="derive"), nuts=False)
    assert all(each.startswith("passed") for each in found.values())


def test_a_corridor_of_policy_rates_is_found_on_its_coarse_grid():
    steps = np.random.default_rng(0).choice([-0.25, 0.0, 0.25], (2, 160), p=[0.15, 0.7, 0.15])
    main, other = 5 + steps.cumsum(axis=1)
    table = pd.DataFrame({"main": main, "deposit": main - 1, "other": other})
    design = pvar.VAR(1, pvar.Minnesota(own_mean=1), identities="derive").design(table)
    assert design.n_series == 2 and "other" in design.variables
