import numpy as np
import pandas as pd
import pytest

import pvar
from pvar.data.subsets import select_dates
from pvar.data.tables import dated_table
from pvar.dates.calendar import as_label
from pvar.workflow.arguments.parsing import parse_span
from tests.support.fitting import noise, quick_fit

MODEL = pvar.VAR(2, pvar.Flat())
QUARTERS = pd.period_range("1980Q1", periods=40, freq="Q")
MONTHS = pd.period_range("2015-01", periods=96, freq="M")
DAYS = QUARTERS.start_time
WRITTEN = {
    "quarters": QUARTERS.astype(str),
    "spaced": QUARTERS.strftime(" %Y Q%q"),
    "colon": QUARTERS.strftime("%Y:%q"),
    "iso": DAYS.strftime("%Y-%m-%d"),
    "day first": DAYS.strftime("%d/%m/%Y"),
    "month first": DAYS.strftime("%m/%d/%Y"),
    "categories": pd.CategoricalIndex(QUARTERS.astype(str)),
    "compact": pd.Index(DAYS.strftime("%Y%m%d").astype(int)),
    "decimal": pd.Index(1980 + np.arange(40) / 4),
    "year and quarter": pd.MultiIndex.from_arrays([QUARTERS.year, QUARTERS.quarter]),
    "quarter and year": pd.MultiIndex.from_arrays(
        [QUARTERS.quarter, QUARTERS.year], names=["qtr", "year"]
    ),
    "one country": pd.MultiIndex.from_product([["US"], QUARTERS.astype(str)]),
}
each_form = pytest.mark.parametrize("index", WRITTEN.values(), ids=WRITTEN)


def as_text(table):
    return table.set_axis(table.index.astype(str))


@pytest.fixture(scope="module")
def fit(us_data):
    return quick_fit(MODEL, us_data)


@each_form
def test_written_dates_are_read_in_either_order_and_checked(index):
    data = noise(40, 2)
    written = data.set_axis(index)
    for step in (1, -1):
        pd.testing.assert_frame_equal(
            dated_table(written.iloc[::step]), data, check_column_type=False
        )
        changes = pvar.transform(written.iloc[::step], 2)
        assert changes.index.equals(index[::step])
        np.testing.assert_array_equal(changes, data.diff().iloc[::step])
    for check in (dated_table, pvar.split_edge, lambda table: pvar.transform(table, 2)):
        with pytest.raises(ValueError, match="1981Q2 is skipped"):
            check(written.iloc[np.arange(40) != 5])
        with pytest.raises(ValueError, match="is repeated"):
            check(pd.concat([written, written]))


@each_form
def test_exog_and_later_tables_are_matched_by_written_dates(index):
    data, exog = noise(40, 2), noise(40, 1, seed=1).add_prefix("x")
    design = MODEL.design(data, exog=exog.set_axis(index).iloc[::-1])
    pd.testing.assert_frame_equal(design.exog, exog, check_column_type=False)
    idata = quick_fit(MODEL, data[:32])
    np.testing.assert_array_equal(
        pvar.log_score(idata, data.set_axis(index).iloc[32:]), pvar.log_score(idata, data[32:])
    )


def test_the_newest_row_first_gives_the_least_squares_forecast(us_data):
    law = quick_fit(MODEL, as_text(us_data)[::-1], draws=4000)
    paths = pvar.forecast(law, 1, random_seed=1).predictions["y"].values[0, :, 0]
    y = us_data.to_numpy()
    x = np.column_stack([y[1:-1], y[:-2], np.ones(200)])
    expected = np.r_[y[-1], y[-2], 1] @ np.linalg.lstsq(x, y[2:])[0]
    np.testing.assert_array_less(abs(paths.mean(0) - expected), 4 * paths.std(0) / np.sqrt(4000))


