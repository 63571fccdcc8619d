"""What `impute` and `stands_for` do to the sample and models."""

import logging
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from pvar.core.messages import Message
from pvar.data import transforms
from pvar.data.constraints import AGGREGATES
from pvar.data.estimation import scales
from pvar.data.subsets import counted, list_names, select_dates
from pvar.models import Model
from pvar.workflow.arguments import settings
from pvar.workflow.arguments.parsing import parse_by_series
from pvar.workflow.inputs.sample import LONGEST_EDGE, note_sample
from pvar.workflow.inputs.series import Chosen

_log = logging.getLogger("pvar.data")


def choose_aggregates(
    chosen: Chosen, gaps: settings.Gaps, models: Sequence[Model], reason: str | None = None
) -> dict[str, str] | None:
    """Return what each slower series' values stand for, or None if nothing is to be imputed.

    The caller may have a `reason` of its own to impute.
    """
    in_files = [missing for model in models if (missing := getattr(model, "missing", None))]
    kinds = {name: kind for each in in_files for name, kind in each.kinds_by_series().items()}
    if any(kinds[name] != kind for x in in_files for name, kind in x.kinds_by_series().items()):
        raise ValueError("The model files give a series different aggregates. Make them agree.")
    if unknown := [name for name in kinds if name not in chosen.levels]:
        raise ValueError(
            f"The model's aggregates name {unknown[0]!r}, which is not among the series."
        )
    if gaps.stands_for:
        for_all, named = parse_by_series(
            Message("{stands_for}"), gaps.stands_for, list(chosen.levels)
        )
        if unknown := [x for x in (for_all or "mean", *named.values()) if x not in AGGREGATES]:
            raise ValueError(
                Message("{stands_for} has {!r}. Choose from {}.", unknown[0], ", ".join(AGGREGATES))
            )
        if for_all and not (chosen.slower or kinds):
            example = Message.either(
                f'stands_for={{"GDP": "{for_all}"}}', f"--stands-for GDP={for_all}", "stands_for"
            )
            raise ValueError(
                Message(
                    "{stands_for} {} is for the series of a slower file, and there are none. Give "
                    "that file too, or name the series, as in {}.",
                    for_all,
                    example,
                )
            )
        kinds |= (dict.fromkeys([*chosen.slower, *kinds], for_all) if for_all else {}) | named
    assumed = [name for name in chosen.slower if name not in kinds]
    kinds |= dict.fromkeys(assumed, "mean")
    if kinds:
        reason = "the series have different frequencies"
    elif in_files:
        reason = "the model asks for it"
    if not (gaps.impute or reason):
        return None
    if not gaps.impute and (kinds or not in_files):  # `sample_with_gaps` names what a model imputes
        _log.warning(Message("Gaps are imputed, as {}.", reason))
    for kind in AGGREGATES:
        if names := [name for name in kinds if kinds[name] == kind]:
            what = "last value" if kind == "last" else kind
            hint = Message(" Set {stands_for} if not.") if assumed and kind == "mean" else ""
            _log.warning(
                Message("Read as the {} of each period: {}.{}", what, list_names(names), hint)
            )
    return kinds


def sample_with_gaps(
    chosen: Chosen, span: settings.Span, aggregates: Mapping[str, str], to_edge: bool
) -> pd.DataFrame:
    """Return the levels at the dates to fit, gaps and all, and say what is left out."""
    table = select_dates(chosen.usable, span.start, span.end)
    if not chosen.are_named:
        if table.count().max() < scales.FEWEST_VALUES:
            raise ValueError(
                f"The data have too few rows: no series has {scales.FEWEST_VALUES} values from "
                f"{table.index[0]} to {table.index[-1]}. Use a longer sample."
            )
        table = table.drop(columns=_beyond_imputing(table, chosen.codes or {}))
    fastest = table.drop(columns=list(aggregates), errors="ignore").dropna(how="all")
    if fastest.empty:
        raise ValueError(
            Message(
                "No series has values for single periods from {} to {}. Add one with {series}, or "
                "change the dates.",
                table.index[0],
                table.index[-1],
            )
        )
    lead = rows_lost(chosen, table.columns)
    first = max(table.index[0], chosen.usable[fastest.columns].first_valid_index() + lead)
    table = table.loc[first : table.last_valid_index()]
    if not to_edge:
        table = table.iloc[: len(table) - edge_length(table, aggregates)]
    note_sample(table, chosen.origin)
    missing = table[fastest.columns].isna().sum()
    if missing.any():
        names = list_names(missing.index[missing > 0])
        _log.warning(f"Imputed: {counted(missing.sum(), 'missing value')} of {names}.")
    return table


def rows_lost(chosen: Chosen, names: Sequence[str]) -> int:
    """Return how many rows before a sample these series' differences need."""
    codes = chosen.codes
    return max(transforms.rows_lost(codes[name]) for name in names) if codes else 0


def edge_length(table: pd.DataFrame, slower: Iterable[str]) -> int:
    """Return how many last rows are only partly published.

    They begin at a late gap, unless gaps are usual in that series, which then counts from its last
    value. They are in a `slower` series, and in one that has some in the rows before too.
    """
    n_late = min(LONGEST_EDGE, len(table) // 4)
    gaps = table.isna() & table.notna().cummax()  # a late start is none
    before = gaps.head(len(table) - n_late).tail(LONGEST_EDGE)
    usual = table.columns.isin(slower) | before.any().to_numpy()
    after_gap, after_last = gaps.tail(n_late).cummax(), table.tail(n_late).bfill().isna()
    return int(np.where(usual, after_last, after_gap).any(axis=1).sum())


def _beyond_imputing(table: pd.DataFrame, codes: Mapping[str, int]) -> list[str]:
    scarce = [
        name
        for name in table
        if table[name].count() < scales.FEWEST_VALUES + transforms.rows_lost(codes.get(name, 1))
    ]
    holed = [
        name
        for name, series in table.drop(columns=scarce).items()
        if codes.get(name) == transforms.GROWTH_CODE
        and series.loc[series.first_valid_index() : series.last_valid_index()].isna().any()
    ]
    if scarce:
        _log.warning(f"Dropped series with too few values: {list_names(scarce, most=100)}.")
    if holed:
        _log.warning(
            f"Dropped series whose gaps code 7 cannot bridge: {list_names(holed, most=100)}."
        )
    return scarce + holed
