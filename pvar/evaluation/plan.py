"""From the arguments of a backtest to its checked list of fits."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pvar.core import checks, limits
from pvar.core.messages import IMPUTE, Message, setting
from pvar.core.specification import instance
from pvar.data import tables, transforms
from pvar.data.coding import Coding
from pvar.data.estimation import scales
from pvar.data.estimation.bounds import checked_bounds
from pvar.data.estimation.design import Design, TooFewRows
from pvar.data.estimation.exogenous import aligned_exog, require_known, require_oldest_first
from pvar.dates import calendar
from pvar.evaluation.exogenous import given, without_constant_exog
from pvar.evaluation.findings import held_back
from pvar.evaluation.measures import (
    Targets,
    own_aggregates,
    own_limits,
    shared_aggregates,
    with_outcomes,
)
from pvar.evaluation.tasks import Task
from pvar.evaluation.timeline import Timeline, checked_delays
from pvar.evaluation.windows import require_fittable_errors, with_fittable_errors
from pvar.models.model import Model


class Plan:
    """What a backtest fits and scores. The parameters are those of `backtest`.

    Attributes
    ----------
    models, series
        Each model, and the series that it fits, by name.
    data, targets, origins, horizons
        The checked table, and what to forecast from when.
    scored, outcomes
        How the targets are read, and what happened in those terms.
    timeline
        What each origin sees and forecasts.
    """

    def __init__(
        self,
        models: Mapping[str, Model] | Model,
        data: Any,
        series: Mapping[str, Sequence[str]] | None,
        targets: Any,
        start: Any,
        end: Any,
        horizon: int | Iterable[int],
        window: int | None,
        every: int,
        exclude: Any,
        exog: Any,
        *,
        codes: Any = None,
        units: Any = "transformed",
        frequency: str | None = None,
        delays: Any = None,
        month: Any = None,
    ) -> None:
        self.data, named = tables.dated_table(data), named_models(models)
        require_oldest_first(data, exog)
        columns = list(self.data.columns)
        self.series = series_by_model(series, named, columns)
        aggregates = shared_aggregates(named, self.series)
        if targets is None:
            offered = [getattr(named[n], "observed", None) or self.series[n] for n in named]
            shared = [column for column in columns if all(column in each for each in offered)]
            targets = with_outcomes(self.data, shared, aggregates, frequency)
        self.targets = checks.select("targets", targets, columns)
        used = self.data[[x for x in columns if any(x in each for each in self.series.values())]]
        for name in named:
            _require_targets(name, self.targets, self.series[name])
        self.scored = Targets.prepare(used, self.targets, codes, aggregates, units, frequency)
        self.outcomes = self._outcomes()
        self.timeline = Timeline(
            self.data.index, self.outcomes.index, checked_delays(delays, columns), self.targets
        )
        self.origins = self._origins(
            start, end, checks.whole_number("every", every, 1, limits.MOST_ROWS), month
        )
        if len(self.origins) > limits.MOST_ORIGINS:
            raise limits.BeyondLimit(
                f"The backtest has {len(self.origins):,} origins, and the limit is "
                f"{limits.MOST_ORIGINS:,}. Start later, or raise every."
            )
        calendar.in_spans(self.data.index, exclude, "exclude")
        self.exclude = exclude
        self.horizons = _horizons(horizon)
        self.window = (
            None if window is None else checks.whole_number("window", window, 1, limits.MOST_ROWS)
        )
        self.exog = None if exog is None else self._aligned(exog)
        self.first_designs: dict[str, Design] = {}
        self.models = {name: self._checked(name, model) for name, model in named.items()}

    def _outcomes(self) -> pd.DataFrame:
        return self.scored.outcomes()

    def actual(self, origin: Any) -> pd.DataFrame:
        """Return the outcomes that an origin's forecasts are scored against."""
        return self.timeline.outcomes(self.outcomes, origin, self.horizons)

    def _origins(self, start: Any, end: Any, every: int, month: Any) -> pd.Index:
        return self.timeline.origins(start, end, every, month)

    def labels(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return any further coordinates and attributes of the results."""
        return {}, {}

    def _rows(self, origin: Any, series: Sequence[str], imputing: bool) -> pd.DataFrame:
        """Return what an origin sees. A window of levels has the rows that differencing takes."""
        last, size = self.data.index.get_loc(origin) + 1, self.window
        lead = self.scored.rows_lost(series)
        if size is not None and size + lead > last:
            earliest = self.timeline.forecast_date(self.data.index[0] + size + lead - 1, 1)
            raise ValueError(
                Message(
                    "{}, but only {} rows precede start. Shorten the window, or start at {} or "
                    "later.",
                    setting("window", size),
                    last - lead,
                    earliest,
                )
            )
        rows = self.data.iloc[0 if size is None else last - size - lead : last]
        return self.timeline.as_seen(rows[list(series)])

    def _last_row(self, origin: Any) -> Any:
        """Return the last row that an origin's forecasts reach."""
        return self.timeline.last_row(self.timeline.forecast_date(origin, self.horizons[-1]))

    def _aligned(self, exog: Any) -> pd.DataFrame:
        index = self.data.index
        beyond = self._last_row(index[-1]) - index[-1]
        dates = index.append(calendar.following(index, max(getattr(beyond, "n", beyond), 1)))
        table = aligned_exog(exog, index if isinstance(exog, np.ndarray) else dates).reindex(dates)
        first = self.origins[0] + 1 - max(self.timeline.delays.values())
        require_known(table.loc[first : min(self._last_row(self.origins[-1]), index[-1])])
        return table

    def _checked(self, name: str, model: Model) -> Model:
        series = self.series[name]
        first = self._rows(self.origins[0], series, imputes(model))
        codes = self.scored.codes_of(series)
        try:
            if len({self.timeline.delays[each] for each in series}) > 1 and not imputes(model):
                raise ValueError(
                    Message(
                        "The delays give every window a ragged edge. Give all its series the same "
                        "delay, or {}.",
                        IMPUTE,
                    )
                )
            if bounded := own_limits(model):
                checked_bounds(
                    Coding.prepare(self.data[series], codes, own_aggregates(model)), bounded
                )
            model = model.for_targets(self.targets)
            require_fittable_errors(model, self.data[series], self.exclude, codes)
            for horizon in self.horizons:
                if sparsify := getattr(model, "sparsify", None):
                    sparsify.at(horizon)
        except ValueError as error:
            raise ValueError(Message("Model {!r}: {}", name, error)) from None
        try:
            fitted = with_fittable_errors(model, first, self.exclude, codes)
            fitted, exog = without_constant_exog(fitted, first, self.exog, self.exclude, codes)
            with held_back():
                design = fitted.design(first, exclude=self.exclude, exog=exog, **given(codes))
            self.first_designs[name] = design
        except limits.BeyondLimit as error:
            raise type(error)(Message("Model {!r}: {}", name, error)) from None
        except TooFewRows as error:
            raise ValueError(
                f"The first window, up to {self.origins[0]}, is too short for {name!r}. {error}"
            ) from None
        except ValueError:
            pass  # any other fault may be this window's alone, and is reported with its fit
        return model

    def tasks(self, options: dict[str, Any], entropy: int) -> Iterator[Task]:
        """Yield the fits origin by origin, one for all models that differ only in `sparsify`."""
        groups: dict[tuple, dict] = {}
        for name, model in self.models.items():
            sparsify = getattr(model, "sparsify", None)
            dense = replace(model, sparsify=None) if sparsify else model  # type: ignore[type-var]
            groups.setdefault((dense, tuple(self.series[name])), {})[name] = sparsify
        for origin in self.origins:
            actual = self.actual(origin)
            for (model, series), variants in groups.items():
                window = self._rows(origin, series, imputes(model))
                span = slice(window.index[0], max(origin + 1, self._last_row(origin)))
                is_plain = self.scored.is_plain and window.index[-1] == origin
                is_plain &= self.timeline.is_plain
                yield Task(
                    model,
                    variants,
                    window,
                    actual.set_axis(self.horizons),
                    options,
                    entropy,
                    None if self.exog is None else self.exog.loc[span],
                    first_row=self.data.index.get_loc(window.index[0]),
                    question=None
                    if is_plain
                    else self.scored.question(series, origin, actual.index),
                    obstacle=self._obstacle(window, origin, imputes(model)),
                    stays=self.scored.stays(model, actual.index),
                )

    def _obstacle(self, window: pd.DataFrame, origin: Any, imputing: bool) -> str | None:
        """Say which series has too few values in a window for its gaps to be drawn."""
        codes = self.scored.codes_of(window.columns) or {}
        for name, count in window.count().items() if imputing else ():
            if count < (needed := scales.FEWEST_VALUES + transforms.rows_lost(codes.get(name, 1))):
                dates = self.data[name].loc[window.index[0] :].dropna().index
                remedy = "Leave the series out"
                if len(dates) >= needed:
                    ready = dates[needed - 1] + self.timeline.delays[name]
                    remedy += f", or start after {self.timeline.forecast_date(ready - 1, 1)}"
                return (
                    f"{name!r} has {count or 'no'} value(s) in the window up to {origin}, and "
                    f"needs {needed}. {remedy}."
                )
        return None


def series_by_model(
    series: Any, models: Mapping[str, Model], columns: list[str]
) -> dict[str, list[str]]:
    """Return the series that each model fits."""
    series = series or {}
    if not isinstance(series, Mapping):
        raise TypeError(f"series must map a model's name to its series, not be {series!r}.")
    if series:
        checks.positions("series", list(series), list(models))
    return {
        name: checks.select(f"series of {name!r}", series.get(name), columns) for name in models
    }


def imputes(model: Model) -> bool:
    """Tell whether a model draws the gaps in its data."""
    return getattr(model, "missing", None) is not None


def _require_targets(name: str, targets: list[str], series: list[str]) -> None:
    try:
        checks.positions("targets", targets, series)
    except ValueError as error:
        raise ValueError(Message("Model {!r}: {}", name, error)) from None


def named_models(models: Any) -> dict[str, Model]:
    """Return the argument `models` as a mapping."""
    if isinstance(models, Model):
        return {"model": models}
    if not isinstance(models, Mapping) or not models or not all(isinstance(n, str) for n in models):
        raise TypeError(
            'models must map names to models, as in {"ols": pvar.models.ols_var()}, '
            f"not be {models!r}."
        )
    return {name: instance(f"Model {name!r}", model, Model) for name, model in models.items()}


def _horizons(horizon: Any) -> list[int]:
    if not isinstance(horizon, Iterable) or isinstance(horizon, str):
        return list(range(1, checks.horizon(horizon) + 1))
    if horizons := sorted({checks.horizon(each) for each in horizon}):
        return horizons
    raise ValueError("horizon is empty. Give a number, or a list such as [1, 4].")
