"""The events whose chances a briefing gives."""

from collections.abc import Mapping, Sequence

import pandas as pd

from pvar.briefing.outlook import Outlook
from pvar.briefing.quoting import leading
from pvar.briefing.view import View
from pvar.core.messages import Message
from pvar.data.catalogue import Role
from pvar.data.estimation.bounds import Bound
from pvar.dates import calendar
from pvar.posterior.compat import InferenceData, groups_of, make_result
from pvar.posterior.forecasts.events import Event, event_probabilities
from pvar.posterior.forecasts.reporting import seasonal
from pvar.posterior.forecasts.reporting.conversion import with_history
from pvar.posterior.forecasts.reporting.units import GROWTH, LEVELS

Events = Mapping[str, Sequence[Event]]
_HIGH_INFLATION, _LOW_INFLATION, _LARGEST_UNEMPLOYMENT = 3.0, 1.0, 40.0


def usual_events(
    outlook: Outlook, view: View, forecast: InferenceData, bounds: Mapping[str, Bound]
) -> Events:
    """Return the events of those leading series whose units are clear enough, by their wording."""
    constants, events = groups_of(forecast)["constant_data"], {}
    for role, quote in leading(outlook.quotes).items():
        name, measure, known = quote.name, view.measures[quote.name], view.known[quote.name]
        before = view.first_open(name) - 1
        if not view.is_published(name, before):
            continue
        latest = float(seasonal.adjusted(constants, name, known[[before]].to_numpy(), before)[0])
        is_level = measure.unit == LEVELS or measure.code == 1
        since = f"its {before} value of {outlook.number(name, latest)}"
        if role is Role.OUTPUT and (measure.unit == GROWTH or (is_level and known.min() < 0)):
            falls = "falls" if measure.in_percent or quote.given_in else "is negative"
            events[f"{quote.title} {falls} in the {view.noun}"] = Event(name, below=0)
            if view.noun == "quarter":
                wording = f"{quote.title} {falls} for a second quarter running"
                events[wording] = Event(name, below=0, lasting=2)
        elif role is Role.PRICES and (measure.in_percent or quote.given_in):
            rate = "annualised" if quote.given_in or measure.unit == GROWTH else "on the year"
            which = rate if quote.title == "Consumer prices" else f"{quote.title}, {rate}"
            subject = f"Inflation ({which})"
            events[f"{subject} is above {_HIGH_INFLATION:g}%"] = Event(name, _HIGH_INFLATION)
            events[f"{subject} is below {_LOW_INFLATION:g}%"] = Event(name, below=_LOW_INFLATION)
        elif role is Role.UNEMPLOYMENT and is_level and 0 < known.min() < _LARGEST_UNEMPLOYMENT:
            point = 0.01 if known.max() < 1 else 1.0
            events[f"{quote.title} is over a point above {since}"] = Event(name, latest + point)
        elif (
            role is Role.POLICY_RATE and is_level and name in bounds and bounds[name].holds(latest)
        ):
            limit = bounds[name].limit  # paths under it all show one value, which may be higher
            shown = outlook.scale(name) * limit
            events[f"{quote.title} is above its lower bound of {shown:g}"] = Event(name, limit)
        elif role is Role.POLICY_RATE and is_level and (known.dropna() > 0).mean() > 0.75:
            events[f"{quote.title} is above {since}"] = Event(name, latest)
    return {wording: [event] for wording, event in events.items()}


def require_outside_bounds(parts: Sequence[Event], view: View, bounds: Mapping[str, Bound]) -> None:
    """Refuse a threshold among the levels that a lower bound does not tell apart."""
    for event in (each for each in parts if each.series in bounds):
        bound, measure = bounds[event.series], view.measures[event.series]
        thresholds = [x for x in (event.above, event.below) if x is not None]
        inside = [x for x in thresholds if bound.lowest < x < bound.limit]
        if inside and (measure.unit == LEVELS or measure.code == 1):
            raise ValueError(
                Message(
                    "{events} compare {!r} with {:g}, but the model does not tell apart levels "
                    "under its bound. Compare it with {:g}, or set {lower_bound} lower or to none.",
                    event.series,
                    inside[0],
                    bound.limit,
                )
            )


def in_words(parts: Sequence[Event], outlook: Outlook) -> str:
    """Return the wording of a user's events that hold together."""
    noun, texts = outlook.main.noun, []
    for event in parts:
        sides = {"above": event.above, "below": event.below}
        scale, units = outlook.scale(event.series), outlook.page_units(outlook.main, event.series)
        bounds = " and ".join(f"{side} {scale * x:g}" for side, x in sides.items() if x is not None)
        if event.lasting > 1:
            bounds += f" for {event.lasting} {noun}s running"
        texts.append(f"{outlook.quotes[event.series].title} ({units}) is {bounds}")
    return ", and ".join(texts)


def chances(*questions: tuple[InferenceData, View, Events]) -> pd.DataFrame:
    """Return each event's `probability` in each unpublished period, and its chance `by_then`.

    Each group of events comes with the forecast and the view that have its units.
    """
    wanted = {
        wording: (forecast, view, parts)
        for forecast, view, events in questions
        for wording, parts in events.items()
    }
    if not wanted:
        return pd.DataFrame(columns=["event", "date", "probability", "by_then"])
    tables = []
    for wording, (forecast, view, parts) in wanted.items():
        first = min(view.first_open(event.series) for event in parts)
        coming = _from(forecast, view, first)
        at, by = (
            event_probabilities(coming, {wording: parts}, cumulative=cumulative)[wording]
            for cumulative in (False, True)
        )
        constants = groups_of(forecast)["constant_data"]
        if any(seasonal.is_adjusted_by(constants, event.series) for event in parts):
            wording += ", seasonally adjusted"
        columns = {"event": wording, "date": at.index, "probability": at, "by_then": by}
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def _from(forecast: InferenceData, view: View, first: pd.Period) -> InferenceData:
    """Return a forecast from a date on, so that no published period counts as an event."""
    groups, past = groups_of(forecast), view.known.loc[: first - 1]
    constants = groups["constant_data"].drop_dims("date")
    time = calendar.as_coordinate(view.dates[view.dates >= first])
    return make_result(
        {
            "predictions": groups["predictions"].sel(time=time),
            "constant_data": with_history(constants, past, list(view.measures.values())),
        },
        forecast.attrs,
    )
