"""Lags and tightness by marginal likelihood."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.special import multigammaln

import pvar

MODEL = pvar.VAR(1, pvar.ConjugateMinnesota())
SHOCKS = np.random.default_rng(0).normal(size=(200, 2))
DATA = pd.DataFrame(
    lfilter([1.0], [1.0, -0.3, 0.0, 0.5], SHOCKS, axis=0),
    pd.period_range("1960Q1", periods=200, freq="Q"),
    ["a", "b"],
)


def test_each_candidate_is_scored_as_on_data_that_are_cut_to_the_same_dates():
    model, table = pvar.choose_lags(MODEL, DATA, [1, 3, 6], [0.05, 1.0])
    assert (model.lags, model.prior.tightness) == (3, 1.0)
    assert table.attrs == {"first": "1961Q3", "last": "2009Q4", "n": 194}
    for lags, tightness, evidence, _ in table.itertuples(index=False):
        alone = pvar.VAR(lags, pvar.ConjugateMinnesota(tightness))
        assert evidence == pytest.approx(alone.log_marginal_likelihood(DATA[6 - lags :]))


@pytest.mark.parametrize("data", [DATA, DATA.reset_index(drop=True)])
@pytest.mark.slow
def test_units_do_not_sway_the_choice_around_an_excluded_span(data):
    """A candidate with one date more than another would gain with smaller units."""
    span = (data.index[80], data.index[83])
    tables = [pvar.choose_lags(MODEL, x * data, 5, exclude=span).table for x in (1.0, 1e-4)]
    np.testing.assert_allclose(*(table["probability"] for table in tables), rtol=1e-4)
    assert tables[0].attrs["n"] == 200 - 5 - 4 - 5


def test_the_best_tightness_is_reported_and_the_edge_is_warned_of():
    with pytest.warns(pvar.ModelWarning, match="The most lags that were tried, 3"):
        model, table = pvar.choose_lags(MODEL, DATA, 3)
    assert model == replace(MODEL, lags=3)
    fitted = model.fit(DATA, 1, chains=1).posterior["tightness"].item()
    assert table["tightness"].iloc[-1] == pytest.approx(fitted)
    with pytest.raises(ValueError, match="needs a VAR with the prior ConjugateMinnesota"):
        pvar.choose_lags(pvar.VAR(1, pvar.Flat()), DATA)


@pytest.mark.filterwarnings("ignore:The most lags")
@pytest.mark.parametrize("standardize", [True, False])
def test_the_evidence_is_the_matrix_t_density_of_the_common_rows_in_their_own_units(standardize):
    levels, model = (DATA * [0.01, 30.0]).cumsum(), replace(MODEL, standardize=standardize)
    asked = {"codes": 2, "exclude": ("1980Q1", "1980Q4")}
    table = pvar.choose_lags(model, levels, [1, 3, 4], 0.3, **asked).table
    y, rows = levels.diff().to_numpy(), np.r_[5:80, 88:200]
    for lags, _, evidence, _ in table.itertuples(index=False):
        x = np.hstack([y[rows - lag] for lag in range(1, lags + 1)])
        own = [np.c_[x[:, i::2], np.ones(len(x))] for i in range(2)]
        squares = np.concatenate([np.linalg.lstsq(own[i], y[rows, i])[1] for i in range(2)])
        scales, n = squares / (len(x) - lags - 1), len(x)
        variances = np.outer(0.3**2 / np.arange(1, lags + 1) ** 2, 1 / scales).ravel()
        across = np.eye(n) + (x * variances) @ x.T + 1e6
        misses = np.diag(scales) + y[rows].T @ np.linalg.solve(across, y[rows])
        gammas = multigammaln(n / 2 + 2, 2) - multigammaln(2, 2) - n * np.log(np.pi)
        sizes = np.linalg.slogdet(across)[1] + (n / 2 + 2) * np.linalg.slogdet(misses)[1]
        assert evidence == pytest.approx(gammas + 2 * np.log(scales).sum() - sizes, abs=1e-4)
