"""Years and quarters are means and sums of levels, in results and in conditions."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import pvar
from pvar.posterior.results import history
from tests.support.fitting import quick_fit
from tests.support.independent.dense_levels import (
    known_fit,
    levels_until,
    paths_of,
    table_of,
    with_quarterly_gdp,
)
from tests.support.monte_carlo import assert_mean

LEVELS = pvar.read_data(Path(__file__).parents[2] / "faults" / "year_after_a_slump.csv")
YEAR_2020 = LEVELS["gdp"]["2020"].mean()
MODEL = pvar.VAR(1, pvar.ConjugateMinnesota(0.2))


@pytest.fixture(scope="module")
def slump():
    return quick_fit(MODEL, LEVELS, codes={"gdp": 5, "rate": 1}, draws=1000, exclude=[])


def quarters(idata, conditions=None, horizon=8):
    result = pvar.forecast(idata, horizon, units="levels", conditions=conditions, random_seed=1)
    return paths_of(result)[..., 0]


def growth_of_2021(paths):
    return 100 * (paths[:, :4].mean(axis=1) / YEAR_2020 - 1)


def gdp(values, first):
    return table_of("gdp", values, first)


def test_a_year_grows_as_the_sum_of_its_quarters(slump):
    result = pvar.forecast(slump, 2, units="growth", frequency="Y", random_seed=1)
    np.testing.assert_allclose(paths_of(result)[:, 0, 0], growth_of_2021(quarters(slump)))
    published = 100 * (YEAR_2020 / LEVELS["gdp"]["2019"].mean() - 1)
    assert history(result)["gdp"].iloc[-1] == pytest.approx(published)


@pytest.mark.parametrize("more", [{}, {"identification": pvar.Cholesky(), "driving": "gdp"}])
def test_conditions_on_years_are_met_by_their_quarters(slump, more):
    years = pvar.Exactly(gdp([7.0, 3.0], "2021"), "growth")
    paths = paths_of(pvar.forecast(slump, 8, units="levels", conditions=years, **more))[..., 0]
    np.testing.assert_allclose(growth_of_2021(paths), 7.0, rtol=1e-9)
    np.testing.assert_allclose(paths[:, 4:].sum(axis=1) / paths[:, :4].sum(axis=1), 1.03, 1e-9)


def test_soft_conditions_are_of_the_true_year(slump):
    paths = quarters(slump, pvar.Between(gdp(6.9, "2021"), 7.0, "growth"))
    assert 6.9 < growth_of_2021(paths).min() < growth_of_2021(paths).max() < 7.0
    paths = quarters(slump, pvar.Around(gdp(7.0, "2021"), 0.5, "growth"))
    assert_mean(growth_of_2021(paths), 7.0)


def test_a_bound_on_a_year_that_never_binds_changes_nothing(slump):
    dip, wide = gdp([175.0, 150.0], "2021Q1"), pvar.Between(gdp(-90.0, "2021"), 90.0, "growth")
    np.testing.assert_allclose(quarters(slump, [dip, wide]), quarters(slump, dip), rtol=1e-6)


@pytest.mark.filterwarnings("ignore:conditions say")
def test_quarters_and_their_year_agree_by_their_true_mean(slump):
    given = gdp([170.0, 190.0, 200.0, 220.0], "2021Q1")
    np.testing.assert_allclose(quarters(slump, [gdp(195.0, "2021"), given])[0, :4], given["gdp"])
    with pytest.raises(ValueError, match=r"'gdp' is 194\.2 at 2021.*make it 195\."):
        quarters(slump, [gdp(194.2, "2021"), given])
    # The last quarter makes up the year, even if it is most of it.
    for last in (220.0, 900.0):
        paths = quarters(slump, [given[:3], gdp(140 + last / 4, "2021")])
        np.testing.assert_allclose(paths[:, 3], last)
    with pytest.raises(ValueError, match="'gdp' cannot be met"):
        quarters(slump, [given[:3], gdp(139.0, "2021")])
    both = [pvar.Between(given[3:] - 30, 230.0), pvar.Between(gdp(189.0, "2021"), 191.0)]
    year = quarters(slump, [given[:3], *both])[:, :4].mean(axis=1)
    assert 189.0 <= year.min() < 189.1 and 190.9 < year.max() <= 191.0


def test_a_year_of_a_quarterly_series_is_made_of_its_published_quarters():
    levels = levels_until("2025-11", 41)
    table = with_quarterly_gdp(levels)
    idata = known_fit(table, 5, 0, levels, {"gdp": "mean"})[0]
    options = {"units": "levels", "random_seed": 1}
    year = paths_of(pvar.forecast(idata, 1, frequency="Y", **options))[:, 0, 0]
    last = paths_of(pvar.forecast(idata, 1, frequency="Q", **options))[:, 0, 0]
    np.testing.assert_allclose(4 * year, table["gdp"]["2025"].sum() + last, rtol=1e-12)
    given = pvar.forecast(idata, 1, frequency="Q", conditions=gdp(year[0], "2025"), **options)
    np.testing.assert_allclose(paths_of(given)[:, 0, 0], last[0], rtol=1e-10)


def test_the_score_of_a_year_is_the_density_of_its_true_growth():
    idata = quick_fit(
        MODEL, LEVELS, codes={"gdp": 5, "rate": 1}, draws=4000, exclude=("2020Q1", "2020Q4")
    )
    growth = growth_of_2021(quarters(idata, horizon=4))
    low, high = np.quantile(growth, [0.1, 0.9])
    options = {"units": "growth", "frequency": "Y"}
    normal = stats.norm(growth.mean(), growth.std())
    for value in (low, high):
        score = pvar.log_score(idata, gdp(value, "2021"), **options).item()
        assert score == pytest.approx(normal.logpdf(value), abs=0.08)
