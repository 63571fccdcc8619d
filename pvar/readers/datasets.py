"""Data sets: one embedded, and FRED-QD and FRED-MD by download."""

from typing import Any

import numpy as np
import pandas as pd

from pvar.readers.downloads import fred_file
from pvar.readers.reading import read_fred
from pvar.readers.source import FilePath

_GROWTH_RATES = {
    "realgdp": "gdp",
    "realinv": "investment",
    "realcons": "consumption",
    "cpi": "inflation",
}
US_RATES = {"tbilrate": "rate", "unemp": "unemployment"}


def us_macro() -> pd.DataFrame:
    """Load six stationary quarterly US series, 1959Q2 to 2009Q3, from statsmodels' ``macrodata``.

    Returns
    -------
    DataFrame
        ``gdp``, ``investment``, ``consumption`` and ``inflation`` are annualised growth rates in
        percent (400 times the log difference). ``rate``, the three-month Treasury bill rate, and
        ``unemployment`` are changes in percentage points.
    """
    table = us_macro_with_rates()
    return table.assign(**table[list(US_RATES.values())].diff()).iloc[1:]


def us_macro_with_rates() -> pd.DataFrame:
    """Return `us_macro` from a quarter earlier, with ``rate`` and ``unemployment`` as levels.

    The first row, 1959Q1, has no growth rates. Drop it with `dropna`.
    """
    from statsmodels.datasets import macrodata

    levels = macrodata.load_pandas().data
    levels.index = pd.PeriodIndex.from_fields(
        year=levels["year"].astype(int), quarter=levels["quarter"].astype(int), freq="Q"
    ).rename("date")
    growth_rates = 400.0 * np.log(levels[list(_GROWTH_RATES)]).diff()
    return growth_rates.join(levels[list(US_RATES)]).rename(columns=_GROWTH_RATES | US_RATES)


def fred_qd(
    vintage: str = "current",
    *,
    base_url: str | None = None,
    cache: FilePath | None = None,
    timeout: float = 60.0,
    **options: Any,
) -> pd.DataFrame:
    """Download FRED-QD, unless it is cached, and read it.

    Parameters
    ----------
    vintage : str
        The month of publication, such as ``"2019-04"``, or ``"current"``, which is kept for a day.
    base_url, cache, timeout
        Where the file comes from, where it is kept, and how many seconds to wait: see `fred_file`.
    **options
        Arguments of `pvar.read_fred`, such as `start`, `balanced` and `transform`.
    """
    path = fred_file("qd", vintage, base_url=base_url, cache=cache, timeout=timeout)
    return read_fred(path, **options)


def fred_md(
    vintage: str = "current",
    *,
    base_url: str | None = None,
    cache: FilePath | None = None,
    timeout: float = 60.0,
    **options: Any,
) -> pd.DataFrame:
    """Download FRED-MD, unless it is cached, and read it. The arguments are those of `fred_qd`."""
    path = fred_file("md", vintage, base_url=base_url, cache=cache, timeout=timeout)
    return read_fred(path, **options)
