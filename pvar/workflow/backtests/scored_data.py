"""The data of a backtest: one table, or vintages."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from pvar.core.messages import Message
from pvar.models import Model
from pvar.workflow.arguments import settings
from pvar.workflow.backtests import scoring, vintages
from pvar.workflow.inputs.dataset import Dataset, read_chosen
from pvar.workflow.inputs.imputing import choose_aggregates
from pvar.workflow.inputs.sample import choose_exclusions

_log = logging.getLogger("pvar.evaluation")


class Prepared(NamedTuple):
    """The `arguments` of `backtest` that concern the data, and what the models must allow for."""

    arguments: dict[str, Any]
    n_series: int
    aggregates: dict[str, str] | None


@dataclass(frozen=True)
class ScoredData:
    """What the user says of the data, and of what is scored in them."""

    files: list[Path]
    selection: settings.Selection
    gaps: settings.Gaps
    span: settings.Span
    exclude: settings.Spans | None
    targets: settings.Names | None
    scoring: settings.Scoring
    vintages: list[str] | None
    release: str | None

    def prepare(self, models: Sequence[Model]) -> Prepared:
        """Read the data for these models."""
        if self.vintages:
            return self._in_real_time(models, self.vintages)
        if self.release:
            raise ValueError(Message("{release} needs {vintages}. Give them, or leave it out."))
        return self._as_table(models)

    def _as_table(self, models: Sequence[Model]) -> Prepared:
        chosen = read_chosen(self.files, self.selection, self.span)
        delays = scoring.parse_delays(self.scoring, list(chosen.levels))
        ragged = Message("{delay} leaves a ragged edge") if len(set(delays.values())) > 1 else None
        aggregates = choose_aggregates(chosen, self.gaps, models, ragged)
        data = Dataset.read(chosen, self.span, self.exclude, models, aggregates)
        scored = scoring.what_to_score(data, self.targets, self.scoring, delays)
        return Prepared(scored | {"exclude": data.spans}, data.table.shape[1], data.aggregates)

    def _in_real_time(self, models: Sequence[Model], sources: list[str]) -> Prepared:
        data = vintages.read_sources(sources, self.files, self.selection, self.gaps, self.span)
        aggregates = vintages.choose_aggregates(data, self.gaps, models)
        rows = data.as_of(frequency=data.frequency(list(aggregates or ()))).index
        # Whether the pandemic shows is for each origin's own vintage to tell.
        spans = choose_exclusions(self.exclude, rows, shows_pandemic=False, models=models)
        scored = vintages.what_to_score(
            data, self.selection, self.targets, self.scoring, self.release
        )
        _log.warning(f"Release scored: {self.release or 1}.")
        return Prepared(scored | {"exclude": spans}, len(data.tables), aggregates)
