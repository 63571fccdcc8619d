import numpy as np
import pytest

import pvar
from pvar.custom_steps.errors import variance_break
from pvar.data.estimation import typical
from tests.support.fitting import noise, quick_fit
from tests.support.monte_carlo import assert_mean

BREAK = pvar.VarianceBreak("1990Q1")
DATA = noise(80, 2)
DATA["1990Q1":] = DATA["1990Q1":].to_numpy() @ [[3.0, 2.0], [0.0, 1.0]]


@pytest.mark.slow
def test_each_regime_has_the_inverse_wishart_of_its_own_rows():
    model = pvar.VAR(1, pvar.Fixed(), BREAK, intercept=False, standardize=False)
    exclude = ("1985Q1", "1985Q4")
    fit = quick_fit(model, DATA, draws=1500, tune=0, exclude=exclude)
    prior = np.diag(typical.ar_variances(model.design(DATA, exclude=exclude), 1))
    for date, rows in [("1989Q4", np.r_[1:20, 25:40]), ("1990Q1", np.r_[40:80])]:
        errors = DATA.to_numpy()[rows]
        assert_mean(pvar.covariance(fit, date)[0], (prior + errors.T @ errors) / (1 + len(errors)))
    paths = pvar.forecast(fit, 2, random_seed=1).predictions["y"].values[0, :, 1]
    assert_mean(paths[:, :, None] * paths[:, None], pvar.covariance(fit).values.mean(axis=(0, 1)))


@pytest.mark.parametrize(
    ("date", "message"),
    [("1980Q3", "1 fitted rows before"), ("2030", "0 fitted rows after"), ("soon", "not a date")],
)
def test_a_break_needs_rows_on_both_sides(date, message):
    with pytest.raises(ValueError, match=message):
        pvar.VAR(1, pvar.Normal(), pvar.VarianceBreak(date)).design(DATA)


def test_the_pandemic_stays_if_a_regime_would_be_left_without_rows():
    data = noise(164, 2)
    data["2020Q2":"2020Q3"] *= 30
    with pytest.warns(pvar.ModelWarning, match="2020"):
        design = pvar.VAR(1, pvar.Normal(), pvar.VarianceBreak("2020Q1")).design(data)
    assert design.included.all()
    assert not pvar.VAR(1, pvar.Normal(), BREAK).design(data).included.all()


@pytest.mark.slow
def test_a_window_without_rows_on_both_sides_takes_one_covariance(caplog):
    models = {"break": pvar.VAR(1, pvar.Minnesota(), BREAK), "one": pvar.VAR(1, pvar.Minnesota())}
    options = {"draws": 20, "tune": 10, "cores": 1, "progressbar": False, "random_seed": 1}
    # The origins are 1989Q1, 1990Q3, and so on to 1995Q1, whose window has no row before the break.
    scores = pvar.backtest(
        models, DATA, "1989Q2", end="1995Q2", every=6, window=22, horizon=1, **options
    )["crps"]
    same = (scores.sel(model="break") == scores.sel(model="one")).all(["horizon", "variable"])
    assert same.values.tolist() == [True, True, False, False, True]
    assert "'break' at 3 of 5 origins" in caplog.text
    with pytest.raises(ValueError, match=r"VarianceBreak\('2030'\) leaves 0 fitted rows after"):
        pvar.backtest(pvar.VAR(1, pvar.Normal(), pvar.VarianceBreak("2030")), DATA, "1999Q3")


@pytest.mark.slow
def test_with_gaps_drift_an_automatic_thin_and_a_backtest():
    data = DATA.copy()
    data.iloc[[38, 41, -1], 0] = np.nan
    drift = pvar.RandomWalk(pvar.Normal(0.01))
    model = pvar.VAR(1, pvar.Minnesota(), BREAK, drift, missing=pvar.Imputed())
    fit = quick_fit(model, data, tune=200, thin="auto")
    assert np.isfinite(pvar.forecast(fit, 2).predictions["y"]).all()
    options = {"draws": 30, "tune": 30, "cores": 1, "progressbar": False}
    assert np.isfinite(pvar.backtest(model, DATA, "1999Q3", **options)["crps"]).all()


@pytest.mark.slow
def test_a_wrong_step_is_found(monkeypatch):
    draw = variance_break.draw_inverse_wishart_roots
    monkeypatch.setattr(
        variance_break, "draw_inverse_wishart_roots", lambda rng, df, x: draw(rng, df + 1, x)
    )
    with pytest.raises(pvar.extending.CheckFailed, match="declared law"):
        pvar.extending.check(BREAK, nuts=False)
