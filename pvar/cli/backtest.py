"""The command ``pvar backtest``."""

from pathlib import Path
from typing import Annotated

import typer

from pvar.cli import options
from pvar.cli.messages import plain_messages
from pvar.cli.printing import say, shows_progress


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
    vintages: Annotated[
        list[str] | None,
        typer.Option(
            help="Backtest in real time: SERIES=FILE, a file with a row per date and vintage, or "
            "a folder of FRED files. May be repeated. "
            "Other files then hold series that are never revised.",
            metavar="SOURCE",
        ),
    ] = None,
    release: Annotated[
        str | None,
        typer.Option(help="Score against this release: 1, 2, ... or latest.", metavar="N"),
    ] = None,
    outside: Annotated[
        list[str] | None,
        typer.Option(
            help="Point forecasts to compare, a row per round and a column per horizon.",
            metavar="NAME:SERIES=FILE",
        ),
    ] = None,
    pool: Annotated[
        list[str] | None,
        typer.Option(
            help="Also score a pool of the models: equal, dynamic or optimal. May be repeated.",
            metavar="WEIGHTS",
        ),
    ] = None,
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
    from pvar.cli.tables import print_comparison
    from pvar.workflow.backtests.comparison import FILES, Comparison, write_results
    from pvar.workflow.backtests.scored_data import ScoredData
    from pvar.workflow.destination import model_files, output_folder

    if running.tune == "auto":
        raise typer.BadParameter(
            "a backtest needs a number, so that all its origins cost alike.", param_hint="--tune"
        )
    sources = [option.partition("=")[2] for option in [*(vintages or []), *(outside or [])]]
    inputs: list[Path | str] = [*sources, *model_files(model)]
    with plain_messages(), output_folder(out, "backtest", files, inputs, "--out") as folder:
        span = options.Span(first, end)
        data = ScoredData(
            files or [], selection, gaps, span, exclude, targets, scoring, vintages, release
        )
        comparison = Comparison.prepare(data, model, lags, benchmark, outside or [], pool or [])
        if scheduler is not None:
            selection.typed.note_unused(["cores"], "the fits run on the scheduler's workers")
        folder.claim(FILES)
        results = comparison.run(
            start=start,
            horizon=horizon,
            window=window,
            every=every,
            draws=draws,
            random_seed=running.random_seed,
            store=folder.path / "store",
            cores=running.cores,
            client=scheduler,
            progressbar=shows_progress(),
            **({} if running.tune is None else {"tune": running.tune}),
        )
        print_comparison(write_results(results, benchmark, folder.draft))
        say(f"Wrote {', '.join(FILES)} to {folder.commit()}")
