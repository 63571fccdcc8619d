"""Time the volatility step beside that of another checkout, such as one of an earlier release."""

import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import pvar

_ROUNDS, _SWEEPS = 3, 200


def step_seconds(file: str) -> float:
    """Return the median CPU time of the step on the FRED-QD panel's errors."""
    warnings.simplefilter("ignore")
    data = pvar.read_fred(file, start="1959Q3", end="2015Q4", balanced=True)
    model = pvar.VAR(1, pvar.Normal(0.1), pvar.FactorSV(0)).build(data)
    sampler, point, times = pvar.steps(model), model.initial_point(), []
    for _ in range(50):
        point, _ = sampler.step(point)
    step = sampler.methods[-1]
    shocks = step.shocks(point)
    step.shocks = lambda _: shocks
    for _ in range(_SWEEPS):
        start = time.process_time()
        point |= step.draw(point)
        times.append(time.process_time() - start)
    return float(np.median(times))


def main(file: str, other: str) -> None:
    """Run this file with each checkout in turn, and print the ratio of their times."""

    def seconds(checkout: Path) -> float:
        settings = os.environ | {"PYTHONPATH": str(checkout)}
        command = [sys.executable, "-P", __file__, file]
        return float(subprocess.run(command, env=settings, capture_output=True, check=True).stdout)

    ratios = [seconds(Path(__file__).parents[1]) / seconds(Path(other)) for _ in range(_ROUNDS)]
    print(
        f"{np.median(ratios):.2f} times the other's time ({min(ratios):.2f} to {max(ratios):.2f})"
    )


if __name__ == "__main__":
    if len(sys.argv) == 2:
        print(step_seconds(sys.argv[1]))
    elif len(sys.argv) == 3:
        main(*sys.argv[1:])
    else:
        sys.exit("usage: python -m benchmarks.volatility FRED_QD_FILE OTHER_CHECKOUT")
