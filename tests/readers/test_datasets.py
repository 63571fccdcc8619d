from math import log

import pandas as pd
import pytest

import pvar


def test_us_macro_is_a_complete_quarterly_table():
    data = pvar.datasets.us_macro()
    assert data.index.equals(pd.period_range("1959Q2", "2009Q3", freq="Q"))
    assert data.notna().all(axis=None)


def test_us_macro_starts_with_the_changes_from_1959q1_to_1959q2():
    expected = {
        "gdp": 400 * log(2778.801 / 2710.349),
        "investment": 400 * log(310.859 / 286.898),
        "consumption": 400 * log(1733.7 / 1707.4),
        "inflation": 400 * log(29.15 / 28.98),
        "rate": 3.08 - 2.82,
        "unemployment": 5.1 - 5.8,
    }
    first = pvar.datasets.us_macro().iloc[0]
    assert list(first.index) == list(expected)
    assert first.to_dict() == pytest.approx(expected)
