"""Assumptions, layers, shifts and add-factors, against dense algebra on the stacked shocks."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag

import pvar
from pvar.dates import calendar
from pvar.posterior.dynamics.future import futures
from pvar.posterior.forecasts.nowcast import with_edge
from pvar.posterior.sample import Sample
from tests.support import small_fits
from tests.support.fitting import known_posterior, noise, quick_fit
from tests.support.independent import dense_levels
from tests.support.independent.dense_levels import paths_of, table_of
from tests.support.monte_carlo import assert_mean, assert_normal_moments, assert_same_law

H, NAMES = 4, ["oil", "gdp", "rate"]
DATA = noise(20, 3).set_axis(NAMES, axis=1)
DATES = calendar.following(DATA.index, H)
COEF = np.array([[0.6, 0.1, -0.1, 0.1], [-0.3, 0.4, -0.4, 0.2], [0.2, 0.3, 0.7, 0.0]])
COVARIANCE = np.array([[1.0, -0.3, 0.2], [-0.3, 1.0, 0.4], [0.2, 0.4, 0.8]])
OF_ERRORS = np.linalg.inv(np.eye(3 * H) - np.kron(np.eye(H, k=-1), COEF[:, :3]))
OF_SHOCKS = OF_ERRORS @ np.kron(np.eye(H), np.linalg.cholesky(COVARIANCE))
CHOLESKY = {"identification": pvar.Cholesky()}


def fit(draws=20):
    return known_posterior(
        DATA,
        1,
        draws,
        coef=(("equation", "regressor"), COEF),
        covariance=(("equation", "equation_"), COVARIANCE),
    )


def table(first=0, **columns):
    return pd.DataFrame({x: pd.Series(y, DATES[first:][: len(y)]) for x, y in columns.items()})


def stacked(idata=None, horizon=H, **options):
    paths = paths_of(pvar.forecast(idata or fit(), horizon, random_seed=1, **options))
    return paths.reshape(len(paths), -1)


def rows(series, *dates):
    return np.eye(3 * H)[[3 * date + series for date in dates]]


def corrected(paths, layers, effects=OF_SHOCKS):
    """Correct paths by sum_b S_b R_b' lambda_b, for layers of (rows, targets, shocks)."""
    found = []
    for i, path in enumerate(paths):
        own = effects[i] if effects.ndim == 3 else effects
        picked = [np.isin(np.arange(3 * H) % 3, shocks) for *_, shocks in layers]
        moves = np.vstack([(r @ own) * s for (r, *_), s in zip(layers, picked, strict=True)]).T
        all_rows = np.vstack([r for r, *_ in layers])
        targets = np.hstack([np.broadcast_to(t, (len(paths), len(r)))[i] for r, t, _ in layers])
        shocks = moves @ np.linalg.solve(all_rows @ own @ moves, targets - all_rows @ path)
        found.append(path + own @ shocks)
    return np.array(found)


def assert_close(first, second):
    np.testing.assert_allclose(first, second, atol=1e-9)


def test_each_group_is_met_by_its_own_shocks():
    layers = [
        pvar.Exactly(table(oil=[2.0, 2.5]), driving=["oil"]),
        pvar.Exactly(table(1, rate=[1.0, 0.5, 0.0]), driving="rate"),
        table(3, gdp=[-1.0]),
    ]
    expected = [
        (rows(0, 0, 1), [2.0, 2.5], [0]),
        (rows(2, 1, 2, 3), [1.0, 0.5, 0.0], [2]),
        (rows(1, 3), [-1.0], [0, 1, 2]),
    ]
    assert_close(stacked(conditions=layers, **CHOLESKY), corrected(stacked(), expected))
    expected[2] = (rows(1, 3), [-1.0], [1])
    found = stacked(conditions=layers, driving="gdp", **CHOLESKY)
    assert_close(found, corrected(stacked(), expected))


def test_one_group_is_the_forecasts_own_driving_and_assumptions_alone_are_conditions():
    path = table(rate=[1.0, 2.0])
    usual = stacked(conditions=path, driving="rate", **CHOLESKY)
    own = pvar.Exactly(path, driving="rate")
    np.testing.assert_array_equal(stacked(conditions=own, **CHOLESKY), usual)
    np.testing.assert_array_equal(stacked(assumptions=own, **CHOLESKY), usual)
    np.testing.assert_array_equal(stacked(assumptions=path), stacked(conditions=path))


