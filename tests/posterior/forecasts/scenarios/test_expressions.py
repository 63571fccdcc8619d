"""Series that are derived by expressions: their values, their records, and conditions on them."""

import numpy as np
import pandas as pd
import pytest

import pvar
from pvar.core.limits import BeyondLimit
from tests.posterior.forecasts.scenarios.test_layers import corrected, fit, rows, stacked, table
from tests.support.fitting import known_posterior, noise, quick_fit
from tests.support.independent import dense_levels
from tests.support.independent.dense_levels import paths_of, table_of
from tests.support.monte_carlo import assert_same_law

LEVELS = dense_levels.levels_until("2025Q2")
UNITS = {"gdp": "growth", "cpi": "annual-growth", "rate": "levels", "spread": "levels"}
DERIVED = {
    "real": "rate - annual_growth(cpi)",
    "both": "growth(level(gdp) + 50 * level(cpi))",
    "gap": "gdp - lag(gdp, 2) + change(real)",
    "odd": "-spread^2 / exp(log(level(cpi)) - 5) + 2^-1",
}


def by_hand(levels, per_year):
    """Return DERIVED of levels over (..., period, series), NaN where they reach too far back."""

    def lag(x, n):
        return np.concatenate([np.full((*x.shape[:-1], n), np.nan), x[..., :-n]], axis=-1)

    def growth(x):
        return 100 * ((x / lag(x, 1)) ** per_year - 1)

    gdp, cpi, rate, spread = np.moveaxis(levels, -1, 0)
    real = rate - 100 * (cpi / lag(cpi, per_year) - 1)
    gap = growth(gdp) - lag(growth(gdp), 2) + real - lag(real, 1)
    return np.stack([real, growth(gdp + 50 * cpi), gap, 0.5 - spread**2 * np.exp(5) / cpi], axis=-1)


@pytest.fixture(scope="module")
def idata():
    return dense_levels.known_fit(LEVELS, 25)[0]


@pytest.mark.parametrize(("frequency", "per_year"), [(None, 4), ("Y", 1)])
def test_paths_and_history_follow_the_expressions(idata, frequency, per_year, tmp_path):
    options = {"frequency": frequency, "random_seed": 1}
    in_levels = pvar.forecast(idata, 3, units="levels", **options)
    found = pvar.forecast(idata, 3, units=UNITS, derived=DERIVED, **options)
    past = np.tile(in_levels.constant_data["data"].values, (25, 1, 1))
    expected = by_hand(np.concatenate([past, paths_of(in_levels)], axis=1), per_year)
    np.testing.assert_allclose(paths_of(found)[..., 4:], expected[:, -3:], atol=1e-8)
    history = found.constant_data["data"].sel(variable=list(DERIVED)).values
    np.testing.assert_allclose(history[-4:], expected[0, -7:-3], atol=1e-8)

    pvar.save(found, tmp_path / "forecast.nc")
    loaded = pvar.load(tmp_path / "forecast.nc", lazy=True)
    pd.testing.assert_frame_equal(pvar.summarize(loaded), pvar.summarize(found))
    assert pvar.summarize(loaded)["variable"].unique().tolist() == [*UNITS, *DERIVED]
    assert pvar.plots.fan_chart(loaded, ["real"])[0].get_ylabel() == "percentage points"


@pytest.mark.parametrize("ragged", [False, True])
def test_the_run_of_an_event_may_begin_before_the_forecast(ragged):
    levels = dense_levels.with_ragged_edge(LEVELS) if ragged else LEVELS
    idata = dense_levels.known_fit(levels, 200, aggregates={} if ragged else None)[0]
    derived = {"twice": "2 * gdp", "same": "lag(growth(level(gdp)), 0)"}
    found = pvar.forecast(idata, 3, units=UNITS, derived=derived, random_seed=1)
    events = [pvar.Event(name, above=x, lasting=3) for name, x in (("gdp", -4), ("twice", -8))]
    chances = pvar.event_probabilities(found, [*events, pvar.Event("same", above=-4, lasting=3)])
    assert 0 < chances.iloc[-1, 0] < 1
    np.testing.assert_array_equal(chances, chances.iloc[:, [0, 0, 0]])


