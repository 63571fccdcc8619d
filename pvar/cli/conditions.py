"""What a forecast is given: the ragged edge of the data, and a file of conditions."""

from pathlib import Path

import pandas as pd

from pvar.cli.data import LONGEST_EDGE, Chosen, note_unused_reading
from pvar.cli.fitting import Job
from pvar.cli.printing import say
from pvar.core import checks
from pvar.data import tables
from pvar.data.selection import list_names, select_dates
from pvar.readers.source import Source


def ragged_edge(series: Chosen, data: pd.DataFrame, end: str | None) -> pd.DataFrame:
    """Return what is known of the fitted series after their complete block, and say so."""
    later = select_dates(series.transformed, None, end).loc[data.index[-1] + 1 :, data.columns]
    edge = later.loc[: later.last_valid_index() or data.index[-1]]
    if edge.empty:
        return edge
    missing = edge.columns[edge.isna().any()]
    if len(edge) > LONGEST_EDGE:
        raise ValueError(
            f"The complete rows end at {data.index[-1]}, {len(edge)} before the last, for gaps in "
            f"{list_names(missing)}. Leave those out with --series, or set --no-nowcast to "
            "forecast from there."
        )
    span = str(edge.index[0]) + f" to {edge.index[-1]}" * (len(edge) > 1)
    say(
        f"Nowcast: the fit ends at {data.index[-1]}, and the forecast is given the "
        f"{edge.count().sum()} values known in {span}. It estimates the rest, in {len(missing)} "
        f"series: {list_names(missing)}. Set --no-nowcast to ignore these rows."
    )
    return edge


def with_conditions(edge: pd.DataFrame, file: Path | None, job: Job, alone: bool) -> pd.DataFrame:
    """Add a file's values to the edge. Where both have one, the file's holds.

    The options for unclear files are all meant for this one if it is read `alone`.
    """
    if file is None:
        return edge
    data, selection = job.data.table, job.given.selection
    reading = vars(selection.reading)
    if alone:
        source = Source.open(file, like=data.index, **reading)
        note_unused_reading(source, selection)
    else:
        shared = {name: reading[name] for name in ("encoding", "dayfirst")}
        try:
            source = Source.open(file, like=data.index, **shared)
        except ValueError:  # the data's decimal mark is this file's only if it shows none
            source = Source.open(file, like=data.index, decimal=reading["decimal"], **shared)
    given = source.levels(list(source.cells.columns))
    checks.positions(str(file), given.columns, list(data.columns))
    for name in given.columns.difference(job.design.variables):
        raise ValueError(
            f"{file} has {name!r}, which enters this model only through its components. Remove "
            "the column, or name the series under `observed` in a model file."
        )
    if given.index[0] <= data.index[-1]:
        raise ValueError(
            f"{file} has a row for {given.index[0]}, but the fitted data run to {data.index[-1]}. "
            f"Give dates from {data.index[-1] + 1} on."
        )
    checks.horizon((given.index[-1] - data.index[-1]).n)
    tables.numeric_table(given, str(file))
    say(f"Conditions: {given.count().sum()} values of {list_names(given.columns)}")
    return given.combine_first(edge)