def test_the_needed_shocks_are_measured_by_group():
    oil, rate = table(oil=[2.0]), table(rate=[3.0])
    layers = [pvar.Exactly(oil, driving="oil"), pvar.Exactly(rate, driving="rate")]
    attrs = pvar.forecast(fit(), H, conditions=layers, **CHOLESKY).attrs
    calm = COEF @ np.r_[DATA.iloc[-1], 1.0]
    shocks = np.linalg.solve(np.linalg.cholesky(COVARIANCE)[::2, ::2], [2.0, 3.0] - calm[::2])
    assert attrs["group_driving"] == attrs["group_series"] == ["oil", "rate"]
    assert_close(attrs["group_distance"], np.abs(shocks))
    assert_close(attrs["shock_distance"], np.linalg.norm(shocks))
    assert_close(attrs["largest_shock"], np.abs(shocks).max())


@pytest.mark.parametrize(("own", "holder"), [(None, [2]), (["gdp", "rate"], [1, 2])])
def test_a_scenario_starts_from_the_baseline_and_holds_the_other_assumptions(own, holder):
    assumed = [table(oil=[1.0] * 4), pvar.Exactly(table(rate=[0.5] * 3), driving=own)]
    baseline = stacked(assumptions=assumed, **CHOLESKY)
    scenario = pvar.Exactly(table(oil=[3.0, 2.0]), driving="oil")
    expected = [(rows(0, 0, 1, 2, 3), [3, 2, 1, 1], [0]), (rows(2, 0, 1, 2), 0.5, holder)]
    found = stacked(assumptions=assumed, conditions=scenario, **CHOLESKY)
    assert_close(found, corrected(baseline, expected))


def test_without_driving_shocks_a_scenario_is_the_forecast_given_all_that_still_holds():
    year = pd.DataFrame({"oil": [2.0]}, pd.PeriodIndex(["1985"], freq="Y"))
    rate, oil = table(rate=[0.5] * 3), table(1, oil=[3.0])
    baseline = stacked(assumptions=[rate, year])
    expected = [(rows(0, 1), 3.0, [0, 1, 2]), (rows(2, 0, 1, 2), 0.5, [0, 1, 2])]
    assert_close(stacked(assumptions=[rate, year], conditions=oil), corrected(baseline, expected))
    assert_close(stacked(assumptions=rate, conditions=oil), stacked(conditions=[rate, oil]))


def fit_of(kind):
    """Return a fit of the series c, a and a third, and its exogenous series."""
    if kind in small_fits.MODELS:
        return small_fits.small_fit(kind), small_fits.EXOG
    data, prior = small_fits.DATA, pvar.Normal(0.2)
    if kind == "components":
        wide = data.join(noise(len(data), 3))
        return quick_fit(pvar.FAVAR(("c", "a"), 1, 2), wide, draws=8), None
    if kind == "seasons":
        seasonal = data.assign(c=data["c"] + 5.0 * (data.index.quarter == 2))
        return quick_fit(pvar.VAR(2, pvar.ConjugateMinnesota(), seasons=["c"]), seasonal), None
    means = pvar.SteadyState(moving=kind == "moving means")
    return quick_fit(pvar.VAR(2, prior, steady_state=means), data, draws=8), None


@pytest.mark.parametrize(
    "kind", [*small_fits.MODELS, "means", "moving means", "seasons", "components"]
)
@pytest.mark.slow_cases
def test_shifts_under_every_kind_of_model(kind):
    idata, exog = fit_of(kind)
    design = Sample(idata).design
    dates, scale = calendar.following(design.dates, H), design.scale
    effects, rng = [], np.random.default_rng(1)
    for future in futures(Sample(idata), H, rng, 0, exog):
        for covariance in future.covariances:
            covariance.draw(rng)
        for i in range(len(future.chunk)):
            system = np.eye(3 * H)
            for date, lag in ((d, lag) for d in range(H) for lag in (1, 2) if lag <= d):
                block = np.s_[3 * date : 3 * date + 3, 3 * (date - lag) : 3 * (date - lag) + 3]
                system[block] = -future.coefs[date][i, :, 3 * lag - 3 : 3 * lag]
            roots = [np.linalg.cholesky(each.dense()[i]) for each in future.covariances]
            effects.append(np.tile(scale, H)[:, None] * np.linalg.solve(system, block_diag(*roots)))
    assumed = pd.DataFrame({design.variables[2]: -3.0}, dates[:3])
    options = {"assumptions": assumed, "exog": exog, **CHOLESKY}
    baseline = stacked(idata, **options)
    shift = pvar.Shifted(pd.DataFrame({"c": 1.0}, dates[:2]), driving="c")
    layers = [(rows(0, 0, 1), baseline[:, [0, 3]] + 1.0, [0]), (rows(2, 0, 1, 2), -3.0, [2])]
    found = stacked(idata, conditions=shift, **options)
    np.testing.assert_allclose(found, corrected(baseline, layers, np.array(effects)), atol=1e-7)


