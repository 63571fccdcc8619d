"""Identification by the signs of responses."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pvar.core import checks, limits
from pvar.core.checks import RandomSeed
from pvar.core.specification import added, instance
from pvar.core.warning import warn
from pvar.posterior.dynamics.shocks import Identification, Shocks
from pvar.posterior.parts.covariance import Covariance
from pvar.posterior.sample import Chunk, Sample
from pvar.posterior.structural.instruments.scheme import Instrument, Instrumented
from pvar.posterior.structural.signs import restrictions
from pvar.posterior.structural.signs.basis import Basis, InstrumentedBasis
from pvar.posterior.structural.signs.contradictions import refuse_contradictions
from pvar.posterior.structural.signs.each_draw import search_each_draw
from pvar.posterior.structural.signs.episodes import episodes_of
from pvar.posterior.structural.signs.joint import JointSearch
from pvar.posterior.structural.signs.problem import Problem
from pvar.posterior.structural.signs.restrictions import Narrative, Ratio
from pvar.posterior.structural.signs.rules import Rule, raising, rules_by_shock


@dataclass(frozen=True)
class SignRestrictions(Identification):
    """Shocks defined by the signs and zeros of their responses, and by what is known of the past.

    By default each posterior draw keeps the first of a series of uniformly random rotations that
    meets all signs (Rubio-Ramírez, Waggoner and Zha, 2010). Results have the share of rotations
    accepted in the attribute `acceptance_rate`. A draw that finds none is NaN, and is counted in
    `draws_without_rotation`.

    Parameters
    ----------
    signs
        For each shock, the sign of some series' responses, as in
        `{"policy": {"rate": "+", "inflation": "-", "gdp": "0"}}`. 1, -1 and 0 serve too. A `Sign`,
        or a list of them, gives a series its own horizons, or restricts its cumulated or long-run
        response.
    horizon
        A plain "+" or "-" holds from impact, which is zero, up to this horizon, for the series as
        fitted. A plain "0" holds on impact only.
    max_tries
        The most rotations to try for one draw.
    narrative
        `Narrative` restrictions on the shocks of past dates.
    ratios
        `Ratio` bounds on pairs of responses.
    joint
        Whether to accept a draw and its rotation together, so that draws which meet the signs more
        often count for more. Zeros and narratives need weights, and always do so. The results are
        then resampled from the draws, and have the attribute `effective_sample`.
    instrument
        An `Instrument`, whose shocks come first, under the names of its series. Any other name in
        `signs` is a further shock, uncorrelated with the instruments. Restrictions on the
        instruments' own shocks make the search joint and, if there are several, tell them apart
        in place of their recursion. Each still raises its series, unless its signs say otherwise.
        With k instruments and n series, their shocks can have k - 1 zeros, and others n - k - 1.

    Notes
    -----
    The joint search gives every draw the same number of tries. It stops once the accepted pairs of
    a draw and a rotation have an effective size of twice the fit's draws, and at least 1,000, or
    once there are ten times that many. Any column of a rotation may serve any shock that has no
    zeros (Chan, Matthes and Yu), which keeps the distribution of plain rejection. It warns if the
    effective sample is below both 200 and a quarter of the draws. Its results have the attributes:

    - `acceptance_rate`: the chance that one rotation meets everything, if its columns may change
      sign but not place.
    - `effective_sample`: Kish's effective size, in which results from one posterior draw count as
      copies. It ignores any autocorrelation of the chains.
    - `weight_efficiency`: the effective size of the accepted pairs over their number.
    - `narrative_survival`: of the rotations that meet the signs, the share that meet the narrative.
    - `rejects_most`, `rejects_most_share`: the restriction that fails most often, and how often.
    - `rotations_tried`: the size of the search.

    For a free forecast of the same resampled draws as a scenario, give `forecast` `conditions=[]`.

    Each horizon of a range counts as one zero. A zero that the model already imposes is refused,
    and so is a long-run restriction under a unit root. The search gives up if it finds no rotation
    in 20 times `max_tries` tries. Where parameters vary, dates other than `date` apply the same
    rotation to their own Cholesky factor. Under heavy tails, signs are those of usual shocks.
    """

    signs: Mapping[str, Mapping[str, Any]]
    horizon: int = 0
    max_tries: int = 10_000
    narrative: Sequence[Narrative] = added(())
    ratios: Sequence[Ratio] = added(())
    joint: bool = added(False)
    instrument: Instrument | None = added(None, Instrument)

    def __post_init__(self) -> None:
        self._check("signs", restrictions.signs_by_shock)
        self._check("horizon", checks.horizon_from_zero)
        self._check("max_tries", checks.whole_number, 1, limits.MOST_TRIES)
        self._check("narrative", restrictions.several, Narrative)
        self._check("ratios", restrictions.several, Ratio)
        self._check("joint", checks.flag)
        self._check_optional("instrument", instance, Instrument)
        for argument in ("narrative", "ratios"):
            for entry in getattr(self, argument):
                checks.positions(argument, entry.shock, self._names)
        for shock, signs in self.signs.items():
            if not signs and all(entry.shock != shock for entry in self.narrative):
                raise restrictions.unusable_signs("SignRestrictions's signs", shock, signs)
        for rules in self._rules():
            refuse_contradictions(rules)

    @property
    def _instrumented(self) -> list[str]:
        return self.instrument.names if self.instrument else []

    @property
    def _names(self) -> list[str]:
        return list(dict.fromkeys([*self._instrumented, *self.signs]))

    def _rules(self) -> list[list[Rule]]:
        """Return the rules of each shock. Those of instruments have none, or else all have some."""
        signs = {name: self.signs.get(name, {}) for name in self._names}
        rules = rules_by_shock(signs, self.horizon, self.ratios)
        restricted = {
            *self.signs,
            *(x.shock for x in self.narrative),
            *(x.shock for x in self.ratios),
        }
        if restricted.intersection(self._instrumented):
            for shock, name in enumerate(self._instrumented):
                rules[shock] = raising(name, rules[shock])
        return rules

    def _problem(self, sample: Sample, date: int, basis: Basis | None = None) -> Problem:
        return Problem(sample, date, self._names, self._rules(), len(self._instrumented), basis)

    def checked_names(self, sample: Sample) -> list[str]:
        """Check the series and the dates, without a search."""
        if self.instrument:
            self.instrument.checked_names(sample)
        episodes_of(self.narrative, self._problem(sample, len(sample.design.dates) - 1))
        return self._names

    def shocks(self, sample: Sample, date: int, random_seed: RandomSeed) -> Shocks:
        """Find a rotation for every result."""
        rng = checks.generator(random_seed)
        if self.instrument is None:
            return self._search(sample, date, Basis(), int(rng.integers(2**63)))
        self.checked_names(sample)
        first, entropy = self.instrument.shocks(sample, date, rng), int(rng.integers(2**63))

        def search(first: Instrumented) -> _Rotated:
            found = self._search(sample, date, InstrumentedBasis.at(sample, date, first), entropy)
            return replace(found, attrs=first.attrs | found.attrs)

        if np.array_equal(first.slopes, first.flat_slopes):
            return search(first)
        return replace(search(first), search_for_scaling=partial(search, first.for_scaling()))

    def _search(self, sample: Sample, date: int, basis: Basis, entropy: int) -> "_Rotated":
        problem = self._problem(sample, date, basis)
        episodes, names = episodes_of(self.narrative, problem), problem.names
        for shock, rules in enumerate(self._rules()):
            signed = any(rule.sign for rule in rules)
            signed |= any(episode.sign and episode.shock == shock for episode in episodes)
            if not signed and names[shock] in self.signs:
                warn(
                    f"No restriction gives {names[shock]!r} a sign, so its responses are symmetric "
                    "about zero. Add a + or a -.",
                    UserWarning,
                )
        if self.joint or episodes or problem.with_zeros or not problem.keeps_recursion:
            search = JointSearch(problem, episodes, np.random.default_rng(entropy))
            rotations, source, attrs = search.run(self.max_tries)
            basis = basis.resampled(source)
        else:
            (rotations, attrs), source = search_each_draw(problem, self.max_tries, entropy), None
        complete = len(names) == len(sample.shocked)
        return _Rotated(names, complete, basis, rotations, attrs=attrs, source=source)


@dataclass
class _Rotated(Shocks):
    basis: Basis
    rotations: np.ndarray
    # An instrument has other slopes for scaled responses, under which the signs must hold too.
    search_for_scaling: Callable[[], Shocks] | None = None

    def impact(self, chunk: Chunk, covariance: Covariance) -> np.ndarray:
        return self.basis.turned(chunk, covariance, covariance.root()) @ self.rotations[chunk.index]

    def for_scaling(self) -> Shocks:
        return self.search_for_scaling() if self.search_for_scaling else self
