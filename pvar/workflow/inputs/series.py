"""The series in the user's files and tables, joined, with their codes."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from pvar.core.messages import Message
from pvar.data.frequencies import mix_frequencies
from pvar.data.proposal import forecasters_codes, propose_code
from pvar.data.subsets import list_names, select_series
from pvar.data.transforms import LOG_CODES, transform
from pvar.readers.datasets import US_RATES, us_macro, us_macro_with_rates
from pvar.readers.frequencies import WORDS
from pvar.readers.source import Source
from pvar.workflow.arguments.parsing import parse_codes, split_names
from pvar.workflow.arguments.settings import Selection, Span
from pvar.workflow.inputs.opening import Data, TableSource, aggregates_of, open_data

_log = logging.getLogger("pvar.data")
_PROPOSABLE = {5: "log differences", 4: "logs", 2: "differences", 1: "as they are"}
_OVERRIDE = Message.either('codes={"NAME": CODE}', "--codes NAME=CODE", "codes")
_Opened = Source | TableSource


@dataclass(frozen=True)
class Chosen:
    """The series that the user has chosen, before any transformation or cut.

    Attributes
    ----------
    levels
        The values as they are in the files. A longer period's value sits in its last row.
    codes
        Their transformation codes, if a file or the user gives any.
    source, coded_by
        Where they come from and where their codes do, in words.
    from_fred
        The series that come from FRED-QD or FRED-MD.
    are_named
        Whether the user named the series.
    slower
        The frequency of each series whose file has a lower one than `levels`.
    proposed
        The reason for each code that was proposed.
    """

    levels: pd.DataFrame
    codes: Mapping[str, int] | None
    source: str
    coded_by: str
    from_fred: Sequence[str]
    are_named: bool
    slower: Mapping[str, str] = field(default_factory=dict)
    proposed: Mapping[str, str] = field(default_factory=dict)

    @property
    def origin(self) -> str:
        """Where the series and their codes come from."""
        return (
            Message("{}, transformed by {}", self.source, self.coded_by)
            if self.coded_by
            else self.source
        )

    @property
    def is_fred(self) -> bool:
        """Whether any series comes from FRED-QD or FRED-MD."""
        return bool(self.from_fred)

    @cached_property
    def transformed(self) -> pd.DataFrame:
        """The series under their codes, each at its own frequency.

        Only in a FRED file is an undefined value just missing.
        """
        if self.codes is None:
            return self.levels
        index, columns = self.levels.index, []
        for name in self.levels:
            series = self.levels[[name]]
            if name in self.slower:
                periods = index.asfreq(self.slower[name])
                ends = periods.asfreq(index.freq, "end") == index
                series = series[ends].set_axis(periods[ends])
            series = transform(series, self.codes, "missing" if name in self.from_fred else "raise")
            columns.append(series.set_axis(series.index.asfreq(index.freq, "end")).reindex(index))
        return pd.concat(columns, axis=1)

    @cached_property
    def usable(self) -> pd.DataFrame:
        """The levels, without those that `transformed` passes over for want of a logarithm."""
        names = self.transformed.columns
        logged = [(self.codes or {}).get(name) in LOG_CODES for name in names]
        return self.levels.mask((self.levels <= 0) & logged)


def read_series(
    data: Data,
    selection: Selection,
    propose: bool = False,
    span: Span | None = None,
    rates_in_levels: bool = False,
) -> Chosen:
    """Read files as `pvar.read_data` does and join any tables, or take the embedded data.

    With `propose`, every series gets a code, if need be from how it behaves. Faults of a file
    count only within the `span`. With `rates_in_levels`, FRED files have `forecasters_codes`.
    """
    sources = open_data(data, selection)
    each_file = [source.names for source in sources] or [us_macro()]
    known = list(dict.fromkeys(name for each in each_file for name in each))
    kinds = aggregates_of(selection.reading, known)

    def read(source: _Opened, series: list[str] | None) -> pd.DataFrame:
        if isinstance(source, TableSource):
            return select_series(source.table, series)
        return source.levels(series, **vars(span or Span()), aggregate=kinds)

    names = None if selection.series is None else split_names(selection.series, known)
    own: dict[str, int] = {}
    if len(sources) > 1:
        levels, own, slower = _join(sources, known, names, read)
    elif sources:
        levels, own, slower = read(sources[0], names), sources[0].codes or {}, {}
    else:
        levels, slower = select_series(us_macro(), names), {}
    origin = ", ".join(source.path.name for source in sources) or "embedded US data"
    published, own = own, forecasters_codes(own) if rates_in_levels else own
    codes, coded_by = own or None, ""
    if selection.codes:
        codes = parse_codes(selection.codes, list(levels), known, own)
        coded_by = Message("{codes}")
    elif own:
        coded_by = "their codes" if len(sources) > 1 else "its codes"
    if codes:
        note_changed_codes(published, own, {name: codes.get(name) for name in levels})
    proposed: dict[str, str] = {}
    if propose and not sources and not codes:  # the same series, with the levels of the rates
        levels = us_macro_with_rates()[list(levels)]
        differenced = [] if rates_in_levels else list(US_RATES.values())
        codes = {name: 2 if name in differenced else 1 for name in levels}
        levels = levels.iloc[1:] if rates_in_levels else levels
    elif propose:
        codes, proposed = _with_proposals(levels, codes or {})
    if own and codes:
        codes = completed_codes(codes, list(levels))
    from_fred = [name for name in levels if name in own]
    return Chosen(levels, codes, origin, coded_by, from_fred, names is not None, slower, proposed)


def note_changed_codes(
    published: Mapping[str, int], ours: Mapping[str, int], taken: Mapping[str, int | None]
) -> None:
    """Say which series take our code in place of their file's."""
    changed = [x for x in taken if x in ours and published[x] != ours[x] == taken[x]]
    groups = {"in levels (code 1)": 1, "differenced once (code 5)": 5}
    parts = [
        f"{words}: {list_names(names)}"
        for words, code in groups.items()
        if (names := [name for name in changed if ours[name] == code])
    ]
    if parts:
        _log.warning(
            Message("Unlike in the file, {}. To override one, set {}.", "; ".join(parts), _OVERRIDE)
        )


