"""A comparison of models out of sample, with outside forecasts and pools, and its files."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd
import xarray as xr

from pvar import evaluation, plots, posterior
from pvar.core import checks
from pvar.core.messages import Message
from pvar.data.headline import headline_series
from pvar.evaluation.analysis.weights import METHODS
from pvar.evaluation.results import common_origins, pools_in, with_densities
from pvar.models import Model
from pvar.readers.spreadsheet import write_table
from pvar.workflow import figures
from pvar.workflow.arguments.units import units_in_words
from pvar.workflow.backtests.scored_data import Prepared, ScoredData
from pvar.workflow.backtests.vintages import read_outside
from pvar.workflow.inputs.bounds import with_bounds
from pvar.workflow.inputs.models import choose_model, find_model, is_model_file, note_unused_by

_log = logging.getLogger("pvar.evaluation")
_CHARTS = ["bayes_factors.png", "weights.png", "errors.png"]
FILES = ["results.nc", "scores.csv", "comparison.csv", "weights.csv", *_CHARTS]


@dataclass(frozen=True, eq=False)
class Comparison:
    """What is compared, checked before any sampling.

    Attributes
    ----------
    outside
        Point forecasts by their name and target.
    pools
        The method of each pool, by its name.
    """

    models: dict[str, Model]
    data: Prepared
    outside: dict[str, dict[str, pd.DataFrame]]
    pools: dict[str, str]

    @classmethod
    def prepare(
        cls,
        data: ScoredData,
        models: Sequence[str],
        lags: int | None,
        benchmark: str | None,
        outside: Sequence[str],
        pool: Sequence[str],
    ) -> Self:
        """Check the names, and read the models, the data and the outside forecasts."""
        names = [Path(name).stem if is_model_file(name) else name for name in models]
        others = list(dict.fromkeys(option.partition(":")[0] for option in outside))
        pools = (
            {f"{x}_pool": x for x in checks.select(Message("{pool}"), pool, METHODS)}
            if pool
            else {}
        )
        if pools and len(names) < 2:
            raise ValueError(Message("{pool} needs at least two models. Repeat {model}."))
        compared = [*names, *others, *pools]
        checks.positions(Message("{model}"), compared, compared)
        checks.positions(Message("{benchmark}"), benchmark, compared)
        prepared = data.prepare(list(map(find_model, models)))
        table = prepared.levels, prepared.codes, prepared.aggregates
        chosen = [
            choose_model(x, lags, None, table[0].shape[1], prepared.aggregates) for x in models
        ]
        chosen = [
            with_bounds(model, name, data.gaps.lower_bound, *table)
            for name, model in zip(names, chosen, strict=True)
        ]
        if prepared.aggregates is None:
            note_unused_by(chosen, data.selection.typed, ["tune"])
        points = read_outside(outside, prepared.arguments["targets"])
        return cls(dict(zip(names, chosen, strict=True)), prepared, points, pools)

    def run(self, **arguments: Any) -> xr.Dataset:
        """Return the results of `backtest` with these further arguments."""
        results = evaluation.backtest(self.models, **self.data.arguments, **arguments)
        for name, tables in self.outside.items():
            results = evaluation.add_forecasts(results, name, tables)
        for name, method in self.pools.items():
            results = evaluation.add_pool(results, method, name)
        return results


def write_results(results: xr.Dataset, benchmark: str | None, out: Path) -> pd.DataFrame:
    """Write the `FILES`, and return the table that compares the models."""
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
    figures.save_figure(
        out / _CHARTS[0], 1, lambda axes: plots.bayes_factors(dense, base, axes=axes)
    )
    figures.save_figure(out / _CHARTS[1], 1, lambda axes: plots.model_weights(selection, axes=axes))
    figures.save_figure(
        out / _CHARTS[2],
        len(shown),
        lambda axes: plots.normalized_errors(dense, shown, axes=axes),
    )
    if "units" in results.coords:
        _log.warning(units_in_words(results["units"].to_series().to_dict()))
    return table
