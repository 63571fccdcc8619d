"""Time every case through `fit` on one core, in CPU time, beside its peer and the baseline B."""

from functools import partial
from time import process_time
from typing import Any

import numpy as np
import pandas as pd

import pvar
from benchmarks import series
from benchmarks.common import QUIET, baseline, fred_panel, parser, seconds, sweep_seconds
from benchmarks.speed.cases import ADAPTIVE_TARGET, CASES, Case
from benchmarks.speed.peers import run_impulso, run_r_peer
from pvar.posterior.diagnostics.ranks import bulk_ess

_SHORTEST_FOR_ESS = 300


def effective(draws: np.ndarray, time: float) -> str:
    """Return the median and the worst effective draws per second, over the columns of one chain."""
    if len(draws) < _SHORTEST_FOR_ESS or not draws.size:
        return "run too short"
    rates = bulk_ess(draws[None, :, :: -(-draws.shape[1] // 2000)]) / time
    return f"{np.median(rates):.3g} / {rates.min():.2g}"


def leaving_zero(coef: np.ndarray) -> np.ndarray:
    """Return the columns whose size exceeds 0.01 in at least a tenth of the draws."""
    return coef[:, (np.abs(coef) > 0.01).mean(axis=0) > 0.1]


def lag_coefficients(idata: Any) -> np.ndarray:
    """Return one chain's last-date lag coefficients over (draw, coefficient)."""
    coef = pvar.coefficients(idata).values[0, ..., :-1]
    return coef.reshape(len(coef), -1)


def run_case(name: str, case: Case, data: pd.DataFrame, rounds: int) -> None:
    """Print the time of a sweep and the effective draws per second, ours and the peer's.

    The two take turns for some rounds. Times and ratios are the medians over those.
    """
    timings = np.empty((rounds, 3))
    for timing in timings:
        before, idata = baseline(process_time), None  # frees the last round's draws
        sweep, idata = sweep_seconds(case.model, data, case.sweeps)
        unit, peer = (before + baseline(process_time)) / 2, run_r_peer(name, case, data)
        timing[:] = unit, sweep, peer[0] if peer else case.recorded * unit
    unit, sweep, theirs = np.median(timings, axis=0)
    speed_ups, time = timings[:, 2] / timings[:, 1], sweep * idata.posterior.sizes["draw"]
    source = "measured" if peer else "not installed, so as recorded"
    variances = np.einsum("dii->di", pvar.covariance(idata).values[0])
    forecasts = pvar.forecast(idata, 1, random_seed=1).predictions["y"].values[0, :, 0]
    print(f"{name}: {1e3 * sweep:.2f} ms = {sweep / unit:.4f} B, where B = {unit:.3f} s")
    print(f"  {case.peer}, {source}: {1e3 * theirs:.1f} ms = {theirs / unit:.4f} B")
    print(
        f"  speed-up {np.median(speed_ups):.1f} ({speed_ups.min():.1f} to {speed_ups.max():.1f}), "
        f"target {case.target}; "
        f"{case.recorded * unit / sweep:.1f} on the peer's recorded cost"
    )
    print("  effective draws per second, median / worst:")
    print(f"    coefficients {effective(leaving_zero(lag_coefficients(idata)), time)}")
    print(f"    last-date variances {effective(variances, time)}")
    print(f"    one-step forecasts {effective(forecasts, time)}")
    if peer and peer[1].size:
        print(
            f"    the peer's coefficients {effective(leaving_zero(peer[1]), theirs * len(peer[1]))}"
        )


def run_adaptive(data: pd.DataFrame) -> None:
    """Print the time of a whole fit with 1,000 draws."""
    model = pvar.models.adaptive_minnesota(prior=pvar.AdaptiveMinnesota(own_mean=0.9, joint=False))
    fit, before = partial(model.fit, data, 1000, chains=1), baseline(process_time)
    time = np.median([seconds(fit, process_time) for _ in range(9)])
    unit = (before + baseline(process_time)) / 2
    print(f"adaptive: {time:.2f} s = {time / unit:.2f} B; target under {ADAPTIVE_TARGET} B")


def run_minnesota(data: pd.DataFrame, impulso: str | None) -> None:
    """Print the effective draws per second of whole fits, 1,000 draws after 1,000 of tuning."""
    print("minnesota: effective draws of the coefficients per second, median / worst")
    for prior in (pvar.Minnesota(own_mean=1.0), pvar.ConjugateMinnesota(own_mean=1.0)):
        fits: list[Any] = []
        for _ in range(2):
            fit = partial(pvar.VAR(5, prior).fit, data, tune=1000, thin=1, chains=1, **QUIET)
            time = seconds(lambda: fits.append(fit()))  # noqa: B023
        print(
            f"  pvar {type(prior).__name__}, {time:.2f} s: "
            f"{effective(lag_coefficients(fits[-1]), time)}"
        )
    if impulso is None:
        print("  Impulso: not run; give --impulso")
    else:
        time, draws = run_impulso(impulso, data)
        print(f"  Impulso, {time:.1f} s: {effective(draws, time)}")


def main() -> None:
    """Run the chosen cases."""
    arguments, names = parser(__doc__), [*CASES, "adaptive", "minnesota"]
    arguments.add_argument("--cases", nargs="+", choices=names, default=names)
    arguments.add_argument("--impulso", metavar="PYTHON", help="an interpreter that has Impulso")
    arguments.add_argument("--rounds", type=int, default=1, help="how often to time each case")
    options = arguments.parse_args()
    if options.rounds < 1:
        arguments.error("--rounds must be at least 1")
    panel = fred_panel(options.file)
    for name in options.cases:
        if name == "adaptive":
            run_adaptive(panel.iloc[:, :40])
        elif name == "minnesota":
            run_minnesota(panel[series.ADAPTIVE_7], options.impulso)
        else:
            run_case(name, CASES[name], panel.iloc[:, : CASES[name].series], options.rounds)


if __name__ == "__main__":
    main()