def completed_codes(codes: Mapping[str, int], names: Sequence[str]) -> dict[str, int]:
    """Give code 1 to the series that have none beside a FRED file's, and say so."""
    if plain := [name for name in names if name not in codes]:
        _log.warning(
            Message(
                "Taken as they are, as their file has no codes: {}. Set {codes}.", list_names(plain)
            )
        )
    return {**codes, **dict.fromkeys(plain, 1)}


def _join(
    sources: list[_Opened],
    known: list[str],
    names: list[str] | None,
    read: Callable[..., pd.DataFrame],
) -> tuple[pd.DataFrame, dict[str, int], dict[str, str]]:
    """Return the levels of several files, the files' codes, and the slower series' frequencies."""
    wanted = list(select_series(pd.DataFrame(columns=known), names))
    tables = {}
    codes: dict[str, int] = {}
    for source, own in _shares(sources, wanted).items():
        if not own:
            _log.warning(f"Not used: {source.path}, as no series is taken from it.")
            continue
        every = read(source, None if names is None else own)
        tables[source] = every.loc[:, every.columns.isin(own)]
        codes |= {name: code for name, code in (source.codes or {}).items() if name in own}
    try:
        levels = mix_frequencies(*tables.values())
    except ValueError as error:
        paths = ", ".join(f"{i} is {source.path}" for i, source in enumerate(tables, 1))
        raise ValueError(Message("{} Table {}.", error, paths)) from None
    frequencies = {name: table.index.freqstr for table in tables.values() for name in table}
    slower = {name: own for name, own in frequencies.items() if own != levels.index.freqstr}
    return levels[[name for name in wanted if name in levels]].rename_axis("date"), codes, slower


def _shares(sources: list[_Opened], wanted: list[str]) -> dict[_Opened, list[str]]:
    """Give each name to the file of the highest frequency that has it, and of those the first."""
    shares: dict[_Opened, list[str]] = {source: [] for source in sources}
    repeated: dict[_Opened, list[str]] = {}
    for name in wanted:
        holders = [source for source in sources if name in source.names]
        owner = max(holders, key=lambda source: list(WORDS).index(source.frequency))
        shares[owner].append(name)
        if len(holders) > 1:
            repeated.setdefault(owner, []).append(name)
    for source, names in repeated.items():
        _log.warning(
            f"In several files, and taken from {source.path.name}, the first of the highest "
            f"frequency: {list_names(names)}."
        )
    return shares


def _with_proposals(
    levels: pd.DataFrame, codes: Mapping[str, int]
) -> tuple[dict[str, int], dict[str, str]]:
    """Return every series' code and the reason for each that is proposed, and say which are."""
    proposals = {name: propose_code(levels[name]) for name in levels if name not in codes}
    groups = {code: [x for x, own in proposals.items() if own.code == code] for code in _PROPOSABLE}
    if proposals:
        parts = [f"{_PROPOSABLE[k]} (code {k}) for {list_names(x)}" for k, x in groups.items() if x]
        _log.warning(
            Message(
                "Proposed, for want of codes: {}. To override one, set {}.",
                "; ".join(parts),
                _OVERRIDE,
            )
        )
    return (
        {**codes, **{name: each.code for name, each in proposals.items()}},
        {name: each.reason for name, each in proposals.items()},
    )