@pytest.mark.slow
def test_a_scenario_that_changes_nothing_is_the_baseline_exactly(monkeypatch):
    monkeypatch.setattr("pvar.posterior.chunking._ELEMENTS", 1500)
    assumed = [
        table(rate=[0.5] * 3),
        pvar.Between(table(gdp=[0.5] * 4)),
        pvar.Around(table(1, oil=[2.0]), 0.3),
    ]
    for assumptions in (assumed, [*assumed, pvar.AddFactors(table(2, oil=[1.0]))]):
        baseline = stacked(horizon=2, assumptions=assumptions)
        beyond = pd.DataFrame({"oil": 0.0}, DATES + 3)
        for scenario in (assumptions, pvar.Shifted(table(rate=[0.0])), pvar.Shifted(beyond), []):
            found = stacked(horizon=2, assumptions=assumptions, conditions=scenario)
            np.testing.assert_array_equal(found, baseline)


def test_an_add_factor_is_the_mean_of_an_error():
    added, effect = pvar.AddFactors(table(gdp=[0.5, 0.25])), OF_ERRORS[:, [1, 4]] @ [0.5, 0.25]
    assert_close(stacked(conditions=added), stacked() + effect)
    rate, held = table(rate=[0.5] * 3), (rows(2, 0, 1, 2), 0.5)
    joint = corrected(stacked() + effect, [(*held, [0, 1, 2])])
    assert_close(stacked(assumptions=[rate, added]), joint)
    by_its_equation = corrected(stacked(assumptions=rate) + effect, [(*held, [2])], OF_ERRORS)
    assert_close(stacked(assumptions=rate, conditions=added), by_its_equation)
    other = pvar.AddFactors(table(gdp=[1.0, 0.5]))
    assert_close(stacked(assumptions=added, conditions=other), stacked() + 2 * effect)


def test_laws_and_bounds_on_a_baseline_are_those_of_one_conditional_forecast():
    idata, rate = fit(3000), table(rate=[0.5] * 3)
    soft = [pvar.Around(table(1, oil=[2.0]), 0.3), pvar.Between(table(gdp=[0.5, 0.0]), 1.5)]
    replaced = [rate, table(1, oil=[-1.0])]
    joint = stacked(idata, conditions=[rate, *soft])
    free = np.ptp(joint, axis=0) > 0
    for assumptions in (rate, replaced):
        found = stacked(idata, assumptions=assumptions, conditions=soft)
        assert_same_law(found[None][..., free], joint[None][..., free])
        assert_normal_moments(found[:, 3:4], [2.0], [[0.09]])
        assert found[:, 1].min() >= 0.5 and found[:, [1, 4]].max() <= 1.5


@pytest.mark.parametrize("edge", [False, True])
def test_shifts_and_add_factors_are_exact_in_their_units(edge):
    levels = dense_levels.levels_until("2025Q2")
    table = dense_levels.with_ragged_edge(levels) if edge else levels
    idata = dense_levels.known_fit(table, 30, aggregates={} if edge else None)[0]
    units = {"gdp": "growth", "cpi": "annual-growth", "rate": "levels", "spread": "levels"}
    assumed = table_of("rate", [4.0] * 4, "2025Q3")

    def effect(conditions, horizon=2, frequency="Y"):
        options = {"units": units, "frequency": frequency, "assumptions": assumed}
        both = (
            paths_of(pvar.forecast(idata, horizon, conditions=x, random_seed=1, **options))
            for x in (conditions, None)
        )
        return next(both) - next(both)

    years = [table_of("gdp", [0.2, -1.0], "2025"), table_of("cpi", 0.5, "2026")]
    found = effect([pvar.Shifted(each) for each in years])
    np.testing.assert_allclose(found[:, :, 0], np.tile([0.2, -1.0], (30, 1)), atol=1e-8)
    np.testing.assert_allclose(found[:, 1, 1], 0.5, atol=1e-8)
    found = effect(pvar.AddFactors(table_of("gdp", 0.5, "2025Q4")), 4, None)
    np.testing.assert_allclose(found[:, :2, 0], np.tile([0.0, 0.5], (30, 1)), atol=1e-8)
    assert not found[..., 2].any()


