"""Fits on levels, with gaps and at several frequencies."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import pvar
from pvar.data.estimation import typical
from pvar.posterior.labels import SelectionError
from tests.models.test_swapping import ERRORS, PRIORS, name_of
from tests.support.fitting import as_fit, quick_fit
from tests.support.simulated import economy
from tests.support.simulated.gaps import AGGREGATES, CODES, complete_levels, levels_with_gaps

MODEL = pvar.VAR(2, pvar.Minnesota(), missing=pvar.Imputed(AGGREGATES))
PLAIN = replace(MODEL, missing=pvar.Imputed())


@pytest.fixture(scope="module")
def fit():
    return quick_fit(MODEL, levels_with_gaps(), codes=CODES, chains=2)


def assert_meets_what_is_published(idata, table):
    draws = pvar.imputed(idata).values
    assert np.isfinite(draws).all()
    assert (draws.std(axis=(0, 1))[table.isna()] > 1e-9).all()
    draws[..., 3] = np.exp(sum(np.roll(np.log(draws[..., 3]), k, -1) for k in range(3)) / 3)
    assert np.nanmax(np.abs(draws / table.to_numpy() - 1)) < 1e-12


def test_levels_and_codes_give_the_fit_of_the_transformed_table():
    levels, model = complete_levels(), replace(MODEL, missing=None)
    by_hand = quick_fit(model, pvar.transform(levels, CODES).dropna())
    for each in (model, PLAIN):
        coded = quick_fit(each, levels, codes=CODES)
        np.testing.assert_array_equal(coded.posterior["coef"], by_hand.posterior["coef"])
    np.testing.assert_array_equal(pvar.imputed(coded)[0, 0], levels)


def test_a_component_model_keeps_the_levels_of_its_observed_series():
    levels, model = complete_levels(), pvar.FAVAR(["rate", "orders"], 1, 1)
    by_hand = quick_fit(model, pvar.transform(levels, CODES).dropna())
    coded = quick_fit(model, levels, codes=CODES)
    np.testing.assert_allclose(coded.posterior["coef"], by_hand.posterior["coef"])
    assert pvar.imputed(coded, "orders")[0, 0, -1] == levels["orders"].iloc[-1]


def test_every_draw_meets_what_is_published(fit):
    assert_meets_what_is_published(fit, levels_with_gaps())


@pytest.mark.filterwarnings("ignore:.*trending level")
@pytest.mark.parametrize("code", range(1, 7))
@pytest.mark.parametrize(
    ("kind", "frequency", "length"), [("mean", "M", 3), ("sum", "Q", 4), ("last", "M", 12)]
)
@pytest.mark.slow_cases
def test_aggregates_and_holes_under_every_linear_code(code, kind, frequency, length):
    table = complete_levels(10 * length)[["orders", "gdp"]]
    table.index = pd.period_range("1990-01", periods=len(table), freq=frequency)
    forth, back = (np.log, np.exp) if code > 3 else (np.positive, np.positive)

    def aggregate(levels):
        periods = levels.reshape(*levels.shape[:-1], -1, length)
        mean = back(forth(periods).mean(axis=-1))
        return {"mean": mean, "sum": length * mean, "last": periods[..., -1]}[kind]

    published = aggregate(table["gdp"].to_numpy(copy=True))
    published[-2] = np.nan
    table["gdp"] = np.nan
    table.iloc[length - 1 :: length, 1] = published
    table.iloc[[0, 2, 9, 10, -2], 0] = np.nan
    design = replace(MODEL, missing=pvar.Imputed({"gdp": kind})).design(table, codes=code)
    freedom, (series, _) = design.gaps.freedom, design.gaps.cells
    moves = np.random.default_rng(0).normal(size=freedom.basis.shape[1])
    cells = (freedom.stand_in - design.center[series]) / design.scale[series]
    cells += freedom.basis @ moves
    posterior = xr.Dataset({"imputed": (("chain", "draw", "gap"), cells[None, None])})
    posterior = posterior.assign_coords(chain=[0], draw=[0])
    idata = as_fit(posterior, design)
    levels = pvar.imputed(idata)[0, 0].to_pandas()
    assert np.nanmax(np.abs(aggregate(levels["gdp"].to_numpy()) / published - 1)) < 1e-12
    again = pvar.transform(levels, code).to_numpy().T[design.gaps.unknown]
    np.testing.assert_allclose(
        (again - design.center[series]) / design.scale[series], cells, 0, 1e-8
    )
    assert freedom.basis.shape[1] == 2 * len(table) - table.count().sum()
    assert np.linalg.matrix_rank(freedom.basis.toarray()) == freedom.basis.shape[1]


def test_code_seven_may_start_late_and_end_early():
    table = complete_levels()[["orders", "rate"]]
    table.iloc[[0, 1, 2, 3, -2, -1], 0] = np.nan
    idata = quick_fit(PLAIN, table, codes={"orders": 7, "rate": 1}, draws=3)
    levels = pvar.imputed(idata, "orders")[0, -1].to_pandas()
    changes = pvar.transform(levels, 7)["orders"].iloc[[2, 3, 4, 5, -2, -1]]
    center, scale = (idata.constant_data[f"series_{x}"].values[0] for x in ("center", "scale"))
    np.testing.assert_allclose((changes - center) / scale, idata.posterior["imputed"][0, -1])


@pytest.mark.slow
@pytest.mark.parametrize("errors", ERRORS, ids=name_of)
@pytest.mark.parametrize("prior", PRIORS, ids=name_of)
def test_every_prior_and_error_model(prior, errors):
    drifts = (PRIORS.index(prior) + ERRORS.index(errors)) % 2
    drift = pvar.RandomWalk(pvar.NormalGamma()) if drifts else None
    table = levels_with_gaps(80)
    idata = quick_fit(replace(MODEL, prior=prior, errors=errors, drift=drift), table, codes=CODES)
    assert_meets_what_is_published(idata, table)
    assert np.isfinite(pvar.forecast(idata, 2).predictions["y"]).all()


def test_results_use_each_draws_own_values(fit):
    y = pvar.transform(pvar.imputed(fit)[1, 7].to_pandas(), CODES).to_numpy()[2:]
    coef, covariance = pvar.coefficients(fit)[1, 7].values, pvar.covariance(fit)[1, 7].values
    errors = y[2:] - np.c_[y[1:-1], y[:-2], np.ones(len(y) - 2)] @ coef.T
    np.testing.assert_allclose(pvar.residuals(fit)[1, 7], errors, atol=1e-10)
    parts = pvar.historical_decomposition(fit).isel(chain=1, draw=7)
    np.testing.assert_allclose(
        parts["contribution"].sum("shock") + parts["baseline"], y[2:], 0, 1e-10
    )

    result = pvar.compute_log_likelihood(fit)
    unknown = result.observed_data["y"].isnull().values[-1]
    assert unknown.tolist() == [True, True, False, True]
    joint = stats.multivariate_normal(cov=covariance).logpdf(errors[-1])
    others = stats.multivariate_normal(cov=covariance[unknown][:, unknown]).logpdf(
        errors[-1, unknown]
    )
    assert result.log_likelihood["y"][1, 7, -1] == pytest.approx(joint - others)
    assert np.isfinite(pvar.SAVS(0.01).apply(fit).posterior["coef"]).all()
    assert "imputed" in pvar.diagnose(fit).index


def test_a_fit_is_saved_reordered_and_resumed(fit, tmp_path):
    pvar.save(fit, tmp_path / "fit.nc")
    loaded = pvar.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(pvar.imputed(loaded), pvar.imputed(fit))
    backwards = dict.fromkeys(["gap", "variable", "level_date"], slice(None, None, -1))
    xr.testing.assert_identical(pvar.imputed(loaded.isel(**backwards)), pvar.imputed(fit))
    for dim in ("gap", "level_date"):
        with pytest.raises(SelectionError, match=dim):
            pvar.imputed(loaded.isel(**{dim: slice(1, None)}))

    table, options = levels_with_gaps(), {"codes": CODES, "chains": 2, "checkpoint": tmp_path / "c"}
    quick_fit(MODEL, table, draws=10, **options)
    resumed = quick_fit(MODEL, table, **options)
    np.testing.assert_array_equal(resumed.posterior["imputed"], fit.posterior["imputed"])
    table.iloc[5, 3] *= 1.01  # which changes no known transformed value
    with pytest.raises(ValueError, match="data"):
        quick_fit(MODEL, table, **options)


@pytest.mark.slow
def test_the_declared_model_serves_pymc():
    table = levels_with_gaps()
    with MODEL.build(table, codes=CODES):
        idata = pm.sample(
            5,
            tune=5,
            chains=1,
            step=pvar.steps(),
            quiet=True,
            random_seed=1,
            compute_convergence_checks=False,
        )
        prior = pm.sample_prior_predictive(2, random_seed=1)
    assert_meets_what_is_published(idata, table)
    assert np.isfinite(prior.prior_predictive["y"]).all()


def test_the_scale_of_a_quarterly_growth_series_is_nine_nineteenths_of_its_own():
    table = levels_with_gaps(200)
    design = MODEL.design(table, codes=CODES)
    growth = np.log(table["gdp"].dropna()).diff().dropna().reset_index(drop=True)
    quarterly = typical.ar_variances(
        pvar.VAR(4, pvar.Minnesota(), standardize=False).design(growth), 4
    )
    assert typical.ar_variances(design, 2)[3] * design.scale[3] ** 2 == pytest.approx(
        9 / 19 * quarterly[0]
    )
    assert design.center[3] == pytest.approx(growth.mean() / 3)


def test_the_model_goes_through_a_dict():
    assert pvar.VAR.from_dict(MODEL.to_dict()) == MODEL
    assert pvar.VAR.from_dict(PLAIN.to_dict()) == PLAIN
    assert "missing" not in replace(MODEL, missing=None).to_dict()


def changed(row, column, value):
    table = levels_with_gaps()
    table.iloc[row, column] = value
    return table


@pytest.mark.parametrize(
    ("model", "table", "codes", "message"),
    [
        (replace(MODEL, missing=None), levels_with_gaps(), CODES, "'prices'.*2002-09.*Imputed"),
        (MODEL, changed(30, 2, -1.0), CODES, "'orders' is -1 at 2003-07"),
        (MODEL, changed(slice(None), 1, np.nan), CODES, "'rate' has no values"),
        (MODEL, changed(slice(None), 3, np.nan), CODES, "'gdp' has no values"),
        (MODEL, changed(slice(3, None), 1, np.nan), CODES, "'rate' has 3 known"),
        (MODEL, changed(3, 3, 2e4), CODES, "'gdp' has a value at 2001-04.*last month"),
        (MODEL, levels_with_gaps(), CODES | {"prices": 7}, "'prices'.*2002-09.*not linear"),
        (MODEL, levels_with_gaps(), CODES | {"gdp": 7}, "'gdp'.*not linear"),
        (MODEL, levels_with_gaps(), {"gdp": 5}, "'prices' has no transformation code"),
        (MODEL, levels_with_gaps().rename(columns={"gdp": "GDP"}), 1, "aggregates.*'gdp'"),
        (MODEL, levels_with_gaps().reset_index(drop=True), CODES, "not monthly or quarterly"),
    ],
)
def test_bad_input_is_named(model, table, codes, message):
    with pytest.raises(ValueError, match=message):
        model.design(table, codes=codes)


def test_a_slow_series_without_an_aggregate_is_pointed_out():
    with pytest.warns(pvar.ModelWarning, match="'gdp' has a value only every 3 rows"):
        PLAIN.design(levels_with_gaps(), codes=CODES)
    with pytest.raises(ValueError, match="'average' for 'gdp'"):
        pvar.Imputed({"gdp": "average"})


def test_the_plot_shows_the_gaps_between_published_values(fit):
    panels = pvar.plots.imputed(fit)
    assert [panel.get_title("left") or panel.get_title() for panel in panels] == list(CODES)
    (panel,) = pvar.plots.imputed(fit, "rate", start="2002-01", end="2002-06")
    median, published = (line.get_ydata() for line in panel.lines)
    np.testing.assert_array_equal(published, levels_with_gaps()["rate"]["2002-01":"2002-06"])
    assert median[2] == pytest.approx(pvar.imputed(fit, "rate")[:, :, 14].median().item())
    plt.close("all")


def test_a_collapse_stays_in_the_excluded_months_of_its_quarter():
    levels = economy.monthly_levels()
    levels.loc["2015-03":"2015-08", "gdp"] *= 0.8
    table = pvar.mix_frequencies(economy.means(levels[["gdp"]]), levels[["sales"]])
    model = replace(MODEL, missing=pvar.Imputed({"gdp": "mean"}))
    idata = quick_fit(model, table, codes=5, exclude=("2015-03", "2015-10"))
    growth = np.log(pvar.imputed(idata, "gdp")).diff("date").mean(("chain", "draw"))
    assert abs(growth.sel(date=slice("2014-07", "2015-02"))).max() < 0.015  # the usual sd is 0.004
