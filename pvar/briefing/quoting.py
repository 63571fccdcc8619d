"""Which series lead a briefing, under which titles and in which units."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pvar.data.catalogue import MNEMONICS, Role, is_interest_rate, role_of, title_of
from pvar.data.coding import Coding
from pvar.data.transforms import LOG_CODES, PROPORTIONAL_CODES
from pvar.posterior.forecasts.reporting.periods import Periods, edge_start, published_ends
from pvar.posterior.forecasts.reporting.units import (
    ANNUAL_GROWTH,
    CHANGE,
    GROWTH,
    LEVELS,
    TRANSFORMED,
    Measure,
)
from pvar.readers.datasets import US_RATES, us_macro, us_macro_with_rates

MOST_SHOWN = 9
_LEADING = (Role.OUTPUT, Role.PRICES, Role.UNEMPLOYMENT, Role.POLICY_RATE)
_IN_LEVELS = (Role.UNEMPLOYMENT, Role.POLICY_RATE, Role.RATE, Role.QUOTE)
_EMBEDDED = {
    "gdp": ("Real GDP", Role.OUTPUT),
    "inflation": ("Consumer prices", Role.PRICES),
    "unemployment": ("Unemployment rate", Role.UNEMPLOYMENT),
    "rate": ("Three-month Treasury bill rate", Role.POLICY_RATE),
    "consumption": ("Real consumption", Role.ACTIVITY),
    "investment": ("Real private investment", Role.ACTIVITY),
}
ANNUALISED, FOURTH_ON_FOURTH = "percent, annualised", "percent, Q4 on Q4"
ON_THE_YEAR_BEFORE = "percent on the year before"
LARGEST_FRACTION = 0.4
_LOWEST_FRACTION, _YEARS_NEAR_ZERO = -0.015, 20  # no rate in percent stays so small for longer
_AS_GIVEN = (LEVELS, TRANSFORMED)
_OF_A_YEAR = {"mean": "average of the year", "sum": "total of the year", "last": "end of the year"}


@dataclass(frozen=True)
class Quote:
    """How a series is spoken of.

    Attributes
    ----------
    unit
        One of the `units` of a forecast.
    given_in
        The units of the series as given, where they are known.
    is_fraction
        Whether it is a rate that the data give as a fraction, and the page in percent.
    """

    name: str
    title: str
    role: Role | None
    unit: str
    given_in: str = ""
    is_fraction: bool = False

    @property
    def is_annualised(self) -> bool:
        """Whether it is shown as it is given, in annualised log changes."""
        return self.given_in == ANNUALISED and self.unit in _AS_GIVEN

    def scale(self, measure: Measure) -> float:
        """Return what the page multiplies the values of a measure of this series by."""
        is_plain = measure.unit in (LEVELS, CHANGE) or measure.code not in PROPORTIONAL_CODES
        return 100.0 if self.is_fraction and is_plain else 1.0

    def page_units(self, measure: Measure) -> str:
        """Return the units in which the page shows a measure of this series."""
        if self.scale(measure) == 1.0:
            return self.units(measure)
        if measure.label != "level":
            return f"{measure.label}, in points"
        return replace(self, given_in="percent").units(measure)

    def units(self, measure: Measure) -> str:
        """Return the units of a measure of this series in words, as the files have them."""
        if measure.in_percent and measure.per_year == 1:
            return ON_THE_YEAR_BEFORE
        if self.given_in == ANNUALISED and measure.per_year == 1 and measure.unit in _AS_GIVEN:
            return FOURTH_ON_FOURTH  # the mean of four annualised log changes
        if measure.unit == LEVELS or (measure.unit == TRANSFORMED and measure.code == 1):
            words = self.given_in or ("level" if measure.code > 1 else "as in the data")
            is_joined = measure.aggregate.length > 1 and measure.per_year == 1
            return f"{words}, {_OF_A_YEAR[measure.aggregate.kind]}" if is_joined else words
        return measure.label


def quotes_for(coding: Coding, titles: Mapping[str, str]) -> dict[str, Quote]:
    """Return the quote of every series, the most watched first."""
    dated, embedded = Periods.of(coding.levels.index).per_year > 0, _is_embedded(coding)
    known = _EMBEDDED if embedded else MNEMONICS
    quotes, fractions = {}, _fractions(coding.levels)
    for name, code in zip(coding.levels, coding.codes, strict=True):
        title, role = title_of(name, coding.levels[name]), role_of(name)
        if embedded:
            title, role = _EMBEDDED[name]
        unit = _unit(role, code, dated) if coding.has_codes else TRANSFORMED
        is_percent = name in known and role in _IN_LEVELS[:3] and name not in fractions
        given_in = "percent" if is_percent else ""
        if embedded and name not in US_RATES.values():
            given_in = ANNUALISED
        elif embedded and coding.levels[name].min() < 0:
            given_in = "change in points"
        title = titles.get(name, title)
        quotes[name] = Quote(name, title, role, unit, given_in, name in fractions)
    current = dict(zip(quotes, published_ends(coding) >= edge_start(coding), strict=True))
    places = {name: place for place, name in enumerate(known)}
    ranked = sorted(
        quotes, key=lambda x: (not current[x], places.get(x, np.inf), quotes[x].role is None)
    )
    leaders = [x.name for x in leading({x: quotes[x] for x in ranked if current[x]}).values()]
    return {name: quotes[name] for name in [*leaders, *ranked]}


def leading(quotes: Mapping[str, Quote]) -> dict[Role, Quote]:
    """Return the first series of output, prices, unemployment and the policy rate, if any."""
    firsts: dict[Role | None, Quote] = {}
    for quote in quotes.values():
        is_inflation = quote.role is Role.GROWTH and "infl" in quote.name.lower()
        is_growth = quote.role is Role.GROWTH and "gdp" in quote.name.lower()
        role = Role.PRICES if is_inflation else Role.OUTPUT if is_growth else quote.role
        firsts.setdefault(role, quote)
    if "INDPRO" in quotes:  # monthly data have no GDP
        firsts.setdefault(Role.OUTPUT, quotes["INDPRO"])
    return {role: firsts[role] for role in _LEADING if role in firsts}


def _unit(role: Role | None, code: int, dated: bool) -> str:
    if code not in LOG_CODES or role in _IN_LEVELS or not dated:
        return LEVELS
    if role in (Role.PRICES, Role.NOMINAL) or code == 6:
        return ANNUAL_GROWTH
    return GROWTH if code == 5 or role in (Role.OUTPUT, Role.ACTIVITY) else LEVELS


def _fractions(levels: pd.DataFrame) -> set[str]:
    """Return the unemployment and interest rates that are written as 0.05 for 5%.

    An interest rate in percent may be as small for years, so it needs further evidence.
    """
    small = levels.loc[:, (levels.max() < LARGEST_FRACTION) & (levels.min() > _LOWEST_FRACTION)]
    found = {x for x in small if role_of(x) is Role.UNEMPLOYMENT and small[x].min() > 0}
    per_year = Periods.of(levels.index).per_year or np.inf
    return found | {
        name
        for name in filter(is_interest_rate, small)
        if found or small[name].count() >= _YEARS_NEAR_ZERO * per_year
    }


def _is_embedded(coding: Coding) -> bool:
    """Tell whether these are the embedded series, in which a user may have changed a few values."""
    if not set(coding.levels) <= set(_EMBEDDED):
        return False
    given = coding.levels.iloc[1:].rename(index=str)
    forms = (table.rename(index=str) for table in (us_macro(), us_macro_with_rates()))
    return any(np.isclose(given, x.reindex_like(given)).mean(axis=0).min() > 0.9 for x in forms)
