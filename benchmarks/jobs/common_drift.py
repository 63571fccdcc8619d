"""Fit a conjugate VAR with common volatility and drift, and print its time and its verdict."""

from time import perf_counter

import pvar
from benchmarks.common import QUIET, fred_panel, parser

_MANY_SERIES = 100  # from which a model has two lags, and not four


def main() -> None:
    """Fit the panel's first series, with the defaults of `fit` unless others are given."""
    arguments = parser(__doc__)
    arguments.add_argument("--series", type=int, default=12)
    arguments.add_argument("--seed", type=int, default=1)
    names = ("draws", "tune", "thin", "chains")
    for name in names:
        arguments.add_argument(f"--{name}", type=int)
    given = arguments.parse_args()
    effort = {name: getattr(given, name) for name in names if getattr(given, name)}
    data, lags = fred_panel(given.file).iloc[:, : given.series], 4
    if given.series >= _MANY_SERIES:
        lags = 2
    prior = pvar.ConjugateMinnesota(own_mean="auto")
    model = pvar.VAR(lags, prior, pvar.CommonSV(), pvar.CommonDrift())
    begun = perf_counter()
    idata = model.fit(data, **effort, **QUIET | {"random_seed": given.seed})
    print(f"The fit took {perf_counter() - begun:.1f} s. {pvar.verdict(pvar.diagnose(idata))}")


if __name__ == "__main__":
    main()
