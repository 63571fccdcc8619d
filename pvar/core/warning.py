"""Warnings that point at the user's own line of code, and the libraries' that say nothing."""

import logging
import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

# How the libraries' announcements begin. None bears on pvar, whose samplers Numba compiles.
_IDLE_WARNINGS = re.compile(r"\s*(ArviZ is undergoing|PyTensor could not link to a BLAS)")
_NO_COMPILER = "g++ not detected"
_IDLE_RECORDS = {
    "pytensor.configdefaults": (_NO_COMPILER, "g++ not available"),
    "pytensor.tensor.blas": ("Using NumPy C-API",),
    "matplotlib": ("mkdir -p failed", "%s is not a writable", "Matplotlib created a temporary"),
    "matplotlib.font_manager": (
        "Matplotlib is building the font cache",
        "Could not save font_manager cache",
        "findfont: Failed to find font weight",
    ),
}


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


@contextmanager
def quiet_libraries() -> Iterator[None]:
    """Drop the libraries' known announcements within a block. All other warnings pass.

    Unlike `catch_warnings`, this keeps the filters that a library sets as it is imported.
    """

    def matters(record: logging.LogRecord) -> bool:
        text, flags = str(record.msg), os.environ.get("PYTENSOR_FLAGS", "")
        if text.startswith(_NO_COMPILER):  # or else each worker process would say it again
            os.environ["PYTENSOR_FLAGS"] = f"{flags},cxx=".lstrip(",")
        return not text.startswith(_IDLE_RECORDS[record.name])

    filters: list = warnings.filters  # type: ignore[assignment]
    filters.insert(0, rule := ("ignore", _IDLE_WARNINGS, Warning, None, 0))
    for name in _IDLE_RECORDS:
        logging.getLogger(name).addFilter(matters)
    try:
        yield
    finally:
        for name in _IDLE_RECORDS:
            logging.getLogger(name).removeFilter(matters)
        if rule in filters:
            filters.remove(rule)
