"""From the arguments of a backtest to its checked list of fits."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pvar.core import checks
from pvar.core.specification import instance
from pvar.data import calendar, tables, undated
from pvar.data.design import TooFewRows
from pvar.data.exogenous import aligned_exog, require_known, require_oldest_first
from pvar.evaluation.exogenous import without_constant_exog
from pvar.evaluation.tasks import Task
from pvar.models.var import Model


class Plan:
    """What a backtest fits and scores. The parameters are those of `backtest`.

    Attributes
    ----------
    models, series
        Each model, and the series that it fits, by name.
    data, targets, origins, horizons
        The checked table, and what to forecast from when.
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
    ) -> None:
        self.data, named = tables.dated_table(data), _named_models(models)
        require_oldest_first(data, exog)
        columns, series = list(self.data.columns), series or {}
        if not isinstance(series, Mapping):
            raise TypeError(f"series must map a model's name to its series, not be {series!r}.")
        if series:
            checks.positions("series", list(series), list(named))
        self.series = {
            name: checks.select(f"series of {name!r}", series.get(name), columns) for name in named
        }
        if targets is None:
            offered = [getattr(named[n], "observed", None) or self.series[n] for n in named]
            targets = [column for column in columns if all(column in each for each in offered)]
        self.targets = checks.select("targets", targets, columns)
        start, end = (undated.date_of_row(each, data, self.data.index) for each in (start, end))
        self.origins = _origins(self.data.index, start, end, checks.whole_number("every", every))
        exclude = undated.spans_of_rows(exclude, data, self.data.index)
        calendar.in_spans(self.data.index, exclude, "exclude")
        self.exclude = exclude
        self.horizons = _horizons(horizon)
        self.window = None if window is None else checks.whole_number("window", window)
        self.exog = None if exog is None else self._aligned(exog)
        self.models = {name: self._checked(name, model) for name, model in named.items()}

    def _rows(self, origin: Any) -> pd.DataFrame:
        last = self.data.index.get_loc(origin) + 1
        if self.window is not None and self.window > last:
            raise ValueError(
                f"window={self.window}, but only {last} rows precede start. Shorten the window, "
                f"or start at {self.data.index[0] + self.window} or later."
            )
        return self.data.iloc[last - (self.window or last) : last]

    def _aligned(self, exog: Any) -> pd.DataFrame:
        index = self.data.index
        dates = index.append(calendar.following(index, self.horizons[-1]))
        table = aligned_exog(exog, index if isinstance(exog, np.ndarray) else dates).reindex(dates)
        require_known(
            table.loc[self.origins[0] + 1 : min(self.origins[-1] + self.horizons[-1], index[-1])]
        )
        return table

    def _checked(self, name: str, model: Model) -> Model:
        first = self._rows(self.origins[0])[self.series[name]]
        try:
            checks.positions("targets", self.targets, self.series[name])
            model = model.for_targets(self.targets)
            for horizon in self.horizons:
                if sparsify := getattr(model, "sparsify", None):
                    sparsify.at(horizon)
        except ValueError as error:
            raise ValueError(f"Model {name!r}: {error}") from None
        try:
            fitted, exog = without_constant_exog(model, first, self.exog, self.exclude)
            fitted.design(first, exclude=self.exclude, exog=exog)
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
        targets = self.data[self.targets]
        for origin in self.origins:
            actual = targets.reindex([origin + h for h in self.horizons]).set_axis(self.horizons)
            for (model, series), variants in groups.items():
                window = self._rows(origin)[list(series)]
                span = slice(window.index[0], origin + self.horizons[-1])
                exog = None if self.exog is None else self.exog.loc[span]
                row = self.data.index.get_loc(window.index[0])
                yield Task(model, variants, window, actual, options, entropy, exog, first_row=row)


def _named_models(models: Any) -> dict[str, Model]:
    if isinstance(models, Model):
        return {"model": models}
    if not isinstance(models, Mapping) or not models or not all(isinstance(n, str) for n in models):
        raise TypeError(
            'models must map names to models, as in {"ols": pvar.models.ols_var()}, '
            f"not be {models!r}."
        )
    return {name: instance(f"Model {name!r}", model, Model) for name, model in models.items()}


def _origins(index: pd.Index, start: Any, end: Any, every: int) -> pd.Index:
    first = calendar.as_label(start, index, "start", "start")
    last = index[-1] if end is None else calendar.as_label(end, index, "end", "end")
    for name, date in (("start", first), ("end", last)):
        if date not in index[1:]:
            raise ValueError(
                f"{name}={date} is outside the data, which run from {index[0]} to {index[-1]}. "
                "Choose a date after the first of these, with rows before it to fit."
            )
    if last < first:
        raise ValueError(f"start={first} is after end={last}. Swap them.")
    return index[index.get_loc(first) - 1 : index.get_loc(last) : every]


def _horizons(horizon: Any) -> list[int]:
    if not isinstance(horizon, Iterable) or isinstance(horizon, str):
        return list(range(1, checks.horizon(horizon) + 1))
    if horizons := sorted({checks.horizon(each) for each in horizon}):
        return horizons
    raise ValueError("horizon is empty. Give a number, or a list such as [1, 4].")
