"""A result that a user has sliced or reordered gives the whole result's answer, or none."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import pvar
from pvar.posterior.compat import groups_of
from tests.support.fitting import noise, quick_fit
from tests.support.small_fits import DATA, EXOG, MODELS, changed, small_fit

DIMS = ["time", "date", "variable", "equation_", "equation", "regressor", "exogenous"]
DIMS += ["pair", "factor"]
REMEDY = "Pass the whole result"
CALLS = {
    "coefficients": lambda fit: pvar.coefficients(fit, "1984Q1"),
    "covariance": lambda fit: pvar.covariance(fit, ["1984Q1", "1984Q3"]),
    "forecast": lambda fit: pvar.forecast(fit, 2, exog=EXOG, random_seed=1).predictions["y"],
    "responses": lambda fit: pvar.impulse_responses(fit, 2),
    "history": lambda fit: pvar.historical_decomposition(fit)["contribution"],
    "residuals": pvar.residuals,
    "likelihood": lambda fit: pvar.compute_log_likelihood(fit).log_likelihood["y"],
    "savs": lambda fit: pvar.coefficients(pvar.SAVS().apply(fit)),
}


def select(result, **positions):
    return changed(result, lambda group: group.isel(positions, missing_dims="ignore"))


def few_draws(kind):
    return select(small_fit(kind), chain=[0], draw=[0, 1])


def assert_right_or_refused(call, fit, expected):
    try:
        answer = call(fit)
    except ValueError as error:
        assert REMEDY in str(error)
    else:
        xr.testing.assert_allclose(answer, expected.sel(answer.indexes))


def panels(count=1):
    return Figure().subplots(count, squeeze=False)


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.slow_cases
def test_a_reordered_fit_gives_the_same_answers(kind):
    fit, backwards = few_draws(kind), slice(None, None, -1)
    others = [select(fit, equation=backwards), select(fit, **dict.fromkeys(DIMS, backwards))]
    others.append(changed(fit, lambda group: group.transpose(*reversed(list(group.dims)))))
    for call in CALLS.values():
        expected = call(fit)
        for other in others:
            xr.testing.assert_allclose(call(other), expected)


@pytest.mark.parametrize("kind", ["factor", "drift"])
@pytest.mark.slow_cases
def test_a_sliced_fit_is_read_right_or_refused(kind):
    fit = few_draws(kind)
    expected = {name: call(fit) for name, call in CALLS.items()}
    for dim in DIMS:
        for part in (slice(1, None), slice(-1), 0):
            sliced = select(fit, **{dim: part})
            if any(dim in group.dims for group in groups_of(fit).values()):
                for name, call in CALLS.items():
                    assert_right_or_refused(call, sliced, expected[name])


@pytest.mark.parametrize("dim", DIMS)
@pytest.mark.slow_cases
def test_a_fit_without_the_record_of_its_layout_is_not_misread(dim):
    record = ["series_position", "exog_position", "fitted_sizes", "sized"]
    whole = few_draws("cholesky" if dim == "pair" else "factor")
    old = changed(whole, lambda group: group.drop_vars(record, errors="ignore"))
    for call in (CALLS["covariance"], CALLS["responses"]):
        xr.testing.assert_identical(call(old), call(whole))
        for part in (slice(None, None, -1), slice(1, None), slice(-1)):
            assert_right_or_refused(call, select(old, **{dim: part}), call(whole))


def test_dates_that_a_slice_has_kept_are_read_and_others_refused():
    fit = few_draws("factor")
    late = fit.sel(time=slice("1984", None))
    expected = pvar.covariance(fit, "all").sel(time=slice("1984", None))
    xr.testing.assert_equal(pvar.covariance(late, "all"), expected)
    xr.testing.assert_equal(CALLS["forecast"](late), CALLS["forecast"](fit))
    for plot, count in ((pvar.plots.volatility, 3), (pvar.plots.factor_volatility, 2)):
        whole, part = (plot(each, axes=panels(count))[1].lines[0] for each in (fit, late))
        np.testing.assert_array_equal(part.get_xydata(), whole.get_xydata()[-8:])
    with pytest.raises(ValueError, match="needs the draws at 1983Q4"):
        pvar.covariance(late, "1983Q4")
    with pytest.raises(ValueError, match="needs the draws at 1985Q4"):
        CALLS["forecast"](fit.sel(time=slice(None, "1984")))
    constant = pvar.compute_log_likelihood(few_draws("constant").sel(time=slice("1984", None)))
    assert constant.log_likelihood["y"].sizes["time"] == 8


def test_what_needs_only_the_posterior_takes_any_selection():
    assert pvar.diagnose(small_fit("factor").sel(equation=["a"])).loc["sv_sigma", "size"] == 1
    sparse = pvar.SAVS().apply(small_fit("constant"))
    expected = pvar.inclusion_probabilities(sparse).sel(equation=["b"])
    xr.testing.assert_equal(pvar.inclusion_probabilities(sparse.sel(equation=["b"])), expected)
    with pytest.raises(ValueError, match="has lost 'c' from its 'equation'"):
        pvar.plots.coefficient_map(sparse.sel(equation=["b"]), "inclusion", axes=panels())


@pytest.mark.parametrize("restate", [pvar.to_levels, pvar.annual_growth])
def test_levels_of_a_selected_forecast(restate):
    levels = np.exp(0.1 * noise(30, 2).cumsum()) * [1, 50]
    fit = quick_fit(MODELS["constant"], pvar.transform(levels, 5)[1:], draws=3)
    forecast = pvar.forecast(fit, 6, random_seed=1)
    expected = restate(forecast, levels, 5).predictions["y"]
    backwards = slice(None, None, -1)
    for kept in [
        {"time": slice(3), "date": slice(10, None)},
        dict.fromkeys(["time", "date", "variable"], backwards),
        {"variable": 1, "chain": 0},
    ]:
        answer = restate(select(forecast, **kept), levels, 5).predictions["y"]
        labels = {dim: answer.indexes[dim] for dim in ("time", "variable")}
        np.testing.assert_allclose(answer, expected.sel(labels))
    for kept in [{"time": slice(2, None)}, {"time": [0, 2]}, {"time": 3}, {"date": slice(-2)}]:
        with pytest.raises(ValueError, match=f"skips 1987Q.*{REMEDY}"):
            restate(select(forecast, **kept), levels, 5)


def test_a_fan_does_not_bridge_dates_that_were_dropped():
    forecast = pvar.forecast(small_fit("constant"), 6, exog=EXOG, random_seed=1)
    (panel,) = pvar.plots.fan_chart(select(forecast, time=[5, 3, 4], variable=1), axes=panels())
    expected = forecast.predictions["y"].sel(variable="a").median(("chain", "draw"))
    np.testing.assert_allclose(panel.lines[0].get_ydata(), DATA["a"][-20:])
    np.testing.assert_allclose(panel.lines[1].get_ydata(), expected[3:])


def test_structural_plots_read_by_label():
    fit = few_draws("constant")
    responses = pvar.impulse_responses(fit, 4)
    shuffled = responses.sel(shock="c", horizon=[4, 0, 2, 1, 3]).T
    (panel,) = pvar.plots.impulse_responses(shuffled, "b", axes=panels())
    expected = responses.sel(shock="c", variable="b").median(("chain", "draw"))
    np.testing.assert_allclose(panel.lines[1].get_ydata(), expected)

    parts = pvar.historical_decomposition(fit)
    (panel,) = pvar.plots.historical_decomposition(parts.sel(shock=["c"]), "b", axes=panels())
    expected = parts["contribution"].sel(variable="b").sum("shock").mean(("chain", "draw"))
    np.testing.assert_allclose(panel.lines[0].get_ydata(), expected)
