"""Restrictions on responses that no VAR could meet."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linprog

from pvar.posterior.structural.signs.rules import Response, Rule, as_sums, responses_in

_INFEASIBLE = 2  # a status of linprog
_PRECISION = 1e-6


def refuse_contradictions(rules: Sequence[Rule]) -> None:
    """Refuse a shock's rules if no path of responses meets them, and name the fewest at fault."""
    series = [rule.responses[0].series for rule in rules if rule.sign is not None]
    if len(set(series)) == len(rules) or _possible(rules):
        return
    guilty = list(rules)
    for rule in rules:
        if not _possible(others := [each for each in guilty if each is not rule]):
            guilty = others
    raise ValueError(
        f"These restrictions contradict each other: {'; '.join(r.label for r in guilty)}. Drop "
        "one, or give them separate horizons with pvar.Sign."
    )


def refuse_surplus_zeros(
    names: Sequence[str], counts: Sequence[int], n_series: int, n_instrumented: int = 0
) -> None:
    """Refuse zeros that leave a shock no direction orthogonal to the shocks with more of them.

    The first shocks are those of any instruments, and have only their span to move in.
    """
    instruments = "one instrument" if n_instrumented == 1 else f"{n_instrumented} instruments"
    series = f"{n_series} series{f' and {instruments}' if n_instrumented else ''}"
    for shocks, room, given in (
        (range(n_instrumented), n_instrumented, instruments),
        (range(n_instrumented, len(names)), n_series - n_instrumented, series),
    ):
        order = sorted(shocks, key=lambda shock: -counts[shock])
        for rank, shock in enumerate(order):
            if counts[shock] > (most := room - 1 - rank):
                beside = ", ".join(repr(names[other]) for other in order[:rank])
                raise ValueError(
                    f"Too many zeros: {names[shock]!r} has {counts[shock]}, but with {given} it "
                    f"can take at most {most}{f' beside those of {beside}' if beside else ''}. "
                    f"Each horizon counts as one. One shock can have {room - 1}, and each further "
                    "shock one fewer. Drop a zero."
                )


def _possible(rules: Sequence[Rule]) -> bool:
    """Tell whether the linear programme of the rules has a solution.

    Bounds on a ratio are linear given the sign of its denominator. Each denominator needs a
    possible sign, and one that has a single such sign keeps it while the next are examined.
    """
    responses = responses_in(rules)
    row = dict(zip(responses, as_sums(responses), strict=True))
    zero = [row[r] for rule in rules if rule.sign == 0 for r in rule.responses]
    positive = [rule.sign * row[r] for rule in rules if rule.sign for r in rule.responses]
    if not _solvable(positive, zero):
        return False
    bounds = np.unique([0.0, *(b for rule in rules for b in rule.bounds if np.isfinite(b))])
    if (np.diff(bounds) < _PRECISION * max(1.0, *np.abs(bounds))).any() or np.ptp(bounds) > 1e9:
        return True  # the solver could not tell them apart, so the search must judge
    given_positive: dict[Response, list[np.ndarray]] = defaultdict(list)
    for rule in rules:
        for above, below in zip(rule.responses, rule.denominators, strict=False):
            given_positive[below].append(row[below])
            for side, bound in zip((1, -1), rule.bounds, strict=True):
                if np.isfinite(bound):
                    given_positive[below].append(side * (row[above] - bound * row[below]))
    for rows in given_positive.values():
        cases = [[*positive, *(side * each for each in rows)] for side in (1, -1)]
        cases = [case for case in cases if _solvable(case, zero)]
        if not cases:
            return False
        if len(cases) == 1:
            positive = cases[0]
    return True


def _solvable(positive: list[np.ndarray], zero: list[np.ndarray]) -> bool:
    """Tell whether some x has positive x > 0 and zero x = 0. Its scale is free, so ask for 1."""
    if not positive:
        return True
    rows = np.array(positive)
    equal = {"A_eq": np.array(zero), "b_eq": np.zeros(len(zero))} if zero else {}
    result = linprog(
        np.zeros(rows.shape[1]), -rows, -np.ones(len(rows)), bounds=(None, None), **equal
    )
    return bool(result.status != _INFEASIBLE)
