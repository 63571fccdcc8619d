"""How a forecast was made: its data, its model and the verdict on its chains."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from pvar.briefing.outlook import Outlook

TRANSFORMATIONS = (
    *("none", "difference", "second difference"),
    *("log", "log difference", "second log difference", "difference of the growth rate"),
)


@dataclass(frozen=True)
class Verdict:
    """Whether a fit's forecasts can be relied on.

    Attributes
    ----------
    grade
        "good", "bad", or "doubtful" if only parts other than the forecasts have not converged.
    text
        The verdict in one sentence.
    details
        The diagnostics behind it.
    """

    grade: str
    text: str
    details: str


@dataclass(frozen=True)
class Origin:
    """What only the run that made a fit can tell, and the fit therefore keeps.

    Attributes
    ----------
    source, model
        Where the data come from, and the model in its own words if it has any.
    proposed
        The reason for each code that was proposed.
    notes, cautions
        What the run noted of the data, and what it warned of.
    """

    source: str
    model: str = ""
    proposed: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Account:
    """All that a page says of a fit, so that the draws need not be kept.

    Attributes
    ----------
    file
        The name of the saved fit.
    sample, model, sampling
        The data, the model and the number of draws, in words.
    code
        The model as Python.
    ranges
        What the width of the forecasts' ranges rests on.
    """

    file: str
    origin: Origin
    verdict: Verdict
    sample: str
    model: str
    sampling: str
    code: str
    ranges: str


def series_table(outlook: Outlook, proposed: Mapping[str, str]) -> pd.DataFrame:
    """Return every series' dates, transformation and units, the most watched first."""
    coding, units, rows = outlook.published, outlook.units(outlook.main), []
    for name, quote in outlook.quotes.items():
        if name not in coding.levels:
            continue
        levels, code = coding.levels[name], outlook.main.measures[name].code
        rows.append(
            {
                "variable": name,
                "title": quote.title,
                "first": levels.first_valid_index(),
                "last": levels.last_valid_index(),
                "values": levels.count(),
                "code": code,
                "transformation": TRANSFORMATIONS[code - 1],
                "proposed_because": proposed.get(name, ""),
                "units": units[name],
            }
        )
    return pd.DataFrame(rows)
