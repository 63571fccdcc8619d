"""What goes wrong around a run gets its true cause, or does no harm."""

import os
import signal
import sys

import numpy as np
import pymc as pm
import pytensor
import pytest

import pvar
from pvar.sampling import chains
from pvar.sampling.batches import BatchStep
from tests.support.fitting import noise, quick_fit

MODEL, DATA = pvar.VAR(1, pvar.Normal()), noise(40, 2)


def learned(block):
    return pm.HalfNormal("tightness", 0.3) / block.lag


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [pvar.VAR(1, pvar.CustomPrior(learned)), pvar.models.tvp_sv(lags=1)],
    ids=["NUTS", "SV"],
)
def test_single_precision_in_pytensor_changes_no_draw(model):
    usual = quick_fit(model, DATA)
    with pytensor.config.change_flags(floatX="float32"):
        single = quick_fit(model, DATA)
        with model.build(DATA):
            own = pm.sample(5, tune=5, chains=1, step=pvar.steps(), progressbar=False)
        assert pytensor.config.floatX == "float32"
    np.testing.assert_array_equal(single.posterior["coef"], usual.posterior["coef"])
    assert own.posterior["coef"].dtype == np.float64


@pytest.mark.skipif(sys.platform != "linux", reason="the patch reaches only forked processes")
def test_a_killed_chain_is_named_and_its_checkpoint_carries_on(tmp_path, monkeypatch):
    options = {"draws": 500, "chains": 2, "cores": 2, "mp_ctx": "fork"}
    step = BatchStep.step

    def step_or_die(self, point):
        if self.sweeps and self.chain:
            os.kill(os.getpid(), signal.SIGKILL)
        return step(self, point)

    with monkeypatch.context() as patch:
        patch.setattr(BatchStep, "step", step_or_die)
        with pytest.raises(ChildProcessError, match=r"was killed.*memory.*carries on from"):
            quick_fit(MODEL, DATA, checkpoint=tmp_path / "run", **options)
    resumed = quick_fit(MODEL, DATA, checkpoint=tmp_path / "run", **options)
    whole = quick_fit(MODEL, DATA, **options)
    np.testing.assert_array_equal(resumed.posterior["coef"], whole.posterior["coef"])


def test_chains_are_not_forked_on_macos(monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    assert chains._context(None).get_start_method() == "spawn"
