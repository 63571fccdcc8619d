"""The instrument, the long run and the largest share."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy import optimize

import pvar
from tests.support.fitting import noise
from tests.support.monte_carlo import LIMIT
from tests.support.simulated.structural import IMPACT, LAGS, UNITS, least_squares, simulated
from tests.support.small_fits import DATA, MODELS, small_fit


def proxy(shock, noise_sd=1.0, seed=1):
    return shock + noise_sd * np.random.default_rng(seed).standard_normal(len(shock))


def impact_of(idata, identification, **options):
    return pvar.impulse_responses(idata, 0, identification, **options).isel(horizon=0)


def assert_recovers(idata, identification, impact, shocks):
    """Sampling error with 4,000 dates is about 0.02 in an impact."""
    found = impact_of(idata, identification)[0, 0].values / UNITS[:, None]
    np.testing.assert_allclose(found, impact, atol=LIMIT * 0.025)
    series = pvar.structural_shocks(idata, identification)[0, 0].values
    assert np.abs(series - shocks.to_numpy()[1:]).std(axis=0).max() < 0.1


def test_an_instrument_with_gaps_recovers_its_shock():
    data, shocks = simulated(4000)
    z = proxy(shocks["rate"], 0.5)[500:].mask(lambda x: x.index.month == 7) * -3.0 + 1.0
    idata = least_squares(data, lags=1)[1]
    assert_recovers(idata, pvar.Instrument(z, "rate"), IMPACT[:, 2:], shocks[["rate"]])


def test_the_first_stage_is_that_of_statsmodels():
    data, shocks = simulated(200)
    theirs, idata = least_squares(data)
    z = proxy(shocks["rate"])[50:]
    result = impact_of(idata, pvar.Instrument(z.to_timestamp(), "rate"), scale={"rate": 1})
    stages = [sm.OLS(errors, sm.add_constant(z.to_numpy())) for errors in theirs.resid[47:].T]
    slopes = np.array([stage.fit().params[1] for stage in stages])
    np.testing.assert_allclose(result[0, 0, :, 0], slopes / slopes[2])
    robust = stages[2].fit(cov_type="HC0").tvalues[1] ** 2
    assert result.attrs == pytest.approx(
        {
            "first_stage_slope": slopes[2],
            "first_stage_f": stages[2].fit().fvalue,
            "first_stage_robust_f": robust,
            "instrument_dates": 150,
        }
    )


@pytest.mark.slow
@pytest.mark.parametrize("drawn", [True, False])
def test_bands_cover_only_if_the_first_stage_is_drawn(drawn):
    covered, truth = [], IMPACT[0, 2] / IMPACT[2, 2] * UNITS[0] / UNITS[2]
    for seed in range(100 if drawn else 10):
        data, shocks = simulated(150, seed=seed)
        z = proxy(shocks["rate"], 0.5, 1000 + seed).where(lambda x: x.abs() > 0.5, 0.0)
        scheme = pvar.Instrument(z, "rate", draw_first_stage=drawn)
        draws = impact_of(least_squares(data, 200, 1)[1], scheme, scale={"rate": 1})
        low, high = np.quantile(draws.sel(variable="output"), [0.16, 0.84])
        covered.append(low < truth < high)
    assert np.mean(covered) == (pytest.approx(0.68, abs=3.5 * 0.047) if drawn else 0.0)


def test_a_weak_instrument_gets_a_warning():
    data, shocks = simulated(200)
    with pytest.warns(pvar.ModelWarning, match="weak for 'rate'.* F is"):
        impact_of(least_squares(data)[1], pvar.Instrument(proxy(shocks["rate"], 50), "rate"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda z: z.shift(900, freq="M"), "1875-01 to 1883-04, does not overlap"),
        (lambda z: z[:8], "shares only 5 dates"),
        (lambda z: z * 0, "the same at all"),
        (lambda z: (z == z.max()) * 1.0, "all but one"),
        (
            lambda z: z.set_axis(pd.date_range("1800-06-01", periods=100)),
            "several values in 1800-06",
        ),
        (lambda z: z.set_axis(pd.period_range("1800", periods=100, freq="Q")), "covers"),
        (lambda z: z.astype(object).mask(z.index == "1801-02", "n/a"), "'n/a' at 1801-02"),
        (lambda z: z.to_numpy(), "indexed by date"),
        (lambda z: z.reset_index(drop=True), "not a date"),
    ],
)
def test_a_bad_instrument_is_refused(change, message):
    data, shocks = simulated(100)
    with pytest.raises((TypeError, ValueError), match=message):
        impact_of(least_squares(data)[1], pvar.Instrument(change(shocks["rate"]), "rate"))


def test_the_long_run_recovers_shocks_in_any_order():
    lasting = np.array([[1.0, 0.5, 0.0], [0.0, 1.5, 0.0], [-0.6, 0.8, 1.2]])  # prices come first
    impact = (np.eye(3) - LAGS) @ lasting
    data, shocks = simulated(4000, impact)
    idata, scheme = least_squares(data, lags=1)[1], pvar.LongRun("prices")
    assert_recovers(idata, scheme, impact, shocks)
    summed = pvar.impulse_responses(idata, 200, scheme, cumulative=True)[0, 0, -1].values
    np.testing.assert_allclose(summed[lasting == 0], 0.0, atol=1e-9)


def test_the_long_run_of_a_unit_root_is_refused():
    data = noise(200, 2).assign(level=lambda x: (noise(200, 1, 5)["s0"] + 0.3).cumsum() / 1e4)
    idata = least_squares(data)[1]
    with pytest.raises(ValueError, match=r"unit root.*'level' is the most persistent"):
        impact_of(idata, pvar.LongRun())
    assert np.isfinite(impact_of(idata, pvar.LongRun(check_roots=False))).all()


@pytest.mark.parametrize("cumulative", [False, True])
def test_no_rotation_has_a_larger_share(us_data, cumulative):
    theirs, idata = least_squares(us_data)
    responses = theirs.irf(7).orth_cum_effects if cumulative else theirs.irf(7).orth_irfs
    own = responses[:, 1]
    best = optimize.minimize(lambda q: -np.square(own @ q).sum() / (q @ q), np.ones(3), tol=1e-12)
    scheme = pvar.MaxShare("inflation", 8, cumulative)
    shares = pvar.variance_decomposition(idata, 8, scheme, cumulative=cumulative)
    assert shares[0, 0, -1, 1, 0] == pytest.approx(-best.fun / np.square(own).sum())
    q = best.x / np.linalg.norm(best.x) * np.sign((own @ best.x).sum())
    np.testing.assert_allclose(impact_of(idata, scheme)[0, 0, :, 0], responses[0] @ q, atol=1e-4)


SCHEMES = [
    pvar.Instrument(proxy(DATA["c"], 0.1), "c"),
    pvar.Instrument({x: proxy(DATA[x], 0.1) for x in "cb"}, ["b", "c"]),
    pvar.SignRestrictions({"x": {"a": "+"}}, instrument=pvar.Instrument(proxy(DATA["c"]), "c")),
    pvar.LongRun(["b"], check_roots=False),
    pvar.MaxShare("a", 6),
]


@pytest.mark.parametrize("scheme", SCHEMES, ids=lambda x: type(x).__name__)
@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.slow_cases
def test_each_scheme_fits_together_in_every_model(kind, scheme, tmp_path):
    pvar.save(small_fit(kind), tmp_path / "fit.nc")
    idata, date = pvar.load(tmp_path / "fit.nc"), "1980Q3"  # the first fitted date
    assert type(scheme).from_dict(scheme.to_dict()) == scheme
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The instruments? (is|are) weak")
        impact = impact_of(idata, scheme, date=date)
        shares = pvar.variance_decomposition(idata, 1, scheme, date=date).isel(horizon=0)
        history = pvar.historical_decomposition(idata, scheme, date=date)
        shocks = pvar.structural_shocks(idata, scheme, date=date)
    covariance, named = pvar.covariance(idata, date).values, {"shock": impact["shock"]}
    unit = impact.values.mT @ np.linalg.solve(covariance, impact.values)
    np.testing.assert_allclose(unit - np.eye(unit.shape[-1]), 0.0, atol=1e-7)
    variances = np.einsum("...ii->...i", covariance)[..., None]
    np.testing.assert_allclose(shares.sel(named), impact**2 / variances, atol=1e-9)
    first = history["contribution"].isel(time=0).sel(named)
    np.testing.assert_allclose(first, impact * shocks.isel(time=0), atol=1e-7)
    total = history["baseline"] + history["contribution"].sum("shock")
    xr.testing.assert_allclose(total, history["data"].broadcast_like(total), atol=1e-6)
