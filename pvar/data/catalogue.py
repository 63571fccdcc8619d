"""What a series is, as far as its name tells."""

import re
from enum import Enum, auto

import numpy as np
import pandas as pd

from pvar.dates import calendar


class Role(Enum):
    """The kinds of series that are transformed or quoted in ways of their own."""

    OUTPUT = auto()
    PRICES = auto()
    UNEMPLOYMENT = auto()
    POLICY_RATE = auto()
    ACTIVITY = auto()
    NOMINAL = auto()  # other prices, wages and money
    RATE = auto()  # any other rate, ratio or spread
    QUOTE = auto()  # in logs, but spoken of as a level, as an exchange rate is
    GROWTH = auto()  # a change or a growth rate already
    LOGGED = auto()


# The mnemonics of FRED and of the euro area's Area Wide Model, the most watched first.
MNEMONICS = {
    "GDPC1": ("Real GDP", Role.OUTPUT),
    "YER": ("Real GDP", Role.OUTPUT),
    "CPIAUCSL": ("Consumer prices", Role.PRICES),
    "UNRATE": ("Unemployment rate", Role.UNEMPLOYMENT),
    "URX": ("Unemployment rate", Role.UNEMPLOYMENT),
    "FEDFUNDS": ("Federal funds rate", Role.POLICY_RATE),
    "STN": ("Short-term interest rate", Role.POLICY_RATE),
    "PCEPILFE": ("Core PCE prices", Role.PRICES),
    "PCECC96": ("Real consumption", Role.ACTIVITY),
    "PCR": ("Real consumption", Role.ACTIVITY),
    "GPDIC1": ("Real private investment", Role.ACTIVITY),
    "ITR": ("Real investment", Role.ACTIVITY),
    "PAYEMS": ("Non-farm payrolls", Role.ACTIVITY),
    "LNN": ("Employment", Role.ACTIVITY),
    "GS10": ("Ten-year Treasury yield", Role.RATE),
    "LTN": ("Long-term interest rate", Role.RATE),
    "INDPRO": ("Industrial production", Role.ACTIVITY),
    "PCEPI": ("PCE prices", Role.PRICES),
    "PCECTPI": ("PCE prices", Role.PRICES),
    "DPCERA3M086SBEA": ("Real consumption", Role.ACTIVITY),
    "HOUST": ("Housing starts", Role.QUOTE),
    "YED": ("GDP deflator", Role.PRICES),
    "GDPCTPI": ("GDP prices", Role.PRICES),
    "CPILFESL": ("Core consumer prices", Role.PRICES),
    "TB3MS": ("Three-month Treasury bill rate", Role.POLICY_RATE),
    "GS1": ("One-year Treasury yield", Role.RATE),
    "S&P 500": ("S&P 500", Role.QUOTE),
    "OILPRICEx": ("Oil price", Role.QUOTE),
    "POILU": ("Oil price", Role.QUOTE),
    "M2SL": ("Money, M2", Role.NOMINAL),
    "WRN": ("Wages per head", Role.NOMINAL),
    "ULC": ("Unit labour costs", Role.NOMINAL),
}

# The first pattern that matches whole words of a name decides.
_WORDS = {
    r"growth|inflation|infl|change|chg|diff|yoy|qoq|mom|returns?|dlog|dln": Role.GROWTH,
    r"log(?!i[cs])\w*|ln": Role.LOGGED,
    r"exchange|fx|usd|oil|share prices?|stock prices?|equity|equities": Role.QUOTE,
    r"unemp\w*|jobless": Role.UNEMPLOYMENT,
    r"(bank|policy|short|repo|cash|funds) rate|^(interest )?rate$|ffr": Role.POLICY_RATE,
    r"rates?|yields?|spreads?|ratio|share|percent|pct|gap|to gdp": Role.RATE,
    r"cpi|hicp|consumer prices?": Role.PRICES,
    r"deflator|prices?|ppi|wages?|earnings|money|credit|m[0-4]|nominal": Role.NOMINAL,
    r"r?gdp|realgdp|gnp|output": Role.OUTPUT,
    r"consumption|investment|employment|production|exports|imports|sales": Role.ACTIVITY,
}

# Nominal interest rates, by their mnemonics and by words. The last pattern rules a name out.
_RATE_MNEMONICS = (
    r"FEDFUNDS|DFF|EFFR|SOFR|D?TB\d+(MS|YR|WK)?|D?GS\d+(MO?)?|CP3Mx?|AAA|BAA|MORTGAGE\d+US|MPRIME"
    r"|STN|LTN|(IR3TIB|IRSTCI|IRLTLT)01\w+"
)
_RATE_WORDS = (
    r"interest|tbilrate|eonia|sonia|selic|fed ?funds|(yields?|t?bills?|libor|euribor)(\d+[dwmy])?"
    r"|(gilt|bund)s? ?\d+y"
    r"|(bond|gilt|long|short|term|mortgage|deposit|lending|discount|overnight|call|base) rates?"
)
_NOT_RATE_WORDS = r"real|spreads?|div(idends?)?|earnings|payments?|income|gap|slope|less|minus|crop"
_UNEMPLOYMENT_MNEMONICS = r"UNRATE\w*|U\dRATE|LNS14\d+|LR(HU|UN)\w+"
_ROUNDED_CENTS = 0.06  # what twelve months' cents miss a whole number by, at four decimals


def title_of(name: str, levels: pd.Series) -> str:
    """Return the title of a mnemonic with these published values, or else the name itself.

    OILPRICEx is in current dollars in FRED-MD, and is deflated by core PCE prices in FRED-QD.
    """
    if name == "OILPRICEx" and _is_deflated(levels):
        return "Real oil price"
    return MNEMONICS[name][0] if name in MNEMONICS else name


def _is_deflated(levels: pd.Series) -> bool:
    """Tell FRED-QD's oil price from FRED-MD's, which is in whole cents or is a mean of such."""
    rows = np.flatnonzero(levels.notna())
    if len(rows) < 2 or calendar.periods_per_year(levels.index) / np.diff(rows).min() > 4:
        return False
    cents_a_year = 1200.0 * levels.to_numpy(float)[rows]
    return bool(np.median(np.abs(cents_a_year - cents_a_year.round())) > _ROUNDED_CENTS)


def role_of(name: str) -> Role | None:
    """Return what a mnemonic or the words of a name say that a series is, if anything."""
    if name in MNEMONICS:
        return MNEMONICS[name][1]
    return next((role for pattern, role in _WORDS.items() if _has_words(name, pattern)), None)


def is_interest_rate(name: str) -> bool:
    """Tell whether a mnemonic or the words of a name say that a series is a nominal rate."""
    if re.fullmatch(_RATE_MNEMONICS, name):
        return True
    role = role_of(name)
    is_rate = role is Role.POLICY_RATE or (
        role in (Role.RATE, None) and _has_words(name, _RATE_WORDS)
    )
    return is_rate and not _has_words(name, _NOT_RATE_WORDS)


def stays_in_levels(name: str) -> bool:
    """Tell whether a name is that of an interest or unemployment rate, which has no trend."""
    if re.fullmatch(_UNEMPLOYMENT_MNEMONICS, name) or is_interest_rate(name):
        return True
    return role_of(name) is Role.UNEMPLOYMENT or _has_words(
        name, "real( interest)? rates?|spreads?"
    )


def _has_words(name: str, pattern: str) -> bool:
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).replace("%", " percent ").lower()
    return bool(re.search(rf"\b({pattern})\b", " ".join(re.findall(r"[^\W_]+", apart))))
