"""Trials of other factors, each kept if it has more evidence than the one before.

The search takes the first part of a warm-up, or of each stretch of an automatic one, and need not
keep the posterior. A run that is killed during a search repeats it.
"""

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from pvar.custom_steps.base import Point, Sampler
from pvar.custom_steps.coefficients.sparse_moves import SelectionStep
from pvar.custom_steps.errors.factors import LoadingsStep
from pvar.custom_steps.errors.rivals import RivalStep
from pvar.custom_steps.search.chain import STAGE, SearchingChain
from pvar.custom_steps.search.evidence import Snapshot, lead_of
from pvar.custom_steps.search.groups import GroupTrials
from pvar.custom_steps.search.static import StaticFit, are_alike
from pvar.custom_steps.workspace import Workspace

SEARCH_SHARE = 0.7  # of the warm-up
_SHORTEST_SEARCH, _SETTLING, _MOST_STAGES = 200, 4 * STAGE, 5
_SHARE_FOR_FACTORS, _MOST_RIVALS = 0.55, 3  # of the sweeps at most, and those kept for a race
_MOST_FAILURES = 8  # in a row, after which the static model's further fits are passed over
# By how much a new mode may trail, since its regressors have not been searched yet.
_ALLOWANCE = 30.0
_SURE, _HOME = 3.0, 2.0  # standard errors, and log points


def search_for(sampler: Sampler, workspace: Workspace, sweeps: int) -> Iterator[None] | None:
    """Return a search for a warm-up, if the model has factors to choose and there is time.

    It changes the workspace, and yields after each sweep. The caller stops it after `sweeps`.
    """
    step = next((each for each in sampler.methods if isinstance(each, LoadingsStep)), None)
    if step is None or sweeps < _SHORTEST_SEARCH:
        return None
    n_series, n_factors = workspace["loadings"].shape
    if n_series <= n_factors + 1:
        return None
    return FactorSearch(SearchingChain(sampler, workspace, step, sweeps)).run()


@dataclass(eq=False)
class Mode:
    """A point in a mode, the snapshots taken there, and whether the search began in it."""

    point: Point
    snapshots: list[Snapshot]
    is_first: bool = False

    def is_like(self, other: "Mode") -> bool:
        """Tell whether the two have the same factors."""
        return _have_same_factors(self.snapshots, other.snapshots)


