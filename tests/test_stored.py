"""What releases stored must open whole. Add a folder for each release; never remake one."""

import json
import shutil
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import pvar
from pvar.cli import app
from pvar.evaluation.tasks import Task
from tests.support.fitting import quick_fit
from tests.support.releases.stored import BACKTEST, OUTLOOK, data_of, recommended_in_0_3, summary

STORED = Path(__file__).parent / "stored"
FIRST = "1"  # the folder of 0.2.0, named after its format


def each(pattern):
    paths = sorted(STORED.glob(f"*/{pattern}"))
    cases = [(path.parent.name, path.stem) for path in paths]
    return pytest.mark.parametrize(("stored", "family"), cases, indirect=["stored"])


@pytest.fixture
def stored(request, tmp_path):
    return shutil.copytree(STORED / request.param, tmp_path / request.param)


@each("*.toml")
@pytest.mark.parametrize("lazy", [False, True])
def test_a_saved_fit_gives_the_same_results(stored, family, lazy):
    idata = pvar.load(stored / f"{family}.nc", lazy=lazy)
    found, expected = summary(idata), json.loads((stored / "expected.json").read_text())[family]
    assert found["sums"] == pytest.approx(expected["sums"])
    for result in ("coefficients", "covariance"):
        np.testing.assert_allclose(found[result], expected[result])
    paths = pvar.forecast(idata, 2, random_seed=1).predictions["y"]
    assert np.isfinite(paths).all()
    assert paths["time"].values[0] == np.datetime64("2009-10-01")
    model = pvar.VAR.from_dict(json.loads(idata.attrs["specification"]))
    filed = pvar.read_model(stored / f"{family}.toml")
    assert model == (recommended_in_0_3(1) if family == "recommended" else filed)


@each("*.db")
@pytest.mark.parametrize("thin", [1, "auto"])
@pytest.mark.slow_cases
def test_a_checkpoint_carries_on(stored, family, thin):
    model, checkpoint = pvar.read_model(stored / f"{family}.toml"), stored / f"{family}.db"
    if family == "recommended":
        with pytest.raises(ValueError, match="model"):
            quick_fit(model, data_of(stored, family), draws=6, chains=2, checkpoint=checkpoint)
        model = recommended_in_0_3(1)
    corrected = pytest.warns(UserWarning, match=r"0\.2\.0.*stochastic volatility.*start afresh")
    with corrected if stored.name == FIRST else nullcontext():
        longer = quick_fit(
            model, data_of(stored, family), draws=6, chains=2, thin=thin, checkpoint=checkpoint
        )
    before = pvar.load(stored / f"{family}.nc").posterior["coef"]
    # A closed form is drawn again from its seed, with this machine's rounding.
    rounding = 1e-6 if family in ("conjugate_savs", "adaptive_minnesota", "prior_rows") else 0.0
    np.testing.assert_allclose(longer.posterior["coef"][:, :4], before, rtol=0, atol=rounding)
    assert longer.posterior.sizes["draw"] == 6


@each("store")
def test_a_backtest_store_is_reused(stored, family, monkeypatch):
    monkeypatch.setattr(Task, "run", lambda task: pytest.fail("a stored result was computed again"))
    model = pvar.read_model(stored / "conjugate_savs.toml")
    results = pvar.backtest(model, data_of(stored), "2009Q2", store=stored / "store", **BACKTEST)
    xr.testing.assert_equal(results, pvar.load(stored / "backtest.nc"))


@each("outlook")
def test_a_briefing_serves_as_the_previous_one_and_its_fit_as_the_data(stored, family):
    folder, out = stored / "outlook", ["--out", str(stored / "new")]
    later = [*OUTLOOK.split(), "--start", "2001Q4", "--previous", str(folder)]
    for arguments in ([str(folder / "posterior.nc")], later):
        result = CliRunner().invoke(app, ["outlook", *arguments, *out], catch_exceptions=False)
        assert result.exit_code == 0, result.output
    changes = pd.read_csv(stored / "new" / "data-changes.csv")
    assert set(changes["date"]) == {"2009Q3"}
