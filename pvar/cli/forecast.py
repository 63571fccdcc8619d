"""The command ``pvar forecast``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pvar.cli import options
from pvar.cli.messages import plain_messages
from pvar.cli.printing import say

if TYPE_CHECKING:
    from pvar.cli.data import Chosen

_TABLE, _CHART, _POSTERIOR = "forecast.csv", "forecast.png", "posterior.nc"
_INTERRUPTED = 130  # the shell's status after Ctrl-C


def forecast(
    file: options.File = None,
    *,
    horizon: Annotated[int, typer.Option(help="Periods to forecast.", metavar="N", min=1)] = 8,
    out: options.Out = Path("pvar-output"),
    units: Annotated[
        options.Units, typer.Option(help="Forecast the series as fitted, or undo their codes.")
    ] = options.Units.TRANSFORMED,
    conditions: Annotated[
        Path | None, typer.Option(help="A table of future values to pass through.", metavar="FILE")
    ] = None,
    nowcast: Annotated[
        bool, typer.Option(help="Use the partly published rows after the complete ones.")
    ] = True,
    fitting: options.Fitting,
    checkpoint: options.Checkpoint = None,
) -> None:
    """Fit a model, print its forecast, and write forecast.csv, forecast.png and posterior.nc."""
    from pvar.cli.conditions import ragged_edge, with_conditions
    from pvar.cli.fitting import Job
    from pvar.cli.inputs import prepare_folder
    from pvar.cli.units import check_units
    from pvar.core import checks

    with plain_messages():
        checks.horizon(horizon)
        job = Job.prepare(file, fitting, reads_another=conditions is not None)
        chosen, data = job.data.chosen, job.data.table
        edge = ragged_edge(chosen, data, fitting.span.end) if nowcast else data.iloc[:0]
        given = with_conditions(edge, conditions, job, alone=file is None)
        check_units(units, chosen, data)
        prepare_folder(out, [_TABLE, _CHART, _POSTERIOR])
        idata = job.fit(checkpoint=checkpoint)
        _report(idata, len(edge) + horizon, given, fitting.running.seed, out, units, chosen)
    if idata.attrs.get("incomplete"):
        onward = "Repeat the command" if checkpoint else "Next time, set --checkpoint to be able"
        say(f"Interrupted: these results rest on the draws so far. {onward} to carry on.")
        raise typer.Exit(_INTERRUPTED)


def _report(
    idata: Any,
    horizon: int,
    given: Any,
    seed: int | None,
    out: Path,
    units: options.Units,
    chosen: "Chosen",
) -> None:
    from pvar import posterior
    from pvar.cli.outputs import (
        print_growth,
        print_summary,
        print_verdict,
        save_fan_chart,
        summarize,
    )
    from pvar.cli.units import in_units
    from pvar.posterior.sample import history
    from pvar.readers.spreadsheet import write_table

    posterior.save(idata, out / _POSTERIOR)  # first, so that no later failure loses the fit
    # A factor model forecasts only its observed series.
    given = given.loc[:, given.columns.isin(history(idata).columns)]
    result = posterior.forecast(idata, horizon, conditions=given, random_seed=seed)
    result = in_units(result, units, chosen)
    summary = summarize(result)
    write_table(summary, out / _TABLE)
    save_fan_chart(result, out / _CHART)

    print_summary(summary, whole_table=out / _TABLE)
    print_growth(result.predictions.attrs, horizon)
    print_verdict(idata)
    say(f"Wrote {_TABLE}, {_CHART} and {_POSTERIOR} to {out}")
