"""Pools and their weights, against known mixtures and direct optimisation."""

import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scoringrules
import xarray as xr
from scipy import optimize, stats

import pvar
from pvar.evaluation.results import DIMS
from tests.evaluation.test_backtest import run

LAWS = {"calm": (0.0, 0.7), "wild": (0.5, 2.0), "off": (4.0, 1.0)}
MEANS, SDS = np.array(list(LAWS.values())).T
RNG = np.random.default_rng(0)
OUTCOMES = RNG.normal(*np.array([MEANS, SDS])[:, RNG.choice(2, 62, p=[0.7, 0.3])])
DATA = pd.DataFrame(
    RNG.normal(size=(60, 2)).cumsum(0), pd.period_range("2000Q1", periods=60, freq="Q"), ["a", "b"]
)
MODELS = {
    "walk": pvar.VAR(1, pvar.ConjugateMinnesota(0.01, own_mean=1.0)),
    "half": pvar.VAR(1, pvar.ConjugateMinnesota(0.01, own_mean=0.5)),
}


def exact_results(outcomes=OUTCOMES):
    """The scores of normal laws, which are the same at 60 origins and two horizons."""
    time = np.arange(60)[:, None] + [1, 2]
    y = np.broadcast_to(outcomes[time][..., None], (3, 60, 2, 1))
    mean, sd = (x.reshape(-1, 1, 1, 1) + 0 * y for x in (MEANS, SDS))
    scores = {
        "actual": y,
        "mean": mean,
        "log_score": stats.norm.logpdf(y, mean, sd),
        "pit": stats.norm.cdf(y, mean, sd),
        "crps": scoringrules.crps_normal(y, mean, sd, backend="numpy"),
        "spread": 2 * sd / np.sqrt(np.pi),
    }
    coords = {"model": list(LAWS), "origin": range(60), "horizon": [1, 2], "variable": ["y"]}
    results = xr.Dataset(
        {name: (DIMS, values) for name, values in scores.items()},
        coords | {"time": (DIMS[1:3], time)},
        {"frequency": "none"},
    )
    return results.assign(joint_log_score=results["log_score"].sum("variable"))


