"""An identity as it holds among the levels, where it fills in what one member lacks."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.polynomial import polynomial

from pvar.data.coding import Coding
from pvar.data.identities.identity import Identity

_CANCELS = 1e-9
_WANDERS = 3.0  # times the sd of its changes, for misses that add up over time


@dataclass(frozen=True)
class LevelIdentity:
    """`sum of weights * bases[series, row - lags] = constant`, with the derived series first.

    Differences that all members share are undone, so a spread is again a difference of two rates.
    """

    series: np.ndarray
    lags: np.ndarray
    weights: np.ndarray
    constant: float

    @classmethod
    def of(cls, identity: Identity, coding: Coding) -> Self:
        """Restate an identity among the transformed series of a table."""
        series = coding.levels.columns.get_indexer(identity.members)
        polynomials = np.zeros((len(series), 4))
        for row, (name, i) in enumerate(zip(identity.members, series, strict=True)):
            own = [(name == identity.series) - identity.weights.get((name, 0), 0.0)]
            own.append(-identity.weights.get((name, 1), 0.0))
            for _ in range(coding.order(i)):
                own = np.convolve(own, [1.0, -1.0]).tolist()
            polynomials[row, : len(own)] = own
        bases, found = _bases(coding), cls._with(series, polynomials, identity.constant)
        sizes = _CANCELS * np.abs(polynomials).max(axis=1, keepdims=True)
        while not identity.constant and (np.abs(polynomials.cumsum(axis=1)) < sizes)[:, -1].all():
            polynomials = polynomials.cumsum(axis=1)
            summed = cls._with(series, polynomials * (np.abs(polynomials) > sizes), 0.0)
            totals = summed.terms(bases).sum(axis=0)
            if np.nanstd(totals) > _WANDERS * np.nanstd(np.diff(totals)) + sizes.max():
                break
            found = replace(summed, constant=float(np.nanmedian(totals)))
        return found

    @classmethod
    def _with(cls, series: np.ndarray, polynomials: np.ndarray, constant: float) -> Self:
        rows, lags = np.nonzero(polynomials)
        return cls(series[rows], lags, polynomials[rows, lags], constant)

    def polynomial(self, series: int) -> np.ndarray:
        """Return a member's weights at lag 0, 1 and so on."""
        own = self.series == series
        return np.bincount(self.lags[own], self.weights[own])

    def terms(self, bases: np.ndarray, before: bool = False) -> np.ndarray:
        """Return its terms over (term, row). With `before`, row 0 stands for earlier ones."""
        rows = np.arange(bases.shape[1]) - self.lags[:, None]
        terms = self.weights[:, None] * bases[self.series[:, None], np.maximum(rows, 0)]
        return np.asarray(terms if before else np.where(rows < 0, np.nan, terms))

    def fill(self, bases: np.ndarray, only_derived: bool = False) -> bool:
        """Solve for the one unknown term of any row, in place, and tell whether there was any."""
        is_own = self.series == self.series[0]
        terms = self.terms(bases, before=only_derived and is_own.sum() == 1)
        rows = np.flatnonzero(np.isnan(terms).sum(axis=0) == 1)
        which = np.isnan(terms[:, rows]).argmax(axis=0)
        wanted = (rows >= self.lags[which]) & (is_own[which] | (not only_derived))
        rows, which = rows[wanted], which[wanted]
        rest = self.constant - np.nansum(terms[:, rows], axis=0)
        bases[self.series[which], rows - self.lags[which]] = rest / self.weights[which]
        return bool(len(rows))

    def lacks_parts(self, bases: np.ndarray) -> np.ndarray:
        """Mark the rows at which a term of another series is unknown."""
        others = self.terms(bases, before=True)[self.series != self.series[0]]
        return np.asarray(np.isnan(others).any(axis=0))


def filled(coding: Coding, identities: Sequence[Identity]) -> Coding:
    """Return the table with every level that the identities and the published ones give."""
    bases, forms = _bases(coding), [LevelIdentity.of(each, coding) for each in identities]
    while any([form.fill(bases) for form in forms]):  # noqa: C419, each must have its turn
        pass
    return _with_bases(coding, bases, forms)


def following_parts(coding: Coding, identities: Sequence[Identity], exact: bool = False) -> Coding:
    """Return the table with the derived series where their parts give them, and nowhere else.

    If `exact`, those that are fitted as levels lose their own rounding, which forecasts would keep.
    """
    bases, forms = _bases(coding), [LevelIdentity.of(each, coding) for each in identities]
    for form in forms:
        own = int(form.series[0])
        anew = exact and not coding.order(own) and len(form.polynomial(own)) == 1
        bases[
            own, form.lacks_parts(bases) | (anew & (np.arange(bases.shape[1]) >= form.lags.max()))
        ] = np.nan
        while form.fill(bases, only_derived=True):
            pass
    return _with_bases(coding, bases, forms)


def implied_rows(coding: Coding, identity: Identity) -> np.ndarray:
    """Mark the rows at which the other members give the derived series."""
    return ~LevelIdentity.of(identity, coding).lacks_parts(_bases(coding))


def _bases(coding: Coding) -> np.ndarray:
    return np.array([coding.bases(i) for i in range(coding.levels.shape[1])])


def _with_bases(coding: Coding, bases: np.ndarray, forms: Iterable[LevelIdentity]) -> Coding:
    """Return the table with these bases of the members. Published levels keep their digits."""
    levels = coding.levels.copy()
    for i in {i for form in forms for i in form.series.tolist()}:
        new = np.exp(bases[i]) if coding.logged(i) else bases[i]
        levels.iloc[:, i] = np.where(bases[i] == coding.bases(i), levels.iloc[:, i], new)
    return replace(coding, levels=levels)


def level_weights(
    coding: Coding, identities: Sequence[Identity], parts: Collection[int]
) -> dict[int, dict[int, np.ndarray]]:
    """Return how derived series' bases follow those of some fitted ones, at lag 0, 1 and so on.

    Series are given by position. The weights are NaN where they go on for ever.
    """
    if not (identities and parts):
        return {}
    found = {part: {part: np.ones(1)} for part in parts}
    for identity in identities:
        form = LevelIdentity.of(identity, coding)
        own: dict[int, np.ndarray] = {}
        for member in np.setdiff1d(form.series, form.series[0]).tolist():
            weights, rest = polynomial.polydiv(
                -form.polynomial(member), form.polynomial(form.series[0])
            )
            if np.abs(rest).max() > _CANCELS * np.abs(form.polynomial(member)).max():
                weights = np.full(1, np.nan)
            for part, further in found.get(member, {}).items():
                more: np.ndarray = np.convolve(weights, further)
                own[part] = polynomial.polyadd(own.get(part, np.zeros(1)), more)
        found[int(form.series[0])] = {part: x for part, x in own.items() if x.any()}
    return {series: own for series, own in found.items() if own and series not in parts}
