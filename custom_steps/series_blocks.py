"""Running a kernel on blocks of a large model's series, which idle cores can share.

The blocks depend on the model's size alone, and each has a generator of its own. So the draws are
the same on any number of cores.
"""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from pvar.core import threads
from pvar.custom_steps.kernels.numerics.stream import Stream

# In values over (series, date). Waking a thread takes as long as updating a thousand of them.
_LEAST_IN_ALL, _LEAST_IN_BLOCK, _MOST_BLOCKS = 16_000, 4_000, 16


@cache
def blocks_of(n_series: int, n_dates: int) -> tuple[slice, ...]:
    """Return one block for a small model, and else a power of two, which cores divide evenly."""
    values, count = n_series * n_dates, 1
    most = min(values // _LEAST_IN_BLOCK, n_series, _MOST_BLOCKS)
    while values >= _LEAST_IN_ALL and 2 * count <= most:
        count *= 2
    edges = [n_series * k // count for k in range(count + 1)]
    return tuple(slice(*pair) for pair in pairwise(edges))


def by_series(kernel: Callable[..., None], shared: tuple, own: tuple[np.ndarray, ...]) -> None:
    """Call `kernel(*shared, *own)`, where no series depends on what is done to another.

    The arrays in `own` have a row for each series, and the first of them is over (series, date).
    The kernel may write only into these. Any `Stream` comes first in `shared`.
    """
    if own[0].size < _LEAST_IN_ALL:
        kernel(*shared, *own)
        return
    blocks = blocks_of(*own[0].shape)
    tasks: list[list[Any]] = [[*shared, *(array[rows] for array in own)] for rows in blocks]
    if isinstance(shared[0], Stream):
        for task, stream in zip(tasks, shared[0].split(len(tasks)), strict=True):
            task[0] = stream
    threads.share(kernel, tasks)
