"""Threads: BLAS keeps to one, and compiled kernels may share work among several."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import NamedTuple

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be limited)
from threadpoolctl import ThreadpoolController

# The limit belongs to the process, so the first thread to enter sets it and the last lifts it.
_lock, _limit, _holders = threading.Lock(), ExitStack(), 0


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def single_thread() -> Iterator[None]:
    """Run BLAS on one thread.

    Small factorisations are slower on several, and their rounding depends on the count.
    """
    global _holders
    with _lock:
        if not _holders:
            _limit.enter_context(_thread_pools().limit(limits=1))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()


class _Helpers(NamedTuple):
    pool: ThreadPoolExecutor
    size: int
    process: int  # a forked child inherits the pool, but not its threads


_helpers: ContextVar[_Helpers | None] = ContextVar("helpers", default=None)


@contextmanager
def using(cores: int) -> Iterator[None]:
    """Let `share` use so many cores when this thread calls it, with BLAS on one thread.

    Threads start only when there is work to share, and end with the context.
    """
    with single_thread(), ThreadPoolExecutor(max(cores - 1, 1), "pvar") as pool:
        token = _helpers.set(_Helpers(pool, cores - 1, os.getpid()))
        try:
            yield
        finally:
            _helpers.reset(token)


def share(function: Callable[..., None], tasks: Sequence[Sequence]) -> None:
    """Call a function with each list of arguments, in any order, on the cores of `using`."""
    waiting, helpers = iter(tasks), _helpers.get()

    def work() -> None:
        for arguments in waiting:
            function(*arguments)

    if helpers is None or helpers.process != os.getpid():
        work()
        return
    offered = [helpers.pool.submit(work) for _ in range(min(helpers.size, len(tasks) - 1))]
    try:
        work()
    finally:  # on a busy machine a helper may not even have begun
        begun = [future for future in offered if not future.cancel()]
        wait(begun)
    for future in begun:
        future.result()
