import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter
from sklearn.covariance import graphical_lasso

import pvar
from pvar.posterior.estimates.savs import sparse_coefficients, sparse_precisions
from pvar.posterior.sample import Sample
from tests.support.fitting import noise, quick_fit

PAPER = {"converge": False, "keep_mean": False}


@pytest.fixture(scope="module")
def dense():
    return quick_fit(
        pvar.VAR(3, pvar.ConjugateMinnesota()), pvar.datasets.us_macro()[:-2], chains=2
    )


def literal_penalties(coef, penalty, n_series):
    """Equations (13) and (14) of Hauzenberger, Huber and Onorante (2021)."""
    penalties = np.zeros_like(coef)
    for i, column in np.ndindex(n_series, coef.shape[1] - 1):
        lag, j = column // n_series + 1, column % n_series
        penalties[i, column] = (
            penalty * ((lag - 1) ** 2 if i == j else lag**2) / coef[i, column] ** 2
        )
    return penalties


def literal_savs(coef, penalty, x):
    """Equation (12)."""
    norms = np.square(x).sum(axis=0)
    excess = np.abs(coef) * norms - literal_penalties(coef, penalty, len(coef))
    return np.sign(coef) * np.maximum(excess, 0) / norms


@pytest.mark.parametrize("fit", ["dense", "factor_fit"])
def test_savs_matches_the_papers_equations(fit, request):
    idata = request.getfixturevalue(fit)
    before = idata.posterior["coef"].copy()
    sparse = pvar.SAVS(0.1, **PAPER).apply(idata).posterior["coef"].values
    xr.testing.assert_equal(idata.posterior["coef"], before)
    x = Sample(idata).design.regressors.T
    for at in [(0, 0), (1, 29)]:
        np.testing.assert_allclose(sparse[at], literal_savs(before.values[at], 0.1, x), atol=1e-14)
    assert 0.3 < (sparse == 0).mean() < 0.95


def test_the_median_variant_sparsifies_the_median(dense):
    sparse = pvar.SAVS(0.1, median=True, **PAPER).apply(dense)
    median = dense.posterior["coef"].median(("chain", "draw")).values
    expected = literal_savs(median, 0.1, Sample(dense).design.regressors.T)
    np.testing.assert_allclose(sparse.posterior["coef"].values[1, 5], expected, atol=1e-14)
    assert pvar.forecast(sparse, 2).predictions["y"].std("draw").min() > 0


def assert_optimal(solution, gradient, penalties):
    """The gradient balances the penalty off zero, and is within it at zero."""
    active = solution != 0
    assert 0 < active.mean() < 1
    np.testing.assert_allclose(
        gradient[active], -(penalties * np.sign(solution))[active], atol=1e-6
    )
    assert (np.abs(gradient) <= penalties + 1e-6).all()


def test_converged_solutions_meet_their_optimality_conditions(dense):
    sparse = pvar.SAVS(0.1, 0.05).apply(dense).posterior
    x = Sample(dense).design.regressors.T
    for draw in range(5):
        coef, solution = dense.posterior["coef"].values[0, draw], sparse["coef"].values[0, draw]
        assert_optimal(solution, (solution - coef) @ x.T @ x, literal_penalties(coef, 0.1, 6))
        covariance, precision = (
            dense.posterior["covariance"].values[0, draw],
            sparse["precision"].values[0, draw],
        )
        penalties = 0.05 / np.sqrt(np.abs(np.linalg.inv(covariance))) * (1 - np.eye(6))
        assert_optimal(precision, covariance - np.linalg.inv(precision), penalties)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rows", [200, 25], ids=["long", "more regressors than rows"])
@pytest.mark.parametrize("penalty", [1e-5, 1.0])
def test_the_lasso_is_solved_on_collinear_levels(rows, penalty):
    rng = np.random.default_rng(0)
    levels = 50 + (
        rng.normal(0.5, 1, (rows + 3, 1)) + 0.01 * rng.normal(size=(rows + 3, 9))
    ).cumsum(0)
    levels[:, 2] = levels[:, 0] - levels[:, 1]
    x = np.column_stack([*(levels[lag : lag + rows] for lag in range(4)), np.ones(rows)])
    coef = rng.normal(0, 0.3, (20, x.shape[1]))
    penalties = penalty / coef**2
    penalties[:, [0, -1]] = 0.0
    solution = sparse_coefficients(coef, penalties, x.T @ x)
    gradient, active = (solution - coef) @ x.T @ x, solution != 0
    misses = np.where(active, gradient + penalties * np.sign(solution), gradient)
    assert (np.abs(misses) <= np.where(active, 0, penalties) + 1e-11 * (x.T @ x).max()).all()
    assert not active.all()


