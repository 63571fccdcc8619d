"""What a search tells its user: its progress, and which restriction is hardest to meet."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from pvar.core.progress import progress_bars
from pvar.posterior.structural.signs.problem import Problem
from pvar.posterior.structural.signs.rotations import draw_rotations

_QUIET_SECONDS, _REFRESH_SECONDS = 3.0, 0.25
_DRAWS_EXAMINED, _TRIES_EXAMINED = 50, 40
DRAWS_BEFORE_GIVING_UP = 20


@contextmanager
def progress(total: int) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the work done so far. A bar appears once the search is long."""
    bars, due = progress_bars(visible=True), time.monotonic() + _QUIET_SECONDS
    task, shown = bars.add_task("Rotations", total=total), False
    with ExitStack() as stack:

        def report(done: float) -> None:
            nonlocal due, shown
            bars.update(task, completed=min(int(done), total))
            if time.monotonic() >= due:
                if not shown:
                    stack.enter_context(bars)
                bars.refresh()
                due, shown = time.monotonic() + _REFRESH_SECONDS, True

        yield report


def rejection_shares(problem: Problem) -> dict[str, float]:
    """Return the share of random shocks that fail each sign and ratio, on their better side."""
    rng = np.random.default_rng(0)
    step = max(1, int(np.prod(problem.sample.shape)) // _DRAWS_EXAMINED)
    rows = np.concatenate([each.rows[::step].copy() for each in problem.recursive()])
    columns = draw_rotations(rng, problem, rows, _TRIES_EXAMINED, len(problem.shocks))[0]
    shares: dict[str, float] = {}
    for column, shock in enumerate(problem.placed + problem.unplaced):
        if (conditions := problem.shocks[shock]).labels:
            failures = conditions.failures(rows, columns[..., column].mT).mean(axis=(0, 2))
            shares |= dict(zip(conditions.labels, failures.tolist(), strict=True))
    return shares


def hardest(shares: dict[str, float]) -> str:
    """Return a sentence that names the restriction which rejects most, if any rejects."""
    if not any(shares.values()):
        return ""
    label = max(shares, key=shares.__getitem__)
    return f" The restriction that rejects most ({shares[label]:.1%}) is that {label}."


def impossible(tries: int, shares: dict[str, float], what: str = "signs") -> ValueError:
    """Return the error of a search that has found nothing."""
    return ValueError(
        f"No rotation met the {what} in {tries:,} tries, so they are impossible or nearly so."
        f"{hardest(shares)} Drop a restriction, shorten their horizon, or raise max_tries."
    )
