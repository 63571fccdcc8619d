"""Shocks from a break. Those of `StructuralSV` are tested with that model."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import pvar
from pvar.posterior.parts.shock_labels import order_by_series
from pvar.posterior.sample import Sample
from pvar.posterior.structural.volatility.separation import persistence_of_direction
from tests.cli.test_scenarios import in_empty_folder, run  # noqa: F401
from tests.cli.test_structural import no_pictures, written  # noqa: F401
from tests.support.fitting import quick_fit
from tests.support.monte_carlo import LIMIT, assert_mean
from tests.support.simulated.structural import (
    IMPACT,
    NAMES,
    UNITS,
    assert_covers,
    waves,
    with_variances,
)

RATIOS, BEFORE = np.array([1.0, 6.0, 0.15]), "1920Q1"
MODEL = pvar.VAR(1, pvar.Normal(), pvar.VarianceBreak("1925Q1"))
DATA = with_variances(np.where(np.arange(240)[:, None] < 100, 1.0, RATIOS))[0]
SCHEME = pvar.VolatilityShocks()


@cache
def fit():
    return quick_fit(MODEL, DATA, draws=100, chains=2)


def exact_posterior(ratios, rng):
    """Return the fit with the covariances' posterior, given new errors of 100 and 140 dates."""
    regimes = rng.normal(size=(100, 3)), rng.normal(size=(140, 3)) * np.sqrt(ratios)
    laws = [stats.invwishart(len(x), IMPACT @ x.T @ x @ IMPACT.T) for x in regimes]
    draws = np.stack([law.rvs((2, 100), rng) for law in laws], axis=2)
    posterior = fit().posterior
    changed = posterior.assign(regime_covariance=posterior["regime_covariance"].copy(data=draws))
    return Sample(fit()).with_posterior(changed)


def test_the_shocks_solve_both_covariances_and_are_the_known_ones():
    dates = [BEFORE, DATA.index[-1]]
    responses = pvar.impulse_responses(fit(), 0, SCHEME, date=dates)
    impact, covariance = responses.values[:, :, :, 0], pvar.covariance(fit(), dates).values
    ratios = pvar.variance_ratios(fit())
    assert responses["shock"].values.tolist() == NAMES == ratios["shock"].values.tolist()
    assert responses.attrs["not_told_apart"] == 0
    np.testing.assert_allclose(impact @ impact.mT, covariance)
    np.testing.assert_allclose(impact[:, :, 1], impact[:, :, 0] * ratios.values[:, :, None] ** 0.5)
    np.testing.assert_allclose(np.sort(ratios[1, 7]), linalg.eigvalsh(*covariance[1, 7, ::-1]))
    assert_covers(impact[:, :, 0], UNITS[:, None] * IMPACT)
    assert_covers(np.log(ratios), np.log(RATIOS))


def test_a_scenario_moves_only_its_driving_shock():
    coming = pd.DataFrame({"rate": [3.05]}, DATA.index[-1:] + 1)
    options = {"identification": SCHEME, "driving": "rate", "random_seed": 1}
    low, high = (
        pvar.forecast(fit(), 3, conditions=coming + shift, **options).predictions["y"].values
        for shift in (0.0, 0.01)
    )
    responses = pvar.impulse_responses(fit(), 2, SCHEME, shocks="rate", scale={"rate": 0.01})
    np.testing.assert_allclose(high - low, responses[..., 0], atol=1e-9)


def test_each_date_has_shocks_of_its_own_regime():
    shocks = pvar.structural_shocks(fit(), SCHEME).values[0, 0]
    for regime in (shocks[:99], shocks[99:]):
        assert_mean(regime[:, :, None] * regime[:, None], np.eye(3))


def test_the_labels_do_not_depend_on_the_order_signs_or_units():
    rng = np.random.default_rng(0)
    # The first two shocks both move the second series most, and the first goes with it.
    typical = np.array([[0.5, 0.9, 0.1], [1.3, -1.0, 0.1], [0.2, 0.0, 0.7]])[:, [1, 0, 2]]
    impacts = typical + 0.05 * rng.normal(size=(50, 3, 3))
    shuffles = rng.permuted(np.tile(np.arange(3), (50, 1)), axis=1)
    mixed = np.take_along_axis(impacts, shuffles[:, None], 2) * rng.choice([-1, 1], (50, 1, 3))
    for rows in ([0, 1, 2], [2, 0, 1]):
        given = (mixed * UNITS[:, None])[:, rows]
        order, signs = order_by_series(given)
        found = np.take_along_axis(given, order[:, None], 2) * signs[:, None]
        np.testing.assert_allclose(found, (impacts * UNITS[:, None])[:, rows][..., rows])


