"""What `lower_bound` does to a model."""

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from pvar.core.messages import Message
from pvar.data.catalogue import is_interest_rate
from pvar.data.coding import Coding
from pvar.data.estimation.bounds import bounds_of, checked_bounds, obstacle_to
from pvar.data.subsets import list_names
from pvar.evaluation.measures import own_limits
from pvar.models import VAR, LowerBound, Model, Recommended
from pvar.workflow.arguments.parsing import parse_by_series, texts_in
from pvar.workflow.arguments.settings import BySeries, Gaps, Selection
from pvar.workflow.inputs.models import are_recommended

_log = logging.getLogger("pvar.models")
USUAL_BOUND, NO_BOUND = 0.25, "none"
_NAME = Message("{lower_bound}")
_LARGEST_TROUGH = 40.0  # a series that never was under it is an amount, such as interest paid
_LEAST_PEAK, _PEAK = 1.0, 0.9  # a rate that seldom passed one may be a fraction, not in percent


def asks_for_bounds(given: BySeries | None, models: Iterable[Model]) -> bool:
    """Tell whether the argument or a model may set a bound, which needs the levels of rates."""
    return bool(given and texts_in(given) != [NO_BOUND]) or any(map(own_limits, models))


def needs_rate_levels(gaps: Gaps, selection: Selection, models: Sequence[Model]) -> bool:
    """Tell whether the embedded rates are wanted as levels, and not as their changes."""
    by_default = are_recommended(models) and not selection.codes
    return by_default or asks_for_bounds(gaps.lower_bound, models)


def with_bounds(
    model: Model,
    name: str | Model,
    given: BySeries | None,
    levels: pd.DataFrame,
    codes: Mapping[str, int] | None,
    aggregates: Mapping[str, str] | None,
    usual: float | None = None,
) -> Model:
    """Return a model with the bounds that are `given`, and say which it has.

    One value is for all nominal interest rates that never were negative. Series that are not named
    keep the model's own bounds or, if it has none, those rates get the `usual` one.
    """
    own = own_limits(model)
    if not (given or own or usual):
        return model
    coding = Coding.prepare(levels, codes, aggregates or {})
    for_all, named = parse_by_series(_NAME, given, list(levels.columns))
    limits: dict[str, float | None] = dict(own)
    if for_all is not None:
        limit = _limit(for_all)
        limits = {} if limit is None else dict.fromkeys([*limits, *_rates(coding, limit)], limit)
        if limit is not None and not limits:
            raise ValueError(
                Message(
                    "{lower_bound} {} is for nominal interest rates that never were negative, and "
                    "no series is known as one that can have it. Name them, as in NAME={}.",
                    for_all,
                    for_all,
                )
            )
    elif usual is not None and not own:
        limits = dict.fromkeys(_rates(coding, usual), usual)
    limits |= {series: _limit(text) for series, text in named.items()}
    kept = {series: limit for series, limit in limits.items() if limit is not None}
    if not isinstance(model, VAR | Recommended):
        if kept:
            raise ValueError(
                Message(
                    "The model {} needs complete data for its principal components, and cannot "
                    "have shadow rates. Leave out {lower_bound}, or set {model} to another.",
                    name,
                )
            )
        return model
    checked_bounds(coding, kept)
    if kept:
        listed = list_names([f"{series} {limit:g}" for series, limit in kept.items()], most=100)
        hint = Message(" Set {lower_bound} to change that, or to none.") if not given else ""
        _log.warning(Message("Lower bounds: {}.{}", listed, hint))
    return replace(model, lower_bound=LowerBound(kept) if kept else None)


def _limit(text: str) -> float | None:
    if text.lower() == NO_BOUND:
        return None
    try:
        limit = float(text)
    except ValueError:
        limit = math.nan
    if not math.isfinite(limit):
        raise ValueError(
            Message("{lower_bound} has {!r}. Give a number, NAME=NUMBER or {}.", text, NO_BOUND)
        )
    return limit


def _rates(coding: Coding, limit: float) -> list[str]:
    """Return the nominal interest rates that never were negative, and can have this bound."""
    names = [
        name
        for name, levels in coding.levels.items()
        if is_interest_rate(name)
        and 0.0 <= levels.min() < _LARGEST_TROUGH
        and levels.quantile(_PEAK) > _LEAST_PEAK
    ]
    bounds = bounds_of(coding, dict.fromkeys(names, limit))
    return [coding.levels.columns[i] for i, x in bounds.items() if not obstacle_to(x, coding, i)]
