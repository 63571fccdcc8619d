"""Later data for a fit, from files or tables, in the form that it was fitted to."""

import logging
from dataclasses import replace

import pandas as pd

from pvar.core.messages import Message
from pvar.data.coding import Coding
from pvar.data.subsets import Date, select_dates
from pvar.dates import calendar
from pvar.posterior.compat import InferenceData
from pvar.posterior.forecasts.later import require_own_series
from pvar.posterior.forecasts.reporting.periods import coding_of
from pvar.posterior.parts.identities import whole_sample
from pvar.readers.datasets import us_macro, us_macro_with_rates
from pvar.workflow.arguments.settings import Reading, Selection, Span
from pvar.workflow.arguments.typed import Typed
from pvar.workflow.inputs.opening import Data
from pvar.workflow.inputs.series import read_series

_log = logging.getLogger("pvar.data")


def read_later(
    idata: InferenceData,
    data: Data,
    reading: Reading,
    typed: Typed,
    end: Date | None = None,
    label: str = "Later data",
) -> pd.DataFrame:
    """Return the levels of a fit's series in some files, for `forecast(data=)` and `news`.

    Files are joined as for a fit, and by default aggregated to its frequency. The fit's codes
    hold, whatever a file's are. Without any file, these are the embedded series.
    """
    sample = whole_sample(idata)
    require_own_series(sample, pd.DataFrame())
    coding = coding_of(sample.design)
    rows, names = coding.levels.index, list(coding.levels)
    if not isinstance(rows, pd.PeriodIndex):
        raise ValueError("This fit has no dates to match a file's. Fit a table that has some.")
    if data:
        unit = calendar.frequency(rows)[0]
        if unit in "QY" and all(each.length == 1 for each in coding.aggregates):
            reading = replace(reading, frequency=reading.frequency or unit)
        selection = Selection(reading, typed, names, codes=1)  # so that no code is spoken of
        try:
            chosen = read_series(data, selection, span=Span(rows[0], end))
        except ValueError as error:
            raise ValueError(
                Message("{}, which need every series of the fit: {}", label, error)
            ) from None
        table, source = replace(chosen, codes=coding.given_codes).usable, chosen.source
    else:
        table, source = _embedded(coding), "embedded US data"
    if calendar.frequency(table.index) != calendar.frequency(rows):
        raise ValueError(
            f"{source} has dates like {table.index[-1]}, but the fit has dates like {rows[-1]}. "
            "Give the files of all its frequencies."
        )
    table = select_dates(table, None, end)
    table = table.loc[: table.last_valid_index()]
    _log.warning(Message("{}: {} series up to {} ({})", label, len(names), table.index[-1], source))
    return table


def _embedded(coding: Coding) -> pd.DataFrame:
    """Return the embedded series with their rates in levels or in changes, as they were fitted."""
    fitted = coding.levels
    for table in (us_macro(), us_macro_with_rates()):
        if (table.reindex_like(fitted) - fitted).abs().median().lt(1e-9).all():
            return table[list(fitted)]
    raise ValueError("This is not a fit of the embedded data. Name the files of its later data.")
