"""The command ``pvar backtest``."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from pvar.cli import options
from pvar.cli.messages import plain_messages
from pvar.cli.printing import say

_FILES = ["results.nc", "scores.csv", "comparison.csv", "weights.csv"]
_CHARTS = ["bayes_factors.png", "weights.png", "errors.png"]


def backtest(
    model: Annotated[
        list[str],
        typer.Option(help="A name from `pvar models`, or a .toml file. Repeat it.", metavar="NAME"),
    ],
    start: Annotated[str, typer.Option(help="First date to forecast.", metavar="DATE")],
    files: options.Files = None,
    *,
    out: options.Out = Path("pvar-output"),
    horizon: Annotated[int, typer.Option(help="Longest horizon.", metavar="N", min=1)] = 4,
    targets: Annotated[
        list[str] | None,
        typer.Option(help="Series to score. By default, up to seven.", metavar="NAMES"),
    ] = None,
    benchmark: Annotated[
        str | None, typer.Option(help="By default, the first model.", metavar="NAME")
    ] = None,
    window: Annotated[
        int | None, typer.Option(help="Rows of a rolling window.", metavar="N", min=1)
    ] = None,
    every: Annotated[int, typer.Option(help="Use every n-th origin.", metavar="N", min=1)] = 1,
    scoring: options.Scoring,
    selection: options.Selection,
    gaps: options.Gaps,
    first: Annotated[str | None, typer.Option(help="First date to fit.", metavar="DATE")] = None,
    end: Annotated[str | None, typer.Option(help="Last date to use.", metavar="DATE")] = None,
    exclude: options.Exclude = None,
    lags: options.Lags = None,
    draws: Annotated[int, typer.Option(help="Draws in each fit.", metavar="N", min=1)] = 1000,
    running: options.Running,
    scheduler: Annotated[
        str | None, typer.Option(help="Run on this Dask scheduler.", metavar="ADDRESS")
    ] = None,
) -> None:
    """Compare models out of sample, and write tables and plots. Run it again to resume."""
    from pvar import evaluation
    from pvar.cli.fitting import Dataset, read_files
    from pvar.cli.imputing import choose_aggregates
    from pvar.cli.inputs import choose_model, find_model, prepare_folder
    from pvar.cli.scoring import parse_delays, what_to_score
    from pvar.core import checks

    with plain_messages():
        chosen = read_files(files, selection)
        names = [Path(name).stem if name.lower().endswith(".toml") else name for name in model]
        checks.positions("--model", names, names)
        checks.positions("--benchmark", benchmark, names)
        found, delays = list(map(find_model, model)), parse_delays(scoring, list(chosen.levels))
        ragged = "--delay leaves a ragged edge" if len(set(delays.values())) > 1 else None
        aggregates = choose_aggregates(chosen, gaps, found, ragged)
        dataset = Dataset.read(chosen, options.Span(first, end), exclude, found, aggregates)
        n_series = dataset.table.shape[1]
        models = [choose_model(name, lags, None, n_series, dataset.aggregates) for name in model]
        if aggregates is None:
            selection.typed.note_unused_by(models, ["tune"])
        scored = what_to_score(dataset, targets, scoring, delays)
        if scheduler is not None:
            selection.typed.note_unused(["cores"], "the fits run on the scheduler's workers")
        prepare_folder(out, _FILES + _CHARTS)
        results = evaluation.backtest(
            dict(zip(names, models, strict=True)),
            start=start,
            horizon=horizon,
            **scored,
            window=window,
            every=every,
            exclude=dataset.spans,
            draws=draws,
            tune=running.tune,
            random_seed=running.seed,
            store=out / "store",
            cores=running.cores,
            client=scheduler,
            progressbar=sys.stderr.isatty(),
        )
        _report(results, benchmark, out)


def _report(results: Any, benchmark: str | None, out: Path) -> None:
    from pvar import evaluation, plots, posterior
    from pvar.cli.outputs import print_comparison, save_figure
    from pvar.cli.units import say_units
    from pvar.data.headline import headline_series
    from pvar.evaluation.results import common_origins
    from pvar.readers.spreadsheet import write_table

    posterior.save(results, out / "results.nc")
    write_table(
        results.to_dataframe(["model", "origin", "horizon", "variable"]).reset_index(),
        out / "scores.csv",
    )
    results = common_origins(results)
    table = evaluation.compare(results, benchmark)
    selection = evaluation.dynamic_model_selection(results)
    write_table(table.reset_index(), out / "comparison.csv")
    write_table(selection["weight"].to_dataframe().reset_index(), out / "weights.csv")
    shown = headline_series(results["variable"].values.tolist())
    save_figure(
        out / _CHARTS[0], 1, lambda axes: plots.bayes_factors(results, benchmark, axes=axes)
    )
    save_figure(out / _CHARTS[1], 1, lambda axes: plots.model_weights(selection, axes=axes))
    save_figure(
        out / _CHARTS[2],
        len(shown),
        lambda axes: plots.normalized_errors(results, shown, axes=axes),
    )
    if "units" in results.coords:
        say_units(results["units"].to_series().to_dict())
    print_comparison(table)
    say(f"Wrote {', '.join(_FILES + _CHARTS)} to {out}")
