"""News of derived series, and under shifts, add-factors and driving shocks."""

import numpy as np
import pytest

import pvar
from tests.posterior.releases.test_against_dense import COMPLETE
from tests.posterior.releases.test_parts import assert_as_simulated, assert_needs_no_remainder
from tests.support.independent import shadows
from tests.support.independent.dense_levels import known_fit, table_of
from tests.support.independent.dense_news import totals

FIT = known_fit(COMPLETE[:41], 1500)[0]
ONE = FIT.isel(draw=[0])
LATER = COMPLETE[:42].copy()
LATER.loc["2025-11", "spread"] += 0.5
LATER.loc["2025-12", ["gdp", "cpi"]] = np.nan
CHOLESKY = {"identification": pvar.Cholesky()}
GAP = {"derived": {"gap": "level(rate) - 2 * level(spread)"}}
KINDS = {
    "shift": (lambda x: pvar.Shifted(x, "levels"), "rate", {}),
    "add-factor": (pvar.AddFactors, "rate", {}),
    "driven": (lambda x: pvar.Exactly(x, driving="rate"), "rate", CHOLESKY),
    "driven together": (pvar.Exactly, "rate", CHOLESKY | {"driving": ["gdp", "rate"]}),
    "derived": (pvar.Exactly, "gap", GAP),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", KINDS)
def test_both_sides_are_the_forecasts_under_the_assumptions_ahead(name):
    kind, series, options = KINDS[name]
    table = table_of(series, [0.9, 0.6, 0.8], "2025-12")
    assert_as_simulated(FIT, LATER, assumed=(kind(table), kind(table[1:])), **options)
    news = pvar.news(ONE, LATER, 5, assumptions=kind(table), **options)
    assert_needs_no_remainder(news[(news["series"] != "rate") | (news["source"] != "news")])


def test_an_add_factor_in_a_partly_published_row():
    judged = pvar.AddFactors(table_of("gdp", 20.0, "2025-12"), "growth")
    assert_as_simulated(FIT, LATER, assumed=(judged, judged))


def test_a_derived_series_has_the_contributions_of_its_parts():
    derived = {"real": "level(rate) - growth(cpi)", "ratio": "level(gdp) / level(cpi)"}
    units = {"gdp": "levels", "cpi": "growth", "rate": "levels"}
    news = pvar.news(ONE, LATER, 3, units=units, frequency="Q", derived=derived)
    parts = news.pivot(index=["date", "source", "series"], columns="variable")["contribution"]
    np.testing.assert_allclose(parts["real"], parts["rate"] - parts["cpi"], atol=1e-7)
    found = totals(news)
    prices = totals(pvar.news(ONE, LATER, 3, units="levels", frequency="Q", variables="cpi"))
    expected = found.loc["gdp", ["old", "new"]] / prices.loc["cpi", ["old", "new"]]
    np.testing.assert_allclose(found.loc["ratio", ["old", "new"]], expected)
    assert_needs_no_remainder(news[(news["variable"] == "ratio") & (news["source"] == "news")])


def test_what_cannot_be_followed_is_refused():
    unreachable = pvar.Exactly(table_of("gdp", 0.01, "2025-12"), driving="spread")
    with pytest.raises(ValueError, match=r"'gdp'.*spread|spread.*'gdp'"):
        pvar.news(ONE, LATER, assumptions=unreachable, **CHOLESKY)
    table = shadows.levels([0.9, 0.1])
    shift = pvar.Shifted(table_of("rate", 1.0, table.index[-1] + 1))
    with pytest.raises(ValueError, match="'rate' is at its lower bound"):
        pvar.news(shadows.known_fit(table, 1, 1, -0.8), table, assumptions=shift)
