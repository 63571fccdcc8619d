"""Marginal likelihoods under normal priors, against quadrature and plain Monte Carlo."""

import numpy as np
import pytest
from scipy import integrate, signal, special, stats

import pvar
from pvar import VAR
from pvar.data.estimation import typical
from pvar.models.densities import bridge
from tests.support.fitting import noise

DATA = noise(13, 2, seed=3).cumsum() * [3.0, 0.2] + [50.0, -1.0]
EXOG = noise(13, 1, seed=4).set_axis(["z"], axis=1)
EXCLUDE = ("1981Q2", "1981Q2")
COUNT = 100_000

pytestmark = pytest.mark.filterwarnings("ignore::pvar.ModelWarning")


def log_densities(design, mean, variances, covariances, scales):
    """Return the density of the stacked series in the data's units, for each draw of the rest."""
    y, x = design.rows()
    n, size = len(y), y.shape[1]
    whole = np.einsum("dij,dt,ts->ditjs", covariances, scales, np.eye(n))
    for i in range(size):
        whole[:, i, :, i] += (x * variances[:, i, None]) @ x.T
    units = design.scale.repeat(n)
    whole = whole.reshape(-1, size * n, size * n) * np.outer(units, units)
    misses = (y - x @ mean.T).T.ravel() * units
    squares = np.linalg.solve(whole, misses) @ misses
    return -0.5 * (squares + np.linalg.slogdet(2 * np.pi * whole)[1])


def assert_is_the_mean(found, logs):
    expected = special.logsumexp(logs) - np.log(len(logs))
    error = np.exp(logs - expected).std() / np.sqrt(len(logs))
    assert max(error, found.standard_error) < 0.04
    assert abs(found - expected) < 4 * np.hypot(error, found.standard_error)


def covariances_from_prior(design, rng):
    scale = np.diag(typical.ar_variances(design, design.lags))
    size = design.n_series
    return stats.invwishart(size + 2, scale).rvs(COUNT, rng).reshape(COUNT, size, size)


@pytest.mark.slow
def test_minnesota_with_exog_and_excluded_rows_against_quadrature():
    model, options = VAR(2, pvar.Minnesota(0.4, own_mean=0.7)), {"exog": EXOG, "exclude": EXCLUDE}
    design = model.design(DATA[["s0"]], **options)
    law = stats.invgamma(1.5, scale=typical.ar_variances(design, 2)[0] / 2)
    grid = np.exp(np.linspace(-9, 7, 2000))
    mean, variances = np.array([[0.7, 0, 0, 0]]), np.array([[[0.16, 0.04, 10.0, 10.0]]])
    scales = np.ones((len(grid), design.included.sum()))
    logs = log_densities(design, mean, variances, grid[:, None, None], scales) + law.logpdf(grid)
    expected = np.log(integrate.trapezoid(np.exp(logs) * grid, np.log(grid)))
    found = model.log_marginal_likelihood(DATA[["s0"]], **options, random_seed=1)
    assert abs(found - expected) < 4 * found.standard_error < 0.02


@pytest.mark.slow
def test_learned_tightnesses_with_an_excluded_lag_against_plain_monte_carlo():
    prior = pvar.HierarchicalMinnesota(0.5, cross_tightness=0.3)
    model = VAR(1, prior, excluded_lags=pvar.ExcludedLags(["s0"]))
    design, rng = model.design(DATA), np.random.default_rng(0)
    s0, s1 = typical.ar_variances(design, 1)
    variances = np.full((COUNT, 2, 3), 10.0)
    variances[:, 0, 0] = variances[:, 1, 1] = rng.exponential(0.2**2, COUNT)
    variances[:, 1, 0] = rng.lognormal(np.log(0.3), 0.5, COUNT) ** 2 * s1 / s0
    variances[:, 0, 1] = 0.0
    covariances, scales = covariances_from_prior(design, rng), np.ones((COUNT, 12))
    logs = log_densities(design, 0.5 * np.eye(2, 3), variances, covariances, scales)
    assert_is_the_mean(model.log_marginal_likelihood(DATA, random_seed=1), logs)


