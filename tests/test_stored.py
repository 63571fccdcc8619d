"""What releases stored must open whole. Add a folder for each release; never remake one."""

import json
import re
import shutil
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import pvar
from pvar.evaluation.tasks import Task
from pvar.folders.record import Run
from tests.support.fitting import quick_fit
from tests.support.releases import stored_extended, stored_questions, stored_round
from tests.support.releases.stored import BACKTEST, OUTLOOK, data_of, recommended_in_0_3, summary
from tests.support.releases.stored_round import outlook

STORED = Path(__file__).parent / "stored"
FIRST = "1"  # the folder of 0.2.0, named after its format
CLOSED_FORMS = ("conjugate_savs", "adaptive_minnesota", "prior_rows", "long_run", "identities")


def each(pattern):
    paths = sorted(STORED.glob(f"*/{pattern}"))
    cases = [(path.parent.name, path.stem) for path in paths]
    return pytest.mark.parametrize(("stored", "family"), cases, indirect=["stored"])


def checkpoints():
    """Those of format 1 had no automatic `thin`, so they are tried with one too."""
    for path in sorted(STORED.glob("*/*.db")):
        if (release := path.parent.name) in (FIRST, "0.3.0"):
            for thin in (1, "auto"):
                yield pytest.param(release, path.stem, thin, marks=pytest.mark.slow_cases)
        else:
            yield pytest.param(release, path.stem, "auto", marks=pytest.mark.slow)


@pytest.fixture
def stored(request, tmp_path):
    return shutil.copytree(STORED / request.param, tmp_path / request.param)


@each("*.toml")
@pytest.mark.parametrize("lazy", [False, pytest.param(True, marks=pytest.mark.slow)])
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
    if family == "recommended":
        chosen = filed.choose(data_of(stored, family))
        filed = recommended_in_0_3(1) if stored.name == "0.3.0" else chosen
    assert model == filed


@pytest.mark.parametrize(("stored", "family", "thin"), list(checkpoints()), indirect=["stored"])
def test_a_checkpoint_carries_on(stored, family, thin):
    model, checkpoint = pvar.read_model(stored / f"{family}.toml"), stored / f"{family}.db"
    data = data_of(stored, family)
    if family == "recommended" and stored.name == "0.3.0":
        with pytest.raises(ValueError, match="model"):
            quick_fit(model, data, draws=6, chains=2, checkpoint=checkpoint)
        model = recommended_in_0_3(1)
    corrected = pytest.warns(UserWarning, match=r"0\.2\.0.*stochastic volatility.*start afresh")
    with corrected if stored.name == FIRST else nullcontext():
        longer = quick_fit(model, data, draws=6, chains=2, thin=thin, checkpoint=checkpoint)
    before = pvar.load(stored / f"{family}.nc").posterior["coef"]
    # A closed form is drawn again from its seed, with this machine's rounding.
    rounding = 1e-6 if family in CLOSED_FORMS else 0.0
    np.testing.assert_allclose(longer.posterior["coef"][:, :4], before, rtol=0, atol=rounding)
    assert longer.posterior.sizes["draw"] == 6


@each("extended")
@pytest.mark.parametrize("lazy", [False, True])
def test_an_extended_fit_gives_its_var_and_its_regression(stored, family, lazy):
    idata = pvar.load(stored / "extended" / "fit.nc", lazy=lazy)
    assert idata.posterior["bias"].shape == idata.sample_stats["diverging"].shape == (2, 4)
    paths = pvar.forecast(pvar.submodel(idata, "us"), 2, random_seed=1).predictions["y"]
    assert np.isfinite(paths).all()
    assert pvar.inclusion_probabilities(pvar.SAVS().apply(idata), of="beta").size == 2


@each("extended")
@pytest.mark.slow
def test_an_extended_checkpoint_carries_on_or_names_another_pymc(stored, family):
    """It knows the user's part of the model by a graph, which another PyMC may build otherwise."""
    folder = stored / "extended"
    try:
        longer = stored_extended.sample(data_of(stored), 6, folder / "run.db").posterior
    except ValueError as error:
        assert pm.__version__ != (folder / "pymc.txt").read_text()
        assert "under this PyMC" in str(error)
        return
    before = pvar.load(folder / "fit.nc").posterior
    for name in ("bias", "us::coef", "beta"):
        np.testing.assert_array_equal(longer[name][:, :4], before[name])
    assert longer.sizes["draw"] == 6


@each("forecast.nc")
def test_a_saved_forecast_gives_the_same_table(stored, family):
    expected = pd.read_csv(stored / "forecast.csv")
    found = pvar.summarize(pvar.load(stored / "forecast.nc")).astype({"date": str})
    pd.testing.assert_frame_equal(found[list(expected)], expected, check_dtype=False)


@each("store")
def test_a_backtest_store_is_reused(stored, family, monkeypatch):
    monkeypatch.setattr(Task, "run", lambda task: pytest.fail("a stored result was computed again"))
    model = pvar.read_model(stored / "conjugate_savs.toml")
    results = pvar.backtest(model, data_of(stored), "2009Q2", store=stored / "store", **BACKTEST)
    xr.testing.assert_equal(results, pvar.load(stored / "backtest.nc"))


@each("outlook")
@pytest.mark.slow_cases
def test_a_briefing_serves_as_the_previous_one_and_its_fit_as_the_data(stored, family):
    folder, out = stored / "outlook", ["--out", str(stored / "new")]
    later = [*OUTLOOK.split(), "--start", "2001Q4", "--previous", str(folder)]
    for arguments in ([str(folder / "posterior.nc")], later):
        outlook(*arguments, *out)
    changes = pd.read_csv(stored / "new" / "data-changes.csv")
    assert set(changes["date"]) == {"2009Q3"}


@each("questions")
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*trending level")
def test_a_store_of_scores_in_other_units_is_reused(stored, family, monkeypatch):
    """Of 0.3.0's, one case has been corrected since, which `test_earlier_stores` shows."""
    monkeypatch.setattr(Task, "run", lambda task: pytest.fail("a stored result was computed again"))
    for case in stored_questions.CASES:
        if (stored.name, case) != ("0.3.0", "logged levels"):
            stored_questions.backtest(stored / "questions", case)


@each("round")
@pytest.mark.filterwarnings("ignore:.*explosive dynamics")
def test_a_round_is_bridged_from_what_it_assumed(stored, family):
    folder = stored / "round"
    stored_round.assume(folder, 1.25)
    outlook(folder / "round.toml", "--previous", folder / "march", "--out", folder / "june")
    bridge = pd.read_csv(folder / "june" / "bridge.csv")
    rate = bridge.query("period == 'quarter' and variable == 'rate' and date == '2010Q1'")
    steps = rate.groupby("step")["contribution"].sum()
    assert steps.pop("assumptions") == pytest.approx(1.25 - 0.5)
    assert steps.abs().sum() < 1e-6
    assert set(pd.read_csv(folder / "june" / "scenario-effects.csv")["name"]) == {"tight"}
    assert Run.recorded_in(folder / "march").files.keys() >= {"outlook.json", "posterior.nc"}


def test_no_stored_file_names_a_folder_of_its_machine():
    files = [path for path in STORED.rglob("*") if path.is_file()]
    folders = re.compile(rb"/(?:home|root|tmp|opt|Users|work)/|site-packages")
    assert [path for path in files if folders.search(path.read_bytes())] == []
