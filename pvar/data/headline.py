"""Which series to show when there is no room for all."""

from collections.abc import Sequence

# Output, prices, the policy rate and the labour market lead, under their FRED-QD and -MD names.
HEADLINE = (
    "GDPC1",
    "CPIAUCSL",
    "FEDFUNDS",
    "UNRATE",
    "PAYEMS",
    "INDPRO",
    "PCECC96",
    "DPCERA3M086SBEA",
    "GPDIC1",
    "GDPCTPI",
    "PCEPI",
    "GS10",
    "HOUST",
    "S&P 500",
    "RPI",
    "M2SL",
)


def headline_series(names: Sequence[str], most: int = 12) -> list[str]:
    """Return all names if they fit, or else the best-known FRED series and then the first ones."""
    if len(names) <= most:
        return list(names)
    known = [name for name in HEADLINE if name in names]
    return [*known, *(name for name in names if name not in known)][:most]
