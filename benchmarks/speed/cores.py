"""What idle cores save in the sweeps of one large chain. The times need an idle machine."""

import time
from collections.abc import Callable, Sequence
from unittest.mock import patch

import numpy as np
from joblib import cpu_count

import pvar
from benchmarks.common import fred_panel, parser
from benchmarks.speed.cases import CASES
from pvar.core import threads
from pvar.custom_steps.base import Sampler
from pvar.custom_steps.workspace import Point, Workspace

_WARM_UP, _SWEEPS, _ROUNDS = 200, 40, 7


def run(sampler: Sampler, start: Point, sweeps: int, cores: int, seed: int) -> tuple[float, Point]:
    """Return the wall-clock time of a sweep, and the last point."""
    for step, rng in zip(sampler.methods, _generators(sampler, seed), strict=True):
        step.rng = rng
    workspace, began = Workspace(start), time.perf_counter()
    with threads.using(cores):
        for _ in range(sweeps):
            sampler.sweep(workspace)
    return (time.perf_counter() - began) / sweeps, dict(workspace)


def _generators(sampler: Sampler, seed: int) -> list[np.random.Generator]:
    return np.random.default_rng(seed).spawn(len(sampler.methods))


def parallel_share(sampler: Sampler, start: Point) -> float:
    """Return the share of one core's CPU time that goes on work which cores can share."""
    share, spent = threads.share, []

    def timed(function: Callable[..., None], tasks: Sequence[Sequence]) -> None:
        began = time.process_time()
        share(function, tasks)
        spent.append(time.process_time() - began)

    began = time.process_time()
    with patch.object(threads, "share", timed):
        run(sampler, start, _WARM_UP, cores=1, seed=0)
    return sum(spent) / (time.process_time() - began)


def main() -> None:
    """Print the speed-up of the huge case, whether its draws agree, and its parallel share."""
    arguments = parser(__doc__)
    arguments.add_argument("--cores", type=int, default=cpu_count())
    options = arguments.parse_args()
    model = CASES["huge"].model.build(fred_panel(options.file))
    sampler = pvar.steps(model)
    start = run(sampler, sampler.dispersed(model.initial_point(), _WARM_UP), _WARM_UP, 1, 0)[1]
    times, is_same = np.empty((_ROUNDS, 2)), True
    for seed, row in enumerate(times):
        (row[0], alone), (row[1], shared) = (
            run(sampler, start, _SWEEPS, cores, seed) for cores in (1, options.cores)
        )
        is_same &= all(np.array_equal(alone[name], shared[name]) for name in alone)
    ratios = times[:, 0] / times[:, 1]
    print(
        f"huge: {1e3 * np.median(times[:, 0]):.1f} ms a sweep on one core. {options.cores} are "
        f"{np.median(ratios):.2f} times as fast ({ratios.min():.2f} to {ratios.max():.2f}), with "
        f"{'the same' if is_same else 'OTHER'} draws"
    )
    print(f"Cores can share {parallel_share(sampler, start):.0%} of a sweep's CPU time")


if __name__ == "__main__":
    main()
