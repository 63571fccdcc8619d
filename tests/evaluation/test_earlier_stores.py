"""Stores that earlier releases wrote."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pvar
from pvar.core.fingerprint import fingerprint
from pvar.evaluation.tasks import Task
from tests.evaluation.test_backtest import OLS, run
from tests.evaluation.test_outliers import LEVELS
from tests.evaluation.test_store import fits  # noqa: F401
from tests.support.releases import stored_questions
from tests.support.simulated.economy import CODES

STORED = Path(__file__).parents[1] / "stored"
CONJUGATE = pvar.VAR(1, pvar.ConjugateMinnesota(0.2))
PANDEMIC = pvar.transform(LEVELS, CODES).dropna()


@pytest.fixture
def questions(tmp_path):
    return shutil.copytree(STORED / "0.3.0" / "questions", tmp_path / "questions")


@pytest.mark.filterwarnings("ignore:.*trending level")
@pytest.mark.parametrize("case", ["codes", "units", "years", "delays"])
@pytest.mark.slow_cases
def test_results_with_a_question_are_found_again(questions, case, monkeypatch):
    """Their keys hash the names of `Question` and its fields."""
    monkeypatch.setattr(Task, "run", lambda task: pytest.fail("a stored result was computed again"))
    means = stored_questions.backtest(questions, case)["mean"].values[0, 0].tolist()
    records = [json.loads(path.read_text()) for path in (questions / "store").iterdir()]
    assert means in [record["scores"]["mean"] for record in records]


def test_a_mean_that_did_not_exist_is_computed_again_beside_the_old_file(questions):
    before = {path: path.read_bytes() for path in (questions / "store").iterdir()}
    stored_questions.backtest(questions, "logged levels")
    assert len(list((questions / "store").iterdir())) == len(before) + 1
    assert all(path.read_bytes() == content for path, content in before.items())


@pytest.mark.slow
def test_a_reused_result_is_what_would_be_computed_and_warned_of(questions):
    """If this fails after a correction, raise `NUMERICS_REVISION` and mend `is_still_right`."""
    found = []
    for _ in range(2):
        with pytest.warns(pvar.ModelWarning, match="1 of 1 origins.*trending level"):
            found.append(stored_questions.backtest(questions, "delays"))
        shutil.rmtree(questions / "store")
    for score in ("mean", "log_score", "crps"):
        np.testing.assert_allclose(found[0][score], found[1][score], rtol=1e-6)


@pytest.fixture
def is_reused(fits, tmp_path):  # noqa: F811
    """File a backtest's tasks as an earlier release did, and tell whether it finds them."""

    def try_it(release, model, data, start="2009Q3", *, then=None, **options):
        options["random_seed"] = None
        then = {"models": model, "data": data, "start": start} | options | (then or {})
        run(**then)
        for task in fits:
            fitted = [task.layout.model, task.variants["model"]]
            inputs = [*fitted, task.window, task.actual, task.options, task.exog]
            key = fingerprint(None, *inputs, *([task.question] if task.question else []))[:40]
            scores = {"mean": [[7.0] * 3]}
            record = {"format_version": 1, "scores": scores, "checksum": fingerprint(key, scores)}
            record |= {"pvar_version": release} if release != "0.2.0" else {}
            (tmp_path / f"{key}.json").write_text(json.dumps(record))
        return bool((run(model, data, start, store=tmp_path, **options)["mean"] == 7).all())

    return try_it


@pytest.mark.filterwarnings("error::pvar.BacktestWarning")
@pytest.mark.parametrize("release", ["0.2.0", "0.3.0"])
@pytest.mark.parametrize(
    "model",
    [CONJUGATE, OLS, pvar.models.fsv_1(), replace(CONJUGATE, prior=pvar.Minnesota())],
    ids=["conjugate", "flat", "volatility", "chain"],
)
@pytest.mark.slow_cases
def test_of_0_2_0_only_the_conjugate_closed_forms_are_reused(us_data, is_reused, release, model):
    assert is_reused(release, model, us_data) == (release == "0.3.0" or model is CONJUGATE)


@pytest.mark.parametrize(("date", "reused"), [("2001", False), ("2001Q1", True)])
def test_an_exclusion_that_0_2_0_misread_is_computed_again(us_data, is_reused, date, reused):
    assert is_reused("0.2.0", CONJUGATE, us_data, exclude=(pd.Period(date),) * 2) == reused


@pytest.mark.parametrize("converge", [False, True])
def test_a_lasso_that_may_not_have_converged_is_solved_again(us_data, is_reused, converge):
    model = replace(CONJUGATE, sparsify=pvar.SAVS(converge=converge, keep_mean=False))
    assert is_reused("0.3.0", model, us_data) != converge


def test_volatility_under_an_identity_is_scored_again(us_data, is_reused):
    tied = us_data.assign(rate=us_data["gdp"] + us_data["inflation"])
    assert not is_reused("0.3.0", pvar.models.fsv_1(), tied)


def test_results_of_0_2_0_with_dates_as_text_are_reused(us_data, is_reused):
    then = {"data": us_data.reset_index(drop=True), "start": 200}  # as it read them
    assert is_reused("0.2.0", CONJUGATE, us_data.rename(index=str), "2009Q2", then=then, window=40)


@pytest.mark.parametrize(
    ("origin", "then", "now", "reused"),
    [
        ("2019Q4", None, None, True),
        ("2021Q3", None, None, False),
        ("2021Q3", None, [], True),
        ("2021Q3", ("2020Q1", "2020Q4"), ("2020Q1", "2020Q4"), True),
    ],
)
@pytest.mark.slow_cases
def test_a_fit_that_kept_the_pandemic_serves_only_one_that_keeps_it(
    is_reused, origin, then, now, reused
):
    start = pd.Period(origin) + 1
    options = {"end": start, "exclude": now, "then": {"exclude": then}}
    assert is_reused("0.3.0", CONJUGATE, PANDEMIC, start, **options) == reused


@pytest.mark.parametrize(
    ("last", "reused"), [("2001Q1", False), (None, True)], ids=["impulse", "step"]
)
@pytest.mark.slow_cases
def test_results_with_impulse_dummies_are_computed_again(us_data, is_reused, last, reused):
    exog = pd.DataFrame({"dummy": 0.0}, us_data.index)
    exog.loc["2001Q1":last] = 1.0
    assert is_reused("0.3.0", CONJUGATE, us_data, exog=exog) == reused


@pytest.mark.parametrize(("code", "reused"), [(5, False), (2, True)])
def test_years_that_were_geometric_are_computed_again(is_reused, code, reused):
    options = {"codes": CODES | {"gdp": code, "sales": 2}, "frequency": "Y", "every": 4}
    assert is_reused("0.3.0", CONJUGATE, LEVELS[:"2018"], "2018", **options) == reused
