"""Warnings that point at the user's own line of code."""

import sys
import warnings


class ModelWarning(UserWarning):
    """The model does not suit the data."""


class ConvergenceWarning(UserWarning):
    """The chains of a fit disagree."""


def warn(message: str, category: type[Warning] = ModelWarning) -> None:
    """Warn from the line of the user's code that called pvar."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("pvar."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
