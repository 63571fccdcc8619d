"""A covariance's prior that is worth several rows."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import pvar
from pvar.data.estimation import typical
from tests.support.fitting import noise, quick_fit
from tests.support.monte_carlo import assert_mean

ROWS, DATA = 12.0, noise(25, 3).cumsum(axis=1)
ERRORS = pvar.ConstantCovariance(prior_rows=ROWS)
PRIOR = pvar.ConjugateMinnesota(0.3, intercept_variance=4.0)
CONJUGATE = pvar.VAR(1, PRIOR, ERRORS, standardize=False)


def marginal_law(data):
    """Return the rows' covariance, and the prior's scale, with the coefficients integrated out."""
    variances = typical.ar_variances(CONJUGATE.design(DATA), 1)
    x = np.c_[0.3 * data.values[:-1] / np.sqrt(variances), np.full(len(data) - 1, 2.0)]
    return np.eye(len(x)) + x @ x.T, ROWS * np.diag(variances)


def test_the_marginal_likelihood_is_that_of_bayes_rule():
    (rows, scale), y, df = marginal_law(DATA), DATA.values[1:], 4 + ROWS
    after = stats.invwishart(df + len(y), scale + y.T @ np.linalg.solve(rows, y))
    joint = stats.matrix_normal.logpdf(y, rowcov=rows, colcov=np.eye(3))
    joint += stats.invwishart.logpdf(np.eye(3), df, scale)
    assert CONJUGATE.log_marginal_likelihood(DATA) == pytest.approx(joint - after.logpdf(np.eye(3)))


@pytest.mark.parametrize("blank", [0, 1], ids=["closed form", "chain"])
@pytest.mark.slow_cases
def test_the_conjugate_draws_have_the_exact_mean(blank):
    (rows, scale), y = marginal_law(DATA), DATA.values[1:]
    data = DATA.reindex(DATA.index.append(DATA.index[-1:] + 1)) if blank else DATA
    idata = quick_fit(replace(CONJUGATE, missing=pvar.Imputed()), data, draws=1500)
    expected = (scale + y.T @ np.linalg.solve(rows, y)) / (ROWS + len(y))
    assert_mean(idata.posterior["covariance"][0], expected)


@pytest.mark.parametrize(
    "prior", [pvar.Flat(), pvar.AdaptiveMinnesota(joint=False), pvar.Minnesota()]
)
def test_no_prior_passes_over_it(prior):
    idata = quick_fit(pvar.VAR(1, prior, replace(ERRORS, prior_rows=1e6)), DATA)
    covariance = idata.posterior["covariance"].values
    assert np.abs(covariance[..., 1, 2] / covariance[..., 1, 1]).max() < 0.01
    assert DATA.corr().iloc[1, 2] > 0.5


def test_it_is_checked_and_kept_in_a_file(tmp_path):
    with pytest.raises(ValueError, match="prior_rows"):
        pvar.ConstantCovariance(prior_rows=0)
    file = tmp_path / "model.toml"
    errors = '[errors]\ntype = "ConstantCovariance"\nprior_rows = 12'
    file.write_text(f'preset = "minnesota_bgr"\n{errors}')
    assert pvar.read_model(file).errors == ERRORS
    assert "prior_rows" not in pvar.ConstantCovariance(prior_rows=1).to_dict()
