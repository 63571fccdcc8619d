"""The restrictions on responses, spelled out horizon by horizon."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pvar.posterior.structural.signs.restrictions import LONG_RUN, SIGNS, Horizons, Ratio, Sign

_WORDS = {"+": "positive", "-": "negative", "0": "zero"}


class Response(NamedTuple):
    """One number that follows from a shock. The long run has no horizon."""

    series: str
    horizon: int | None
    cumulative: bool


@dataclass(frozen=True)
class Rule:
    """One restriction on a shock: the `sign` of some responses, or `bounds` on their ratios."""

    label: str
    responses: tuple[Response, ...]
    sign: int | None = None
    denominators: tuple[Response, ...] = ()
    bounds: tuple[float, float] = (-np.inf, np.inf)


def rules_by_shock(
    signs: Mapping[str, Mapping[str, Any]], horizon: int, ratios: Sequence[Ratio]
) -> list[list[Rule]]:
    """Return the rules of each shock, from the arguments of `SignRestrictions`."""
    symbols = {number: symbol for symbol, number in SIGNS.items()}
    rules: dict[str, list[Rule]] = {shock: [] for shock in signs}
    for shock, entries in signs.items():
        for series, entry in entries.items():
            for each in entry if isinstance(entry, tuple) else [entry]:
                sign = each if isinstance(each, Sign) else Sign(symbols[each])
                at = sign.at if sign.at is not None else 0 if sign.sign == "0" else (0, horizon)
                subject = _subject(repr(series), shock, sign.cumulative)
                label = f"{subject} is {_WORDS[sign.sign]} {_when(at)}"
                responses = _responses(series, at, sign.cumulative)
                rules[shock].append(Rule(label, responses, SIGNS[sign.sign]))
    for ratio in ratios:
        pair = ratio.numerator, ratio.denominator
        above, below = (_responses(series, ratio.at, ratio.cumulative) for series in pair)
        limits = [("above", ratio.lower), ("below", ratio.upper)]
        within = " and ".join(f"{side} {bound:g}" for side, bound in limits if bound is not None)
        subject = _subject(f"{pair[0]!r} over that of {pair[1]!r}", ratio.shock, ratio.cumulative)
        bounds = (
            -np.inf if ratio.lower is None else ratio.lower,
            np.inf if ratio.upper is None else ratio.upper,
        )
        label = f"{subject} is {within} {_when(ratio.at)}"
        rules[ratio.shock].append(Rule(label, above, None, below, bounds))
    return list(rules.values())


def raising(shock: str, rules: Sequence[Rule]) -> list[Rule]:
    """Return the rules of a shock that raises the series of its name, unless they say otherwise."""
    own = Response(shock, horizon=0, cumulative=False)
    if any(rule.sign is not None and own in rule.responses for rule in rules):
        return list(rules)
    label = f"the instrumented shock {shock!r} raises that series on impact"
    return [*rules, Rule(label, (own,), sign=1)]


def responses_in(rules: Sequence[Rule]) -> list[Response]:
    """Return the distinct responses that some rules read."""
    return list(dict.fromkeys(r for rule in rules for r in (*rule.responses, *rule.denominators)))


def as_sums(responses: Sequence[Response]) -> np.ndarray:
    """Return each response as a row of zeros and ones over plain responses and long runs."""
    terms = [
        [(series, h) for h in (range(last + 1) if cumulative and last else [last])]
        for series, last, cumulative in responses
    ]
    place = {term: i for i, term in enumerate(dict.fromkeys(t for each in terms for t in each))}
    sums = np.zeros((len(responses), len(place)))
    for row, each in zip(sums, terms, strict=True):
        row[[place[term] for term in each]] = 1.0
    return sums


def zeros_in(rules: Sequence[Rule]) -> list[Response]:
    """Return the responses that must be zero, without those that follow from the others."""
    zeros = responses_in([rule for rule in rules if rule.sign == 0])
    if not any(zero.cumulative for zero in zeros):
        return zeros
    kept: list[int] = []
    sums = as_sums(zeros)
    for i in range(len(zeros)):
        if np.linalg.matrix_rank(sums[[*kept, i]]) > len(kept):
            kept.append(i)
    return [zeros[i] for i in kept]


def _responses(series: str, at: Horizons, cumulative: bool) -> tuple[Response, ...]:
    if isinstance(at, str):
        return (Response(series, horizon=None, cumulative=False),)
    first, last = at if isinstance(at, tuple) else (at, at)
    return tuple(Response(series, h, cumulative and h > 0) for h in range(first, last + 1))


def _subject(series: str, shock: str, cumulative: bool) -> str:
    response = "cumulated response" if cumulative else "response"
    return f"after {shock!r} the {response} of {series}"


def _when(at: Horizons) -> str:
    if at == LONG_RUN:
        return "in the long run"
    first, last = at if isinstance(at, tuple) else (at, at)
    if first != last:
        return f"at horizons {first} to {last}"
    return f"at horizon {first}" if first else "on impact"
