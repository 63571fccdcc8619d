"""Running tasks in this process, on local cores, or on a Dask cluster.

Tasks are drawn from an iterator a few at a time, so memory does not grow with their number.
"""

from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from contextlib import nullcontext
from itertools import islice
from typing import Any

from pvar.evaluation.tasks import Outcome, Task

Finished = Iterator[tuple[Task, Outcome]]
_CONNECTION_SECONDS = 10


def run_locally(tasks: Iterator[Task], cores: int) -> Finished:
    """Yield outcomes as they finish, and survive the death of a worker process."""
    if cores == 1:
        yield from ((task, task.run()) for task in tasks)
        return
    running: dict[Any, Task] = {}
    try:
        while True:
            for task in islice(tasks, 2 * cores - len(running)):
                running[_submit(task, cores)] = task
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                if isinstance(future.exception(), BrokenExecutor):
                    yield from _retry_one_by_one(running, cores)
                    break
                yield _outcome(running.pop(future), future)
    finally:
        if running:  # interrupted
            _pool(cores).shutdown(wait=False, kill_workers=True)


def _pool(cores: int) -> Any:
    from joblib.externals.loky import get_reusable_executor

    return get_reusable_executor(cores, timeout=30)


def _submit(task: Task, cores: int) -> Any:
    try:
        return _pool(cores).submit(task.run)
    except BrokenExecutor:  # it broke just now, and the next one is new
        return _pool(cores).submit(task.run)


def _retry_one_by_one(running: dict[Any, Task], cores: int) -> Finished:
    """Rerun the tasks that died with a worker. Alone, only one that kills its worker fails."""
    for future in list(running):
        if isinstance(future.exception(), BrokenExecutor):
            yield _outcome(running[future], _submit(running[future], cores))
        else:
            yield _outcome(running[future], future)
        del running[future]


def _outcome(task: Task, future: Any) -> tuple[Task, Outcome]:
    error = future.exception()
    return task, task.failure(error) if error else future.result()


def run_on_cluster(tasks: Iterator[Task], client: Any) -> Finished:
    """Yield outcomes as they finish. Dask itself reruns the tasks of a worker that dies."""
    try:
        from distributed import Client, as_completed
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
        finishing = as_completed(loop=client.loop)
        while True:
            room = 2 * max(1, sum(client.nthreads().values())) - len(running)
            for task in islice(tasks, max(room, 0)):
                future = client.submit(task.run, pure=False)
                running[future] = task
                finishing.add(future)
            if not running:
                return
            future = next(finishing)
            yield _outcome(running.pop(future), future)
