"""Time a sweep of each case through `fit`, on one thread, in units of the baseline B."""

from dataclasses import dataclass

import pandas as pd

import pvar
from benchmarks.common import baseline, fred_panel, parser, seconds


@dataclass(frozen=True)
class Case:
    """A model, its number of series, the sweeps to time, and the fastest peer's sweep in B."""

    model: pvar.VAR
    series: int
    sweeps: int
    peer: float


CASES = {
    "huge": Case(pvar.models.dl_factor_sv(), 209, 300, 2.0),
    "conjugate": Case(pvar.VAR(5, pvar.ConjugateMinnesota(0.05)), 165, 600, 0.5),
    "medium": Case(pvar.VAR(4, pvar.DirichletLaplace(), pvar.FactorSV(2)), 20, 4000, 0.0135),
    "cholesky": Case(pvar.VAR(4, pvar.NormalGamma(), pvar.CholeskySV()), 20, 1500, 0.07),
    "drift-large": Case(pvar.models.tvp_sv(), 15, 600, 0.5),
    "drift-small": Case(pvar.models.tvp_sv(), 3, 4000, 0.020),
}


def sweep_seconds(case: Case, data: pd.DataFrame) -> float:
    """Return the difference of two run lengths per sweep, every further sweep being kept."""

    def fit(draws: int, tune: int) -> float:
        options = {"progressbar": False, "compute_convergence_checks": False, "random_seed": 1}
        return seconds(lambda: case.model.fit(data, draws, tune=tune, chains=1, **options))

    fit(case.sweeps, 2)  # compiles, and makes the system hand out its memory once
    tune = case.sweeps // 3
    return (fit(10 + case.sweeps, tune) - fit(10, tune)) / case.sweeps


def main() -> None:
    """Print one line per case."""
    panel = fred_panel(parser(__doc__).parse_args().file)
    for name, case in CASES.items():
        before = baseline()
        sweep = sweep_seconds(case, panel.iloc[:, : case.series])
        unit = (before + baseline()) / 2
        print(
            f"{name}: {1e3 * sweep:.2f} ms = {sweep / unit:.4f} B (B = {unit:.3f} s), "
            f"{case.peer * unit / sweep:.1f} times the peer"
        )
    model, data = pvar.models.adaptive_minnesota(), panel.iloc[:, :40]
    fit = min(seconds(lambda: model.fit(data, 1000, chains=1)) for _ in range(3))
    print(f"adaptive: the whole fit takes {fit:.2f} s = {fit / baseline():.2f} B")


if __name__ == "__main__":
    main()
