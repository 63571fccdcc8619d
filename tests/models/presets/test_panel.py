"""Pooled countries, as a user meets them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import pvar
from pvar.custom_steps.panels.pooling import COMMON as COMMON_NAME
from pvar.extending.joint import MODE
from pvar.posterior.labels import SelectionError
from tests.cli.test_scenarios import forecast_table, run
from tests.support.fitting import quick_fit
from tests.support.monte_carlo import LIMIT
from tests.support.simulated.panels import COMMON, simulated_panel, starting_late

MODEL = pvar.models.panel(lags=2)
# The countries' columns are mixed, and C1 has its rate first and starts late.
DATA = starting_late(simulated_panel(3, 50, 0.05)[0].iloc[:, [0, 3, 1, 4, 2, 5]], "C1", 12)
OWN, DRAWS = ["C1.rate", "C1.gdp"], ("chain", "draw")


@pytest.fixture(scope="module")
def fit():
    return quick_fit(MODEL, DATA, draws=40, tune=10, chains=2, var_names="lag_coef")


def test_only_a_countrys_own_coefficients_are_stored_and_all_are_read(fit):
    assert fit.posterior["coef"].shape[2:] == (6, 5)
    coef, scale = pvar.coefficients(fit), DATA.std()
    kept = fit.posterior["lag_coef"]
    assert np.count_nonzero(coef[0, 0, :, :-1]) == kept.sizes["kept_lag"] == 24
    for label in kept["kept_lag"].values:
        equation, regressor = label.split(", ")
        assert equation[:2] == regressor[:2]
        expected = kept.sel(kept_lag=label) * scale[equation] / scale[regressor[:-3]]
        np.testing.assert_allclose(coef.sel(equation=equation, regressor=regressor), expected)


def test_the_declared_prior_is_its_formula():
    data = DATA.dropna()
    built = replace(MODEL, prior=pvar.Pooled(0.3, 0.7, 0.9)).build(data)
    rng = np.random.default_rng(0)
    point = {name: rng.normal(size=x.shape) for name, x in built.initial_point().items()}
    spread, common, series = np.exp(point["country_spread_log__"]), point[COMMON_NAME], "gr"
    sd = {}
    for name, values in data.items():
        residuals = np.polyfit(values[1:-1], values[2:], 1, full=True)[1][0]
        sd[name] = np.sqrt(residuals / (len(data) - 4))
    expected = stats.halfnorm.logpdf(spread, scale=0.3)
    for label, value in zip(built.coords["kept_lag"], point["lag_coef"], strict=True):
        (i, j), lag = label[:-3].split(", "), int(label[-1])
        mean = common[series.index(i[3]), series.index(j[3]) + 2 * (lag - 1)]
        ratio = data[j].std() / data[i].std()
        expected += stats.norm.logpdf(value, mean * ratio, spread * sd[i] / sd[j] / lag * ratio)
    average = [stats.gmean([sd[name] for name in sd if name[3] == each]) for each in series]
    for (i, column), value in np.ndenumerate(common):
        size = 0.7 * average[i] / average[column % 2] / (1 + column // 2)
        expected += stats.norm.logpdf(value, 0.9 * (i == column), size)
    terms = [built[name] for name in ("lag_coef", COMMON_NAME, "country_spread")]
    logp = built.logp(terms, jacobian=False)
    found = built.compile_fn(logp, inputs=built.value_vars, on_unused_input="ignore", mode=MODE)
    assert found(point) == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("spread", [0.0, 0.12])
def test_known_coefficients_are_recovered_with_bands_that_cover(spread):
    data, true = simulated_panel(12, 200, spread)
    data = starting_late(starting_late(data, "C0", 180), "C5", 90)
    idata = quick_fit(replace(MODEL, lags=1), data, draws=250, tune=30, chains=2)
    common, found = pvar.common_mean(idata), pvar.pooling(idata)
    assert (abs(common.mean(DRAWS) - COMMON) < LIMIT * common.std(DRAWS)).all()
    assert common.std(DRAWS).max() < 0.1
    # Each case's band must leave out the other's spread.
    assert abs(found["spread"].mean() - spread) < LIMIT * found["spread"].std() < 0.12
    assert found["weight"].idxmax() == "C0"  # the shortest leans most on the others
    coef = pvar.coefficients(idata).values[..., :-1].reshape(500, 12, 2, 12, 2)
    low, high = np.quantile(np.einsum("ncicj->ncij", coef), [0.025, 0.975], axis=0)
    assert ((low < true) & (true < high)).mean() >= 0.75  # without spread, only four are distinct
    assert pvar.diagnose(idata).loc["country_spread", "ess"] > 50


def test_one_country_has_the_panels_results_from_its_own_start(fit):
    own = pvar.country(fit, "C1")
    assert own.constant_data["variable"].values.tolist() == ["rate", "gdp"]
    assert "imputed" not in own.posterior and own.constant_data.sizes["date"] == 38
    whole = pvar.impulse_responses(fit, 3)
    np.testing.assert_allclose(pvar.impulse_responses(own, 3), whole.sel(variable=OWN, shock=OWN))
    assert not whole.sel(variable="C0.gdp", shock=OWN).any()
    np.testing.assert_allclose(
        pvar.residuals(own), pvar.residuals(fit).sel(variable=OWN)[:, :, 12:]
    )

    typical, order = pvar.country(fit, "C1", common=True), ["rate", "gdp"]
    common = pvar.common_mean(fit).sel(equation=order)
    np.testing.assert_allclose(pvar.coefficients(typical).sel(regressor=common.regressor), common)
    np.testing.assert_allclose(pvar.fitted(typical).mean("time"), pvar.fitted(own).mean("time"))
    with pytest.raises(ValueError, match=r"'DE'.*C0, C1, C2"):
        pvar.country(fit, "DE")


def test_a_scenario_moves_only_its_own_country(fit):
    path = pd.DataFrame({"C1.rate": [4.0]}, DATA.index[-1:] + 1)
    low, high = (
        pvar.forecast(fit, 2, conditions=x, random_seed=1).predictions["y"]
        for x in (0 * path, path)
    )
    np.testing.assert_allclose(high.sel(variable="C1.rate")[..., 0], 4.0)
    moved = abs(high - low).max((*DRAWS, "time")) > 1e-6
    assert moved["variable"][moved].values.tolist() == OWN


@pytest.mark.slow
def test_files_selections_and_sparsity(fit, tmp_path, monkeypatch):
    expected = pvar.coefficients(fit)
    pvar.save(fit, tmp_path / "panel.nc")
    monkeypatch.setattr("pvar.posterior.chunking._ELEMENTS", 900)  # so that it stays in the file
    lazy = pvar.load(tmp_path / "panel.nc", lazy=True)
    xr.testing.assert_allclose(pvar.coefficients(lazy), expected)
    xr.testing.assert_allclose(pvar.pooling(lazy), pvar.pooling(fit))
    xr.testing.assert_allclose(*(pvar.covariance(pvar.country(x, "C2")) for x in (lazy, fit)))
    backwards = fit.isel(equation=slice(None, None, -1), country_regressor=slice(None, None, -1))
    xr.testing.assert_allclose(pvar.coefficients(backwards), expected)
    with pytest.raises(SelectionError, match="lost 'const'"):
        pvar.coefficients(fit.isel(country_regressor=slice(4)))
    for median in (False, True):
        sparse = pvar.coefficients(pvar.SAVS(median=median).apply(lazy))
        assert not sparse.where(expected == 0, 0.0).any() and sparse.any()


@pytest.mark.slow
def test_a_country_under_errors_that_correlate_countries():
    idata = quick_fit(replace(MODEL, errors=pvar.FactorSV(1)), DATA, draws=10, tune=10)
    whole = pvar.covariance(idata)
    assert whole.sel(variable="C0.gdp", variable_="C1.gdp").all()
    own = pvar.covariance(pvar.country(idata, "C1"))
    np.testing.assert_allclose(own, whole.sel(variable=OWN, variable_=OWN))
    idata = quick_fit(replace(MODEL, errors=pvar.CholeskySV()), DATA, draws=3, tune=3)
    with pytest.raises(ValueError, match="no fit of its own"):
        pvar.country(idata, "C1")


@pytest.mark.slow
def test_the_contract_holds_with_a_late_start():
    found = pvar.extending.check(MODEL, DATA[8:30], nuts=False)
    assert found["halves"].startswith("passed") and found["round trip"].startswith("passed")


@pytest.mark.slow
def test_the_command_takes_a_long_file_and_a_model_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = DATA.rename(index=str).rename_axis("date")
    table.columns = table.columns.str.split(".", expand=True).set_names(["country", None])
    table.stack("country", future_stack=True).dropna().to_csv("long.csv")
    (tmp_path / "model.toml").write_text('preset = "panel"\nlags = 1\n')
    for model in ("panel", "model.toml"):
        output = run(f"forecast long.csv --model {model} --draws 10 --tune 5 --chains 1 --thin 1")
        assert "Pooled: 3 countries" in output
        assert set(forecast_table().index.get_level_values("variable")) == set(DATA)


@pytest.mark.slow
def test_levels_that_pool_everything_are_warned_of():
    levels = (simulated_panel(6, 120)[0] + 3.0).cumsum()
    with pytest.warns(pvar.ModelWarning, match="pooled almost completely.*trending level"):
        quick_fit(MODEL, levels)


def test_bad_panels_are_refused_or_warned_of(us_data):
    with pytest.raises(ValueError, match="'C1' lacks the series 'rate'"):
        MODEL.fit(DATA.drop(columns="C1.rate"))
    with pytest.raises(ValueError, match=r"'C1\.rate' has no values"):
        MODEL.fit(DATA.assign(**{"C1.rate": np.nan}))
    with pytest.raises(ValueError, match="'gdp' names no country"):
        MODEL.fit(us_data)
    with pytest.raises(ValueError, match=r"'C0\.rate' has code 1 and 'C2\.rate' has code 2"):
        MODEL.fit(DATA, codes=dict.fromkeys(DATA, 1) | {"C2.rate": 2})
    with pytest.warns(pvar.ModelWarning, match="'rate' is the same in every country"):
        MODEL.design(DATA.assign(**{f"C{c}.rate": DATA["C0.rate"] for c in (1, 2)}))
    with pytest.warns(pvar.ModelWarning, match=r"'C2\.gdp' moves \d+ times"):
        MODEL.design(DATA.assign(**{"C2.gdp": 100 * DATA["C2.gdp"]}))
    with pytest.raises(ValueError, match="drift its own prior"):
        replace(MODEL, drift=pvar.RandomWalk())
    with pytest.raises(ValueError, match="not that of a pooled panel"):
        pvar.pooling(quick_fit(pvar.models.ols_var(), us_data))
