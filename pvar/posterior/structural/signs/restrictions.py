"""The restrictions that a user writes."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from pvar.core import checks
from pvar.core.specification import FrozenMapping, Specification

LONG_RUN = "long-run"
SIGNS = {"+": 1, "-": -1, "0": 0}
CONTRIBUTIONS = ("largest", "overwhelming", "smallest", "negligible")
_EXAMPLE = '{"policy": {"rate": "+", "inflation": "-"}}'

Horizons = int | tuple[int, int] | str


@dataclass(frozen=True)
class Sign(Specification):
    """The sign of a response at horizons of its own, for `SignRestrictions`.

    Parameters
    ----------
    sign
        "+", "-" or "0".
    at
        One horizon, where impact is zero, or the first and last of a range, or "long-run" for the
        sum over all horizons. By default a sign holds up to the `horizon` of `SignRestrictions`,
        and a zero on impact.
    cumulative
        Whether the response is summed from impact, which turns a growth rate into its level.
    """

    sign: str
    at: Horizons | None = None
    cumulative: bool = False

    def __post_init__(self) -> None:
        self._check("sign", _symbol, "+-0")
        self._check_optional("at", _horizons)
        self._check("cumulative", checks.flag)


@dataclass(frozen=True)
class Ratio(Specification):
    """Bounds on the ratio of two responses to one shock, such as an elasticity.

    Parameters
    ----------
    shock
        One of the shocks of `SignRestrictions`.
    numerator, denominator
        The two series, in the data's units.
    lower, upper
        The bounds, of which one is enough.
    at, cumulative
        As for `Sign`. By default the bounds hold on impact.
    """

    shock: str
    numerator: str
    denominator: str
    lower: float | None = None
    upper: float | None = None
    at: Horizons = 0
    cumulative: bool = False

    def __post_init__(self) -> None:
        for name in ("shock", "numerator", "denominator"):
            self._check(name, _name)
        for name in ("lower", "upper"):
            self._check_optional(name, checks.finite_number)
        self._check("at", _horizons)
        self._check("cumulative", checks.flag)
        what = f"The Ratio of {self.numerator!r} to {self.denominator!r}"
        if self.numerator == self.denominator:
            raise ValueError(f"{what} is always one. Name two series.")
        if self.lower is None and self.upper is None:
            raise ValueError(f"{what} has no bound. Give lower, upper or both.")
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise ValueError(
                f"{what} has bounds that contradict each other: lower={self.lower} must be below "
                f"upper={self.upper}."
            )


@dataclass(frozen=True)
class Narrative(Specification):
    """What is known of a shock at a past date (Antolín-Díaz and Rubio-Ramírez, 2018).

    Parameters
    ----------
    shock
        One of the shocks of `SignRestrictions`.
    date
        One fitted date, or the first and last of a span.
    sign
        "+" or "-": the sign of the shock, at every date of a span.
    series, contribution
        How the shock's part in the surprise of this series compares with the other shocks' parts,
        in absolute value: "largest" exceeds each and "overwhelming" exceeds their sum, while
        "smallest" is below each and "negligible" is below their sum. The surprise is the series at
        the last date, less its forecast from before the first.
    cumulative
        Whether the surprise is summed over the span, which turns a growth rate into its level.

    Notes
    -----
    The other shocks include the unnamed ones, which complete the rotation at random. A rotation's
    weight is one over the chance that fresh shocks would meet the narrative. That is estimated by
    counting simulated shocks until 32 have met it, up to about half a million, which caps a weight.
    With drifting lags, the fit needs `store_paths=True`.
    """

    shock: str
    date: Any
    sign: str | None = None
    series: str | None = None
    contribution: str | None = None
    cumulative: bool = False

    def __post_init__(self) -> None:
        self._check("shock", _name)
        self._check("date", _date_or_span)
        self._check_optional("sign", _symbol, "+-")
        self._check_optional("series", _name)
        self._check("cumulative", checks.flag)
        what = f"The Narrative of {self.shock!r} at {self.date}"
        if self.series is not None or self.contribution is not None:
            if self.contribution not in CONTRIBUTIONS:
                raise ValueError(
                    f"{what} has contribution={self.contribution!r}. "
                    + checks.choices(self.contribution, CONTRIBUTIONS)
                )
            if self.series is None:
                raise ValueError(f"{what} needs the series that the shock contributes to.")
        elif self.sign is None:
            raise ValueError(f"{what} says nothing. Give a sign, or a series and a contribution.")
        elif self.cumulative:
            raise ValueError(f"{what} has no contribution to cumulate. Leave out cumulative.")


def signs_by_shock(name: str, value: Any) -> FrozenMapping:
    """Return the argument `signs`. A series has 1, -1, 0, a `Sign`, or a tuple of `Sign`s."""
    if not isinstance(value, Mapping) or not value:
        raise ValueError(f"{name} must map each shock to its signs, as in {_EXAMPLE}.")
    shocks = {}
    for shock, signs in value.items():
        if not isinstance(signs, Mapping):
            raise unusable_signs(name, shock, signs)
        entries: dict[str, Any] = {}
        for series, entry in signs.items():
            where = f"{name} of {shock!r} for {series!r}"
            if isinstance(entry, Sign | Mapping):
                entries[str(series)] = _one(where, entry, Sign)
            elif isinstance(entry, list | tuple) and entry:
                full = [e if isinstance(e, Sign | Mapping) else {"sign": e} for e in entry]
                entries[str(series)] = several(where, full, Sign)
            elif symbol := _as_symbol(entry):
                entries[str(series)] = SIGNS[symbol]
            else:
                raise unusable_signs(name, shock, signs)
        shocks[str(shock)] = FrozenMapping(entries)
    return FrozenMapping(shocks)


def unusable_signs(name: str, shock: str, signs: Any) -> ValueError:
    """Return the error for a shock whose signs cannot be read."""
    return ValueError(
        f"{name} of {shock!r} must map series to + or -, to 0 or to a pvar.Sign, as in {_EXAMPLE}, "
        f"not be {signs!r}."
    )


def several(name: str, value: Any, kind: type[Specification]) -> tuple:
    """Return an argument that is one restriction or a list of them, each perhaps as a dict."""
    listed = value if isinstance(value, list | tuple) else [] if value is None else [value]
    return tuple(_one(f"{name}, entry {i}", each, kind) for i, each in enumerate(listed, 1))


def _one(name: str, value: Any, kind: type[Specification]) -> Any:
    if isinstance(value, kind):
        return value
    if not isinstance(value, Mapping):
        raise ValueError(
            f"{name} must be a pvar.{kind.__name__} or a dict of its arguments, not {value!r}."
        )
    try:
        return kind.from_dict(value)
    except ValueError as error:
        raise ValueError(f"In {name}: {error}") from None


def _as_symbol(value: Any) -> str | None:
    if isinstance(value, str):
        return value if value in SIGNS else None
    if isinstance(value, Real | np.bool_) and value is not False and value is not np.False_:
        return next((symbol for symbol, number in SIGNS.items() if number == value), None)
    return None


def _symbol(name: str, value: Any, allowed: str) -> str:
    symbol = _as_symbol(value)
    if symbol is None or symbol not in allowed:
        raise ValueError(f"{name} must be {' or '.join(allowed)}, not {value!r}.")
    return symbol


def _name(name: str, value: Any) -> str:
    if not isinstance(value, str | Integral):
        raise ValueError(f"{name} must be one name, not {value!r}.")
    return str(value)


def _horizons(name: str, value: Any) -> Horizons:
    if isinstance(value, range) and value.step == 1 and value:
        value = value[0], value[-1]
    if isinstance(value, Integral):
        return checks.horizon_from_zero(name, value)
    if isinstance(value, str) and value == LONG_RUN:
        return value
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(
            f"{name} must be one horizon, a first and a last such as (0, 5), or {LONG_RUN!r}, not "
            f"{value!r}."
        )
    first, last = (checks.horizon_from_zero(name, each) for each in value)
    if last < first:
        raise ValueError(f"{name} runs from {first} back to {last}. Swap the two horizons.")
    return first, last


def _date_or_span(name: str, value: Any) -> str | int | tuple[str | int, ...]:
    span = isinstance(value, list | tuple)
    dates: list[str | int] = []
    ends = value if span and len(value) == 2 else [value]
    for date in ends:
        if isinstance(date, np.datetime64 | datetime.date) and not pd.isna(date):
            dates.append(str(pd.Timestamp(date).date()))
        elif isinstance(date, str | pd.Period):
            dates.append(str(date))
        elif isinstance(date, Integral) and not isinstance(date, bool):
            dates.append(int(date))
        else:
            raise ValueError(
                f"{name} must be one date such as '1979-10', or the first and last of a span, not "
                f"{value!r}."
            )
    return tuple(dates) if span else dates[0]