@pytest.mark.filterwarnings("ignore::pvar.ModelWarning")
@pytest.mark.parametrize("converge", [True, False])
def test_each_draw_keeps_its_mean_fitted_values(us_data, converge):
    model = pvar.VAR(3, pvar.Flat(), standardize=False)
    fit = quick_fit(model, us_data, exclude=("1980", "1981"))
    sparse = pvar.SAVS(converge=converge).apply(fit)
    before, after = (
        pvar.fitted(each).isel(time=Sample(fit).design.included).mean("time")
        for each in (fit, sparse)
    )
    xr.testing.assert_allclose(after, before, atol=1e-8)
    assert (sparse.posterior["coef"] == 0).mean() > 0.2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pvar.ModelWarning")
@pytest.mark.parametrize("converge", [True, False])
def test_beside_a_steady_state_a_trending_series_keeps_its_mean(converge):
    data = noise(80, 2).assign(s1=lambda x: (x["s1"] + 1).cumsum())
    steady = pvar.SteadyState(trending=["s1"])
    fit = quick_fit(pvar.VAR(2, pvar.Normal(), steady_state=steady, standardize=False), data)
    sparse = pvar.SAVS(converge=converge).apply(fit)
    xr.testing.assert_equal(pvar.steady_state(sparse), pvar.steady_state(fit))
    before, after = (pvar.fitted(each).mean("time").sel(variable="s1") for each in (fit, sparse))
    xr.testing.assert_allclose(after, before, atol=1e-8)


def test_a_record_without_keep_mean_is_the_papers_variant():
    record = {"type": "SAVS", "penalty": 1.0, "converge": False, "median": False}
    assert pvar.SAVS.from_dict(record) == pvar.SAVS(**PAPER)
    assert pvar.SAVS(**PAPER).to_dict() == record


def test_the_graphical_lasso_converges_for_nearly_collinear_series():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(60, 8)) @ rng.normal(size=(8, 30)) + 0.1 * rng.normal(size=(60, 30))
    covariance = np.corrcoef(rows.T)
    penalties = 0.003 / np.sqrt(np.abs(np.linalg.inv(covariance))) * (1 - np.eye(30))
    precision = sparse_precisions(covariance[None], penalties[None], converge=True)[0]
    assert_optimal(precision, covariance - np.linalg.inv(precision), penalties)


@pytest.mark.parametrize("alpha", [0.01, 0.2])
def test_a_uniform_penalty_gives_scikit_learns_graphical_lasso(alpha):
    rows = np.random.default_rng(0).normal(size=(30, 8))
    covariance = np.corrcoef((rows + rows[:, :1]).T)
    _, theirs = graphical_lasso(covariance, alpha, tol=1e-9, enet_tol=1e-12, max_iter=2000)
    ours = sparse_precisions(covariance[None], np.full((1, 8, 8), alpha), converge=True)[0]
    np.testing.assert_allclose(ours, theirs, atol=1e-6)


@pytest.mark.parametrize("strength", [1e-4, 1e-2, 1.0])
def test_one_pass_is_positive_definite_even_when_nearly_singular(strength):
    rng = np.random.default_rng(1)
    roots = rng.normal(size=(100, 12, 12)) * np.geomspace(1, 1e-4, 12)
    covariances = roots @ roots.mT
    penalties = strength / np.sqrt(np.abs(np.linalg.inv(covariances)))
    precisions = sparse_precisions(covariances, penalties, converge=False)
    np.testing.assert_array_equal(precisions, precisions.mT)
    assert np.linalg.eigvalsh(precisions).min() > 0


