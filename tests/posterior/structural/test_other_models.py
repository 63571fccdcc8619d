"""The schemes on fits with outliers, gaps and moving means."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pvar
from tests.support.fitting import quick_fit
from tests.support.simulated.structural import simulated

TAILS = pvar.SV(tails=pvar.Outliers())
MODELS = {
    "scaled": pvar.VAR(
        1, pvar.Minnesota(), pvar.ConstantCovariance(scaling=pvar.PandemicScaling("1805-01"))
    ),
    "factors with outliers": pvar.VAR(1, pvar.Horseshoe(), pvar.FactorSV(1, volatility=TAILS)),
    "recommended": pvar.models.recommended(lags=1),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_the_shocks_add_up_to_the_completed_data(name):
    data, shocks = simulated(100)
    data.iloc[60] += 8 * data.std()
    data.iloc[[20, -1], 0] = np.nan
    idata = quick_fit(replace(MODELS[name], missing=pvar.Imputed()), data, tune=200)
    completed = pvar.imputed(idata).values[:, :, 1:]
    path = pd.DataFrame({"rate": [3.1]}, [data.index[-1] + 2])
    instrument = pvar.Instrument(shocks["rate"][:55], "rate")
    for scheme in (instrument, pvar.LongRun(), pvar.MaxShare("rate", 4)):
        history = pvar.historical_decomposition(idata, scheme)
        total = history["baseline"] + history["contribution"].sum("shock")
        np.testing.assert_allclose(total, completed, atol=1e-7)
        without = pvar.counterfactual(idata, scheme, without="rate")["counterfactual"]
        own = history["contribution"].sel(shock="rate")
        np.testing.assert_allclose(without + own, completed, atol=1e-7)
        sizes = pvar.structural_shocks(idata, scheme)
        assert 0.7 < sizes.std() < 1.3, "in standard deviations of each date, outliers too"
        scenario = pvar.forecast(idata, 2, conditions=path, identification=scheme, driving="rate")
        np.testing.assert_allclose(scenario.predictions["y"][:, :, 1, 2], 3.1)
    edge = pd.DataFrame({"output": [3.0]}, data.index[-1:])
    with pytest.raises(ValueError, match="within the fitted table"):
        pvar.forecast(idata, 2, conditions=edge, identification=instrument)