def test_a_scenario_moves_the_ragged_edge_as_dense_conditioning_does():
    levels = dense_levels.levels_until("2025Q2")
    ragged = dense_levels.with_ragged_edge(levels)
    idata, law = dense_levels.known_fit(ragged, 2000, 2, complete=levels, aggregates={})
    gdp = 1.02 * levels["gdp"].iloc[-3]
    found = pvar.forecast(
        idata,
        2,
        units="levels",
        assumptions=table_of("spread", 2.0, "2025Q4"),
        conditions=table_of("gdp", gdp, "2025Q1"),
        random_seed=1,
    )
    given = law.given([law.at("spread", "2025Q4"), law.at("gdp", "2025Q1")], [2.0, np.log(gdp)])
    moments = given.moments([given.at(name, "2025Q3") for name in dense_levels.CODES])
    assert_normal_moments(dense_levels.bases_of(paths_of(found)[:, 0]), *moments)


def test_published_rows_hold_and_driving_shocks_act_after_them():
    idata = with_edge(fit(), table(oil=[1.5]))
    baseline, published = stacked(idata), (rows(0, 0), 1.5, [0, 1, 2])
    found = stacked(idata, conditions=pvar.Shifted(table(gdp=[1.0])))
    expected = [published, (rows(1, 0), baseline[:, 1:2] + 1, [0, 1, 2])]
    assert_close(found, corrected(baseline, expected))
    shift = pvar.Shifted(table(1, rate=[1.0]), driving="rate")
    effect = stacked(idata, conditions=shift, **CHOLESKY) - baseline
    assert_close(effect - OF_SHOCKS[:, 5] / OF_SHOCKS[5, 5], 0.0)
    with pytest.raises(ValueError, match=r"'oil' is shifted by 1 at 1985Q1.*published as 1.5"):
        stacked(idata, conditions=pvar.Shifted(table(oil=[1.0])))


def test_a_baseline_pairs_with_its_scenario_where_signs_resample_the_draws():
    idata, dates = small_fits.small_fit("constant"), calendar.following(small_fits.DATA.index, 2)
    signs = pvar.SignRestrictions({"s": {"a": "+", "b": "0"}})
    options = {"identification": signs, "exog": small_fits.EXOG, "random_seed": 1}
    options["assumptions"] = pd.DataFrame({"c": 0.0}, dates[1:])
    shift = pvar.Shifted(pd.DataFrame({"a": 5.0}, dates[:1]), driving="s")
    both = [
        pvar.forecast(idata, 2, conditions=x, **options).predictions["y"] for x in (shift, None)
    ]
    np.testing.assert_array_equal(both[0]["source_draw"], both[1]["source_draw"])
    assert_mean((both[0] - both[1]).values[:, :, 0, 1].ravel(), 5.0)
    assert (both[0].values[:, :, 1, 0] == 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"conditions": pvar.Shifted(table(gdp=[1.0]), driving="rate")},
            r"shocks \(rate\) cannot meet the conditions on 'gdp' at 1985Q1",
        ),
        (
            {"assumptions": pvar.Exactly(table(oil=[1.0], gdp=[1.0]), driving="oil")},
            r"shocks \(oil\) cannot meet the assumptions on 'gdp' at 1985Q1",
        ),
        (
            {
                "assumptions": table(oil=[1.0]),
                "conditions": pvar.Shifted(table(gdp=[1.0]), driving="oil"),
            },
            r"shocks \(oil\) cannot meet the .* at 1985Q1",
        ),
        (
            {"conditions": pvar.Shifted(table(gdp=[1.0]), driving="wage")},
            "driving names 'wage'",
        ),
        (
            {"assumptions": table(oil=[1.0]), "conditions": pvar.Between(table(rate=[1.0]))}
            | {"driving": "rate"},
            "only all shocks together can meet bounds",
        ),
        (
            {"conditions": [pvar.Shifted(table(gdp=[1.0])), pvar.Shifted(table(gdp=[2.0]))]},
            "'gdp' is shifted by 2 at 1985Q1.*the other conditions make it",
        ),
        ({"assumptions": table(wage=[1.0])}, "assumptions names 'wage'"),
        (
            {"conditions": pvar.Shifted(table(gdp=[1.0]), driving="gdp"), "identification": None},
            "needs an identification",
        ),
    ],
)
def test_what_cannot_be_met_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        stacked(**CHOLESKY | options)


def test_a_shift_in_the_wrong_units_is_warned_of():
    with pytest.warns(pvar.ModelWarning, match="'gdp' is shifted by 50.*standard deviations"):
        stacked(conditions=pvar.Shifted(table(gdp=[50.0])))
