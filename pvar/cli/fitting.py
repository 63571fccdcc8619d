"""The one path from a file to a fit."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from pvar.cli import options
from pvar.cli.data import Chosen, choose_exclusions, complete_sample, read_series
from pvar.cli.inputs import choose_effort, choose_model
from pvar.data import calendar, tables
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
        reads_another: bool = False,
    ) -> Self:
        """Read, transform and cut a file, and say what was done.

        Without a file, the options for reading one are refused unless the command `reads_another`.
        """
        flags = selection.typed.among(options.names_in(options.Reading))
        if file is None and flags and not reads_another:
            raise ValueError(f"There is no file to read with {flags}. Name one, or leave that out.")
        chosen = read_series(file, selection)
        table = complete_sample(chosen, span.start, span.end, keep_gaps=bool(exclude))
        spans = choose_exclusions(exclude, table.index, chosen.is_fred)
        tables.require_complete(table, calendar.in_spans(table.index, spans, "--exclude"))
        return cls(chosen, table, spans)


@dataclass(frozen=True)
class Job:
    """A model with its checked data. A command checks its own options against them, then fits."""

    data: Dataset
    model: Any
    design: Design
    given: options.Fitting

    @classmethod
    def prepare(
        cls, file: Path | None, given: options.Fitting, reads_another: bool = False
    ) -> Self:
        """Read the data and choose the model."""
        data = Dataset.read(file, given.selection, given.span, given.exclude, reads_another)
        model = choose_model(given.model, given.lags, given.factors, data.table.shape[1])
        given.selection.typed.note_unused_by([model], ["tune", "thin", "cores"])
        # An empty list keeps the pandemic without a warning, since the command has spoken of it.
        return cls(data, model, model.design(data.table, exclude=data.spans or []), given)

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
