"""Conditions in any unit, on averages, soft, and at an imputed edge."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pvar
from pvar.posterior.dynamics.future import futures
from pvar.posterior.forecasts.conditions.truncated import draw_truncated
from pvar.posterior.parts.coefficients import coefficients_at
from pvar.posterior.parts.contracts import covariance_at
from pvar.posterior.sample import Sample
from tests.support.fitting import known_posterior, noise, quick_fit
from tests.support.independent.dense_levels import (
    CODES,
    bases_of,
    known_fit,
    law_of,
    levels_until,
    log_of_mean,
    paths_of,
    table_of,
    with_quarterly_gdp,
    with_ragged_edge,
)
from tests.support.monte_carlo import LIMIT, assert_mean, assert_normal_moments

pytestmark = pytest.mark.filterwarnings("error:conditions say")

LEVELS = levels_until("2025-11", 41)
RAGGED = with_ragged_edge(LEVELS)
TABLES = {
    "complete": (LEVELS, None),
    "ragged": (RAGGED, {}),
    "mixed": (with_quarterly_gdp(RAGGED.assign(gdp=LEVELS["gdp"])), {"gdp": "mean"}),
}


@pytest.fixture(scope="module")
def fits():
    return {kind: known_fit(x, 3000, 13, LEVELS, slow) for kind, (x, slow) in TABLES.items()}


@pytest.fixture(scope="module")
def small():
    return known_fit(LEVELS, 200)[0]


def forecast_bases(idata, conditions, horizon=13, seed=1):
    """The (log) levels of the last fitted year, if it has gaps, and of the forecast."""
    result = pvar.forecast(idata, horizon, units="levels", conditions=conditions, random_seed=seed)
    paths = paths_of(result)
    edge = result.predictions.get("edge_levels")
    past = LEVELS.to_numpy()[None, -12:] if edge is None else edge.values[0, :, -12:]
    return bases_of(np.hstack([np.broadcast_to(past, (len(paths), 12, 4)), paths]))


def evaluate(bases, weights):
    """Apply a law's weights to `forecast_bases`."""
    flat = bases.reshape(len(bases), -1)
    return flat @ np.asarray(weights)[..., -flat.shape[1] :].T


def last_growth(bases, kind):
    """The log growth of GDP's true mean in 2025Q4. If 2025Q3 is published, it is geometric."""
    before, last = bases[:, 7:10, 0], bases[:, 10:13, 0]
    return log_of_mean(last) - (before.mean(axis=1) if kind == "mixed" else log_of_mean(before))


def away(law, weights, sds):
    mean, variance = law.moments(weights)
    return mean + sds * variance**0.5


def watched(law):
    dates = ["2025-11", "2025-12", "2026-04", "2026-11"]
    weights = np.array([law.at(name, date) for name in CODES for date in dates])
    return weights[np.diag(law.moments(weights)[1]) > 1e-14]


def assert_same_moments(first, second):
    center = second.mean(axis=0)
    for statistic in (lambda x: x, lambda x: np.einsum("ni,nj->nij", x, x)):
        a, b = statistic(first - center), statistic(second - center)
        error = np.sqrt(a.var(axis=0) / len(a) + b.var(axis=0) / len(b))
        np.testing.assert_array_less(np.abs(a.mean(axis=0) - b.mean(axis=0)), LIMIT * error)


@pytest.mark.parametrize("kind", TABLES)
def test_exact_conditions_in_every_unit_match_dense_conditioning(fits, kind):
    idata, law = fits[kind]
    weights = [
        law.at("cpi", "2026-01"),
        law.at("rate", "2026"),
        law.at("gdp", "2025Q4") - law.at("gdp", "2025Q3"),
        law.at("cpi", "2026-10") - law.at("cpi", "2025-10"),
        law.at("spread", "2026-03") - law.at("spread", "2026-02"),
        law.at("gdp", "2026-06") - law.at("gdp", "2026-05"),
    ]
    x = [away(law, each, sds) for each, sds in zip(weights, [2, -1, 2, 1, -2, 1], strict=True)]
    conditions = [
        pvar.Exactly(table_of("cpi", np.exp(x[0]), "2026-01"), "levels"),
        pvar.Exactly(table_of("rate", x[1], "2026"), "levels"),
        pvar.Exactly(table_of("gdp", 100 * np.expm1(4 * x[2]), "2025Q4"), "growth"),
        pvar.Exactly(table_of("cpi", 100 * np.expm1(x[3]), "2026-10"), "annual-growth"),
        pvar.Exactly(table_of("spread", x[4], "2026-03"), "change"),
        pvar.Exactly(table_of("gdp", [np.nan, x[5]], "2026-05"), "transformed"),
    ]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*values of single rows")
        bases = forecast_bases(idata, conditions)
    reached = evaluate(bases, weights)
    reached[:, 2] = last_growth(bases, kind)
    assert np.abs(reached - x).max() < 1e-8
    given = law.given(weights, x)
    assert_normal_moments(evaluate(bases, watched(given)), *given.moments(watched(given)))
    published = bases_of(RAGGED[-12:])[:, 1:]
    assert np.nanmax(np.abs(bases[:, :12, 1:] - published)) < 1e-8