def test_shocks_with_one_ratio_are_named_in_a_warning():
    alike = exact_posterior([4.0, 0.25, 4.0], np.random.default_rng(0))
    table = pvar.shock_separation(alike)
    assert table.index[~table["told_apart"]].tolist() == [("output", "rate")]
    with pytest.warns(pvar.ModelWarning, match="1 of 3 pairs.*output from rate") as caught:
        pvar.variance_decomposition(alike, 1, SCHEME, date=[BEFORE, "1950Q1"])
    assert len(caught) == 1


@pytest.mark.slow
def test_the_test_of_equal_ratios_has_uniform_p_values():
    rng = np.random.default_rng(0)
    tables = [pvar.shock_separation(exact_posterior([4.0, 0.25, 4.0], rng)) for _ in range(100)]
    assert_mean([table["p_value"].max() for table in tables], 0.5)


def test_directions_persist_only_if_the_variances_move_differently():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(2, 2000, 400))
    common = (noise[0] + 1j * noise[1]) * waves(400, [0.0]).T ** 0.25
    scores = persistence_of_direction(common)
    assert_mean(scores**2, 1.0)
    rejected = scores > stats.norm.isf(0.05)
    assert rejected.mean() < 0.05 + LIMIT * rejected.std() / len(rejected) ** 0.5
    own = noise[0] * waves(400, [0.0]).T ** 0.25 + 1j * noise[1] * waves(400, [2.0]).T ** 0.25
    assert np.median(persistence_of_direction(own)) > 4
    np.testing.assert_allclose(*(persistence_of_direction(own[:5] * turn) for turn in (1, 1j**0.4)))


def test_the_scheme_keeps_the_contract_and_has_a_plot():
    assert "uncorrelated" in pvar.extending.check(SCHEME)["shocks"]
    (panel,) = pvar.plots.shock_volatility(fit(), "prices")
    median = float(pvar.variance_ratios(fit()).sel(shock="prices").median()) ** 0.5
    assert panel.lines[0].get_ydata()[[0, -1]] == pytest.approx([1.0, median], rel=1e-3)


def test_one_series_has_one_shock_and_no_pair():
    single = quick_fit(MODEL, DATA[["rate"]], draws=5, tune=0)
    assert pvar.shock_separation(single).empty
    np.testing.assert_allclose(*(pvar.impulse_responses(single, 1, x) for x in (SCHEME, None)))


def test_other_errors_are_refused(monkeypatch):
    constant = pvar.VAR(1, pvar.ConjugateMinnesota(0.2)).fit(DATA, 5, chains=1)
    for call in (pvar.shock_separation, lambda x: pvar.impulse_responses(x, 1, SCHEME)):
        with pytest.raises(ValueError, match="VarianceBreak or StructuralSV, and this one has Con"):
            call(constant)
    monkeypatch.setattr("pvar.workflow.fitting.Job.fit", None)  # the commands do not get so far
    DATA.to_csv("data.csv")
    Path("path.csv").write_text("date,rate\n1960Q1,3.1\n")
    for command in ("irf data.csv", "forecast data.csv --conditions path.csv --driving rate"):
        output = run(f"{command} --model minnesota_glp --identification volatility", status=1)
        assert "VolatilityShocks needs" in output


@pytest.mark.slow
@pytest.mark.usefixtures("no_pictures")
def test_the_command_with_a_model_file():
    DATA.to_csv("data.csv")
    errors = '{type = "VarianceBreak", date = "1925Q1"}'
    Path("model.toml").write_text(f'type = "VAR"\nlags = 1\nprior = "Normal"\nerrors = {errors}')
    effort = "--draws 50 --tune 20 --thin 1 --chains 1 --seed 1 --horizon 2"
    output = run(f"irf data.csv --model model.toml --identification volatility {effort}")
    assert "by changes in volatility" in output
    assert "tell apart: 3 of 3" in output
    saved = pvar.load("pvar-output/posterior.nc", lazy=True)
    np.testing.assert_allclose(
        written("separation")["angle"], pvar.shock_separation(saved)["angle"]
    )
    last = written("variance-ratios").query("date == '1959Q4'")
    np.testing.assert_allclose(last["mean"], pvar.variance_ratios(saved).mean(("chain", "draw")))
