"""What a briefing keeps for the next round, beside its tables and its fit."""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Self, get_args

import numpy as np
import pandas as pd

from pvar.briefing.changes import Wording
from pvar.core.atomic import replacing
from pvar.core.messages import Message
from pvar.posterior.compat import InferenceData
from pvar.posterior.dynamics.shocks import Identification
from pvar.posterior.forecasts.conditions.kinds import Kind, driving_of
from pvar.posterior.forecasts.reporting.units import units_by_series
from pvar.posterior.sample import Sample
from pvar.workflow.forecast_request import Request
from pvar.workflow.inputs.future_paths import tables_of

RECORD = "outlook.json"
_FORMAT = 1
_KINDS = {kind.__name__: kind for kind in get_args(Kind)}


@dataclass(frozen=True, eq=False)
class Baseline:
    """What a baseline is given.

    Attributes
    ----------
    assumptions
        Each with the units of all its series.
    derived
        The expressions of the derived series.
    identification, driving
        The shocks, if any assumption is met by chosen ones, and those of the ones that name none.
    """

    assumptions: list[Kind] = field(default_factory=list)
    derived: dict[str, str] = field(default_factory=dict)
    identification: Identification | None = None
    driving: list[str] | None = None

    @classmethod
    def of(cls, request: Request) -> Self:
        """Take it from a briefing's request."""
        names, assumptions = list(request.published.levels), []
        usual = [request.condition_units[name] for name in names]
        for each in request.assumptions:
            units = dict(zip(names, units_by_series(each.units, names, usual=usual), strict=True))
            used = [x for table in tables_of(each).values() for x in table if x in units]
            assumptions.append(replace(each, units={name: units[name] for name in used}))
        driving = request.driving
        shocks = driving.names if driving and driving.of_assumptions else None
        is_driven = shocks or any(map(driving_of, assumptions))
        identification = driving.identification if driving and is_driven else None
        return cls(assumptions, request.derived.texts, identification, shocks)

    def to_dict(self) -> dict[str, Any]:
        """Return it as plain values. An identification of the user's own may be left out."""
        identification = None
        with suppress(TypeError, ValueError):
            if self.identification:
                identification = json.loads(json.dumps(self.identification.to_dict()))
        assumptions = [
            {"type": type(each).__name__}
            | {x.name: _plain(getattr(each, x.name)) for x in fields(each)}
            for each in self.assumptions
        ]
        shocks = {"identification": identification, "driving": self.driving}
        return {"assumptions": assumptions, "derived": self.derived} | shocks

    @classmethod
    def from_dict(cls, entries: dict[str, Any]) -> Self:
        """Undo `to_dict`."""
        assumptions = [
            _KINDS[each["type"]](**{key: _restored(x) for key, x in each.items() if key != "type"})
            for each in entries["assumptions"]
        ]
        identification = None
        with suppress(ValueError):  # a kind whose class is not defined in this process
            if entries["identification"]:
                identification = Identification.from_dict(entries["identification"])
        return cls(assumptions, dict(entries["derived"]), identification, entries["driving"])


@dataclass(frozen=True, eq=False)
class RoundRecord:
    """What the tables of a briefing do not tell.

    Attributes
    ----------
    seed
        That of its paths.
    units
        What each series' values are in the main table, whatever their title.
    assumptions, scenarios
        In the words of its page.
    fit, fit_file
        The `digest_of` its fit and, if that is not in its folder, where it is.
    """

    baseline: Baseline
    seed: int
    units: dict[str, str]
    assumptions: Wording
    scenarios: dict[str, Wording]
    fit: str
    fit_file: str | None = None

    def write(self, draft: Path, folder: Path, fit_file: Path | None) -> None:
        """Write it into the draft of a folder. A fit in another file is found from that folder."""
        entries = {each.name: getattr(self, each.name) for each in fields(self)}
        entries |= {"format": _FORMAT, "baseline": self.baseline.to_dict(), "fit_file": None}
        if fit_file:
            entries["fit_file"] = str(fit_file := fit_file.expanduser().resolve())
            with suppress(ValueError):  # another drive has no relative path
                entries["fit_file"] = Path(os.path.relpath(fit_file, folder.resolve())).as_posix()
        with replacing(draft / RECORD) as temporary:
            temporary.write_text(json.dumps(entries, indent=1), encoding="ascii")

    @classmethod
    def read(cls, folder: Path) -> Self | None:
        """Return a folder's record. A briefing of release 0.3.0 has none, and assumed nothing."""
        if not (path := folder / RECORD).is_file():
            return None
        try:
            entries = json.loads(path.read_bytes())
            if entries.pop("format") > _FORMAT:
                raise ValueError("it is from a later release of pvar")
            return cls(**entries | {"baseline": Baseline.from_dict(entries["baseline"])})
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise ValueError(
                Message("{} cannot be read: {}. Give {previous} an unchanged folder.", path, error)
            ) from None


def digest_of(idata: InferenceData) -> str:
    """Return what tells one fit's draws from another's."""
    sample = Sample(idata)
    last = np.ascontiguousarray(sample.read("coef", (0, slice(-1, None))), np.float32)
    return hashlib.sha256(last.tobytes() + str(sample.shape).encode()).hexdigest()


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        cells = value.astype(object).where(value.notna(), None)
        return {
            "frequency": getattr(value.index, "freqstr", None),
            "dates": value.index.astype(str).tolist(),
            "columns": {str(name): column.tolist() for name, column in cells.items()},
        }
    if hasattr(value, "items"):
        return {"by_series": {str(name): _plain(each) for name, each in value.items()}}
    if isinstance(value, str) or value is None:
        return value
    return [str(each) for each in value] if np.iterable(value) else float(value)


def _restored(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if "by_series" in value:
        return value["by_series"]
    dates, frequency = value["dates"], value["frequency"]
    index = pd.PeriodIndex(dates, freq=frequency) if frequency else pd.Index(dates).astype(int)
    return pd.DataFrame(value["columns"], index, dtype=float)
