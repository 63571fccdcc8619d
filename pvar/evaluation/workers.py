"""Running tasks in this process, on local cores, or on a Dask cluster.

Tasks are drawn from an iterator a few at a time, so memory does not grow with their number.
"""

import time
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import nullcontext
from itertools import count, islice
from typing import Any

from joblib.externals import loky

from pvar.core.processes import start_method_kept
from pvar.core.warning import warn
from pvar.evaluation.results import BacktestWarning
from pvar.evaluation.tasks import Outcome, Task

Finished = Generator[tuple[Task, Outcome], None, None]
_CONNECTION_SECONDS = 10
_SECONDS_BETWEEN_LOOKS, _LOOKS_BETWEEN_COUNTS = 0.02, 50


class _Pool:
    """Processes of our own, replaced if one dies. The reusable ones are the user's joblib's."""

    def __init__(self, cores: int) -> None:
        self.cores = cores
        self.executor: loky.ProcessPoolExecutor | None = None

    def submit(self, task: Task) -> Future[Outcome]:
        try:
            return self._executor().submit(task.run)
        except BrokenExecutor:
            self.close()
            return self._executor().submit(task.run)

    def _executor(self) -> loky.ProcessPoolExecutor:
        if not self.executor:
            context = loky.backend.get_context("loky")  # which never imports the user's script
            # The timeout ends the workers of a backtest that was killed.
            self.executor = loky.ProcessPoolExecutor(self.cores, timeout=30, context=context)
        return self.executor

    def close(self, interrupted: bool = False) -> None:
        if self.executor:
            self.executor.shutdown(kill_workers=interrupted)
        self.executor = None


def run_locally(tasks: Iterator[Task], cores: int) -> Finished:
    """Yield outcomes as they finish, and survive the death of a worker process."""
    if cores == 1:
        yield from ((task, task.run()) for task in tasks)
        return
    pool, running = _Pool(cores), dict[Future[Outcome], Task]()
    with start_method_kept():
        try:
            while True:
                for task in islice(tasks, 2 * cores - len(running)):
                    running[pool.submit(task)] = task
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    if isinstance(future.exception(), BrokenExecutor):
                        yield from _retry_one_by_one(running, pool)
                        break
                    yield _outcome(running.pop(future), future)
        finally:
            pool.close(interrupted=bool(running))


def _retry_one_by_one(running: dict[Future[Outcome], Task], pool: _Pool) -> Finished:
    """Rerun the tasks that died with a worker. Alone, only one that kills its worker fails."""
    for future in list(running):
        if isinstance(future.exception(), BrokenExecutor):
            yield _outcome(running[future], pool.submit(running[future]))
        else:
            yield _outcome(running[future], future)
        del running[future]


def _outcome(task: Task, future: Any) -> tuple[Task, Outcome]:
    error = future.exception()
    return task, task.failure(error) if error else future.result()


def run_on_cluster(tasks: Iterator[Task], client: Any) -> Finished:
    """Yield outcomes as they finish. Dask itself reruns the tasks of a worker that dies."""
    try:
        with warnings.catch_warnings():  # the import may add filters
            from distributed import Client
    except ImportError:
        raise ImportError(
            "A cluster needs Dask. Install pvar with its extra: pvar[dask]."
        ) from None
    if isinstance(client, str):
        try:
            connection: Any = Client(client, timeout=_CONNECTION_SECONDS, set_as_default=False)
        except OSError:
            raise OSError(
                f"No Dask scheduler answers at {client}. Start one with `dask scheduler`, and use "
                "the address that it prints."
            ) from None
    elif isinstance(client, Client):
        connection = nullcontext(client)
    else:
        raise TypeError(f"client must be a Dask Client or a scheduler's address, not {client!r}.")

    with connection as client:
        running: dict[Any, Task] = {}
        while True:
            room = 2 * max(1, sum(client.nthreads().values())) - len(running)
            for task in islice(tasks, max(room, 0)):
                running[client.submit(task.run, pure=False)] = task
            if not running:
                return
            future = _next_done(running, client)
            yield _outcome(running.pop(future), future)


def _next_done(running: dict[Any, Task], client: Any) -> Any:
    """Wait for a task. Workers may yet come from a queue, so having none is said and not fatal."""
    warned = False
    for look in count():
        if done := [future for future in running if future.done()]:
            return done[0]
        if not warned and look % _LOOKS_BETWEEN_COUNTS == 0 and not client.nthreads():
            address, warned = client.scheduler.address, True
            warn(
                f"The Dask scheduler at {address} has no workers, so the backtest is waiting for "
                f"one. Start it with `dask worker {address}`, or stop and run without a cluster.",
                BacktestWarning,
            )
        time.sleep(_SECONDS_BETWEEN_LOOKS)
