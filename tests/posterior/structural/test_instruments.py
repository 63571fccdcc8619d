"""Several instruments for as many shocks."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import linalg, stats

import pvar
from tests.support.fitting import noise, quick_fit
from tests.support.monte_carlo import LIMIT
from tests.support.simulated.spreads import LEVELS, economy
from tests.support.simulated.structural import instrumented, least_squares

NAMED = ["s3", "s1"]  # the first two shocks of `instrumented`, in the order of their recursion
lenient = pytest.mark.filterwarnings("ignore:The instruments are weak")


def impact_of(idata, scheme, **options):
    return pvar.impulse_responses(idata, 0, scheme, **options).isel(horizon=0)


def by_mertens_and_ravn(errors, covariance, z, rows):
    """Return the impact by the partitioned formulas of their appendix."""
    rest = [i for i in range(len(covariance)) if i not in rows]
    s11, s21, s22 = (covariance[np.ix_(*x)] for x in ((rows, rows), (rest, rows), (rest, rest)))
    moments = errors.T @ (z - z.mean(axis=0))
    ratio = moments[rest] @ np.linalg.inv(moments[rows])
    left = s21 - ratio @ s11
    middle = ratio @ s11 @ ratio.T - s21 @ ratio.T - ratio @ s21.T + s22
    b12_squared = left.T @ np.linalg.solve(middle, left)
    b11_squared = s11 - b12_squared
    b22_squared = s22 - ratio @ b11_squared @ ratio.T
    eta = (left.T + b12_squared @ ratio.T) @ np.linalg.inv(b22_squared)
    feedback = np.eye(len(rows)) - eta @ ratio
    b11 = np.linalg.solve(feedback, np.linalg.cholesky(feedback @ b11_squared @ feedback.T))
    impact = np.empty((len(covariance), len(rows)))
    impact[rows], impact[rest] = b11, ratio @ b11
    return impact * np.sign(np.diag(b11))


@lenient
@pytest.mark.parametrize("rows", [[3, 1], [1, 3], [4, 3, 1]])
def test_the_recursion_is_that_of_mertens_and_ravn(rows):
    data, shocks, z, _ = instrumented(150)
    z = z.assign(third=shocks.iloc[:, 2]).iloc[20:, : len(rows)]
    theirs, idata = least_squares(data, lags=1)
    found = impact_of(idata, pvar.Instrument(z, data.columns[rows]))
    expected = by_mertens_and_ravn(theirs.resid[19:], theirs.sigma_u, z.to_numpy(), rows)
    assert list(found["shock"]) == list(data.columns[rows])
    np.testing.assert_allclose(found[0, 0], expected, rtol=1e-7)


def test_known_shocks_are_recovered_from_instruments_that_mix_them():
    data, shocks, z, _ = instrumented(3000)
    z.iloc[:300, 0] = z.iloc[-300:, 1] = np.nan
    found = pvar.structural_shocks(least_squares(data, lags=1)[1], pvar.Instrument(z, NAMED))
    assert found.attrs["instrument_dates"] == 2400
    # Each of four angles has an error of about 0.02.
    assert (found[0, 0].values - shocks.to_numpy()[1:, :2]).std(axis=0).max() < LIMIT * 0.04


@lenient
def test_draws_do_not_depend_on_how_the_instruments_are_combined():
    data, _, z, _ = instrumented(150, n_series=7)
    idata = least_squares(data, 20, 1)[1]
    mixed = z @ np.array([[0.0, -1e5], [1e-4, 3e5]]) + 2.0
    first, second = (impact_of(idata, pvar.Instrument(x, NAMED)) for x in (z, mixed))
    np.testing.assert_allclose(first, second, rtol=1e-5)
    assert first.attrs == pytest.approx(second.attrs)


def test_f_is_that_of_the_combination_that_is_predicted_worst():
    data, _, z, _ = instrumented(200)
    theirs, idata = least_squares(data, lags=1)
    attrs = impact_of(idata, pvar.Instrument(z, NAMED)).attrs
    errors, x = theirs.resid[:, [3, 1]], sm.add_constant(z.to_numpy()[1:])
    fitted = x @ np.linalg.lstsq(x, errors)[0]
    values, vectors = linalg.eigh(fitted.T @ fitted, (errors - fitted).T @ (errors - fitted))
    assert attrs["first_stage_f"] == pytest.approx(values[0] * (199 - 3))
    stage = sm.OLS(errors @ vectors[:, 0], x).fit(cov_type="HC0")
    along = np.r_[0.0, stage.params[1:] @ np.cov(x[:, 1:].T)]
    assert attrs["first_stage_robust_f"] == pytest.approx(stage.t_test(along).tvalue.item() ** 2)


def test_two_strong_instruments_for_the_same_shock_are_weak_for_two():
    data, shocks, _, _ = instrumented(300)
    z = noise(300, 2, seed=5).add(3 * shocks.iloc[:, 0], axis=0)
    with pytest.warns(pvar.ModelWarning, match="weak for 's3' and 's1'.*predict worst"):
        impact_of(least_squares(data)[1], pvar.Instrument(z, NAMED))


def test_instruments_that_are_lost_among_many_series_get_a_warning():
    data, _, z, _ = instrumented(300, n_series=30, noise_sd=1.5)
    with pytest.warns(pvar.ModelWarning, match="weak for 30 series.*scale={'s3': 1, 's1': 1}"):
        impact_of(least_squares(data, 20, 1)[1], pvar.Instrument(z, NAMED))


@pytest.mark.parametrize(
    ("change", "names", "message"),
    [
        (lambda z: z["a"], NAMED, "fewer instruments than shocks: one .* 's3' and 's1'"),
        (lambda z: z, [*NAMED, "s0"], r"fewer instruments than shocks: 2 .*\('a' and 'b'\)"),
        (lambda z: z, "s3", "more instruments than shocks"),
        (lambda z: z, ["s3", "s3"], "'s3' twice"),
        (lambda z: z, {"s3", "s1"}, "not a set"),
        (lambda z: z, ["s3", "s9"], "'s9', which is unknown"),
        (lambda z: z.iloc[:, :0], NAMED, "no columns"),
        (lambda z: z.set_axis(["a", "a"], axis=1), NAMED, "two columns called 'a'"),
        (lambda z: z.assign(b=1 - 2 * z["a"]), NAMED, "'b' is a combination of those before"),
        (lambda z: z.assign(b=0.0), NAMED, "'b' is the same at all"),
        (lambda z: z.assign(b=z["b"][:5]), NAMED, "'b', from 1980Q1 to 1981Q1, shares only 2"),
        (lambda z: z.assign(a=z["a"][:30], b=z["b"][26:]), NAMED, "only 4 fitted dates in common"),
        (lambda z: z.assign(b=np.inf), NAMED, "'b' has inf at 1980Q1"),
    ],
)
def test_bad_instruments_are_refused_by_name(change, names, message):
    data, _, z, _ = instrumented(60)
    with pytest.raises(ValueError, match=message):
        impact_of(least_squares(data)[1], pvar.Instrument(change(z), names))


def test_a_list_of_one_is_a_single_instrument():
    z = instrumented(60)[2]
    assert pvar.Instrument(z[["a"]], ["s3"]) == pvar.Instrument(z["a"], "s3")
    assert pvar.Instrument({"a": z["a"], "b": z["b"]}, NAMED) == pvar.Instrument(z, tuple(NAMED))


@lenient
def test_a_derived_series_follows_but_has_no_place_in_the_recursion():
    table = economy()
    model = pvar.VAR(2, pvar.ConjugateMinnesota(0.5), identities="derive")
    z = table[["short", "long"]].diff() + noise(80, 2).to_numpy() / 9
    whole, parts = (
        quick_fit(model, x, codes=LEVELS) for x in (table, table.drop(columns="spread"))
    )
    both = pvar.Instrument(z, ["short", "long"])
    for scheme in (both, pvar.SignRestrictions({"other": {"gdp": "+"}}, instrument=both)):
        expected = impact_of(parts, scheme)
        found = impact_of(whole, scheme).sel(variable=expected["variable"])
        np.testing.assert_allclose(found, expected, atol=1e-7)
    with pytest.raises(ValueError, match="'spread', which is derived"):
        impact_of(whole, pvar.Instrument(z, ["short", "spread"]))


def test_one_of_the_shocks_drives_a_scenario():
    data, _, z, _ = instrumented(150)
    idata, scheme = least_squares(data, 5, 1)[1], pvar.Instrument(z, NAMED)
    path = pd.DataFrame({"s1": [0.5]}, data.index[-1:] + 1)
    free = pvar.forecast(idata, 1, random_seed=0).predictions["y"]
    options = {"conditions": path, "identification": scheme, "driving": "s1", "random_seed": 0}
    moved = (pvar.forecast(idata, 1, **options).predictions["y"] - free).isel(time=0)
    impact = impact_of(idata, scheme).sel(shock="s1")
    np.testing.assert_allclose(moved / moved.sel(variable="s1"), impact / impact.sel(variable="s1"))


@pytest.mark.slow
@lenient
def test_shares_are_calibrated_under_their_prior():
    """The prior is that of a random span among five series, however many there are."""
    rng, runs, n_series, rows, ranks = np.random.default_rng(0), 80, 14, 300, []
    for _ in range(runs):
        span = stats.ortho_group.rvs(5, random_state=rng)[:, :2]
        spread = stats.ortho_group.rvs(n_series - 2, random_state=rng)[:, :3]
        span, errors = np.vstack([span[:2], spread @ span[2:]]), noise(rows, n_series, rng)
        z = 0.35 * errors @ span + rng.normal(size=(rows, 2))
        data = (errors @ np.triu(np.ones((n_series, n_series)))).add_prefix("s")
        scheme, idata = pvar.Instrument(z, ["s0", "s1"]), least_squares(data, 100, 1)[1]
        shares = pvar.variance_decomposition(idata, 1, scheme, variables="s0", random_seed=rng)
        ranks.append((shares.values[..., :2].sum(axis=-1) < span[0] @ span[0]).mean())
    assert np.mean(ranks) == pytest.approx(0.5, abs=LIMIT * np.sqrt(1 / 12 / runs))
    covered = np.abs(np.array(ranks) - 0.5) < 0.45
    assert covered.mean() == pytest.approx(0.9, abs=LIMIT * 0.3 / np.sqrt(runs))


@pytest.mark.slow
@lenient
def test_bands_of_scaled_responses_cover():
    runs, covered = 60, []
    for seed in range(runs):
        data, _, z, impact = instrumented(300, noise_sd=1.5, seed=seed)
        scheme, idata = pvar.Instrument(z, NAMED), least_squares(data, 100, 1)[1]
        draws = impact_of(idata, scheme, shocks="s1", scale={"s1": 1}, random_seed=seed)
        low, high = np.quantile(draws.sel(variable="s0"), [0.16, 0.84])
        covered.append(low < impact[0, 1] / impact[1, 1] < high)
    assert np.mean(covered) == pytest.approx(0.68, abs=LIMIT * np.sqrt(0.68 * 0.32 / runs))
