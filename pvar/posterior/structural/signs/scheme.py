"""Identification by the signs of responses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pvar.core import checks, limits
from pvar.core.checks import RandomSeed
from pvar.core.specification import added
from pvar.core.warning import warn
from pvar.posterior.dynamics.shocks import Identification, Shocks
from pvar.posterior.parts.covariance import Covariance
from pvar.posterior.sample import Chunk, Sample
from pvar.posterior.structural.signs import restrictions
from pvar.posterior.structural.signs.contradictions import refuse_contradictions
from pvar.posterior.structural.signs.each_draw import search_each_draw
from pvar.posterior.structural.signs.episodes import episodes_of
from pvar.posterior.structural.signs.joint import JointSearch
from pvar.posterior.structural.signs.problem import Problem
from pvar.posterior.structural.signs.restrictions import Narrative, Ratio
from pvar.posterior.structural.signs.rules import rules_by_shock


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
    """

    signs: Mapping[str, Mapping[str, Any]]
    horizon: int = 0
    max_tries: int = 10_000
    narrative: Sequence[Narrative] = added(())
    ratios: Sequence[Ratio] = added(())
    joint: bool = added(False)

    def __post_init__(self) -> None:
        self._check("signs", restrictions.signs_by_shock)
        self._check("horizon", checks.horizon_from_zero)
        self._check("max_tries", checks.whole_number, 1, limits.MOST_TRIES)
        self._check("narrative", restrictions.several, Narrative)
        self._check("ratios", restrictions.several, Ratio)
        self._check("joint", checks.flag)
        for argument in ("narrative", "ratios"):
            for entry in getattr(self, argument):
                checks.positions(argument, entry.shock, list(self.signs))
        for shock, signs in self.signs.items():
            if not signs and all(entry.shock != shock for entry in self.narrative):
                raise restrictions.unusable_signs("SignRestrictions's signs", shock, signs)
        for rules in rules_by_shock(self.signs, self.horizon, self.ratios):
            refuse_contradictions(rules)

    def checked_names(self, sample: Sample) -> list[str]:
        """Check the series and the dates, without a search."""
        names, rules = list(self.signs), rules_by_shock(self.signs, self.horizon, self.ratios)
        episodes_of(self.narrative, Problem(sample, len(sample.design.dates) - 1, names, rules))
        return names

    def shocks(self, sample: Sample, date: int, random_seed: RandomSeed) -> Shocks:
        """Find a rotation for every result."""
        names, rules = list(self.signs), rules_by_shock(self.signs, self.horizon, self.ratios)
        problem = Problem(sample, date, names, rules)
        episodes = episodes_of(self.narrative, problem)
        for shock, name in enumerate(names):
            signed = any(rule.sign for rule in rules[shock])
            if not signed and not any(e.sign and e.shock == shock for e in episodes):
                warn(
                    f"No restriction gives {name!r} a sign, so its responses are symmetric about "
                    "zero. Add a + or a -.",
                    UserWarning,
                )
        entropy = int(checks.generator(random_seed).integers(2**63))
        if self.joint or episodes or problem.with_zeros:
            search = JointSearch(problem, episodes, np.random.default_rng(entropy))
            rotations, source, attrs = search.run(self.max_tries)
        else:
            (rotations, attrs), source = search_each_draw(problem, self.max_tries, entropy), None
        complete = len(names) == len(sample.shocked)
        return _Rotated(names, complete, rotations, attrs=attrs, source=source)


@dataclass
class _Rotated(Shocks):
    rotations: np.ndarray

    def impact(self, chunk: Chunk, covariance: Covariance) -> np.ndarray:
        return covariance.root() @ self.rotations[chunk.index]
