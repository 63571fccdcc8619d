"""Transformation codes for the series that neither a file nor ``--codes`` gives one."""

from collections.abc import Mapping

import pandas as pd

from pvar.cli.printing import say
from pvar.data.proposal import propose_code
from pvar.data.selection import list_names

_WORDS = {5: "log differences", 2: "differences", 1: "as they are"}


def with_proposals(
    levels: pd.DataFrame, codes: Mapping[str, int]
) -> tuple[dict[str, int], dict[str, str]]:
    """Return every series' code and the reason for each that is proposed, and say which are."""
    proposals = {name: propose_code(levels[name]) for name in levels if name not in codes}
    groups = {code: [x for x, own in proposals.items() if own.code == code] for code in _WORDS}
    if proposals:
        parts = [f"{_WORDS[k]} (code {k}) for {list_names(x)}" for k, x in groups.items() if x]
        say(
            f"Proposed, for want of codes: {'; '.join(parts)}. To override one, set --codes "
            "NAME=CODE."
        )
    return (
        {**codes, **{name: each.code for name, each in proposals.items()}},
        {name: each.reason for name, each in proposals.items()},
    )
