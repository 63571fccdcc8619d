"""Several results in one plot, and readable labels."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import pvar
from tests.support.simulated.structural import least_squares
from tests.support.small_fits import DATA, EXOG, small_fit


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def legend_of(panels):
    return [text.get_text() for text in panels[0].figure.legends[0].get_texts()]


def line(panel, label):
    (found,) = (each for each in panel.lines if each.get_label() == label)
    return found.get_ydata()


def test_schemes_with_one_shock_each_share_their_panels():
    idata, signs = small_fit("constant"), pvar.SignRestrictions({"s": {"a": "+"}})
    results = {
        "signs": pvar.impulse_responses(idata, 4, signs),
        "recursive": pvar.impulse_responses(idata, 6, shocks="a", variables=["b"]),
    }
    panels = pvar.plots.impulse_responses(results, labels={"b": "$ rate $"}, units={"b": "points"})
    assert [panel.get_title("left") for panel in panels] == ["c", "a", "$ rate $"]
    assert [panel.get_ylabel() for panel in panels] == ["", "", "points"]
    assert legend_of(panels) == ["signs", "recursive", "68% bands"]
    for label, result in results.items():
        median = result.sel(variable="b").median(("chain", "draw")).squeeze()
        np.testing.assert_allclose(line(panels[2], label), median)


def test_dates_are_overlaid_by_name():
    responses = pvar.impulse_responses(small_fit("drift"), 3, date=["1984Q1", "1981Q2"])
    panels = pvar.plots.impulse_responses(responses, "a", ["c", "b"], labels={"c": "Cost"})
    assert [panel.get_title("left") for panel in panels] == ["Cost → a", "b → a"]
    assert legend_of(panels)[:2] == ["1984Q1", "1981Q2"]
    own = responses.sel(variable="a", shock="b", time="1981-04-01").median(("chain", "draw"))
    np.testing.assert_allclose(line(panels[1], "1981Q2"), own)


def test_results_in_different_units_are_not_overlaid():
    responses = pvar.impulse_responses(small_fit("constant"), 3)
    levels = responses.assign_coords(units=("variable", ["levels"] * 3))
    with pytest.raises(ValueError, match="different units: levels and transformed"):
        pvar.plots.impulse_responses([responses, levels])


def test_a_scenario_is_drawn_against_the_free_forecast():
    idata, path = small_fit("constant"), pd.DataFrame({"a": [150.0]}, [DATA.index[-1] + 2])
    free, given = (pvar.forecast(idata, 2, exog=EXOG, conditions=x) for x in (None, path))
    (panel,) = pvar.plots.fan_chart(given, "a", baseline=free, labels={"a": "Prices"}, units="%")
    assert legend_of([panel]) == ["data", "baseline", "scenario", "68% bands"]
    assert (panel.get_title("left"), panel.get_ylabel()) == ("Prices", "%")
    assert line(panel, "scenario")[-1] == 150.0
    assert line(panel, "baseline")[-1] == free.predictions["y"][:, :, -1, 1].median()


def test_a_counterfactual_is_drawn_against_the_data():
    history = pvar.counterfactual(small_fit("constant"), without="c", start="1983")
    (panel,) = pvar.plots.counterfactual(history, "a", labels={"c": "cost shocks"})
    np.testing.assert_array_equal(line(panel, "data"), DATA["a"][2:])
    median = history["counterfactual"].sel(variable="a").median(("chain", "draw"))
    np.testing.assert_allclose(line(panel, "without cost shocks"), median)


def test_a_few_explosive_draws_do_not_swamp_the_history(us_data):
    idata = least_squares(us_data, draws=50)[1]
    (usual,) = pvar.plots.historical_decomposition(pvar.historical_decomposition(idata), "gdp")
    coef = idata.posterior["coef"].copy(deep=True)
    coef[0, 7, 0, 0] = 1.1
    idata.posterior["coef"] = coef
    with pytest.warns(pvar.ModelWarning, match="In 1 of 50 draws the contributions explode"):
        history = pvar.historical_decomposition(idata)
    (panel,) = pvar.plots.historical_decomposition(history, "gdp")
    np.testing.assert_allclose(panel.get_ylim(), usual.get_ylim())
    assert legend_of([panel])[-1].endswith("without 2.0% explosive draws")