def test_a_condition_can_name_an_imputed_cell(fits):
    idata, law = fits["ragged"]
    weights = [law.at("cpi", "2025-08"), law.at("rate", "2025-11")]
    x = [away(law, each, 2) for each in weights]
    conditions = pd.concat(
        [table_of("cpi", np.exp(x[0]), "2025-08"), table_of("rate", x[1], "2025-11")]
    )
    bases, given = forecast_bases(idata, pvar.Exactly(conditions, "levels")), law.given(weights, x)
    assert np.abs(evaluate(bases, weights) - x).max() < 1e-8
    assert_normal_moments(evaluate(bases, watched(given)), *given.moments(watched(given)))


def test_a_discontinued_series_holds_no_forecast_back_and_is_conditioned_whole():
    levels = levels_until("2025-11", 53)
    idata, law = known_fit(levels.assign(rate=levels["rate"][:-38]), 400, 2, aggregates={})
    result = pvar.forecast(idata, 1, frequency="Q")
    assert result.predictions["time"].values[0] == np.datetime64("2025-10-01")
    weights = [law.at("rate", "2026-01")]
    x = away(law, weights[0], 2)
    given = law.given(weights, [x])
    bases = forecast_bases(idata, pvar.Exactly(rate(x), "levels"), 2)
    weights = [law.at("rate", date) for date in ("2024-12", "2025-11")]
    assert_normal_moments(evaluate(bases, weights), *given.moments(weights))


def test_a_nowcast_from_the_complete_block_meets_every_published_level():
    complete, edge = pvar.split_edge(RAGGED)
    idata, law = known_fit(complete, 3000, 4)
    result = pvar.forecast(
        idata, 4, units="levels", conditions=edge, condition_units="levels", random_seed=1
    )
    known = edge.notna().to_numpy()
    assert (paths_of(result)[:, known] == edge.to_numpy()[known]).all()
    weights = np.array([[law.at(name, date) for name in edge] for date in edge.index])
    given = law.given(weights[known], bases_of(edge)[known])
    assert_normal_moments(bases_of(paths_of(result))[:, ~known], *given.moments(weights[~known]))


@pytest.mark.parametrize("kind", TABLES)
@pytest.mark.slow_cases
def test_intervals_match_rejection_sampling(fits, kind):
    idata, law = fits[kind]
    exact = law.at("spread", "2026-02")
    given = law.given([exact], [2.0])
    months = [law.at("rate", date) for date in ("2026-01", "2026-02", "2026-03")]
    growth = law.at("gdp", "2025Q4") - law.at("gdp", "2025Q3")
    floor, cap = away(given, months[1], -0.3), away(given, months[1], 0.8)
    low, high = away(given, growth, 0.0), away(given, growth, 1.5)
    percent = 100 * np.expm1(4 * np.array([low, high]))
    conditions = [
        table_of("spread", 2.0, "2026-02"),
        pvar.Between(table_of("rate", [floor] * 3, "2026-01"), units="levels"),
        pvar.Between(upper=table_of("rate", cap, "2026Q1"), units="levels"),
        pvar.Between(percent[0], table_of("gdp", percent[1], "2025Q4"), "growth"),
    ]

    def allowed(bases):
        rates, grown = (
            evaluate(bases, months),
            last_growth(bases.reshape(len(bases), -1, 4)[:, -25:], kind),
        )
        return (
            (rates.min(axis=1) >= floor)
            & (rates.mean(axis=1) <= cap)
            & (low <= grown)
            & (grown <= high)
        )

    bases, proposed = forecast_bases(idata, conditions), given.draw(40000)
    assert allowed(bases).all()
    weights = [*watched(given), *months, growth]
    assert_same_moments(evaluate(bases, weights), evaluate(proposed[allowed(proposed)], weights))


