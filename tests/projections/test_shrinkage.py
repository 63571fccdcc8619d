"""Local projections that are shrunk towards a VAR."""

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats
from statsmodels.tsa.vector_ar.var_model import ma_rep

import pvar
from tests.support.simulated.structural import LAGS, UNITS, simulated

DATA = simulated(160)[0]
OPTIONS = {"lags": 2, "shocks": "rate", "scale": {"rate": 1}, "draws": 1}


def rows(y, horizon):
    return np.c_[y[1:-horizon], y[: -horizon - 1], np.ones(len(y) - horizon - 1)], y[horizon + 1 :]


def conjugate_mean(x, y, mean, variances, decay, sd):
    """Return the posterior mean at the best tightness, from dense matrices over the rows."""
    mode_to_scale = optimize.brentq(lambda b: (0.4 / b + 1) * b**2 - sd**2, 1e-6, 1.0)
    hyperprior = stats.gamma(1 + 0.4 / mode_to_scale, scale=mode_to_scale)

    def parts(tightness):
        omega = np.diag(np.r_[tightness**2 / np.kron(decay, variances), 50.0])
        return omega, np.eye(len(x)) + x @ omega @ x.T

    def loss(tightness):
        among_rows, misses = parts(tightness)[1], y - x @ mean
        squares = np.diag(variances) + misses.T @ np.linalg.solve(among_rows, misses)
        logs = [np.linalg.slogdet(each)[1] for each in (among_rows, squares)]
        return 1.5 * logs[0] + (len(y) + 5) / 2 * logs[1] - hyperprior.logpdf(tightness)

    best = optimize.minimize_scalar(loss, bounds=(1e-3, 5.0), options={"xatol": 1e-7}).x
    omega, among_rows = parts(best)
    return mean + omega @ x.T @ np.linalg.solve(among_rows, y - x @ mean), best


def own_residuals(x, y, lags):
    owns = [x[:, [*range(i, 3 * lags, 3), -1]] for i in range(3)]
    return np.array([b - a @ np.linalg.lstsq(a, b)[0] for a, b in zip(owns, y.T, strict=True)])


def test_the_estimate_is_that_of_the_formulas():
    early, late, horizon = DATA.to_numpy()[:60], DATA.to_numpy()[60:], 5
    variances = own_residuals(*rows(late, 1), 1).var(axis=1, ddof=1)
    coef, centre = (
        conjugate_mean(*rows(y, 1), 0.5 * np.eye(7, 3), variances, [1, 4], 0.2)[0]
        for y in (late, early)
    )
    path = list(late[:2])
    while len(path) < len(late):
        path.append(np.r_[path[-1], path[-2], 1.0] @ coef)
    x, y = rows((late - path)[1:], horizon)
    power = np.linalg.matrix_power(np.vstack([centre[:6].T, np.eye(3, 6)]), horizon)
    u, distances = own_residuals(x, y, 2), np.abs(np.subtract.outer(*[np.arange(len(y))] * 2))
    kernel = np.maximum(1 - distances / (horizon + 2), 0) / (len(y) - distances)
    sd = 0.1 + 0.4 / (1 + np.exp(0.3 * (12 - horizon)))
    mean = np.vstack([power[:3].T, np.zeros(3)])
    expected, tightness = conjugate_mean(x, y, mean, np.diag(u @ kernel @ u.T), [1, 1], sd)

    prior = pvar.TowardsVAR("1804", own_mean=0.5, intercept_variance=50)
    result = pvar.local_projections(DATA, horizon, prior=prior, **OPTIONS)[0, 0, :, :, 0]
    np.testing.assert_allclose(result[[1, horizon]], [coef[2], expected[2]], rtol=1e-3)
    assert result["tightness"][horizon] == pytest.approx(tightness, rel=1e-3)


def test_a_tight_prior_gives_the_responses_of_a_var():
    prior = pvar.TowardsVAR(tightness=1e-7)
    paths = pvar.local_projections(DATA, 6, prior=prior, lags=2, draws=1).values[0, 0]
    first, second = paths[1:3] @ np.linalg.inv(paths[0])
    expected = ma_rep(np.array([first, second - first @ first]), 6) @ paths[0]
    np.testing.assert_allclose((paths - expected) / UNITS[:, None], 0.0, atol=1e-7)


def test_by_default_units_and_origins_do_not_matter():
    options = OPTIONS | {"prior": pvar.TowardsVAR("1803"), "draws": 10}
    plain, moved = (pvar.local_projections(x, 4, **options) for x in (DATA, 7 * DATA + 1e4))
    xr.testing.assert_allclose(plain, moved, rtol=1e-4, atol=1e-8)


@pytest.mark.slow
def test_shrinking_lowers_the_error():
    truth = np.array([np.linalg.matrix_power(LAGS, h)[:, 2] for h in range(7)]) / UNITS[2]

    def error(seed, prior):
        result = pvar.local_projections(simulated(160, seed=seed)[0], 6, prior=prior, **OPTIONS)
        return np.square(result.values[0, 0, :, :, 0] / UNITS - truth).sum()

    gains = np.array([error(i, None) - error(i, pvar.TowardsVAR()) for i in range(12)])
    assert gains.mean() > 3 * gains.std() / np.sqrt(len(gains))


@pytest.mark.parametrize(
    ("training", "message"),
    [
        ("1800-04", "ends at 1800-04 leaves 2 dates to fit, of 5 needed"),
        ("1900", "leaves no rows after it"),
        ("1812-06", "need at least 12 dates"),
        ("soon", "'soon', which is not a date"),
    ],
)
def test_a_training_sample_must_leave_rows_on_both_sides(training, message):
    with pytest.raises(ValueError, match=message):
        pvar.local_projections(DATA, 4, prior=pvar.TowardsVAR(training), **OPTIONS)
