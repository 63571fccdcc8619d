"""Finding the countries of a table, and refusing one that is no panel."""

import pytest

from pvar.data.countries import countries_in


def test_the_columns_may_come_in_any_order():
    found = countries_in(["DE.gdp", "FR.rate", "FR.gdp", "DE.rate"])
    assert (found.names, found.series) == (["DE", "FR"], ["gdp", "rate"])
    assert found.positions.tolist() == [[0, 3], [2, 1]]
    assert found.owners.tolist() == [0, 1, 1, 0]
    assert found.columns(lags=2, n_regressors=9).tolist() == [[0, 3, 4, 7, 8], [2, 1, 6, 5, 8]]


@pytest.mark.parametrize(
    ("names", "series"),
    [(["USA", "DEU"], ["NY.GDP.KD", "FP.CPI"]), (["St. Lucia", "Korea, Rep.", "Peru"], ["y", "p"])],
)
def test_series_or_countries_may_have_dots(names, series):
    found = countries_in([f"{name}.{each}" for name in names for each in series])
    assert (found.names, found.series) == (names, series)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("DE.y DE.r FR.y IT.y IT.r", "'FR' lacks the series 'r'.*no column 'FR.r'.*All have y"),
        ("EA.pi DE.y FR.y", "'EA' lacks the series 'y'.*also lack pi"),
        ("DE.y DE.r FR.y IT.y", "'FR' lacks the series 'r'.*So do IT"),
        ("DE.y FR.y oil", "'oil' names no country.*exog"),
        ("DE.y FR.", "'FR.' names no country"),
        ("DE.y DE.r", "only one country, 'DE'"),
    ],
)
def test_a_table_that_is_no_panel_is_refused_by_name(columns, message):
    with pytest.raises(ValueError, match=message):
        countries_in(columns.split())
