"""The waterfall of news."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import pvar

NEWS = pd.DataFrame(
    {
        "variable": "gdp",
        "date": pd.PeriodIndex(["2020Q1"] * 6 + ["2020Q2"], freq="Q"),
        "source": ["news", "news", "revision", "news", "news", "news", "news"],
        "series": ["jobs", "jobs", "jobs", "$ales$", "a", "b", "a"],
        "contribution": [0.2, 0.3, -0.8, 0.25, 0.04, 0.01, 9.0],
        "old": 2.0,
        "new": [2.0] * 6 + [11.0],
    }
)


@pytest.mark.parametrize("news", [NEWS, NEWS.astype({"date": str})])
def test_the_bars_lead_from_the_old_forecast_to_the_new(news):
    options = {"most": 2, "labels": {"jobs": "Payrolls"}, "axes": Figure().add_subplot()}
    panel = pvar.plots.waterfall(news, "gdp", "2020Q1", **options)
    names = ["old forecast", "Payrolls, revised", "Payrolls", "3 others", "new forecast"]
    assert [each.get_text() for each in panel.get_yticklabels()] == names
    bars = [(bar.get_x(), bar.get_width()) for bar in panel.patches]
    np.testing.assert_allclose(bars, [(2.0, -0.8), (1.2, 0.5), (1.7, 0.3)])


def test_no_news_leave_the_two_ends():
    none = NEWS[:1].assign(series=None, contribution=0.0)
    panel = pvar.plots.waterfall(none, "gdp", "2020Q1", axes=Figure().add_subplot())
    assert len(panel.get_yticklabels()) == 2 and not panel.patches


@pytest.mark.parametrize(
    ("variable", "date", "message"),
    [("cpi", "2020Q1", "Choose from gdp"), ("gdp", "2021Q1", "from 2020Q1 to 2020Q2")],
)
def test_a_forecast_that_the_table_lacks_is_refused(variable, date, message):
    with pytest.raises(ValueError, match=message):
        pvar.plots.waterfall(NEWS, variable, date)


@pytest.mark.parametrize(("codes", "label"), [(None, ""), (1, "level")])
def test_the_axis_names_only_units_that_the_fit_knows(codes, label):
    data = pvar.datasets.us_macro()[["gdp", "rate"]]
    idata = pvar.VAR(1, pvar.ConjugateMinnesota(0.2)).fit(data[:-1], 5, chains=1, codes=codes)
    news = pvar.news(idata, data, 2, units="levels" if codes else "transformed")
    panel = pvar.plots.waterfall(news, "gdp", "2009Q4", axes=Figure().add_subplot())
    assert panel.get_xlabel() == label