def test_a_pool_has_the_scores_of_its_mixture():
    pooled = pvar.add_pool(exact_results(), {"wild": 3, "off": 1}).sel(model="pool", horizon=1)
    y, shares = OUTCOMES[1:61, None], np.array([0.0, 0.75, 0.25])
    grid = np.linspace(-15, 15, 60_001)
    cdf = stats.norm.cdf(grid[:, None], MEANS, SDS) @ shares
    expected = {
        "mean": MEANS @ shares,
        "joint_log_score": np.log(stats.norm.pdf(y, MEANS, SDS) @ shares),
        "pit": stats.norm.cdf(y, MEANS, SDS) @ shares,
        "crps": np.trapezoid((cdf - (grid >= y)) ** 2, grid),
        "spread": np.trapezoid(2 * cdf * (1 - cdf), grid),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(pooled[name].values.ravel(), values, atol=1e-3, err_msg=name)


def test_optimal_weights_maximise_the_scores_known_by_then():
    found = pvar.pool_weights(exact_results()).sel(horizon=2)
    for weights, y in [
        (found["weight"][:, 40], OUTCOMES[2:41]),
        (found["next_weight"], OUTCOMES[2:]),
    ]:
        densities = stats.norm.pdf(y[:, None], MEANS, SDS)
        best = optimize.minimize(
            lambda w, p=densities: -np.log(p @ w).mean(),
            np.full(3, 1 / 3),
            bounds=[(0, 1)] * 3,
            constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
            tol=1e-12,
        )
        np.testing.assert_allclose(weights, best.x, atol=1e-4)
        assert 0.1 < best.x[0] < 0.9
    np.testing.assert_allclose(found["weight"][:, :2], 1 / 3)


@pytest.mark.parametrize("method", ["dynamic", "optimal"])
def test_weights_know_nothing_of_later_outcomes(method):
    later = np.where(np.arange(62) > 30, 4.0, OUTCOMES)
    before, after = (pvar.pool_weights(exact_results(x), method) for x in (OUTCOMES, later))
    same = (abs(np.log(before["weight"] / after["weight"])) < 1e-9).all(("model", "horizon"))
    assert same[:31].all()
    assert not same[31:].any()


@pytest.mark.slow
def test_pools_in_a_backtest_compare_and_plot(tmp_path):
    results = run(MODELS, DATA, "2012Q1", horizon=2, draws=2000, every=2)
    sd = np.sqrt(np.pi) / 2 * results["spread"][0, 0, 0].values
    law = MODELS["walk"].one_step_predictive(DATA[:"2011Q4"])
    np.testing.assert_allclose(sd, np.sqrt(np.diag(law.shape) * law.df / (law.df - 2)), rtol=0.07)
    pooled = pvar.add_pool(pvar.add_pool(results, "dynamic", "dynamic"), name="equal")
    pvar.save(pooled, tmp_path / "pooled.nc")
    pooled = pvar.load(tmp_path / "pooled.nc")
    selection = pvar.dynamic_model_selection(results)
    np.testing.assert_allclose(pooled["joint_log_score"][2], selection["average_log_score"])
    np.testing.assert_allclose(pooled["mean"][3], results["mean"].mean("model"))
    assert pvar.compare(pooled)[["rmse", "crps", "log_score"]].notna().all(axis=None)
    weights = pvar.pool_weights(pooled)
    assert weights["model"].values.tolist() == list(MODELS)
    pvar.plots.model_weights(weights)
    plt.close("all")


@pytest.fixture(scope="module")
def fits():
    return {name: x.fit(DATA, 200, chains=2, random_seed=0) for name, x in MODELS.items()}


@pytest.mark.slow
def test_a_pooled_forecast_takes_whole_paths_in_proportion(fits, tmp_path):
    paths = {"walk": pvar.forecast(fits["walk"], 7), "half": pvar.forecast(fits["half"], 3)}
    pvar.save(pvar.pool(paths, {"half": 1, "walk": 3}, random_seed=0), tmp_path / "pool.nc")
    pooled = pvar.load(tmp_path / "pool.nc")
    draws = pooled.predictions["y"]
    assert draws.shape == (1, 400, 3, 2)
    for name, count in {"walk": 300, "half": 100}.items():
        own = {x.tobytes() for x in paths[name].predictions["y"].values[:, :, :3].reshape(400, -1)}
        taken = {x.tobytes() for x in draws.values[0][draws["source_model"].values == name]}
        assert len(taken & own) == count
    chance = pvar.event_probabilities(pooled, pvar.Event("a", above=0)).iloc[:, 0]
    np.testing.assert_allclose(chance, (draws.values[0, ..., 0] > 0).mean(axis=0))
    assert len(pvar.plots.fan_chart(pooled)) == 2
    plt.close("all")


def test_a_pool_of_log_scores_and_unlike_forecasts(fits):
    actual = DATA.tail(1).set_axis([pd.Period("2015Q1")])
    scores = {name: pvar.log_score(fit, actual) for name, fit in fits.items()}
    expected = np.log(0.2 * np.exp(scores["walk"]) + 0.8 * np.exp(scores["half"]))
    np.testing.assert_allclose(pvar.pool(scores, {"walk": 0.2, "half": 0.8}), expected)

    ours = pvar.forecast(fits["walk"], 2)
    for data, message in [(DATA[:-1], "starts at 2015Q1, but"), (100 * DATA, "different units")]:
        with pytest.raises(ValueError, match=message):
            pvar.pool({"a": ours, "b": pvar.forecast(MODELS["walk"].fit(data, 5, chains=1), 2)})
    with pytest.raises(ValueError, match="none for 'b'"):
        pvar.pool({"a": ours, "b": ours}, {"a": 1})


@pytest.mark.slow
def test_each_pooled_path_starts_from_its_own_ragged_edge():
    model, ragged = replace(MODELS["half"], missing=pvar.Imputed()), DATA.copy()
    ragged.iloc[-1, 0] = np.nan
    quick = {"tune": 5, "chains": 1, "codes": 2, "compute_convergence_checks": False}
    paths = {
        "ragged": pvar.forecast(model.fit(ragged, 20, progressbar=False, **quick), 2),
        "whole": pvar.forecast(model.fit(DATA[["a"]], 20, **quick), 2),
    }
    pooled = pvar.to_levels(pvar.pool(paths)).predictions["y"]
    for name, each in paths.items():
        own = pvar.to_levels(each).predictions["y"].sel(variable="a")
        taken = pooled.values[0, pooled["source_model"].values == name]
        assert taken.size == 20
        assert np.isin(taken, own).all()


def test_a_mean_far_outside_its_density_is_named():
    results = exact_results()
    with warnings.catch_warnings():
        warnings.simplefilter("error", pvar.BacktestWarning)
        pvar.compare(results)
    results["mean"] = results["mean"].copy()
    results["mean"][1, 7, 0] = 1e9
    with pytest.warns(pvar.BacktestWarning, match=r"1 mean forecast\(s\) of 'wild'"):
        pvar.compare(results)
