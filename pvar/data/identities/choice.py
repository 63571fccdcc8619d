"""Which member of each identity is derived: the spread or the ratio, and not the policy rate.

These decide in turn. It has no lower bound or steady-state interval. It is not published where the
others are missing. Its name is that of a spread or a ratio, while interest rates and headline
series come last. It adds up the others' changes, is not their total, and moves least.
"""

from collections.abc import Collection, Sequence

import numpy as np

from pvar.data import catalogue
from pvar.data.catalogue import Role
from pvar.data.coding import Coding
from pvar.data.identities import levels
from pvar.data.identities.identity import Identity, Term
from pvar.data.identities.search import Search


def find_identities(
    coding: Coding, spared: Collection[str] = (), bounded: Collection[str] = ()
) -> list[Identity]:
    """Return an identity for each series to derive, after those of any that it rests on.

    The `spared` series are derived only if no other member will do. None is derived that adds
    up all past values of a `bounded` series, since the bound would then act on it for ever.
    """
    search = Search(coding)
    found = list(search.identities())
    if not found:
        return []
    fitted = _ranked(found, coding, spared)
    derived: list[Identity] = []
    for name in list(fitted):
        hints = [x for x in found if (name, 0) in _all_terms(x) and {*x.members} <= {*fitted}]
        sums = (x.solved_for(name) for x in hints if x.is_sum)
        terms = _terms(fitted)
        attempts = [*((_all_terms(x), ()) for x in hints), (terms, ()), (terms, [(name, 1)])]
        identity = next((x for x in sums if abs(x.own_weight) <= 1.0), None)
        identity = identity or _first(search, name, attempts)
        if identity and not any(_spoils(identity, each, search) for each in derived):
            fitted.remove(name)
            derived.append(identity)

    # Each again in the fitted series, and with its own lag only if no other's lag will serve.
    settled: list[Identity] = []
    for identity in reversed(derived):
        name, terms = identity.series, _terms(fitted)
        carried = [(each.series, 0) for each in settled if each.own_weight]
        attempts = [(terms, ()), (terms + carried, ()), (terms, [(name, 1)])]
        settled.append(_first(search, name, attempts) or identity)
        if not _can_be_censored(settled, coding, set(bounded) & set(fitted)):
            fitted.append(settled.pop().series)
    return settled


def _can_be_censored(identities: Sequence[Identity], coding: Coding, bounded: set[str]) -> bool:
    parts = coding.levels.columns.get_indexer(sorted(bounded)).tolist()
    return not any(
        coding.logged(series) or np.isnan(np.concatenate(list(weights.values()))).any()
        for series, weights in levels.level_weights(coding, identities, parts).items()
    )


def _terms(names: Sequence[str]) -> list[Term]:
    return [(name, lag) for lag in (0, 1) for name in sorted(names)]


def _all_terms(identity: Identity) -> list[Term]:
    return [(identity.series, 0), *identity.weights]


def _spoils(identity: Identity, other: Identity, search: Search) -> bool:
    """Tell whether what one identity misses is what another series is derived from."""
    weight = other.weights.get((identity.series, 0), 0.0)
    return abs(weight) * identity.miss > search.noise_sd(other.series)


def _first(
    search: Search, name: str, attempts: Sequence[tuple[Sequence[Term], Sequence[Term]]]
) -> Identity | None:
    return next(filter(None, (search.identity(name, *attempt) for attempt in attempts)), None)


def _ranked(found: Sequence[Identity], coding: Coding, spared: Collection[str]) -> list[str]:
    """Return all members, with those first that had best be derived."""
    coding = levels.filled(coding, found)
    names, known = coding.levels.columns, coding.levels.notna()
    share: dict[str, float] = {}
    outlasts, adds_up, totals = set[str](), set[str](), set[str]()
    for identity in found:
        form = levels.LevelIdentity.of(identity, coding)
        sizes = np.abs(form.weights) * _ranges([coding.bases(i) for i in form.series])
        for name, size in zip(names[form.series], sizes / sizes.max(), strict=True):
            share[name] = min(share.get(name, 1.0), size)
        own = known[identity.members]
        outlasts.update(own.columns[own[~own.all(axis=1)].any()])
        if len(identity.members) > 2:
            adds_up.update(names[form.series[form.lags > 0]])
            sides = (form.series[(form.lags == 0) & (x * form.weights > 0)] for x in (1, -1))
            totals.update(names[side[0]] for side in sides if len(side) == 1)

    def rank(name: str) -> tuple[bool, bool, int, bool, bool, float, str]:
        loses_values = name in outlasts - adds_up  # that are published where the rest are not
        by_form = name not in adds_up, name in totals, round(share[name], 6)
        return name in spared, loses_values, _standing(name), *by_form, name

    return sorted(share, key=rank)


def _ranges(series: Sequence[np.ndarray]) -> np.ndarray:
    """Return how far each series ranges or, if all are like growth rates, its level does."""
    if all(np.nanstd(np.diff(each)) > 0.5 * np.nanstd(each) for each in series):
        series = [np.nancumsum(each) for each in series]
    return np.asarray(np.nanstd(series, axis=1))


def _standing(name: str) -> int:
    """Return how much a name says that a series is one in its own right."""
    role = catalogue.role_of(name)
    if role is Role.POLICY_RATE:
        return 3
    if catalogue.is_interest_rate(name) or name in catalogue.MNEMONICS:
        return 2
    return 0 if role is Role.RATE else 1