def test_backtests_and_levels_take_written_dates(us_data):
    options = {"draws": 20, "random_seed": 1, "cores": 1, "progressbar": False}
    ours, theirs = (
        pvar.backtest(MODEL, data, "2009", exclude=("1980", "1980"), **options)
        for data in (as_text(us_data)[::-1], us_data)
    )
    assert ours.equals(theirs)
    assert ours.sizes["origin"] == 3
    levels = as_text(us_data.cumsum())[::-1]
    forecast = pvar.forecast(quick_fit(MODEL, pvar.transform(levels, 2).dropna()), 1)
    np.testing.assert_allclose(
        pvar.to_levels(forecast, levels, 2).predictions["y"] - forecast.predictions["y"],
        np.broadcast_to(us_data.sum(), (1, 30, 1, 3)),
    )


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (pd.MultiIndex.from_product([["US", "DE"], QUARTERS[:20]]), "repeated.*countries"),
        (pd.MultiIndex.from_product([[1, 2], range(1980, 2000)]), "repeated.*countries"),
        (
            pd.MultiIndex.from_product([range(1980, 1990), [1, 2, 3, 4]], names=["year", "id"]),
            "repeated.*countries",
        ),
        ([*WRITTEN["quarters"][:39], "Total"], "Row 40 of data is labelled 'Total'"),
        ([None, *WRITTEN["quarters"][1:]], "Row 1 of data is labelled ''"),
        (QUARTERS.astype(object)[::-1], "oldest first"),
        (np.arange(2019.0, 1979.0, -1), "oldest first"),
        ([f"01/{day:02}/2000" for day in range(1, 13)], "day-first.*pd.to_datetime"),
    ],
)
def test_dates_that_cannot_be_used_are_refused(index, message):
    with pytest.raises(ValueError, match=message):
        dated_table(noise(len(index), 2).set_axis(index))


UNREAD = {
    "fiscal": QUARTERS.strftime("FY%Y Q%q"),
    "short year": QUARTERS.strftime("part %q of '%y"),
    "words": pd.Index([chr(ord("A") + row) for row in range(40)]),
    "countdown": pd.Index([f"t-{40 - row}" for row in range(40)]),
    "falling numbers": pd.Index(2019.9 - np.arange(40) / 52),
    "falling durations": pd.to_timedelta(np.arange(40, 0, -1), "D"),
    "one country": pd.MultiIndex.from_product([["US"], QUARTERS.strftime("%Y part %q")]),
    "two countries": pd.MultiIndex.from_product([["US", "DE"], range(20)]),
}


@pytest.mark.parametrize("index", UNREAD.values(), ids=UNREAD)
def test_labels_that_do_not_show_the_order_of_the_rows_are_refused(index):
    data = noise(40, 2).set_axis(index)
    for check in (MODEL.design, lambda table: pvar.transform(table, 2)):
        with pytest.raises(ValueError, match=r"order of the rows is unknown.*reset_index"):
            check(data)
        check(data.reset_index(drop=True))


@pytest.mark.parametrize("index", [[f"t{row}" for row in range(40)], 0.5 * np.arange(40)])
def test_labels_that_count_the_rows_must_rise(index):
    data = noise(40, 2).set_axis(index)
    np.testing.assert_array_equal(dated_table(data), data)
    with pytest.raises(ValueError, match="order of the rows is unknown"):
        dated_table(data.iloc[::-1])


def test_transform_refuses_skipped_timestamps_and_years_but_takes_working_days():
    for index in (DAYS, pd.Index(range(1980, 2020))):
        with pytest.raises(ValueError, match="is skipped"):
            pvar.transform(noise(40, 1).set_axis(index).drop(index[5]), 2)
    assert len(pvar.transform(noise(40, 1).set_axis(pd.bdate_range("2020", periods=40)), 2)) == 40


@pytest.mark.parametrize("model", [MODEL, pvar.FAVAR()], ids=["var", "favar"])
def test_an_undated_exog_is_refused_beside_data_that_run_backwards(model):
    with pytest.raises(ValueError, match="newest to oldest"):
        model.fit(as_text(noise(40, 4))[::-1], exog=np.arange(40.0))


