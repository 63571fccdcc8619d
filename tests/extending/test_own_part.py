"""A part from outside works with everything, and `check` finds its faults."""

import subprocess
import sys
from dataclasses import dataclass

import cloudpickle
import numpy as np
import pytest

import pvar
from pvar import extending
from pvar.extending.posteriors import check_against_nuts
from tests.extending.own_errors import HalfYears, HalfYearsPosterior, VarianceStep, seasons_of
from tests.support.fitting import noise, quick_fit
from tests.support.monte_carlo import assert_same_law

MODEL = pvar.VAR(1, pvar.Normal(0.05), HalfYears())
DATA = noise(200, 2).pipe(lambda x: x.mul(1 + 2 * seasons_of(x.index), axis=0))


@pytest.fixture(scope="module")
def fit():
    return quick_fit(MODEL, DATA, draws=1000)


def test_forecasts_and_responses_follow_its_posterior_half(fit):
    paths = pvar.forecast(fit, 4, random_seed=1).predictions["y"]
    np.testing.assert_allclose(paths.std(("chain", "draw")).T, [[1, 1, 3, 3]] * 2, rtol=0.25)
    impact = pvar.impulse_responses(fit, 0, date="2029Q1").sel(variable="s0", shock="s0")
    assert impact.mean() == pytest.approx(1, rel=0.2)


def test_a_model_file_names_it(tmp_path):
    (tmp_path / "m.toml").write_text('lags = 1\nprior = "Normal"\nerrors = "HalfYears"\n')
    assert pvar.read_model(tmp_path / "m.toml").errors == HalfYears()


@pytest.mark.slow
def test_a_saved_fit_is_refused_by_name_where_its_part_is_unknown(fit, tmp_path):
    pvar.save(fit, tmp_path / "fit.nc")
    script = (
        "import pvar; fit = pvar.load('fit.nc'); print(len(fit.posterior)); pvar.forecast(fit, 1)"
    )
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "2\n"
    assert "a part called 'HalfYears'" in done.stderr


def test_a_part_from_a_notebook_survives_a_copy_and_follows_its_cell():
    for sd in (1.0, 2.0):

        class LocalPosterior(HalfYearsPosterior):
            def covariance(self, chunk, date, sd=sd):
                return extending.Covariance.from_sd(np.full((len(chunk), 2), sd))

        @dataclass(frozen=True)
        class Local(HalfYears):
            posterior_half = LocalPosterior

        model = copy_of(pvar.VAR(1, pvar.Normal(), Local(), standardize=False))
        assert pvar.VAR.from_dict(model.to_dict()) == model
        assert pvar.covariance(quick_fit(model, DATA[:20], draws=2, tune=0)).max() == sd**2


def copy_of(model):
    return cloudpickle.loads(cloudpickle.dumps(model))


def test_an_error_model_needs_a_posterior_half_of_its_own_name():
    @dataclass(frozen=True)
    class _Halfless(extending.Errors):
        pass

    with pytest.raises(TypeError, match="_Halfless has no posterior_half"):
        quick_fit(pvar.VAR(1, pvar.Normal(), _Halfless()), DATA)
    with pytest.raises(TypeError, match="pvar has a part called 'FactorSV'"):
        type("FactorSVPosterior", (extending.ErrorPosterior,), {})
    with pytest.raises(TypeError, match="check takes a part"):
        extending.check(HalfYears)


@dataclass(frozen=True)
class _WithoutAStep(HalfYears):
    def steps(self, design, residuals):
        return []


@pytest.mark.slow
def test_pymc_draws_what_has_no_step(fit):
    stepless = pvar.VAR(1, pvar.Normal(0.05), _WithoutAStep())
    draws = quick_fit(stepless, DATA, draws=1000, tune=200).posterior
    assert_same_law(draws["variance"], fit.posterior["variance"])


@pytest.mark.slow
def test_it_passes_every_check():
    found = extending.check(HalfYears())
    assert [text.partition(":")[0] for text in found.values()] == ["passed"] * 4


def wrong_shape(self, design, residuals):
    return [VarianceStep(self.shape + 2, design, residuals)]


def wrong_season(self, chunk, date):
    return self._at(chunk, chunk.sample.design.dates[date] + 1)


def remembering(self, point, draw=VarianceStep.draw):
    self.calls = getattr(self, "calls", 0) + 1
    return draw(self, point) if self.calls % 7 else {}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("owner", "method", "fault", "message"),
    [
        (HalfYears, "steps", wrong_shape, "do not keep the declared law"),
        (HalfYearsPosterior, "covariance", wrong_season, "not the inverse"),
        (HalfYearsPosterior, "labels", lambda *_: {}, "reorders the posterior's 'season'"),
        (VarianceStep, "draw", remembering, "checkpoint gives other draws"),
    ],
)
def test_each_fault_is_found(owner, method, fault, message, monkeypatch):
    monkeypatch.setattr(owner, method, fault)
    with pytest.raises(extending.CheckFailed, match=message):
        extending.check(HalfYears(), nuts=False)


@pytest.mark.slow
def test_nuts_finds_a_wrong_step_too(monkeypatch):
    monkeypatch.setattr(HalfYears, "steps", wrong_shape)
    with pytest.raises(extending.CheckFailed, match="find different posteriors"):
        check_against_nuts(MODEL, DATA[:26], seed=0)
