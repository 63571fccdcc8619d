"""Decompositions against simulations that switch on one cause at a time."""

import functools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import pvar
from pvar.posterior.dynamics.future import futures
from pvar.posterior.forecasts.nowcast import with_edge
from pvar.posterior.parts.coefficients import coefficients_at
from pvar.posterior.parts.contracts import covariance_at
from pvar.posterior.parts.gaps import values_of
from pvar.posterior.parts.identities import whole_sample
from tests.support.fitting import noise, quick_fit
from tests.support.independent import dense_levels
from tests.support.simulated.structural import least_squares
from tests.support.small_fits import EXOG, small_fit

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # short chains on short samples
HORIZON, ROWS = 3, 48
SLOW_FACTORS = pytest.param("factor", marks=pytest.mark.slow)
STRIKE = (noise(ROWS + HORIZON, 1)["s0"] > 0.8) * 1.0
OUTSIDE = pd.DataFrame({"oil": 60 + 10 * noise(ROWS + HORIZON, 1, 2)["s0"], "strike": STRIKE})


def awkward_data():
    """Return series with seasons, a bound, an identity, a hole and a ragged edge."""
    data = noise(ROWS, 3, 3).set_axis(["sales", "rate", "long"], axis=1)
    data["sales"] = 100 + 5 * data["sales"] + 20 * (data.index.quarter == 4) + OUTSIDE["oil"]
    data["rate"] = np.maximum(1.0 + data["rate"].rolling(2, 1).sum(), 0.25)
    data["long"] += 3.0 + 0.05 * data["sales"]
    data["spread"] = data["long"] - data["rate"]
    data.iloc[[20, -1], 0] = np.nan
    return data


@functools.cache
def fit_of(kind):
    """Return a fit, and its exogenous series."""
    if kind in ("drift", "factor"):
        return small_fit(kind), EXOG
    data, bound = awkward_data(), pvar.LowerBound({"rate": 0.25})
    if kind == "awkward":  # with volatilities, and intercepts that drift
        model = pvar.models.recommended(lags=2, lower_bound=bound, seasons=["sales"])
    else:
        means = pvar.SteadyState(moving=True)
        model = pvar.VAR(2, pvar.Normal(0.2), steady_state=means, missing=pvar.Imputed())
        data = data[["sales", "long"]]
    return quick_fit(model, data, draws=6, tune=20, exog=OUTSIDE), OUTSIDE


def simulated_parts(idata, exog, seed, draw):
    """Return the parts by label over (date, series), with the future shocks of a free forecast."""
    sample, rng = whole_sample(idata), np.random.default_rng(seed)
    for future in futures(sample, HORIZON, rng, 0, exog):  # up to the last chain
        coming = [each.draw(rng)[draw] for each in future.covariances]
    design = sample.design
    chunk, lags, n_past = future.chunk, design.lags, len(design.dates)
    coefs = [coefficients_at(chunk, date) for date in range(n_past)] + future.coefs
    covariances = [covariance_at(chunk, date) for date in range(n_past)] + future.covariances
    data = values_of(chunk, np.arange(len(design.data)))
    data = data[draw % len(data)]
    dates = pd.period_range(design.dates[0], periods=n_past + HORIZON)
    outside = pd.concat([exog.loc[dates], design.seasonal_dummies(dates)], axis=1)

    def mean(date, rows, outside):
        x = (outside.iloc[date] - design.exog_center) / design.exog_scale
        return coefs[date][draw] @ np.r_[np.ravel(rows[: -lags - 1 : -1]), x, 1.0]

    def run(errors, outside):
        rows = list(data[:lags])
        for date in range(len(dates)):
            rows.append(mean(date, rows, outside) + errors[date])
        return design.center + design.scale * np.array(rows[lags:])

    errors = [data[lags + t] - mean(t, data[: lags + t], outside) for t in range(n_past)]
    errors += coming
    roots = np.array([each.root()[draw] for each in covariances])
    sizes = np.array([np.linalg.lstsq(*pair)[0] for pair in zip(roots, errors, strict=True)])
    calm, resting = np.zeros_like(errors), 0.0 * outside
    for name in {"oil", "x", "z"} & set(exog):
        resting[name] = outside[name].iloc[:n_past].mean()
    parts, is_past = {"baseline": run(calm, resting)}, np.arange(len(dates))[:, None] < n_past
    for i, name in enumerate(sample.fitted.design.variables):
        for label, when in ((name, is_past), (f"future {name}", ~is_past)):
            parts[label] = run(when * roots[..., i] * sizes[:, [i]], resting) - parts["baseline"]
    for name in exog:
        parts[name] = run(calm, resting.assign(**{name: outside[name]})) - parts["baseline"]
    if design.seasons:
        parts["seasons"] = run(calm, outside.assign(**resting[list(exog)])) - parts["baseline"]
    return parts