def test_a_linear_condition_is_gaussian_conditioning():
    derived = {"real": "rate - 0.5 * (gdp + lag(oil, 1))"}
    weights = rows(2, 1, 2) - 0.5 * (rows(1, 1, 2) + rows(0, 0, 1))
    for driving, shocks in ((None, [0, 1, 2]), ("rate", [2])):
        conditions = pvar.Exactly(table(1, real=[1.0, 2.0]), driving=driving)
        found = stacked(derived=derived, conditions=conditions, identification=pvar.Cholesky())
        expected = corrected(stacked(), [(weights, [1.0, 2.0], shocks)])
        np.testing.assert_allclose(found.reshape(-1, 4, 4)[..., :3].reshape(-1, 12), expected)


def test_bounds_on_a_linear_one_truncate_the_law():
    derived, year = (
        {"gap": "rate - gdp"},
        pd.DataFrame({"gap": [0.6]}, pd.PeriodIndex(["1985"], "Y")),
    )
    bounds = [pvar.Between(table(gap=[0.0] * 4)), pvar.Between(year)]
    found = stacked(fit(1500), derived=derived, conditions=bounds)
    free = paths_of(pvar.forecast(fit(40000), 4, derived=derived, random_seed=2))
    inside = free[(free[..., 3] >= 0).all(axis=1) & (free[..., 3].mean(axis=1) >= 0.6)]
    assert found[:, 3::4].min() >= 0 and found[:, 3::4].mean(axis=1).min() >= 0.6
    assert_same_law(found[None], inside.reshape(1, len(inside), -1))


def test_smooth_conditions_hold_on_every_path(idata):
    options = {"units": UNITS, "derived": DERIVED, "random_seed": 1}
    options["assumptions"] = table_of("both", [2.0, 3.0], "2025Q3")
    scenario = [pvar.Shifted(table_of("real", [0.5] * 2, "2025Q3")), table_of("both", 1.5, "2026")]
    baseline, found = (pvar.forecast(idata, 6, conditions=x, **options) for x in (None, scenario))
    in_levels = pvar.forecast(idata, 2, conditions=scenario, frequency="Y", **options)
    gdp, cpi = (paths_of(found)[:, :2, i] for i in (0, 1))
    assert (paths_of(found)[:, :2, 5] == [2.0, 3.0]).all() and gdp.std() > 0.01
    np.testing.assert_allclose(paths_of(found)[:, :2, 2] - cpi, paths_of(baseline)[:, :2, 4] + 0.5)
    assert (paths_of(in_levels)[:, 1, 5] == 1.5).all()


def test_conditions_go_through_identities():
    data = noise(60, 2).set_axis(["long", "short"], axis=1)
    data["slope"] = data["long"] - data["short"]
    idata = quick_fit(pvar.VAR(1, pvar.ConjugateMinnesota(), identities="derive"), data)
    derived = next(x for x in data if x not in idata.posterior["equation"])
    dates, options = pd.period_range(data.index[-1] + 1, periods=2), {"random_seed": 1}
    options["assumptions"] = pd.DataFrame({"long": 1.0}, dates)
    baseline = paths_of(pvar.forecast(idata, 2, **options))
    shift = pvar.Shifted(pd.DataFrame({"slope": 0.5}, dates))
    effect = paths_of(pvar.forecast(idata, 2, conditions=shift, **options)) - baseline
    np.testing.assert_allclose(effect - [0.0, -0.5, 0.5], 0.0, atol=1e-9)
    with pytest.raises(ValueError, match="has no equation"):
        pvar.forecast(idata, 2, conditions=pvar.AddFactors(pd.DataFrame({derived: 0.5}, dates)))


