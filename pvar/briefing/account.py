"""How a forecast was made: its data, its model and the verdict on its chains."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import pandas as pd

from pvar.briefing.outlook import Outlook
from pvar.models import Model
from pvar.posterior.diagnostics import monitored
from pvar.posterior.diagnostics.convergence import diagnose, verdict
from pvar.posterior.estimates.sparse_damage import DAMAGE
from pvar.posterior.sample import Sample, with_attrs
from pvar.workflow.outlook.words import (
    model_in_words,
    ranges_in_words,
    sample_in_words,
    specification_of,
)

TRANSFORMATIONS = (
    *("none", "difference", "second difference"),
    *("log", "log difference", "second log difference", "difference of the growth rate"),
)
_ORIGIN = "outlook"  # the attribute of a fit


@dataclass(frozen=True)
class Verdict:
    """Whether a fit's forecasts can be relied on.

    Attributes
    ----------
    grade
        "good", "bad", or "doubtful" if only parts other than the forecasts have not converged.
    heading, text
        The verdict in a line, and in full.
    """

    grade: str
    heading: str
    text: str

    @classmethod
    def of(cls, idata: Any) -> Self:
        """Diagnose a fit."""
        table = diagnose(idata)
        text, failing = verdict(table), set(table.index[~(table["longer"] <= 1)])
        if damage := idata.posterior.attrs.get(DAMAGE):
            return cls("bad", "Do not rely on these forecasts", str(damage))
        if idata.attrs.get("incomplete"):
            return cls("bad", "Do not rely on these forecasts: the sampling was interrupted", text)
        if failing & {monitored.FORECASTS, monitored.VARIANCES}:
            return cls("bad", "Do not rely on these forecasts: convergence is not shown", text)
        if failing:
            return cls("doubtful", "The forecasts have converged, but not all parameters", text)
        return cls("good", "The chains have converged", text)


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
        What the command said of the data, and what it warned of.
    """

    source: str
    model: str = ""
    proposed: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    def kept_in(self, idata: Any) -> Any:
        """Return a fit that holds this."""
        return with_attrs(idata, **{_ORIGIN: json.dumps(asdict(self))})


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

    @classmethod
    def of(cls, idata: Any, file: str) -> Self:
        """Describe and diagnose a fit."""
        kept = idata.attrs.get(_ORIGIN)
        origin = Origin(**json.loads(kept)) if kept else Origin(f"saved fit {file}")
        (chains, draws), code = Sample(idata).shape, ""
        with suppress(ValueError, TypeError):  # a user's own prior or sampler leaves no such record
            code = repr(Model.from_dict(specification_of(idata)))
        return cls(
            file,
            origin,
            Verdict.of(idata),
            " ".join(sample_in_words(idata)),
            origin.model or model_in_words(idata),
            f"The results rest on {chains} chain{'s' * (chains > 1)} of {draws:,} draws.",
            code,
            ranges_in_words(idata),
        )


def series_table(outlook: Outlook, proposed: Mapping[str, str]) -> pd.DataFrame:
    """Return every series' dates, transformation and units, the most watched first."""
    coding, units, rows = outlook.published, outlook.units(outlook.main), []
    for name, quote in outlook.quotes.items():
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