def path_of(idata, name, values):
    last = whole_sample(idata).design.dates[-1]
    return pd.DataFrame({name: values}, pd.period_range(last + 1, periods=len(values)))


def total_of(result):
    return result["baseline"] + result["contribution"].sum("shock")


@pytest.mark.parametrize("kind", ["drift", "awkward", "means", SLOW_FACTORS])
@pytest.mark.slow_cases
def test_each_part_is_what_its_cause_alone_adds_to_a_simulation(kind):
    idata, exog = fit_of(kind)
    design = whole_sample(idata).design
    if kind == "awkward":
        assert design.seasons and design.identities and design.bounds and design.incomplete
    expected = simulated_parts(idata, exog, seed=4, draw=5)
    baseline, options = expected.pop("baseline"), {"exog": exog, "random_seed": 4}

    free = pvar.forecast_decomposition(idata, HORIZON, start="1900", **options)
    assert set(free["shock"].values) == {x for x in expected if not x.startswith("future")}
    results = [free]
    if not design.incomplete:  # a condition would draw the ragged edge anew
        idle = pvar.Between(path_of(idata, "c", [-1e9]))
        results.append(
            pvar.forecast_decomposition(idata, HORIZON, start="1900", conditions=idle, **options)
        )
        assert set(results[1]["shock"].values) == set(expected)
    for result in results:
        one = result.isel(chain=-1, draw=5)
        np.testing.assert_allclose(one["baseline"], baseline, atol=1e-7)
        for label in one["shock"].values:
            np.testing.assert_allclose(
                one["contribution"].sel(shock=label), expected[label], atol=1e-7, err_msg=label
            )

    history = pvar.historical_decomposition(idata, by_exog=True)
    xr.testing.assert_allclose(free["contribution"][:, :, :-HORIZON], history["contribution"])
    plain = pvar.historical_decomposition(idata)
    assert plain["shock"].values.tolist() == whole_sample(idata).fitted.design.variables
    xr.testing.assert_allclose(total_of(history), total_of(plain))
    assert not (abs(total_of(history) - history["data"]) > 1e-7).any()


@pytest.mark.parametrize(
    ("kind", "name"), [("drift", "a"), ("awkward", "sales"), ("means", "sales")]
)
def test_under_conditions_the_parts_add_up_to_the_forecast_s_own_paths(kind, name):
    idata, exog = fit_of(kind)
    options = {"conditions": path_of(idata, name, [np.nan, 140.0]), "exog": exog, "random_seed": 2}
    forecast = pvar.forecast(idata, HORIZON, **options).predictions
    result = pvar.forecast_decomposition(idata, HORIZON, shocks=name, start="1900", **options)
    total = total_of(result)
    xr.testing.assert_allclose(total, result["forecast"])
    if kind != "drift":  # the condition has moved the imputed last value
        edge = forecast["edge_levels"].sel(variable=name)[..., -1]
        np.testing.assert_allclose(total.sel(variable=name)[..., -HORIZON - 1], edge)
    total = total[:, :, -HORIZON:].values
    if kind == "awkward":
        assert result["stands_for"].sel(variable="rate").item()
        assert (total[..., 1] < 0.25).any()
        total[..., 1] = total[..., 1].clip(0.25)
        total[..., 3] = total[..., 2] - total[..., 1]
    np.testing.assert_allclose(total, forecast["y"], atol=1e-7)


