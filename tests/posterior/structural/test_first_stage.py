"""An instrument's first stage: the weights of its dates, and the size of its shock."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr

import pvar
from tests.support.fitting import known_posterior, known_volatility, noise, quick_fit
from tests.support.monte_carlo import LIMIT
from tests.support.simulated.structural import least_squares

FILE = Path(__file__).parents[2] / "faults/instrument_through_2020.csv"
TAILS = pvar.SV(tails=pvar.Outliers())


def unit_impact(idata, z, variable, **options):
    scheme = pvar.Instrument(z, variable, **options)
    return pvar.impulse_responses(idata, 0, scheme, scale={variable: 1}).isel(horizon=0, shock=0)


@pytest.mark.parametrize(
    ("prior", "errors"),
    [
        (pvar.ConjugateMinnesota(), pvar.ConstantCovariance(scaling=pvar.PandemicScaling())),
        pytest.param(pvar.Minnesota(), pvar.CholeskySV(volatility=TAILS), marks=pytest.mark.slow),
        pytest.param(pvar.Minnesota(), pvar.FactorSV(1, volatility=TAILS), marks=pytest.mark.slow),
    ],
    ids=["scaled", "cholesky", "factor"],
)
@pytest.mark.slow
def test_the_pandemic_does_not_swamp_the_first_stage(prior, errors):
    data = pvar.read_data(FILE)
    z = data.pop("surprise")
    idata = quick_fit(pvar.VAR(1, prior, errors), data, draws=200, tune=300)
    assert unit_impact(idata, z, "rate").sel(variable="output").median() == pytest.approx(
        0.4, abs=0.1
    )


def test_the_first_stage_is_weighted_least_squares():
    sd = np.exp(np.random.default_rng(1).normal(size=80))
    data = noise(80, 2).mul(sd, axis=0)
    z = data.sum(axis=1) + noise(80, 1, seed=2)["s0"]
    volatility = known_volatility("sv", "equation", 79, [0, 0], 0.0, 0.5, 0.1)
    volatility["sv_log_variance"] = (("equation", "time"), 2 * np.log(sd[1:]) + [[0.0], [3.0]])
    coef = (("equation", "regressor"), np.zeros((2, 3)))
    result = unit_impact(known_posterior(data, 1, 1, coef=coef, **volatility), z, "s0")
    stages = [sm.WLS(data[x][1:], sm.add_constant(z[1:].values), sd[1:] ** -2) for x in data]
    slopes = np.array([stage.fit().params.iloc[1] for stage in stages])
    np.testing.assert_allclose(result[0, 0], slopes / slopes[0])
    robust = stages[0].fit(cov_type="HC0").tvalues.iloc[1] ** 2
    assert result.attrs["first_stage_f"] == pytest.approx(stages[0].fit().fvalue)
    assert result.attrs["first_stage_robust_f"] == pytest.approx(robust)


def test_excluded_dates_have_no_weight():
    data = pvar.read_data(FILE)
    z = data.pop("surprise")
    idata = quick_fit(pvar.VAR(1, pvar.Flat()), data, exclude=("2020", "2020"))
    wild = z.mask(z.index.year == 2020, 1e6)
    xr.testing.assert_identical(unit_impact(idata, wild, "rate"), unit_impact(idata, z, "rate"))


@pytest.mark.slow
def test_imputed_values_do_not_dilute_the_first_stage():
    z, other = noise(1000, 2).T.to_numpy()
    data = noise(1000, 2).assign(s0=z + other, s1=z - other)  # uncorrelated, so s0 tells nothing
    data.iloc[:700, 1] = np.nan
    idata = quick_fit(pvar.VAR(1, pvar.Minnesota(), missing=pvar.Imputed()), data)
    impact = unit_impact(idata, pd.Series(z, data.index), "s0").sel(variable="s1")
    assert impact.median() == pytest.approx(1.0, abs=LIMIT * 2 / np.sqrt(300))


def test_an_instruments_written_days_are_read_as_a_column():
    data = pvar.read_data(FILE)[:"2019"]
    z, idata = data.pop("surprise"), least_squares(data, lags=1)[1]
    written = z.set_axis(z.index.strftime("01/%m/%Y"))
    xr.testing.assert_identical(unit_impact(idata, written, "rate"), unit_impact(idata, z, "rate"))


def shares(rng, true_share, n_series, f, rows=300):
    """Draw an instrument for a shock with this share in s0, and return the share's posterior."""
    direction = rng.normal(size=n_series - 1)
    direction *= np.sqrt(1 - true_share) / np.linalg.norm(direction)
    errors = noise(rows, n_series, rng)
    shock = errors @ np.r_[np.sqrt(true_share), direction]
    z = np.sqrt(f / (rows - f)) * shock + rng.normal(size=rows)
    data = errors @ np.triu(np.ones((n_series, n_series)))
    idata = least_squares(data.add_prefix("s"), 200, 1)[1]
    scheme = pvar.Instrument(z, "s0")
    return pvar.variance_decomposition(idata, 1, scheme, variables="s0", random_seed=rng).values[
        ..., 0
    ]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The instrument is weak")
def test_shares_are_calibrated_under_their_prior():
    rng, runs = np.random.default_rng(0), 150
    truths = rng.uniform(size=runs) ** 2
    ranks = np.array([(shares(rng, truth, 12, 30) < truth).mean() for truth in truths])
    assert ranks.mean() == pytest.approx(0.5, abs=LIMIT * np.sqrt(1 / 12 / runs))
    assert (abs(ranks - 0.5) < 0.45).mean() == pytest.approx(0.9, abs=LIMIT * 0.3 / np.sqrt(runs))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The instrument is weak")
def test_bands_cover_a_large_share():
    rng, runs = np.random.default_rng(0), 150
    low, high = np.transpose(
        [np.quantile(shares(rng, 0.8, 6, 29), [0.05, 0.95]) for _ in range(runs)]
    )
    assert ((low < 0.8) & (high > 0.8)).mean() > 0.9 - LIMIT * 0.3 / np.sqrt(runs)


def test_an_instrument_that_is_lost_among_many_series_gets_a_warning():
    with pytest.warns(pvar.ModelWarning, match="weak for 30 series.*scale="):
        shares(np.random.default_rng(0), 0.9, 30, 50)
