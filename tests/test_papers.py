"""The papers' commands, on made-up data."""

from itertools import islice

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pvar
from benchmarks.papers import floored, hauzenberger, kastner_huber, running, sparse_simulation
from benchmarks.papers.savs_simulation import papers_savs
from tests.support.fitting import noise, quick_fit
from tests.support.monte_carlo import assert_same_law


def floored_chains(design, concentration):
    (y, x), rng = design.rows(), np.random.default_rng(0)
    chains = [islice(floored.sweeps(rng, x, y[:, 0], concentration), 500, 3000) for _ in range(2)]
    return np.array([[coef for coef, _ in chain] for chain in chains])


@pytest.mark.slow
def test_the_floored_sampler_is_exact_unless_the_prior_lies_below_the_floor(us_data):
    def exact(concentration):
        model = pvar.VAR(2, pvar.DirichletLaplace(concentration), pvar.FactorSV(0))
        fit = quick_fit(model, us_data[:60], draws=2500, tune=300, chains=2)
        return model.design(us_data[:60]), fit.posterior["coef"].values[:, :, 0]

    design, draws = exact(0.5)
    assert_same_law(floored_chains(design, 0.5), draws)
    design, draws = exact(1e-5)
    kept = [(np.abs(x[..., :-1]) > 0.01).mean() for x in (floored_chains(design, 1e-5), draws)]
    assert kept[0] > 5 * kept[1]


@pytest.mark.slow
def test_the_floored_score_is_in_the_datas_units():
    data = noise(40, 2) + 30  # a factor of 8 leaves the standardised chain as it is, to the bit
    scores = [kastner_huber.floored_score(x[:-1], x.iloc[-1])["score"] for x in (data, 8 * data)]
    assert scores[0] - scores[1] == pytest.approx(2 * np.log(8))
    assert scores[0] == pytest.approx(stats.norm.logpdf(data.iloc[-1], 30).sum(), abs=1.5)


def test_the_large_models_scores_are_those_of_savs_on_the_coefficients():
    data = noise(60, 4).ewm(alpha=0.5).mean() * [1, 10, 100, 1]
    table = hauzenberger.one_quarter(data, 0.3)
    model = pvar.VAR(5, pvar.ConjugateMinnesota(0.3))
    fit = model.fit(data[:-1], 200, chains=1, random_seed=len(data))
    for penalty, row in zip((0, *hauzenberger.PENALTIES), table, strict=True):
        score = pvar.log_score(papers_savs(penalty, 0).apply(fit), data[-1:], list(data)[:3])
        assert row[0] == pytest.approx(np.asarray(score).item())
    assert table[0, 2] == 1 < table[1, 2] < table[-1, 2]


def test_the_simulated_process_has_the_coefficients_that_errors_are_measured_from():
    rng = np.random.default_rng(0)
    lags = sparse_simulation.coefficients(rng, 6, "between")
    data = sparse_simulation.simulate(rng, lags, 40_000)
    np.testing.assert_allclose(np.linalg.lstsq(data[:-1], data[1:])[0].T, lags, atol=0.04)


def marked_square(x, folder):
    (folder / f"computed {x}").touch(exist_ok=False)
    return x * x


def test_a_rerun_computes_only_what_is_missing(tmp_path):
    run = running.Run(tmp_path, tmp_path / "store", tmp_path / "out")
    assert run.map(marked_square, [(2, tmp_path)]) == [4]
    squares = run.map(marked_square, [(2, tmp_path), (3, tmp_path)])
    run.write("squares", pd.DataFrame({"square": squares}))
    assert pd.read_csv(tmp_path / "out" / "squares.csv")["square"].tolist() == [4, 9]