def test_a_scenario_is_put_down_to_the_shock_that_drives_it():
    idata, exog = fit_of("drift")
    order, options = pvar.Cholesky(["b"]), {"exog": exog, "random_seed": 1}
    idle, path = pvar.Between(path_of(idata, "c", [-1e9])), path_of(idata, "a", [150.0, 160.0])
    free = pvar.forecast_decomposition(idata, HORIZON, order, conditions=idle, **options)
    options |= {"conditions": path, "driving": "a"}
    driven = pvar.forecast_decomposition(idata, HORIZON, order, **options)
    moved = abs(driven["contribution"] - free["contribution"]).max(["chain", "draw", "time"]) > 1e-6
    assert moved["shock"][moved.any("variable")].values.tolist() == ["future a"]
    expected = pvar.forecast(idata, HORIZON, identification=order, **options).predictions["y"]
    np.testing.assert_allclose(driven["forecast"], expected, atol=1e-7)


def test_layers_are_put_down_to_their_own_shocks_and_a_spread_has_the_parts_of_its_series():
    idata, exog = fit_of("drift")
    assumed = pvar.Exactly(path_of(idata, "gap", [90.0]), driving="c")
    options = {"assumptions": assumed, "exog": exog, "random_seed": 1}
    options["derived"] = {"gap": "a - 2 * lag(c, 3)"}
    layers = [
        pvar.Shifted(path_of(idata, "c", [np.nan, 1.0]), driving="c"),
        pvar.Exactly(path_of(idata, "b", [np.nan, -3.0]), driving="b"),
    ]
    baseline, found = (
        pvar.forecast_decomposition(idata, HORIZON, start="1900", conditions=x, **options)
        for x in (None, layers)
    )
    moved = abs(found["contribution"] - baseline["contribution"]) > 1e-6
    assert moved["shock"][moved.any(moved.dims[:-1])].values.tolist() == ["future c", "future b"]
    expected = pvar.forecast(
        idata, HORIZON, conditions=layers, identification=pvar.Cholesky(), **options
    )
    np.testing.assert_allclose(total_of(found)[:, :, -HORIZON:], expected.predictions["y"])
    gap, a, c = (found["contribution"].sel(variable=x) for x in ("gap", "a", "c"))
    assert gap[:, :, 0].isnull().all()  # it reaches before the data
    np.testing.assert_allclose(
        gap[:, :, 1:], (a - 2 * c.shift(time=3).fillna(0))[:, :, 1:], 0, 1e-9
    )

    options |= {"variables": ["gap", "b"], "cumulative": True}
    summed = pvar.forecast_decomposition(idata, HORIZON, **options)
    expected = baseline.sel(variable=["gap", "b"])["contribution"].cumsum("time")[:, :, -HORIZON:]
    np.testing.assert_allclose(summed["contribution"], expected, atol=1e-8)


def test_curved_expressions_of_levels_after_a_ragged_edge_and_later_rows():
    levels = dense_levels.levels_until("2025Q3", 41)
    ragged = dense_levels.with_ragged_edge(levels[:-1])
    idata = dense_levels.known_fit(ragged, 5, complete=levels, aggregates={})[0]
    idata = with_edge(idata, levels[-1:][["gdp"]])
    derived = {"real": "level(rate) - annual_growth(cpi)", "nominal": "level(gdp) * level(cpi)"}
    options = {"derived": derived | {"logs": "log(nominal)"}, "driving": "rate", "random_seed": 1}
    options["conditions"] = pvar.Exactly(dense_levels.table_of("rate", 5.0, "2025Q4"), "levels")
    result = pvar.forecast_decomposition(idata, 3, start="1900", **options)
    expected = pvar.forecast(idata, 3, identification=pvar.Cholesky(), **options).predictions["y"]
    np.testing.assert_allclose(total_of(result)[:, :, -3:], expected, atol=1e-9)

    parts = result["contribution"]
    logs = parts.sel(variable="gdp").cumsum("time")
    logs = logs + parts.sel(variable="cpi").cumsum("time").cumsum("time")
    np.testing.assert_allclose(parts.sel(variable="logs"), logs, atol=1e-9)
    nominal = result.sel(variable="nominal")  # the mean slope of exp is the logarithmic mean
    slope = (nominal["forecast"] - nominal["baseline"]) / logs.sum("shock")
    np.testing.assert_allclose(nominal["contribution"], logs * slope, 1e-6, 1e-4)


