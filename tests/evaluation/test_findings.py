"""A backtest reports each kind of its fits' warnings once, with its origins."""

import logging
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import pvar
from pvar.core.messages import Message, with_flags
from pvar.evaluation.findings import FINDINGS, Report, as_scores, held_back
from pvar.evaluation.tasks import Task
from tests.evaluation.test_backtest import OLS, SHRUNK, run


@dataclass(frozen=True)
class Grumbling(pvar.VAR):
    """Warns of two things, in words that differ from origin to origin."""

    def fit(self, data, **options):
        origin = data.index[-1]
        if origin.quarter != 3:
            warnings.warn(f"Not summer, with {len(data)} rows.", pvar.ModelWarning, stacklevel=1)
        if origin.year == 2009:
            warnings.warn("Too late.", pvar.ConvergenceWarning, stacklevel=1)
            logging.getLogger("pvar.models").warning("Left out %s.", "something")
        warnings.warn("For programmers.", DeprecationWarning, stacklevel=1)
        return super().fit(data, **options)


def warned(*arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        run(*arguments, **options)
    return [(x.category, str(x.message)) for x in caught if x.filename.startswith(__file__[:-16])]


@pytest.mark.parametrize("cores", [1, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.slow
def test_each_kind_comes_once_and_again_from_a_store(us_data, tmp_path, caplog, monkeypatch, cores):
    models = {"quiet": OLS, "loud": Grumbling(1, pvar.Flat())}
    expected = [
        (
            pvar.ModelWarning,
            "Fits of 'loud' at 4 of 5 origins (2008Q2, 2008Q4 to 2009Q2). As for 'loud' at 2009Q2: "
            f"Not summer, with {len(us_data) - 1} rows.",
        ),
        (pvar.ConvergenceWarning, "Fits of 'loud' at 2 of 5 origins (2009Q1 to 2009Q2): Too late."),
    ]
    for count in (1, 2):
        assert warned(models, us_data, "2008Q3", store=tmp_path, cores=cores) == expected
        assert caplog.text.count("(2009Q1 to 2009Q2): Left out something.") == count
        assert caplog.text.count("Left out") == count
        monkeypatch.setattr(Task, "run", None)


@pytest.mark.slow
def test_a_warning_of_later_windows_only_is_given_once_for_all_models(us_data):
    data = us_data.copy()
    data.iloc[-30:, 0] = np.arange(30.0) + 0.01 * data.iloc[-30:, 0]
    models = {"a": SHRUNK, "b": pvar.VAR(1, pvar.ConjugateMinnesota(0.3))}
    ((category, message),) = warned(models, data, "2001Q3", window=24, every=32)
    assert category is pvar.ModelWarning
    assert message.startswith("Fits of 'a', 'b' at 1 of 2 origins (2009Q2): 'gdp' looks")


@pytest.mark.slow
def test_several_chains_are_checked_for_agreement(us_data):
    found = warned(pvar.VAR(2, pvar.Horseshoe()), us_data, "2009Q2", chains=2, draws=20, tune=0)
    assert [category for category, _ in found] == [pvar.ConvergenceWarning]


def test_a_stored_note_names_the_flag_unless_its_store_has_only_the_text(caplog):
    with held_back() as found:
        logging.getLogger("pvar.models").warning(Message("Set {exclude=[]}."))
    rows = as_scores(found)[FINDINGS]
    for stored, flagged in [(rows, "Set --exclude none."), (rows[:, :3], "Set exclude=[].")]:
        report = Report(["a"], pd.Index([0]))
        report.add(0, 0, stored)
        report.give()
        record = caplog.records[-1]
        assert record.getMessage().endswith("Set exclude=[].")
        assert with_flags(record.msg).endswith(flagged)
