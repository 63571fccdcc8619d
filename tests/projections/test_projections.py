"""Local projections by least squares."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from matplotlib.figure import Figure
from scipy import signal

import pvar
from pvar.data.estimation.preparation import prepare_design
from pvar.projections.least_squares import LeastSquares
from tests.support.fitting import noise
from tests.support.monte_carlo import LIMIT
from tests.support.simulated.structural import IMPACT, LAGS, UNITS, least_squares, simulated

DATA, SHOCKS = simulated(150)
UNIT_RATE = {"shocks": "rate", "scale": {"rate": 1}}


def regression(data, name, horizon, lags, *controls):
    """Regress a series on today's and earlier values. The slope on today's rate comes third."""
    x = pd.concat([*(data.shift(lag) for lag in range(lags)), *controls], axis=1).to_numpy()
    y = (
        data[name]
        .shift(-horizon)
        .where(data.notna().all(axis=1).rolling(horizon).min().shift(-horizon) > 0)
    )
    return sm.OLS(y.to_numpy(), np.c_[x, np.ones(len(x))], missing="drop")


@pytest.mark.parametrize("draws", [1, 50, 51])
def test_the_mean_and_the_median_are_least_squares(draws):
    result = pvar.local_projections(DATA, 6, lags=2, draws=draws, **UNIT_RATE)
    assert result.dims == ("chain", "draw", "horizon", "variable", "shock")
    expected = [[regression(DATA, x, h, 2).fit().params[2] for x in DATA] for h in range(1, 7)]
    for centre in (result.mean(("chain", "draw")), result.median(("chain", "draw"))):
        np.testing.assert_allclose(centre[..., 0], [[0, 0, 1], *expected], rtol=1e-8, atol=1e-10)


def test_the_median_is_the_estimate_if_each_draw_is_scaled_afterwards():
    result = pvar.local_projections(DATA, 2, lags=2, draws=10).sel(shock="rate")
    ratios = result.sel(variable="output", horizon=2) / result.sel(variable="rate", horizon=0)
    assert ratios.median() == pytest.approx(regression(DATA, "output", 2, 2).fit().params[2])


def test_gaps_excluded_rows_and_exog_are_those_of_a_plain_regression(caplog):
    exog = pd.DataFrame({"trend": np.arange(150.0), "oil": noise(150, 1)["s0"].values}, DATA.index)
    data = DATA.copy()
    data.iloc[[0, 40, 149], 1] = np.nan
    options = {"lags": 2, "exog": exog, "exclude": ("1808-01", "1808-03"), "draws": 1}
    result = pvar.local_projections(data, 3, **options, **UNIT_RATE)
    data.loc["1808-01":"1808-03"] = np.nan
    controls = [exog["trend"], *(exog["oil"].shift(-lead) for lead in (1, 2, 3))]
    expected = regression(data, "output", 3, 2, *controls).fit().params[2]
    assert result[0, 0, 3, 0, 0] == pytest.approx(expected)
    assert "leave out 3 row(s) without a value of prices" in caplog.text


def test_without_an_intercept_the_regression_goes_through_zero():
    result = pvar.local_projections(DATA, 2, lags=1, intercept=False, draws=1, **UNIT_RATE)
    expected = np.linalg.lstsq(DATA[:-2], DATA[2:])[0][2]
    np.testing.assert_allclose(result[0, 0, 2, :, 0], expected)


@pytest.mark.parametrize(
    "scheme",
    [
        pvar.Cholesky(["rate"]),
        pvar.Generalized(),
        pvar.LongRun(),
        pvar.MaxShare("prices"),
        pvar.Instrument(SHOCKS[["prices", "rate"]], ["prices", "rate"]),
    ],
    ids=lambda scheme: type(scheme).__name__,
)
def test_the_first_two_horizons_are_those_of_the_var(scheme):
    expected = pvar.impulse_responses(least_squares(DATA)[1], 1, scheme)
    result = pvar.local_projections(DATA, 1, scheme, lags=3, draws=20)
    xr.testing.assert_allclose(
        result.median(("chain", "draw")), expected[0, 0].reset_coords(drop=True)
    )
    assert result.attrs == pytest.approx(expected.attrs | {"estimator": "local projections"})


def test_signs_hold_in_every_draw_with_its_own_slopes():
    signs = {"policy": {"rate": pvar.Sign("+", at=(0, 1)), "prices": "0"}}
    signs["other"] = {"output": pvar.Sign("+", at=1), "rate": pvar.Sign("-", at=1)}
    result = pvar.local_projections(DATA, 2, pvar.SignRestrictions(signs), lags=1, draws=300)[0]
    assert (result[:, :2, 2, 0] > 0).all() and np.allclose(result[:, 0, 1, 0], 0.0)
    assert (result[:, 1, 0, 1] > 0).all() and (result[:, 1, 2, 1] < 0).all()


def assert_sd(draws, expected, more_variance=0.0):
    error = np.sqrt(1 / draws.size + more_variance)  # half of the draws mirror the others
    assert draws.std() == pytest.approx(expected, rel=LIMIT * error)


def test_the_first_horizon_has_whites_standard_error():
    data = DATA.mul(np.exp(noise(150, 1)["s0"].values / 2), axis=0)
    draws = pvar.local_projections(data, 1, lags=2, draws=4000, **UNIT_RATE).values[0, :, 1, 0, 0]
    assert_sd(draws, regression(data, "output", 1, 2).fit(cov_type="HC2").bse[2])


def test_each_dates_error_enters_the_rows_that_it_follows():
    design, horizon = prepare_design(DATA[:40], 1, standardize=False), 3
    y = DATA.to_numpy()[:40]
    fits = [sm.OLS(y[h:], sm.add_constant(y[:-h])).fit() for h in range(1, horizon + 1)]
    slopes = [np.eye(3), *(fit.params[1:].T for fit in fits)]
    leverages = np.diag(fits[0].model.exog @ fits[0].model.pinv_wexog)
    errors, expected = fits[0].resid / np.sqrt(1 - leverages)[:, None], np.zeros((39, 3, 3))
    for t, weights in enumerate(fits[-1].model.pinv_wexog[1:].T):
        for step in range(horizon):
            expected[t + step] += np.outer(slopes[horizon - 1 - step] @ errors[t + step], weights)
    found = LeastSquares(design, horizon).slope_errors(horizon, np.eye(39))
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_overlapping_errors_widen_the_bands_as_theory_says():
    rows, slope, horizon = 4000, 0.8, 6
    data = pd.DataFrame({"y": signal.lfilter([1.0], [1.0, -slope], noise(rows, 1)["s0"])})
    result = pvar.local_projections(data, horizon, lags=1, scale={"y": 1})
    weights, distances = slope ** np.arange(horizon), np.abs(np.arange(1 - horizon, horizon))
    variance = (1 - slope**2) * slope**distances @ np.correlate(weights, weights, "full") / rows
    assert_sd(result.values[0, :, -1], np.sqrt(variance), more_variance=5 / rows)
    impact = pvar.local_projections(data, 0, lags=1).values
    assert_sd(impact, np.sqrt(0.5 / rows), more_variance=5 / rows)


@pytest.mark.slow
def test_bands_cover_responses_and_their_sums():
    runs, covered = 40, []
    truth = np.array([np.linalg.matrix_power(LAGS, h) @ IMPACT for h in range(9)]) * UNITS[:, None]
    truth = truth @ np.linalg.solve(IMPACT, np.linalg.cholesky(IMPACT @ IMPACT.T))
    for seed in range(runs):
        draws = pvar.local_projections(simulated(300, seed=seed)[0], 8, lags=2, draws=200).values[0]
        for each, true in ((draws, truth), (draws.cumsum(axis=1), truth.cumsum(axis=0))):
            low, high = np.quantile(each[:, 1:], [0.16, 0.84], axis=0)
            covered.append(((low < true[1:]) & (true[1:] < high)).mean())
    covered = np.reshape(covered, (runs, 2))
    assert (abs(covered.mean(axis=0) - 0.68) < LIMIT * covered.std(axis=0) / np.sqrt(runs)).all()


@pytest.mark.slow
def test_levels_are_sums_in_percent_and_survive_a_file(tmp_path):
    levels = np.exp(DATA.cumsum() / 1e3)
    result = pvar.local_projections(levels, 3, codes=5, units="levels", draws=10)
    summed = pvar.local_projections(np.log(levels).diff()[1:], 3, cumulative=True, draws=10)
    np.testing.assert_allclose(result, 100 * summed, atol=1e-9)
    pvar.save(result, tmp_path / "result.nc")
    xr.testing.assert_identical(pvar.load(tmp_path / "result.nc"), result)
    assert len(pvar.summarize(result)) == 4 * 3 * 3


def test_the_pandemic_is_left_out_unless_asked_for(caplog):
    data = noise(180, 2)
    data.loc["2020Q2":"2020Q3"] += np.array([[-30.0], [25.0]])
    default = pvar.local_projections(data, 2, draws=1)
    assert "Excluded: 2020Q1 to 2020Q4, the pandemic" in caplog.text
    xr.testing.assert_allclose(
        default, pvar.local_projections(data, 2, draws=1, exclude=("2020", "2020"))
    )
    assert pvar.local_projections(data, 2, draws=1, exclude=[])[0, 0, 0, 0, 0] > 2
    with pytest.warns(pvar.ModelWarning, match="outliers of the pandemic"):
        pvar.local_projections(data, 2, draws=1, exclude=("1990", "1990"))


def test_the_plot_sets_projections_beside_a_var():
    var = pvar.impulse_responses(least_squares(DATA)[1], 5, **UNIT_RATE)
    projected = pvar.local_projections(DATA, 4, draws=20, **UNIT_RATE)
    (panel,) = pvar.plots.impulse_responses([var, projected], "output", axes=Figure().subplots())
    lines = {line.get_label(): line for line in panel.lines}
    assert [lines[x].get_linestyle() for x in ("VAR", "local projections")] == ["-", "--"]
    np.testing.assert_allclose(
        lines["local projections"].get_ydata(), projected[0, :, :, 0, 0].mean("draw"), atol=1e-9
    )


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA[:20], {}, "3 series on 4 lags need at least 18 dates .* there are 16"),
        (DATA[:30], {}, "up to a horizon of 9, not 20"),
        (DATA, {"horizon": 900}, "up to a horizon of 129, not 900"),
        (DATA.assign(gap=DATA["rate"] - DATA["output"]), {}, "among output, rate, gap,"),
        (DATA.assign(late=DATA["rate"].shift().bfill()), {"lags": 1}, "relation among late,"),
        (DATA, {"identification": pvar.FactorShocks()}, "FactorShocks needs a model of the errors"),
        (DATA, {"prior": pvar.Minnesota()}, r"prior must be one of pvar.TowardsVAR\(\)"),
        (DATA, {"shocks": "oil"}, "'oil', which is unknown"),
        (DATA, {"lags": 0}, "lags must be a whole number"),
        (DATA, {"draws": 10**9}, "The responses"),
    ],
)
def test_bad_input_is_refused(data, options, message):
    with pytest.raises((TypeError, ValueError, MemoryError), match=message):
        pvar.local_projections(data, **options)


def test_a_fit_is_not_taken_for_data():
    with pytest.raises(TypeError, match="Pass the table"):
        pvar.local_projections(least_squares(DATA)[1])