def test_bounds_far_in_the_tail_are_drawn_exactly():
    covariance = np.tile([[1.0, 0.6], [0.6, 1.0]], (4000, 1, 1))
    lower, upper = np.tile([9.0, 5.0], (4000, 1)), np.tile([np.inf, 5.5], (4000, 1))
    draws = draw_truncated(np.random.default_rng(0), covariance, lower, upper, np.empty((0, 2)))
    grid = np.stack(np.meshgrid(9 + np.arange(0.5, 2000) / 1e3, 5 + np.arange(0.5, 50) / 100), -1)
    density = stats.multivariate_normal(cov=covariance[0]).pdf(grid).ravel()
    assert_mean(draws, np.average(grid.reshape(-1, 2), axis=0, weights=density))


@pytest.mark.parametrize("kind", TABLES)
def test_a_mean_with_an_sd_is_the_law_of_the_paths(fits, kind):
    idata, law = fits[kind]
    weights = law.at("rate", "2026-02")
    mean, sd = away(law, weights, 1.5), 0.2
    bases = forecast_bases(idata, pvar.Around(table_of("rate", mean, "2026-02"), sd, "levels"))
    assert stats.kstest(evaluate(bases, weights), stats.norm(mean, sd).cdf).pvalue > 1e-4
    center, spread = law.given([weights], [mean]).moments(watched(law))
    slope = law.given([weights], [mean + sd]).moments(watched(law))[0] - center
    assert_normal_moments(evaluate(bases, watched(law)), center, spread + np.outer(slope, slope))


def test_a_mean_and_an_sd_of_growth_hold_in_percent(fits):
    around = pvar.Around(table_of("gdp", [2.0, 5.0], "2026Q1"), {"gdp": 20.0}, "growth")
    result = pvar.forecast(
        fits["mixed"][0], 3, units="growth", frequency="Q", conditions=around, random_seed=1
    )
    growth = paths_of(result)[:, 1:, 0]
    assert_mean(growth, [2.0, 5.0])
    assert_mean((growth - [2.0, 5.0]) ** 2, 400.0)


def test_conditions_may_repeat_each_other_and_the_data(small):
    conditions = [
        table_of("rate", [LEVELS["rate"].iloc[-1], np.nan, 4.0, 4.1, 4.5], "2025-11"),
        table_of("rate", 4.2, "2026Q1"),
        pvar.Exactly(table_of("rate", 0.4, "2026-03"), "change"),
        pvar.Between(table_of("rate", 4.0, "2026-02"), 5.0),
    ]
    result = pvar.forecast(small, 4, conditions=conditions, condition_units="levels")
    np.testing.assert_allclose(paths_of(result)[:, 2:, 2], np.tile([0.1, 0.4], (200, 1)))


def rate(values, first="2026-01"):
    return table_of("rate", values, first)


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ([rate(4.0), rate(4.5)], r"'rate' is 4\.5 at 2026-01.*make it 4\."),
        ([rate([4.0, 4.1, 4.5]), rate(4.3, "2026Q1")], r"'rate' is 4\.3 at 2026Q1.*make it 4\.2"),
        ([rate([4.0, 4.5]), pvar.Exactly(rate(0.1, "2026-02"), "change")], "'rate'.*2026-02"),
        (rate(9.0, "2025-11"), "'rate' is 9 at 2025-11.*is published as"),
        (rate(9.0, "2025Q3"), "'rate' is 9 at 2025Q3.*is published as"),
        ([rate(4.0), pvar.Between(rate(4.5))], r"'rate' is at least 4\.5 at 2026-01"),
        ([pvar.Between(rate(4.5)), pvar.Between(None, rate(4.0))], "'rate'.*2026-01.*no room"),
        ([pvar.Between(rate([4.5] * 3)), pvar.Between(None, rate(4.0, "2026Q1"))], "'rate'.*room"),
        (pvar.Between(rate(5.0), 4.0), "'rate'.*2026-01.*Swap"),
        ([rate(4.0), pvar.Around(rate(4.0), 0.1)], "'rate' is around 4 at 2026-01.*follows"),
        (pvar.Around(rate(4.0), -0.1), "sd of 'rate' is -0.1 at 2026-01"),
        (pvar.Around(rate(4.0), {"gdp": 1.0}), "sd of 'rate' is nan at 2026-01"),
        (table_of("cpi", 0.0, "2026-01"), "'cpi' is 0 at 2026-01"),
        (pvar.Exactly(table_of("cpi", 1.0, "2026-01"), "change"), "'cpi'.*2026-01.*not linear"),
        (pvar.Exactly(rate(1.0), "growth"), "'rate' in 'growth' at 2026-01.*not linear"),
    ],
)
def test_impossible_conditions_are_refused_by_series_and_date(small, conditions, message):
    with pytest.raises(ValueError, match=message):
        pvar.forecast(small, conditions=conditions, condition_units="levels")


