"""The verdict on posteriors written by hand, in which it is known what disagrees."""

import pickle
import re

import arviz as az
import numpy as np
import pytest
import xarray as xr
from bs4 import BeautifulSoup
from scipy.signal import lfilter

import pvar
from pvar.data.estimation.preparation import prepare_design
from pvar.posterior.diagnostics.convergence import plain_verdict
from tests.posterior.diagnostics.test_diagnostics import with_block
from tests.support.fitting import as_fit, noise
from tests.support.small_fits import EXOG, MODELS, small_fit

SHAPE = (4, 400)
DIMS = {
    "coef": ("equation", "regressor"),
    "drift_sd": ("equation", "regressor"),
    "drift_state_last": ("equation", "regressor"),
    "sv_log_variance": ("equation", "time"),
    "sv_sigma": ("equation",),
    "loadings": ("equation", "factor"),
    "factor_log_variance": ("factor", "time"),
}


@pytest.fixture
def draws():
    """Independent draws for two series, one lag and unit error variances."""
    rng = np.random.default_rng(0)
    return {
        "coef": 0.05 * rng.normal(size=(*SHAPE, 2, 3)),
        "sv_log_variance": 0.1 * rng.normal(size=(*SHAPE, 2, 9)),
        "sv_sigma": rng.random((*SHAPE, 2)),
    }


def diagnosed(draws, data=None, standardize=True):
    design = prepare_design(noise(10, 2) if data is None else data, 1, True, standardize)
    variables = {name: (("chain", "draw", *DIMS[name]), each) for name, each in draws.items()}
    coords = design.coords() | ({"factor": [1, 2]} if "loadings" in draws else {})
    posterior = xr.Dataset(variables, coords, {"factors_aligned": 1})
    table = pvar.diagnose(as_fit(posterior, design))
    return table, pvar.verdict(table)


def test_independent_draws_can_all_be_used(draws):
    assert diagnosed(draws)[1].endswith("all results can be used.")


def test_forecasts_that_shocks_would_hide_are_judged_by_their_gap(draws):
    draws["coef"][0, :, 1, -1] += 0.4
    table, text = diagnosed(draws)
    assert table.loc["forecast_mean", "gap"] == pytest.approx(np.std([0.4, 0, 0, 0], ddof=1), 0.05)
    assert "You can use the error variances and other parameters. Run" in text
    assert "as long for point forecasts" in text


def test_forecasts_are_usable_when_twin_regressors_trade_places(draws):
    data = noise(10, 2)
    data.iloc[-1] = 1.0
    draws["coef"][0, :, 0, :2] += [0.3, -0.3]
    table, text = diagnosed(draws, data, standardize=False)
    assert table.loc["coef", "r_hat"] > 1.3
    assert "You can use the point forecasts, error variances and other" in text


def test_only_the_last_date_decides_about_the_variances(draws):
    draws["sv_log_variance"][0, :, 0, 3] += 1.0
    assert diagnosed(draws)[1].startswith(
        "The chains have converged for point forecasts, error variances, coefficients and responses"
    )
    draws["sv_log_variance"][0, :, 0, -1] += 1.0
    assert "You can use the point forecasts and coefficients." in diagnosed(draws)[1]


@pytest.mark.parametrize("unit", [1e-4, 1.0, 1e4])
@pytest.mark.parametrize(("size", "longer"), [(0.001, False), (0.1, True)])
def test_a_coefficient_counts_by_its_size_in_any_units(draws, unit, size, longer):
    draws["coef"][..., 0, 1] *= 1e-3
    draws["coef"][0, :, 0, 1] += size
    draws["coef"][..., 0, 1] /= unit
    table = diagnosed(draws, noise(10, 2) * [1.0, unit], standardize=False)[0]
    assert (table.loc["coef", "longer"] > 1) == longer


def test_the_signs_of_drift_scales_mean_nothing_but_their_sizes_do(draws):
    rng, signs = np.random.default_rng(1), np.array([1, -1, 1, 1])[:, None, None, None]
    draws["drift_sd"] = signs * (0.1 + 0.01 * rng.random((*SHAPE, 2, 3)))
    draws["drift_state_last"] = signs * (1 + rng.random((*SHAPE, 2, 3)))
    assert (diagnosed(draws)[0]["longer"] == 1).all()
    draws["drift_sd"][1] *= 3
    assert (diagnosed(draws)[0].loc[["drift_sd", "coef_last"], "longer"] > 1).all()


@pytest.mark.parametrize(("loading", "longer"), [(1e-3, False), (1.0, True)])
def test_a_factor_counts_only_if_the_errors_need_it(draws, loading, longer):
    rng = np.random.default_rng(1)
    draws["loadings"] = (1 + 0.1 * rng.normal(size=(*SHAPE, 2, 2))) * [1.0, loading]
    draws["factor_log_variance"] = 0.1 * rng.normal(size=(*SHAPE, 2, 9))
    draws["loadings"][0, ..., 1] *= 2
    draws["factor_log_variance"][0, :, 1] += 1
    table = diagnosed(draws)[0]
    assert (table.loc[["loadings", "factor_log_variance"], "longer"] > 1).tolist() == [longer] * 2


