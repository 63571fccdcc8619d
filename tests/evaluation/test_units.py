"""Backtests of levels with codes, scored in other units and for longer periods."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import pvar
from tests.evaluation.test_backtest import FORECASTS, OLS, SHRUNK, fits, run  # noqa: F401
from tests.support.fitting import quick_fit
from tests.support.monte_carlo import assert_mean
from tests.support.simulated.economy import CODES, means, monthly_levels

LEVELS = means(monthly_levels(first="1995-01", months=180))  # to 2009Q4
BOTH = {"ols": OLS, "shrunk": SHRUNK}


@pytest.mark.parametrize("window", [None, 30])
@pytest.mark.parametrize("model", [SHRUNK, pvar.models.favar(factors=1, lags=1)], ids=repr)
@pytest.mark.slow
def test_codes_alone_give_the_backtest_of_the_transformed_table(model, window):
    options = {"start": "2009Q3", "horizon": 2, "window": window, "targets": ["gdp", "rate"]}
    ours = run(model, LEVELS, codes=CODES, **options)
    theirs = run(model, pvar.transform(LEVELS, CODES).dropna(), **options)
    for name in ["actual", *FORECASTS]:
        np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-8)


@pytest.mark.slow
def test_one_step_scores_in_other_units_differ_by_the_jacobian():
    logs, levels, growth = (
        run(SHRUNK, LEVELS, "2009Q3", targets="gdp", codes=CODES, units=units).squeeze()
        for units in ("transformed", "levels", "growth")
    )
    gdp = LEVELS["gdp"]
    ratio = (gdp / gdp.shift())[-2:].to_numpy()
    np.testing.assert_allclose(levels["actual"], gdp[-2:])
    np.testing.assert_allclose(growth["actual"], 100 * (ratio**4 - 1))
    for ours, slope in ((levels, gdp[-2:].to_numpy()), (growth, 400 * ratio**4)):
        np.testing.assert_allclose(ours["pit"], logs["pit"])
        for score in ("log_score", "joint_log_score"):
            np.testing.assert_allclose(ours[score], logs[score] - np.log(slope))


@pytest.mark.slow
def test_a_years_scores_are_those_of_simulated_years():
    units = {"gdp": "growth", "rate": "levels"}
    options = {"targets": list(units), "codes": CODES, "units": units, "frequency": "Y"}
    results = run(SHRUNK, LEVELS, "2009", draws=4000, every=2, **options)
    assert list(results["origin"].values) == list(LEVELS.index[[-5, -3]].start_time)
    ours = results.isel(model=0, origin=1, horizon=0)

    past = LEVELS[:"2009Q2"]
    changes = pvar.forecast(quick_fit(SHRUNK, past, codes=CODES, draws=4000), 2, random_seed=2)
    ahead = changes.predictions["y"].values[0].cumsum(axis=1)
    gdp, rate = past["gdp"].to_numpy(), past["rate"].to_numpy()
    year = gdp[-2:].sum() + (gdp[-1] * np.exp(ahead[..., 0])).sum(axis=1)
    simulated = np.column_stack(
        [
            100 * (year / gdp[-6:-2].sum() - 1),
            (rate[-2:].sum() + (rate[-1] + ahead[..., 2]).sum(axis=1)) / 4,
        ]
    )
    years = LEVELS.groupby(LEVELS.index.year).mean()
    actual = np.array([100 * years["gdp"].pct_change().iloc[-1], years["rate"].iloc[-1]])
    np.testing.assert_allclose(ours["actual"], actual)
    assert_mean(simulated, ours["mean"].values)
    assert_mean(1.0 * (simulated < actual), ours["pit"].values)


@pytest.mark.slow
def test_units_label_results_comparisons_and_plots(tmp_path):
    pvar.save(run(BOTH, LEVELS, codes=CODES, units="growth"), tmp_path / "results.nc")
    results = pvar.load(tmp_path / "results.nc")
    labels = ["percent, annualised", "percent, annualised", "level"]
    assert results["units"].values.tolist() == labels
    assert pvar.compare(results).loc[("shrunk", 1), "units"].tolist() == [*labels, ""]
    assert "rate (level)" in pvar.plots.normalized_errors(results)[2].get_title("left")
    panel = pvar.plots.bayes_factors(results, variable="gdp")
    assert "gdp (percent, annualised)" in panel.get_title("left")
    pvar.plots.model_weights(pvar.dynamic_model_selection(results))
    plt.close("all")


@pytest.mark.slow
def test_results_in_different_units_are_not_compared():
    first, second = (
        run({units: OLS}, LEVELS, codes=CODES, units=units) for units in ("levels", "growth")
    )
    with pytest.raises(ValueError, match=r"'gdp' at 2008Q4 is .* in the same units"):
        pvar.compare([first, second])
    with pytest.raises(ValueError, match="different units"):
        pvar.compare(xr.concat([first, second], "model", coords="different", compat="equals"))


@pytest.mark.slow
def test_a_store_tells_units_and_codes_apart(fits, tmp_path):  # noqa: F811
    options = {"start": "2009Q4", "codes": CODES, "units": "levels", "store": tmp_path}
    first = run(OLS, LEVELS, **options)
    xr.testing.assert_identical(run(OLS, LEVELS, **options), first)
    assert len(fits) == 1
    for count, change in enumerate([{"units": "growth"}, {"codes": CODES | {"rate": 1}}], 2):
        run(OLS, LEVELS, **options | change)
        assert len(fits) == count


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"codes": None, "units": "levels"}, "Pass their levels and codes"),
        ({"units": "change"}, "'gdp' is in 'change' for its scores.*not linear"),
        ({"units": {"rate": "growth"}}, "'rate' in 'growth'"),
        ({"units": {"oil": "levels"}}, "'oil'"),
        ({"codes": CODES | {"gdp": 7}, "units": "levels"}, "'gdp'.*code 7"),
        ({"frequency": "M"}, "Only months can be joined"),
        ({"window": 55}, "only 54 rows precede start.*start at 2009Q1"),
        ({"month": 2}, "these data are not monthly"),
        ({"delays": {"gdp": 1}}, r"ragged edge.*pvar\.Imputed"),
        ({"delays": {"oil": 1}}, "delays names 'oil'"),
        ({"delays": -1}, "delays"),
    ],
)
def test_bad_arguments_are_refused_before_any_fit(fits, options, message):  # noqa: F811
    with pytest.raises(ValueError, match=message):
        run(OLS, LEVELS, **{"codes": CODES} | options)
    assert not fits


def test_a_level_without_a_logarithm_is_named():
    levels = LEVELS.copy()
    levels.loc["2009Q2", "sales"] = 0.0
    with pytest.raises(ValueError, match=r"'sales'.*2009Q2"):
        run(OLS, levels, codes=CODES)


@pytest.mark.slow
def test_a_year_after_a_slump_is_scored_as_a_true_mean():
    levels = LEVELS.copy()
    levels.loc["2008Q2", "gdp"] *= 0.7
    asked = {"codes": CODES, "exclude": ("2008Q2", "2008Q3"), "draws": 2000}
    ours = run(
        SHRUNK, levels, "2009", targets="gdp", units="growth", frequency="Y", every=4, **asked
    )
    idata, year = quick_fit(SHRUNK, levels[:"2008Q4"], **asked), levels["gdp"]["2008"].sum()
    paths = (
        pvar.forecast(idata, 4, units="levels", random_seed=2).predictions["y"].values[0, ..., 0]
    )
    growth = 100 * (paths.sum(axis=1) / year - 1)
    assert ours["actual"].item() == pytest.approx(100 * (levels["gdp"]["2009"].sum() / year - 1))
    assert_mean(growth, ours["mean"].item())
    assert_mean(1.0 * (growth < ours["actual"].item()), ours["pit"].item())