def test_rows_laid_out_like_quarters_get_a_warning(fits):
    with pytest.warns(pvar.ModelWarning, match="'gdp' are read as values of single rows"):
        pvar.forecast(fits["mixed"][0], 1, conditions=table_of("gdp", 0.01, "2025-12"))


def test_levels_laid_out_like_the_published_quarters_are_those_of_quarters(fits):
    later = table_of("gdp", [2.3e4, np.nan, np.nan, 2.32e4], "2025-12")
    later *= LEVELS["gdp"].iloc[-1] / 2.3e4
    result = pvar.forecast(fits["mixed"][0], 4, units="levels", conditions=later, random_seed=1)
    np.testing.assert_allclose(paths_of(result)[:, 1:, 0].mean(axis=1), later["gdp"].iloc[-1])
    assert paths_of(result)[:, -1, 0].std() > 1


@pytest.mark.parametrize(
    "options",
    [
        {"units": "levels"},
        {"units": "growth"},
        {"units": {"rate": "levels"}},
        {"units": "levels", "condition_units": {"gdp": "growth"}},
    ],
)
def test_conditions_follow_the_units_of_the_forecast(small, options):
    held = rate([LEVELS["rate"].iloc[-1]] * 4)
    for conditions in (held, pvar.Exactly(held, {"cpi": "growth"})):
        paths = paths_of(pvar.forecast(small, 5, conditions=conditions, **options))
        np.testing.assert_allclose(paths[:, 1:, 2], LEVELS["rate"].iloc[-1])


def test_condition_units_override_those_of_the_forecast(small):
    options = {"units": "levels", "condition_units": "transformed"}
    paths = paths_of(pvar.forecast(small, 3, conditions=rate([0.25, 0.25]), **options))
    np.testing.assert_allclose(np.diff(paths[..., 2]), 0.25)


def test_levels_under_code_7_are_met_unless_one_is_skipped():
    levels = 100 + noise(40, 2).cumsum()
    idata = quick_fit(pvar.VAR(1, pvar.ConjugateMinnesota(0.2)), levels[:-2], codes=7)
    options = {"units": "levels", "condition_units": "levels"}
    result = pvar.forecast(idata, 2, conditions=levels[-2:], condition_units="levels")
    np.testing.assert_allclose(paths_of(pvar.to_levels(result))[0], levels[-2:])
    with pytest.raises(ValueError, match=r"'s0'.*1989Q4.*code 7"):
        pvar.forecast(idata, 2, conditions=levels[-1:], **options)


@pytest.mark.parametrize(("sds", "n_dates"), [(12.0, 1), (5.0, 1), (3.3, 4)])
def test_levels_that_are_read_as_changes_get_a_warning(sds, n_dates):
    levels = LEVELS.assign(rate=LEVELS["rate"] - LEVELS["rate"].iloc[-1])
    levels["rate"] += sds * levels["rate"].diff().std()
    idata, held = known_fit(levels, 200)[0], rate([levels["rate"].iloc[-1]] * n_dates)
    with pytest.warns(pvar.ModelWarning, match="'rate'.*read as a change.*condition_units"):
        pvar.forecast(idata, conditions=held, random_seed=1)
    pvar.forecast(idata, conditions=held, condition_units="levels", random_seed=1)
    pvar.forecast(idata, conditions=rate([0.5] * n_dates), random_seed=1)


def test_an_explosive_draw_meets_its_conditions():
    idata = known_posterior(
        noise(20, 2),
        1,
        50,
        coef=(("equation", "regressor"), [[1.5, 0.1, 0.0], [0.2, 0.5, 0.0]]),
        covariance=(("equation", "equation_"), np.eye(2)),
    )
    conditions = pvar.Exactly(table_of("s0", np.zeros(10), "1985"))
    paths = paths_of(pvar.forecast(idata, 40, conditions=conditions, random_seed=1))
    assert np.abs(paths[..., 0].reshape(50, 10, 4).mean(axis=2)).max() < 1e-8


