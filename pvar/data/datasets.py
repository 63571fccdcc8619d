"""Data sets that need no download."""

import numpy as np
import pandas as pd

_GROWTH_RATES = {
    "realgdp": "gdp",
    "realinv": "investment",
    "realcons": "consumption",
    "cpi": "inflation",
}
_CHANGES = {"tbilrate": "rate", "unemp": "unemployment"}


def us_macro() -> pd.DataFrame:
    """Load six stationary quarterly US series, 1959Q2 to 2009Q3, from statsmodels' ``macrodata``.

    Returns
    -------
    DataFrame
        ``gdp``, ``investment``, ``consumption`` and ``inflation`` are annualised growth rates in
        percent (400 times the log difference). ``rate``, the three-month Treasury bill rate, and
        ``unemployment`` are changes in percentage points.
    """
    from statsmodels.datasets import macrodata

    levels = macrodata.load_pandas().data
    levels.index = pd.PeriodIndex.from_fields(
        year=levels["year"].astype(int), quarter=levels["quarter"].astype(int), freq="Q"
    ).rename("date")
    growth_rates = 400.0 * np.log(levels[list(_GROWTH_RATES)]).diff()
    changes = levels[list(_CHANGES)].diff()
    return growth_rates.join(changes).rename(columns=_GROWTH_RATES | _CHANGES).iloc[1:]
