"""`thin="auto"` follows the warm-up's autocorrelation, and is as repeatable as a number."""

import signal

import numpy as np
import pytest
from scipy.signal import lfilter

import pvar
from pvar.sampling import thinning, watching
from pvar.sampling.batches import BatchStep
from pvar.sampling.recording import Recorder
from tests.models.test_swapping import one_scale
from tests.sampling.test_checkpoints import MODEL, assert_same_draws
from tests.support.fitting import noise, quick_fit

RUN = {"draws": 10, "tune": 100, "chains": 2}


def autoregressions(times, shape):
    """Return chains over (*shape, quantity) with these autocorrelation times."""
    rng = np.random.default_rng(0)
    paths = [lfilter([1], [1, -(t - 1) / (t + 1)], rng.normal(size=shape)) for t in times]
    return np.stack(paths, axis=-1)


@pytest.fixture(scope="module")
def recorder():
    return Recorder(MODEL.build(noise(40, 10)), [])


@pytest.mark.parametrize(
    ("forecasts", "variances", "coefficients", "size", "least", "most"),
    [
        ([1] * 20, [1] * 10, [1] * 110, 1.0, 1, 1),
        ([12] * 20, [1] * 10, [1] * 110, 1.0, 6, 9),
        ([1] * 20, [12] * 10, [1] * 110, 1.0, 6, 9),
        ([1] * 20, [1] * 10, [12] * 110, 1.0, 6, 9),
        ([1] * 20, [1] * 10, [12] * 110, 1e-4, 1, 1),  # negligible coefficients
        ([1] * 20, [1] * 10, [10] + [1] * 109, 1.0, 1, 1),  # a straggler that a verdict passes
        ([1] * 20, [1] * 10, [90] + [1] * 109, 1.0, 4, 10),  # and one that it would not
        ([500] * 20, [1] * 10, [1] * 110, 1.0, 25, 25),  # the cap for ten series
    ],
)
def test_the_choice_follows_what_matters(
    recorder, forecasts, variances, coefficients, size, least, most
):
    watch = watching.Watch(recorder, tune=5000)
    traces = {
        "forecasts": autoregressions(forecasts, (4, 1000)),
        "variances": autoregressions(variances, (4, 1000)),
        "coefficients": size * autoregressions(coefficients, (4, 1000)),
    }
    for chain in range(4):
        for start, end in [(337, 1000), (0, 337)]:
            watch.add(chain, 4000 + end, {k: v[chain, start:end] for k, v in traces.items()})
    assert least <= thinning.chosen_thin(watch)[0] <= most


@pytest.mark.parametrize(
    ("model", "cores"),
    [(MODEL, 2), (pvar.models.tvp_sv(lags=1), 1), (pvar.VAR(1, pvar.CustomPrior(one_scale)), 1)],
    ids=["factors", "drift", "NUTS"],
)
@pytest.mark.slow_cases
def test_the_draws_are_those_of_the_number_chosen(us_data, model, cores, caplog):
    automatic = quick_fit(model, us_data, thin="auto", cores=cores, **RUN)
    thin = automatic.attrs["thin"]
    assert f"(thin): {thin}," in caplog.text
    given = quick_fit(model, us_data, thin=thin, **RUN)
    assert_same_draws(automatic, given)
    assert (automatic.attrs["automatic_thin"], given.attrs["automatic_thin"]) == (1, 0)


def test_a_run_stopped_in_its_warm_up_carries_on(us_data, tmp_path, monkeypatch):
    seen = []
    time = thinning.autocorrelation_times
    monkeypatch.setattr(thinning, "autocorrelation_times", lambda x: seen.append(x) or time(x))
    unbroken = quick_fit(MODEL, us_data, thin="auto", **RUN)
    options = RUN | {"thin": "auto", "checkpoint": tmp_path / "run"}
    step = BatchStep.step

    def step_and_interrupt(self, point):
        result = step(self, point)
        if (self.chain, self.sweeps) >= (1, 80):
            signal.raise_signal(signal.SIGINT)
        return result

    with monkeypatch.context() as patch:
        patch.setattr("pvar.sampling.chains._LONGEST_BATCH", 7)
        patch.setattr(BatchStep, "step", step_and_interrupt)
        with pytest.raises(KeyboardInterrupt):
            quick_fit(MODEL, us_data, **options)
    with pytest.raises(ValueError, match=r"in its thin \(auto\)"):
        quick_fit(MODEL, us_data, **options | {"thin": 2})
    assert_same_draws(quick_fit(MODEL, us_data, **options | {"cores": 2}), unbroken)
    for first, second in zip(seen[: len(seen) // 2], seen[len(seen) // 2 :], strict=True):
        assert first.shape[:2] == (2, 30)
        np.testing.assert_array_equal(first, second)
    again = quick_fit(MODEL, us_data, **options)
    assert_same_draws(again, unbroken)
    assert (again.attrs["thin"], again.attrs["automatic_thin"]) == (unbroken.attrs["thin"], 1)


def test_a_longer_warm_up_comes_out_of_the_cap():
    assert [thinning.cap(40, spent) for spent in (0, 2000, 5000)] == [9, 7, 4]
    assert (thinning.cap(8, 11_000), thinning.cap(209, 2000)) == (25, 3)


def test_a_checkpoint_with_a_number_keeps_it(us_data, tmp_path):
    quick_fit(MODEL, us_data, draws=3, thin=37, checkpoint=tmp_path / "run")
    longer = quick_fit(MODEL, us_data, draws=4, thin="auto", checkpoint=tmp_path / "run")
    assert (longer.attrs["thin"], longer.attrs["automatic_thin"]) == (37, 0)
    assert_same_draws(longer, quick_fit(MODEL, us_data, draws=4, thin=37))


def test_without_a_chain_or_a_warm_up_every_sweep_is_kept(us_data, tmp_path):
    model, path = pvar.models.ols_var(), tmp_path / "run"
    for thin in ("auto", 1, "auto"):
        closed = quick_fit(model, us_data, thin=thin, checkpoint=path)
        assert_same_draws(closed, quick_fit(model, us_data))
        assert (closed.attrs["thin"], closed.attrs["automatic_thin"]) == (1, 0)
    assert quick_fit(MODEL, us_data, thin="auto", tune=0).attrs["thin"] == 1
    with pytest.raises(ValueError, match='thin must be a whole number of at least 1, or "auto"'):
        quick_fit(MODEL, us_data, thin="automatic")


def test_a_backtest_may_choose_at_each_origin_and_does_so_quietly(us_data, caplog):
    options = {"draws": 10, "tune": 40, "thin": "auto", "cores": 1, "progressbar": False}
    results = pvar.backtest(MODEL, us_data, "2009Q2", **options)
    assert np.isfinite(results["crps"]).all()
    assert "thin" not in caplog.text
