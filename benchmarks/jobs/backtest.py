"""Time the seven-series backtest of Korobilis and Pettenuzzo (2016) on two cores."""

import resource

import pvar
from benchmarks import series
from benchmarks.common import fred_panel, parser, seconds


def main() -> None:
    """Print the time with workers that must start, and the memory as origins are added."""
    data = fred_panel(parser(__doc__).parse_args().file)[series.ADAPTIVE_7]
    marginals = pvar.AdaptiveMinnesota(own_mean=0.9, joint=False)
    models = {"ols": pvar.models.ols_var(), "adaptive": pvar.VAR(5, marginals)}

    def run(start: str, cores: int) -> None:
        pvar.backtest(models, data, start, 4, random_seed=1, cores=cores, progressbar=False)

    time = seconds(lambda: run("1985Q1", 2))
    print(f"124 origins: {time:.1f} s")
    for start, count in (("2013Q1", 12), ("1985Q1", 124)):
        run(start, 1)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        print(f"Peak memory on one core after {count} origins: {peak:.0f} MB")


if __name__ == "__main__":
    main()
