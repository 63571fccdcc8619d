"""A `CustomPrior` counts by what it declares, however its function comes by its numbers."""

import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from types import ModuleType

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest

import pvar
from pvar.core.fingerprint import fingerprint
from pvar.models.provenance import declared_fingerprint
from tests.support.fitting import noise, quick_fit

settings = ModuleType("settings")
settings.value = 2


def constant(block):
    return settings.value / 10 / block.lag


def one_of_many(block):
    weights = np.ones(5000)
    weights[2500] = settings.value
    return pt.as_tensor(weights)[block.lag]


def hyperprior(block):
    return pm.HalfNormal("tightness", settings.value) / block.lag


def family(block):
    return (pm.HalfNormal if settings.value == 2 else pm.Exponential)("tightness", 1.0)


def index(block):
    return pm.Gamma("scales", 2, 2, shape=5)[settings.value]


def shared_data(block):
    return pm.HalfNormal("tightness", pm.Data("width", settings.value))


def potential(block):
    tightness = pm.Truncated("tightness", pm.StudentT.dist(4), lower=0)
    pm.Potential("penalty", -settings.value * tightness)
    return tightness


def own_density(block):
    return pt.exp(pm.CustomDist("log_sd", logp=lambda x: -settings.value * x**2))


def loop(block):
    first = pm.LogNormal("first")
    scales, _ = pytensor.scan(lambda last: last / settings.value, outputs_info=[first], n_steps=3)
    return scales[block.lag]


def sharing():
    kept = {}

    def scale(block):
        if block.name == "lag_coef":
            kept["tightness"] = pm.HalfNormal("tightness")
        return kept["tightness"] * (settings.value if block.name == "cholesky" else 1)

    return scale


FUNCTIONS = [
    *(constant, one_of_many, hyperprior, family, index, shared_data, potential, own_density, loop)
]
SHARED = pvar.CustomPrior(sharing())
MODELS = {function.__name__: pvar.VAR(1, pvar.CustomPrior(function)) for function in FUNCTIONS} | {
    "drift": pvar.VAR(1, pvar.Normal(), drift=pvar.RandomWalk(pvar.CustomPrior(hyperprior))),
    "shared": pvar.VAR(1, SHARED, pvar.CholeskySV(SHARED), pvar.RandomWalk()),
    "components": pvar.FAVAR(("s0",), 1, 1, pvar.CustomPrior(hyperprior)),
}


def digest(model):
    return declared_fingerprint(model, model.design(noise(30, 2)))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.slow_cases
def test_a_changed_setting_changes_the_digest(name, monkeypatch):
    before = digest(MODELS[name])
    assert digest(MODELS[name]) == before
    monkeypatch.setattr(settings, "value", 3)
    assert digest(MODELS[name]) != before


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.slow
def test_another_process_finds_the_same_digests():
    script = f"from {__name__} import *; print(*map(digest, MODELS.values()))"
    environment = os.environ | {"PYTHONHASHSEED": "1"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.split() == [digest(model) for model in MODELS.values()]


def test_other_fields_count_and_the_wording_of_the_function_does_not():
    same = pvar.CustomPrior(lambda b: 0.2 / b.lag)
    assert digest(pvar.VAR(1, same)) == digest(MODELS["constant"])
    assert digest(pvar.VAR(1, pvar.CustomPrior(constant, 1.0))) != digest(MODELS["constant"])


def as_of_0_2_0(path, **changes):
    with closing(sqlite3.connect(path)) as database, database:
        run = json.loads(database.execute("SELECT settings FROM run").fetchone()[0])
        assert run.pop("pvar_version") == pvar.__version__
        database.execute("UPDATE run SET settings = ?", [json.dumps(run | changes)])


@pytest.mark.parametrize("step", [1, -1])
def test_a_checkpoint_of_0_2_0_with_dates_as_text_carries_on_if_it_ran_forwards(tmp_path, step):
    model, data, path = pvar.VAR(1, pvar.Normal()), noise(30, 2)[::step], tmp_path / "run"
    first = quick_fit(model, data.reset_index(drop=True), checkpoint=path)  # as it read them
    as_of_0_2_0(path)
    options = {"data": data.rename(index=str), "draws": 40, "checkpoint": path}
    if step < 0:
        with pytest.raises(ValueError, match=r"newest first.*backwards"):
            quick_fit(model, **options)
        return
    with pytest.warns(UserWarning, match=r"0\.2\.0.*start afresh"):
        longer = quick_fit(model, **options).posterior
    np.testing.assert_array_equal(longer["coef"][:, :30], first.posterior["coef"])
    with pytest.raises(ValueError, match="in its data"):
        quick_fit(model, **options | {"data": options["data"] + 1})


def test_a_checkpoint_is_refused_after_a_change_unless_it_is_of_0_2_0(tmp_path, monkeypatch):
    model, data, path = MODELS["constant"], noise(30, 2), tmp_path / "run"
    first = quick_fit(model, data, checkpoint=path)
    monkeypatch.setattr(settings, "value", 3)
    with pytest.raises(ValueError, match=r"in its model .*CustomPrior"):
        quick_fit(model, data, checkpoint=path)

    as_of_0_2_0(path, model=fingerprint(model.resolved(model.design(data))))
    with pytest.warns(UserWarning, match=r"0\.2\.0.*CustomPrior.*start afresh") as caught:
        again = quick_fit(model, data, checkpoint=path)
    assert [each.filename for each in caught if "0.2.0" in str(each.message)] == [
        quick_fit.__code__.co_filename
    ]
    np.testing.assert_array_equal(again.posterior["coef"], first.posterior["coef"])
