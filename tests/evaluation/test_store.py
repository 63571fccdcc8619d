"""A store gives back a `CustomPrior`'s results only while it declares the same."""

import json
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pvar
from pvar.core.fingerprint import fingerprint
from pvar.evaluation.plan import Plan
from pvar.evaluation.tasks import Task
from tests.evaluation.test_backtest import OLS, run
from tests.models.test_provenance import MODELS, constant, settings

CUSTOM, SV = MODELS["constant"], pvar.models.fsv_1()


@pytest.fixture
def fits(monkeypatch):
    """The tasks that are run. Their scores are the setting at the time."""
    tasks = []

    def note(task):
        tasks.append(task)
        return {name: {"mean": np.full((1, 3), settings.value)} for name in task.variants}

    monkeypatch.setattr(Task, "run", note)
    return tasks


def file_as_0_2_0(tasks, folder):
    for task in tasks:
        inputs = (task.model, None, task.window, task.actual, task.options, task.exog)
        key, scores = fingerprint(None, *inputs)[:40], {"mean": [[7.0] * 3]}
        record = {"format_version": 1, "scores": scores, "checksum": fingerprint(key, scores)}
        (folder / f"{key}.json").write_text(json.dumps(record))


def test_a_changed_setting_is_computed_again(us_data, fits, tmp_path, monkeypatch):
    for value, count in [(2, 2), (2, 2), (3, 4), (2, 4)]:
        monkeypatch.setattr(settings, "value", value)
        with warnings.catch_warnings(action="error", category=pvar.BacktestWarning):
            assert (run(CUSTOM, us_data, "2009Q2", store=tmp_path)["mean"] == value).all()
        assert len(fits) == count
    versions = {json.loads(path.read_text())["pvar_version"] for path in tmp_path.iterdir()}
    assert versions == {pvar.__version__}


@pytest.mark.parametrize(
    ("models", "risk"),
    [
        ({"mine": CUSTOM, "ols": OLS}, "of 'mine' from.*CustomPrior"),
        ({"sv": SV, "mine": CUSTOM}, "of 'sv', 'mine' from.*stochastic volatility.*CustomPrior"),
        ({"flat": replace(OLS, errors=pvar.CholeskySV())}, "of 'flat' from.*flat or loose"),
        ({"ols": OLS}, None),
    ],
)
def test_results_of_0_2_0_are_reused_with_one_warning(us_data, fits, tmp_path, models, risk):
    run(models, us_data, "2009Q2", random_seed=None)
    file_as_0_2_0(fits, tmp_path)
    with warnings.catch_warnings(record=True, action="always") as caught:
        results = run(models, us_data, "2009Q2", random_seed=None, store=tmp_path)
    assert (results["mean"] == 7).all()
    ours = [each.message for each in caught if each.category is pvar.BacktestWarning]
    assert len(ours) == (risk is not None)
    for message in ours:
        with pytest.raises(pvar.BacktestWarning, match=f"{risk}.*To start afresh"):
            raise message


@pytest.mark.parametrize(("date", "misread"), [(pd.Period("2001"), 1), (pd.Period("2001Q1"), 0)])
def test_results_of_0_2_0_warn_if_it_misread_exclude(us_data, fits, tmp_path, date, misread):
    options = {"random_seed": None, "exclude": (date, date)}
    run(OLS, us_data, "2009Q2", **options)
    file_as_0_2_0(fits, tmp_path)
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert (run(OLS, us_data, "2009Q2", store=tmp_path, **options)["mean"] == 7).all()
    assert sum("in exclude as only one" in str(each.message) for each in caught) == misread


@pytest.mark.parametrize("start", [200, "2009Q2"])
def test_results_of_0_2_0_with_dates_as_text_are_reused(us_data, fits, tmp_path, start):
    options = {"random_seed": None, "window": 40}
    run(OLS, us_data.reset_index(drop=True), 200, **options)  # as it read them
    file_as_0_2_0(fits, tmp_path)
    results = run(OLS, us_data.rename(index=str), start, store=tmp_path, **options)
    assert results.sizes["origin"] == 2
    assert (results["mean"] == 7).all()


def test_workers_do_not_fit_a_setting_that_the_script_has_changed(us_data, monkeypatch):
    monkeypatch.setattr(settings, "value", 0.01)
    with pytest.warns(pvar.BacktestWarning, match="does not declare the same in every process"):
        apart = run(CUSTOM, us_data, "2009Q3", cores=2)
    xr.testing.assert_identical(apart, run(CUSTOM, us_data, "2009Q3"))


def test_a_seed_does_not_depend_on_where_a_function_is_in_memory(us_data):
    plan = Plan(OLS, us_data, None, None, "2009Q3", None, 1, None, 1, None, None)
    (task,) = plan.tasks({}, 1)
    twins = [pvar.VAR(1, pvar.CustomPrior(partial(lambda block: constant(block)))) for _ in "ab"]
    assert len({replace(task, model=twin).generator(0).random() for twin in twins}) == 1
