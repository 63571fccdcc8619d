from io import BytesIO
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot
from matplotlib.figure import Figure

from pvar.dates.calendar import as_coordinate, following
from pvar.plots import fan_chart

QUARTERS = pd.period_range("2000Q1", periods=40, freq="Q")


@pytest.fixture(autouse=True)
def without_display():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


@pytest.fixture
def forecast_of(monkeypatch):
    """Series i is 1000 i + 50 in the data, and its draws are 1000 i + 0, 1, ..., 100."""

    def make(names, index=QUARTERS, horizon=4):
        levels = 1000.0 * np.arange(len(names))
        data = pd.DataFrame(np.tile(levels + 50, (len(index), 1)), index, names)
        monkeypatch.setattr("pvar.posterior.results.history", lambda _: data)
        paths = xr.DataArray(
            np.arange(101).reshape(1, -1, 1, 1) + np.tile(levels, (horizon, 1)),
            dims=["chain", "draw", "time", "variable"],
            coords={"time": as_coordinate(following(index, horizon)), "variable": names},
        )
        return SimpleNamespace(predictions={"y": paths}, constant_data={})

    return make


def titles(panels):
    return [panel.get_title(loc="left") for panel in panels]


@pytest.mark.parametrize("horizon", [1, 4])
def test_the_fan_opens_from_the_last_observation_to_the_quantiles(forecast_of, horizon):
    (panel,) = fan_chart(forecast_of(["a", "b"], horizon=horizon), "b", history=8)
    data, median = panel.lines
    assert list(data.get_xdata()) == list(pd.date_range("2008", periods=8, freq="QS"))
    assert list(median.get_xdata()) == list(
        pd.date_range("2009-10", periods=horizon + 1, freq="QS")
    )
    assert {*data.get_ydata(), *median.get_ydata()} == {1050}
    bands = {
        band.get_label(): set(band.get_paths()[0].vertices[:, 1].round(6))
        for band in panel.collections
    }
    assert bands == {"68% band": {1016, 1050, 1084}, "90% band": {1005, 1050, 1095}}


@pytest.mark.parametrize(("index", "tick"), [(QUARTERS, "2008"), (pd.RangeIndex(40), "40")])
def test_the_axis_shows_dates_or_row_numbers(forecast_of, index, tick):
    (panel,) = fan_chart(forecast_of(["a"], index))
    panel.figure.draw_without_rendering()
    assert tick in [label.get_text() for label in panel.get_xticklabels()]


def test_names_are_not_read_as_mathematics(forecast_of):
    names = ["US$ rate $", r"$\oops_$", "S&P 500"]
    panels = fan_chart(forecast_of(names))
    panels[0].figure.savefig(BytesIO())  # fails if the second name is parsed
    assert titles(panels) == names


def test_many_series_give_twelve_separate_panels_with_headlines_first(forecast_of):
    panels = fan_chart(forecast_of([*(f"s{n}" for n in range(207)), "FEDFUNDS", "GDPC1"]))
    assert titles(panels) == ["GDPC1", "FEDFUNDS", *(f"s{n}" for n in range(10))]
    figure = panels[0].figure
    figure.draw_without_rendering()
    boxes = [artist.get_tightbbox() for artist in [*panels, *figure.legends]]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_given_axes_are_used_and_returned(forecast_of):
    axes = Figure().subplots(2, 1)
    assert fan_chart(forecast_of(["a", "b", "c"]), ["c", "a"], axes=axes) == list(axes)
    assert titles(axes) == ["c", "a"]
    assert axes[0].get_legend() is not None
    assert not pyplot.get_fignums()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variables": ["gpd"]}, "Did you mean 'gdp'"),
        ({"bands": [90]}, "between 0 and 1"),
        ({"history": 0}, "at least 1"),
        ({"axes": Figure().add_subplot()}, "1 axes for 2 panels"),
    ],
)
def test_bad_arguments_are_named(forecast_of, options, message):
    with pytest.raises(ValueError, match=message):
        fan_chart(forecast_of(["gdp", "rate"]), **options)


def test_a_fit_is_not_a_forecast():
    with pytest.raises(ValueError, match=r"result of pvar\.forecast"):
        fan_chart(xr.DataTree())


def with_past(forecast_of, monkeypatch, values):
    forecast, past = forecast_of(["a"]), pd.DataFrame({"a": 50.0}, QUARTERS)
    past.iloc[-len(values) :, 0] = values
    monkeypatch.setattr("pvar.posterior.results.history", lambda _: past)
    return forecast


@pytest.mark.parametrize(
    ("values", "lowest", "highest", "note"),
    [
        ([-700, 900, 120, 50], 5, 120, "Data off the scale reach −700 and 900"),
        ([np.nan, 12345, 50], 5, 95, "Data off the scale reach 12,345"),
        ([-60, 150, 50], -60, 150, ""),
        ([-700], -700, 95, ""),  # where the fan begins
        (np.linspace(-950, 50, 20), -950, 95, ""),
    ],
)
def test_the_scale_follows_the_forecast_and_the_usual_data(
    forecast_of, monkeypatch, values, lowest, highest, note
):
    (panel,) = fan_chart(with_past(forecast_of, monkeypatch, values))
    margin = 0.05 * (highest - lowest)
    assert panel.get_ylim() == pytest.approx((lowest - margin, highest + margin))
    assert panel.get_xlabel() == note


def test_the_scale_keeps_what_a_user_has_drawn_or_set(forecast_of, monkeypatch):
    forecast = with_past(forecast_of, monkeypatch, [900, 50])
    drawn, fixed = Figure().subplots(2)
    drawn.plot(as_coordinate(QUARTERS[-2:]), [-300, 0])
    fixed.set_ylim(0, 1000)
    for panel in (drawn, fixed):
        fan_chart(forecast, axes=panel)
    assert drawn.get_ylim()[0] < -300 < drawn.get_ylim()[1] < 900
    assert (fixed.get_ylim(), fixed.get_xlabel()) == ((0, 1000), "")
