"""Error models that need rows which a window lacks, as a break does before its date."""

import logging
from dataclasses import replace
from typing import Any

import pandas as pd

from pvar.data.estimation.design import TooFewRows
from pvar.evaluation.exogenous import given
from pvar.evaluation.findings import held_back
from pvar.models.model import Model

_log = logging.getLogger("pvar.models")


def with_fittable_errors(model: Model, window: pd.DataFrame, exclude: Any, codes: Any) -> Model:
    """Return the model with simpler errors, if its own have such and the window is too short."""
    errors = getattr(model, "errors", None)
    simpler = errors.for_short_window() if errors else None
    if simpler and _shortage(model, window, exclude, codes):
        return replace(model, errors=simpler)  # type: ignore[type-var]
    return model


def require_fittable_errors(model: Model, data: pd.DataFrame, exclude: Any, codes: Any) -> None:
    """Refuse errors that all the rows do not suit, since no window would have them."""
    if with_fittable_errors(model, data, exclude, codes) is not model:
        raise ValueError(str(_shortage(model, data, exclude, codes)))


def note_simpler_errors(model: Model, fitted: Model) -> None:
    """Say if a window was fitted with other errors than the model's."""
    own, used = (getattr(each, "errors", None) for each in (model, fitted))
    if own != used:
        _log.warning(f"The window lacks the rows for {own!r}, and takes {type(used).__name__}.")


def _shortage(model: Model, rows: pd.DataFrame, exclude: Any, codes: Any) -> TooFewRows | None:
    try:
        with held_back():
            model.design(rows, exclude=exclude, **given(codes))
    except TooFewRows as error:
        return error
    except ValueError:
        pass  # the fit will report it
    return None
