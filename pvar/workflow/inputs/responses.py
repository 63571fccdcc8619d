"""The series, the shocks and the dates that a structural analysis is asked for."""

import logging

from pvar.core import checks
from pvar.core.messages import Message
from pvar.data.estimation.design import Design
from pvar.data.headline import headline_series
from pvar.data.subsets import list_names
from pvar.dates import calendar
from pvar.plots.structural import MOST_IN_GRID
from pvar.workflow.arguments import settings
from pvar.workflow.arguments.parsing import split_names

_log = logging.getLogger("pvar.models")
_MOST_IN_TABLES = 20  # series or shocks that a default takes whole
ALL = "all"
FOR_SERIES = Message("series, name them in {responses}, or set {responses=all}")
FOR_SHOCKS = Message("shocks on their own, name them in {shocks}, or set {shocks=all}")


def chosen_names(
    option: str, texts: settings.Names | None, names: list[str] | None
) -> list[str] | None:
    """Return the names in an option: by default all, or of very many the headline ones.

    Unknown `names` are None.
    """
    asked = split_names(texts, names or []) if texts else None
    if asked == [ALL] and ALL not in (names or []):
        return names
    if names is None:
        return asked
    if asked is None:
        return names if len(names) <= _MOST_IN_TABLES else headline_series(names, MOST_IN_GRID)
    return checks.select(option, asked, names)


def note_left_out(opening: str, shown: list[str], known: list[str] | None, kind: Message) -> None:
    """Say which series or shocks a default has left out of some files, and how to get them."""
    if others := [name for name in known or [] if name not in shown]:
        _log.warning(Message("{} out {}. For these {}.", opening, list_names(others), kind))


def chosen_dates(text: str | None, design: Design) -> list[str]:
    """Return the fitted dates in `date`. One date may hold a comma itself."""
    if text is None:
        return []
    try:
        labels = [
            calendar.as_label(each, design.dates, Message("{date}")) for each in text.split(",")
        ]
    except ValueError:
        if "," not in text or all(any(map(str.isdigit, x)) and len(x) > 5 for x in text.split(",")):
            raise
        labels = [calendar.as_label(text, design.dates, Message("{date}"))]
    if any(label not in design.dates for label in labels):
        raise ValueError(
            Message("{date} must lie from {} to {}.", design.dates[0], design.dates[-1])
        )
    return [str(label) for label in dict.fromkeys(labels)]
