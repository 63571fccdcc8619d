"""The command ``pvar forecast``."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from pvar.cli import options
from pvar.cli.messages import plain_messages

_TABLE, _CHART, _POSTERIOR = "forecast.csv", "forecast.png", "posterior.nc"


def forecast(
    file: options.File = None,
    horizon: Annotated[int, typer.Option(help="Periods to forecast.", metavar="N", min=1)] = 8,
    out: options.Out = Path("pvar-output"),
    series: options.Series = None,
    start: options.Start = None,
    end: options.End = None,
    model: options.Model = "dl_factor_sv",
    lags: options.Lags = None,
    factors: options.Factors = None,
    draws: options.Draws = None,
    tune: options.Tune = 1000,
    chains: options.Chains = None,
    thin: options.Thin = None,
    cores: options.Cores = None,
    seed: options.Seed = None,
) -> None:
    """Fit a model, print its forecast, and write forecast.csv, forecast.png and posterior.nc."""
    from pvar.cli.inputs import choose_effort, choose_model, load_data, prepare_folder

    with plain_messages():
        data = load_data(file, series, start, end)
        specification = choose_model(model, lags, factors, n_series=data.shape[1])
        prepare_folder(out, [_TABLE, _CHART, _POSTERIOR])
        effort = choose_effort(data.shape[1], specification.lags or 1, draws, chains, thin)
        idata = specification.fit(
            data,
            **effort,
            tune=tune,
            cores=cores,
            random_seed=seed,
            progressbar=sys.stderr.isatty(),
            compute_convergence_checks=False,  # the verdict is printed with the forecast
        )
        _report(idata, horizon, seed, out)


def _report(idata: Any, horizon: int, seed: int | None, out: Path) -> None:
    from pvar import posterior
    from pvar.cli.outputs import print_summary, save_fan_chart, summarize, write_table
    from pvar.posterior.compat import write_netcdf
    from pvar.posterior.diagnostics import verdict

    write_netcdf(idata, out / _POSTERIOR)  # first, so that no later failure loses the fit
    result = posterior.forecast(idata, horizon, random_seed=seed)
    summary = summarize(result)
    write_table(summary, out / _TABLE)
    save_fan_chart(result, out / _CHART)

    print_summary(summary, whole_table=out / _TABLE)
    explosive_share = result.predictions.attrs["explosive_share"]
    if explosive_share > 0:
        typer.echo(
            f"{100 * explosive_share:.3g}% of the draws have explosive dynamics. "
            "At long horizons, trust the median and the bands more than the mean."
        )
    typer.echo(verdict(posterior.diagnose(idata)))
    typer.echo(f"Wrote {_TABLE}, {_CHART} and {_POSTERIOR} to {out}")