@pytest.mark.slow
@pytest.mark.parametrize("tails", [None, pvar.Outliers((1.0, 9.0), largest=6)])
def test_common_volatility_against_plain_monte_carlo(tails):
    data = noise(13, 2, seed=5) * [3.0, 0.2]
    data.iloc[9] *= 4.0
    errors = pvar.CommonSV(pvar.SV(persistence=(12.0, 4.0), scale=0.3, tails=tails))
    model = VAR(1, pvar.Normal(0.3), errors)
    design, rng = model.design(data, exclude=EXCLUDE), np.random.default_rng(0)
    rho, sigma = 2 * rng.beta(12, 4, COUNT) - 1, np.abs(rng.normal(0, 0.3**0.5, COUNT))
    paths = [rng.normal(0, sigma / np.sqrt(1 - rho**2))]
    for _ in range(11):
        paths.append(rng.normal(rho * paths[-1], sigma))
    scales = np.exp(paths).T
    if tails:
        is_outlier = rng.random(scales.shape) < rng.beta(1, 9, (COUNT, 1))
        scales *= np.where(is_outlier, rng.integers(2, 7, scales.shape), 1) ** 2
    variances, covariances = (
        np.tile([0.09, 0.09, 10.0], (1, 2, 1)),
        covariances_from_prior(design, rng),
    )
    scales = scales[:, design.included]
    logs = log_densities(design, np.zeros((2, 3)), variances, covariances, scales)
    assert_is_the_mean(model.log_marginal_likelihood(data, exclude=EXCLUDE, random_seed=1), logs)


@pytest.mark.slow
def test_it_is_the_conjugate_one_where_the_priors_coincide():
    data = noise(60, 4) * [1.0, 30.0, 0.1, 5.0]
    normal, conjugate = (
        VAR(1, prior, intercept=False).log_marginal_likelihood(data, random_seed=1)
        for prior in (pvar.Normal(1e-7), pvar.ConjugateMinnesota(1e-7))
    )
    assert abs(normal - conjugate) < 4 * normal.standard_error < 0.05


def test_the_bridge_and_its_standard_error_hold_over_repetitions():
    rng, proposal, estimates = np.random.default_rng(0), stats.norm(0.7, 0.6), []
    for _ in range(150):
        shocks = rng.normal(0.0, 0.6, (4, 600))
        chains = signal.lfilter([1.0], [1.0, -0.8], shocks)[:, 100:]  # standard normal, and slow
        draws = chains, proposal.rvs(1000, rng)
        estimates.append(bridge.log_normalizer(*(3 - x**2 / 2 - proposal.logpdf(x) for x in draws)))
    errors = np.array(estimates) - 3 - 0.5 * np.log(2 * np.pi)
    scores = errors / [each.standard_error for each in estimates]
    assert abs(scores.mean()) < 4 / np.sqrt(150)
    assert abs(scores.std() - 1) < 4 / np.sqrt(2 * 150)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (VAR(1, pvar.Horseshoe()), "Horseshoe has no marginal likelihood"),
        (VAR(1, pvar.AdaptiveMinnesota()), "AdaptiveMinnesota has no"),
        (VAR(1, pvar.HierarchicalMinnesota(local=True)), "with local=True"),
        (VAR(1, pvar.Minnesota(), pvar.CholeskySV()), "with CholeskySV"),
        (VAR(1, pvar.Minnesota(), pvar.CommonSV(pvar.SV(tails=pvar.StudentT()))), "with StudentT"),
        (
            VAR(1, pvar.Normal(), pvar.ConstantCovariance(pvar.PandemicScaling("1987Q1"))),
            "with PandemicScaling",
        ),
        (VAR(1, pvar.Normal(), drift=pvar.RandomWalk()), "with RandomWalk"),
        (VAR(1, pvar.Normal(), steady_state=pvar.SteadyState()), "with a steady state"),
        (VAR(1, pvar.Normal(), lower_bound=pvar.LowerBound({"s0": -1.0})), "with gaps"),
    ],
)
def test_the_rest_is_refused_by_name(model, message):
    with pytest.raises(ValueError, match=message):
        model.log_marginal_likelihood(noise(40, 2).clip(lower=[-1.0, -9.0]))


def test_too_many_coefficients_are_refused_before_any_work():
    with pytest.raises(ValueError, match="at most 4,000 coefficients, and this model has 4,840"):
        VAR(3, pvar.Minnesota()).log_marginal_likelihood(noise(60, 40))