ERRORS = {
    "constant": (pvar.ConstantCovariance(), None),
    "pandemic": (pvar.ConstantCovariance(pvar.PandemicScaling("2025-09")), None),
    "factor": (pvar.FactorSV(1, volatility=pvar.SV(tails=pvar.StudentT())), None),
    "outliers": (pvar.CholeskySV(pvar.Normal(), pvar.SV(tails=pvar.Outliers())), None),
    "drift": (pvar.CholeskySV(pvar.Normal(0.05)), pvar.RandomWalk()),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ERRORS)
def test_every_error_model_conditions_each_draw_by_its_dense_law(kind, tmp_path):
    model = pvar.VAR(2, pvar.Normal(0.1), *ERRORS[kind], missing=pvar.Imputed())
    pvar.save(quick_fit(model, RAGGED, codes=CODES, draws=4, store_paths=True), tmp_path / "fit.nc")
    idata = pvar.load(tmp_path / "fit.nc")
    sample, last = Sample(idata), LEVELS.iloc[-1]

    def bases_at(cpi, mean_rate):
        tables = table_of("cpi", cpi, "2025-12"), rate(mean_rate, "2026Q1")
        return forecast_bases(idata, [pvar.Exactly(x, "levels") for x in tables], 4)

    # One seed gives all three the same future parameters, and both forecasts the same free path.
    future = next(futures(sample, 4, np.random.default_rng(1)))
    first, second = bases_at(last["cpi"], last["rate"]), bases_at(last["cpi"] + 1, last["rate"] + 1)
    dates = range(len(sample.design.dates))
    coefs = np.stack([coefficients_at(future.chunk, date) for date in dates] + future.coefs, 1)
    covariances = [covariance_at(future.chunk, date) for date in dates] + future.covariances
    covariances = np.stack([each.dense() for each in covariances], axis=1)
    for draw in range(4):
        law = law_of(sample.design, LEVELS, 4, coefs[draw], covariances[draw])
        weights = [law.at("cpi", "2025-12"), law.at("rate", "2026Q1")]
        targets = [[np.log(last["cpi"] + x), last["rate"] + x] for x in (0, 1)]
        before, after = (law.given(weights, x).mean[-64:] for x in targets)
        np.testing.assert_allclose((second - first)[draw].ravel(), after - before, atol=1e-8)
        np.testing.assert_allclose(evaluate(second, weights)[draw], targets[1], atol=1e-8, rtol=0)

    soft = [pvar.Between(rate([3.0] * 3), 3.5), pvar.Around(table_of("spread", 1.0, "2026"), 0.1)]
    result = pvar.forecast(idata, 4, units="levels", conditions=soft, condition_units="levels")
    assert (np.abs(paths_of(result)[:, 1:, 2] - 3.25) <= 0.25).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (pvar.VAR(2, pvar.Normal(0.1), *ERRORS["drift"]), {}),
        (pvar.VAR(2, pvar.Normal(0.1), sparsify=pvar.SAVS()), {"exclude": ("2025-08", "2025-08")}),
    ],
    ids=["drift at the last date", "sparse, with an excluded edge"],
)
def test_a_quarter_meets_its_condition_and_every_published_value(model, options):
    table, aggregates = TABLES["mixed"]
    model = replace(model, missing=pvar.Imputed(aggregates))
    idata = quick_fit(model, table, codes=CODES, draws=4, **options)
    growth = table_of("gdp", 3.0, "2025Q4")
    bases = forecast_bases(idata, pvar.Exactly(growth, "growth"), 1)
    quarters = bases[:, 1:, 0].reshape(4, 4, 3).mean(axis=2)
    quarters[:, -1] = log_of_mean(bases[:, -3:, 0])
    published = np.log(table["gdp"].dropna()[-3:].to_numpy())
    assert np.abs(quarters - [*published, published[-1] + np.log(1.03) / 4]).max() < 1e-8
    assert np.nanmax(np.abs(bases[:, :12, 1:] - bases_of(RAGGED[-12:])[:, 1:])) < 1e-8
    assert np.isfinite(pvar.log_score(idata, growth, units="growth", frequency="Q")).all()