class FactorSearch:
    """A search that a chain makes on its own, with its own random numbers.

    With more groups of correlated series than factors, a chain keeps the factors that it finds
    first. The search tries those that a static model ranks highest. The best few take turns until
    one is clearly ahead, and under a very sparse prior their groups try other regressors.
    """

    def __init__(self, chain: SearchingChain) -> None:
        self.chain = chain
        steps = (step for step in chain.coefficient_steps if isinstance(step, SelectionStep))
        has_groups = any(isinstance(step, RivalStep) for step in chain.coefficient_steps)
        self.selection = next(steps) if has_groups else None

    def run(self) -> Iterator[None]:
        """Yield after each sweep, without end. No trial is open once no sweeps are left."""
        chain, spare = self.chain, int((1.0 - _SHARE_FOR_FACTORS) * self.chain.left)
        yield from chain.sweep(_SETTLING)
        modes = yield from self._try_factors(spare)
        modes = yield from self._race(modes, chain.left * 3 // 4)
        if len(modes) > 1 and self.selection:
            modes, each = modes[:2], chain.left // 6
            for mode in modes:
                yield from self._try_groups(mode, chain.left - each)
                mode.snapshots = []
        modes = yield from self._race(modes, 0)
        yield from self._try_groups(modes[0], 0)
        while True:
            yield from chain.sweep(1)

    def _try_factors(self, spare: int) -> Generator[None, None, list[Mode]]:
        """Return the best few modes that are found before only `spare` sweeps are left."""
        chain, tried, failures = self.chain, list[StaticFit](), 0
        snapshots = yield from chain.stage()
        best, others = Mode(chain.point(), snapshots, is_first=True), list[Mode]()
        while chain.left - (_MOST_STAGES + 2) * STAGE >= spare and failures < _MOST_FAILURES:
            yield from self._visit(best, 1)
            del best.snapshots[: -2 * STAGE]  # since it may still be rising
            errors = chain.errors()
            present, *fits = errors.other_factors()
            untried = (x for x in fits if not any(x.is_like(other) for other in tried))
            if (fit := next(untried, None)) is None:
                break
            tried += [present, fit]
            chain.workspace.update(errors.with_factors(fit, present, chain.rng))
            trial, failures = (yield from self._settle(best)), failures + 1
            if trial and lead_of(trial.snapshots, best.snapshots)[0] > 0.0:
                best, trial, failures = trial, best, 0
            if trial:
                others.append(trial)
        others = [x for x in others if not _trails(x.snapshots, best, 0.0)]
        others.sort(key=lambda x: -lead_of(x.snapshots, best.snapshots)[0])
        return [best, *others[:_MOST_RIVALS]]

    def _settle(self, best: Mode) -> Generator[None, None, Mode | None]:
        """Let new factors settle, and return their mode unless it is hopeless or the old one."""
        chain = self.chain
        yield from chain.sweep(STAGE // 2, chain.error_steps)
        yield from chain.sweep(STAGE // 2)
        stages = [(yield from chain.stage())]
        evidences = [snapshot.evidence for snapshot in stages[0]]
        rise = 4.0 * len(evidences) * np.polyfit(np.arange(len(evidences)), evidences, 1)[0]
        while not (
            _trails(stages[-1], best, rise) or _have_same_factors(stages[-1], best.snapshots)
        ):
            if len(stages) == _MOST_STAGES:
                return Mode(chain.point(), stages[-2] + stages[-1])
            stages.append((yield from chain.stage()))
            rise = 2.0 * lead_of(stages[-1], stages[-2])[0]
        return None

    def _try_groups(self, mode: Mode, spare: int) -> Iterator[None]:
        chain = self.chain
        chain.workspace.update(mode.point)
        if self.selection:
            yield from GroupTrials(chain, self.selection).run(spare)
        mode.point = chain.point()

    def _visit(self, mode: Mode, stages: int) -> Iterator[None]:
        self.chain.workspace.update(mode.point)
        mode.snapshots += yield from self.chain.stage(stages)
        mode.point = self.chain.point()

    def _race(self, modes: list[Mode], spare: int) -> Generator[None, None, list[Mode]]:
        """Run modes in turn, and return those that do not fall clearly behind, the best first.

        It leaves a sweep over, in which the caller can return to that one.
        """
        while len(modes) > 1 and self.chain.left - 2 * STAGE * len(modes) > spare:
            for mode in modes:
                yield from self._visit(mode, 2)
            modes.sort(key=partial(_standing, against=modes[0]), reverse=True)
            ahead = modes[:1]
            for mode in modes[1:]:
                lead, error = lead_of(_settled(mode), _settled(modes[0]))
                rise = _ALLOWANCE * STAGE / len(mode.snapshots)  # that may be yet to come
                if lead + rise + _SURE * error > 0.0 and not any(map(mode.is_like, ahead)):
                    ahead.append(mode)
            modes = ahead
        return modes


def _have_same_factors(first: list[Snapshot], second: list[Snapshot]) -> bool:
    return are_alike(
        *(np.mean([x.noise for x in each[-STAGE:]], axis=0) for each in (first, second))
    )


def _settled(mode: Mode) -> list[Snapshot]:
    return mode.snapshots[len(mode.snapshots) // 8 :]


def _standing(mode: Mode, against: Mode) -> float:
    """Return a mode's lead. The first one is given a little more, for the searches that it won."""
    return lead_of(_settled(mode), _settled(against))[0] + _HOME * mode.is_first


def _trails(snapshots: list[Snapshot], best: Mode, rise: float) -> bool:
    """Tell whether a mode would stay clearly behind, even after a further `rise`."""
    lead, error = lead_of(snapshots, best.snapshots)
    return not lead + max(rise, 0.0) + 1.5 * error + _ALLOWANCE > 0.0
