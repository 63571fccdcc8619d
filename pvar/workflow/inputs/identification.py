"""The identification that the arguments ask for."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pvar import posterior
from pvar.core import checks
from pvar.core.messages import Message
from pvar.core.specification import instance
from pvar.core.toml_files import read_toml
from pvar.data.subsets import list_names
from pvar.posterior.compat import InferenceData
from pvar.posterior.dynamics.shocks import Identification, Shocks
from pvar.posterior.parts.contracts import ErrorPosterior
from pvar.posterior.parts.errors.factors import FactorSVPosterior
from pvar.posterior.parts.identities import whole_sample
from pvar.posterior.results import name_parts
from pvar.posterior.sample import Sample, halves_named
from pvar.readers.reading import table_of
from pvar.readers.source import Source
from pvar.workflow.arguments.parsing import parse_signs, split_names
from pvar.workflow.arguments.settings import Identifying
from pvar.workflow.inputs.opening import spelled_as

STANDS_FOR_ERRORS = "stands_for_errors"  # the attribute in which a stand-in names its fit's half
_EXAMPLE = 'Such a file begins like type = "SignRestrictions", and its keys are the arguments.'
_BY_NAME: dict[str, type[Identification]] = {
    "cholesky": posterior.Cholesky,
    "generalized": posterior.Generalized,
    "factors": posterior.FactorShocks,
    "volatility": posterior.VolatilityShocks,
}


def choose_identification(given: Identifying, variables: list[str]) -> Identification:
    """Return the one identification that the options name."""
    if not isinstance(given.identification, str):
        return instance("identification", given.identification, Identification)
    if given.sign and "identification" in given.typed:
        raise ValueError(Message("{sign} and {identification} exclude each other. Give one."))
    if given.identification_file:
        if others := given.typed.among(["identification", "order", "sign"]):
            raise ValueError(
                Message("{identification_file} and {} exclude each other. Give one.", others)
            )
        return read_identification(given.identification_file)
    if bool(given.sign) + bool(given.order) + (given.identification != "cholesky") > 1:
        raise ValueError(
            Message("{sign}, {order} and {identification} exclude each other. Give one.")
        )
    if given.sign:
        return posterior.SignRestrictions(parse_signs(given.sign, variables))
    if given.order:
        first = checks.select(Message("{order}"), split_names(given.order, variables), variables)
        return posterior.Cholesky(first)
    return _BY_NAME[
        checks.select(Message("{identification}"), given.identification, list(_BY_NAME))[0]
    ]()


def read_identification(path: Path) -> Identification:
    """Read a TOML file with a `type` and its arguments.

    An instrument's `series` names a column of the data `file`, or lists several. That file is found
    from the TOML file's folder. A table `reading` holds further arguments of `read_data`.
    """
    path = path.expanduser()
    entries = read_toml(path, _EXAMPLE)
    try:
        own = entries if entries.get("type") == "Instrument" else entries.get("instrument")
        if isinstance(own, dict) and not isinstance(own.get("series"), dict):
            own["series"] = _instruments(own, path.parent)
        return Identification.from_dict(entries)
    except (TypeError, ValueError) as error:
        raise ValueError(Message("{}: {}", path, error)) from None


def _instruments(entries: dict[str, Any], folder: Path) -> pd.DataFrame:
    """Take the keys that say where the instruments are from `entries`, and read them."""
    file, series = entries.pop("file", None), entries.get("series")
    if not isinstance(file, str) or not isinstance(series, str | list):
        raise ValueError(
            'An Instrument needs a data file and its column, as file = "surprises.csv" and '
            'series = "ff4", or a list of columns.'
        )
    columns = checks.names("series", series)
    reading = dict(entries.pop("reading", {}))
    start, end = reading.pop("start", None), reading.pop("end", None)
    transform = reading.pop("transform", False)

    def pick(known: Any) -> list[str]:
        return [spelled_as(column, known) for column in columns]

    source = Source.open(folder / Path(file).expanduser(), pick=pick, **reading)
    return table_of(source, start, end, pick(source.names), transform)


def shock_names(identification: Identification, idata: InferenceData) -> list[str] | None:
    """Check an identification against a fit or its stand-in, and name its shocks if that can."""
    sample = whole_sample(idata)
    if isinstance(identification, posterior.FactorShocks) and not sample.fitted.half(
        FactorSVPosterior
    ):
        return None
    if errors := sample.attrs.get(STANDS_FOR_ERRORS):
        (half,) = halves_named(name_parts([errors]))
        assert isinstance(half, ErrorPosterior)
        identification.check_errors(type(half))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they come again with the results
        return identification.checked_names(sample)


def reads_past_shocks(identification: Identification | None) -> bool:
    """Tell whether an identification needs a drifting model's coefficients at every date."""
    if isinstance(identification, posterior.VolatilityShocks):  # to test the pairs of shocks
        return True
    narrative = getattr(identification, "narrative", ())
    instrument = getattr(identification, "instrument", identification)
    return bool(narrative) or isinstance(instrument, posterior.Instrument)


