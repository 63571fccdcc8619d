import numpy as np
import pandas as pd
import pytest

from pvar.data.catalogue import title_of

MONTHS = pd.period_range("1990-01", periods=120, freq="M")
DOLLARS = pd.Series(np.random.default_rng(0).uniform(20, 120, 120).round(2), MONTHS)
DEFLATED = DOLLARS / np.linspace(0.6, 1.1, 120)


@pytest.mark.parametrize("period", ["Q", "Y"])
def test_only_the_deflated_oil_price_is_called_real(period):
    nominal, real = (x.groupby(MONTHS.asfreq(period)).mean().round(4) for x in (DOLLARS, DEFLATED))
    assert title_of("OILPRICEx", nominal) == "Oil price"
    assert title_of("OILPRICEx", real) == "Real oil price"
    assert title_of("POILU", real) == "Oil price"
    assert title_of("mine", real) == "mine"


def test_among_months_only_a_quarterly_oil_price_is_real():
    assert title_of("OILPRICEx", np.log(DOLLARS)) == "Oil price"
    assert title_of("OILPRICEx", DEFLATED.where(MONTHS.month % 3 == 0)) == "Real oil price"
