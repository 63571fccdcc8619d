"""The files that say how the variances of shocks move, and how well that tells them apart."""

import logging
from pathlib import Path

from pvar import posterior
from pvar.dates import calendar
from pvar.posterior.compat import InferenceData
from pvar.posterior.dynamics.shocks import Identification
from pvar.posterior.results import design_of
from pvar.readers.spreadsheet import write_table
from pvar.workflow.summaries import summarize_structural

_log = logging.getLogger("pvar.models")
_PAIRS, _RATIOS = "separation.csv", "variance-ratios.csv"


def separation_files(identification: Identification) -> list[str]:
    """Name those files, which only an identification by volatility has."""
    return [_PAIRS, _RATIOS] if isinstance(identification, posterior.VolatilityShocks) else []


def write_separation(identification: Identification, idata: InferenceData, out: Path) -> list[str]:
    """Write any `separation_files`, and return their names."""
    if files := separation_files(identification):
        pairs, ratios = posterior.shock_separation(idata), posterior.variance_ratios(idata, "all")
        frequency = calendar.frequency(design_of(idata).dates)
        write_table(pairs.reset_index(), out / _PAIRS)
        write_table(summarize_structural(ratios, frequency), out / _RATIOS)
        _log.warning(
            f"Pairs of shocks that the data tell apart: {pairs['told_apart'].sum()} of "
            f"{len(pairs)}. See {_PAIRS}."
        )
    return files
