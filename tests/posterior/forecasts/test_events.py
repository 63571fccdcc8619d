"""Probabilities of events, against counts by hand and a closed form."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pvar
from pvar import Event, event_probabilities
from pvar.posterior.compat import groups_of, make_result

MODEL = pvar.VAR(1, pvar.ConjugateMinnesota(0.5))
RECESSION = Event("gdp", below=0, lasting=2)


def table(last_growth):
    values = np.random.default_rng(0).normal(size=(60, 2))
    values[-1, 0] = last_growth
    return pd.DataFrame(values, pd.period_range("2000Q1", periods=60, freq="Q"), ["gdp", "rate"])


def by_hand(last_growth):
    paths = pvar.forecast(MODEL.fit(table(last_growth), draws=4, chains=1, random_seed=0), 3)
    gdp = [[-1, 1, 1], [1, -1, -1], [-1, -1, 1], [0, -1, 1]]
    rate = [[4, 4, 4], [4, 2, 4], [2, 2, 2], [3, 4, 2]]
    paths.predictions["y"].values[0] = np.stack([gdp, rate], axis=-1)
    return paths


@pytest.mark.parametrize(
    ("last_growth", "at", "by"),
    [(1.0, [0, 0.25, 0.25], [0, 0.25, 0.5]), (-1.0, [0.5, 0.25, 0.25], [0.5, 0.5, 0.75])],
)
def test_a_run_that_began_in_the_data_counts(last_growth, at, by):
    paths = by_hand(last_growth)
    found = event_probabilities(paths, RECESSION)
    assert found["gdp below 0 for 2 periods"].tolist() == at
    assert found.index.astype(str).tolist() == ["2015Q1", "2015Q2", "2015Q3"]
    assert event_probabilities(paths, [RECESSION], cumulative=True).iloc[:, 0].tolist() == by


def test_ranges_and_joint_events_after_saving(tmp_path):
    pvar.save(by_hand(1.0), tmp_path / "paths.nc")
    events = {
        "range": Event("rate", above=2, below=4),
        "both": [Event("gdp", below=0), Event("rate", above=3)],
    }
    found = event_probabilities(pvar.load(tmp_path / "paths.nc"), events)
    assert found.to_dict("list") == {"range": [0.25, 0, 0], "both": [0.25, 0.25, 0.25]}


def test_one_step_ahead_it_is_the_students_t_tail():
    data, draws = table(0.5), 20_000
    paths = pvar.forecast(MODEL.fit(data, draws=draws, chains=1, random_seed=1), 1, random_seed=2)
    law = MODEL.one_step_predictive(data)
    expected = stats.t.sf(1.0, law.df, law.loc[0], law.shape[0, 0] ** 0.5)
    found = event_probabilities(paths, Event("gdp", above=1.0)).iloc[0, 0]
    assert abs(found - expected) < 4 * (expected * (1 - expected) / draws) ** 0.5


@pytest.mark.parametrize("units", ["transformed", "growth"])
def test_a_run_may_begin_at_an_imputed_value(units):
    levels = table(0.0).assign(gdp=lambda x: np.exp(x["gdp"].cumsum() / 100))
    levels.iloc[-1, 0] = np.nan
    model = pvar.VAR(1, pvar.ConjugateMinnesota(0.5), missing=pvar.Imputed())
    quick = {"draws": 60, "tune": 10, "chains": 1, "cores": 1, "compute_convergence_checks": False}
    idata = model.fit(levels, codes={"gdp": 5, "rate": 1}, random_seed=0, **quick)
    paths = pvar.forecast(idata, 2, units={"gdp": units}, random_seed=0)
    edge = paths.predictions["edge_levels"].values[..., -1, 0]
    falls = (edge < levels["gdp"].iloc[-2]) & (paths.predictions["y"].values[..., 0, 0] < 0)
    assert 0 < falls.mean() == event_probabilities(paths, RECESSION).iloc[0, 0]


def test_what_cannot_be_answered_is_refused():
    paths = by_hand(1.0)

    def at(times):
        groups = groups_of(paths)
        return make_result(groups | {"predictions": groups["predictions"].isel(time=times)}, {})

    for call, message in [
        (lambda: Event("gdp"), "needs a threshold"),
        (lambda: Event("gdp", above=2, below=1), "swap"),
        (lambda: Event("gdp", below=0, lasting=0), "lasting must be"),
        (lambda: event_probabilities(paths, Event("GDP", below=0)), "Choose from gdp, rate"),
        (lambda: event_probabilities(paths, "gdp < 0"), "pvar.Event"),
        (lambda: event_probabilities(at([0, 2]), RECESSION), "skips dates"),
        (lambda: event_probabilities(at([1, 2]), RECESSION), "may begin at 2015Q1"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            call()
