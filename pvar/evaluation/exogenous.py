"""Exogenous series that stand still in a window, as a dummy does before its date."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pvar.evaluation.findings import held_back
from pvar.models.model import Model


def without_constant_exog(
    model: Model, window: pd.DataFrame, exog: pd.DataFrame | None, exclude: Any, codes: Any
) -> tuple[Model, pd.DataFrame | None]:
    """Leave out the exogenous series that are constant at the dates in the likelihood.

    The window says nothing of their effects. One that is not zero acts as an intercept there, so
    the model gains an intercept if it has none.
    """
    if exog is None:
        return model, exog
    try:
        with held_back():
            # A dummy for the pandemic is kept, and so decides whether those rows are fitted.
            design = model.design(
                window, exclude=[] if exclude is None else exclude, **given(codes)
            )
    except ValueError:
        return model, exog  # the fit will report it
    values = exog.loc[design.dates[design.included]].to_numpy()
    constant = np.ptp(values, axis=0) <= 1e-13 * np.abs(values).max(axis=0)
    if values[:, constant].any() and not getattr(model, "intercept", True):
        model = replace(model, intercept=True)  # type: ignore[type-var]
    return model, None if constant.all() else exog.loc[:, ~constant]


def given(codes: Any) -> dict[str, Any]:
    """Return the argument `codes` if there are any. A user's own model may not take it."""
    return {} if codes is None else {"codes": codes}
