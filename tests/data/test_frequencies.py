import numpy as np
import pandas as pd
import pytest

import pvar


def series(name, start, count, frequency):
    dates = pd.period_range(start, periods=count, freq=frequency)
    return pd.Series(np.arange(1.0, count + 1), dates, name=name)


def test_a_longer_period_sits_in_its_last_row():
    quarterly = series("gdp", "2020Q1", 3, "Q").to_timestamp()
    table = pvar.mix_frequencies(
        quarterly, series("ip", "2020-02", 6, "M"), series("debt", "2020", 1, "Y")
    )
    assert list(table) == ["gdp", "ip", "debt"]
    assert table.index.equals(pd.period_range("2020-01", "2020-12", freq="M"))
    assert table["gdp"].dropna().index.month.tolist() == [3, 6, 9]
    assert table["ip"].dropna().index.month.tolist() == [2, 3, 4, 5, 6, 7]
    assert table["debt"].dropna().to_dict() == {pd.Period("2020-12"): 1.0}


def test_years_sit_in_quarters():
    table = pvar.mix_frequencies(series("gdp", "2020Q1", 7, "Q"), series("debt", "2020", 2, "Y"))
    assert table["debt"].dropna().index.astype(str).tolist() == ["2020Q4", "2021Q4"]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (series("gdp", "2020-01", 6, "M"), "Two tables have a series called 'gdp'"),
        (series("oil", "2020-01-01", 6, "D"), "Table 2 has the frequency D"),
        (pd.Series([1.0, 2.0], name="x"), "Table 2 has no dates"),
        (series("tax", "2020", 3, "Y-APR"), "table 2 .* do not end where"),
    ],
)
def test_tables_that_do_not_mix_are_named(other, message):
    with pytest.raises(ValueError, match=message):
        pvar.mix_frequencies(series("gdp", "2020Q1", 3, "Q"), other)
