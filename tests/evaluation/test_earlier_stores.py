"""Stores that earlier releases wrote."""

import json
import shutil
from pathlib import Path

import pytest

from pvar.evaluation.tasks import Task
from tests.support import stored_questions

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture
def questions(tmp_path):
    return shutil.copytree(STORED / "0.3.0" / "questions", tmp_path / "questions")


@pytest.mark.filterwarnings("ignore:.*trending level")
@pytest.mark.parametrize("case", ["codes", "units", "years", "delays"])
def test_results_with_a_question_are_found_again(questions, case, monkeypatch):
    """Their keys hash the names of `Question` and its fields."""
    monkeypatch.setattr(Task, "run", lambda task: pytest.fail("a stored result was computed again"))
    means = stored_questions.backtest(questions, case)["mean"].values[0, 0].tolist()
    records = [json.loads(path.read_text()) for path in (questions / "store").iterdir()]
    assert means in [record["scores"]["mean"] for record in records]
