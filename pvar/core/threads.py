"""Keeping BLAS on one thread."""

from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be limited)
from threadpoolctl import ThreadpoolController


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def single_thread() -> Any:
    """Return a context in which BLAS runs on one thread.

    Small factorisations are slower on several, and their rounding depends on the count.
    """
    return _thread_pools().limit(limits=1, user_api="blas")
