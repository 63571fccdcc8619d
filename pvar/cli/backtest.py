"""The command ``pvar backtest``."""

import sys
from dataclasses import dataclass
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
    from pvar import evaluation
    from pvar.core import checks
    from pvar.evaluation.analysis.weights import METHODS
    from pvar.workflow.backtests.vintages import read_outside
    from pvar.workflow.destination import model_files, output_folder
    from pvar.workflow.inputs.models import choose_model, find_model

    sources = [option.partition("=")[2] for option in [*(vintages or []), *(outside or [])]]
    with (
        plain_messages(),
        output_folder(out, "backtest", files, [*sources, *model_files(model)]) as folder,
    ):
        names = [Path(name).stem if name.lower().endswith(".toml") else name for name in model]
        others = list(dict.fromkeys(option.partition(":")[0] for option in outside or []))
        pools = {f"{x}_pool": x for x in checks.select("--pool", pool, METHODS)} if pool else {}
        if pools and len(names) < 2:
            raise ValueError("--pool needs at least two models. Repeat --model.")
        compared = [*names, *others, *pools]
        checks.positions("--model", compared, compared)
        checks.positions("--benchmark", benchmark, compared)
        if release and not vintages:
            raise ValueError("--release needs --vintages. Give them, or leave it out.")
        given = _Given(files, selection, gaps, options.Span(first, end), exclude, targets, scoring)
        found = list(map(find_model, model))
        scored, n_series, aggregates = (
            given.in_real_time(found, vintages, release) if vintages else given.as_table(found)
        )
        models = [choose_model(name, lags, None, n_series, aggregates) for name in model]
        if aggregates is None:
            selection.typed.note_unused_by(models, ["tune"])
        points = read_outside(outside or [], scored["targets"])
        if scheduler is not None:
            selection.typed.note_unused(["cores"], "the fits run on the scheduler's workers")
        folder.claim(_FILES + _CHARTS)
        results = evaluation.backtest(
            dict(zip(names, models, strict=True)),
            start=start,
            horizon=horizon,
            **scored,
            window=window,
            every=every,
            draws=draws,
            tune=running.tune,
            random_seed=running.seed,
            store=folder.path / "store",
            cores=running.cores,
            client=scheduler,
            progressbar=sys.stderr.isatty(),
        )
        for name, tables in points.items():
            results = evaluation.add_forecasts(results, name, tables)
        for name, method in pools.items():
            results = evaluation.add_pool(results, method, name)
        _report(results, benchmark, folder.draft)
        say(f"Wrote {', '.join(_FILES + _CHARTS)} to {folder.commit()}")


@dataclass(frozen=True)
class _Given:
    """The options that lead to the arguments of `backtest`, a number of series and aggregates."""

    files: list[Path] | None
    selection: options.Selection
    gaps: options.Gaps
    span: options.Span
    exclude: list[str] | None
    targets: list[str] | None
    scoring: options.Scoring

    def as_table(self, models: list[Any]) -> tuple[dict[str, Any], int, Any]:
        from pvar.workflow.backtests.scoring import parse_delays, what_to_score
        from pvar.workflow.fitting import Dataset, read_files
        from pvar.workflow.inputs.imputing import choose_aggregates

        chosen = read_files(self.files, self.selection, self.span)
        delays = parse_delays(self.scoring, list(chosen.levels))
        ragged = "--delay leaves a ragged edge" if len(set(delays.values())) > 1 else None
        aggregates = choose_aggregates(chosen, self.gaps, models, ragged)
        data = Dataset.read(chosen, self.span, self.exclude, models, aggregates)
        scored = what_to_score(data, self.targets, self.scoring, delays)
        return scored | {"exclude": data.spans}, data.table.shape[1], data.aggregates

    def in_real_time(
        self, models: list[Any], sources: list[str], release: str | None
    ) -> tuple[dict[str, Any], int, Any]:
        from pvar.workflow.backtests.vintages import choose_aggregates, read_sources, what_to_score
        from pvar.workflow.inputs.sample import choose_exclusions

        data = read_sources(sources, self.files, self.selection, self.gaps, self.span)
        aggregates = choose_aggregates(data, self.gaps, models)
        rows = data.as_of(frequency=data.frequency(list(aggregates or ()))).index
        # Whether the pandemic shows is for each origin's own vintage to tell.
        spans = choose_exclusions(self.exclude, rows, False, models)
        scored = what_to_score(data, self.selection, self.targets, self.scoring, release)
        say(f"Release scored: {release or 1}.")
        return scored | {"exclude": spans}, len(data.tables), aggregates


def _report(results: Any, benchmark: str | None, out: Path) -> None:
    from pvar import evaluation, plots, posterior
    from pvar.data.headline import headline_series
    from pvar.evaluation.results import common_origins, pools_in, with_densities
    from pvar.readers.spreadsheet import write_table
    from pvar.workflow.arguments.units import say_units
    from pvar.workflow.summaries import print_comparison, save_figure

    posterior.save(results, out / "results.nc")
    write_table(
        results.to_dataframe(["model", "origin", "horizon", "variable"]).reset_index(),
        out / "scores.csv",
    )
    results = common_origins(results)
    table = evaluation.compare(results, benchmark)
    selection = evaluation.dynamic_model_selection(results.drop_sel(model=pools_in(results)))
    write_table(table.reset_index(), out / "comparison.csv")
    write_table(selection["weight"].to_dataframe().reset_index(), out / "weights.csv")
    shown = headline_series(results["variable"].values.tolist())
    dense = with_densities(results)
    base = benchmark if benchmark in dense["model"].values.tolist() else None
    save_figure(out / _CHARTS[0], 1, lambda axes: plots.bayes_factors(dense, base, axes=axes))
    save_figure(out / _CHARTS[1], 1, lambda axes: plots.model_weights(selection, axes=axes))
    save_figure(
        out / _CHARTS[2],
        len(shown),
        lambda axes: plots.normalized_errors(dense, shown, axes=axes),
    )
    if "units" in results.coords:
        say_units(results["units"].to_series().to_dict())
    print_comparison(table)
