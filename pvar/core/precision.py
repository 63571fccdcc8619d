"""Keeping PyTensor in the double precision that the steps work in."""

from contextlib import AbstractContextManager

import pytensor


def double_precision() -> AbstractContextManager[None]:
    """Return a context in which graphs are built in float64, whatever `floatX` the user has set."""
    return pytensor.config.change_flags(floatX="float64")
