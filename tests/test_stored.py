"""What earlier releases stored must open whole. Add a folder for a new format; never remake one."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pvar
from pvar.evaluation.tasks import Task
from pvar.posterior.compat import groups_of
from tests.support.fitting import quick_fit

FAMILIES = ["dl_factor_sv", "conjugate_savs", "adaptive_minnesota", "tvp_sv"]


@pytest.fixture(params=["1"])
def stored(request, tmp_path):
    return shutil.copytree(Path(__file__).parent / "stored" / request.param, tmp_path / "stored")


def data_of(folder):
    table = pd.read_csv(folder / "data.csv", index_col=0)
    return table.set_axis(pd.PeriodIndex(table.index, freq="Q"))


@pytest.mark.parametrize("family", FAMILIES)
def test_a_saved_fit_gives_the_same_results(stored, family):
    idata = pvar.load(stored / f"{family}.nc")
    expected = json.loads((stored / "expected.json").read_text())[family]
    sums = {name: float(draws.sum()) for name, draws in groups_of(idata)["posterior"].items()}
    assert sums == pytest.approx(expected["sums"])
    for result in (pvar.coefficients, pvar.covariance):
        np.testing.assert_allclose(result(idata).mean(("chain", "draw")), expected[result.__name__])
    paths = pvar.forecast(idata, 2, random_seed=1).predictions["y"]
    assert np.isfinite(paths).all()
    assert paths["time"].values[0] == np.datetime64("2009-10-01")
    model = pvar.VAR.from_dict(json.loads(idata.attrs["specification"]))
    assert model == pvar.read_model(stored / f"{family}.toml")


@pytest.mark.parametrize("family", ["dl_factor_sv", "tvp_sv"])
@pytest.mark.parametrize("thin", [1, "auto"])
def test_a_checkpoint_carries_on(stored, family, thin):
    model, checkpoint = pvar.read_model(stored / f"{family}.toml"), stored / f"{family}.db"
    with pytest.warns(UserWarning, match=r"0\.2\.0.*stochastic volatility.*start afresh"):
        longer = quick_fit(
            model, data_of(stored), draws=6, chains=2, thin=thin, checkpoint=checkpoint
        )
    before = pvar.load(stored / f"{family}.nc").posterior["coef"]
    np.testing.assert_array_equal(longer.posterior["coef"][:, :4], before)
    assert longer.posterior.sizes["draw"] == 6


def test_a_backtest_store_is_reused(stored, monkeypatch):
    monkeypatch.setattr(Task, "run", lambda task: pytest.fail("a stored result was computed again"))
    model = pvar.read_model(stored / "conjugate_savs.toml")
    options = {"draws": 20, "random_seed": 1, "cores": 1, "progressbar": False}
    results = pvar.backtest(model, data_of(stored), "2009Q2", store=stored / "store", **options)
    xr.testing.assert_equal(results, pvar.load(stored / "backtest.nc"))
