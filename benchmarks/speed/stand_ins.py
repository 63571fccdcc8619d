"""What each hand-written stand-in for NumPy saves, against a plain version of it.

Two processes, one with each version, take turns at short runs from the same state.
"""

import math
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit
from numba.core.caching import NullCache
from numpy.random import Generator

import pvar
from benchmarks.common import fred_panel, parser
from benchmarks.speed.cases import CASES
from pvar.core.threads import single_thread
from pvar.custom_steps import base
from pvar.custom_steps.kernels import kalman
from pvar.custom_steps.kernels.numerics import elementary, linalg
from pvar.custom_steps.kernels.numerics.callees import Kernel
from pvar.custom_steps.workspace import Point, Workspace

_ROUNDS = 25


@njit(error_model="numpy", fastmath={"reassoc", "contract"}, _nrt=False)
def _run_filter(model: Any, size: int, weights: np.ndarray, observed: np.ndarray) -> float:
    loads, initial, growth, gains, inverse_variances, innovations, covariance, mean = model
    total = 0.0
    for a in range(size):
        mean[a] = 0.0
        for b in range(size):
            covariance[a, b] = initial[a] if a == b else 0.0
    for t in range(observed.size):
        x, gain = loads[t, :size], gains[t, :size]
        for a in range(size):
            covariance[a, a] += growth[a]
            gain[a] = linalg.dot(x, covariance[a])
        for a in range(size, kalman.padded(size)):
            gains[t, a] = 0.0
        inflation = 1.0 + weights[t] * max(linalg.dot(x, gain), 0.0)
        inverse, innovation = weights[t] / inflation, observed[t] - linalg.dot(x, mean)
        inverse_variances[t], innovations[t] = inverse, innovation
        total += inverse * innovation * innovation + math.log(inflation)
        linalg.add_multiple(mean, inverse * innovation, gain)
        for a in range(size):
            linalg.add_multiple(covariance[a], -inverse * gain[a], gain)
    return -0.5 * total


@njit(error_model="numpy", fastmath={"reassoc", "contract"}, _nrt=False)
def _products_with_rows(x: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    for j in range(len(b)):
        out[j] = linalg.dot(x, b[j])


def _same(generator: Generator) -> Generator:
    return generator


# For each file, its functions with their plain versions, and the cases that they matter most to.
PLAIN: dict[str, tuple[dict[Any, Any], list[str]]] = {
    "lanes": ({kalman.run_filter: _run_filter}, ["drift-large"]),
    "dots": (
        {
            linalg.products_of_few_rows: linalg.products_of_rows,
            linalg.products_with_rows: _products_with_rows,
        },
        ["huge"],
    ),
    "elementary": (
        {elementary.exp: math.exp, elementary.log: math.log, elementary.sqrt: math.sqrt},
        ["medium", "huge"],
    ),
    "stream": ({base.Stream: _same}, ["drift-small"]),
}


def _swap_in(name: str) -> None:
    """Put a file's plain versions into every module of pvar, and have all compiled afresh."""
    plain = {id(ours): theirs for ours, theirs in PLAIN[name][0].items()}
    for module in [each for key, each in sys.modules.items() if key.startswith("pvar.")]:
        for attribute, value in list(vars(module).items()):
            if isinstance(value, Kernel):
                value._cache = NullCache()
            if id(value) in plain:
                setattr(module, attribute, plain[id(value)])
    if name == "stream":
        base.GibbsStep.rng = base.GibbsStep.rng.getter(lambda step: step.stream)


_panel = cache(fred_panel)


@cache
def _built(file: Path, case: str) -> Any:
    return CASES[case].model.build(_panel(file).iloc[:, : CASES[case].series])


def _sweeps(file: Path, case: str, point: Point | None, count: int, seed: int) -> tuple[float, Any]:
    """Return the time of so many sweeps and the point after them. None is a chain's start."""
    model = _built(file, case)
    sampler, rng = pvar.steps(model), np.random.default_rng(seed)
    workspace = Workspace(point or {k: np.array(v) for k, v in model.initial_point().items()})
    for step in sampler.methods:
        step.rng = rng
        workspace.update({} if point else step.disperse(workspace))
    with single_thread():
        start = time.process_time()
        for _ in range(count):
            sampler.sweep(workspace)
        return time.process_time() - start, dict(workspace)


def saving(file: Path, case: str, ours: Any, plain: Any) -> float:
    """Return the median percentage of the plain version's time that ours saves."""
    sweeps = CASES[case].sweeps
    start = ours.submit(_sweeps, file, case, None, sweeps // 3, 0).result()[1]
    work = partial(_sweeps, file, case, start, sweeps // 30)
    times = np.array(
        [[x.submit(work, seed).result()[0] for x in (ours, plain)] for seed in range(_ROUNDS + 1)]
    )[1:]  # the first round compiles
    return 100 * (1 - float(np.median(times[:, 0] / times[:, 1])))


def main() -> None:
    """Print each file's savings."""
    arguments = parser(__doc__)
    arguments.add_argument("--files", nargs="+", choices=list(PLAIN), default=list(PLAIN))
    options, process = arguments.parse_args(), partial(ProcessPoolExecutor, 1, get_context("spawn"))
    with process() as ours:
        for name in options.files:
            with process(_swap_in, (name,)) as plain:
                saved = {x: saving(options.file, x, ours, plain) for x in PLAIN[name][1]}
            print(f"{name}:", ", ".join(f"{x} {y:.0f}%" for x, y in saved.items()), flush=True)


if __name__ == "__main__":
    main()