def test_any_name_of_the_fit_can_be_used():
    names = ["S&P 500", "S&P", "ВВП.реал", "10", "log", "a-b (real)"]
    idata = known_posterior(
        noise(20, 6).set_axis(names, axis=1),
        1,
        3,
        coef=(("equation", "regressor"), np.zeros((6, 7))),
        covariance=(("equation", "equation_"), np.eye(6)),
    )
    derived = {"x y": "S&P 500-S&P*ВВП.реал", "z": "x y + '10' * 10 - log + a-b (real)*`S&P`"}
    a, b, c, d, e, f, first, second = paths_of(pvar.forecast(idata, 1, derived=derived))[:, 0].T
    np.testing.assert_allclose([first, second], [a - b * c, first + 10 * d - e + f * b])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rate - CPI", "'CPI' is unknown. Did you mean 'cpi'"),
        ("rates", "'rates' is unknown. Did you mean 'rate'"),
        ("__import__('os').getcwd()", "'__import__' is no function"),
        ("gdp.real", "'gdp.real' is unknown"),
        ("x + 1", "'x' is unknown"),
        ("2 gdp", "needs an operator before 'gdp'"),
        ("(gdp", r"needs '\)' at its end"),
        ("gdp +", "needs a name or a number at its end"),
        ("lag(gdp, -1)", "needs a whole number of periods"),
        ("1 + 2", "names no series"),
        ("growth(rate)", r"write growth\(level\(rate\)\)"),
    ],
)
def test_bad_expressions_are_refused(idata, text, message):
    with pytest.raises(ValueError, match=message):
        pvar.forecast(idata, 1, derived={"x": text})


@pytest.mark.parametrize(
    "derived",
    [
        {"x": "gdp + " * 400 + "gdp"},
        {"x": "(" * 21 + "gdp" + ")" * 21},
        {"x": "lag(gdp, 401)"},
        {f"x{i + 1}": f"x{i} + x{i}" if i else "gdp" for i in range(30)},
        {f"x{i}": "gdp" for i in range(201)},
    ],
)
def test_the_limits_are_kept(idata, derived):
    with pytest.raises(BeyondLimit):
        pvar.forecast(idata, 1, derived=derived)


def test_a_sum_of_bare_growth_rates_and_undefined_values_are_warned_of(idata):
    with pytest.warns(pvar.ModelWarning, match=r"growth\(level\(gdp\) \+ level\(cpi\)\)"):
        pvar.forecast(idata, 1, units=UNITS, derived={"x": "gdp + cpi"})
    with pytest.warns(pvar.ModelWarning, match="undefined on 25 of the 25 paths"):
        pvar.forecast(idata, 1, derived={"x": "log(-level(gdp))"})
    with pytest.raises(ValueError, match="which is a series of the fit"):
        pvar.forecast(idata, 1, derived={"gdp": "cpi"})


def test_a_quarterly_series_among_months_is_shifted_and_derived_from():
    levels = dense_levels.levels_until("2025-11", 41)
    mixed = dense_levels.with_quarterly_gdp(levels)
    idata = dense_levels.known_fit(mixed, 20, complete=levels, aggregates={"gdp": "mean"})[0]
    options = {"units": UNITS, "frequency": "Q", "derived": DERIVED, "random_seed": 1}
    options["assumptions"] = table_of("rate", [4.0] * 2, "2025Q4")
    baseline = paths_of(pvar.forecast(idata, 2, **options))
    shifts = [
        pvar.Shifted(table_of("gdp", 1.0, "2025Q4")),
        pvar.Shifted(table_of("both", 0.5, "2026Q1")),
    ]
    effect = paths_of(pvar.forecast(idata, 2, conditions=shifts, **options)) - baseline
    np.testing.assert_allclose(effect[:, [0, 1, 0], [0, 5, 2]] - [1.0, 0.5, 0.0], 0.0, atol=1e-7)
    added = pvar.AddFactors(table_of("gdp", 0.5, "2026Q1"))
    effect = paths_of(pvar.forecast(idata, 2, conditions=added, **options)) - baseline
    # It is sized for the geometric mean of the months, before the rate is held.
    np.testing.assert_allclose(np.median(effect[:, :, 0], axis=0), [0.0, 0.5], atol=0.05)


def test_draws_from_a_prior_take_layers():
    data = noise(30, 2)
    drawn = pvar.sample_prior(pvar.VAR(1, pvar.ConjugateMinnesota()), data, draws=30, random_seed=1)
    options = {"derived": {"gap": "s0 - s1"}, "random_seed": 1}
    shift = pvar.Shifted(table_of("gap", 1.0, data.index[-1] + 2))
    both = [paths_of(pvar.forecast(drawn, 2, conditions=x, **options)) for x in (shift, None)]
    np.testing.assert_allclose((both[0] - both[1])[:, 1, 2], 1.0)