def test_a_derived_series_of_a_bounded_rate_is_split_in_its_shadow():
    idata, exog = fit_of("awkward")
    derived = {"twice": "2 * rate", "other": "long"}
    result = pvar.forecast_decomposition(idata, 1, derived=derived, start="1900", exog=exog)
    assert [bool(x) for x in result["stands_for"].sel(variable=list(derived))] == [True, False]
    totals = result["forecast"]
    np.testing.assert_allclose(totals.sel(variable="twice"), 2 * totals.sel(variable="rate"))


def test_a_free_forecast_is_that_of_least_squares_and_cumulates_from_the_first_date(us_data):
    theirs, idata = least_squares(us_data)
    expected = theirs.forecast(us_data.to_numpy(), 5)
    result = pvar.forecast_decomposition(idata, 5, pvar.MaxShare("gdp", 4))
    assert result["shock"].values.tolist() == ["gdp", "other"]
    np.testing.assert_allclose(total_of(result)[0, 0], expected)
    summed = pvar.forecast_decomposition(idata, 5, cumulative=True)["forecast"][0, 0]
    np.testing.assert_allclose(summed, us_data[3:].sum().to_numpy() + expected.cumsum(axis=0))
    with pytest.raises(ValueError, match="after the data"):
        pvar.forecast_decomposition(idata, start="2050Q1")
    with pytest.raises(ValueError, match="correlated"):
        pvar.forecast_decomposition(idata, 5, pvar.Generalized())


def test_partly_published_rows_bring_future_shocks(us_data):
    idata = with_edge(least_squares(us_data[:-2], draws=4)[1], us_data[["gdp"]][-2:])
    result = pvar.forecast_decomposition(idata, 1, random_seed=3)
    expected = pvar.forecast(idata, 1, random_seed=3).predictions["y"]
    np.testing.assert_allclose(result["forecast"], expected)
    assert "future gdp" not in pvar.forecast_decomposition(idata, nowcast=False)["shock"]


def test_later_data_revise_the_past_shocks_and_bring_future_ones(us_data):
    idata, later = least_squares(us_data[:-2], draws=4)[1], us_data.copy()
    later.iloc[-3, 0] += 1.0
    result = pvar.forecast_decomposition(idata, 4, data=later, start=later.index[-3])
    np.testing.assert_allclose(result["forecast"][0, 0, :3], later[-3:], atol=1e-8)
    expected = pvar.forecast(idata, 4, data=later, random_seed=0).predictions["y"]
    np.testing.assert_allclose(result["forecast"][:, :, 1:], expected, atol=1e-8)


@pytest.mark.slow
def test_it_is_saved_summarized_and_drawn(tmp_path):
    idata, exog = fit_of("awkward")
    signs = pvar.SignRestrictions({"oil": {"sales": "+"}}, joint=True)
    pvar.save(idata, tmp_path / "fit.nc")
    lazy = pvar.load(tmp_path / "fit.nc", lazy=True)
    pvar.save(
        pvar.forecast_decomposition(lazy, HORIZON, signs, start="1991", exog=exog),
        tmp_path / "parts.nc",
    )
    result = pvar.load(tmp_path / "parts.nc")
    labels = ["oil", "other", "oil (exogenous)", "strike", "seasons"]
    assert result["shock"].values.tolist() == labels
    means = result.sel(variable="long").mean(("chain", "draw"))
    table = pvar.summarize(result).query("variable == 'long'")
    np.testing.assert_allclose(table.groupby("date")["mean"].sum(), means["forecast"])

    (panel,) = pvar.plots.historical_decomposition(result, "long", axes=Figure().subplots())
    line, border = panel.lines
    np.testing.assert_allclose(line.get_ydata(), means["forecast"] - means["baseline"])
    assert np.datetime64("1991-10") < border.get_xdata()[0] < np.datetime64("1992-01")
