"""How time and memory grow with the chains, the series and the dates."""

import sys
from functools import partial

import numpy as np

import pvar
from benchmarks.common import QUIET, fred_panel, parser, seconds, simulated, sweep_seconds
from benchmarks.memory import peak_allocation, usage

_ROUNDS = 5  # one timing of two chains against one can be off by a third


def chains(file: str) -> None:
    """Print the cost of a second chain on a second core, and the peak memory."""
    panel = fred_panel(file)
    for name, model, data, draws in [
        ("huge", pvar.models.dl_factor_sv(), panel, 400),
        ("drift-small", pvar.models.tvp_sv(), panel.iloc[:, :3], 6000),
    ]:
        fit = partial(model.fit, data, thin=1, **QUIET)
        fit(draws, tune=1, chains=2)
        runs = [partial(fit, draws, tune=draws, chains=n, cores=n) for n in (1, 2)]
        one, two = np.array([[seconds(run) for run in runs] for _ in range(_ROUNDS)]).T
        ratios = two / one
        print(
            f"{name}: two chains take {np.median(ratios):.2f} times one chain's "
            f"{np.median(one):.1f} s ({ratios.min():.2f} to {ratios.max():.2f})"
        )
    for preset, columns, draws in [("dl_factor_sv", 209, 500), ("tvp_sv", 15, 2000)]:
        script = (
            "import pvar; from benchmarks.common import QUIET, fred_panel\n"
            f"data = fred_panel({file!r}).iloc[:, :{columns}]\n"
            f"fit = pvar.models.{preset}().fit(data, {draws}, tune=100, thin=1, chains=2, "
            "**QUIET)\n"
            f"print('{preset}: the result is', round(fit.posterior.nbytes / 1e9, 2), end=' GB, ')"
        )
        print(f"and all processes at most {usage([sys.executable, '-c', script]).memory:.2f} GB")


def sizes() -> None:
    """Print a sweep's time against the number of series, and tenfold growth in the dates."""
    for count, sweeps in [(125, 300), (250, 90), (500, 30), (1000, 15)]:
        sweep, _ = sweep_seconds(pvar.models.dl_factor_sv(), simulated(226, count), sweeps)
        each = 1e9 * sweep / (4 * count**2)
        print(f"{count} series: {1e3 * sweep:.0f} ms, or {each:.0f} ns for each coefficient")
    for preset, count in [("dl_factor_sv", 50), ("tvp_sv", 7)]:
        model, tables = (
            pvar.models.PRESETS[preset](),
            (simulated(226, count), simulated(2260, count)),
        )
        short, long = (
            sweep_seconds(model, *run)[0] for run in zip(tables, (900, 150), strict=True)
        )
        small, large = (
            peak_allocation(partial(model.fit, table, 200, tune=0, thin=1, chains=1, **QUIET))
            for table in tables
        )
        print(
            f"{preset}, ten times the dates: {long / short:.1f} times the sweep, "
            f"{large / small:.1f} times the memory"
        )


def main() -> None:
    """Print all figures."""
    chains(str(parser(__doc__).parse_args().file))
    sizes()


if __name__ == "__main__":
    main()