def autoregressions(time, shape, seed=0):
    shocks = np.random.default_rng(seed).normal(size=(4, shape[0] + 500, shape[1]))
    return lfilter([1], [1, -(time - 1) / (time + 1)], shocks, axis=1)[:, 500:]


def test_the_largest_of_many_noisy_r_hats_is_no_disagreement(factor_fit):
    # Each has 235 effective draws, and about one in 170 misses a limit by chance.
    values = autoregressions(17, (1000, 2000))
    row = pvar.diagnose(with_block(factor_fit, values)).loc["block"]
    assert row["r_hat"] > 1.05
    assert row["longer"] == 1
    values[..., 7] = autoregressions(1, (1000, 1))[..., 0] + np.array([[0.8], [0], [0], [0]])
    row = pvar.diagnose(with_block(factor_fit, values)).loc["block"]
    assert row["r_hat"] < 1.1
    assert row["longer"] > 1


def test_a_run_as_much_longer_as_advised_passes(factor_fit):
    def longer(draws):
        values = autoregressions(60, (draws, 5))
        return int(pvar.diagnose(with_block(factor_fit, values)).loc["block", "longer"])

    assert 5 <= longer(500) <= 50  # twelve times give 400 effective draws
    assert longer(500 * longer(500)) == 1


@pytest.mark.parametrize("kind", MODELS)
def test_the_published_rows_are_those_of_the_public_results(kind):
    idata = small_fit(kind)
    table, coef = pvar.diagnose(idata), pvar.coefficients(idata).values
    data = idata.constant_data["data"].values
    regressors = np.r_[data[-1], data[-2], EXOG.iloc[len(data) - 1], 1.0]
    covariance = pvar.covariance(idata).values
    variances = np.einsum("cdii->cdi", covariance)
    sds = np.sqrt(np.median(variances, axis=(0, 1)))
    gap = ((coef @ regressors).mean(axis=1).std(axis=0, ddof=1) / sds).max()
    assert table.loc["forecast_mean", "gap"] == pytest.approx(gap)
    rows, columns = np.tril_indices(3, -1)
    correlations = covariance[..., rows, columns] / np.sqrt(
        variances[..., rows] * variances[..., columns]
    )
    for name, values in {"error_variance": variances, "error_correlation": correlations}.items():
        ess = az.ess(xr.Dataset({"x": (("chain", "draw", "element"), values)}))["x"]
        assert table.loc[name, "ess"] == pytest.approx(ess.min().item())


def test_a_notebook_shows_the_verdict_as_a_table(draws):
    draws["sv_sigma"][0] += 1.0
    text = diagnosed(draws)[1]
    rows = BeautifulSoup(text._repr_html_(), "html.parser").tbody("tr")
    cells = {row.th.text: [cell.text for cell in row("td")] for row in rows}
    assert cells["coefficients"][0] == "yes" and cells["coefficients"][-1] == ""
    usable, r_hat, worst, _, run = cells["other parameters"]
    assert usable == "no" and f"R-hat is {r_hat}, in {worst}" in text and f"Run {run}" in text
    assert pickle.loads(pickle.dumps(text)) == text


def in_one_sentence(draws):
    table = diagnosed(draws)[0]
    sentence = plain_verdict(table)
    assert sentence.count(".") == 1
    assert not re.search(r"[\[_]|R-hat|coef|s[01]", sentence)
    return table, sentence


def test_the_plain_verdict_says_what_can_be_relied_on_and_what_to_do(draws):
    assert in_one_sentence(draws)[1].startswith("The chains have converged")

    draws["sv_sigma"][0] += 2.0
    sentence = in_one_sentence(draws)[1]
    assert sentence.startswith("You can rely on the point forecasts, forecast bands and responses")
    assert "raise --draws or --thin to run at least" in sentence.with_flags

    draws["sv_log_variance"][0] += 0.1
    table, sentence = in_one_sentence(draws)
    assert "point forecasts, but the forecast bands and responses to shocks have not" in sentence
    assert table.loc["error_variance", "longer"] < table.loc["sv_sigma", "longer"]
    assert f"about {table.loc['error_variance', 'longer']:.0f} times as long" in sentence

    draws["coef"][0, :, 1, -1] += 0.4
    assert in_one_sentence(draws)[1].startswith("The chains have not converged, so do not rely")
    draws["sv_sigma"][0, 0] = np.nan
    assert "not finite" in in_one_sentence(draws)[1]
    assert "too few draws" in in_one_sentence({name: x[:, :3] for name, x in draws.items()})[1]
