from math import log, nan

import numpy as np
import pandas as pd
import pytest

from pvar.data.transforms import transform


def table_of(*values):
    index = pd.period_range("2000Q1", periods=len(values), freq="Q")
    return pd.DataFrame({"x": values}, index=index)


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        (1, [2, 4, 12, 6]),
        (2, [nan, 2, 8, -6]),
        (3, [nan, nan, 6, -14]),
        (4, [log(2), log(4), log(12), log(6)]),
        (5, [nan, log(2), log(3), -log(2)]),
        (6, [nan, nan, log(1.5), -log(6)]),
        (7, [nan, nan, 1, -2.5]),
    ],
)
def test_codes_follow_their_formulas(code, expected):
    pd.testing.assert_frame_equal(transform(table_of(2, 4, 12, 6), code), table_of(*expected) * 1.0)


def test_each_series_takes_its_own_code_and_the_input_is_unchanged():
    table = table_of(1.0, 3.0).assign(y=[5.0, 9.0])
    before = table.copy()
    assert transform(table, {"y": 1, "x": 2}).iloc[-1].to_dict() == {"x": 2.0, "y": 9.0}
    pd.testing.assert_frame_equal(table, before)


@pytest.mark.parametrize("code", [2, 5, 7])
def test_a_gap_is_not_filled(code):
    result = transform(table_of(1, 2, 3, nan, 5, 6, 7), code)["x"]
    assert result.iloc[3:5].isna().all()
    assert np.isfinite(result.iloc[-1])


@pytest.mark.parametrize(("code", "value"), [(4, 0), (5, -3), (6, -3), (7, 0)])
def test_an_undefined_value_is_named(code, value):
    with pytest.raises(ValueError, match=f"'x' is {value} at 2000Q3, but code {code}"):
        transform(table_of(1, 2, value, 4), code)


@pytest.mark.parametrize(("code", "missing"), [(5, [0, 2, 3]), (7, [0, 1, 3, 4])])
def test_an_undefined_value_can_become_missing_with_a_warning(code, missing, caplog):
    result = transform(table_of(1, 2, 0, 4, 5, 6), code, undefined="missing")
    assert list(np.flatnonzero(result["x"].isna())) == missing
    assert "'x' is 0 at 2000Q3" in caplog.text


def test_growth_rates_allow_negative_values_and_a_final_zero():
    assert transform(table_of(2, -2, 0), 7)["x"].iloc[-1] == 1.0


@pytest.mark.parametrize(
    ("codes", "message"), [(8, "'x' has the transformation code 8"), ({"y": 1}, "'x' has no")]
)
def test_bad_codes_are_refused(codes, message):
    with pytest.raises(ValueError, match=message):
        transform(table_of(1, 2), codes)


def test_text_is_refused():
    with pytest.raises(TypeError, match="'x' is not numeric"):
        transform(table_of("a", "b"), 1)


@pytest.mark.parametrize(("rows", "message"), [([0, 2], "2000Q2 is skipped"), ([1, 0], "oldest")])
def test_dates_that_would_spoil_a_difference_are_refused(rows, message):
    with pytest.raises(ValueError, match=message):
        transform(table_of(1, 2, 3).iloc[rows], 2)