class Remembered(Identification):
    """An identification that searches once for each date, however many results use it."""

    def __init__(self, identification: Identification) -> None:
        self._identification = identification
        self._found: dict[int, Shocks] = {}

    def require_orthogonal(self, consequence: str) -> None:
        """Refuse correlated shocks."""
        self._identification.require_orthogonal(consequence)

    def shocks(
        self, sample: Sample, date: int, random_seed: int | np.random.Generator | None
    ) -> Shocks:
        """Return the shocks of the one fit that this is used with."""
        if date not in self._found:
            self._found[date] = self._identification.shocks(sample, date, random_seed)
        return self._found[date]


def _in_words(scheme: Identification) -> str:
    if isinstance(scheme, posterior.Cholesky | posterior.LongRun):
        kind = "Cholesky" if isinstance(scheme, posterior.Cholesky) else "long-run restrictions"
        if scheme.order:
            return f"{kind}, with {list_names(scheme.order)} ordered first"
        return f"{kind}, in the order of the series"
    if isinstance(scheme, posterior.SignRestrictions):
        kind = "sign and narrative" if scheme.narrative else "sign"
        beside = f", with {_instruments_in_words(scheme.instrument)}" if scheme.instrument else ""
        return f"{kind} restrictions for {list_names(list(scheme.signs))}{beside}"
    if isinstance(scheme, posterior.Instrument):
        order = ", recursive in that order" if len(scheme.names) > 1 else ""
        return _instruments_in_words(scheme) + order
    if isinstance(scheme, posterior.MaxShare):
        return f"the shock that explains most of {scheme.variable} over {scheme.horizon} periods"
    if isinstance(scheme, posterior.Generalized):
        return "generalised, with each shock as if it came first"
    if isinstance(scheme, posterior.FactorShocks):
        return "the factors of the errors"
    return scheme.describe()


def _instruments_in_words(scheme: posterior.Instrument) -> str:
    if len(scheme.names) == 1:
        return f"an instrument for the shock to {scheme.variable}"
    return f"instruments for the shocks to {list_names(scheme.names)}"


def how_identified(identification: Identification, attrs: dict[str, Any]) -> list[str]:
    """Name the identification, and say what a result says of how well it went."""

    def each(name: str, style: str, factor: float = 1.0) -> str:
        values = attrs[name] if isinstance(attrs[name], list) else [attrs[name]]
        return ", ".join(format(factor * value, style) for value in values)

    lines = [f"Identification: {_in_words(identification)}."]
    if "recursive_order" in attrs:
        lines.append(f"With the exogenous block first, the order is {attrs['recursive_order']}.")
    if "acceptance_rate" in attrs:
        lines.append(f"{each('acceptance_rate', '.3g', 100)}% of the rotations met the signs.")
    if "narrative_survival" in attrs:
        lines.append(f"{each('narrative_survival', '.3g', 100)}% of those met the narrative too.")
    if "effective_sample" in attrs:
        lines.append(f"The results rest on {each('effective_sample', ',.0f')} effective draws.")
    if "first_stage_f" in attrs:
        slope = attrs.get("first_stage_slope")
        opening = "for the weakest combination" if slope is None else f"slope {slope:.4g}"
        lines.append(
            f"First stage, on {attrs['instrument_dates']} dates: {opening}, "
            f"F {attrs['first_stage_f']:.4g}, robust F {attrs['first_stage_robust_f']:.4g}."
        )
    return lines
