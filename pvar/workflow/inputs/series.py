"""The series in a command's files, joined, with their codes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pandas as pd

from pvar.cli.options import Selection, Span
from pvar.cli.printing import say
from pvar.data.frequencies import mix_frequencies
from pvar.data.proposal import propose_code
from pvar.data.subsets import list_names, select_series
from pvar.data.transforms import LOG_CODES, transform
from pvar.readers.datasets import US_RATES, us_macro, us_macro_with_rates
from pvar.readers.frequencies import WORDS
from pvar.readers.source import Source
from pvar.workflow.arguments.parsing import parse_codes, split_names
from pvar.workflow.inputs.opening import aggregates_of, open_files

_PROPOSABLE = {5: "log differences", 2: "differences", 1: "as they are"}


@dataclass(frozen=True)
class Chosen:
    """The series that the user has chosen, before any transformation or cut.

    Attributes
    ----------
    levels
        The values as they are in the files. A longer period's value sits in its last row.
    codes
        Their transformation codes, if a file or the user gives any.
    origin
        Where they come from, in words.
    from_fred
        The series that come from FRED-QD or FRED-MD.
    are_named
        Whether the user named the series.
    slower
        The frequency of each series whose file has a lower one than `levels`.
    proposed
        The reason for each code that the command has proposed itself.
    """

    levels: pd.DataFrame
    codes: Mapping[str, int] | None
    origin: str
    from_fred: Sequence[str]
    are_named: bool
    slower: Mapping[str, str] = field(default_factory=dict)
    proposed: Mapping[str, str] = field(default_factory=dict)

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
    files: Sequence[Path] | None,
    selection: Selection,
    propose: bool = False,
    span: Span | None = None,
) -> Chosen:
    """Read files as `pvar.read_data` does with these options, or take the embedded data.

    With `propose`, every series gets a code, if need be from how it behaves. Faults of a file
    count only within the `span`.
    """
    sources = open_files(files or [], selection)
    each_file = [source.names for source in sources] or [us_macro()]
    known = list(dict.fromkeys(name for each in each_file for name in each))
    kinds = aggregates_of(selection.reading, known)

    def read(source: Source, series: list[str] | None) -> pd.DataFrame:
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
    codes = own or None
    if selection.codes:
        codes = parse_codes(selection.codes, list(levels), known, own)
        origin += ", transformed by --codes"
    elif own:
        origin += f", transformed by {'their' if len(sources) > 1 else 'its'} codes"
    proposed: dict[str, str] = {}
    if propose and not sources and not codes:  # the same series, with the levels of the rates
        levels = us_macro_with_rates()[list(levels)]
        codes = {name: 2 if name in US_RATES.values() else 1 for name in levels}
    elif propose:
        codes, proposed = _with_proposals(levels, codes or {})
    if own and codes:
        codes = completed_codes(codes, list(levels))
    from_fred = [name for name in levels if name in own]
    return Chosen(levels, codes, origin, from_fred, names is not None, slower, proposed)


def completed_codes(codes: Mapping[str, int], names: Sequence[str]) -> dict[str, int]:
    """Give code 1 to the series that have none beside a FRED file's, and say so."""
    if plain := [name for name in names if name not in codes]:
        say(f"Taken as they are, as their file has no codes: {list_names(plain)}. Set --codes.")
    return {**codes, **dict.fromkeys(plain, 1)}


def _join(
    sources: list[Source],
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
            say(f"Not used: {source.path}, as no series is taken from it.")
            continue
        every = read(source, None if names is None else own)
        tables[source] = every.loc[:, every.columns.isin(own)]
        codes |= {name: code for name, code in (source.codes or {}).items() if name in own}
    try:
        levels = mix_frequencies(*tables.values())
    except ValueError as error:
        paths = ", ".join(f"{i} is {source.path}" for i, source in enumerate(tables, 1))
        raise ValueError(f"{error} Table {paths}.") from None
    frequencies = {name: table.index.freqstr for table in tables.values() for name in table}
    slower = {name: own for name, own in frequencies.items() if own != levels.index.freqstr}
    return levels[[name for name in wanted if name in levels]].rename_axis("date"), codes, slower


def _shares(sources: list[Source], wanted: list[str]) -> dict[Source, list[str]]:
    """Give each name to the file of the highest frequency that has it, and of those the first."""
    shares: dict[Source, list[str]] = {source: [] for source in sources}
    repeated: dict[Source, list[str]] = {}
    for name in wanted:
        holders = [source for source in sources if name in source.names]
        owner = max(holders, key=lambda source: list(WORDS).index(source.frequency))
        shares[owner].append(name)
        if len(holders) > 1:
            repeated.setdefault(owner, []).append(name)
    for source, names in repeated.items():
        say(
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
        say(
            f"Proposed, for want of codes: {'; '.join(parts)}. To override one, set --codes "
            "NAME=CODE."
        )
    return (
        {**codes, **{name: each.code for name, each in proposals.items()}},
        {name: each.reason for name, each in proposals.items()},
    )
