"""The one path from a file to a fit."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from pvar.cli import options
from pvar.cli.data import Chosen, choose_exclusions, complete_sample, read_series
from pvar.cli.inputs import choose_effort, choose_model
from pvar.data.design import Design


@dataclass(frozen=True)
class Dataset:
    """The series as read, the complete block that is fitted, and the spans that are left out."""

    chosen: Chosen
    table: pd.DataFrame
    spans: list[tuple[str, str]] | None

    @classmethod
    def read(
        cls,
        file: Path | None,
        selection: options.Selection,
        span: options.Span,
        exclude: list[str] | None,
    ) -> Self:
        """Read, transform and cut a file, and say what was done."""
        chosen = read_series(file, selection)
        table = complete_sample(chosen, span.start, span.end)
        return cls(chosen, table, choose_exclusions(exclude, table.index, chosen.is_fred))


@dataclass(frozen=True)
class Job:
    """A model with its checked data. A command checks its own options against them, then fits."""

    data: Dataset
    model: Any
    design: Design
    given: options.Fitting

    @classmethod
    def prepare(cls, file: Path | None, given: options.Fitting) -> Self:
        """Read the data and choose the model."""
        data = Dataset.read(file, given.selection, given.span, given.exclude)
        model = choose_model(given.model, given.lags, given.factors, data.table.shape[1])
        return cls(data, model, model.design(data.table, exclude=data.spans), given)

    def fit(self, **more: Any) -> Any:
        """Sample, with any further arguments of `fit`."""
        given, n_series = self.given, self.data.table.shape[1]
        return self.model.fit(
            self.design,
            **choose_effort(n_series, self.design.lags, given.draws, given.chains, given.thin),
            tune=given.running.tune,
            cores=given.running.cores,
            random_seed=given.running.seed,
            progressbar=sys.stderr.isatty(),
            compute_convergence_checks=False,  # the commands print a verdict
            **more,
        )