def test_one_pass_lands_near_the_solution(dense):
    once, solved = (pvar.SAVS(converge=c).apply(dense).posterior for c in (False, True))
    start = np.abs(dense.posterior["covariance"] - solved["covariance"]).mean()
    assert np.abs(once["covariance"] - solved["covariance"]).mean() < 0.2 * start
    np.testing.assert_allclose(np.linalg.inv(once["covariance"]), once["precision"], atol=1e-10)


def test_a_sparse_result_forecasts_scores_and_counts_inclusions(dense):
    data = pvar.datasets.us_macro()
    sparse = quick_fit(pvar.models.conjugate_savs(lags=3), data[:-2], chains=2)
    xr.testing.assert_equal(sparse.posterior["coef"], pvar.SAVS().apply(dense).posterior["coef"])
    assert np.isfinite(pvar.log_score(sparse, data[-2:])).all()
    for name in ("coef", "precision"):
        expected = (sparse.posterior[name] != 0).mean(("chain", "draw"))
        xr.testing.assert_allclose(pvar.inclusion_probabilities(sparse, name), expected)
    included = pvar.inclusion_probabilities(sparse).sel(
        equation="rate", regressor=["rate.L1", "const"]
    )
    assert (included == 1).all()
    with pytest.raises(ValueError, match="sparse already"):
        pvar.SAVS().apply(sparse)
    with pytest.raises(ValueError, match="not sparse"):
        pvar.inclusion_probabilities(dense)


def persistent():
    """Two series with lag coefficients 1.45 and -0.5. Without the second, they explode."""
    shocks = noise(160, 2)
    return 0 * shocks + lfilter([1.0], [1.0, -1.45, 0.5], shocks, axis=0)


def test_a_pass_that_wrecks_persistent_series_names_its_remedy(tmp_path):
    model = pvar.VAR(3, pvar.Flat(), sparsify=pvar.SAVS(converge=False))
    with pytest.warns(pvar.ModelWarning, match=r"explosive.*converge=True") as caught:
        idata = quick_fit(model, persistent(), draws=100)
    assert caught[0].filename.endswith("fitting.py")
    assert pvar.forecast(idata, 1).attrs["explosive_share"] > 0.5
    pvar.save(idata, tmp_path / "fit.nc")
    assert pvar.load(tmp_path / "fit.nc").posterior.attrs["savs_damage"] == str(caught[0].message)


@pytest.mark.filterwarnings("error::pvar.ModelWarning")
def test_harmless_sparsification_gets_no_warning(us_data):
    model = pvar.VAR(3, pvar.Flat(), sparsify=pvar.SAVS())
    idata = quick_fit(model, persistent(), draws=100)
    assert pvar.forecast(idata, 1).attrs["explosive_share"] < 0.1
    quick_fit(pvar.models.conjugate_savs(), us_data)
    quick_fit(pvar.models.conjugate_savs(), us_data[:40])  # it overfits, which SAVS undoes


@pytest.mark.parametrize(
    ("converge", "remedy"), [(False, "converge=True"), (True, "smaller penalty")]
)
def test_a_stable_fit_that_loses_its_predictor_is_noticed(converge, remedy):
    data = noise(200, 2)
    data["s1"] = data["s0"].shift(fill_value=0.0) + 0.2 * data["s1"]
    dense = quick_fit(pvar.VAR(1, pvar.Flat()), data)
    with pytest.warns(pvar.ModelWarning, match=rf"errors of 's1' are 2\d\.\d times.*{remedy}"):
        pvar.SAVS(1000, converge=converge).apply(dense)  # from 0.04 to 1.04


def test_a_backtest_warns_once_of_each_harmed_model_also_from_its_store(tmp_path):
    models = {
        name: pvar.VAR(3, pvar.Flat(), sparsify=pvar.SAVS(converge=name == "solved"))
        for name in ("one pass", "solved")
    }
    options = {"draws": 50, "random_seed": 1, "cores": 1, "progressbar": False, "store": tmp_path}
    for _ in range(2):
        with pytest.warns(
            pvar.ModelWarning, match=r"'one pass' at 2 of 2.*converge=True"
        ) as caught:
            pvar.backtest(models, persistent(), "2019Q3", **options)
        assert [each.category for each in caught].count(pvar.ModelWarning) == 1
