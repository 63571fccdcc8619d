"""`tune="auto"` goes on while the chains disagree, and is as repeatable as a number."""

import inspect
import signal
from dataclasses import replace

import pymc as pm
import pytest

import pvar
from pvar.sampling import stretches, watching
from pvar.sampling.batches import BatchStep
from pvar.sampling.recording import Recorder
from tests.custom_steps.search.test_trials import found, three_groups
from tests.sampling.test_checkpoints import assert_same_draws
from tests.sampling.test_thinning import autoregressions
from tests.support.fitting import noise, quick_fit

FACTOR = pvar.VAR(1, pvar.Fixed(), pvar.FactorSV(1))
RUN = {"draws": 10, "tune": "auto", "chains": 4}


@pytest.fixture
def short(monkeypatch):
    """A first stretch that is too short for a search, and a second that is long enough."""
    monkeypatch.setattr(stretches, "FIRST_STRETCH", 150)
    monkeypatch.setattr(stretches, "_FURTHER_ENDS", {650: 100, 1100: 100, 9000: 5})


@pytest.mark.parametrize("function", [pvar.VAR.fit, pvar.sample])
def test_both_lengths_are_automatic_by_default_but_not_in_backtests(function, us_data):
    defaults = inspect.signature(function).parameters
    assert defaults["tune"].default == defaults["thin"].default == "auto"
    with pytest.raises((TypeError, ValueError), match="tune must be a whole number"):
        pvar.backtest(FACTOR, us_data, "2009Q2", tune="auto")
    with pytest.raises(ValueError, match='tune must be a whole number of at least 0, or "auto"'):
        quick_fit(FACTOR, us_data, tune="long")


@pytest.mark.parametrize(
    ("group", "shifted", "time", "expected"),
    [
        ("forecasts", 0, 2, None),
        ("forecasts", 0, 40, None),  # slow, but alike
        ("forecasts", 2, 2, None),  # one series of 40
        ("forecasts", 6, 2, "forecasts"),
        ("sums", 3, 2, "coefficients"),
        ("marks", 1, 2, "factors"),
    ],
)
def test_what_counts_as_disagreement(group, shifted, time, expected, wide):
    watch, trace = watching.Watch(wide, 1000), 0.3 * autoregressions([time] * 40, (4, 300))
    trace[0, :, :shifted] += 2.0
    trace += 5.0  # so that all are sizeable
    for chain in range(4):
        watch.add(chain, 1000, {group: trace[chain]})
    assert stretches.disagreement(watch) == expected


@pytest.fixture(scope="module")
def wide():
    return Recorder(FACTOR.build(noise(60, 40)), [])


def test_a_model_that_mixes_at_once_takes_the_first_stretch_alone(us_data, short, caplog):
    model = pvar.VAR(1, pvar.Minnesota())
    automatic, given = (quick_fit(model, us_data, **RUN | {"tune": x}) for x in ("auto", 150))
    assert_same_draws(automatic, given)
    assert [(x.attrs["tune"], x.attrs["automatic_tune"]) for x in (automatic, given)] == [
        (150, 1),
        (150, 0),
    ]
    assert "warm-up" not in caplog.text


def test_a_model_whose_steps_all_settle_at_once_is_compared_early():
    model, data, ends = pvar.VAR(1, pvar.ConjugateMinnesota(), pvar.CommonSV()), noise(20, 2), []
    for each in (model, replace(model, prior=pvar.Minnesota())):
        declared = each.build(data)
        ends.append(stretches.stretch_ends(Recorder(declared, []), declared.pvar.steps, 4)[:2])
    assert ends == [[250, 1000], [1000, 3000]]


@pytest.mark.slow
def test_it_stops_at_the_cap_and_says_so(short, monkeypatch, caplog):
    monkeypatch.setattr(stretches, "_FURTHER_ENDS", {300: 100, 9000: 5})
    assert quick_fit(FACTOR, three_groups()[0], **RUN).attrs["tune"] == 300
    assert "After 150 sweeps the chains differ in their factors" in caplog.text
    assert "has reached its cap" in caplog.text


@pytest.mark.slow
def test_it_goes_on_until_they_agree_on_any_cores_and_after_a_stop(short, tmp_path, monkeypatch):
    data, best = three_groups()
    unbroken = quick_fit(FACTOR, data, **RUN, thin="auto")
    assert unbroken.attrs["tune"] == 650
    assert found(unbroken, best).all()
    options, step = RUN | {"thin": "auto", "checkpoint": tmp_path / "run"}, BatchStep.step
    for stop in [(1, 100), (0, 300), (2, 600)]:  # in the first watch, a search, the second watch

        def step_and_interrupt(self, point, stop=stop):
            result = step(self, point)
            if self.chain == stop[0] and self.sweeps >= stop[1]:
                signal.raise_signal(signal.SIGINT)
            return result

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr("pvar.sampling.chains._LONGEST_BATCH", 20)
            patch.setattr(BatchStep, "step", step_and_interrupt)
            quick_fit(FACTOR, data, **options)
    with pytest.raises(ValueError, match=r"in its tune \(auto\)"):
        quick_fit(FACTOR, data, **options | {"tune": 650})
    for changes in [{"cores": 2}, {}, {"tune": 650}]:
        resumed = quick_fit(FACTOR, data, **options | changes)
        assert_same_draws(resumed, unbroken)
        assert resumed.attrs["automatic_tune"] == ("tune" not in changes)


@pytest.mark.slow
def test_an_extended_model_searches_again_and_may_store_truth_values(short):
    data, best = three_groups()
    with pm.Model() as joint:
        FACTOR.build(data, name="us")
        pm.Deterministic("positive", joint["us::sv_level"][0] > -2.4)
        quiet = {"progressbar": False, "compute_convergence_checks": False}
        idata = pvar.sample(**RUN, cores=1, random_seed=1, **quiet)
    assert idata.attrs["tune"] > 150
    assert found(pvar.submodel(idata, "us"), best).all()


def test_a_checkpoint_with_numbers_keeps_them(us_data, tmp_path):
    path = tmp_path / "run"
    quick_fit(FACTOR, us_data, draws=3, tune=37, thin=2, checkpoint=path)
    longer = quick_fit(FACTOR, us_data, draws=4, tune="auto", thin="auto", checkpoint=path)
    assert [longer.attrs[x] for x in ("tune", "thin", "automatic_tune")] == [37, 2, 0]
    assert_same_draws(longer, quick_fit(FACTOR, us_data, draws=4, tune=37, thin=2))
