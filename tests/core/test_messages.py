"""Messages name Python's arguments or a command's flags, wherever they travel."""

import logging
import pickle
import warnings

import pytest

from pvar.core.messages import Message, message_of, with_flags
from pvar.core.notes import kept_notes
from pvar.core.warning import ModelWarning, warn


@pytest.mark.parametrize(
    ("template", "in_python", "flag"),
    [
        ("{condition_units}", "condition_units", "--condition-units"),
        ("{random_seed}", "random_seed", "--seed"),
        ("{impute=True}", "impute=True", "--impute"),
        ("{nowcast=False}", "nowcast=False", "--no-nowcast"),
        ("{exclude=[]}", "exclude=[]", "--exclude none"),
        ("{model='recommended'}", "model='recommended'", "--model recommended"),
    ],
)
def test_an_argument_has_both_spellings(template, in_python, flag):
    assert (Message(template), with_flags(Message(template))) == (in_python, flag)


def test_a_users_text_is_never_taken_for_an_argument():
    message = Message("{!r} and {} at {:.1f}: {units}", "{units}", "condition_units %s", 0.25)
    assert with_flags(message) == "'{units}' and condition_units %s at 0.2: --units"
    assert message.arguments == ("units",)


def test_an_error_keeps_its_arguments_when_it_is_wrapped_and_pickled():
    inner = ValueError(Message("{} is not in {series}.", "{x}"))
    error = pickle.loads(pickle.dumps(ValueError(Message("Model {!r}: {}", "a", inner))))
    assert str(error) == "Model 'a': {x} is not in series."
    assert with_flags(error) == "Model 'a': {x} is not in --series."
    assert message_of(error).arguments == ("series",)


def give():
    for _ in range(2):
        logging.getLogger("pvar.data").warning(Message("100% of {series}"))
        warn(Message("Set {units}."))


def test_kept_notes_still_reach_the_loggers_and_the_warning_filters(caplog):
    with pytest.warns(ModelWarning, match="Set units") as shown, kept_notes() as kept:
        give()
    assert [(x.name, x.getMessage()) for x in caplog.records] == [("pvar.data", "100% of series")]
    assert len(shown) == 1
    assert list(map(with_flags, kept.notes + kept.warnings)) == ["100% of --series", "Set --units."]


def test_muted_notes_are_kept_and_stay_muted(caplog):
    caplog.set_level(logging.ERROR, "pvar")
    caplog.handler.setLevel(logging.NOTSET)
    with warnings.catch_warnings(record=True, action="ignore") as shown, kept_notes() as kept:
        give()
    assert (kept.notes, kept.warnings) == (["100% of series"], ["Set units."])
    assert not shown and not caplog.records
    assert logging.getLogger("pvar").level == logging.ERROR
