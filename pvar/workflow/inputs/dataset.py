"""The table that is fitted: the series as read, cut to their sample."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import pandas as pd

from pvar.core.messages import Message
from pvar.data import tables
from pvar.data.estimation import pandemic
from pvar.data.subsets import select_dates
from pvar.dates import calendar
from pvar.models import Model
from pvar.models.reductions.principal_components import ComponentModel
from pvar.models.sizes import require_feasible
from pvar.workflow.arguments import settings
from pvar.workflow.inputs.imputing import rows_lost, sample_with_gaps
from pvar.workflow.inputs.models import are_recommended
from pvar.workflow.inputs.opening import Data, files_in
from pvar.workflow.inputs.sample import choose_exclusions, complete_sample
from pvar.workflow.inputs.series import Chosen, read_series


@dataclass(frozen=True)
class Dataset:
    """The series as read, and the part of them that is fitted.

    Attributes
    ----------
    chosen
        The series as read.
    table
        The complete block of transformed series or, if gaps are imputed, the levels at the dates
        to fit.
    spans
        The dates that are left out of the likelihood, or None for the model's default.
    aggregates
        What the slower series' values stand for. It is None unless gaps are imputed.
    """

    chosen: Chosen
    table: pd.DataFrame
    spans: list[tuple[str, str]] | None
    aggregates: dict[str, str] | None

    @classmethod
    def read(
        cls,
        chosen: Chosen,
        span: settings.Span,
        exclude: settings.Spans | None,
        models: Sequence[Model],
        aggregates: dict[str, str] | None,
        to_edge: bool = True,
    ) -> Self:
        """Cut the series to the sample, and say what was done."""
        if any(not isinstance(model, ComponentModel) for model in models):
            # Transforming thousands of series takes long. Those that are full are surely kept.
            counts = select_dates(chosen.levels, span.start, span.end).count()
            require_feasible(chosen.levels.loc[:, counts > 0.9 * counts.max()], lags=1)
        if aggregates is None:
            table = complete_sample(chosen, span.start, span.end, keep_gaps=bool(exclude))
        else:
            table = sample_with_gaps(chosen, span, aggregates, to_edge)
            aggregates = {name: kind for name, kind in aggregates.items() if name in table}
        whole = cls(chosen, table, None, aggregates)
        shows_pandemic = not exclude and pandemic.shows_in(whole.levels, whole.codes)
        spans = choose_exclusions(exclude, table.index, shows_pandemic, models)
        if aggregates is None:
            tables.require_complete(
                table, calendar.in_spans(table.index, spans, Message("{exclude}"))
            )
        return cls(chosen, table, spans, aggregates)

    @property
    def levels(self) -> pd.DataFrame:
        """The levels at the dates to fit, and at those before that their differences need."""
        dates, names = self.table.index, self.table.columns
        rows = pd.period_range(dates[0] - rows_lost(self.chosen, names), dates[-1])
        return self.chosen.usable.reindex(index=rows, columns=names)

    @property
    def codes(self) -> dict[str, int] | None:
        """The codes of the series to fit, if they have any."""
        codes = self.chosen.codes
        return {name: codes[name] for name in self.table} if codes else None


def read_chosen(
    data: Data,
    selection: settings.Selection,
    span: settings.Span,
    reads_another: bool = False,
    propose: bool = False,
    models: Sequence[Model] = (),
) -> Chosen:
    """Read the series, with rates in levels if all `models` are the recommended one.

    Without a file, the arguments for reading one are refused unless the caller `reads_another`.
    """
    typed = selection.typed.among(settings.names_in(settings.Reading))
    if not files_in(data) and typed and not reads_another:
        raise ValueError(f"There is no file to read with {typed}. Name one, or leave that out.")
    return read_series(data, selection, propose, span, are_recommended(models))
