"""The data of a backtest: one table, or vintages."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from pvar.core.messages import Message
from pvar.models import Model
from pvar.workflow.arguments import settings
from pvar.workflow.backtests import scoring, vintages
from pvar.workflow.inputs.bounds import asks_for_bounds, needs_rate_levels
from pvar.workflow.inputs.dataset import Dataset, read_chosen
from pvar.workflow.inputs.imputing import choose_aggregates
from pvar.workflow.inputs.models import are_recommended
from pvar.workflow.inputs.sample import choose_exclusions

_log = logging.getLogger("pvar.evaluation")


class Prepared(NamedTuple):
    """The `arguments` of `backtest` that concern the data, and what the models must allow for."""

    arguments: dict[str, Any]
    levels: pd.DataFrame
    codes: dict[str, int] | None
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
        bounded = asks_for_bounds(self.gaps.lower_bound, models)
        embedded_levels = not self.files and needs_rate_levels(self.gaps, self.selection, models)
        chosen = read_chosen(
            self.files, self.selection, self.span, propose=embedded_levels, models=models
        )
        delays = scoring.parse_delays(self.scoring, list(chosen.levels))
        ragged = Message("{delay} leaves a ragged edge") if len(set(delays.values())) > 1 else None
        aggregates = choose_aggregates(chosen, self.gaps, models, ragged)
        data = Dataset.read(chosen, self.span, self.exclude, models, aggregates)
        scored = scoring.what_to_score(data, self.targets, self.scoring, delays, bounded)
        return Prepared(scored | {"exclude": data.spans}, data.levels, data.codes, data.aggregates)

    def _in_real_time(self, models: Sequence[Model], sources: list[str]) -> Prepared:
        data = vintages.read_sources(sources, self.files, self.selection, self.gaps, self.span)
        aggregates = vintages.choose_aggregates(data, self.gaps, models)
        latest = data.as_of(frequency=data.frequency(list(aggregates or ())))
        # Whether the pandemic shows is for each origin's own vintage to tell.
        spans = choose_exclusions(self.exclude, latest.index, shows_pandemic=False, models=models)
        scored = vintages.what_to_score(
            data, self.selection, self.targets, self.scoring, self.release, are_recommended(models)
        )
        _log.warning(f"Release scored: {self.release or 1}.")
        return Prepared(scored | {"exclude": spans}, latest, scored["codes"], aggregates)