@pytest.mark.parametrize(
    ("span", "first", "count"),
    [
        ((pd.Period("2020"), pd.Period("2020")), "2020-01", 12),
        ((pd.Period("2020Q2"), pd.Period("2020Q3")), "2020-04", 6),
        ((2020, "2020"), "2020-01", 12),
        (("2020 Q2", "Q2 2020"), "2020-04", 3),
        (("2020M03", "2020:5"), "2020-03", 3),
        ((pd.Timestamp("2020-03-15"), np.datetime64("2020-04-01")), "2020-03", 2),
    ],
)
def test_a_span_covers_the_whole_of_longer_dates(span, first, count):
    excluded = MODEL.design(noise(96, 1).set_axis(MONTHS), exclude=span).excluded
    assert MONTHS[excluded].equals(pd.period_range(first, periods=count, freq="M"))


def test_fiscal_quarters_keep_their_names():
    fiscal = pd.period_range("2000Q1", periods=9, freq="Q-MAR")
    assert as_label("2001 Q1", fiscal, "date") == fiscal[4]


def test_an_ambiguous_date_is_refused_in_every_argument(fit, us_data):
    day = "01/10/2008"
    for call in (
        lambda: MODEL.design(us_data, exclude=(day, "01/04/2009")),
        lambda: pvar.backtest(MODEL, us_data, day),
        lambda: pvar.covariance(fit, day),
        lambda: pvar.counterfactual(fit, without="rate", end=day),
        lambda: pvar.forecast(fit, conditions=pd.DataFrame({"rate": 1.0}, ["01/10/2010"])),
        lambda: select_dates(us_data, day, None),
        lambda: parse_span(f"{day}:2009", us_data.index),
    ):
        with pytest.raises(ValueError, match=r"may be day-first .* or month-first"):
            call()


@pytest.mark.parametrize("day", ["31/12/2008", "12/31/2008", "11.12.2008", "10/10/08"])
def test_a_day_that_can_only_lie_in_one_period_is_read(us_data, day):
    assert as_label(day, us_data.index, "date") == pd.Period("2008Q4")
    assert select_dates(us_data, day, None).index[0] == pd.Period("2008Q4")
    assert parse_span(day, us_data.index) == ("2008Q4", "2008Q4")


@pytest.mark.parametrize("text", ["01 10 2008", "10/08", "March", "011008", "2008.75"])
def test_a_date_that_would_have_to_be_guessed_is_refused(text):
    with pytest.raises(ValueError, match="is not a date"):
        as_label(text, MONTHS, "exclude")


@pytest.mark.parametrize("years", [[2010, 2011], ["2010", "2011"], [pd.Period("2010"), "2011Q1"]])
def test_a_longer_date_is_refused_where_one_date_is_meant(fit, us_data, years):
    table = pd.DataFrame({"rate": [0.0, 1.0]}, years)
    for call in (
        lambda: pvar.forecast(fit, conditions=table),
        lambda: pvar.log_score(fit, table),
        lambda: MODEL.design(us_data, exog=table.add_prefix("x")),
        lambda: pvar.covariance(fit, years[0]),
        lambda: pvar.impulse_responses(fit, date=years[0]),
    ):
        with pytest.raises(ValueError, match=r"has 2010, which covers .* 2010Q1 to 2010Q4"):
            call()


def test_a_gap_that_exclude_nearly_covers_names_the_span_that_would():
    data = noise(40, 2)
    data.loc["1984Q4":"1986Q1", "s1"] = np.nan
    with pytest.raises(ValueError, match=r"at 1984Q4.*widen exclude .*\('1984Q4', '1986Q1'\)"):
        MODEL.design(data, exclude=("1985", "1985"))
    MODEL.design(data, exclude=("1984Q4", "1986Q1"))
    with pytest.raises(ValueError, match="Forecasts start from the last 2 row"):
        MODEL.design(data[:"1986Q2"], exclude=("1984Q4", "1986Q2"))
