"""A store gives back results only for what would be fitted now."""

import json
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import xarray as xr

import pvar
from pvar.evaluation.plan import Plan
from pvar.evaluation.tasks import Task
from tests.evaluation.test_backtest import OLS, run
from tests.models.test_provenance import MODELS, constant, settings

CUSTOM = MODELS["constant"]


@pytest.fixture
def fits(monkeypatch):
    """The tasks that are run. Their scores are the setting at the time."""
    tasks = []

    def note(task):
        tasks.append(task)
        return {name: {"mean": np.full((1, 3), settings.value)} for name in task.variants}

    monkeypatch.setattr(Task, "run", note)
    return tasks


@pytest.mark.slow
def test_a_changed_setting_is_computed_again(us_data, fits, tmp_path, monkeypatch):
    for value, count in [(2, 2), (2, 2), (3, 4), (2, 4)]:
        monkeypatch.setattr(settings, "value", value)
        with warnings.catch_warnings(action="error", category=pvar.BacktestWarning):
            assert (run(CUSTOM, us_data, "2009Q2", store=tmp_path)["mean"] == value).all()
        assert len(fits) == count
    versions = {json.loads(path.read_text())["pvar_version"] for path in tmp_path.iterdir()}
    assert versions == {pvar.__version__}


@pytest.mark.slow
def test_results_are_filed_under_the_var_that_was_chosen(us_data, fits, tmp_path, monkeypatch):
    model = pvar.models.recommended()
    for each in (model, model.choose(us_data[:-1])):
        run(each, us_data, "2009Q3", store=tmp_path)
    assert len(fits) == 1
    monkeypatch.setattr(
        "pvar.models.presets.recommendation._INTERCEPT_PACE", 0.3
    )  # as a new release might
    run(model, us_data, "2009Q3", store=tmp_path)
    assert len(fits) == len(list(tmp_path.iterdir())) == 2


@pytest.mark.slow
def test_a_revision_of_the_numerics_computes_all_again(us_data, fits, tmp_path, monkeypatch):
    for revision in (1, 1, 2):
        monkeypatch.setattr("pvar.evaluation.store.NUMERICS_REVISION", revision)
        run(OLS, us_data, "2009Q3", store=tmp_path)
    assert len(fits) == 2


@pytest.mark.slow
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
