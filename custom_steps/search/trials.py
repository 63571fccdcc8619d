"""Trials of other modes, each kept if it has more evidence than the one before."""

from collections import defaultdict
from collections.abc import Generator, Iterator, Sequence
from itertools import count

import numpy as np
from pymc.step_methods.compound import BlockedStep

from pvar.custom_steps.base import Sampler
from pvar.custom_steps.drift.states import DriftingRegression
from pvar.custom_steps.errors.factors import FactorStep
from pvar.custom_steps.priors.local_scales import RegressionScales
from pvar.custom_steps.search.dynamics import Dynamics
from pvar.custom_steps.search.evidence import Snapshot, gain_in_rows
from pvar.custom_steps.search.restarts import Errors
from pvar.custom_steps.workspace import Workspace

SEARCH_SHARE = 0.7  # of the warm-up
_SHORTEST_SEARCH = 200
_SETTLING, _STAGE, _MOST_STAGES = 60, 12, 6  # sweeps before any trial, in a stage, and of a trial
_SHARE_FOR_FACTORS = 0.6  # of the sweeps. The rest try other dynamics for groups of series

Stage = Generator[None, None, list[Snapshot]]


def search_for(sampler: Sampler, workspace: Workspace, sweeps: int) -> Iterator[None] | None:
    """Return a search that opens a warm-up, if the model has factors to choose and there is time.

    It changes the workspace, and yields after each sweep. The caller stops it after `sweeps`.
    """
    step = next((each for each in sampler.methods if isinstance(each, FactorStep)), None)
    if step is None or sweeps < _SHORTEST_SEARCH:
        return None
    n_series, n_factors = workspace["loadings"].shape
    return FactorSearch(sampler, workspace, step).run(sweeps) if n_series > n_factors + 1 else None


class FactorSearch:
    """A search that a chain makes on its own, with its own random numbers.

    With more groups of correlated series than factors, a chain keeps the factors that it finds
    first. And where a factor is predictable, either all its series have lags for that, or none.

    Parameters
    ----------
    sampler, workspace
        The chain.
    step
        Its step for the factors, which lends its generator.
    """

    def __init__(self, sampler: Sampler, workspace: Workspace, step: FactorStep) -> None:
        self.sampler, self.workspace, self.rng = sampler, workspace, step.rng
        self.errors, self.residuals, self.done = step.errors, step.residuals, 0
        errors = [getattr(each, "errors", None) for each in sampler.methods]
        first = next(i for i, each in enumerate(errors) if each is step.errors)
        self.coefficient_steps, self.error_steps = sampler.methods[:first], sampler.methods[first:]
        found = (getattr(step, "scales", None) for step in self.coefficient_steps)
        self.scales = next((each for each in found if isinstance(each, RegressionScales)), None)

    def run(self, sweeps: int) -> Iterator[None]:
        """Yield after each sweep, without end. No trial is open after `sweeps` of them."""
        yield from self._sweep(_SETTLING)
        scales = self.scales
        if scales is None or not scales.local or isinstance(scales.regression, DriftingRegression):
            yield from self._try_factors(sweeps)
        else:
            yield from self._try_factors(int(sweeps * _SHARE_FOR_FACTORS))
            while self.done + 5 * _STAGE <= sweeps:
                yield from self._try_dynamics(scales)
        while True:
            yield from self._sweep(1)

    def _try_factors(self, end: int) -> Iterator[None]:
        n_factors, tried = len(self.workspace["factors"]), defaultdict[int, list[int]](list)
        for trial in count():
            if self.done + (_MOST_STAGES + 2) * _STAGE >= end:
                return
            if (factor := trial % n_factors) == 0:  # the mode has had time to improve
                best = _evidences((yield from self._stage(2 * _STAGE)))
            kept = dict(self.workspace)
            self.workspace.update(self._errors().with_new_factor(factor, tried[factor], self.rng))
            yield from self._sweep(_STAGE // 2, self.error_steps)
            stages = [_evidences((yield from self._stage(_STAGE // 2)))]
            while len(stages) < _MOST_STAGES and not _is_hopeless(stages, best):
                stages.append(_evidences((yield from self._stage(_STAGE))))
            latest = np.concatenate(stages[-2:])
            if len(stages) == _MOST_STAGES and latest.mean() > best.mean():
                best = latest
            else:
                self.workspace.update(kept)

    def _try_dynamics(self, scales: RegressionScales) -> Iterator[None]:
        """Give every group other regressors, and keep them in those that gain."""
        workspace, old = self.workspace, (yield from self._stage(_STAGE))
        errors, kept, trial = (
            self._errors(),
            Dynamics(workspace, scales),
            Dynamics(workspace, scales),
        )
        groups, alone = errors.groups(self.rng), np.zeros(len(trial.coef), dtype=bool)
        for rows in groups:
            if (choice := self.rng.random()) < 0.7:
                trial.vary(rows, errors, self.rng)
            else:
                trial.switch_off(rows[:, None])
                alone |= rows & (choice < 0.85)
        workspace.update(trial.entries())
        if alone.any():  # these take the regressors that they would take without the others
            independent = self._errors().without_factors(alone, self.rng)
            workspace.update(independent)
            yield from self._sweep(_STAGE // 2, self.coefficient_steps)
            workspace.update({name: errors.point[name] for name in independent})
        yield from self._sweep(_STAGE // 3, self.error_steps)
        yield from self._sweep(2 * _STAGE)
        new, trial = (yield from self._stage(_STAGE)), Dynamics(workspace, scales)
        for rows in groups:
            if not gain_in_rows(old, new, rows) > 0.0:
                trial.copy_rows(kept, rows)
        workspace.update(trial.entries())
        yield from self._sweep(_STAGE // 6, self.error_steps)

    def _errors(self) -> Errors:
        point = dict(self.workspace)
        return Errors(point, self.residuals(self.workspace), self.errors.noise.included)

    def _sweep(self, sweeps: int, steps: Sequence[BlockedStep] | None = None) -> Iterator[None]:
        for _ in range(sweeps):
            self.sampler.sweep(self.workspace, steps)
            self.done += 1
            yield

    def _stage(self, sweeps: int) -> Stage:
        snapshots, point = [], self.workspace
        for _ in range(sweeps):
            yield from self._sweep(1)
            snapshots.append(Snapshot.take(point, self.errors, self.residuals(point), self.scales))
        return snapshots


def _evidences(snapshots: list[Snapshot]) -> np.ndarray:
    return np.array([each.evidence for each in snapshots])


def _is_hopeless(stages: list[np.ndarray], best: np.ndarray) -> bool:
    """Return whether a trial would stay behind even if it went on rising as it last did."""
    if len(stages) < 2:
        return False
    latest, rise = stages[-1].mean(), max(stages[-1].mean() - stages[-2].mean(), 0.0)
    return not latest + rise + best.std() > best.mean()
