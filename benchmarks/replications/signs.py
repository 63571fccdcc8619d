"""Reproduce three studies of sign restrictions under a flat prior, and time two searches.

The folder holds optimism_arw2018.csv and monetary_adrr2018.csv, from the articles' replication
archives. Monte Carlo errors are in brackets.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import pvar
from benchmarks.common import QUIET, baseline
from pvar.custom_steps.closed_forms.flat import FlatPosterior
from pvar.posterior.results import design_of

OPTIMISM = pvar.SignRestrictions({"optimism": {"productivity": "0", "stock_prices": "+"}})
UHLIG = pvar.SignRestrictions(
    {"policy": {"gdpdef": "-", "cprindex": "-", "bognonbr": "-", "fedfunds": "+"}},
    horizon=5,
    joint=True,
)
VOLCKER = replace(
    UHLIG, narrative=[pvar.Narrative("policy", "1979-10", "+", "fedfunds", "overwhelming")]
)
TARGET = 100  # times B
BATCHES = 20

Figures = Iterator[tuple[str, str, float]]


def flat_fit(data: pd.DataFrame, lags: int, draws: int, intercept: bool = True) -> Any:
    """Return independent draws under the flat prior."""
    model = pvar.VAR(lags, pvar.Flat(), intercept=intercept, standardize=False)
    return model.fit(data, draws, chains=1, **QUIET)


def monetary_data(folder: Path) -> pd.DataFrame:
    """Return the five logs in percent, and the federal funds rate."""
    data = pvar.read_data(folder / "monetary_adrr2018.csv")
    return data * np.where(data.columns == "fedfunds", 1, 100)


def with_papers_prior(idata: Any) -> Any:
    """Redraw a fit under the papers' flat prior, which has T degrees of freedom, not T - k."""
    design, idata = design_of(idata), idata.copy()
    posterior = FlatPosterior(*design.rows())
    posterior.df = len(design.dates)
    draws = posterior.draw(np.random.default_rng(1), idata.posterior.sizes["draw"])
    for name, values in draws.items():
        idata.posterior[name] = idata.posterior[name].copy(data=values[None])
    return idata


def estimate(statistic: Callable[..., Any], draws: xr.DataArray) -> str:
    """Return a statistic with its Monte Carlo error, from batches of neighbouring results."""
    values = draws.values.ravel()
    batches = [statistic(batch) for batch in np.array_split(values, BATCHES)]
    return f"{statistic(values):.3f} ({np.std(batches, ddof=1) / BATCHES**0.5:.3f})"


def optimism(idata: Any) -> Figures:
    """Yield the variance shares of Arias, Rubio-Ramírez and Waggoner (2018)."""
    shares = pvar.variance_decomposition(idata, 41, OPTIMISM, shocks="optimism").sel(horizon=41)
    references = (0.098, 0.273, 0.163, 0.185, 0.185)
    for name, reference in zip(shares["variable"].values, references, strict=True):
        yield f"median share in {name}", estimate(np.median, shares.sel(variable=name)), reference
    yield "efficiency of the weights", f"{shares.attrs['weight_efficiency']:.3f}", 0.78


def uhlig(idata: Any) -> Figures:
    """Yield the responses of Uhlig (2005)."""
    responses = pvar.impulse_responses(idata, 60, UHLIG)
    for name, horizon, reference in (("fedfunds", 0, 0.204), ("gdpdef", 60, -0.396)):
        draws = responses.sel(variable=name, horizon=horizon)
        yield f"median {name} at horizon {horizon}", estimate(np.median, draws), reference


def volcker(idata: Any) -> Figures:
    """Yield the responses of Antolín-Díaz and Rubio-Ramírez (2018)."""
    cases = ("signs", UHLIG, 0.06, 0.33), ("narrative", VOLCKER, -0.12, 0.91)
    for name, scheme, median, negative in cases:
        gdp = pvar.impulse_responses(idata, 24, scheme, variables="gdpc1").sel(horizon=24)
        yield f"{name}: median GDP at horizon 24", estimate(np.median, gdp), median
        yield f"{name}: chance that it is negative", estimate(np.mean, gdp < 0), negative
    yield "share that survives the narrative", f"{gdp.attrs['narrative_survival']:.3f}", 0.094


def compare(title: str, study: Callable[[Any], Figures], idata: Any) -> None:
    """Print a study's figures under both flat priors, beside those of an independent program."""
    print(f"{title:<42}{'pvar.Flat()':<17}{'their prior':<17}reference")
    pairs = zip(study(idata), study(with_papers_prior(idata)), strict=True)
    for (name, ours, reference), (_, theirs, _) in pairs:
        print(f"  {name:<40}{ours:<17}{theirs:<17}{reference}")


def twenty_series() -> tuple[pd.DataFrame, pvar.SignRestrictions]:
    """Simulate a VAR, and return ten true signs of the impact of three of its shocks."""
    rng = np.random.default_rng(0)
    impact, values = rng.normal(size=(20, 20)) + 2 * np.eye(20), np.zeros((300, 20))
    for t in range(1, len(values)):
        values[t] = 0.5 * values[t - 1] + impact @ rng.normal(size=20)
    data = pd.DataFrame(values, pd.period_range("1950Q1", periods=300, freq="Q")).add_prefix("y")
    signs = {
        f"shock {shock}": {f"y{i}": int(np.sign(impact[i, shock])) for i in range(count)}
        for shock, count in enumerate((4, 3, 3))
    }
    return data, pvar.SignRestrictions(signs)


def timed(task: str, work: Callable[[], xr.DataArray]) -> None:
    """Print the CPU time of a fit and its responses, in units of B."""
    unit, start = baseline(time.process_time), time.process_time()
    result = work()
    cost = time.process_time() - start
    kept = result.attrs.get("effective_sample", result[..., 0, 0, 0].count().item())
    print(f"  {task:<44}{cost:6.2f} s{cost / unit:7.1f} B   {kept:,.0f} effective draws")


def speed(data: pd.DataFrame) -> None:
    """Time the narrative study, and many restrictions among many series."""
    print(f"Fit and responses, with a target of {TARGET} B for 1,000 effective draws")
    wide, signs = twenty_series()
    timed(
        "narrative study, 3,000 draws",
        lambda: pvar.impulse_responses(flat_fit(data, 12, 3000, False), 60, VOLCKER),
    )
    timed(
        "ten signs, 20 series, 1,000 draws",
        lambda: pvar.impulse_responses(flat_fit(wide, 4, 1000), 20, signs),
    )
    timed(
        "the same with joint=True, 1,500 draws",
        lambda: pvar.impulse_responses(flat_fit(wide, 4, 1500), 20, replace(signs, joint=True)),
    )


def main() -> None:
    """Run the studies and the timings."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder with the studies' data files")
    parser.add_argument("--draws", type=int, default=20_000, help="posterior draws of each study")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pvar.ModelWarning)  # the studies use trending series
    folder, draws, monetary = arguments.folder, arguments.draws, monetary_data(arguments.folder)
    news = 100 * pvar.read_data(folder / "optimism_arw2018.csv")
    compare("Optimism, horizons 0 to 40", optimism, flat_fit(news, 4, draws))
    compare("Monetary policy to 2003", uhlig, flat_fit(monetary[:"2003-12"], 12, draws, False))
    compare("Monetary policy and October 1979", volcker, flat_fit(monetary, 12, draws, False))
    speed(monetary)


if __name__ == "__main__":
    main()
